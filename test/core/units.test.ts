import fc from 'fast-check'
import t from 'tap'
import { formatSize, parseDuration, parseSize } from '../../src/core/units.ts'

t.test('durations and sizes are read in each form', async (t) => {
  t.strictSame(['500ms', '2s', '1m30s', '1.5', '0', '9999h'].map(parseDuration), [
    500,
    2000,
    90_000,
    1500,
    0,
    2 ** 31 - 1,
  ])
  t.strictSame(['512', '64k', '10MiB'].map(parseSize), [512, 65_536, 10_485_760])
  t.strictSame([1, 1536, 2 ** 30].map(formatSize), ['1 byte', '1.5 KiB', '1 GiB'])
  fc.assert(
    fc.property(fc.nat(999), fc.nat(59), (m, s) => parseDuration(`${m}m${s}s`) === m * 60_000 + s * 1000),
    { seed: 1 },
  )
})

t.test('anything else is refused', async (t) => {
  for (const text of ['', '-1', '1x', '1m30', '1,5', '1e3'])
    t.strictSame([parseDuration(text), parseSize(text)], [undefined, undefined], `"${text}"`)
})
