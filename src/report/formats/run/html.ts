// One page that fetches nothing and runs nothing.

import type { Redactor } from '../../../client/engine/masking/redactor.ts'
import type { FileResult, RequestResult, RunResult } from '../../../collection/runner/result.ts'
import { totalsOf, wentWrong } from '../../../collection/verdict.ts'
import { plural } from '../../../core/units.ts'
import { formatElapsed, outcomeCounts, statusOf } from '../../figures.ts'
import {
  errorFinding,
  type Finding,
  findingsOf,
  findingText,
  logLines,
  marks,
  summaryOf,
} from '../../findings.ts'
import { coverageFigures, coverageHtml } from './coverage.ts'
import { exchangesHtml } from './html-exchange.ts'
import { htmlPage, utcTime } from './html-page.ts'
import { card, escaped, escapedLine } from './markup.ts'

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
    `<span class="name">${escapedLine(result.name, redactor)}</span>`,
    warnings > 0 ? `<span class="caution">${plural(warnings, 'warning')}</span>` : '',
    `<span>${statusOf(result) ?? ''}</span>`,
    `<span class="time quiet">${outcome === 'skipped' ? outcome : formatElapsed(result.durationMs)}</span>`,
  ]
  const where = [place.file, place.line].filter(Boolean).join(':')
  const facts = [where, result.tags.join(', '), tries > 1 && `${tries} tries`, skipReason].filter(Boolean)
  const held = result.checks
    .filter(({ passed }) => passed)
    .map(
      ({ label }) =>
        `<li><span class="good">${marks.passed}</span> <code>${escapedLine(label, redactor)}</code></li>`,
    )
  const inside = [
    `<p class="quiet">${escapedLine(facts.join(' · '), redactor)}</p>`,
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
  return `<section><h2>${escapedLine(file.file, redactor)} <small class="quiet">${aside}</small></h2>
${card(rows)}</section>`
}

function headerSection(run: RunResult, redactor: Redactor): string {
  const { passed, counts: outcomes, scope } = summaryOf(run)
  const verdict = passed ? '<span class="good">passed</span>' : '<span class="bad">failed</span>'
  const facts = [
    scope,
    run.environment && `environment ${escapedLine(run.environment, redactor)}`,
    utcTime(run.startedAt),
  ]
  const counts = outcomes.map(({ text, tone }) => `<li class="${tone}">${text}</li>`)
  if (run.coverage) counts.push(`<li><a href="#coverage">Coverage: ${coverageFigures(run.coverage)}</a></li>`)
  return `<header><h1>onwire run ${verdict}</h1>
<p class="quiet">${facts.filter(Boolean).join(' · ')}</p>
<ul class="tally">${counts.join('')}</ul></header>`
}

export function render(run: RunResult, redactor: Redactor): string {
  const body = [
    headerSection(run, redactor),
    ...run.files.map((file) => fileHtml(file, redactor)),
    coverageHtml(run, redactor),
  ]
  return htmlPage({
    title: `onwire run ${summaryOf(run).passed ? 'passed' : 'failed'}`,
    body: body.join('\n'),
  })
}
