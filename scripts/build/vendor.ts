// Libraries that would install many megabytes for the little that we use. Each becomes one file in
// dist/vendor/, loaded on first use, and is therefore only a development dependency.
import { readdirSync, readFileSync } from 'node:fs'
import { build, type Plugin } from 'esbuild'
import { root, save, settings } from './output.ts'

const vendored = [
  '@lezer/go',
  '@lezer/java',
  '@lezer/javascript',
  '@lezer/python',
  '@modelcontextprotocol/client',
  'cross-spawn',
  'csv-parse',
  'diff',
  'jsonpath-rfc9535',
  'string-width',
]

/** What the bundles import from them, such as `csv-parse/sync`. */
const imported = new Set<string>()

function fileOf(specifier: string): string {
  return `vendor/${specifier.replace('@', '').replaceAll('/', '-')}.cjs`
}

/** The path holds from bin/ and from dist/, where the command and the library call `require`. */
export const fromVendor: Plugin = {
  name: 'vendor',
  setup(plugin) {
    plugin.onResolve({ filter: new RegExp(`^(${vendored.join('|')})(/|$)`) }, ({ path }) => {
      imported.add(path)
      return { path: `../dist/${fileOf(path)}`, external: true }
    })
  },
}

function licenceOf(folder: string): string {
  const { name, version, license } = JSON.parse(readFileSync(`${folder}/package.json`, 'utf8'))
  const file = readdirSync(folder).find((each) => /^licen[cs]e/i.test(each))
  return `${name} ${version} (${license})\n\n${file ? readFileSync(`${folder}/${file}`, 'utf8') : ''}`
}

/** Call it after the builds that use `fromVendor`. */
export async function buildVendor(): Promise<void> {
  const folders = new Set<string>()
  for (const specifier of imported) {
    const { outputFiles, metafile } = await build({
      ...settings,
      entryPoints: [specifier],
      format: 'cjs',
      minifyWhitespace: true,
      lineLimit: 200,
      metafile: true,
    })
    save(fileOf(specifier), outputFiles[0]?.text ?? '')
    for (const input of Object.keys(metafile.inputs)) {
      const folder = /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(input)?.[0]
      if (folder) folders.add(root + folder)
    }
  }
  save('vendor/LICENSES.txt', [...folders].sort().map(licenceOf).join('\n\n'))
}
