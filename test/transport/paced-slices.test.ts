import { randomBytes } from 'node:crypto'
import t from 'tap'
import { pacedSlicesOf } from '../../src/transport/body-source.ts'

const MiB = 2 ** 20
const body = randomBytes(20 * MiB)

function sentAt(bytesPerMs: number): Buffer[] {
  const slices: Buffer[] = []
  let time = 0
  for (const slice of pacedSlicesOf([body], () => time)) {
    slices.push(slice)
    time += slice.length / bytesPerMs
  }
  return slices
}

t.test('only a link that has proved fast gets large pieces', async (t) => {
  const [slow, fast] = [sentAt(1000), sentAt(1_000_000)]
  t.strictSame(
    slow.map(({ length }) => length),
    Array(80).fill(MiB / 4),
  )
  t.strictSame(
    fast.map(({ length }) => length),
    [...Array(64).fill(MiB / 4), ...Array(4).fill(MiB)],
  )
  for (const slices of [slow, fast]) t.ok(Buffer.concat(slices).equals(body))
})
