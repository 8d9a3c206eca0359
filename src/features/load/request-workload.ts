// One request, many times. Workers that share a connection share an engine.

import type { Engine } from '../../client/engine/engine.ts'
import type { Job, Plan } from '../../client/engine/job.ts'
import { Pool } from '../../client/engine/pool.ts'
import { Capture, type ExchangeRecord, Recorder } from '../../client/engine/recorder.ts'
import { isErrorStatus, sendFailure } from '../../collection/verdict.ts'
import { type OnwireError, usageError } from '../../core/errors.ts'
import type { Listener } from '../../core/events.ts'
import { limits } from '../../core/limits.ts'
import { fieldsOf } from '../../wire/message/request.ts'
import type { Load, Sample, Workload } from './driver.ts'
import { keptBodyBytes } from './examples.ts'
import { assertRepeatable, networkFailure } from './repetition.ts'

interface Worker {
  engine: Engine
  job: Job
  recorder: Recorder
}

interface RequestWorkloadOptions {
  /** What asked for the repetition, for errors. */
  sender: string
  /** Sees every event. */
  watcher: Listener | undefined
  /** Whether `kept` gets every exchange, and not only those of the first failures. */
  keepsAll: boolean
}

export function requestWorkload(
  plan: Plan,
  shared: Engine,
  load: Load,
  { sender, watcher, keepsAll }: RequestWorkloadOptions,
): Workload & { kept: ExchangeRecord[] } {
  const { pace, streams, keepAlive } = load.options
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
  const refusedStatuses = new Set<number>()

  function newWorker(index: number): Worker {
    const recorder = new Recorder(0)
    const listener: Listener = (event) => {
      const { type } = event
      recorder.listener(event)
      if (type === 'head' && isErrorStatus(event.head.status)) keepBody(recorder.records[event.exchange])
      if (type === 'note' && event.note.level !== 'detail' && !keepsAll) return load.note(event.note)
      if (watcher) return watcher({ ...event, exchange: exchanges + event.exchange })
      if (type === 'secret') redactor.listener(event)
    }
    const engine =
      workers[index - (index % streams)]?.engine ??
      shared.fork({ pool: new Pool({ streams, keepsAlive: true }) })
    workers[index] = {
      engine,
      job: { ...plan, listener, signal: load.signal, skipWireEvents: !watcher },
      recorder,
    }
    return workers[index]
  }

  /** Until a run with this status has ended, any of them may be the first. */
  function keepBody(record: ExchangeRecord | undefined): void {
    if (record?.response && !refusedStatuses.has(record.response.status))
      record.body = new Capture(keptBodyBytes)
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
      const { engine, job, recorder } = workers[index] ?? newWorker(index)
      const records = recorder.reset()
      let error: OnwireError | undefined
      let refusal: OnwireError | undefined
      try {
        refusal = sendFailure(plan, await engine.send(job))
      } catch (thrown) {
        if (keepsAll && load.signal.aborted) kept.push(...records)
        error = networkFailure(thrown)
      }
      exchanges += records.length
      if (!keepAlive) engine.closeIdle()
      const sample: Sample = { records, error, refusal, queuedMs }
      const pressure = load.count(sample)
      if (sample.refusal) refusedStatuses.add(records.at(-1)?.response?.status ?? 0)
      if (keepsAll || ((error || sample.refusal) && failures++ < limits.keptFailures)) keep(records)
      return pressure
    },
    finish() {
      for (const worker of workers) worker?.engine.close()
      const extent = Number.isFinite(pace.count) ? `${load.tally.runs} of ${pace.count} runs` : undefined
      return { extent }
    },
  }
}
