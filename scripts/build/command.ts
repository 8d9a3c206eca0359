// The command, as three CommonJS files: cli.cjs holds what a plain request needs, run.cjs what a plain
// collection needs besides, and rest.cjs all else.
// A start pays for every byte that it loads, and one file loads faster than any tree of modules.
import { execFile } from 'node:child_process'
import { createHash } from 'node:crypto'
import { once } from 'node:events'
import { readdirSync, readFileSync, rmSync } from 'node:fs'
import { createServer } from 'node:http'
import type { AddressInfo } from 'node:net'
import { relative, resolve, sep } from 'node:path'
import { type BuildOptions, build, type Metafile, type Plugin } from 'esbuild'
import { selfSignedCertificate } from '../../src/client/engine/warm-up/certificate.ts'
import { tcpServer } from '../../src/client/engine/warm-up/server.ts'
import { root, save, settings } from './output.ts'
import { fromVendor } from './vendor.ts'

type Graph = Metafile['inputs']

const start = 'src/cli/start.ts'
const main = 'src/cli/main.ts'
const thread = 'src/cli/load/thread.ts'
/** With all that they import statically, these make cli.cjs. */
const everyday = [
  start,
  'src/cli/commands/send.ts',
  'src/client/engine/tls-options.ts',
  'src/wire/transport/resolver.ts',
  'src/wire/transport/tls/client.ts',
]
/** The same for run.cjs. */
const collections = ['src/cli/commands/run.ts']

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

/** Leaves `require('src/…')` for each module of another file, which bin/load.js answers. */
function leavingOut(isOwn: (name: string) => boolean): Plugin {
  return {
    name: 'other-part',
    setup(plugin) {
      plugin.onResolve({ filter: /^\..*\.ts$/ }, ({ path, resolveDir }) => {
        const name = relative(root, resolve(resolveDir, path)).replaceAll(sep, '/')
        return isOwn(name) ? undefined : { path: name, external: true }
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
        const list = `{${exported.get(name)?.join()}}`
        return { contents: `import ${list} from './${name}'; module.exports = ${list}`, resolveDir: root }
      })
    },
  }
}

async function buildPart(file: string, graph: Graph, isOwn: (name: string) => boolean): Promise<void> {
  const wanted = Object.entries(graph).flatMap(([name, { imports }]) =>
    isOwn(name) || !name.startsWith('src/') ? [] : imports.map(({ path }) => path),
  )
  const offered = [...new Set([start, main, thread, ...wanted])].filter(
    (name) => name.startsWith('src/') && isOwn(name),
  )
  const table = offered.map((name) => `'${name}': () => require('exports:${name}')`)
  const { outputFiles } = await build({
    ...options,
    stdin: { contents: `module.exports = {${table.join()}}`, resolveDir: root },
    plugins: [
      await plainExports(offered),
      withoutChildProcess,
      withoutColourDetection,
      fromVendor,
      leavingOut(isOwn),
    ],
  })
  // esbuild escapes strings, but not regular expressions.
  const ascii = (outputFiles[0]?.text ?? '').replace(
    /[^\0-\x7f]/g,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  )
  const hash = createHash('sha256').update(ascii).digest('hex').slice(0, 16)
  save(file, `// ${hash}\n(function (require, module, __filename) {${ascii}})`)
}

/** Runs against a server of our own, for the compiled code to be kept. It is only an optimisation. */
async function warmUp(): Promise<void> {
  const server = createServer((_, response) => response.end('ok')).listen(0, '127.0.0.1')
  await once(server, 'listening')
  const target = `127.0.0.1:${(server.address() as AddressInfo).port}`
  const secure = await tcpServer('HTTP/1.1', selfSignedCertificate())
  async function keep(part: string, args: string[], input: string = ''): Promise<void> {
    const child = execFile(process.execPath, ['--', 'warm-up.cjs', ...args], {
      cwd: `${root}scripts/build`,
      env: { part },
    })
    child.stdin?.end(input)
    await once(child, 'close')
  }
  await Promise.all([
    // A second run adds to what the first has kept.
    keep('cli.cjs', [target], 'GET / HTTP/1.1\nHost: localhost\n').then(() =>
      keep('cli.cjs', [`http://${target}`, '-f', 'warm-up-request.http']),
    ),
    keep('run.cjs', ['run', 'warm-up.http', '--base', target]),
    keep('rest.cjs', [`http://${target}/`, '--json']).then(() =>
      keep('rest.cjs', [`127.0.0.1:${secure.port}`, '--dump-tls']),
    ),
  ]).finally(() => {
    server.close()
    secure.close()
  })
}

function withStaticImports(roots: string[], graph: Graph): Set<string> {
  const names = new Set(roots)
  for (const name of names)
    for (const { path, kind } of graph[name]?.imports ?? []) if (kind === 'import-statement') names.add(path)
  return names
}

export async function buildCommand(): Promise<void> {
  const { inputs: graph } = (
    await build({
      ...options,
      entryPoints: [start, thread],
      outdir: 'dist',
      plugins: [fromVendor],
      metafile: true,
    })
  ).metafile
  const first = withStaticImports(everyday, graph)
  const second = withStaticImports(collections, graph)
  await buildPart('rest.cjs', graph, (name) => !first.has(name) && !second.has(name))
  await buildPart('run.cjs', graph, (name) => !first.has(name) && second.has(name))
  await buildPart('cli.cjs', graph, (name) => first.has(name))
  for (const name of readdirSync(`${root}dist`))
    if (name.endsWith('.cache')) rmSync(`${root}dist/${name}`, { force: true })
  await warmUp().catch(() =>
    console.error('warning: no code cache was made, so onwire will start a little slower'),
  )
}
