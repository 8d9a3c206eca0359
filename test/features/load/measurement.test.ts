import fc from 'fast-check'
import t from 'tap'
import { Distribution } from '../../../src/features/load/distribution.ts'
import { Timeline } from '../../../src/features/load/timeline.ts'

function distributionOf(values: number[]) {
  const distribution = new Distribution()
  for (const ms of values) distribution.add(ms)
  return distribution
}

t.test('merged histograms equal the histogram of all the times, exact or not', async (t) => {
  const holds = (sizes: number[], seed: number) => {
    const parts = sizes.map((size, part) =>
      Array.from({ length: size }, (_, index) => (((index + part) * seed) % 1e7) / 700),
    )
    const merged = new Distribution()
    for (const part of parts) merged.merge(JSON.parse(JSON.stringify(distributionOf(part).histogram)))
    return JSON.stringify(merged.histogram) === JSON.stringify(distributionOf(parts.flat()).histogram)
  }
  const sizes = fc.array(fc.constantFrom(1, 40, 6000, 12_000), { minLength: 1, maxLength: 3 })
  t.doesNotThrow(() => fc.assert(fc.property(sizes, fc.nat(1e6), holds), { seed: 1, numRuns: 25 }))
})

t.test('a day of seconds fits in 300 steps, and loses no count', async (t) => {
  const timeline = new Timeline()
  for (let second = 0; second < 86_400; second++) timeline.at(second * 1000).completed++
  t.same([timeline.stepMs, timeline.steps.length], [512_000, 169])
  t.same([timeline.steps[0].completed, timeline.steps[168].completed], [512, 384])
})
