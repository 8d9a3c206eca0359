// Every way in which a value departs from its schema.
import type { ErrorObject, ValidateFunction } from 'ajv'
import { advice, type Hint, setting } from '../../core/advice.ts'
import { departureOf } from '../../core/json-schema.ts'
import { KiB } from '../../core/limits.ts'
import { isObject, type Json, jsonOf } from '../query/json-value.ts'
import { child } from '../query/select.ts'
import type { Check, Violation } from '../runner/result.ts'

const mostListed = 200
/** Far more than is shown: a credential must be whole to be masked. */
const keptCharacters = 16 * KiB

export type SchemaFailure = Pick<Check, 'pointer' | 'violations' | 'hint'> & { actual: string }

const keysOf = (pointer: string): string[] =>
  pointer
    .split('/')
    .slice(1)
    .map((key) => key.replaceAll('~1', '/').replaceAll('~0', '~'))

const valueAt = (root: Json, keys: readonly string[]): Json | undefined =>
  keys.reduce<Json | undefined>(child, root)

/** As Go means them: a null where a list belongs is an empty one, and any other member that is null is absent. */
function withoutNulls(root: Json, errors: readonly ErrorObject[]): Json {
  let result = root
  const isList = ({ keyword, params }: ErrorObject): boolean =>
    keyword === 'type' && String(params.type).includes('array')
  for (const error of errors.toSorted((a, b) => Number(isList(b)) - Number(isList(a)))) {
    const keys = keysOf(error.instancePath)
    if (valueAt(result, keys) !== null) continue
    const [key, parent] = [keys.pop(), valueAt(result, keys)]
    if (key === undefined) result = isList(error) ? [] : result
    else if (isList(error)) Object.defineProperty(parent, key, { value: [] })
    else if (isObject(parent)) delete parent[key]
  }
  return result
}

function violationOf(root: Json, error: ErrorObject): Violation {
  const [pointer, problem] = departureOf([error])
  const extra = error.params.additionalProperty ?? error.params.unevaluatedProperty
  const keys = [...keysOf(pointer), ...(extra === undefined ? [] : [String(extra)])]
  const allowed = error.keyword === 'enum' ? ` ${JSON.stringify(error.params.allowedValues)}` : ''
  return {
    problem: `${pointer || 'the value'} ${problem}${allowed}`,
    keys,
    value: jsonOf(valueAt(root, keys) ?? null).slice(0, keptCharacters),
  }
}

export function capped(violations: Violation[], count: number = violations.length): Violation[] {
  if (count <= mostListed) return violations
  return [...violations.slice(0, mostListed), { problem: `and ${count - mostListed} more`, keys: [] }]
}

/** Undefined for a value that is valid. */
export function failureOf(
  value: Json,
  validator: ValidateFunction,
  allowsNulls: boolean,
): SchemaFailure | undefined {
  const copy: Json = JSON.parse(jsonOf(value))
  if (validator(copy) || (allowsNulls && validator(withoutNulls(copy, validator.errors ?? []))))
    return undefined
  // An item that `contains` passes over is no error.
  // `if` only repeats that its branch failed, and the branches of an anyOf often say the same.
  const all = (validator.errors ?? []).filter(
    ({ keyword, schemaPath }) =>
      keyword !== 'if' && !/(?<!\/(properties|\$defs|definitions))\/contains\//.test(schemaPath),
  )
  const errors = [...new Map(all.map((each) => [departureOf([each]).join(' '), each])).values()]
  const violations = capped(
    errors.slice(0, mostListed).map((error) => violationOf(value, error)),
    errors.length,
  )
  const hint: Hint | undefined =
    !allowsNulls && violations.some((each) => each.value === 'null')
      ? advice`if the server sends null for an empty list or an absent member, as Go does, allow that with ${setting('schema-nulls')}`
      : undefined
  const actual = violations.map(({ problem }) => problem).join('\n')
  return { actual, pointer: errors[0]?.instancePath, violations, hint }
}
