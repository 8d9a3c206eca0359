// What one command did: told to the client as it happens, and given whole, as text, at the end.

import type { Engine } from '../../client/engine/engine.ts'
import type { Job } from '../../client/engine/job.ts'
import type { Redactor } from '../../client/engine/masking/redactor.ts'
import { isCall, timingOf } from '../../client/engine/recorder.ts'
import type { Check, RequestResult } from '../../collection/runner/result.ts'
import type { Step } from '../../collection/syntax/directives.ts'
import type { Location } from '../../core/errors.ts'
import type { Listener, ResponseHead } from '../../core/events.ts'
import { fromByteString } from '../../core/fields.ts'
import { type JsonNode, membersOf, parseJsonTree } from '../../core/json.ts'
import { MiB } from '../../core/limits.ts'
import { printableLine } from '../../core/printable.ts'
import { formatSize } from '../../core/units.ts'
import { findingsOf, findingText, isFatal, safeLine } from '../../report/findings.ts'
import { requestView } from '../../report/terminal/request-view.ts'
import { formatResult } from '../../report/terminal/run.ts'
import { waterfall } from '../../report/terminal/waterfall.ts'
import { fieldsOf, headText } from '../../wire/message/request.ts'
import { slicesOf } from '../../wire/transport/body-source.ts'
import { rowLabel, rowsOf } from '../../workspace/sources.ts'
import type { Failure, Outcome, Progress, Section } from '../protocol.ts'
import type { Shapes } from '../shapes.ts'
import { markOf, type PastResponse } from './history.ts'
import { ResponseText, withoutColours } from './response-text.ts'

interface Attempt {
  id: number
  response: ResponseText
  step?: Step
}

export interface TranscriptOptions {
  redactor: Redactor
  shapes: Shapes
  dryRun: boolean
  /** Gives its number in the history. */
  keep(response: Omit<PastResponse, 'environment' | 'variables'>): number
  uriOf(path: string): string
  tell(progress: Progress): Promise<void>
}

const headings: [Section, string][] = [
  ['checks', 'Result'],
  ['request', 'Request'],
  ['timing', 'Timing'],
  ['tls', 'TLS'],
  ['frames', 'Frames'],
]
/** Of all the requests of a run together. */
const mostCharacters = 64 * MiB

const statusOf = ({ version, status, reason }: ResponseHead): string =>
  printableLine(fromByteString(`${version} ${status} ${reason}`).trim())

// Why a request did not pass, and where to look.

/** The subject's own path, then the JSON pointer that the validator gave. */
function violationPath({ subject, pointer }: Check): string[] | undefined {
  if (subject?.kind !== 'body' || pointer === undefined || /[\s*]/.test(subject.key)) return undefined
  const steps = pointer.split('/').slice(1)
  return [
    ...(subject.key.match(/[^.[\]]+/g) ?? []).filter((step) => step !== '$'),
    ...steps.map((step) => step.replaceAll('~1', '/').replaceAll('~0', '~')),
  ]
}

async function placeInBody(check: Check, shown: string): Promise<Failure['inBody']> {
  const path = violationPath(check)
  if (!path) return undefined
  // A body that was cut short for showing has no tree, and its failure then has no place.
  const unreadable = (): Error => new Error('not JSON')
  let node = await parseJsonTree(shown, { invalid: unreadable, tooDeep: unreadable }).catch(() => undefined)
  const child = (parent: JsonNode | undefined, step: string): JsonNode | undefined =>
    parent?.type === 'array'
      ? parent.children?.[Number(step)]
      : membersOf(parent).findLast(([name]) => name === step)?.[1]
  node = path.reduce(child, node)
  if (!node) return undefined
  const line = shown.slice(0, node.offset).split('\n').length
  return { start: node.offset, end: node.offset + node.length, line }
}

/** `shownBody` is the body as the reader sees it, without colours. */
async function failuresOf(
  result: RequestResult,
  shownBody: string,
  redactor: Redactor,
  uriOf: (path: string) => string,
): Promise<Failure[]> {
  const none = { ...result, error: undefined, checks: [], notes: [] }
  const failuresIn = (part: RequestResult, place: Location, inBody?: Failure['inBody']): Failure[] =>
    findingsOf(part, redactor)
      .filter(isFatal)
      .map((finding) => {
        const { expected, actual } = finding
        return {
          text: findingText(finding),
          uri: uriOf(place.file),
          line: (place.line ?? 1) - 1,
          expected,
          actual,
          inBody,
        }
      })
  const failures = failuresIn({ ...none, error: result.error }, result.error?.place ?? result.place)
  for (const check of result.checks.filter(({ passed }) => !passed))
    failures.push(
      ...failuresIn({ ...none, checks: [check] }, check.place, await placeInBody(check, shownBody)),
    )
  return failures
}

export class Transcript {
  readonly outcomes: Outcome[] = []
  readonly #options: TranscriptOptions
  /** By the place of the request: one may wait for another. */
  readonly #open = new Map<string, Attempt>()
  readonly #blocks: string[] = []
  readonly #rows = new Map<Step, ReturnType<typeof rowsOf>>()
  #count = 0
  #size = 0
  #pending: Promise<void> = Promise.resolve()

  constructor(options: TranscriptOptions) {
    this.#options = options
  }

  /** Starts a request, or another try of it. It waits for earlier reports, whose work would show in its timing. */
  async listenerFor(name: string, place: Location, step?: Step): Promise<Listener> {
    await this.#pending
    return this.#begin(name, place, step).response.listener
  }

  /** Shows a job's requests in the view that shows those that were sent. */
  async dryRun(job: Job, name: string, engine: Engine): Promise<void> {
    const [first] = job.requests
    const { response } = this.#begin(name, { file: first?.file ?? '', line: first?.line.line })
    const view = requestView(response.output('request'), engine.redactor)
    const stamp = { time: 0, exchange: 0 }
    for (const request of await engine.dryRun(job)) {
      engine.redactor.learn(fieldsOf(request))
      view({ ...stamp, type: 'sent', part: 'head', bytes: Buffer.from(headText(request), 'latin1') })
      for (const bytes of slicesOf(request.body)) view({ ...stamp, type: 'sent', part: 'body', bytes })
      view({ ...stamp, type: 'end', error: null, truncated: false })
    }
  }

  finish(result: RequestResult): void {
    const key = keyOf(result.place)
    const attempt = this.#open.get(key) ?? this.#begin(result.name, result.place)
    this.#open.delete(key)
    // Now, before the next request starts its clock.
    attempt.response.flush()
    this.#pending = this.#pending.then(() => this.#report(result, attempt))
    // `text` throws it. Until then it must not end the process.
    this.#pending.catch(() => {})
  }

  async text(): Promise<string> {
    await this.#pending
    return this.#blocks.join('\n')
  }

  #begin(name: string, place: Location, step?: Step): Attempt {
    const { redactor, tell } = this.#options
    const earlier = this.#open.get(keyOf(place))
    earlier?.response.flush()
    const id = earlier?.id ?? this.#count++
    void tell({ type: 'request', id, name: safeLine(name, redactor) })
    const response = new ResponseText(
      redactor,
      (section, text) => tell({ type: 'text', id, section, text }),
      (head) => tell({ type: 'head', id, status: statusOf(head) }),
    )
    const attempt = { id, response, step }
    this.#open.set(keyOf(place), attempt)
    return attempt
  }

  /** A row of data is named by its values. */
  async #nameOf({ name, row }: RequestResult, step: Step | undefined): Promise<string> {
    const { redactor } = this.#options
    if (row && step && !this.#rows.has(step)) this.#rows.set(step, rowsOf(step))
    const values = row && step && (await this.#rows.get(step))?.[row - 1]
    const label = `[row ${row}]`
    return safeLine(values ? name.replace(label, () => `[${rowLabel(values, redactor)}]`) : name, redactor)
  }

  async #report(result: RequestResult, { id, response, step }: Attempt): Promise<void> {
    const { redactor, shapes, uriOf, tell, keep, dryRun } = this.#options
    const isCancelled = result.error?.code === 'interrupted'
    const { head, body } = response
    await response.writeTls()
    if (step && head)
      shapes.learn(
        step,
        head.headers.map(([name]) => name),
        response.bodyText(),
      )
    const plain = (section: Section): string => withoutColours(response.texts.get(section) ?? '')
    const failures = await failuresOf(
      isCancelled ? { ...result, error: undefined } : result,
      plain('body'),
      redactor,
      uriOf,
    )
    const [checks, timing] = [response.output('checks'), response.output('timing')]
    if (isCancelled) checks.write('Cancelled.\n')
    // A request that was only shown has passed nothing.
    else if (dryRun && result.outcome === 'passed')
      checks.write(
        findingsOf(result, redactor)
          .map((each) => `${findingText(each)}\n`)
          .join(''),
      )
    else checks.write(formatResult(result, checks, redactor, true))
    timing.write(waterfall(result.exchanges, timing, redactor))
    response.flush()
    const outcome: Outcome = {
      name: await this.#nameOf(result, step),
      uri: uriOf(result.place.file),
      line: (result.place.line ?? 1) - 1,
      row: result.row,
      outcome: isCancelled ? 'cancelled' : result.outcome,
      status: head && statusOf(head),
      size: head && formatSize(body.length),
      durationMs: result.durationMs,
      wireMs: result.exchanges.reduce(
        (sum, record) => (isCall(record) ? 0 : sum) + timingOf(record).total,
        0,
      ),
      failures,
    }
    if (head)
      outcome.response = keep({
        outcome,
        at: new Date(),
        request: step && markOf(step),
        target: redactor.text(result.exchanges.at(-1)?.request?.target ?? ''),
        head,
        body: body.bytes,
        isWhole: response.isWhole,
        shown: { headers: plain('headers'), body: plain('body') },
      })
    this.outcomes.push(outcome)
    const places = failures.flatMap(({ inBody }) =>
      inBody ? `    the schema fails at line ${inBody.line} of the body\n` : [],
    )
    const isFull = this.#size > mostCharacters
    const parts = [
      `### ${outcome.name}\n${isFull ? '[left out: the results are too long]\n' : plain('headers') + plain('body')}`,
      ...headings.flatMap(([section, heading]) => {
        const text = isFull && section !== 'checks' ? '' : plain(section)
        return text ? `# ${heading}\n${text}${section === 'checks' ? places.join('') : ''}` : []
      }),
    ]
    const block = parts.map((part) => `${part.trimEnd()}\n`).join('\n')
    this.#blocks.push(block)
    const preview = isFull ? undefined : response.preview()
    this.#size += block.length + (preview?.content.length ?? 0)
    await tell({ type: 'outcome', id, outcome, canSave: response.isWhole && body.length > 0, preview })
  }
}

function keyOf({ file, line }: Location): string {
  return `${file}:${line}`
}
