// What the `# @…` comments above a request ask for.
import type { Location } from '../../core/errors.ts'
import type { Note } from '../../core/events.ts'
import { excerpt } from '../../core/printable.ts'
import { isSecretName } from '../../core/secret.ts'
import { closest } from '../../core/suggestion.ts'
import { parseDuration } from '../../core/units.ts'
import { spellingOfDirective, spellings } from '../../settings/table.ts'
import {
  type Capture,
  type Condition,
  type Expectation,
  parseCapture,
  parseCondition,
  parseExpectation,
} from './assertions.ts'
import { type AuthDirective, parseAuth } from './auth-directive.ts'
import { addDiagnostic, recover } from './diagnostics.ts'
import type { Call, Directive, Document, Entry, SourceText } from './document.ts'
import { parseHttpyacCheck } from './httpyac-check.ts'
import { syntaxError } from './lines.ts'
import { checkNeeds, parseSettingDirective, type SettingDirective } from './setting-directives.ts'
import { isComparison } from './stray-checks.ts'
import { rejectVacuous } from './vacuous.ts'
import { wordsOf } from './words.ts'

export interface Prompt {
  name: string
  description: string
  secret: boolean
  default?: SourceText
  choices?: string[]
  place: Location
}

/** A request with its directives understood. */
export interface Step {
  entry: Entry
  collection: Document
  tags: string[]
  needs: SourceText[]
  conditions: { condition: Condition; text: string }[]
  prompts: Prompt[]
  expectations: Expectation[]
  captures: Capture[]
  data?: SourceText
  waitMs?: number
  retry?: { count: number; delayMs: number }
  auth?: AuthDirective
  /** Those that the settings table gives, in the file's order. */
  settings: SettingDirective[]
  /** The other directives that take no value, such as no-log. */
  switches: Set<string>
  notes: Note[]
}

const defaultRetryDelayMs = 1000

function given({ name, value, place }: Directive, example: string): SourceText {
  if (value === '') throw syntaxError(`@${name} has no value`, place, `write it as # @${name} ${example}`)
  return { text: value.replace(/^"(.*)"$/, '$1'), place }
}

function listIn(directive: Directive, example: string): SourceText[] {
  const { text, place } = given(directive, example)
  return text.split(/[\s,]+/).flatMap((word) => (word ? [{ text: word, place }] : []))
}

/** JetBrains allows a space before the unit. */
function durationIn({ name, value, place }: Directive): number {
  const ms = parseDuration(value.replace(/(?<=\d) +(?=[a-z])/gi, '').toLowerCase())
  if (ms !== undefined) return ms
  throw syntaxError(
    `@${name} takes a duration, not ${excerpt(value)}`,
    place,
    'write it as 500ms, 2s or 1m30s',
  )
}

function retryIn(directive: Directive): Step['retry'] {
  const [, count, delay] = /^(\d{1,6})(?:\s+(.+))?$/s.exec(directive.value) ?? []
  if (!count)
    throw syntaxError('@retry takes a count and a delay', directive.place, 'write it as # @retry 5 200ms')
  return {
    count: Number(count),
    delayMs: delay ? durationIn({ ...directive, value: delay }) : defaultRetryDelayMs,
  }
}

/** REST Client's form is a name and free text. Our settings stand between them. */
function promptIn(directive: Directive): Prompt {
  const { place } = directive
  given(directive, 'otp')
  const setting = String.raw`secret|(?:default|choices)=(?:"[^"]*"|'[^']*'|\{\{[^{}]*\}\}|\S*)`
  const [, name = '', settings = '', description = ''] =
    new RegExp(String.raw`^(\S+)((?:\s+(?:${setting})(?=\s|$))*)\s*(.*)$`, 's').exec(directive.value) ?? []
  const words = wordsOf({ ...directive, value: settings }, ['default', 'choices'])
  const secret = words.some(({ key }) => !key) || isSecretName(name) || /^pass$/i.test(name)
  const choices = words
    .find(({ key }) => key === 'choices')
    ?.text.split(/[,|]/)
    .map((choice) => choice.trim())
  const fallback = words.find(({ key }) => key === 'default')
  return { name, description, secret, default: fallback && { text: fallback.text, place }, choices, place }
}

type Reader = (directive: Directive, step: Step) => unknown

const once =
  <Key extends keyof Step>(key: Key, read: (directive: Directive) => Step[Key]): Reader =>
  (directive, step) => {
    if (step[key] !== undefined)
      throw syntaxError(`@${directive.name} is given twice`, directive.place, 'keep one')
    step[key] = read(directive)
  }

const asSwitch: Reader = ({ name }, step) => step.switches.add(name)

const asCheck: Reader = (directive, { expectations }) =>
  expectations.push(
    directive.isHttpyac ? parseHttpyacCheck(directive) : rejectVacuous(parseExpectation(directive)),
  )

const unsupported =
  (what: string): Reader =>
  ({ name, place }, step) =>
    step.notes.push({
      level: 'notice',
      code: 'unsupported',
      message: `@${name} has no effect: ${what}`,
      place,
    })

const readers = new Map<string, Reader>([
  ['tag', (each, { tags }) => tags.push(...listIn(each, 'smoke').map(({ text }) => text))],
  ['needs', (each, { needs }) => needs.push(...listIn(each, 'login'))],
  ['if', (each, { conditions }) => conditions.push({ condition: parseCondition(each), text: each.value })],
  ['prompt', (each, { prompts }) => prompts.push(promptIn(each))],
  ['expect', asCheck],
  ['warn', asCheck],
  ['capture', (each, { captures }) => captures.push(parseCapture(each))],
  ['data', once('data', (each) => given(each, 'rows.csv'))],
  ['wait', once('waitMs', durationIn)],
  ['retry', once('retry', retryIn)],
  ['auth', once('auth', parseAuth)],
  ...['no-cookie-jar', 'no-user-agent', 'no-log', 'no-auto-encoding', 'postman'].map(
    (name) => [name, asSwitch] as const,
  ),
  ['note', unsupported('onwire does not ask before it sends')],
  ['use-os-credentials', once('auth', (each) => parseAuth({ ...each, value: 'negotiate' }))],
])

/** Those that a reader takes. The settings table gives more. */
export const readerNames = (): string[] => [...readers.keys()]

/** A check that is never made would pass unseen, so a slip in one of these names is an error. */
const vital = ['expect', 'capture', 'needs']

function unknown({ name, value, place }: Directive): Note {
  const likely =
    /^(expect|assert)/i.test(name) ||
    isComparison(value) ||
    /^(\w+ )?status( code)?( is)? \d{3}$/i.test(`${name} ${value}`)
      ? 'expect'
      : closest(name, [...readers.keys(), ...spellings.flatMap(({ directives }) => directives)])
  const message = `@${name} is not a directive that onwire knows`
  const hint = likely && `did you mean @${likely}?`
  const where = { ...place, column: undefined }
  if (hint && vital.includes(likely)) throw syntaxError(message, where, hint)
  return { level: 'warning', code: 'unknown-directive', message, place: where, hint }
}

function checkOnCall({ kind }: Call, { name, place }: Directive): void {
  if (/^(tag|needs|if|prompt|data|wait)$/.test(name)) return
  if (kind === 'request' && /^(expect|warn|capture|retry)$/.test(name)) return
  throw syntaxError(`@${name} does not apply to this run line`, place, 'move it to the request that is run')
}

/** Errors go to the document's diagnostics. */
export function stepOf(entry: Entry, collection: Document): Step {
  const step: Step = {
    entry,
    collection,
    tags: [],
    needs: [],
    conditions: [],
    prompts: [],
    expectations: [],
    captures: [],
    settings: [],
    switches: new Set(),
    notes: [],
  }
  for (const directive of entry.directives) {
    const name = directive.name.toLowerCase()
    const [reader, spelling] = [readers.get(name), spellingOfDirective(name)]
    recover(collection, () => {
      if (entry.call && (spelling || reader)) checkOnCall(entry.call, { ...directive, name })
      if (spelling) step.settings.push(parseSettingDirective({ ...directive, name }, spelling, step.settings))
      else if (reader) reader({ ...directive, name }, step)
      else step.notes.push(unknown(directive))
    })
  }
  if (entry.call?.kind === 'file' && (entry.save || entry.before.length + entry.after.length > 0)) {
    const hint = 'move it to a request of that file'
    addDiagnostic(collection, syntaxError('a file is run with no script or >> line', entry.url.place, hint))
  }
  recover(collection, () => checkNeeds(step.settings))
  return step
}

export function titleOf({ entry }: Step): string {
  if (entry.error) return entry.name ?? entry.title ?? `the section at line ${entry.url.place.line}`
  return entry.name ?? entry.title ?? `${entry.method} ${entry.url.text}`
}
