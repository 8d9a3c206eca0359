// The code, as CommonJS files that the command and the library share. A start pays for every byte that it
// loads, and one file loads faster than any tree of modules, so modules are grouped by the tasks that need them.
import { createHash } from 'node:crypto'
import { readdirSync, readFileSync, rmSync } from 'node:fs'
import { relative, resolve, sep } from 'node:path'
import { type BuildOptions, build, type Metafile, type Plugin } from 'esbuild'
import { root, save, settings } from './output.ts'
import { fromVendor } from './vendor.ts'

type Graph = Metafile['inputs']
type Exported = Map<string | undefined, string[]>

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
  help: ['src/cli/flags/help.ts'],
  lookup: ['src/wire/transport/resolver.ts'],
  tls,
  timing,
  inspect: [...tls, 'src/cli/commands/dump-tls.ts', 'src/wire/transport/tls/watch.ts'],
  terminal: ['src/report/terminal/body/body.ts', 'src/report/terminal/progress.ts'],
  auth: ['src/client/engine/credentials/authenticators.ts'],
  data: ['src/cli/input/request-parts.ts'],
  curl: ['src/cli/commands/curl.ts', 'src/client/engine/connection/proxy.ts'],
  http2: ['src/wire/protocol/http2.ts'],
  grpc: ['src/cli/flags/grpc.ts', 'src/cli/commands/grpc.ts'],
  run: ['src/cli/flags/run.ts', 'src/cli/commands/run.ts'],
  library: ['src/library/client.ts', 'src/library/fetch.ts', 'src/client/engine/web-fetch.ts'],
}

/** Few runs of a task call these, so they stay out of its parts. Another part loads when it is first used. */
const seldom = new RegExp(
  `^src/(${[
    'client/auth/aws/',
    'client/engine/websocket',
    'collection/(schema|assertions/violations|query/xpath|syntax/httpyac-check)',
    'collection/variables/(age|datetime|faker|secret-provider|security-auth|totp)',
    'core/(dotenv|json-schema)',
    'report/formats/(run/coverage|strftime)',
    'wire/codec/content/zstd',
    'wire/transport/(proxy/http-connect|tls/client-problems|tls/dialogue|tls/ocsp)',
  ].join('|')})`,
)

const curlInCollection = /^src\/features\/curl\/command\/(?!entry|script)/

/** These run while a phase is timed, as node:net does, so they load all that they import beforehand. */
const timed = /^(lookup|auth|tls|http2|rest-(wire|client))/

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

const onlyVersion: Plugin = {
  name: 'only-version',
  setup(plugin) {
    plugin.onLoad({ filter: /package\.json$/ }, ({ path }) => ({
      contents: JSON.stringify({ version: JSON.parse(readFileSync(path, 'utf8')).version }),
      loader: 'json',
    }))
  },
}

const options = {
  ...settings,
  format: 'cjs',
  minifyWhitespace: true,
  minifySyntax: true,
  lineLimit: 200,
  define: { 'import.meta.url': '__filename', 'import.meta.load': 'require' },
} satisfies BuildOptions

/** Whoever needs one module of these needs nearly all, so they run as one, with no wrapper for each. */
const whole = ['cli.cjs', 'engine.cjs']

/** What the loader answers: a module of another part, or one that `import()` must not make a wrapper for. */
function isLeftOut(name: string, kind: string, part: string, partOf: PartOf): boolean {
  return partOf(name) !== part || kind === 'dynamic-import'
}

/** Leaves `require('src/…#part')` for such modules. */
function leavingOut(part: string, partOf: PartOf): Plugin {
  return {
    name: 'other-part',
    setup(plugin) {
      plugin.onResolve({ filter: /^\..*\.ts$/ }, ({ path, resolveDir, kind }) => {
        const name = relative(root, resolve(resolveDir, path)).replaceAll(sep, '/')
        return isLeftOut(name, kind, part, partOf)
          ? { path: `${name}#${partOf(name)}`, external: true }
          : undefined
      })
    },
  }
}

/** The names that each module exports. */
async function exportsOf(names: string[]): Promise<Exported> {
  const { metafile } = await build({
    absWorkingDir: root,
    entryPoints: names,
    outdir: 'dist',
    format: 'esm',
    write: false,
    metafile: true,
  })
  return new Map(Object.values(metafile.outputs).map((each) => [each.entryPoint, each.exports]))
}

/**
 * Answers `require('exports:src/…')` with a plain object of that module's exports. To a `require` of the
 * module itself esbuild would give getters, and define those of all modules at every start.
 */
function plainExports(exported: Exported): Plugin {
  return {
    name: 'plain-exports',
    setup(plugin) {
      plugin.onResolve({ filter: /^exports:/ }, ({ path }) => ({ path, namespace: 'plain' }))
      plugin.onLoad({ filter: /^/, namespace: 'plain' }, ({ path }) => {
        const name = path.slice('exports:'.length)
        const { imports, object } = importing(name, '', exported)
        return { contents: `${imports}module.exports = ${object}`, resolveDir: root }
      })
    },
  }
}

function importing(name: string, suffix: string, exported: Exported): { imports: string; object: string } {
  // The list leaves out what `export *` brings.
  if (/^export \* from/m.test(readFileSync(root + name, 'utf8')))
    return { imports: `import * as all${suffix} from './${name}';`, object: `{ ...all${suffix} }` }
  const list = (between: string): string =>
    `{${exported.get(name)?.map((each) => `${each}${between}${each}_${suffix}`)}}`
  return { imports: `import ${list(' as ')} from './${name}';`, object: list(':') }
}

/** A part's entry: for each module that it offers, a function that gives the exports. */
function tableOf(part: string, offered: string[], exported: Exported): string {
  const rows = offered.map((name, at) =>
    whole.includes(part)
      ? importing(name, String(at), exported)
      : { imports: '', object: `require('exports:${name}')` },
  )
  const table = rows.map(({ object }, at) => `'${offered[at]}': () => (${object})`)
  return `${rows.map(({ imports }) => imports).join('')}module.exports = {${table.join()}}`
}

async function buildPart(part: string, offered: string[], partOf: PartOf, exported: Exported): Promise<void> {
  const { outputFiles } = await build({
    ...options,
    stdin: { contents: tableOf(part, offered, exported), resolveDir: root },
    plugins: [
      plainExports(exported),
      withoutChildProcess,
      withoutColourDetection,
      onlyVersion,
      fromVendor,
      leavingOut(part, partOf),
    ],
  })
  const text = (outputFiles[0]?.text ?? '')
    // Each module's wrapper is an object with its path as the key. One key for all spares V8 a shape for each.
    .replace(/\b(__esm|__commonJS)\(\{\s*"(?:[^"\\]|\\.)*"/gs, '$1({run')
    // What is imported by name from outside the part loads when one of the names is first read.
    .replace(
      /\b(import_[\w$]+\s*=\s*)require\((?!"node:net")/g,
      timed.test(part) ? '$&' : '$1require.lazily(',
    )
  // esbuild escapes strings, but not regular expressions.
  const ascii = text.replace(
    /[^\0-\x7f]/g,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  )
  const hash = createHash('sha256').update(ascii).digest('hex').slice(0, 16)
  // It is a script and a CommonJS module. The brackets make V8 compile the function at once, and not skim it first.
  const target = "(typeof exports === 'object' ? exports : {}).run"
  save(
    part,
    `// ${hash}\n${target} = (function (require, module, __filename, fetch) {"use strict";${ascii}})`,
  )
}

function withStaticImports(roots: string[], graph: Graph, alsoSeldom?: RegExp): Set<string> {
  const names = new Set(roots)
  for (const name of names)
    for (const { path, kind } of graph[name]?.imports ?? [])
      if (kind === 'import-statement' && !seldom.test(path) && !alsoSeldom?.test(path)) names.add(path)
  return names
}

function partition(graph: Graph): PartOf {
  const start = withStaticImports(earliest, graph)
  const plain = withStaticImports(everyday, graph)
  const needs = Object.entries(tasks).map(([task, roots]) => ({
    task,
    names: withStaticImports(roots, graph, task === 'run' ? curlInCollection : undefined),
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
    imports
      .filter(({ path, kind }) => isOurs(path) && isLeftOut(path, kind, partOf(name), partOf))
      .map(({ path }) => path),
  )
  const offered = [...new Set([...entryPoints, ...crossing])]
  const parts = new Set(offered.map(partOf))
  const names = await exportsOf(offered)
  await Promise.all(
    [...parts].map((part) =>
      buildPart(
        part,
        offered.filter((name) => partOf(name) === part),
        partOf,
        names,
      ),
    ),
  )
  for (const name of readdirSync(`${root}dist`))
    if (/\.(cjs|cache)$/.test(name) && !parts.has(name)) rmSync(`${root}dist/${name}`, { force: true })
  return partOf
}
