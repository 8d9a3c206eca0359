// What the `# @…` comments above a request ask for.

import type { Plan } from '../../client/engine/job.ts'
import { spellingOfDirective, spellings } from '../../client/settings/table.ts'
import { didYouMean } from '../../core/advice.ts'
import type { Note } from '../../core/events.ts'
import { excerpt } from '../../core/printable.ts'
import { closest } from '../../core/suggestion.ts'
import { groupNamed, mergeHeaders } from '../shared-headers.ts'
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
import type { Call, Definition, Directive, Document, Entry, SourceText } from './document.ts'
import { readConfirmation, readDisabled, readForeign } from './foreign-directives.ts'
import { parseHttpyacCheck } from './httpyac-check.ts'
import { syntaxError } from './lines.ts'
import { type Loop, parseLoop } from './loop-directive.ts'
import { type Prompt, parsePrompt } from './prompt-directive.ts'
import { durationIn, parseRetry, type Retry } from './retry-directive.ts'
import { checkNeeds, parseSettingDirective, type SettingDirective } from './setting-directives.ts'
import { isComparison } from './stray-checks.ts'
import { rejectVacuous } from './vacuous.ts'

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
  /** A path, or with `inline` the lines that hold the rows. */
  data?: SourceText & { inline?: SourceText[] }
  loop?: Loop
  /** What `{{NAME.response.…}}` calls it: its `@name`, or else its title if that is used so. A `Suite` sets it. */
  chainName?: string
  /** From `@headers`, in order. */
  headerGroups: Definition[][]
  waitMs?: number
  retry?: Retry
  auth?: AuthDirective
  /** Set by a dialect, to send the request as its own tool would. */
  adapt?(plan: Plan): Plan
  /** Those that the settings table gives, in the file's order. */
  settings: SettingDirective[]
  /** The other directives that take no value, such as no-log. */
  switches: Set<string>
  notes: Note[]
}

function given({ name, value, place }: Directive, example: string): SourceText {
  if (value === '') throw syntaxError(`@${name} has no value`, place, `write it as # @${name} ${example}`)
  return { text: value.replace(/^"(.*)"$/, '$1'), place }
}

function listIn(directive: Directive, example: string): SourceText[] {
  const { text, place } = given(directive, example)
  return text.split(/[\s,]+/).flatMap((word) => (word ? [{ text: word, place }] : []))
}

/** A table's row, or JSON. Anything else is a path. */
const inlineRow = /^(\||(\[\s*)?\{\s*"|\{(?!\{).*\}$|\[.*\]$)/s

function readData(directive: Directive, step: Step): void {
  const { value, place } = directive
  const line = { text: value, place }
  const [first] = step.data?.inline ?? []
  if (!step.data)
    step.data = inlineRow.test(value)
      ? { text: '@data', place, inline: [line] }
      : given(directive, 'rows.csv')
  else if (!first || !inlineRow.test(value)) throw syntaxError('@data is given twice', place, 'keep one')
  else if (first.text.startsWith('|') === value.startsWith('|')) step.data.inline?.push(line)
  else throw syntaxError('these rows are part table and part JSON', place, 'write them all in one form')
}

function readPrompt(directive: Directive, { prompts, notes }: Step): void {
  given(directive, 'otp')
  const prompt = parsePrompt(directive)
  prompts.push(prompt)
  if (!prompt.description.startsWith('type=')) return
  const message = `${excerpt(prompt.description)} is read as the text of the question`
  const hint = 'the types are yes-no and multiple'
  notes.push({ level: 'warning', code: 'unknown-directive', message, place: directive.place, hint })
}

/** A title may have spaces. It needs quotes if it is one of several, or is in another file. */
function readNeeds(directive: Directive, { needs, collection }: Step): void {
  const { value, place } = directive
  given(directive, 'login')
  const isTitle = /[\s,]/.test(value) && collection.entries.some(({ title }) => title === value)
  const names = isTitle ? [value] : (value.match(/"[^"]+"|[^\s,]+/g) ?? [])
  needs.push(...names.map((name) => ({ text: name.replace(/^"(.*)"$/, '$1'), place })))
}

function readAlways({ value, place }: Directive, { switches }: Step): void {
  if (!/^(|true)$/i.test(value))
    throw syntaxError('@always takes no value', place, 'write a condition as # @if')
  switches.add('always')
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

const asDialect: Reader = ({ name }, { entry }) => Object.assign(entry, { dialect: name })

const asCheck: Reader = (directive, { expectations }) =>
  expectations.push(
    directive.isHttpyac ? parseHttpyacCheck(directive) : rejectVacuous(parseExpectation(directive)),
  )

const readers = new Map<string, Reader>([
  ['tag', (each, { tags }) => tags.push(...listIn(each, 'smoke').map(({ text }) => text))],
  ['needs', readNeeds],
  ['if', (each, { conditions }) => conditions.push({ condition: parseCondition(each), text: each.value })],
  ['prompt', readPrompt],
  ['expect', asCheck],
  ['warn', asCheck],
  ['capture', (each, { captures }) => captures.push(parseCapture(each))],
  ['data', readData],
  [
    'headers',
    (each, { headerGroups, collection }) =>
      headerGroups.push(...listIn(each, 'admin').map((name) => groupNamed(name, collection.sharedHeaders))),
  ],
  ['loop', once('loop', parseLoop)],
  ['always', readAlways],
  ['wait', once('waitMs', durationIn)],
  ['retry', once('retry', parseRetry)],
  ['auth', once('auth', parseAuth)],
  ...['no-cookie-jar', 'no-user-agent', 'no-log', 'no-auto-encoding', 'no-shared-headers'].map(
    (name) => [name, asSwitch] as const,
  ),
  ['disabled', readDisabled],
  ['note', readConfirmation],
  ['use-os-credentials', once('auth', (each) => parseAuth({ ...each, value: 'negotiate' }))],
])

/** Those that a reader takes. The settings table gives more. */
export const readerNames = (): string[] => [...readers.keys()]

/** A slip in one of these names is an error: a check would go unmade, or a request be sent that should not be. */
const vital = ['expect', 'capture', 'needs', 'disabled', 'always']

function unknown({ name, value, place }: Directive): Note {
  const likely =
    /^(expect|assert)/i.test(name) ||
    isComparison(value) ||
    /^(\w+ )?status( code)?( is)? \d{3}$/i.test(`${name} ${value}`)
      ? 'expect'
      : closest(name, [...readers.keys(), ...spellings.flatMap(({ directives }) => directives)])
  const message = `@${name} is not a directive that onwire knows`
  const hint = likely && didYouMean(`@${name}`, `@${likely}`)
  const where = { ...place, column: undefined }
  if (hint && vital.includes(likely)) throw syntaxError(message, where, hint)
  return { level: 'warning', code: 'unknown-directive', message, place: where, hint }
}

function checkOnCall({ kind }: Call, { name, place }: Directive): void {
  if (/^(tag|needs|if|prompt|data|loop|always|wait|disabled|note)$/.test(name)) return
  if (kind === 'request' && /^(expect|warn|capture|retry)$/.test(name)) return
  throw syntaxError(`@${name} does not apply to this run line`, place, 'move it to the request that is run')
}

function sharedHeadersOf({ entry, collection, headerGroups, switches, auth }: Step): Definition[] {
  // An API's Accept or Authorization would displace those that another kind of step needs.
  const isApart = switches.has('no-shared-headers') || entry.kind !== undefined
  const common = isApart ? [] : (collection.sharedHeaders?.common ?? [])
  if (common.length + headerGroups.length === 0) return []
  const taken = entry.headers.map(({ name }) => name)
  if (auth || entry.curl?.login) taken.push('authorization')
  if (switches.has('no-user-agent')) taken.push('user-agent')
  return mergeHeaders([common, ...headerGroups], taken)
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
    headerGroups: [],
    settings: [],
    switches: new Set(),
    notes: [],
  }
  for (const directive of entry.directives) {
    const name = directive.name.toLowerCase()
    const reader = collection.extensions.scriptDialects.has(name) ? asDialect : readers.get(name)
    const spelling = spellingOfDirective(name)
    const lowered = name === directive.name ? directive : { ...directive, name }
    recover(collection, () => {
      if (entry.call && (spelling || reader)) checkOnCall(entry.call, lowered)
      if (spelling) step.settings.push(parseSettingDirective(lowered, spelling, step.settings))
      else if (reader) reader(lowered, step)
      else if (!readForeign(directive, step)) step.notes.push(unknown(directive))
    })
  }
  if (entry.call?.kind === 'file' && (entry.save || entry.before.length + entry.after.length > 0)) {
    const hint = 'move it to a request of that file'
    addDiagnostic(collection, syntaxError('a file is run with no script or >> line', entry.url.place, hint))
  }
  if (step.loop && step.data)
    addDiagnostic(
      collection,
      syntaxError('@loop and @data both repeat this request', step.data.place, 'keep one'),
    )
  if (!entry.call) entry.sharedHeaders = sharedHeadersOf(step)
  if (step.settings.length > 0) recover(collection, () => checkNeeds(step.settings))
  return step
}

export function titleOf({ entry }: Step): string {
  if (entry.error) return entry.name ?? entry.title ?? `the section at line ${entry.url.place.line}`
  return entry.name ?? entry.title ?? `${entry.method} ${entry.url.text}`
}
