// @expect and @warn.

import type { ValidateFunction } from 'ajv'
import { OnwireError } from '../../core/errors.ts'
import { jsonOf, parseJson } from '../query/json-value.ts'
import type { ReceivedResponse } from '../query/response.ts'
import { withDepthLimit } from '../query/time-limit.ts'
import type { Check } from '../runner/result.ts'
import { type SchemaContext, validatorOf, violationOf } from '../schema.ts'
import type { Expectation } from '../syntax/assertions.ts'
import type { Expand } from '../syntax/document.ts'
import { cannotFail, emptyText, rejectVacuous } from '../syntax/vacuous.ts'
import { itemsOf } from './each.ts'
import { describeExpected, type Expected, expectedOf, inMilliseconds, satisfies, typed } from './operators.ts'
import { read, type SubjectValue } from './subject.ts'

interface Comparison {
  passed: boolean
  actual: string
  pointer?: string
}

/** Whatever is wrong with the response fails the check. Only a fault in the collection throws. */
export async function evaluate(
  expectation: Expectation,
  response: ReceivedResponse,
  context: SchemaContext & { expand: Expand },
): Promise<Check> {
  const { label, place, advisory, message, subject } = expectation
  const given = await withDepthLimit(place, () => expectedOf(expectation, context.expand))
  rejectVacuous(expectation, given.text)
  const expected = subject.kind === 'timing' ? inMilliseconds(given) : given
  const comparison = await withDepthLimit(place, () =>
    compare(expectation, expected, response, context),
  ).catch((error): Comparison => {
    if (!(error instanceof OnwireError) || error.code === 'bad-input') throw error
    return { passed: false, actual: `unknown: ${error.message}` }
  })
  const check: Check = { label, place, advisory, passed: comparison.passed }
  // A run keeps its checks, so one that passed does not hold on to a whole body.
  if (!comparison.passed)
    Object.assign(check, { subject, expected: describeExpected(expectation, expected), ...comparison })
  return message === undefined ? check : { ...check, message }
}

async function compare(
  expectation: Expectation,
  expected: Expected,
  response: ReceivedResponse,
  context: SchemaContext,
): Promise<Comparison> {
  const { operator, operand, subject, place } = expectation
  const validator =
    operator === 'matchesSchema'
      ? await validatorOf({ ...operand, text: expected.text }, context, place)
      : undefined
  if (!expectation.each)
    return compareOne(await read(subject, response, place), expectation, expected, validator)
  const items = await itemsOf(subject, response, place)
  if ('absent' in items) return { passed: false, actual: `nothing: ${items.absent}` }
  const failures: string[] = []
  for (const { name, reading } of items) {
    const { passed, actual } = await compareOne(reading, expectation, expected, validator)
    if (!passed) failures.push(`${name}: ${actual}`)
  }
  const count = items.length > 1 ? `${failures.length} of ${items.length} fail, first ` : ''
  return { passed: failures.length === 0, actual: count + (failures[0] ?? '') }
}

async function compareOne(
  reading: SubjectValue,
  expectation: Expectation,
  expected: Expected,
  validator: ValidateFunction | undefined,
): Promise<Comparison> {
  const { operator, subject, place, each } = expectation
  if ('absent' in reading) {
    return { passed: await satisfies(reading, expectation, expected), actual: `nothing: ${reading.absent}` }
  }
  if (
    operator === 'contains' &&
    expected.text === '' &&
    typeof reading.value === 'string' &&
    !reading.matches
  )
    throw cannotFail(expectation, emptyText)
  const wholeBody = subject.source === 'body' && !each
  if (validator) {
    const value = wholeBody ? await parseJson(String(reading.value).trim()) : await typed(reading)
    const violation =
      value === undefined ? { actual: 'the body is not JSON' } : await violationOf(value, validator, place)
    return { passed: violation === undefined, actual: '', ...violation }
  }
  const empty = wholeBody && reading.value === '' && operator.endsWith('exists')
  const passed = await satisfies(empty ? { absent: 'the body is empty' } : reading, expectation, expected)
  if (passed) return { passed, actual: '' }
  return { passed, actual: wholeBody && reading.value !== '' ? String(reading.value) : jsonOf(reading.value) }
}
