// A file's requests as symbols, folds, lenses and a list.

import {
  type CodeLens,
  type Command,
  type DocumentSymbol,
  type FoldingRange,
  SymbolKind,
} from 'vscode-languageserver'
import type { Redactor } from '../../client/engine/masking/redactor.ts'
import { type Step, titleOf } from '../../collection/syntax/directives.ts'
import { rangeOf } from '../../collection/syntax/nodes.ts'
import { safeLine } from '../../report/findings.ts'
import { rowLabel, rowsOf } from '../../workspace/sources.ts'
import { type ParsedFile, stepAt } from '../../workspace/workspace.ts'
import { commandNames, type ListedRequest } from '../protocol.ts'
import { spanOn, toRange } from '../ranges.ts'

/** A literal file is one send, however many requests it pipelines. */
function stepsOf({ suite, kind }: ParsedFile): Step[] {
  return suite.steps.filter(({ entry }) => entry.url.text !== '').slice(0, kind === 'literal' ? 1 : undefined)
}

export const lineOf = ({ entry }: Step): number => (entry.url.place.line ?? 1) - 1

export function symbolsOf(file: ParsedFile, redactor: Redactor): DocumentSymbol[] {
  const variables = file.document.variables.map(({ name, value }): DocumentSymbol => {
    const range = toRange(rangeOf({ text: value.place.text ?? '', place: { ...value.place, column: 1 } }))
    return { name, kind: SymbolKind.Variable, range, selectionRange: range }
  })
  const requests = stepsOf(file).map((step): DocumentSymbol => {
    const range = toRange(step.entry.range)
    const [name, selectionRange] = [
      safeLine(titleOf(step), redactor),
      { start: range.start, end: range.start },
    ]
    return { name, detail: step.entry.method, kind: SymbolKind.Method, range, selectionRange }
  })
  return [...variables, ...requests].sort((a, b) => a.range.start.line - b.range.start.line)
}

export function foldsOf({ document: { sections, lines } }: ParsedFile): FoldingRange[] {
  const folds: FoldingRange[] = []
  const fold = (first: number, last: number): void => {
    let end = last
    while (end > first && lines[end - 1]?.text.trim() === '') end--
    if (end > first) folds.push({ startLine: first - 1, endLine: end - 1 })
  }
  for (const { range, nodes } of sections) {
    if (nodes[0]?.kind === 'separator') fold(range.start.line, range.end.line)
    const body = nodes.filter(({ kind }) => kind === 'body')
    fold(body[0]?.range.start.line ?? 0, body.at(-1)?.range.end.line ?? 0)
    for (const node of nodes)
      if (node.kind === 'script' || node.kind === 'curl') fold(node.range.start.line, node.range.end.line)
  }
  return folds
}

export interface LensState {
  uri: string
  environment: string | undefined
  isRunning: boolean
  hasHistory: boolean
}

export function requestCommands(file: ParsedFile, { uri }: LensState, line: number): Command[] {
  const { range } = stepAt(file, line)?.entry ?? {}
  const lines =
    range && file.kind !== 'literal' ? file.document.lines.slice(range.start.line - 1, range.end.line) : []
  const hasVariables = lines.some(({ text }) => /\{\{(?!\s*\$)/.test(text))
  return [
    { title: 'Send', command: commandNames.send },
    ...(hasVariables ? [{ title: 'Send with variables', command: commandNames.sendWithVariables }] : []),
    { title: 'Show bytes', command: commandNames.showBytes },
    { title: 'Copy as curl', command: commandNames.copyAsCurl },
  ].map((command) => ({ ...command, arguments: [{ uri, line }] }))
}

export function fileCommands({ kind, suite }: ParsedFile, { uri, environment }: LensState): Command[] {
  const name = environment ?? suite.environment.name ?? 'none'
  const ofCollection = [
    { title: 'Run file', command: commandNames.runFile },
    { title: `Environment: ${name}`, command: commandNames.chooseEnvironment },
  ]
  return (kind === 'literal' ? [] : ofCollection).map((command) => ({ ...command, arguments: [{ uri }] }))
}

export function cancelCommands({ uri, isRunning }: LensState): Command[] {
  return isRunning ? [{ title: 'Cancel', command: commandNames.cancel, arguments: [{ uri }] }] : []
}

export function historyCommands({ uri, hasHistory }: LensState): Command[] {
  const commands = [
    { title: 'Open a response', command: commandNames.openResponse },
    { title: 'Send a request again', command: commandNames.sendAgain },
    { title: 'Compare two responses', command: commandNames.compareResponses },
  ]
  return hasHistory ? commands.map((command) => ({ ...command, arguments: [{ uri }] })) : []
}

export function lensesOf(file: ParsedFile, state: LensState): CodeLens[] {
  const lines = new Set(stepsOf(file).map(lineOf))
  if (lines.size === 0) return []
  const on = (line: number) => (command: Command) => ({ range: spanOn(line, 0, 0), command })
  return [
    ...fileCommands(file, state).map(on(0)),
    ...[...lines].flatMap((line) => requestCommands(file, state, line).map(on(line))),
    // Last, so that it never takes the place of Send between the two clicks of a double click.
    ...cancelCommands(state).map(on(0)),
  ]
}

export function listRequests(file: ParsedFile, redactor: Redactor): Promise<ListedRequest[]> {
  return Promise.all(
    stepsOf(file).map(async (step) => ({
      name: safeLine(titleOf(step), redactor),
      method: step.entry.method,
      line: lineOf(step),
      tags: step.tags,
      hasChecks: file.kind !== 'literal' && step.expectations.length + step.entry.after.length > 0,
      rows: (await rowsOf(step)).map((row) => rowLabel(row, redactor)),
    })),
  )
}
