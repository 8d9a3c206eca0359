// What one command did: told to the client as it happens, and given whole, as text, at the end.

import type { Engine } from '../../client/engine/engine.ts'
import type { Job } from '../../client/engine/job.ts'
import type { Redactor } from '../../client/engine/masking/redactor.ts'
import { isCall, timingOf } from '../../client/engine/recorder.ts'
import type { Check, RequestResult } from '../../collection/runner/result.ts'
import type { Step } from '../../collection/syntax/directives.ts'
import type { Location } from '../../core/errors.ts'
import type { Listener } from '../../core/events.ts'
import { fromByteString } from '../../core/fields.ts'
import { type JsonNode, membersOf, parseJsonTree } from '../../core/json.ts'
import { printableLine } from '../../core/printable.ts'
import { findingsOf, findingText, isFatal, safeLine } from '../../report/findings.ts'
import { requestView } from '../../report/terminal/request-view.ts'
import { formatResult } from '../../report/terminal/run.ts'
import { waterfall } from '../../report/terminal/waterfall.ts'
import { fieldsOf, headText } from '../../wire/message/request.ts'
import { slicesOf } from '../../wire/transport/body-source.ts'
import type { Failure, Outcome, Progress, Section } from '../protocol.ts'
import type { Shapes } from '../shapes.ts'
import { keptBodyBytes, ResponseText, withoutColours } from './response-text.ts'

interface Attempt {
  id: number
  response: ResponseText
  step?: Step
}

export interface TranscriptOptions {
  redactor: Redactor
  shapes: Shapes
  dryRun: boolean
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
const mostCharacters = 4 * keptBodyBytes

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
    const response = new ResponseText(redactor, (section, text) => tell({ type: 'text', id, section, text }))
    const attempt = { id, response, step }
    this.#open.set(keyOf(place), attempt)
    return attempt
  }

  async #report(result: RequestResult, { id, response, step }: Attempt): Promise<void> {
    const { redactor, shapes, uriOf, tell, dryRun } = this.#options
    const { head, body } = response
    await response.writeTls()
    if (step && head)
      shapes.learn(
        step,
        head.headers.map(([name]) => name),
        response.bodyText(),
      )
    const plain = (section: Section): string => withoutColours(response.texts.get(section) ?? '')
    const failures = await failuresOf(result, plain('body'), redactor, uriOf)
    const [checks, timing] = [response.output('checks'), response.output('timing')]
    // A request that was only shown has passed nothing.
    if (dryRun && result.outcome === 'passed')
      checks.write(
        findingsOf(result, redactor)
          .map((each) => `${findingText(each)}\n`)
          .join(''),
      )
    else checks.write(formatResult(result, checks, redactor, true))
    timing.write(waterfall(result.exchanges, timing, redactor))
    response.flush()
    const outcome: Outcome = {
      name: safeLine(result.name, redactor),
      uri: uriOf(result.place.file),
      line: (result.place.line ?? 1) - 1,
      row: result.row,
      outcome: result.outcome,
      status: head && printableLine(fromByteString(`${head.version} ${head.status} ${head.reason}`).trim()),
      durationMs: result.durationMs,
      wireMs: result.exchanges.reduce(
        (sum, record) => (isCall(record) ? 0 : sum) + timingOf(record).total,
        0,
      ),
      failures,
    }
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
    this.#size += block.length + Math.min(body.length, keptBodyBytes)
    await tell({
      type: 'outcome',
      id,
      outcome,
      body: response.isWhole && !isFull ? body.bytes.toString('base64') : undefined,
    })
  }
}

function keyOf({ file, line }: Location): string {
  return `${file}:${line}`
}
