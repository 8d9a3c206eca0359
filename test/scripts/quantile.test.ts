import t from 'tap'
import { median, quantile } from '../../scripts/bench/measure.ts'

t.test("the benchmark's quartiles lie on both sides of the median", async (t) => {
  const quartiles = (values) => [quantile(values, 0.25), median(values), quantile(values, 0.75)]
  t.strictSame(quartiles([10, 2, 4]), [3, 4, 7])
  t.strictSame(quartiles([4, 3, 2, 1]), [1.75, 2.5, 3.25])
  t.strictSame(quartiles([5]), [5, 5, 5])
})
