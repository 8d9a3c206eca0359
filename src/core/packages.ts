// The build puts each library that the source names into dist/vendor/. An `import` is pointed there by the
// build; these two are for what cannot be one. Give them a literal name, so that the build finds it.
import { readFileSync } from 'node:fs'

const nodeRequire = (): NodeJS.Require =>
  process.getBuiltinModule('node:module').createRequire(import.meta.url)

/** The file of `csv-parse/sync`, without its extension. */
export function vendorName(specifier: string): string {
  return specifier.replace(/^@|\.c?js$/g, '').replace(/[/.]/g, '-')
}

/** Loads a library on first use, where the caller cannot wait for `import()`. */
export function requirePackage<Exports>(specifier: string): Exports {
  // The build makes this the loader in bin/, which answers an `import` of the same library too.
  const load = (import.meta as { load?: NodeJS.Require }).load ?? nodeRequire()
  return load(`#vendor/${vendorName(specifier)}`)
}

/** A library as CommonJS text, for the sandbox. It requires only its siblings, as `./chunk-….cjs`. */
export function packageSource(specifier: string): string {
  return readFileSync(nodeRequire().resolve(`#vendor/${vendorName(specifier)}`), 'utf8')
}
