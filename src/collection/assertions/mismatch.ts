// Comparisons that say nothing, because the two sides are not of a kind. Negated, they would always pass.
import { isNumber, isObject, type Json, textOf } from '../query/json-value.ts'
import type { Predicate } from '../syntax/predicate.ts'
import { type Expected, itemsIn, order, typed } from './operators.ts'
import { instantOf, namesMoment } from './order.ts'
import type { Present } from './subject.ts'

function kindOf(value: Json): string {
  if (value === null) return 'null'
  if (Array.isArray(value)) return 'a list'
  return isObject(value) ? 'an object' : isNumber(value) ? 'a number' : `a ${typeof value}`
}

const isCompound = (value: Json): boolean => Array.isArray(value) || isObject(value)

/** Why it differs from the value, whatever it holds. Anything may be null, or be asked not to be. */
function whyNeverEqual(actual: Present, expected: Present): string | undefined {
  const { value, untyped, matches } = actual
  const wanted = typed(expected)
  if (typeof wanted === 'string' && namesMoment(wanted) && value !== null && !instantOf(textOf(value)))
    return 'it is not a time'
  if (untyped || wanted === null || (value === null && wanted !== 'null')) return undefined
  if (kindOf(value) === kindOf(wanted) || (matches && Array.isArray(wanted))) return undefined
  if (!isCompound(value) && (expected.untyped || wanted === '')) return undefined
  return `${kindOf(value)} never equals ${kindOf(wanted)}`
}

/** Only if no pair of them can be equal. */
function whyNoneEqual(pairs: readonly [Present, Present][]): string | undefined {
  let reason: string | undefined
  for (const [actual, expected] of pairs) {
    if (actual.value === null || expected.value === null) continue
    reason = whyNeverEqual(actual, expected)
    if (reason === undefined) break
  }
  return reason
}

/** Why the check fails without being made, as a clause. */
export function mismatchOf(actual: Present, { operator }: Predicate, expected: Expected): string | undefined {
  if (operator === '==') return undefined
  const { value, untyped, matches } = actual
  if (/^[<>]/.test(operator)) {
    const found = order(actual, expected)
    return typeof found === 'string' ? found : undefined
  }
  if (/^(!?matches|startsWith|endsWith)$/.test(operator))
    return value === null || isCompound(value) ? `${kindOf(value)} is not text` : undefined
  if (operator === '!=') return whyNeverEqual(actual, expected)
  if (operator === '!in')
    return whyNoneEqual(itemsIn({ value: typed(expected) }).map((each) => [actual, { value: each }]))
  if (operator !== '!contains') return undefined
  if (matches || Array.isArray(value))
    return whyNoneEqual(itemsIn(actual).map((each) => [{ value: each, untyped }, expected]))
  return typeof value === 'string' || isObject(value) ? undefined : `${kindOf(value)} has no parts`
}
