import { randomBytes } from 'node:crypto'
import t from 'tap'
import { pacedSlicesOf } from '../../../src/wire/transport/body-source.ts'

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
  const largest = (slices: Buffer[]) => Math.max(...slices.map(({ length }) => length))
  t.ok(largest(slow) / 1000 < 500, 'at 1 MB/s, progress shows at least twice a second')
  t.ok(largest(fast) > largest(slow), 'a fast link gets larger pieces')
  const early = slow.slice(0, Math.ceil((8 * MiB) / largest(slow)))
  t.ok(
    largest(fast.slice(0, early.length)) <= largest(slow),
    'but not while the kernel may be taking them all',
  )
  for (const slices of [slow, fast]) t.ok(Buffer.concat(slices).equals(body))
})
