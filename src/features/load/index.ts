export type { Load, Workload } from './driver.ts'
export { assertRepeatable, networkFailure } from './repetition.ts'
export { type Measure, measures, TimingStatistics } from './statistics.ts'
export { measureLabel } from './statistics-table.ts'
