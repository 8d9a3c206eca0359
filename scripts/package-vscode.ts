// npm run package:vscode [-- FILE]: builds the VS Code extension, with the server and its libraries inside.
import { cpSync, existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { basename, join, relative, resolve } from 'node:path'
import { createVSIX } from '@vscode/vsce'
import { build } from 'esbuild'
import { root } from './build/output.ts'

interface Lock {
  packages: Record<string, { dev?: boolean; optional?: boolean }>
}

const source = join(root, 'editors/vscode')
const readJson = <Value>(path: string): Value => JSON.parse(readFileSync(path, 'utf8'))
const { version } = readJson<{ version: string }>(join(root, 'package.json'))
const output = resolve(process.env.INIT_CWD ?? '.', process.argv[2] ?? `onwire-${version}.vsix`)

/** Types, source maps and manuals are most of a package's files, and none is loaded. */
function isLoaded(path: string): boolean {
  const name = basename(path)
  return (
    /^(licen[cs]e|notice)/i.test(name) || !(/\.([cm]?ts|map|md|cache)$/.test(name) || name === 'node_modules')
  )
}

/** The package as npm would install it. Native packages are outside dist/. */
function copyServer(into: string): void {
  for (const name of ['package.json', 'bin', 'dist'])
    cpSync(join(root, name), join(into, name), { recursive: true, filter: isLoaded })
  for (const [path, { dev, optional }] of Object.entries(
    readJson<Lock>(join(root, 'package-lock.json')).packages,
  )) {
    const from = join(root, path)
    if (path === '' || dev || (optional && !existsSync(from))) continue
    const filter = (file: string): boolean => relative(from, file) === '' || isLoaded(file)
    cpSync(from, join(into, path), { recursive: true, dereference: true, filter })
  }
}

const staging = mkdtempSync(join(tmpdir(), 'onwire-vsix-'))
try {
  const common = { absWorkingDir: source, bundle: true, minify: true, legalComments: 'eof' } as const
  await build({
    ...common,
    entryPoints: ['src/extension.ts'],
    outfile: join(staging, 'extension.cjs'),
    platform: 'node',
    external: ['vscode'],
  })
  await build({
    ...common,
    entryPoints: ['webview/page.ts', 'webview/page.css'],
    outdir: join(staging, 'webview'),
  })
  for (const name of ['README.md', 'language-configuration.json', 'syntaxes'])
    cpSync(join(source, name), join(staging, name), { recursive: true })
  cpSync(join(root, 'LICENSE'), join(staging, 'LICENSE'))
  writeFileSync(
    join(staging, 'package.json'),
    JSON.stringify({ ...readJson<object>(join(source, 'package.json')), version }, null, 2),
  )
  writeFileSync(join(staging, '.vscodeignore'), 'server/dist/index.js\n')
  copyServer(join(staging, 'server'))
  await createVSIX({ cwd: staging, packagePath: output, dependencies: false, allowMissingRepository: true })
} finally {
  rmSync(staging, { recursive: true, force: true })
}
