// GitHub-flavoured Markdown. Text that is not ours stands in code, where nothing links, mentions or renders.
import type { Redactor } from '../../../client/engine/masking/redactor.ts'
import type { FileResult, RequestResult, RunResult } from '../../../collection/runner/result.ts'
import { fenceFor } from '../../../core/printable.ts'
import { formatElapsed, statusOf } from '../../figures.ts'
import {
  errorFinding,
  excerptTexts,
  findingsOf,
  findingText,
  logLines,
  marks,
  safeLine,
  summaryOf,
} from '../../findings.ts'
import { wellFormed } from './markup.ts'

function span(text: string, redactor: Redactor): string {
  const line = wellFormed(safeLine(text, redactor)).replace(/[\u2028\u2029]/g, ' ') || ' '
  const fence = fenceFor(line, 1)
  return fence.length > 1 ? `${fence} ${line} ${fence}` : `${fence}${line}${fence}`
}

function block(text: string): string {
  const fence = fenceFor(text, 3)
  return `${fence}text\n${wellFormed(text)}\n${fence}`
}

function row(result: RequestResult, redactor: Redactor): string {
  const { outcome, name, durationMs } = result
  // Renderers disagree on whether a backslash before `\|` cancels it, so an odd count is made sure of.
  const cell = span(name, redactor).replace(/\\+\|?|\|/g, (run) =>
    run.endsWith('|') ? `${run.slice(0, -1).repeat(2)}\\|` : run,
  )
  const time = outcome === 'skipped' ? '' : formatElapsed(durationMs)
  return `| ${marks[outcome]} ${outcome} | ${cell} | ${statusOf(result) ?? ''} | ${time} |`
}

function details(result: RequestResult, redactor: Redactor): string[] {
  const parts = [
    ...findingsOf(result, redactor).map(findingText),
    ...excerptTexts(result, redactor),
    ...logLines(result, redactor),
  ]
  if (result.skipReason) parts.push(`skipped: ${safeLine(result.skipReason, redactor)}`)
  return parts.length === 0 ? [] : [`### ${span(result.name, redactor)}`, block(parts.join('\n\n'))]
}

function fileBlocks({ file, error, results }: FileResult, redactor: Redactor): string[] {
  const table = ['| Result | Request | Status | Time |', '| --- | --- | --: | --: |']
  return [
    `## ${span(file, redactor)}`,
    ...(error ? [block(findingText(errorFinding(error, redactor)))] : []),
    ...(results.length > 0 ? [[...table, ...results.map((result) => row(result, redactor))].join('\n')] : []),
    ...results.flatMap((result) => details(result, redactor)),
  ]
}

export function render(run: RunResult, redactor: Redactor): string {
  const { passed, counts, scope } = summaryOf(run)
  const environment = run.environment === undefined ? '' : `, environment ${span(run.environment, redactor)}`
  const blocks = [
    `# onwire run ${passed ? 'passed' : 'failed'}`,
    `**${counts.map(({ text }) => text).join(', ')}.** ${scope}${environment}.`,
    ...run.files.flatMap((file) => fileBlocks(file, redactor)),
  ]
  return `${blocks.join('\n\n')}\n`
}
