// One request, many times. Workers that share a connection share an engine.

import type { Engine } from '../../client/engine/engine.ts'
import { type Job, jobOf, type Plan } from '../../client/engine/job.ts'
import { type ExchangeRecord, Recorder } from '../../client/engine/recorder.ts'
import { sendFailure } from '../../collection/verdict.ts'
import { usageError } from '../../core/errors.ts'
import { both, fanOut, type Listener } from '../../core/events.ts'
import { limits } from '../../core/limits.ts'
import { fieldsOf } from '../../wire/message/request.ts'
import type { Load, Sample, Workload } from './driver.ts'
import { assertRepeatable, networkFailure } from './repetition.ts'

interface Worker {
  engine: Engine
  job: Job
  recorder: Recorder
  /** Of the observers of the run in flight. */
  observe?: Listener
}

/** Sees the events of one run, and may then refuse its response. */
export interface RunObserver {
  listener: Listener
  judge?(sample: Sample): Promise<void>
}

interface RequestWorkloadOptions {
  /** What asked for the repetition, for errors. */
  sender: string
  /** Sees every event. */
  watcher: Listener | undefined
  /** Whether `kept` gets every exchange, and not only those of the first failures. */
  keepsAll: boolean
  /** Each is called for each run. */
  observers?: readonly (() => RunObserver)[]
}

export function requestWorkload(
  plan: Plan,
  shared: Engine,
  load: Load,
  { sender, watcher, keepsAll, observers = [] }: RequestWorkloadOptions,
): Workload & { kept: ExchangeRecord[] } {
  const { pace, share, streams, keepAlive } = load.options
  if (plan.websocket)
    throw usageError(`${sender} cannot time a WebSocket`, 'use an http:// or https:// target')
  if (pace.count > 1) assertRepeatable(plan, sender)
  if (streams > 1 && plan.protocol === 'HTTP/1.1')
    throw usageError('--streams needs HTTP/2 or HTTP/3', 'add --http2 or --http3, or use --concurrency')
  const { redactor } = shared
  for (const request of plan.requests) redactor.learn(fieldsOf(request))
  const workers: Worker[] = []
  const kept: ExchangeRecord[] = []
  let [failures, exchanges] = [0, 0]

  function newWorker(index: number): Worker {
    const recorder = new Recorder(0, { keepsErrors: true })
    const listener: Listener = (event) => {
      const { type } = event
      recorder.listener(event)
      if (type === 'note' && event.note.level !== 'detail' && !keepsAll) return load.note(event.note)
      if (watcher) return watcher({ ...event, exchange: exchanges + event.exchange })
      if (type === 'secret') redactor.listener(event)
    }
    const engine = workers[index - (index % streams)]?.engine ?? shared.fork({ pool: load.newPool() })
    const observed: Listener = (event) => both(listener(event), workers[index]?.observe?.(event))
    const job = jobOf(plan, observers.length > 0 ? observed : listener, load.signal)
    job.skipWireEvents = !watcher
    workers[index] = { engine, job, recorder }
    return workers[index]
  }

  function keep(records: readonly ExchangeRecord[]): void {
    kept.push(...records)
    // Only these are studied for secrets. A server may set a new cookie in each of a million responses.
    for (const { request, response } of records)
      redactor.learn([...(request?.headers ?? []), ...(response?.headers ?? [])])
  }

  return {
    noun: 'run',
    kept,
    async task(index, queuedMs) {
      const worker = workers[index] ?? newWorker(index)
      const { engine, job, recorder } = worker
      const records = recorder.reset()
      const sample: Sample = { records, error: undefined, refusal: undefined, queuedMs }
      const watching = observers.length > 0 ? observers.map((observer) => observer()) : undefined
      if (watching) worker.observe = fanOut(watching.map(({ listener }) => listener))
      try {
        sample.refusal = sendFailure(plan, await engine.send(job))
        if (watching) for (const { judge } of watching) await judge?.(sample)
      } catch (thrown) {
        if (keepsAll && load.signal.aborted) kept.push(...records)
        sample.error = networkFailure(thrown)
      }
      exchanges += records.length
      if (!keepAlive) engine.closeIdle()
      const pressure = load.count(sample)
      if (keepsAll || ((sample.error || sample.refusal) && failures++ < limits.keptFailures)) keep(records)
      return pressure
    },
    release: (index) => workers[index]?.engine.closeIdle(),
    finish() {
      for (const worker of workers) worker?.engine.close()
      const extent = Number.isFinite(pace.count)
        ? `${load.tally.runs} of ${share.of(pace.count)} runs`
        : undefined
      return { extent }
    },
  }
}
