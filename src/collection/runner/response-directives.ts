// A request's @capture and @expect lines, applied to its response.

import type { Settings } from '../../client/settings/table.ts'
import { OnwireError } from '../../core/errors.ts'
import { andThen, type Eventual, mapInOrder, recovering } from '../../core/eventual.ts'
import { capture } from '../assertions/capture.ts'
import { evaluate } from '../assertions/expectation.ts'
import { withVariables } from '../assertions/subject-variables.ts'
import type { ReceivedResponse } from '../query/response.ts'
import type { Capture } from '../syntax/assertions.ts'
import type { Step } from '../syntax/directives.ts'
import type { Expand } from '../syntax/document.ts'
import type { VariableStore } from '../variables/store.ts'
import type { Check } from './result.ts'

interface Reading {
  step: Step
  response: ReceivedResponse
  expand: Expand
  globals: VariableStore
}

/** Gives a check if it fails. */
function take(
  { name, subject, place }: Capture,
  { step, response, expand, globals }: Reading,
): Eventual<Check | undefined> {
  return recovering<Check | undefined>(
    () =>
      andThen(withVariables(subject, place, expand), (expanded) =>
        andThen(capture({ name, subject: expanded, place }, response), ({ text, type }) => {
          globals.setData(name, text, type)
          return undefined
        }),
      ),
    (error) => {
      if (!(error instanceof OnwireError) || error.code !== 'check-failed') throw error
      // A value left from an earlier request could aim a later DELETE at the wrong thing.
      globals.delete(name)
      const { message, place = step.entry.url.place } = error
      return { label: `capture ${name}`, place, passed: false, advisory: false, message }
    },
  )
}

/** Adds to `checks`. The captures come first, since a check may use them, and those that fail are listed last. */
export function applyDirectives(reading: Reading, settings: Settings, checks: Check[]): Eventual<void> {
  const { step, response, expand } = reading
  const { folder, files, extensions } = step.collection
  const { schemaFormats: formats, schemaNulls: nulls } = settings
  const context = { expand, folder, files, extensions, formats, nulls }
  const captured = mapInOrder(step.captures, (each) => take(each, reading))
  return andThen(captured, (missed) => {
    const checked = mapInOrder(step.expectations, (each) =>
      andThen(evaluate(each, response, context), (check) => checks.push(check)),
    )
    return andThen(checked, () => {
      for (const check of missed) if (check) checks.push(check)
    })
  })
}
