// Bundles the command into dist/. One CommonJS file starts faster than any tree of modules, and
// esbuild turns each `await import()` in it into code that runs on first use.
import { mkdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs'
import { dirname } from 'node:path'
import { fileURLToPath } from 'node:url'
import { type BuildOptions, build } from 'esbuild'

const root = fileURLToPath(new URL('..', import.meta.url))
const manifest: Record<string, object | undefined> = JSON.parse(readFileSync(`${root}package.json`, 'utf8'))

// Every run needs these, so they go inside the bundle. All others are required on first use.
const inlined = ['commander', 'picocolors']
const external = Object.keys({ ...manifest.dependencies, ...manifest.optionalDependencies }).filter(
  (name) => !inlined.includes(name),
)

async function bundle(options: BuildOptions): Promise<void> {
  const shared: BuildOptions = { absWorkingDir: root, bundle: true, platform: 'node', target: 'node20.19' }
  const { outputFiles } = await build({ ...shared, external, ...options, write: false })
  for (const file of outputFiles) {
    mkdirSync(dirname(file.path), { recursive: true })
    writeFileSync(`${file.path}.${process.pid}`, file.contents)
    renameSync(`${file.path}.${process.pid}`, file.path)
  }
}

await bundle({
  entryPoints: ['src/cli/main.ts'],
  outfile: 'dist/cli.cjs',
  format: 'cjs',
  // import() would start Node's ES module loader; require() does not.
  supported: { 'dynamic-import': false },
  define: { 'import.meta.url': '__filename' },
})
