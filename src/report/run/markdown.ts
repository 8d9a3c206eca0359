// GitHub-flavoured Markdown. Text that is not ours stands in code, where nothing links, mentions or renders.
import type { Masker } from '../masker.ts'
import { errorFinding, findingsOf, findingText, logLines, marks, safeLine } from './findings.ts'
import { wellFormed } from './markup.ts'
import type { FileResult, RequestResult, RunResult } from './result.ts'
import { extent, formatDuration, statusOf, succeeded, tally, totalsOf } from './totals.ts'

function fenceFor(text: string, shortest: number): string {
  const runs: string[] = text.match(/`+/g) ?? []
  return '`'.repeat(runs.reduce((length, run) => Math.max(length, run.length + 1), shortest))
}

function span(text: string, masker: Masker): string {
  const line = wellFormed(safeLine(text, masker)).replace(/[\u2028\u2029]/g, ' ') || ' '
  const fence = fenceFor(line, 1)
  return fence.length > 1 ? `${fence} ${line} ${fence}` : `${fence}${line}${fence}`
}

function block(text: string): string {
  const fence = fenceFor(text, 3)
  return `${fence}text\n${wellFormed(text)}\n${fence}`
}

function row(result: RequestResult, masker: Masker): string {
  const { outcome, name, durationMs } = result
  // Renderers disagree on whether a backslash before `\|` cancels it, so an odd count is made sure of.
  const cell = span(name, masker).replace(/\\+\|?|\|/g, (run) =>
    run.endsWith('|') ? `${run.slice(0, -1).repeat(2)}\\|` : run,
  )
  const time = outcome === 'skipped' ? '' : formatDuration(durationMs)
  return `| ${marks[outcome]} ${outcome} | ${cell} | ${statusOf(result) ?? ''} | ${time} |`
}

function details(result: RequestResult, masker: Masker): string[] {
  const parts = [...findingsOf(result, masker).map(findingText), ...logLines(result, masker)]
  if (result.skipReason) parts.push(`skipped: ${safeLine(result.skipReason, masker)}`)
  return parts.length === 0 ? [] : [`### ${span(result.name, masker)}`, block(parts.join('\n\n'))]
}

function fileBlocks({ file, error, results }: FileResult, masker: Masker): string[] {
  const table = ['| Result | Request | Status | Time |', '| --- | --- | --: | --: |']
  return [
    `## ${span(file, masker)}`,
    ...(error ? [block(findingText(errorFinding(error, masker)))] : []),
    ...(results.length > 0 ? [[...table, ...results.map((result) => row(result, masker))].join('\n')] : []),
    ...results.flatMap((result) => details(result, masker)),
  ]
}

export function render(run: RunResult, masker: Masker): string {
  const totals = totalsOf(run.files)
  const counts = tally(totals).map(({ text }) => text)
  const environment = run.environment === undefined ? '' : `, environment ${span(run.environment, masker)}`
  const blocks = [
    `# onwire run ${succeeded(totals) ? 'passed' : 'failed'}`,
    `**${counts.join(', ')}.** ${extent(totals, run.durationMs)}${environment}.`,
    ...run.files.flatMap((file) => fileBlocks(file, masker)),
  ]
  return `${blocks.join('\n\n')}\n`
}
