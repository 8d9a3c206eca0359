// Everything that `onwire check` can say about a collection.
import { type Location, OnwireError } from '../../core/errors.ts'
import type { Note } from '../../core/events.ts'
import { readBytes } from '../../core/input.ts'
import { validatorOf } from '../schema.ts'
import { circularRequests, pathFrom, type Suite } from '../suite.ts'
import type { Step } from '../syntax/directives.ts'
import type { Entry } from '../syntax/document.ts'
import { memberOf } from '../syntax/template.ts'
import { readRows } from '../variables/data.ts'
import { unknownRequest } from '../variables/definitions.ts'
import { checkVariables, neededBy } from './variables.ts'

interface Need {
  step: Step
  place: Location
}

function needsOf(step: Step, suite: Suite, given: ReadonlySet<string>): Need[] {
  const { requests, variables } = neededBy(step.entry, suite.scopeOf(step), suite.environment)
  const afterwards = new Set(
    step.entry.directives.flatMap(({ name, place }) => (/^(expect|warn)$/i.test(name) ? [place.line] : [])),
  )
  const needs = [
    ...step.needs.map(({ text, place }) => ({ step: suite.named(text, step), place })),
    ...requests.map(({ name, place }) => ({ step: suite.named(name, step), place })),
    ...variables
      .filter(({ name }) => !given.has(name) && !step.prompts.some((prompt) => prompt.name === name))
      .map(({ name, place }) => ({ step: suite.supplierOf(memberOf(name)?.root ?? name, step), place })),
  ]
  return needs.filter((need): need is Need => {
    // An expectation may use its own request's response and captures.
    return (
      need.step !== undefined &&
      !(afterwards.has(need.place.line) && (need.step === step || step.captures.length > 0))
    )
  })
}

function cyclesIn(suite: Suite, given: ReadonlySet<string>): OnwireError[] {
  const errors: OnwireError[] = []
  const open = new Map<Step, boolean>()
  const trail: { step: Step; needs: Need[] }[] = []
  const enter = (step: Step): void => {
    open.set(step, true)
    trail.push({ step, needs: needsOf(step, suite, given) })
  }
  for (const root of suite.steps) {
    if (!open.has(root)) enter(root)
    for (let top = trail.at(-1); top; top = trail.at(-1)) {
      const need = top.needs.pop()
      if (!need) {
        open.set(top.step, false)
        trail.pop()
      } else if (!open.has(need.step)) enter(need.step)
      else if (open.get(need.step)) {
        const steps = trail.map(({ step }) => step)
        errors.push(circularRequests([...steps.slice(steps.indexOf(need.step)), need.step], need.place))
      }
    }
  }
  return errors
}

/** `given` holds the names from --var, and those that earlier files supply. */
export async function checkSuite(suite: Suite, given: ReadonlySet<string>): Promise<(OnwireError | Note)[]> {
  const { collections, environment, steps } = suite
  const errors: OnwireError[] = []
  const attempt = async (place: Location, work: () => unknown): Promise<void> => {
    try {
      await work()
    } catch (error) {
      if (!(error instanceof OnwireError)) throw error
      error.place ??= place
      errors.push(error)
    }
  }
  const shared = new Set([...given, ...suite.supplied()])
  const known = new Map<Entry, Set<string>>()
  for (const step of steps) {
    const { entry, collection, data } = step
    const own = step.prompts.map(({ name }) => name)
    if (entry.unsupported)
      errors.push(new OnwireError('bad-input', entry.unsupported, { place: entry.url.place }))
    for (const { text, place } of step.needs)
      if (!suite.named(text, step)) errors.push(unknownRequest(text, place, collections))
    if (data?.text.includes('{{')) own.push(...neededBy(entry, collections).variables.map(({ name }) => name))
    else if (data) {
      await attempt(data.place, async () => {
        const rows = await readRows(pathFrom(collection.folder, data.text), data.place, collection.files)
        own.push(...new Set(rows.flatMap((row) => [...row.keys()])))
      })
    }
    for (const path of [step.cert, step.key, ...step.caCerts]) {
      if (path && !path.text.includes('{{'))
        await attempt(path.place, () =>
          readBytes(pathFrom(collection.folder, path.text), { what: 'the file' }),
        )
    }
    for (const { operator, operand, place } of step.expectations)
      if (operator === 'matchesSchema')
        await attempt(place, () => validatorOf(operand.text, collection.folder, place, collection.files))
    if (own.length > 0) known.set(entry, new Set([...shared, ...own]))
  }
  return [
    ...environment.notes,
    ...(collections[0]?.notes ?? []),
    ...[
      ...steps.flatMap(({ notes }) => notes),
      ...errors,
      ...checkVariables(collections, environment, (entry) => known.get(entry) ?? shared),
      ...cyclesIn(suite, given),
    ].sort((a, b) => (a.place?.line ?? 0) - (b.place?.line ?? 0)),
  ]
}
