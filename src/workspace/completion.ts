// The variables and headers that may be written at a place in a file, for an editor and the workbench alike.

import { basename } from 'node:path'
import type { Document } from '../collection/syntax/document.ts'
import { requestNamesIn } from '../collection/variables/definitions.ts'
import { generatedVariables, lookupVariables } from '../collection/variables/dynamic.ts'
import { commonHeaders } from './common-headers.ts'
import { columnsOf, type Source, sourcesOf } from './sources.ts'
import { type ParsedFile, stepAt, type Workspace } from './workspace.ts'

export interface Completion {
  label: string
  kind: 'variable' | 'request' | 'function' | 'header' | 'value'
  detail?: string
  /** If it is not the label. */
  text?: string
}

/** Each offer replaces `typed`, which ends at the cursor. */
export interface Completions {
  typed: string
  offers: Completion[]
}

/** Where a line stands: a half-typed one has no node of its own yet, but those above it do. Lines count from 0. */
export function partAt(document: Document, line: number): 'start' | 'head' | 'body' {
  const section = document.sections.findLast(({ range }) => range.start.line <= line + 1)
  const request = section?.nodes.findLast(
    ({ kind, range }) => kind === 'request-line' && range.start.line <= line,
  )
  if (!request) return 'start'
  const between = document.lines.slice(request.range.end.line, line)
  return between.some(({ text }) => text.trim() === '') ? 'body' : 'head'
}

/** What follows a `{{` that is still open at the end of `before`. */
export function openReference(before: string): string | undefined {
  const open = before.lastIndexOf('{{')
  return open >= 0 && !before.includes('}}', open) ? before.slice(open + 2).replace(/^[\s%]+/, '') : undefined
}

export function headerCompletions(before: string): Completions {
  const [, name = '', value] = /^([\w-]*)(?::\s*(.*))?$/.exec(before) ?? []
  if (value !== undefined) {
    const known = Object.keys(commonHeaders).find((each) => each.toLowerCase() === name.toLowerCase())
    const values = (known && commonHeaders[known]) || []
    return { typed: value, offers: values.map((label) => ({ label, kind: 'value' })) }
  }
  if (name !== before) return { typed: '', offers: [] }
  return {
    typed: name,
    offers: Object.keys(commonHeaders).map((label) => ({ label, kind: 'header', text: `${label}: ` })),
  }
}

const details = {
  prompt: 'prompt',
  loop: 'from @loop',
  script: 'from a script',
  response: 'from a response',
  remembered: 'from a response',
  override: 'override',
}
const detailOf = (source: Source): string =>
  source.kind === 'written' ? basename(source.value.place.file) : details[source.kind]

/** Whatever may follow `{{`, apart from data columns. None shows a value that the person wrote. */
export function variableCompletions(file: ParsedFile, line: number, workspace: Workspace): Completion[] {
  const offer = (kind: Completion['kind'], label: string, detail?: string): Completion => ({
    label,
    kind,
    detail,
  })
  const sources = [...sourcesOf(file, stepAt(file, line), workspace)]
  return [
    ...sources.map(([label, source]) => offer('variable', label, detailOf(source))),
    ...[...new Set(requestNamesIn(file.suite.collections))].map((label) =>
      offer('request', label, 'request'),
    ),
    ...Object.entries(generatedVariables).map(([label, { example }]) => offer('function', label, example)),
    ...lookupVariables.map((label) => offer('function', label)),
  ]
}

/** It reads the request's `@data` file. */
export async function columnCompletions(file: ParsedFile, line: number): Promise<Completion[]> {
  const columns = await columnsOf(stepAt(file, line))
  return columns.map((label) => ({ label, detail: 'data column', kind: 'variable' }))
}
