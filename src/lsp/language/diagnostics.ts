// What `onwire check` would say of a file, and the edits that answer it.

import type { CodeAction, Diagnostic, TextEdit } from 'vscode-languageserver'
import type { Redactor } from '../../client/engine/masking/redactor.ts'
import { checkFile } from '../../collection/analysis/check.ts'
import { compileBody } from '../../collection/request/body.ts'
import { ownError, toDiagnostic } from '../../collection/syntax/diagnostics.ts'
import { UndefinedVariable } from '../../collection/variables/definitions.ts'
import { Advice } from '../../core/advice.ts'
import { adviceOf, OnwireError } from '../../core/errors.ts'
import type { Note } from '../../core/events.ts'
import { printableLine } from '../../core/printable.ts'
import { formatPlace } from '../../report/terminal/diagnostics.ts'
import { compileRequestFile } from '../../wire/message/file.ts'
import { lintRequest } from '../../wire/message/lint.ts'
import { bodyLength, findHeader } from '../../wire/message/request.ts'
import { commandNames } from '../protocol.ts'
import { spanOn, toRange } from '../ranges.ts'
import type { ParsedFile } from '../workspace.ts'

export interface Finding {
  problem: OnwireError | Note
  /** The Content-Length that would be right. */
  length?: number
}

const severities = { error: 1, warning: 2, notice: 3, detail: 4 } as const

function literalFindings({ text, path }: ParsedFile): Finding[] {
  if (text.trim() === '') return []
  try {
    const saved = Buffer.from(text)
    const { requests, notes } = compileRequestFile(saved, path)
    // --fix-length also decides what becomes of the line end after the body.
    const fixed = (index: number): number | undefined => {
      const request = compileRequestFile(saved, path, { fixLength: true }).requests[index]
      return request && findHeader(request, 'content-length') && bodyLength(request.body)
    }
    const linted = requests.flatMap((request, index) =>
      lintRequest(request).map((problem) => ({
        problem,
        length: /^(length-mismatch|bad-length|body-without-length)$/.test(problem.code)
          ? fixed(index)
          : undefined,
      })),
    )
    return [...notes.map((problem) => ({ problem })), ...linted]
  } catch (error) {
    return [{ problem: ownError(error) }]
  }
}

/** A run corrects these with a notice. Only a body with no variable or file has a length before then. */
async function wrongLengths({ document }: ParsedFile): Promise<Finding[]> {
  const findings: Finding[] = []
  for (const { headers, body, curl, method, error } of document.entries) {
    const header = (name: string) => headers.find((each) => each.name.toLowerCase() === name)?.value
    const written = header('content-length')
    if (!written || curl || error || /^(GRAPHQL|WEBSOCKET)$/.test(method)) continue
    const type = header('content-type')?.text ?? ''
    const isFixed = body.every((part) => part.kind === 'line' && !part.line.text.includes('{{'))
    if (!isFixed || `${written.text}${type}`.includes('{{')) continue
    if (header('transfer-encoding') || header('x-request-type')) continue
    const context = { ...document, expand: async ({ text }: { text: string }) => text }
    const compiled = body.length > 0 ? await compileBody(body, type, context).catch(ownError) : []
    if (compiled instanceof OnwireError) continue
    const length = bodyLength(compiled)
    if (String(length) === written.text) continue
    const message = `Content-Length will be corrected to ${length}`
    const hint = 'remove the header: onwire counts the bytes'
    const problem: Note = { level: 'notice', code: 'length-corrected', message, place: written.place, hint }
    findings.push({ problem, length })
  }
  return findings
}

/** `given` holds the names that earlier runs have left values for. */
export async function findingsIn(file: ParsedFile, given: ReadonlySet<string>): Promise<Finding[]> {
  const findings = file.isLiteral
    ? literalFindings(file)
    : [
        ...(await checkFile(file.loaded, given)).map((problem) => ({ problem })),
        ...(await wrongLengths(file)),
      ]
  return findings.filter(({ problem }) => problem instanceof OnwireError || problem.level !== 'detail')
}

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
