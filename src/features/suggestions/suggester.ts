// Gathers the passed requests of a run, and says which directives each one lacks.

import { resolve } from 'node:path'
import type { Redactor } from '../../client/engine/masking/redactor.ts'
import { evaluate } from '../../collection/assertions/expectation.ts'
import type { ReceivedResponse } from '../../collection/query/response.ts'
import type { PassedRequest } from '../../collection/runner/passed.ts'
import type { Check } from '../../collection/runner/result.ts'
import type { Suite } from '../../collection/suite.ts'
import { type Expectation, parseExpectation, type Subject } from '../../collection/syntax/assertions.ts'
import type { Step } from '../../collection/syntax/directives.ts'
import { isErrorStatus } from '../../collection/verdict.ts'
import { OnwireError, ownError } from '../../core/errors.ts'
import type { Note } from '../../core/events.ts'
import { recovering } from '../../core/eventual.ts'
import { checksOf, parsedBody } from './checks.ts'
import { type GivenValue, givenBy, heldBy, isSameThing } from './values.ts'

const mostChecks = 3

export interface Suggestion {
  step: Step
  /** Whole lines, such as `# @expect status == 200`. */
  lines: string[]
}

interface Source {
  step: Step
  /** Those that held for every answer, since data rows and `run` lines send a request more than once. */
  checks: string[]
  /** The subjects that every answer gave. To capture any other would fail the request. */
  given: string[]
  /** By subject: the request that holds the value. */
  captures: Map<string, { key: string; place: Note['place'] }>
}

interface Gift {
  source: Source
  given: GivenValue
  target: string
}

const keyOf = ({ kind, key }: Subject): string =>
  `${kind} ${kind === 'header' ? key.toLowerCase() : key.replace(/^\$\.?/, '')}`

function parsed(check: string, { entry }: Step): Expectation {
  return parseExpectation({ name: 'expect', value: check, place: entry.url.place })
}

/** Each check is made once as a run would make it, so that none is suggested that fails on its own answer. */
async function holding(checks: readonly string[], step: Step, response: ReceivedResponse): Promise<string[]> {
  const kept: string[] = []
  for (const check of checks) {
    const expectation = parsed(check, step)
    const outcome = await recovering<Check | OnwireError>(
      () => evaluate(expectation, response, { folder: '.', expand: ({ text }) => text }),
      ownError,
    )
    if (!(outcome instanceof OnwireError) && outcome.passed) kept.push(check)
  }
  return kept
}

/** What the author already checks is left to them, and so is a body that has a schema. */
function isChecked(check: string, step: Step): boolean {
  const wanted = parsed(check, step).subject
  return step.expectations.some(
    ({ subject, operator }) =>
      keyOf(subject) === keyOf(wanted) ||
      (operator === 'matchesSchema' && wanted.kind === 'body' && keyOf(subject) === 'body '),
  )
}

/** Whether the value already travels by a capture, a script or a reference to the response. */
function isPassedOn({ source: { step }, given }: Gift): boolean {
  const { entry, captures, collection } = step
  const wanted = keyOf(parsed(`${given.subject} exists`, step).subject)
  if (captures.some(({ subject }) => keyOf(subject) === wanted)) return true
  const fileHas = (part: string): boolean => collection.lines.some(({ text }) => text.includes(part))
  const isRead =
    entry.after.length + captures.length > 0 ||
    (entry.name !== undefined && fileHas(`${entry.name}.response.`))
  return isRead && !fileHas(given.value)
}

/** A capture must take none of these, or it would change what a request sends. */
function namesIn({ collections, environment }: Suite): string[] {
  const text = collections.flatMap(({ lines }) => lines.map((line) => line.text)).join('\n')
  const written = [...text.matchAll(/(?:\{\{\s*|^\s*@|@capture\s+|@prompt\s+|\.[gs]et\(['"])([\w-]+)/gm)]
  return [...written.map(([, name = '']) => name), ...environment.values.keys()]
}

export class Suggester {
  readonly notes: Note[] = []
  readonly #redactor: Redactor
  readonly #files: Set<string>
  readonly #names: Set<string>
  readonly #sources = new Map<string, Source>()
  /** By file and value. */
  readonly #gifts = new Map<string, Gift[]>()

  /** Only requests in `files` get suggestions. `suites` are all those that share variables with them. */
  constructor(files: readonly string[], suites: readonly Suite[], redactor: Redactor) {
    this.#files = new Set(files.map((file) => resolve(file)))
    this.#names = new Set(suites.flatMap(namesIn))
    this.#redactor = redactor
  }

  async add({ step, plan, response }: PassedRequest): Promise<void> {
    const [file, [request]] = [resolve(step.collection.file), plan.requests]
    if (!response || !request || !this.#files.has(file)) return
    const place = { file: step.collection.file, line: step.entry.url.place.line }
    const warn = (message: string): unknown =>
      this.notes.push({ level: 'warning', code: 'suggest', message, place })
    const { status } = response
    const isSurprise =
      isErrorStatus(status) && !step.expectations.some(({ subject }) => subject.kind === 'status')
    const key = `${step.entry.range.start.line} ${file}`
    if (isSurprise) {
      this.#narrow(key, step, [], [])
      warn(
        `the answer was ${status}, so nothing is suggested; if that is right, add # @expect status == ${status}`,
      )
      return
    }
    const read = plan.websocket ? undefined : await parsedBody(response)
    if (read instanceof OnwireError) warn(`nothing is suggested for the body: ${read.message}`)
    const body = read instanceof OnwireError ? undefined : read
    const checks = await holding(checksOf(response, body), step, response)
    const values = givenBy(response, body?.json)
    const source = this.#narrow(
      key,
      step,
      checks,
      values.map(({ subject }) => subject),
    )

    const held = await heldBy(request, response.request.url)
    for (const each of held) {
      const gift = this.#gifts
        .get(`${file}\0${each.value}`)
        ?.find((other) => other.source !== source && isSameThing(other.given, other.target, each))
      if (gift && !gift.source.captures.has(gift.given.subject) && !isPassedOn(gift))
        gift.source.captures.set(gift.given.subject, { key: gift.given.key, place })
    }
    const { target } = request.line
    for (const given of values) {
      // The server only repeats what it was told.
      if (held.some((each) => each.value === given.value && isSameThing(given, target, each))) continue
      const [id, gift] = [`${file}\0${given.value}`, { source, given, target }]
      if (!this.#gifts.get(id)?.push(gift)) this.#gifts.set(id, [gift])
    }
  }

  /** Keeps what also holds for one more answer. */
  #narrow(key: string, step: Step, checks: string[], given: string[]): Source {
    const source = this.#sources.get(key) ?? { step, checks, given, captures: new Map() }
    const subjects = new Set(given)
    source.checks = source.checks.filter((check) => checks.includes(check))
    source.given = source.given.filter((subject) => subjects.has(subject))
    this.#sources.set(key, source)
    return source
  }

  /** Ask once, when the run has ended: only then is every credential known, which a key of a body could hold. */
  suggestions(): Suggestion[] {
    return [...this.#sources.values()].flatMap(({ step, checks, given, captures }) => {
      const lines = [
        ...checks
          .slice(0, mostChecks)
          .filter((check) => !isChecked(check, step))
          .map((check) => `# @expect ${check}`),
        ...[...captures]
          .filter(([subject]) => given.includes(subject))
          .map(([subject, { key, place }]) => this.#capture(step, { subject, key }, place)),
      ].filter((line) => this.#redactor.hint(line) === line)
      return lines.length > 0 ? [{ step, lines }] : []
    })
  }

  #capture(step: Step, given: Omit<GivenValue, 'value'>, place: Note['place']): string {
    const words = given.key.replace(/^x-/i, '').match(/[A-Za-z]\w*/g) ?? ['value']
    const stem = given.subject.startsWith('body') ? words.join('_') : words.join('_').toLowerCase()
    let name = stem
    for (let count = 2; this.#names.has(name); count++) name = `${stem}${count}`
    this.#names.add(name)
    const message = `this request holds ${given.subject} of the answer to line ${step.entry.url.place.line}`
    this.notes.push({
      level: 'notice',
      code: 'suggest-capture',
      message,
      place,
      hint: `write {{${name}}} in place of the value`,
    })
    return `# @capture ${name} = ${given.subject}`
  }
}
