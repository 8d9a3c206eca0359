// A file's findings as diagnostics, and the edits that answer them.

import type { CodeAction, Diagnostic, TextEdit } from 'vscode-languageserver'
import type { Redactor } from '../../client/engine/masking/redactor.ts'
import { toDiagnostic } from '../../collection/syntax/diagnostics.ts'
import { UndefinedVariable } from '../../collection/variables/definitions.ts'
import { Advice } from '../../core/advice.ts'
import { adviceOf } from '../../core/errors.ts'
import { printableLine } from '../../core/printable.ts'
import { formatPlace } from '../../report/terminal/diagnostics.ts'
import type { Finding } from '../../workspace/findings.ts'
import type { ParsedFile } from '../../workspace/workspace.ts'
import { commandNames } from '../protocol.ts'
import { spanOn, toRange } from '../ranges.ts'

const severities = { error: 1, warning: 2, notice: 3, detail: 4 } as const

export function diagnosticOf({ problem }: Finding, file: ParsedFile, redactor: Redactor): Diagnostic {
  const { severity, range } = toDiagnostic(file.document, problem)
  const { place, code } = problem
  const hint = redactor.hint(adviceOf(problem))
  const elsewhere = place && place.file !== file.path ? `${formatPlace(place)}: ` : ''
  const lines = [redactor.text(elsewhere + problem.message), ...(hint ? [hint] : [])]
  return {
    range: toRange(range),
    severity: severities[severity],
    source: 'onwire',
    code: problem instanceof UndefinedVariable ? 'undefined-variable' : code,
    message: lines.map(printableLine).join('\n'),
  }
}

function lengthEdit(length: number, line: number, { document }: ParsedFile, lineEnd: string): TextEdit {
  const text = document.lines[line]?.text ?? ''
  const lead = /^\s*content-length\s*:[ \t]*/i.exec(text)?.[0]
  if (lead) return { range: spanOn(line, lead.length, text.length - lead.length), newText: String(length) }
  const blank = document.lines.findIndex((each, index) => index > line && each.text === '')
  const at = blank < 0 ? line + 1 : blank
  return { range: spanOn(at, 0, 0), newText: `Content-Length: ${length}${lineEnd}` }
}

/** The quick fixes for one finding. */
export function fixesFor(
  finding: Finding,
  diagnostic: Diagnostic,
  file: ParsedFile,
  uri: string,
): CodeAction[] {
  const { problem, length } = finding
  if (problem.place?.file !== file.path) return []
  const { line, character } = diagnostic.range.start
  const text = file.document.lines[line]?.text ?? ''
  const lineEnd = /\r\n/.test(file.text) ? '\r\n' : '\n'
  const fixes: CodeAction[] = []
  const base = { kind: 'quickfix', diagnostics: [diagnostic] }
  const offer = (title: string, edit: TextEdit): unknown =>
    fixes.push({ ...base, title, isPreferred: fixes.length === 0, edit: { changes: { [uri]: [edit] } } })

  if (length !== undefined) offer(`Set Content-Length to ${length}`, lengthEdit(length, line, file, lineEnd))
  const advice = adviceOf(problem)
  const { wrong = '', meant } = (advice instanceof Advice && advice.correction) || {}
  const at = text.indexOf(wrong, character)
  if (meant && at >= 0) offer(`Change to ${meant}`, { range: spanOn(line, at, wrong.length), newText: meant })
  if (!(problem instanceof UndefinedVariable)) return fixes
  const { variable } = problem
  const environment = file.suite.environment.elsewhere.get(variable)
  if (environment) {
    const title = `Use the environment ${environment}`
    const command = { title, command: commandNames.chooseEnvironment, arguments: [{ uri, environment }] }
    fixes.push({ ...base, title, command })
  }
  if (/^[^\s=[\]]+$/.test(variable))
    offer(`Define @${variable} in this file`, {
      range: spanOn(0, 0, 0),
      newText: `@${variable} = ${lineEnd}`,
    })
  return fixes
}
