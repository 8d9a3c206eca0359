// Shares a load among threads, from its start or once the main thread holds it back, and joins what they measured.
import type { Worker } from 'node:worker_threads'
import { interrupted } from '../../../client/engine/deadline.ts'
import { onAbort } from '../../../core/abort.ts'
import { now } from '../../../core/events.ts'
import type { Host } from '../../../core/host.ts'
import { plural } from '../../../core/units.ts'
import { errorFrom } from '../../../report/formats/saved.ts'
import type { Addon, Load, Outcome, Workload } from '../driver.ts'
import { mergeMeasurements } from '../measurement.ts'
import { TimingStatistics } from '../statistics.ts'
import { Timeline } from '../timeline.ts'
import type { Glimpse, News, Order, ThreadResult } from './messages.ts'
import { isBottleneck, type StrainMark, watchCores } from './strain.ts'

export interface CrewOptions {
  /** Unset: as many as it turns out to need. */
  threads: number | undefined
  /** Starts a thread that sets up the same workload. */
  spawn(): Promise<Worker>
  /** Whether threads may be added that nobody asked for. */
  mayGrow(): boolean
  /** It speaks for them. */
  host: Pick<Host, 'ask' | 'tell'>
  /** Whether there is a live view. */
  isWatched: boolean
}

interface Member {
  worker: Worker
  ready: Promise<void>
  result: Promise<ThreadResult>
  glimpse?: Glimpse
}

/** The first second is mostly the compiling of code, so it is not judged. */
const judgedMs = 1000
/** A thread needs about a second to start and warm up. */
const leastLeftMs = 3000
const mostAddedThreads = 7
/** How long the new threads wait for the connections that they take over to end their requests. */
const handOverMs = 250

const order = ({ worker }: Member, message: Order): void => worker.postMessage(message)

export class Crew implements Addon {
  /** The first failures of the other threads, as JSON. */
  kept: object[] = []
  readonly #options: CrewOptions
  #members: Member[] = []
  /** Those of the members that have been given their part. */
  #working: Member[] = []
  #timer: NodeJS.Timeout | undefined
  #isOver = false
  /** Gives their part to members that wait for it. */
  #go: (() => void) | undefined

  constructor(options: CrewOptions) {
    this.#options = options
  }

  async start(_workload: Workload, load: Load): Promise<void> {
    await this.#hire((this.#options.threads ?? 1) - 1, load)
  }

  begun(workload: Workload, load: Load): void {
    onAbort(load.signal, () => {
      for (const member of this.#working) order(member, { type: 'stop' })
    })
    if (this.#options.threads === undefined) this.#watch(workload, load)
    else {
      load.options.share.threads = this.#options.threads
      this.#begin(load)
    }
  }

  async measured(own: Outcome): Promise<Outcome> {
    this.#isOver = true
    clearInterval(this.#timer)
    this.#go?.()
    const results = await Promise.all(this.#working.map(({ result }) => result)).finally(() => this.dismiss())
    if (results.length === 0) return own
    this.kept = results.flatMap(({ kept }) => kept)
    const { startedAt, ramp } = own.measurement
    const parts = results.map(({ measurement }) => ({ ...measurement, startedAt }))
    const measurement = { ...mergeMeasurements([own.measurement, ...parts]), ramp }
    const stops = [own.stoppedBy, ...results.map(({ stoppedBy }) => errorFrom(stoppedBy))].filter(
      (each) => each,
    )
    const extent = `after ${plural(measurement.tally.runs, measurement.noun)}`
    return {
      measurement,
      stoppedBy: stops.find((each) => each?.code !== 'interrupted') ?? (stops[0] && interrupted(extent)),
      failedRun: own.failedRun ?? errorFrom(results.find(({ failedRun }) => failedRun)?.failedRun),
      failuresText: own.failuresText || results.find(({ failuresText }) => failuresText)?.failuresText,
    }
  }

  async dismiss(): Promise<void> {
    await Promise.all(this.#members.splice(0).map(({ worker }) => worker.terminate()))
  }

  async #hire(count: number, load: Load): Promise<void> {
    try {
      for (let left = count; left > 0 && !this.#isOver; left--)
        this.#members.push(this.#member(await this.#options.spawn(), load))
      await Promise.all(this.#members.map(({ ready }) => ready))
    } catch (error) {
      await this.dismiss()
      throw error
    }
  }

  #member(worker: Worker, load: Load): Member {
    const told = <Type extends News['type']>(type: Type): Promise<News & { type: Type }> =>
      new Promise((resolve, reject) => {
        worker.on('message', (news: News) => {
          if (news.type === type) resolve(news as News & { type: Type })
          else if (news.type === 'refusal') reject(errorFrom(news.error))
        })
        worker.once('error', reject).once('exit', () => reject(new Error('a worker thread ended early')))
      })
    const member: Member = {
      worker,
      ready: told('ready').then(() => {}),
      result: told('result').then(({ result }) => result),
    }
    member.ready.catch(() => {})
    // The load cannot be whole without it.
    member.result.catch(() => this.#working.includes(member) && load.options.share.close())
    worker.on('message', async (news: News) => {
      if (news.type === 'note') load.note(news.note)
      else if (news.type === 'text') this.#options.host.tell(news.text)
      else if (news.type === 'glimpse') member.glimpse = news.glimpse
      else if (news.type === 'question') {
        const { question, secret } = news
        const answer = await this.#options.host.ask(question, { secret }).catch(() => undefined)
        order(member, { type: 'answer', question, answer })
      }
    })
    return member
  }

  #begin(load: Load): void {
    const { threads, start, memory } = load.options.share
    const { isWatched } = this.#options
    this.#working = [...this.#members]
    this.#working.forEach((member, index) => {
      order(member, { type: 'go', thread: index + 1, threads, start, memory, isWatched })
      if (load.signal.aborted) order(member, { type: 'stop' })
    })
    if (threads === 1) return
    load.view = () => {
      const { meter } = load
      const tally = new TimingStatistics().merge(meter.tally.data)
      const timeline = new Timeline().merge(meter.timeline.data)
      let { elapsedMs } = meter
      for (const glimpse of this.#working.flatMap(({ glimpse }) => glimpse ?? [])) {
        tally.merge(glimpse.tally)
        timeline.merge(glimpse.timeline)
        elapsedMs = Math.min(elapsedMs, glimpse.elapsedMs)
      }
      return { tally, timeline, elapsedMs }
    }
  }

  #watch(workload: Workload, load: Load): void {
    const { pace, share, streams } = load.options
    const connections = share.of(pace.workers / streams)
    if (connections < 2) return
    let last: { mark: StrainMark; freeCores(): number } | undefined
    this.#timer = setInterval(() => {
      const spentMs = now() - share.start
      const leftMs = Math.min(
        pace.durationMs - spentMs,
        spentMs * (share.of(pace.count) / (share.taken || 1) - 1),
      )
      const wanted =
        last && leftMs >= leastLeftMs && isBottleneck(load.strain.read(last.mark)) ? last.freeCores() : 0
      last = { mark: load.strain.mark(), freeCores: watchCores() }
      if (wanted < 1 || !this.#options.mayGrow()) return
      clearInterval(this.#timer)
      // If they cannot start, the load goes on as it was, and ends with its warning.
      this.#hire(Math.min(wanted, mostAddedThreads, connections - 1), load).then(
        () => (this.#isOver ? this.dismiss() : this.#handOver(workload, load)),
        () => {},
      )
    }, judgedMs)
  }

  /** A connection is closed here before another thread opens its own, so that the server sees no more at a time. */
  #handOver(workload: Workload, load: Load): void {
    const { pace, share } = load.options
    const before = share.workersOf(pace.workers).length
    share.threads = this.#members.length + 1
    let leaving = before - share.workersOf(pace.workers).length
    const timer = setTimeout(() => this.#go?.(), handOverMs)
    this.#go = () => {
      this.#go = undefined
      clearTimeout(timer)
      load.strain.reset()
      this.#begin(load)
    }
    share.onHandOver = (worker) => {
      workload.release?.(worker)
      if (--leaving === 0) this.#go?.()
    }
    const message = `one thread was too few, so the load goes on with ${share.threads}`
    load.note({
      level: 'notice',
      code: 'workers-added',
      message,
      hint: `pass --workers ${share.threads} to start with them`,
    })
  }
}
