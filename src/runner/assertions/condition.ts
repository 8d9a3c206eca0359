// @if
import { type Location, OnwireError } from '../../core/errors.ts'
import { tooDeep } from '../../httpfile/query/time-limit.ts'
import type { Directive, Expand } from '../../httpfile/syntax/document.ts'
import { type Predicate, PredicateReader } from '../../httpfile/syntax/predicate.ts'
import { referencesIn } from '../../httpfile/syntax/template.ts'
import { expectedOf, satisfies } from './operators.ts'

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

const falsehoods = ['', 'false', '0', 'null', 'no', 'off']

export function parseCondition(directive: Directive): Condition {
  const { place } = directive
  const refusal = (message: string): OnwireError =>
    new OnwireError('bad-input', message, {
      place,
      hint: 'write @if {{flag}} or @if {{role}} == "admin", for example',
    })
  const value = directive.value.trim()
  const negated = value.startsWith('!')
  const reader = new PredicateReader({ ...directive, value: negated ? value.slice(1) : value })
  const left = reader.left()
  if (left === '') throw refusal('@if needs a condition')
  const inQuotes = /^(["'])(.*)\1$/s.exec(left)?.[2]
  const literal = left.includes('{{') || /^(true|false|-?[\d.]+)$/.test(left)
  const text = inQuotes ?? (literal ? left : `{{${left}}}`)
  const [first] = referencesIn({ text, place })
  const predicate = reader.done ? undefined : reader.predicate()
  if (predicate?.operator === 'matchesSchema') throw refusal('@if cannot use matchesSchema')
  if (predicate && negated) throw refusal('! goes only before a variable that stands alone')
  return { text, name: first?.source === text ? first.expression : undefined, predicate, negated, place }
}

export async function holds(
  { text, name, predicate, negated, place }: Condition,
  context: { expand: Expand; lookUp(name: string): Promise<string | undefined> },
): Promise<boolean> {
  // In a comparison an undefined variable is an error, so that a misspelt name does not skip a test.
  const mayBeMissing = name !== undefined && (!predicate || predicate.operator.endsWith('exists'))
  const value = mayBeMissing ? await context.lookUp(name) : await context.expand({ text, place }, 'text')
  if (!predicate) return falsehoods.includes((value ?? '').trim().toLowerCase()) === negated
  try {
    const reading = value === undefined ? { absent: 'it is not defined' } : { value, untyped: true }
    return await satisfies(reading, predicate, await expectedOf(predicate, context.expand))
  } catch (error) {
    throw tooDeep(error, place)
  }
}
