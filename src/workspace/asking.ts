// The variables that a person may be asked for before a send.
import { needsOf } from '../collection/analysis/check.ts'
import { neededBy } from '../collection/analysis/variables.ts'
import { callOf, chainOf, memberOf, referencesIn } from '../collection/syntax/template.ts'
import { UndefinedVariable } from '../collection/variables/definitions.ts'
import { findingsIn } from './findings.ts'
import { type Selection, stepsFor } from './send.ts'
import { columnsOf, type Source, sourcesOf } from './sources.ts'
import type { ParsedFile, Workspace } from './workspace.ts'

/**
 * Those that nothing gives a value, in the chosen requests and in the requests that would run before them.
 * Ask again after each of `values` is added: it may make a remembered value stale, so that its request runs too.
 */
export async function missingVariables(
  file: ParsedFile,
  selection: Selection,
  workspace: Workspace,
  values: ReadonlyMap<string, string>,
): Promise<UndefinedVariable[]> {
  const { suite } = file
  const { memory } = workspace
  const overrides = new Map([...workspace.overrides, ...values])
  if (file.kind !== 'collection') return []
  const given = new Set([...overrides.keys(), ...memory.recall(suite, overrides).keys()])
  const steps = new Set(stepsFor(file, selection).filter(({ switches }) => !switches.has('disabled')))
  const used = new Set<string>()
  // A set's iteration takes in what is added on the way.
  for (const step of steps) {
    for (const { name, place } of neededBy(step.entry, suite.scopeOf(step), suite.environment).variables)
      if (!given.has(name)) used.add(`${name} ${place.file}:${place.line}`)
    for (const need of needsOf(step, suite, given))
      if (need.reason === 'run' || !memory.response(need.step.entry.name ?? '', suite, overrides))
        steps.add(need.step)
  }
  if (used.size === 0) return []
  const missing = (await findingsIn(file, workspace))
    .map(({ problem }) => problem)
    .filter((problem) => problem instanceof UndefinedVariable)
    .filter(({ variable, place }) => used.has(`${variable} ${place?.file}:${place?.line}`))
  return [...new Map(missing.map((each) => [each.variable, each])).values()]
}

/** Those in a request's URL, headers and body, and in their definitions, that a value for one send would replace. */
export async function replaceableVariables(
  file: ParsedFile,
  selection: Selection,
  workspace: Workspace,
): Promise<Map<string, Source | undefined>> {
  const found = new Map<string, Source | undefined>()
  for (const step of file.kind === 'literal' ? [] : stepsFor(file, selection)) {
    const { url, headers, body, sharedHeaders = [] } = step.entry
    const [sources, columns] = [sourcesOf(file, step, workspace), await columnsOf(step)]
    const texts = [
      url,
      ...[...headers, ...sharedHeaders].map(({ value }) => value),
      ...body.map((part) => (part.kind === 'line' ? part.line : part.path)),
    ]
    for (const text of texts)
      for (const { expression: name } of referencesIn(text)) {
        const source = sources.get(name)
        const isOwn = /^(prompt|script|loop)$/.test(source?.kind ?? '') || columns.includes(name)
        const isDerived = !source && (callOf(name).name.startsWith('$') || chainOf(name) || memberOf(name))
        if (isOwn || isDerived || found.has(name)) continue
        found.set(name, source)
        if (source?.kind === 'written' && !source.value.literal) texts.push(source.value)
      }
  }
  return found
}
