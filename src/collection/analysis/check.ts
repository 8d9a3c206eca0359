// Everything that `onwire check` can say about a collection.

import { type Location, OnwireError, ownError } from '../../core/errors.ts'
import type { Note } from '../../core/events.ts'
import { recovering } from '../../core/eventual.ts'
import { oddCharacterIn } from '../../wire/message/odd-characters.ts'
import { validatorOf } from '../schema.ts'
import { hintAtSibling, namesBehind, siblingLogin } from '../siblings.ts'
import { circularRequests, type LoadedFile, pathFrom, type Suite } from '../suite.ts'
import { errorsIn } from '../syntax/diagnostics.ts'
import type { Step } from '../syntax/directives.ts'
import type { Entry, SourceText } from '../syntax/document.ts'
import { withPlace } from '../syntax/lines.ts'
import { loopNames } from '../syntax/loop-directive.ts'
import { memberOf } from '../syntax/template.ts'
import { UndefinedVariable, unknownRequest } from '../variables/definitions.ts'
import { dataRows } from '../variables/rows.ts'
import { jsonBodyNotes } from './json-body.ts'
import { checkVariables, missingFiles, neededBy } from './variables.ts'

function oddCharactersOf({ url, headers }: Entry): Note[] {
  const notes: Note[] = []
  const inspect = ({ text, place: { file, line } }: SourceText, what: string): void => {
    const odd = oddCharacterIn(text)
    if (!odd) return
    const message = `${what} has the character ${odd.name}`
    notes.push({
      level: 'warning',
      code: odd.code,
      message,
      place: { file, line },
      hint: 'type that part again',
    })
  }
  inspect(url, 'the URL')
  for (const { name, value } of headers) inspect(value, `the header ${name}`)
  return notes
}

interface Need {
  step: Step
  place: Location
  /** The variable that it gives, or else the word that asks for it. */
  reason: string
}

const ownNames = ({ prompts, loop }: Step): string[] => [
  ...prompts.map(({ name }) => name),
  ...loopNames(loop),
]

export function needsOf(step: Step, suite: Suite, given: ReadonlySet<string>): Need[] {
  const { requests, variables } = neededBy(step.entry, suite.scopeOf(step), suite.environment)
  const needs: Need[] = []
  const isAfterwards = ({ line }: Location): boolean =>
    step.entry.directives.some(
      ({ name, place }) => place.line === line && /^(expect|warn|capture)$/i.test(name),
    )
  function add(needed: Step | undefined, place: Location, reason: string): void {
    // An expectation may use its own request's response and captures.
    if (needed && !((needed === step || step.captures.length > 0) && isAfterwards(place)))
      needs.push({ step: needed, place, reason })
  }
  for (const callee of suite.calleesOf(step)) add(callee, step.entry.url.place, 'run')
  for (const { text, place } of step.needs) add(suite.named(text, step), place, '@needs')
  for (const { name, place } of requests) add(suite.named(name, step), place, 'response')
  for (const { name, place } of variables) {
    const root = memberOf(name)?.root ?? name
    if (!given.has(name) && !ownNames(step).includes(root)) add(suite.supplierOf(root, step), place, name)
  }
  return needs
}

function cyclesIn(suite: Suite, given: ReadonlySet<string>): OnwireError[] {
  const errors: OnwireError[] = []
  const open = new Map<Step, boolean>()
  const stack: { step: Step; needs: Need[] }[] = []
  const enter = (step: Step): void => {
    open.set(step, true)
    stack.push({ step, needs: needsOf(step, suite, given) })
  }
  for (const root of suite.steps) {
    if (!open.has(root)) enter(root)
    for (let top = stack.at(-1); top; top = stack.at(-1)) {
      const need = top.needs.pop()
      if (!need) {
        open.set(top.step, false)
        stack.pop()
      } else if (!open.has(need.step)) enter(need.step)
      else if (open.get(need.step)) {
        const steps = stack.map(({ step }) => step)
        errors.push(circularRequests([...steps.slice(steps.indexOf(need.step)), need.step], need.place))
      }
    }
  }
  return errors
}

/** Without `hasEnvironment`, nothing can be said of variables. */
async function checkRequests(
  suite: Suite,
  given: ReadonlySet<string>,
  hasEnvironment: boolean,
): Promise<OnwireError[]> {
  const { collections, environment, steps } = suite
  const errors: OnwireError[] = []
  const attempt = (place: Location, work: () => unknown): unknown =>
    recovering(
      () => withPlace(place, work),
      (error) => errors.push(ownError(error)),
    )
  const shared = new Set([...given, ...suite.supplied()])
  const known = new Map<Entry, string[]>()
  for (const step of steps) {
    const { entry, collection, data } = step
    const own = ownNames(step)
    const kind = entry.error || !entry.kind ? undefined : await entry.kind()
    if (kind) await attempt(entry.url.place, () => kind.check(entry))
    for (const { text, place } of step.needs)
      if (!suite.named(text, step)) errors.push(unknownRequest(text, place, collections))
    if (!data?.inline && data?.text.includes('{{'))
      own.push(...neededBy(entry, collections).variables.map(({ name }) => name))
    else if (data) {
      await attempt(data.place, async () => {
        const rows = await dataRows(step)
        own.push(...new Set(rows.flatMap((row) => [...row.keys()])))
      })
    }
    for (const { spelling, value: path } of step.settings) {
      if (path && ['cert', 'key', 'ca', 'netrcFile'].includes(spelling.key) && !path.text.includes('{{'))
        await attempt(path.place, () =>
          collection.files.read(pathFrom(collection.folder, path.text), { what: 'the file' }),
        )
    }
    for (const { operator, operand, place } of step.expectations)
      if (operator === 'matchesSchema' && !(operand.form === 'json' && operand.text.includes('{{')))
        await attempt(place, () => validatorOf(operand, collection, place))
    if (own.length > 0) known.set(entry, own)
  }
  if (!hasEnvironment)
    return [...errors, ...steps.flatMap((step) => missingFiles(step.entry, step.collection))]
  const undefinedNames = checkVariables(collections, environment, () => shared, known)
  return withSiblings([...errors, ...undefinedNames, ...cyclesIn(suite, given)], suite)
}

/** Without the credentials that a run would get from a sibling's login. */
async function withSiblings(errors: readonly OnwireError[], suite: Suite): Promise<OnwireError[]> {
  const left: OnwireError[] = []
  for (const error of errors) {
    const names = error instanceof UndefinedVariable ? namesBehind(error) : []
    if ((await Promise.all(names.map((name) => siblingLogin(name, suite)))).some(Boolean)) continue
    await hintAtSibling(error, suite)
    left.push(error)
  }
  return left
}

/**
 * All the problems of a file and its imports, by file and line, its own first. `given` holds the names
 * from --var, and those that earlier files supply.
 */
export async function checkFile(
  loaded: LoadedFile,
  given: ReadonlySet<string>,
): Promise<(OnwireError | Note)[]> {
  const { suite = loaded.suite, environmentError } = loaded.recovered ?? {}
  if (suite instanceof OnwireError) return [suite]
  const bodyNotes: Note[] = []
  for (const step of suite.steps) {
    const notes = jsonBodyNotes(step)
    if (notes) bodyNotes.push(...(await notes))
  }
  const problems = [
    ...suite.collections.flatMap(errorsIn),
    ...(environmentError ? [environmentError] : []),
    ...(suite.collections[0]?.notes ?? []),
    ...suite.steps.flatMap(({ notes }) => notes),
    ...suite.steps.flatMap(({ entry }) => oddCharactersOf(entry)),
    ...bodyNotes,
    ...(await checkRequests(suite, given, !environmentError)),
  ]
  const files = [...new Set([loaded.file, ...problems.map(({ place }) => place?.file)])]
  const rank = ({ place }: OnwireError | Note): number => files.indexOf(place?.file)
  problems.sort((a, b) => rank(a) - rank(b) || (a.place?.line ?? 0) - (b.place?.line ?? 0))
  return [...suite.environment.notes, ...problems]
}
