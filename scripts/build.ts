// Bundles the command and the library into dist/. One CommonJS file starts faster than any tree
// of modules, and esbuild turns each `await import()` in it into code that runs on first use.
import { execFile } from 'node:child_process'
import { createHash } from 'node:crypto'
import { once } from 'node:events'
import { mkdirSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs'
import { createServer } from 'node:http'
import { createRequire } from 'node:module'
import type { AddressInfo } from 'node:net'
import { posix } from 'node:path'
import { fileURLToPath } from 'node:url'
import { type BuildOptions, build, type Plugin } from 'esbuild'

const root = fileURLToPath(new URL('..', import.meta.url))
const manifest: Record<string, object | undefined> = JSON.parse(readFileSync(`${root}package.json`, 'utf8'))

// Every run needs these, so they go inside the bundle. All others are required on first use.
const inlined = ['commander', 'picocolors']
const external = Object.keys({ ...manifest.dependencies, ...manifest.optionalDependencies }).filter(
  (name) => !inlined.includes(name),
)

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

async function bundle(options: BuildOptions): Promise<string> {
  const shared: BuildOptions = { absWorkingDir: root, bundle: true, platform: 'node', target: 'node20.19' }
  const { outputFiles } = await build({ ...shared, external, ...options, write: false })
  return outputFiles[0]?.text ?? ''
}

function save(name: string, text: string): void {
  mkdirSync(`${root}dist/${posix.dirname(name)}`, { recursive: true })
  writeFileSync(`${root}dist/${name}.${process.pid}`, text)
  renameSync(`${root}dist/${name}.${process.pid}`, `${root}dist/${name}`)
}

/** One request to a server of our own, for bin/load.js to keep the compiled code of. It is only an optimisation. */
async function warmUp(): Promise<void> {
  const server = createServer((_, response) => response.end('ok')).listen(0, '127.0.0.1')
  await once(server, 'listening')
  const target = `127.0.0.1:${(server.address() as AddressInfo).port}`
  const child = execFile(process.execPath, [`${root}scripts/warm-up.cjs`, target], { env: {} })
  child.stdin?.end('GET / HTTP/1.1\nHost: localhost\n')
  await once(child, 'close')
  server.close()
}

async function buildCommand(): Promise<void> {
  const code = await bundle({
    entryPoints: ['src/cli/main.ts'],
    format: 'cjs',
    minifyWhitespace: true,
    lineLimit: 200,
    plugins: [withoutChildProcess],
    // import() would start Node's ES module loader; require() does not.
    supported: { 'dynamic-import': false },
    define: { 'import.meta.url': '__filename' },
  })
  // esbuild escapes strings, but not regular expressions.
  const ascii = code.replace(
    /[^\0-\x7f]/g,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  )
  const hash = createHash('sha256').update(ascii).digest('hex').slice(0, 16)
  save('cli.cjs', `// ${hash}\n${ascii}`)
  for (const name of readdirSync(`${root}dist`))
    if (name.endsWith('.cache')) rmSync(`${root}dist/${name}`, { force: true })
  await warmUp().catch(() =>
    console.error('warning: no code cache was made, so onwire will start a little slower'),
  )
}

/**
 * One ES module. Its inside uses require(), because esbuild would move every `import` of a dependency
 * to the top of the file, to be loaded whether it is needed or not.
 */
async function buildLibrary(): Promise<void> {
  const code = await bundle({
    entryPoints: ['src/index.ts'],
    format: 'iife',
    globalName: 'library',
    supported: { 'dynamic-import': false },
    define: { 'import.meta.url': 'libraryUrl' },
  })
  const lines = [
    "import { createRequire as requireFrom } from 'node:module'",
    'const libraryUrl = import.meta.url',
    'const require = requireFrom(libraryUrl);',
    code,
    'export const { createClient, OnwireError, parseRequest, send } = library\n',
  ]
  save('index.js', lines.join('\n'))
}

/** Declares index.ts and whatever its declarations import. A file at a time needs no type check, so it is quick. */
function buildDeclarations(): void {
  // `import` would first scan all of TypeScript for the names that it exports.
  const ts: typeof import('typescript') = createRequire(import.meta.url)('typescript')
  const files = new Set(['index.ts'])
  for (const fileName of files) {
    const source = readFileSync(`${root}src/${fileName}`, 'utf8')
    const { outputText, diagnostics = [] } = ts.transpileDeclaration(source, { fileName })
    // TS9038: a method named by a symbol is left out. No public type has one.
    const fault = diagnostics.find(({ code }) => code !== 9038)
    if (fault) throw new Error(`src/${fileName}: ${ts.flattenDiagnosticMessageText(fault.messageText, '\n')}`)
    const text = outputText.replace(/(['"])(\.\.?\/[^'"]+)\.ts\1/g, (_, _quote, path: string) => {
      files.add(posix.join(posix.dirname(fileName), `${path}.ts`))
      return `'${path}.js'`
    })
    const reference = fileName === 'index.ts' ? '/// <reference types="node" />\n' : ''
    save(`types/${fileName.replace(/\.ts$/, '.d.ts')}`, reference + text)
  }
}

await Promise.all([buildCommand(), buildLibrary()])
buildDeclarations()
