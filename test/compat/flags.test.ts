import t from 'tap'
import { offeredFlags } from './help.ts'
import { released } from './released.ts'

for (const [command, flags] of Object.entries<object>(released('flags'))) {
  t.test(`${command} offers every released flag, with or without a value as before`, async (t) => {
    t.has(await offeredFlags(command), flags)
  })
}
