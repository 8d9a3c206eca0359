import { setTimeout as sleep } from 'node:timers/promises'
import t from 'tap'
import { bottleneckNote, Strain } from '../../../src/features/load/scale/strain.ts'

t.test('a thread that never waited for the network is called the bottleneck', async (t) => {
  await sleep(1)
  const strain = new Strain()
  await sleep(600)
  t.equal(bottleneckNote(strain.read()), undefined)
  strain.reset()
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 600)
  t.match(bottleneckNote(strain.read()), { level: 'warning', code: 'client-bottleneck' })
})

t.test('connections that are answered in one batch all wait for the thread', async (t) => {
  const heldIn = (batch) => {
    const strain = new Strain()
    for (let runs = 0; runs < 100; runs += batch) strain.turn(batch, 50)
    const { held, busy } = strain.read()
    return Number((held / busy).toFixed(3))
  }
  t.strictSame([heldIn(50), heldIn(25), heldIn(1)], [1, 0.5, 0.02])
})

t.test('the warning names its evidence', async (t) => {
  const message = (reading) =>
    bottleneckNote({ busy: 0.6, busyMs: 900, starved: 0, held: 0.05, ...reading })?.message
  t.equal(message({}), undefined)
  t.match(message({ held: 0.5 }), 'connections waited for it 50% of the time')
  t.match(message({ busy: 0.95, starved: 0.45 }), 'it waited for a core 45% of the time')
})
