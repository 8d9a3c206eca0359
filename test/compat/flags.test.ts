import { readFileSync } from 'node:fs'
import t from 'tap'
import { offeredFlags } from './help.js'

const released = JSON.parse(readFileSync(new URL('released/flags.json', import.meta.url), 'utf8'))

for (const [command, flags] of Object.entries<object>(released)) {
  t.test(`${command} offers every released flag, with or without a value as before`, async (t) => {
    t.has(await offeredFlags(command), flags)
  })
}
