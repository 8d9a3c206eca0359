import { setImmediate as turn } from 'node:timers/promises'
import t from 'tap'
import { andThen, mapInOrder, recovering } from '../../src/core/eventual.ts'

t.test('work that waits for nothing gives its value at once', async (t) => {
  t.equal(
    andThen(1, (one) => one + 1),
    2,
  )
  t.strictSame(
    mapInOrder([1, 2], (each) => each * 2),
    [2, 4],
  )
})

t.test('an item starts only when the one before it has settled', async (t) => {
  const log = []
  const results = await mapInOrder([1, 2, 3, 4], (each) => {
    log.push(`start ${each}`)
    return each % 2 ? turn().then(() => log.push(`end ${each}`) && -each) : each
  })
  t.strictSame(results, [-1, 2, -3, 4])
  t.strictSame(log, ['start 1', 'end 1', 'start 2', 'start 3', 'end 3', 'start 4'])
})

t.test('no item starts after one has failed', async (t) => {
  const started = []
  const failing = mapInOrder([1, 2], (each) => started.push(each) && Promise.reject(new Error('first')))
  await t.rejects(failing, { message: 'first' })
  t.strictSame(started, [1])
})

t.test('a throw and a rejection are recovered from alike', async (t) => {
  const recover = (error) => error.name
  t.equal(
    recovering(() => JSON.parse('{'), recover),
    'SyntaxError',
  )
  t.equal(await recovering(async () => JSON.parse('{'), recover), 'SyntaxError')
})
