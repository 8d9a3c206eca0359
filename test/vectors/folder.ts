// The published test vectors are other people's data, and live outside the repository.
import { existsSync } from 'node:fs'
import { resolve } from 'node:path'

export function vectorFolder(name: string): string {
  const { ONWIRE_VECTORS } = process.env
  if (ONWIRE_VECTORS && existsSync(resolve(ONWIRE_VECTORS, name))) return resolve(ONWIRE_VECTORS, name)
  const cause = ONWIRE_VECTORS ? `${resolve(ONWIRE_VECTORS)} has no ${name}/` : 'ONWIRE_VECTORS is not set'
  console.error(
    `error: ${cause}\n  hint: set ONWIRE_VECTORS to the folder that holds hpack/, qpack/ and sigv4/`,
  )
  process.exit(1)
}
