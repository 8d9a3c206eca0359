// @expect and @warn.

import { type Location, OnwireError } from '../../core/errors.ts'
import { andThen, type Eventual, recovering } from '../../core/eventual.ts'
import { isObject, type Json, jsonOf, parseJson } from '../query/json-value.ts'
import type { ReceivedResponse } from '../query/response.ts'
import { child, jsonBodyOf, splitAtQuery, wildcard } from '../query/select.ts'
import { memberPath } from '../query/shape.ts'
import { tooDeep, withDepthLimit } from '../query/time-limit.ts'
import type { Check } from '../runner/result.ts'
import { type SchemaContext, validatorOf, violationsOf } from '../schema.ts'
import type { Expectation, Subject } from '../syntax/assertions.ts'
import type { Expand } from '../syntax/document.ts'
import { cannotFail, emptyText, isAboutOne, manyValues, rejectVacuous } from '../syntax/vacuous.ts'
import { mismatchOf } from './mismatch.ts'
import {
  describeExpected,
  type Expected,
  expectedAs,
  expectedOf,
  inMilliseconds,
  satisfies,
  typed,
} from './operators.ts'
import { type Absent, read, type SubjectValue } from './subject.ts'
import { withVariables } from './subject-variables.ts'
import { capped, type SchemaFailure } from './violations.ts'

type Comparison = SchemaFailure & { passed: boolean }

const holds: Comparison = { passed: true, actual: '' }

type Validate = (value: Json) => Promise<SchemaFailure | undefined>

// The items that `@expect each` checks one by one.
interface Item {
  /** Such as `body.items[2].id`. */
  name: string
  reading: SubjectValue
}

const noItems: Absent = { absent: 'there are no items to check' }

/** What is not a list stays in, as something that no check can pass. */
function elementsOf({ name, reading }: Item, takesObjects: boolean): Item[] {
  if ('absent' in reading) return [{ name, reading: { ...reading, unreadable: true } }]
  const { value } = reading
  if (!Array.isArray(value) && !(takesObjects && isObject(value)))
    return [{ name, reading: { absent: 'it is not a list', unreadable: true } }]
  const entries = Array.isArray(value) ? [...value.entries()] : Object.entries(value)
  return entries.map(([key, each]) => ({ name: memberPath(name, key), reading: { value: each } }))
}

function memberOf({ name, reading }: Item, key: string | number): Item {
  if ('absent' in reading) return { name, reading }
  const value = child(reading.value, key)
  return {
    name: memberPath(name, key),
    reading: value === undefined ? { absent: 'it is missing' } : { value },
  }
}

/**
 * JSONPath passes over an item that lacks a member, which is just the item that a check is there to find.
 * So only filters, slices and descents are left to it, and the rest of the path is walked here.
 */
async function itemsOf(
  subject: Subject,
  response: ReceivedResponse,
  place: Location,
): Promise<Item[] | Absent> {
  const root = jsonBodyOf(response)
  const { query, steps } = root === undefined ? { query: subject.key, steps: [] } : splitAtQuery(subject.key)
  let items: Item[] = root === undefined ? [] : [{ name: 'body', reading: { value: root } }]
  if (query) {
    const found = await read({ ...subject, key: query }, response, place)
    if ('absent' in found) return found
    const { value, matches = [value], untyped } = found
    items = matches.map((each, index) => ({ name: `match ${index + 1}`, reading: { value: each, untyped } }))
  } else if (root === undefined) return { absent: 'the body is not JSON' }
  for (const step of steps)
    items = items.flatMap((item) => (step === wildcard ? elementsOf(item, true) : memberOf(item, step)))
  if (!query && !steps.includes(wildcard)) {
    const reading = items[0]?.reading
    if (reading && 'absent' in reading) return { absent: `the body has nothing at ${subject.key}` }
    items = items.flatMap((item) => elementsOf(item, false))
  }
  return items.length > 0 ? items : noItems
}

/** A check with nothing left to work out but the response's side. */
interface CheckPlan {
  expectation: Expectation
  expected: Expected
}

function planOf(expectation: Expectation, given: Expected): CheckPlan {
  return { expectation, expected: expectation.subject.kind === 'timing' ? inMilliseconds(given) : given }
}

const fixedPlans = new WeakMap<Expectation, CheckPlan>()

/** Undefined for a check with variables. The parser has already validated any other. */
function fixedPlanOf(written: Expectation): CheckPlan | undefined {
  const { subject, operand } = written
  let plan = fixedPlans.get(written)
  if (plan || subject.key.includes('{{') || operand.text.includes('{{')) return plan
  plan = planOf(written, expectedAs(written, operand.text))
  fixedPlans.set(written, plan)
  return plan
}

async function expandedPlanOf(written: Expectation, expand: Expand): Promise<CheckPlan> {
  const subject = await withVariables(written.subject, written.place, expand)
  const expectation = subject === written.subject ? written : { ...written, subject }
  const given = await withDepthLimit(written.place, () => expectedOf(expectation, expand))
  rejectVacuous(written, given.text)
  return planOf(expectation, given)
}

/** Whatever is wrong with the response fails the check. Only a fault in the collection throws. */
export function evaluate(
  written: Expectation,
  response: ReceivedResponse,
  context: SchemaContext & { expand: Expand },
): Eventual<Check> {
  return andThen(fixedPlanOf(written) ?? expandedPlanOf(written, context.expand), (plan) =>
    andThen(
      recovering(
        () => compare(plan, response, context),
        (thrown) => unknown(tooDeep(thrown, written.place)),
      ),
      (comparison) => checkOf(plan, comparison),
    ),
  )
}

function unknown(error: unknown): Comparison {
  if (!(error instanceof OnwireError) || error.code === 'bad-input') throw error
  return { passed: false, actual: `unknown: ${error.message}` }
}

function checkOf({ expectation, expected }: CheckPlan, comparison: Comparison): Check {
  const { label, place, advisory, message, subject } = expectation
  const check: Check = { label, place, advisory, passed: comparison.passed }
  // A run keeps its checks, so one that passed does not hold on to a whole body.
  if (!comparison.passed)
    Object.assign(check, { subject, expected: describeExpected(expectation, expected), ...comparison })
  if (message !== undefined) check.message = message
  return check
}

function compare(plan: CheckPlan, response: ReceivedResponse, context: SchemaContext): Eventual<Comparison> {
  const { operator, operand, place, each } = plan.expectation
  const compareAll = each ? compareEach : compareWhole
  if (operator !== 'matchesSchema') return compareAll(plan, response, undefined)
  return validatorOf({ ...operand, text: plan.expected.text }, context, place).then((validator) =>
    compareAll(plan, response, (value) => violationsOf(value, validator, context.nulls === true, place)),
  )
}

function compareWhole(
  { expectation, expected }: CheckPlan,
  response: ReceivedResponse,
  validate: Validate | undefined,
): Eventual<Comparison> {
  const { operator, subject, place } = expectation
  return andThen(read(subject, response, place), (reading) => {
    if (!('absent' in reading)) {
      if ((reading.matches?.length ?? 0) > 1 && isAboutOne(expectation, expected.text))
        throw manyValues(expectation)
    } else if (operator === '!contains' && subject.kind === 'body' && !reading.unreadable) {
      // An empty list contains nothing. A misspelt path gives no matches either, and must not pass.
      return itemsOf(subject, response, place).then((items) =>
        items === noItems ? holds : compareOne(reading, expectation, expected, validate),
      )
    }
    return compareOne(reading, expectation, expected, validate)
  })
}

async function compareEach(
  { expectation, expected }: CheckPlan,
  response: ReceivedResponse,
  validate: Validate | undefined,
): Promise<Comparison> {
  const items = await itemsOf(expectation.subject, response, expectation.place)
  if ('absent' in items) return { passed: false, actual: `nothing: ${items.absent}` }
  const failures: (Comparison & { name: string })[] = []
  for (const { name, reading } of items) {
    const comparison = await compareOne(reading, expectation, expected, validate)
    if (!comparison.passed) failures.push({ ...comparison, name })
  }
  const [first] = failures
  if (!first) return holds
  const count = items.length > 1 ? `${failures.length} of ${items.length} fail, first ` : ''
  const violations = failures.flatMap(({ name, actual, violations = [{ problem: actual, keys: [] }] }) =>
    violations.map((each) => ({ ...each, problem: `${name}: ${each.problem}` })),
  )
  const listed = validate && { violations: capped(violations), hint: failures.find(({ hint }) => hint)?.hint }
  return { passed: false, actual: `${count}${first.name}: ${first.actual}`, ...listed }
}

async function compareWithSchema(value: Eventual<Json | undefined>, validate: Validate): Promise<Comparison> {
  const json = await value
  const violation = json === undefined ? { actual: 'the body is not JSON' } : await validate(json)
  return { passed: violation === undefined, actual: '', ...violation }
}

function compareOne(
  reading: SubjectValue,
  expectation: Expectation,
  expected: Expected,
  validate: Validate | undefined,
): Eventual<Comparison> {
  const { operator, subject, each } = expectation
  if ('absent' in reading) {
    const actual = `nothing: ${reading.absent}`
    return andThen(satisfies(reading, expectation, expected), (passed) => ({ passed, actual }))
  }
  if (
    operator === 'contains' &&
    expected.text === '' &&
    typeof reading.value === 'string' &&
    !reading.matches
  )
    throw cannotFail(expectation, emptyText)
  const wholeBody = subject.source === 'body' && !each
  if (validate)
    return compareWithSchema(wholeBody ? parseJson(String(reading.value).trim()) : typed(reading), validate)
  const empty = wholeBody && reading.value === '' && operator.endsWith('exists')
  const mismatch = mismatchOf(reading, expectation, expected)
  const verdict =
    !mismatch && satisfies(empty ? { absent: 'the body is empty' } : reading, expectation, expected)
  return andThen(verdict, (passed) => {
    if (passed) return holds
    const actual = wholeBody && reading.value !== '' ? String(reading.value) : jsonOf(reading.value)
    return { passed, actual: mismatch ? `${actual} (${mismatch})` : actual }
  })
}
