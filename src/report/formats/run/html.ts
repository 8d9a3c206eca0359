// One page that fetches nothing and runs nothing.
import { createHash } from 'node:crypto'
import type { Redactor } from '../../../engine/redactor.ts'
import type { FileResult, RequestResult, RunResult } from '../../../runner/result.ts'
import {
  counted,
  extent,
  formatElapsed,
  outcomeCounts,
  statusOf,
  succeeded,
  totalsOf,
  wentWrong,
} from '../../../runner/totals.ts'
import {
  errorFinding,
  type Finding,
  findingsOf,
  findingText,
  logLines,
  marks,
  safeLine,
} from '../../findings.ts'
import { coverageFigures, coverageHtml } from './coverage.ts'
import { exchangesHtml } from './html-exchange.ts'
import { stylesheet } from './html-style.ts'
import { escaped } from './markup.ts'

const line = (text: string, redactor: Redactor): string => escaped(safeLine(text, redactor))

function findingHtml(finding: Finding): string {
  const [title, ...rest] = escaped(findingText(finding)).split('\n')
  return `<pre class="finding ${finding.kind}">${[`<b>${title}</b>`, ...rest].join('\n')}</pre>`
}

function requestHtml(result: RequestResult, redactor: Redactor): string {
  const { outcome, place, tries, skipReason } = result
  const findings = findingsOf(result, redactor)
  const warnings = findings.filter(({ kind }) => kind === 'warning').length
  const summary = [
    `<span class="mark" role="img" aria-label="${outcome}">${marks[outcome]}</span>`,
    `<span class="name">${line(result.name, redactor)}</span>`,
    warnings > 0 ? `<span class="caution">${counted(warnings, 'warning')}</span>` : '',
    `<span>${statusOf(result) ?? ''}</span>`,
    `<span class="time quiet">${outcome === 'skipped' ? outcome : formatElapsed(result.durationMs)}</span>`,
  ]
  const where = [place.file, place.line].filter(Boolean).join(':')
  const facts = [where, result.tags.join(', '), tries > 1 && `${tries} tries`, skipReason].filter(Boolean)
  const held = result.checks
    .filter(({ passed }) => passed)
    .map(
      ({ label }) =>
        `<li><span class="good">${marks.passed}</span> <code>${line(label, redactor)}</code></li>`,
    )
  const inside = [
    `<p class="quiet">${line(facts.join(' · '), redactor)}</p>`,
    held.length > 0 ? `<ul class="checks">${held.join('')}</ul>` : '',
    ...findings.map(findingHtml),
    result.logs.length > 0 ? `<pre>${escaped(logLines(result, redactor).join('\n'))}</pre>` : '',
    exchangesHtml(result.exchanges, redactor),
  ]
  return `<details class="request ${outcome}"${wentWrong(result) ? ' open' : ''}>
<summary>${summary.join('')}</summary>
<div class="inside">${inside.join('')}</div></details>`
}

function fileHtml(file: FileResult, redactor: Redactor): string {
  const rows = file.results.map((result) => requestHtml(result, redactor))
  if (file.error) rows.push(`<div class="inside">${findingHtml(errorFinding(file.error, redactor))}</div>`)
  const counts = outcomeCounts(totalsOf([file])).map(({ text }) => text)
  const aside = file.error ? 'could not be used' : counts.join(', ')
  return `<section><h2>${line(file.file, redactor)} <small class="quiet">${aside}</small></h2>
${rows.length > 0 ? `<div class="card">${rows.join('\n')}</div>` : ''}</section>`
}

function headerSection(run: RunResult, redactor: Redactor): string {
  const totals = totalsOf(run.files)
  const verdict = succeeded(totals) ? '<span class="good">passed</span>' : '<span class="bad">failed</span>'
  const facts = [
    extent(totals, run.durationMs),
    run.environment && `environment ${line(run.environment, redactor)}`,
    `${new Date(run.startedAt).toISOString().slice(0, 19).replace('T', ' ')} UTC`,
  ]
  const counts = outcomeCounts(totals).map(({ text, tone }) => `<li class="${tone}">${text}</li>`)
  if (run.coverage) counts.push(`<li><a href="#coverage">Coverage: ${coverageFigures(run.coverage)}</a></li>`)
  return `<header><h1>onwire run ${verdict}</h1>
<p class="quiet">${facts.filter(Boolean).join(' · ')}</p>
<ul class="tally">${counts.join('')}</ul></header>`
}

function filesSection({ files }: RunResult, redactor: Redactor): string {
  return files.map((file) => fileHtml(file, redactor)).join('\n')
}

/** Each gives markup, or '' when it has nothing to say. */
const sections = [headerSection, filesSection, coverageHtml]

export function render(run: RunResult, redactor: Redactor): string {
  const hash = createHash('sha256').update(stylesheet).digest('base64')
  return `<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'sha256-${hash}'; base-uri 'none'; form-action 'none'">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>onwire run ${succeeded(totalsOf(run.files)) ? 'passed' : 'failed'}</title>
<style>${stylesheet}</style>
</head>
<body>
${sections.map((section) => section(run, redactor)).join('\n')}
</body>
</html>
`
}
