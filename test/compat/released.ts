import { readFileSync } from 'node:fs'

/** What record.ts saw the released version do. */
export function released(name: string) {
  return JSON.parse(readFileSync(new URL(`released/${name}.json`, import.meta.url), 'utf8'))
}
