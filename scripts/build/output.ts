// What the parts of the build share: esbuild's settings, and writing into dist/.
import { mkdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs'
import { posix } from 'node:path'
import { fileURLToPath } from 'node:url'
import type { BuildOptions } from 'esbuild'

export const root = fileURLToPath(new URL('../..', import.meta.url))
const manifest: Record<string, object | undefined> = JSON.parse(readFileSync(`${root}package.json`, 'utf8'))

export const settings = {
  absWorkingDir: root,
  bundle: true,
  platform: 'node',
  target: 'node20.19',
  write: false,
  // Native packages cannot be bundled.
  external: Object.keys({
    ...manifest.dependencies,
    ...manifest.optionalDependencies,
    ...manifest.peerDependencies,
  }),
  // import() would start Node's ES module loader; require() does not.
  supported: { 'dynamic-import': false },
} satisfies BuildOptions

export function save(name: string, content: string | Buffer): void {
  mkdirSync(`${root}dist/${posix.dirname(name)}`, { recursive: true })
  writeFileSync(`${root}dist/${name}.${process.pid}`, content)
  renameSync(`${root}dist/${name}.${process.pid}`, `${root}dist/${name}`)
}
