import { setTimeout as sleep } from 'node:timers/promises'
import t from 'tap'
import { watchUtilization } from '../../../src/features/load/capacity.ts'

t.test('a process that never waited for the network is called the bottleneck', async (t) => {
  await sleep(1)
  const idle = watchUtilization()
  await sleep(600)
  t.equal(idle(), undefined)
  const busy = watchUtilization()
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 600)
  t.match(busy(), { level: 'warning', code: 'client-bottleneck' })
})
