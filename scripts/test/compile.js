// Turns each TypeScript file into JavaScript once, so that no test process needs a loader.
import {
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs'
import { dirname, join, resolve } from 'node:path'
import { fileURLToPath, pathToFileURL } from 'node:url'
import { build } from 'esbuild'
import { root } from '../setup-steps.js'

const outdir = join(root, '.tap/compiled')
const stampFile = join(outdir, 'stamps.json')

/**
 * Paths from the root, with forward slashes.
 * @param {string} folder
 * @returns {string[]}
 */
export function filesIn(folder) {
  return readdirSync(resolve(root, folder), { recursive: true, encoding: 'utf8' })
    .map((name) => join(folder, name).replaceAll('\\', '/'))
    .sort()
}

/**
 * @param {string} source
 * @returns {string}
 */
export function compiled(source) {
  return join(outdir, source.replace(/\.ts$/, '.js'))
}

/**
 * Whole or not at all, because another run may be reading it.
 * @param {string} path
 * @param {string | Uint8Array} content
 */
export function save(path, content) {
  mkdirSync(dirname(path), { recursive: true })
  writeFileSync(`${path}.${process.pid}`, content)
  renameSync(`${path}.${process.pid}`, path)
}

/** @type {import('esbuild').Plugin} */
const moduleByModule = {
  name: 'module-by-module',
  setup(plugin) {
    plugin.onResolve({ filter: /^\./ }, ({ path, kind, resolveDir }) => {
      if (kind === 'entry-point') return undefined
      if (path.endsWith('.ts')) return { path: path.replace(/\.ts$/, '.js'), external: true }
      // TypeScript lets a.js stand for a.ts.
      if (path.endsWith('.js') && existsSync(resolve(resolveDir, `${path.slice(0, -3)}.ts`)))
        return { path, external: true }
      return { path: pathToFileURL(resolve(resolveDir, path)).href, external: true }
    })
  },
}

/** @param {string} path */
function stamp(path) {
  const { mtimeMs, size } = statSync(path)
  return `${mtimeMs} ${size}`
}

/** tap is hundreds of modules, which took longer to load than most files take to run. */
async function bundleTap() {
  const { version } = JSON.parse(readFileSync(join(root, 'node_modules/tap/package.json'), 'utf8'))
  // tap leaves what is under @tapjs out of its stack traces.
  const bundle = `@tapjs/all/${version}.mjs`
  if (existsSync(join(outdir, 'node_modules', bundle))) return
  const { outputFiles } = await build({
    absWorkingDir: root,
    entryPoints: ['tap'],
    bundle: true,
    platform: 'node',
    format: 'esm',
    minifyWhitespace: true,
    lineLimit: 200,
    logLevel: 'error',
    write: false,
    banner: { js: "const require = process.getBuiltinModule('node:module').createRequire(import.meta.url);" },
  })
  save(join(outdir, 'node_modules/tap/package.json'), '{ "type": "module", "exports": "./index.js" }')
  save(join(outdir, 'node_modules/tap/index.js'), `export { default } from '../${bundle}'`)
  save(join(outdir, 'node_modules', bundle), outputFiles[0].contents)
}

/** Compiles what has changed since the last call, and drops what is gone. */
export async function compile() {
  await bundleTap()
  const compiler = `${root} ${stamp(fileURLToPath(import.meta.url))}`
  const sources = ['src', 'scripts', 'test'].flatMap(filesIn).filter((name) => /(?<!\.d)\.ts$/.test(name))
  const now = Object.fromEntries(sources.map((name) => [name, `${stamp(join(root, name))} ${compiler}`]))
  const before = existsSync(stampFile) ? JSON.parse(readFileSync(stampFile, 'utf8')) : {}
  for (const name of Object.keys(before)) if (!now[name]) rmSync(compiled(name), { force: true })
  const { outputFiles } = await build({
    absWorkingDir: root,
    entryPoints: sources.filter((name) => now[name] !== before[name]).map((name) => `./${name}`),
    outbase: root,
    outdir,
    bundle: true,
    treeShaking: false,
    packages: 'external',
    plugins: [moduleByModule],
    platform: 'node',
    format: 'esm',
    target: 'esnext',
    sourcemap: 'linked',
    sourcesContent: false,
    write: false,
    // A module finds its fixtures beside its source.
    define: { 'import.meta.url': '__sourceUrl' },
    banner: {
      js: String.raw`const __sourceUrl = import.meta.url.replace(/\/\.tap\/compiled(\/.*)\.js$/, '$1.ts');`,
    },
  })
  for (const { path, contents } of outputFiles) save(path, contents)
  save(stampFile, JSON.stringify(now))
}
