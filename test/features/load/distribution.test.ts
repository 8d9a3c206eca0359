import fc from 'fast-check'
import t from 'tap'
import { Distribution } from '../../../src/features/load/distribution.ts'

function spreadOf(values: Iterable<number>) {
  const distribution = new Distribution()
  for (const ms of values) distribution.add(ms)
  return distribution.spread
}

t.test('the median is the middle value, or the mean of the middle two', async (t) => {
  t.has(spreadOf([100, 9, 20]), { count: 3, min: 9, median: 20, p95: 100, max: 100 })
  t.has(spreadOf([4, 1, 3, 2]), { count: 4, min: 1, median: 2.5, p95: 4, max: 4 })
  t.has(spreadOf([7]), { count: 1, min: 7, median: 7, p95: 7, max: 7 })
  t.equal(spreadOf([]), null)
})

t.test('p95 is the least value that 95% of the values do not exceed', async (t) => {
  t.equal(spreadOf(Array.from({ length: 20 }, (_, index) => 20 - index))?.p95, 19)
  const holds = (values) => {
    const covering = values.filter(
      (bound) => 20 * values.filter((value) => value <= bound).length >= 19 * values.length,
    )
    return spreadOf(values)?.p95 === Math.min(...covering)
  }
  const lists = fc.array(fc.nat(5000), { minLength: 1, maxLength: 120, size: 'max' })
  t.doesNotThrow(() => fc.assert(fc.property(lists, holds), { seed: 1 }))
})

t.test('of many values, each percentile is within 0.1% and the ends are exact', async (t) => {
  const spread = spreadOf(Array.from({ length: 200_000 }, (_, index) => (200_000 - index) / 100))
  t.has(spread, { count: 200_000, min: 0.01, max: 2000 })
  for (const [point, ms] of Object.entries({ median: 1000, p90: 1800, p95: 1900, p99: 1980, p999: 1998 }))
    t.ok(Math.abs(spread[point] / ms - 1) <= 0.00101, point)
})
