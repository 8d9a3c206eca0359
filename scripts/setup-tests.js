// tap comes built with all its plugins. It notices that .taprc turns some off only after it has chosen
// the loaders for a run, so without this every test of the first run would load them.
import { readFileSync } from 'node:fs'
import { npm } from './setup.js'

const settings = readFileSync(new URL('../.taprc', import.meta.url), 'utf8')
const turnedOff = settings.match(/(?<=- "!)[^"]+/g) ?? []
// Not a static import: setup.js may have only just installed it.
const { signature } = await import('@tapjs/test')

if (turnedOff.some((plugin) => signature.split('\n').includes(plugin))) {
  npm('Preparing the test runner', 'npm exec --no -- tap build')
}
