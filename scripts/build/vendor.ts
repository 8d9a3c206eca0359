// Every pure JavaScript library is a development dependency, and ships as a file in dist/vendor/ that is
// loaded on first use. What two libraries share goes into a chunk, so no code is there twice.
import { createHash } from 'node:crypto'
import { existsSync, readdirSync, readFileSync, rmSync } from 'node:fs'
import { isBuiltin } from 'node:module'
import { basename } from 'node:path'
import { build, type Plugin, transform } from 'esbuild'
import { vendorName } from '../../src/core/packages.ts'
import { root, save, settings } from './output.ts'

/** Every start needs these two, so they are in the first bundle and its code cache. */
const startUp = ['commander', 'picocolors']

/** What the bundles import, such as `csv-parse/sync`. */
const imported = new Set<string>()

/** The path holds from bin/ and from dist/, where the command and the library call `require`. */
export const fromVendor: Plugin = {
  name: 'vendor',
  setup(plugin) {
    plugin.onResolve({ filter: /^[@\w][^:]*$/ }, ({ path, kind }) => {
      const name = /^(@[^/]+\/)?[^/]+/.exec(path)?.[0] ?? path
      if (kind === 'entry-point' || isBuiltin(path) || [...startUp, ...settings.external].includes(name))
        return
      imported.add(path)
      return { path: `../dist/vendor/${vendorName(path)}.cjs`, external: true }
    })
  },
}

/** The libraries that the source names through core/packages.ts. */
function required(): string[] {
  return readdirSync(`${root}src`, { recursive: true, encoding: 'utf8' })
    .filter((name) => name.endsWith('.ts'))
    .map((name) => readFileSync(`${root}src/${name}`, 'utf8'))
    .flatMap((text) => [...text.matchAll(/\b(?:requirePackage|packageSource)(?:<.*?>)?\(\s*'([^']+)'/g)])
    .map(([, specifier = '']) => specifier)
}

function licenceOf(folder: string): string {
  const { name, version, license } = JSON.parse(readFileSync(`${folder}/package.json`, 'utf8'))
  const file = readdirSync(folder).find((each) => /^licen[cs]e/i.test(each))
  return `${name} ${version} (${license})\n\n${file ? readFileSync(`${folder}/${file}`, 'utf8') : ''}`
}

/** Call it after the builds that use `fromVendor`. */
export async function buildVendor(): Promise<void> {
  const specifiers = [...new Set([...imported, ...required()])].sort()
  const sources = ['package-lock.json', 'scripts/build/vendor.ts', 'scripts/build/quickjs.ts'].map((name) =>
    readFileSync(root + name),
  )
  const stamp = `vendor/${createHash('sha256')
    .update([...sources, ...specifiers].join())
    .digest('hex')}.stamp`
  if (existsSync(`${root}dist/${stamp}`)) return

  // esbuild shares chunks only between ES modules, so each file is made CommonJS afterwards.
  const { outputFiles, metafile } = await build({
    ...settings,
    supported: {},
    entryPoints: specifiers.map((specifier) => ({ in: specifier, out: vendorName(specifier) })),
    outdir: 'dist/vendor',
    outExtension: { '.js': '.cjs' },
    // The UMD build of jsonc-parser hides its requires from a bundler.
    mainFields: ['module', 'main'],
    // Under this name QuickJS offers its CommonJS loader, which needs no `import.meta`.
    conditions: ['iife', 'module'],
    format: 'esm',
    splitting: true,
    metafile: true,
    logLevel: 'error',
  })
  rmSync(`${root}dist/vendor`, { recursive: true, force: true })
  await Promise.all(
    outputFiles.map(async ({ path, text }) => {
      const name = `vendor/${basename(path)}`
      const entry = metafile.inputs[metafile.outputs[`dist/${name}`]?.entryPoint ?? '']
      const { code } = await transform(text, {
        format: 'cjs',
        target: settings.target,
        supported: settings.supported,
        minifyWhitespace: true,
        lineLimit: 200,
        footer: entry?.format === 'cjs' ? 'module.exports = module.exports.default' : '',
      })
      save(name, code)
    }),
  )
  // QuickJS's loader looks for it in its own folder.
  save('vendor/emscripten-module.wasm', (await import('./quickjs.ts')).meteredQuickJs())
  const folders = Object.keys(metafile.inputs)
    .flatMap((input) => /^.*node_modules\/(?:@[^/]+\/)?[^/]+/.exec(input)?.[0] ?? [])
    .concat(startUp.map((name) => `node_modules/${name}`))
  const licences = [...new Set(folders)].map((folder) => licenceOf(root + folder))
  save('vendor/LICENSES.txt', licences.sort().join('\n\n'))
  save(stamp, '')
}
