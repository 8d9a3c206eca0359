import { randomBytes } from 'node:crypto'
import { setImmediate as turn } from 'node:timers/promises'
import fc from 'fast-check'
import t from 'tap'
import { Gatherer } from '../../src/core/gatherer.ts'

const MiB = 2 ** 20
const source = randomBytes(4 * MiB)

t.test('a short output is passed on as it comes, and a long one in few writes', async (t) => {
  const lengths: number[] = []
  const gatherer = new Gatherer((bytes) => void lengths.push(bytes.length))
  for (let at = 0; at < MiB; at += 8192) gatherer.write(source.subarray(at, at + 8192))
  t.strictSame(lengths.splice(0), Array(128).fill(8192))
  for (let at = 0; at < MiB; at += 8192) gatherer.write(source.subarray(at, at + 8192))
  t.ok(gatherer.isHolding)
  gatherer.flush()
  t.strictSame(lengths, Array(8).fill(MiB / 8))
})

t.test('a sink that is slow with a flushed batch holds back the next write', async (t) => {
  let blocked: Promise<void> | undefined
  let release = () => {}
  const gatherer = new Gatherer(() => blocked)
  gatherer.write(source)
  blocked = new Promise((resolve) => (release = resolve))
  t.equal(gatherer.write(Buffer.from('a')), undefined)
  gatherer.flush()
  const pressure = gatherer.write(Buffer.from('b'))
  t.type(pressure, Promise)
  release()
  await pressure
  t.equal(gatherer.write(Buffer.from('c')), undefined)
})

t.test('any pieces reach a sink of any speed whole and in order, from memory that is reused', async (t) => {
  const step = fc.record({ size: fc.nat(100_000), flush: fc.boolean(), slow: fc.boolean() })
  const property = fc.asyncProperty(fc.array(step, { maxLength: 30, size: 'max' }), async (steps) => {
    const taken: Buffer[] = []
    let isSlow = false
    const gatherer = new Gatherer((bytes) => {
      const index = taken.push(Buffer.from(isSlow ? [] : bytes)) - 1
      return isSlow ? turn().then(() => void taken.splice(index, 1, Buffer.from(bytes))) : undefined
    })
    let at = MiB
    await gatherer.write(source.subarray(0, at))
    for (const { size, flush, slow } of steps) {
      isSlow = slow
      const lent = Buffer.from(source.subarray(at, at + size))
      at += size
      await gatherer.write(lent)
      lent.fill(0)
      if (flush) gatherer.flush()
    }
    gatherer.flush()
    await turn()
    return Buffer.concat(taken).equals(source.subarray(0, at))
  })
  await t.resolves(fc.assert(property, { seed: 1, numRuns: 100 }))
})
