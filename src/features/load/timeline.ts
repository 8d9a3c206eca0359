// What happened in each second of a load. Steps are joined as it goes on, so memory stays flat.
import { coarse } from './distribution.ts'
import { entryOf, type Figures, type TallyData, TimingStatistics, timedParts } from './statistics.ts'

const mostSteps = 300

export interface StepData {
  tally: TallyData
  completed: number
  requests: { name: string; tally: TallyData }[]
}

export interface TimelineData {
  stepMs: number
  steps: StepData[]
}

/** One of `repeat.timeline[]`. */
export interface StepFigures extends Figures {
  /** Since the start of the load. */
  startMs: number
  durationMs: number
  completed: number
  /** Unlike percentiles, these add up to the total. */
  meanMs: Partial<Record<(typeof timedParts)[number], number>>
}

export class Step {
  /** The runs that began in it or, with a rate, were due in it. A stall so shows from when it began. */
  readonly tally: TimingStatistics = new TimingStatistics(coarse)
  /** The runs that ended in it. */
  completed = 0
  /** Only the requests that a threshold names. */
  readonly requests: Map<string, TimingStatistics> = new Map()

  request(name: string): TimingStatistics {
    return entryOf(this.requests, name, () => new TimingStatistics(coarse))
  }

  merge({ tally, completed, requests }: StepData): void {
    this.tally.merge(tally)
    this.completed += completed
    for (const each of requests) this.request(each.name).merge(each.tally)
  }

  get data(): StepData {
    const requests = [...this.requests].map(([name, { data }]) => ({ name, tally: data }))
    return { tally: this.tally.data, completed: this.completed, requests }
  }
}

export class Timeline {
  stepMs = 1000
  steps: Step[] = []

  /** The step that holds this time since the start. */
  at(ms: number): Step {
    const known = this.steps[Math.floor(ms / this.stepMs)]
    if (known) return known
    while (ms >= this.stepMs * mostSteps) this.coarsen(2)
    const index = Math.max(0, Math.floor(ms / this.stepMs))
    while (this.steps.length <= index) this.steps.push(new Step())
    return this.steps[index] as Step
  }

  /** Makes each step this many times as long. */
  coarsen(factor: number): this {
    const steps = this.steps
    this.steps = []
    this.stepMs *= factor
    steps.forEach((step, index) => {
      if (index % factor === 0) this.steps.push(step)
      else this.steps.at(-1)?.merge(step.data)
    })
    return this
  }

  /** `offsetMs` is how much later the other began. A step goes whole into the one that holds its middle. */
  merge({ stepMs, steps }: TimelineData, offsetMs: number = 0): this {
    if (stepMs > this.stepMs) this.coarsen(Math.ceil(stepMs / this.stepMs))
    for (const [index, step] of steps.entries()) this.at(offsetMs + (index + 0.5) * stepMs).merge(step)
    return this
  }

  get data(): TimelineData {
    return { stepMs: this.stepMs, steps: this.steps.map(({ data }) => data) }
  }

  /** Runs were started until `endMs`. What only ended after that is counted in the last step. */
  figures(endMs: number): StepFigures[] {
    const begun = this.steps.findLastIndex(({ tally }) => tally.runs + tally.failed > 0) + 1
    const count = Math.min(this.steps.length, Math.max(begun, Math.ceil(endMs / this.stepMs)))
    return this.steps.slice(0, count).map(({ tally, completed }, index) => {
      const startMs = index * this.stepMs
      const durationMs = endMs > startMs ? Math.min(this.stepMs, Math.ceil(endMs - startMs)) : this.stepMs
      const later = index === count - 1 ? this.steps.slice(count) : []
      const means = timedParts
        .filter((part) => tally.times[part].count > 0)
        .map((part) => [part, Number((tally.times[part].sumMs / tally.times.total.count).toFixed(3))])
      return {
        startMs,
        durationMs,
        ...tally.figuresOver(durationMs),
        completed: later.reduce((sum, step) => sum + step.completed, completed),
        meanMs: Object.fromEntries(means),
      }
    })
  }
}
