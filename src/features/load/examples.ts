// The few runs that a report shows whole: the first of each kind of failure, and the slowest.
import type { Redactor } from '../../client/engine/masking/redactor.ts'
import { type ExchangeRecord, errorBodyBytes, type Timing, timingOf } from '../../client/engine/recorder.ts'
import { fromByteString } from '../../core/fields.ts'
import { decodedBody, embeddedBody, embeddedFields } from '../../report/formats/embedded.ts'
import type { Sample } from './driver.ts'

export const mostKinds = 20
export const mostSlowest = 3

/** One of `repeat.samples`. Its text is masked. */
export interface Example {
  /** Of a failure: its error code, with the request, the status and the check if there are any. */
  kind: string | null
  message: string | null
  /** Milliseconds since 1970. */
  startedAt: number
  /** Its name in a collection. */
  request: string | null
  url: string
  address: string | null
  /** The header that names it in the server's logs. */
  requestId: [name: string, value: string] | null
  response: { status: number; reason: string; headers: [string, string][]; body: string } | null
  /** With the late start, and every exchange. */
  totalMs: number
  queuedMs: number | null
  /** The phases of each exchange. */
  waterfall: Timing[]
}

export interface Examples {
  failures: Example[]
  slowest: Example[]
}

const idHeader =
  /^((x-)?([a-z]+-)*(request|correlation|trace)-?id|traceparent|traceresponse|cf-ray|x-amz-cf-id|x-cloud-trace-context)$/i

export function kindOf({ records, error, refusal, request, check }: Sample): string {
  const status = error ? undefined : records.at(-1)?.response?.status
  return [request && `${request.name}:`, (error ?? refusal)?.code, status, check && `(${check})`]
    .filter(Boolean)
    .join(' ')
}

function bodyText(record: ExchangeRecord, redactor: Redactor): string {
  const bytes = decodedBody(record)
  if (!bytes?.length) return ''
  redactor.learnBody(bytes.toString())
  const { text, encoding } = embeddedBody(bytes, record.body.cut, redactor)
  return encoding === 'utf8' ? text.slice(0, errorBodyBytes) : ''
}

/** `shared` knows the load's secrets, unless the sample has a redactor of its own. */
export function exampleOf(sample: Sample, shared: Redactor, isFailure: boolean): Example {
  const { records, queuedMs, request } = sample
  const redactor = (sample.redactor ?? shared).child()
  for (const each of records)
    redactor.learn([...(each.request?.headers ?? []), ...(each.response?.headers ?? [])])
  const last = records.at(-1)
  const body = isFailure && last ? redactor.body(sample.body ?? bodyText(last, redactor)) : ''
  const failure = sample.error ?? sample.refusal
  const fields = records
    .toReversed()
    .flatMap((each) => [...(each.response?.headers ?? []), ...(each.request?.headers ?? [])])
  const id = fields.find(([name]) => idHeader.test(name))
  const waterfall = records.map(timingOf)
  const [start = 0, end = start] = [records[0]?.marks[0]?.time, last?.endTime]
  return {
    kind: failure ? redactor.text(kindOf(sample)) : null,
    message: failure ? redactor.text(failure.message) : null,
    startedAt: records[0]?.startedAt ?? Date.now(),
    request: request ? redactor.text(request.name) : null,
    url: redactor.text(last?.url ?? ''),
    address: last?.connection?.remote ?? null,
    requestId: (id && embeddedFields([id], redactor)[0]) ?? null,
    response: last?.response
      ? {
          status: last.response.status,
          reason: redactor.text(fromByteString(last.response.reason)),
          headers: embeddedFields(last.response.headers, redactor),
          body,
        }
      : null,
    totalMs: Number(
      ((waterfall.length === 1 ? (waterfall[0]?.total ?? 0) : end - start) + (queuedMs ?? 0)).toFixed(3),
    ),
    queuedMs: queuedMs === undefined ? null : Number(queuedMs.toFixed(3)),
    waterfall,
  }
}

export function mergedExamples(all: readonly Examples[]): Examples {
  const failures = all.flatMap((each) => each.failures).sort((a, b) => a.startedAt - b.startedAt)
  const slowest = all.flatMap((each) => each.slowest).sort((a, b) => b.totalMs - a.totalMs)
  return {
    failures: failures
      .filter(({ kind }, index) => failures.findIndex((other) => other.kind === kind) === index)
      .slice(0, mostKinds),
    slowest: slowest.slice(0, mostSlowest),
  }
}

/** Holds samples, which become examples at the end, when every secret is known. */
export class ExampleKeeper {
  readonly #failures = new Map<string, Sample>()
  readonly #slowest: { ms: number; sample: Sample }[] = []
  #leastMs = -1

  offer(sample: Sample, ms: number): void {
    if ((sample.error || sample.refusal) && this.#failures.size < mostKinds) {
      const kind = kindOf(sample)
      if (!this.#failures.has(kind)) this.#failures.set(kind, sample)
    }
    if (ms <= this.#leastMs || sample.error) return
    this.#slowest.push({ ms, sample })
    this.#slowest.sort((a, b) => b.ms - a.ms).splice(mostSlowest)
    this.#leastMs = this.#slowest[mostSlowest - 1]?.ms ?? -1
  }

  examples(redactor: Redactor): Examples {
    return {
      failures: [...this.#failures.values()].map((sample) => exampleOf(sample, redactor, true)),
      slowest: this.#slowest.map(({ sample }) => exampleOf(sample, redactor, false)),
    }
  }
}
