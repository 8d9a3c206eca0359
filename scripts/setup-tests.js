// tap comes built with all its plugins. It notices that .taprc turns some off only after it has chosen
// the loaders for a run, so without this every test of the first run would load them.
import { readFileSync } from 'node:fs'
import { npm } from './setup.js'

const settings = readFileSync(new URL('../.taprc', import.meta.url), 'utf8')
const turnedOff = settings.match(/(?<=- "!)[^"]+/g) ?? []
const built = readFileSync(
  new URL('../node_modules/@tapjs/test/test-built/dist/esm/index.js', import.meta.url),
  'utf8',
)
const plugins = /^export const signature = `([^`]*)`/m.exec(built)?.[1].split('\n') ?? []

if (turnedOff.some((plugin) => plugins.includes(plugin))) {
  npm('Preparing the test runner', 'npm exec --no -- tap build')
}
