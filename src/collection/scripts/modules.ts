// The packages that a script can load. Their code runs inside the sandbox, like the script's own.
import { readFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { dirname, sep } from 'node:path'

/** Each is one file that needs no other, but for the parts of xmldom. */
const entries = new Map([
  ['chai', 'chai/chai.js'],
  ['lodash', 'lodash/lodash.min.js'],
  ['moment', 'moment/min/moment.min.js'],
  ['crypto-js', 'crypto-js/crypto-js.js'],
  ['tv4', 'tv4/tv4.js'],
  ['xmldom', '@xmldom/xmldom'],
  ['xpath', 'xpath'],
])

/** Null for any other name. A script cannot name a path: `./part` is only ever a part of xmldom. */
export function moduleSource(name: string): string | null {
  const { resolve } = createRequire(import.meta.url)
  const entry = entries.get(name)
  if (entry) return readFileSync(resolve(entry), 'utf8')
  const part = /^\.\/([a-z-]+)(?:\.js)?$/.exec(name)?.[1]
  return part ? readFileSync(`${dirname(resolve('@xmldom/xmldom'))}${sep}${part}.js`, 'utf8') : null
}

export type Require = <Exports>(name: string) => Exports

/** Is turned into text and run inside QuickJS. `other` answers for the names that are no package. */
export function createLoader(
  source: (name: string) => string | null,
  other: (name: string) => unknown,
): Require {
  const loaded = new Map<string, { exports: unknown }>()
  return function load<Exports>(written: string): Exports {
    const name = written.replace(/^(\.\/.*)\.js$/, '$1')
    const known = loaded.get(name)
    if (known) return known.exports as Exports
    const text = source(name)
    const module = { exports: text === null ? other(name) : {} }
    loaded.set(name, module)
    if (text !== null)
      new Function('module', 'exports', 'require', text).call(module.exports, module, module.exports, load)
    return module.exports as Exports
  }
}
