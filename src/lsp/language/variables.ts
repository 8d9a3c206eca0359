// Where the variables of a request come from, as far as reading can tell.
import { basename } from 'node:path'
import { setByScripts } from '../../collection/analysis/variables.ts'
import { ownError } from '../../collection/syntax/diagnostics.ts'
import type { Step } from '../../collection/syntax/directives.ts'
import { dataRows } from '../../collection/variables/rows.ts'
import { type ParsedFile, stepAt } from '../workspace.ts'

/** The rows of a request's `@data`. None if they cannot be read, which the diagnostics report. */
export async function rowsOf(step: Step | undefined): Promise<Map<string, string>[]> {
  if (!step) return []
  return dataRows(step).catch((error) => {
    ownError(error)
    return []
  })
}

export async function columnsOf(step: Step | undefined): Promise<string[]> {
  return [...new Set((await rowsOf(step)).flatMap((row) => [...row.keys()]))]
}

/** Each name, with a few words on its source. Data columns are apart, since they take a file to be read. */
export function variablesAt(file: ParsedFile, line: number): Map<string, string> {
  const { suite, document } = file
  const step = stepAt(file, line)
  const names = new Map<string, string>()
  for (const [name, { place }] of suite.environment.values) names.set(name, basename(place.file))
  for (const { variables, file: path } of suite.collections.toReversed())
    for (const { name } of variables) names.set(name, basename(path))
  for (const name of suite.supplied()) names.set(name, 'from a response')
  if (!step) return names
  for (const name of setByScripts(step.entry, document.folder, document.files).locals)
    names.set(name, 'from a script')
  for (const { name } of step.prompts) names.set(name, 'prompt')
  return names
}
