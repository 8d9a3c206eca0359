// The syntax of @expect, @warn, @capture and @if. The runner evaluates them.
import { didYouMean } from '../../core/advice.ts'
import type { Location, OnwireError } from '../../core/errors.ts'
import { phases } from '../../core/events.ts'
import { closest } from '../../core/suggestion.ts'
import type { Directive } from './document.ts'
import { maskVariables, syntaxError } from './lines.ts'
import { type Predicate, PredicateReader } from './predicate.ts'
import { referencesIn } from './template.ts'

export interface Subject {
  kind: 'status' | 'protocol' | 'url' | 'redirects' | 'header' | 'cookie' | 'body' | 'timing' | 'tls'
  /** What follows the kind and its dot. It may hold {{variables}}. */
  key: string
  source: string
}

const timings = [...phases, 'total']
const fixed = [
  'status',
  'protocol',
  'url',
  'redirects',
  'body',
  'tls.version',
  'tls.daysLeft',
  ...timings.map((key) => `timing.${key}`),
]

const open = ['header', 'cookie', 'body']

export const fixedSubjects: readonly string[] = fixed

/** RFC 6265 §4.1.1, and those added since. */
export const cookieAttributes: readonly string[] = [
  'Domain',
  'Path',
  'Expires',
  'Max-Age',
  'SameSite',
  'Priority',
  'Secure',
  'HttpOnly',
  'Partitioned',
]

export function parseSubject(source: string, place: Location): Subject {
  const { 1: kind = '', 2: key = '' } = /^([^.[]*)\.?(.*)$/s.exec(source) ?? ['']
  if (
    fixed.includes(source) ||
    (open.includes(kind) && key !== '' && (kind === 'body' || !maskVariables(key).includes('[')))
  ) {
    return { kind: kind as Subject['kind'], key, source }
  }
  const near = key && !open.includes(kind) ? closest(kind, open) : undefined
  const likely = near ? `${near}.${key}` : closest(source.replace(/^response\./, ''), fixed)
  throw syntaxError(
    source ? `${source} is not a subject` : 'the subject is missing',
    place,
    likely ? didYouMean(source, likely) : `use header.NAME, cookie.NAME, body.PATH, ${fixed.join(', ')}`,
  )
}

export interface Expectation extends Predicate {
  subject: Subject
  advisory: boolean
  /** It holds for every item of a list, or every match of a path. */
  each?: boolean
}

export function parseExpectation(directive: Directive): Expectation {
  const reader = new PredicateReader(directive)
  const each = /^\s*each\s/.test(directive.value)
  if (each) reader.left()
  const { place } = reader
  const subject = parseSubject(reader.left(), place)
  if (each && subject.kind !== 'body')
    throw syntaxError('each needs a list in the body', place, 'write each body.items[*].id isType number')
  const predicate = reader.predicate()
  if (schemaFileOf(predicate)?.includes('{{')) {
    throw syntaxError(
      'the path of a schema cannot hold {{variables}}',
      place,
      'write the path out; a variable may stand after the #',
    )
  }
  const { operator, operand, message, label } = predicate
  const advisory = directive.name === 'warn'
  const expectation: Expectation = {
    subject,
    advisory,
    operator,
    operand,
    message,
    label,
    place: predicate.place,
  }
  if (each) expectation.each = true
  return expectation
}

/** The schema's path as written, relative to the collection's folder and without its #/pointer. None for an inline one. */
export function schemaFileOf({ operator, operand }: Predicate): string | undefined {
  return operator === 'matchesSchema' && operand.form !== 'json'
    ? splitSchemaReference(operand.text).file
    : undefined
}

export function splitSchemaReference(reference: string): { file: string; pointer: string } {
  const at = reference.search(/#(\/|$)/)
  return at === -1
    ? { file: reference, pointer: '' }
    : { file: reference.slice(0, at), pointer: reference.slice(at) }
}

export interface Capture {
  name: string
  subject: Subject
  place: Location
}

export function parseCapture(directive: Directive): Capture {
  const { place } = directive
  const malformed = (): OnwireError =>
    syntaxError(
      '@capture needs a name, = and one subject',
      place,
      'write @capture token = body.token, for example',
    )
  const [, name, value] = /^([\p{L}\p{N}_][\p{L}\p{N}_.-]*)\s*=(.+)$/su.exec(directive.value.trim()) ?? []
  if (!name || !value) throw malformed()
  const reader = new PredicateReader({ value, place })
  const start = reader.place
  const source = reader.left()
  if (!reader.done) throw malformed()
  return { name, subject: parseSubject(source, start), place }
}

export interface Condition {
  /** The left side, with its {{variables}}. A bare name has been given its braces. */
  text: string
  /** Set when the left side is one variable and nothing else. */
  name: string | undefined
  /** Undefined for `@if {{flag}}`. */
  predicate: Predicate | undefined
  /** `@if !{{flag}}` */
  negated: boolean
  place: Location
}

export function parseCondition(directive: Directive): Condition {
  const { place } = directive
  const invalid = (message: string): OnwireError =>
    syntaxError(message, place, 'write @if {{flag}} or @if {{role}} == "admin", for example')
  const value = directive.value.trim()
  const negated = value.startsWith('!')
  const reader = new PredicateReader({ place, value: negated ? value.slice(1) : value })
  const left = reader.left()
  if (left === '') throw invalid('@if needs a condition')
  const inQuotes = /^(["'])(.*)\1$/s.exec(left)?.[2]
  const literal = left.includes('{{') || /^(true|false|-?[\d.]+)$/.test(left)
  const text = inQuotes ?? (literal ? left : `{{${left}}}`)
  const [first] = referencesIn({ text, place })
  const predicate = reader.done ? undefined : reader.predicate()
  if (predicate?.operator === 'matchesSchema') throw invalid('@if cannot use matchesSchema')
  if (predicate && negated) throw invalid('! goes only before a variable that stands alone')
  return { text, name: first?.source === text ? first.expression : undefined, predicate, negated, place }
}
