import { randomBytes } from 'node:crypto'
import { setImmediate as turn } from 'node:timers/promises'
import fc from 'fast-check'
import t from 'tap'
import { BufferedWriter } from '../../src/core/files/buffered-writer.ts'

const MiB = 2 ** 20
const source = randomBytes(4 * MiB)

t.test('a short output is passed on as it comes, and a long one in few writes', async (t) => {
  const lengths: number[] = []
  const writer = new BufferedWriter((bytes) => void lengths.push(bytes.length))
  for (let at = 0; at < MiB; at += 8192) writer.write(source.subarray(at, at + 8192))
  t.strictSame(lengths.splice(0, 8), Array(8).fill(8192), 'the first 64 KiB are not held')
  writer.flush()
  lengths.length = 0
  for (let at = 0; at < MiB; at += 8192) writer.write(source.subarray(at, at + 8192))
  t.ok(writer.isHolding)
  writer.flush()
  t.ok(lengths.length <= 128 / 4, 'several pieces go in each write')
  t.equal(
    lengths.reduce((sum, length) => sum + length),
    MiB,
    'and none is held after a flush',
  )
})

t.test('many short lines share writes too, and text keeps its every byte', async (t) => {
  const written: Buffer[] = []
  const writer = new BufferedWriter((bytes) => void written.push(Buffer.from(bytes)))
  const lines = Array.from({ length: 20_000 }, (_, rank) => `${rank} ${'é€😀'.repeat(rank % 5)}\n`)
  for (const line of lines) writer.writeText(line)
  writer.flush()
  t.equal(Buffer.concat(written).toString(), lines.join(''))
  t.ok(written.length < 1100)
})

t.test('a sink that is slow with a flushed batch holds back the next write', async (t) => {
  let blocked: Promise<void> | undefined
  let release = () => {}
  const writer = new BufferedWriter(() => blocked)
  writer.write(source)
  blocked = new Promise((resolve) => (release = resolve))
  t.equal(writer.write(Buffer.from('a')), undefined)
  writer.flush()
  const pressure = writer.write(Buffer.from('b'))
  t.type(pressure, Promise)
  release()
  await pressure
  t.equal(writer.write(Buffer.from('c')), undefined)
})

t.test('any pieces reach a sink of any speed whole and in order, from memory that is reused', async (t) => {
  const step = fc.record({ size: fc.nat(100_000), flush: fc.boolean(), slow: fc.boolean() })
  const property = fc.asyncProperty(fc.array(step, { maxLength: 30, size: 'max' }), async (steps) => {
    const taken: Buffer[] = []
    let isSlow = false
    const writer = new BufferedWriter((bytes) => {
      const index = taken.push(Buffer.from(isSlow ? [] : bytes)) - 1
      return isSlow ? turn().then(() => void taken.splice(index, 1, Buffer.from(bytes))) : undefined
    })
    let at = MiB
    await writer.write(source.subarray(0, at))
    for (const { size, flush, slow } of steps) {
      isSlow = slow
      const lent = Buffer.from(source.subarray(at, at + size))
      at += size
      await writer.write(lent)
      lent.fill(0)
      if (flush) writer.flush()
    }
    writer.flush()
    await turn()
    return Buffer.concat(taken).equals(source.subarray(0, at))
  })
  await t.resolves(fc.assert(property, { seed: 1, numRuns: 100 }))
})
