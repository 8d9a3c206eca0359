// The command, as two CommonJS files: cli.cjs holds what a plain request needs, and rest.cjs all else.
// A start pays for every byte that it loads, and one file loads faster than any tree of modules.
import { execFile } from 'node:child_process'
import { createHash } from 'node:crypto'
import { once } from 'node:events'
import { readdirSync, rmSync } from 'node:fs'
import { createServer } from 'node:http'
import type { AddressInfo } from 'node:net'
import { relative, resolve, sep } from 'node:path'
import { type BuildOptions, build, type Metafile, type Plugin } from 'esbuild'
import { root, save, settings } from './output.ts'
import { fromVendor } from './vendor.ts'

type Graph = Metafile['inputs']

const main = 'src/cli/main.ts'
/** With all that they import statically, these make cli.cjs. */
const everyday = [
  main,
  'src/cli/commands/send.ts',
  'src/engine/tls-options.ts',
  'src/transport/tls/client.ts',
]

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

const options = {
  ...settings,
  format: 'cjs',
  minifyWhitespace: true,
  lineLimit: 200,
  define: { 'import.meta.url': '__filename' },
} satisfies BuildOptions

/** Leaves `require('src/…')` for each module of the other file, which bin/load.js answers. */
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

async function buildPart(file: string, graph: Graph, isOwn: (name: string) => boolean): Promise<void> {
  const wanted = Object.entries(graph).flatMap(([name, { imports }]) =>
    isOwn(name) || !name.startsWith('src/') ? [] : imports.map(({ path }) => path),
  )
  const offered = [...new Set([main, ...wanted])].filter((name) => name.startsWith('src/') && isOwn(name))
  const table = offered.map((name) => `'${name}': () => require('./${name}')`)
  const { outputFiles } = await build({
    ...options,
    stdin: { contents: `module.exports = {${table.join()}}`, resolveDir: root },
    plugins: [withoutChildProcess, fromVendor, leavingOut(isOwn)],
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
  async function keep(part: string, args: string[], input: string = ''): Promise<void> {
    const child = execFile(process.execPath, ['--', 'warm-up.cjs', ...args], {
      cwd: `${root}scripts/build`,
      env: { part },
    })
    child.stdin?.end(input)
    await once(child, 'close')
  }
  await Promise.all([
    keep('cli.cjs', [target], 'GET / HTTP/1.1\nHost: localhost\n'),
    keep('rest.cjs', ['run', 'warm-up.http', '--base', target]),
  ]).finally(() => server.close())
}

export async function buildCommand(): Promise<void> {
  const { inputs: graph } = (
    await build({ ...options, entryPoints: [main], plugins: [fromVendor], metafile: true })
  ).metafile
  const first = new Set(everyday)
  for (const name of first)
    for (const { path, kind } of graph[name]?.imports ?? []) if (kind === 'import-statement') first.add(path)
  await buildPart('rest.cjs', graph, (name) => !first.has(name))
  await buildPart('cli.cjs', graph, (name) => first.has(name))
  for (const name of readdirSync(`${root}dist`))
    if (name.endsWith('.cache')) rmSync(`${root}dist/${name}`, { force: true })
  await warmUp().catch(() =>
    console.error('warning: no code cache was made, so onwire will start a little slower'),
  )
}
