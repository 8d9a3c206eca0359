// The packages that a script can load. Their code runs inside the sandbox, like the script's own.
import { packageSource } from '../../core/packages.ts'

const entries = new Map([
  ['chai', () => packageSource('chai/chai.js')],
  ['cheerio', () => packageSource('cheerio/slim')],
  ['lodash', () => packageSource('lodash/lodash.min.js')],
  ['moment', () => packageSource('moment')],
  ['crypto-js', () => packageSource('crypto-js/crypto-js.js')],
  ['tv4', () => packageSource('tv4')],
  ['xmldom', () => packageSource('@xmldom/xmldom')],
  ['xpath', () => packageSource('xpath')],
])

/** Null for any other name. A script cannot name a path: `./chunk-…` is only ever a part of a library. */
export function moduleSource(name: string): string | null {
  const chunk = /^\.\/(chunk-\w+\.cjs)$/.exec(name)?.[1]
  return chunk ? packageSource(chunk) : (entries.get(name)?.() ?? null)
}

export type Require = <Exports>(name: string) => Exports

/** Is turned into text and run inside QuickJS. `other` answers for the names that are no package. */
export function createLoader(
  source: (name: string) => string | null,
  other: (name: string) => unknown,
): Require {
  const loaded = new Map<string, { exports: unknown }>()
  return function load<Exports>(name: string): Exports {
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
