// What each operator means.

import { parseDuration } from '../../core/units.ts'
import { readJson } from '../query/json-reader.ts'
import { isInteger, isNumber, isObject, type Json, jsonOf, sameJson, textOf } from '../query/json-value.ts'
import { withTimeLimit } from '../query/time-limit.ts'
import type { Expand } from '../syntax/document.ts'
import { type Predicate, validate } from '../syntax/predicate.ts'
import { referencesIn } from '../syntax/template.ts'
import { compareTexts, compareTimes, isNumeric, namesMoment } from './order.ts'
import type { Present, SubjectValue } from './subject.ts'

export interface Expected extends Present {
  /** As written, with its variables replaced. */
  text: string
}

export async function expectedOf(predicate: Predicate, expand: Expand): Promise<Expected> {
  const { operator, operand, place } = predicate
  const text = operator.endsWith('matches')
    ? await patternOf(predicate, expand)
    : await expand({ text: operand.text, place }, operand.form === 'json' ? 'json' : 'text')
  validate(operator, { form: operand.form, text, flags: operand.flags }, place)
  return expectedAs(predicate, text)
}

/** `text` is the operand, with no variables left in it. */
export function expectedAs({ operand }: Predicate, text: string): Expected {
  if (operand.form === 'quoted' || operand.form === 'regex') return { value: text, text }
  // A variable is only text: whether it is 12 or "12" depends on what it is compared with.
  if (operand.form === 'text' || (operand.form === 'bare' && operand.text.includes('{{')))
    return { value: text, text, untyped: true }
  const value = readJson(text)
  return { value: value === undefined ? text : value, text }
}

/** Reads `500ms` and `2s` as milliseconds. */
export function inMilliseconds(expected: Expected): Expected {
  const value = /[a-z]$/i.test(expected.text) ? parseDuration(expected.text) : undefined
  return value === undefined ? expected : { value, text: String(value) }
}

/** A variable within a pattern stands for its own text, unless it is `| raw` or the whole pattern. */
async function patternOf({ operand: { text, form }, place }: Predicate, expand: Expand): Promise<string> {
  let [pattern, end] = ['', 0]
  for (const { source, offset, raw } of referencesIn({ text, place })) {
    const value = await expand({ text: source, place }, 'text')
    const whole = (form === 'bare' || form === 'text') && source === text
    pattern +=
      text.slice(end, offset) + (raw || whole ? value : value.replace(/[\\^$.*+?()[\]{}|/]/g, '\\$&'))
    end = offset + source.length
  }
  return pattern + text.slice(end)
}

/** Untyped text as the JSON that it spells, if it spells any. */
export function typed({ value, untyped }: Present): Json {
  const parsed = untyped && typeof value === 'string' ? readJson(value) : undefined
  return parsed === undefined ? value : parsed
}

function equal(actual: Present, expected: Expected): boolean {
  if (actual.untyped && textOf(actual.value) === expected.text) return true
  if (actual.isStatus && /^[1-5]xx$/i.test(expected.text)) return textOf(actual.value)[0] === expected.text[0]
  if (typeof actual.value === 'string' && typeof expected.value === 'string')
    return (
      actual.value === expected.value ||
      (namesMoment(expected.value) && compareTimes(actual.value, expected.value) === 0)
    )
  const wanted = typed(expected)
  if (actual.matches && sameJson(actual.matches, wanted)) return true
  return sameJson(typed(actual), wanted)
}

/** An object may have more members than the part, at any depth. */
function hasPart(whole: Json | undefined, part: Json): boolean {
  if (!isObject(whole) || !isObject(part)) return sameJson(part, whole)
  return Object.entries(part).every(([key, value]) => Object.hasOwn(whole, key) && hasPart(whole[key], value))
}

/** The matches of a path, and the items of the lists that it gives. */
export function itemsIn({ value, matches }: Present): Json[] {
  if (!matches) return Array.isArray(value) ? value : []
  return [...matches, ...matches.filter(Array.isArray).flat()]
}

function contains(actual: Present, expected: Expected): boolean {
  const { value, matches, untyped } = actual
  const part = typed(expected)
  for (const item of itemsIn(actual))
    if (isObject(part) && isObject(item) ? hasPart(item, part) : equal({ value: item, untyped }, expected))
      return true
  if (matches) return false
  if (typeof value === 'string' && value.includes(expected.text)) return true
  if (!isObject(part)) return isObject(value) && Object.hasOwn(value, expected.text)
  const whole = typed(actual)
  return [whole].flat().some((each) => hasPart(each, part))
}

function isAmong(actual: Present, expected: Expected): boolean {
  for (const value of itemsIn({ value: typed(expected) }))
    if (equal(actual, { value, text: textOf(value) })) return true
  return false
}

/** Negative, zero or positive, or else why the two have no order. */
export function order({ value, untyped }: Present, expected: Expected): number | string {
  if (!isNumber(value) && typeof value !== 'string') return 'it is not a number, a time or text'
  if (typeof value === 'string' && !untyped && isNumber(expected.value) && isNumeric(value))
    return 'it is a string, not a number'
  return compareTexts(textOf(value), expected.text)
}

function isType(actual: Present, type: string): boolean {
  if (type === 'string') return typeof actual.value === 'string'
  if (type === 'array' && actual.matches) return true
  const value = typed(actual)
  if (type === 'integer') return isInteger(value)
  if (type === 'number') return isNumber(value)
  if (type === 'array') return Array.isArray(value)
  if (type === 'object') return isObject(value)
  return type === 'null' ? value === null : typeof value === 'boolean'
}

/** Every operator but matchesSchema, which has more to say than yes or no. */
export function satisfies(
  actual: SubjectValue,
  predicate: Predicate,
  expected: Expected,
): boolean | Promise<boolean> {
  const { operator, operand, place } = predicate
  if ('absent' in actual) return (operator === '!exists' || operator === 'isFalse') && !actual.unreadable
  switch (operator) {
    case '==':
      return equal(actual, expected)
    case '!=':
      return !equal(actual, expected)
    case '<':
    case '<=':
    case '>':
    case '>=': {
      const found = order(actual, expected)
      return typeof found === 'number' && operator.includes(found < 0 ? '<' : found > 0 ? '>' : '=')
    }
    case 'contains':
    case '!contains':
      return contains(actual, expected) === (operator === 'contains')
    case 'in':
    case '!in':
      return isAmong(actual, expected) === (operator === 'in')
    case 'includes':
      return textOf(actual.value).includes(expected.text)
    case 'isTrue':
    case 'isFalse':
      return Boolean(actual.value) === (operator === 'isTrue')
    case 'startsWith':
      return textOf(actual.value).startsWith(expected.text)
    case 'endsWith':
      return textOf(actual.value).endsWith(expected.text)
    case 'matches':
    case '!matches':
      return withTimeLimit(
        'the regular expression',
        place,
        () =>
          new RegExp(expected.text, operand.flags).test(textOf(actual.value)) === (operator === 'matches'),
      )
    case 'isType':
      return isType(actual, expected.text)
    default:
      return operator === 'exists'
  }
}

export function describeExpected({ operator, operand }: Predicate, expected: Expected): string {
  if (operator === 'exists') return 'a value'
  if (operator === '!exists') return 'nothing'
  if (operator === 'isTrue') return 'a value other than false, 0, null or ""'
  if (operator === 'isFalse') return 'nothing, false, 0, null or ""'
  if (operator.endsWith('matches')) return `${operator} /${expected.text}/${operand.flags}`
  const shown = operand.form === 'quoted' ? jsonOf(expected.text) : expected.text
  return operator === '==' ? shown : `${operator} ${shown}`
}
