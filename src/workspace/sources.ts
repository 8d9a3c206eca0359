// Where the variables of a request would come from if it were sent now. Nothing is run to find out.

import type { Redactor } from '../client/engine/masking/redactor.ts'
import { setByScripts } from '../collection/analysis/variables.ts'
import type { Step } from '../collection/syntax/directives.ts'
import type { SourceText } from '../collection/syntax/document.ts'
import { loopNames } from '../collection/syntax/loop-directive.ts'
import { definitionOf } from '../collection/variables/definitions.ts'
import type { EnvironmentValue } from '../collection/variables/environment-file.ts'
import { dataRows } from '../collection/variables/rows.ts'
import { ownError } from '../core/errors.ts'
import { isSecretName, MASK } from '../core/secret.ts'
import { safeLine, shortened } from '../report/findings.ts'
import type { ParsedFile, Workspace } from './workspace.ts'

export type WrittenValue = SourceText & Partial<EnvironmentValue>

export type Source =
  /** `response`: the request that supplies it runs first. */
  | { kind: 'prompt' | 'script' | 'response' | 'loop' }
  | { kind: 'override'; text: string }
  /** `file` is the collection that set it. */
  | { kind: 'remembered'; text: string; file: string }
  | { kind: 'written'; value: WrittenValue }

/** The rows of a request's `@data`. None if they cannot be read, which a check reports. */
export async function rowsOf(step: Step | undefined): Promise<Map<string, string>[]> {
  if (!step) return []
  return dataRows(step).catch((error) => {
    ownError(error)
    return []
  })
}

/** Such as "sku=oolong, count=2". Credentials are masked. */
export function rowLabel(row: ReadonlyMap<string, string>, redactor: Redactor): string {
  const cells = Array.from(
    row,
    ([name, value]) => `${name}=${redactor.enabled && isSecretName(name) ? MASK : value}`,
  )
  return shortened(safeLine(cells.join(', '), redactor), 80)
}

/** These beat every source. They are apart, since they take a file to be read. */
export async function columnsOf(step: Step | undefined): Promise<string[]> {
  return [...new Set((await rowsOf(step)).flatMap((row) => [...row.keys()]))]
}

/** A later source replaces an earlier one, in the order of `VariableScope`. */
export function sourcesOf(
  { suite, document }: ParsedFile,
  step: Step | undefined,
  workspace: Workspace,
): Map<string, Source> {
  const { overrides, memory } = workspace
  const sources = new Map<string, Source>()
  for (const [name, value] of suite.environment.values) sources.set(name, { kind: 'written', value })
  const documents = step ? suite.scopeOf(step) : suite.collections
  for (const { name } of documents.flatMap(({ variables }) => variables)) {
    const value = definitionOf(name, documents, step?.entry)
    if (value) sources.set(name, { kind: 'written', value })
  }
  for (const name of suite.supplied()) if (!sources.has(name)) sources.set(name, { kind: 'response' })
  for (const [name, { value, file }] of memory.recall(suite, overrides))
    sources.set(name, { kind: 'remembered', text: value, file })
  for (const name of step ? setByScripts(step.entry, document.folder, document.files).locals : [])
    sources.set(name, { kind: 'script' })
  for (const { name } of step?.prompts ?? []) sources.set(name, { kind: 'prompt' })
  // An override answers a prompt too.
  for (const [name, text] of overrides)
    if (sources.get(name)?.kind !== 'script') sources.set(name, { kind: 'override', text })
  for (const name of loopNames(step?.loop)) sources.set(name, { kind: 'loop' })
  return sources
}
