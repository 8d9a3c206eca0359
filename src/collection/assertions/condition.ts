// @if

import { OnwireError } from '../../core/errors.ts'
import { withDepthLimit } from '../query/time-limit.ts'
import type { Condition } from '../syntax/assertions.ts'
import type { Expand } from '../syntax/document.ts'
import { chainOf } from '../syntax/template.ts'
import { mismatchOf } from './mismatch.ts'
import { expectedOf, satisfies } from './operators.ts'

const falsyValues = ['', 'false', '0', 'null', 'no', 'off']

export async function holds(
  { text, name, predicate, negated, place }: Condition,
  context: { expand: Expand; lookUp(name: string): Promise<string | undefined> },
): Promise<boolean> {
  // In a comparison an undefined variable is an error, so that a misspelt name does not skip a test.
  const mayBeMissing = name !== undefined && (!predicate || predicate.operator.endsWith('exists'))
  const value = mayBeMissing ? await context.lookUp(name) : await context.expand({ text, place }, 'text')
  if (!predicate) return falsyValues.includes((value ?? '').trim().toLowerCase()) === negated
  return withDepthLimit(place, async () => {
    const expected = await expectedOf(predicate, context.expand)
    if (value === undefined) return satisfies({ absent: 'it is not defined' }, predicate, expected)
    const reading = { value, untyped: true, isStatus: chainOf(name ?? '')?.part === 'status' }
    const mismatch = mismatchOf(reading, predicate, expected)
    if (mismatch === undefined) return satisfies(reading, predicate, expected)
    throw new OnwireError('check-failed', `cannot decide @if ${predicate.label}: ${mismatch}`, {
      place,
      hint: `check the value of ${text}`,
    })
  })
}
