// The code, as CommonJS files that the command and the library share. A start pays for every byte that it
// loads, and one file loads faster than any tree of modules, so modules are grouped by the tasks that need them.
import { createHash } from 'node:crypto'
import { readdirSync, readFileSync, rmSync } from 'node:fs'
import { relative, resolve, sep } from 'node:path'
import { type BuildOptions, build, type Metafile, type Plugin } from 'esbuild'
import { root, save, settings } from './output.ts'
import { fromVendor } from './vendor.ts'

type Graph = Metafile['inputs']

/** The file that holds a module. */
export type PartOf = (name: string) => string

/** bin/load.js names these, with their parts. */
const entries = ['src/cli/start.ts', 'src/cli/main.ts', 'src/cli/load/thread.ts']

/** Each stands for itself and all that it imports statically. The first two are what a plain request needs. */
const earliest = ['src/cli/start.ts', 'src/core/errors.ts']
const everyday = ['src/cli/main.ts', 'src/cli/commands/send.ts']
const tls = ['src/client/engine/connection/tls-options.ts', 'src/wire/transport/tls/client.ts']
const timing = ['src/client/engine/warm-up/warm-up.ts', 'src/report/terminal/waterfall.ts']
const tasks: Record<string, string[]> = {
  lookup: ['src/wire/transport/resolver.ts'],
  tls,
  timing,
  inspect: [...tls, 'src/cli/commands/dump-tls.ts', 'src/wire/transport/tls/watch.ts'],
  curl: ['src/cli/commands/curl.ts', 'src/client/engine/connection/proxy.ts'],
  run: ['src/cli/commands/run.ts'],
  library: ['src/library/client.ts', 'src/library/fetch.ts', 'src/client/engine/web-fetch.ts'],
}

/** Commander loads child_process, and with it net and dgram, for external subcommands. We have none. */
const withoutChildProcess: Plugin = {
  name: 'without-child-process',
  setup(plugin) {
    plugin.onResolve({ filter: /child_process$/ }, ({ importer }) =>
      importer.includes('commander') ? { path: 'none', namespace: 'empty' } : undefined,
    )
    plugin.onLoad({ filter: /^/, namespace: 'empty' }, () => ({ contents: '' }))
  },
}

/** On loading, picocolors sets up process.stdout to see if it is a terminal. We decide on colour ourselves. */
const withoutColourDetection: Plugin = {
  name: 'without-colour-detection',
  setup(plugin) {
    plugin.onLoad({ filter: /picocolors\.js$/ }, ({ path }) => ({
      contents: `const process = {};${readFileSync(path, 'utf8')}`,
    }))
  },
}

const options = {
  ...settings,
  format: 'cjs',
  minifyWhitespace: true,
  lineLimit: 200,
  define: { 'import.meta.url': '__filename' },
} satisfies BuildOptions

/** Leaves `require('src/…#part')` for each module of another part, which the loader answers. */
function leavingOut(part: string, partOf: PartOf): Plugin {
  return {
    name: 'other-part',
    setup(plugin) {
      plugin.onResolve({ filter: /^\..*\.ts$/ }, ({ path, resolveDir }) => {
        const name = relative(root, resolve(resolveDir, path)).replaceAll(sep, '/')
        return partOf(name) === part ? undefined : { path: `${name}#${partOf(name)}`, external: true }
      })
    },
  }
}

/**
 * Answers `require('exports:src/…')` with a plain object of that module's exports. To a `require` of the
 * module itself esbuild would give getters, and define those of all modules at every start.
 */
async function plainExports(names: string[]): Promise<Plugin> {
  const { metafile } = await build({
    absWorkingDir: root,
    entryPoints: names,
    outdir: 'dist',
    format: 'esm',
    write: false,
    metafile: true,
  })
  const exported = new Map(Object.values(metafile.outputs).map((each) => [each.entryPoint, each.exports]))
  return {
    name: 'plain-exports',
    setup(plugin) {
      plugin.onResolve({ filter: /^exports:/ }, ({ path }) => ({ path, namespace: 'plain' }))
      plugin.onLoad({ filter: /^/, namespace: 'plain' }, ({ path }) => {
        const name = path.slice('exports:'.length)
        // The list leaves out what `export *` brings.
        if (/^export \* from/m.test(readFileSync(root + name, 'utf8')))
          return { contents: `module.exports = { ...require('./${name}') }`, resolveDir: root }
        const list = `{${exported.get(name)?.join()}}`
        return { contents: `import ${list} from './${name}'; module.exports = ${list}`, resolveDir: root }
      })
    },
  }
}

async function buildPart(part: string, offered: string[], partOf: PartOf, exports: Plugin): Promise<void> {
  const table = offered.map((name) => `'${name}': () => require('exports:${name}')`)
  const { outputFiles } = await build({
    ...options,
    stdin: { contents: `module.exports = {${table.join()}}`, resolveDir: root },
    plugins: [exports, withoutChildProcess, withoutColourDetection, fromVendor, leavingOut(part, partOf)],
  })
  // esbuild escapes strings, but not regular expressions.
  const ascii = (outputFiles[0]?.text ?? '').replace(
    /[^\0-\x7f]/g,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  )
  const hash = createHash('sha256').update(ascii).digest('hex').slice(0, 16)
  // The brackets make V8 compile the function at once, and not skim it first.
  save(part, `// ${hash}\nmodule.exports = (function (require, module, __filename) {${ascii}})`)
}

function withStaticImports(roots: string[], graph: Graph): Set<string> {
  const names = new Set(roots)
  for (const name of names)
    for (const { path, kind } of graph[name]?.imports ?? []) if (kind === 'import-statement') names.add(path)
  return names
}

function partition(graph: Graph): PartOf {
  const start = withStaticImports(earliest, graph)
  const plain = withStaticImports(everyday, graph)
  const needs = Object.entries(tasks).map(([task, roots]) => ({
    task,
    names: withStaticImports(roots, graph),
  }))
  function stem(name: string): string {
    if (start.has(name)) return 'start'
    if (plain.has(name)) return name.startsWith('src/cli/') ? 'cli' : 'engine'
    const users = needs.filter(({ names }) => names.has(name)).map(({ task }) => task)
    return users.join('-') || `rest-${/^src\/(?:features\/)?([^/]+)/.exec(name)?.[1]}`
  }
  return (name) => `${stem(name)}.cjs`
}

/** `exported` are the modules whose values the library exports. */
export async function buildParts(exported: string[]): Promise<PartOf> {
  const entryPoints = [...entries, ...exported]
  const { inputs: graph } = (
    await build({ ...options, entryPoints, outdir: 'dist', plugins: [fromVendor], metafile: true })
  ).metafile
  const partOf = partition(graph)
  const isOurs = (name: string): boolean => name.startsWith('src/')
  const crossing = Object.entries(graph).flatMap(([name, { imports }]) =>
    imports.map(({ path }) => path).filter((path) => isOurs(path) && partOf(path) !== partOf(name)),
  )
  const offered = [...new Set([...entryPoints, ...crossing])]
  const parts = new Set(offered.map(partOf))
  const exports = await plainExports(offered)
  await Promise.all(
    [...parts].map((part) =>
      buildPart(
        part,
        offered.filter((name) => partOf(name) === part),
        partOf,
        exports,
      ),
    ),
  )
  for (const name of readdirSync(`${root}dist`))
    if (/\.(cjs|cache)$/.test(name) && !parts.has(name)) rmSync(`${root}dist/${name}`, { force: true })
  return partOf
}
