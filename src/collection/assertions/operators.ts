// What each operator means.
import { parseDuration } from '../../core/units.ts'
import {
  compareNumbers,
  hasMembers,
  isInteger,
  isNumber,
  isObject,
  type Json,
  jsonOf,
  parseJson,
  sameJson,
  textOf,
} from '../query/json-value.ts'
import { withTimeLimit } from '../query/time-limit.ts'
import type { Expand } from '../syntax/document.ts'
import { type Predicate, validate } from '../syntax/predicate.ts'
import { referencesIn } from '../syntax/template.ts'
import type { Present, SubjectValue } from './subject.ts'

export interface Expected extends Present {
  /** As written, with its variables replaced. */
  text: string
}

export async function expectedOf(predicate: Predicate, expand: Expand): Promise<Expected> {
  const { operator, operand, place } = predicate
  const text =
    operator === 'matches'
      ? await patternOf(predicate, expand)
      : await expand({ text: operand.text, place }, operand.form === 'json' ? 'json' : 'text')
  validate(operator, { ...operand, text }, place)
  if (operand.form === 'quoted' || operand.form === 'regex') return { value: text, text }
  // A variable is only text: whether it is 12 or "12" depends on what it is compared with.
  if (operand.form === 'text' || (operand.form === 'bare' && operand.text.includes('{{')))
    return { value: text, text, untyped: true }
  const value = await parseJson(text)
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
export async function typed({ value, untyped }: Present): Promise<Json> {
  const parsed = untyped && typeof value === 'string' ? await parseJson(value) : undefined
  return parsed === undefined ? value : parsed
}

async function equal(actual: Present, expected: Expected): Promise<boolean> {
  if (actual.untyped && textOf(actual.value) === expected.text) return true
  if (typeof actual.value === 'string' && typeof expected.value === 'string')
    return actual.value === expected.value
  const wanted = await typed(expected)
  if (actual.matches && sameJson(actual.matches, wanted)) return true
  return sameJson(await typed(actual), wanted)
}

async function contains(actual: Present, expected: Expected): Promise<boolean> {
  const { value, matches, untyped } = actual
  for (const item of [...(matches ?? []), ...(Array.isArray(value) && value !== matches ? value : [])]) {
    if (await equal({ value: item, untyped }, expected)) return true
  }
  if (matches) return false
  if (typeof value === 'string') return value.includes(expected.text)
  if (!isObject(value)) return false
  const part = await typed(expected)
  return isObject(part) ? hasMembers(value, part) : Object.hasOwn(value, expected.text)
}

/** NaN for values that have no order, which fails every comparison. */
function order({ value, untyped }: Present, expected: Expected): number {
  const numeric = compareNumbers(textOf(value), expected.text)
  if (!Number.isNaN(numeric))
    return isNumber(value) || untyped || !isNumber(expected.value) ? numeric : Number.NaN
  const isNumeric = (text: string): boolean => compareNumbers(text, text) === 0
  if (typeof value !== 'string' || typeof expected.value !== 'string') return Number.NaN
  if (isNumeric(value) || isNumeric(expected.value)) return Number.NaN
  return value === expected.value ? 0 : value < expected.value ? -1 : 1
}

async function isType(actual: Present, type: string): Promise<boolean> {
  if (type === 'string') return typeof actual.value === 'string'
  if (type === 'array' && actual.matches) return true
  const value = await typed(actual)
  if (type === 'integer') return isInteger(value)
  if (type === 'number') return isNumber(value)
  if (type === 'array') return Array.isArray(value)
  if (type === 'object') return isObject(value)
  return type === 'null' ? value === null : typeof value === 'boolean'
}

/** Every operator but matchesSchema, which has more to say than yes or no. */
export async function satisfies(
  actual: SubjectValue,
  predicate: Predicate,
  expected: Expected,
): Promise<boolean> {
  const { operator, operand, place } = predicate
  if ('absent' in actual) return (operator === '!exists' || operator === 'isFalse') && !actual.unreadable
  switch (operator) {
    case '==':
      return equal(actual, expected)
    case '!=':
      return !(await equal(actual, expected))
    case '<':
      return order(actual, expected) < 0
    case '<=':
      return order(actual, expected) <= 0
    case '>':
      return order(actual, expected) > 0
    case '>=':
      return order(actual, expected) >= 0
    case 'contains':
      return contains(actual, expected)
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
      return withTimeLimit('the regular expression', place, () =>
        new RegExp(expected.text, operand.flags).test(textOf(actual.value)),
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
  if (operator === 'matches') return `matches /${expected.text}/${operand.flags}`
  const shown = operand.form === 'quoted' ? jsonOf(expected.text) : expected.text
  return operator === '==' ? shown : `${operator} ${shown}`
}
