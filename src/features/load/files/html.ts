// A load as one page: its verdict, its course over time, its groups and its samples.
import type { Redactor } from '../../../client/engine/masking/redactor.ts'
import { phases } from '../../../core/events.ts'
import { formatDuration, formatSize, plural } from '../../../core/units.ts'
import { errorFinding, findingText, marks } from '../../../report/findings.ts'
import { waterfallRow } from '../../../report/formats/run/html-exchange.ts'
import { htmlPage, utcTime } from '../../../report/formats/run/html-page.ts'
import { card, escaped, escapedLine } from '../../../report/formats/run/markup.ts'
import { formatMs } from '../../../report/terminal/waterfall.ts'
import type { Spread } from '../distribution.ts'
import type { Example } from '../examples.ts'
import { describeDifference } from '../groups-view.ts'
import type { LoadFigures } from '../report.ts'
import { type Figures, type TimedPart, TimingStatistics, timedParts } from '../statistics.ts'
import { formatRate, loadPoints, partLabel, pointName } from '../statistics-table.ts'
import { describeRamp, describeResult } from '../thresholds.ts'
import { chartScript, chartStyle, chartsHtml } from './charts.ts'
import type { Render } from './formats.ts'

const style = `${chartStyle}
.scroll{overflow-x:auto}
.figures{width:100%;border-collapse:collapse;font-variant-numeric:tabular-nums}
.figures th,.figures td{padding:.35rem 1rem;text-align:right;white-space:nowrap}
.figures tr>:first-child{min-width:10rem;text-align:left;white-space:normal}
.figures thead th{font-weight:400;color:var(--quiet)}
.figures tbody tr{border-top:1px solid var(--line)}
`

const section = (title: string, html: string): string =>
  html && `<section><h2>${title}</h2>\n${html}</section>`
const counted = (count: number): string => count.toLocaleString('en')
const pointCells = (spread: Spread | null | undefined): string[] =>
  loadPoints.map((point) => spread?.[point].toFixed(2) ?? '-')

/** The cells are HTML. The times follow these columns. */
function table(columns: string[], rows: { name: string; tone?: string; cells: string[] }[]): string {
  if (rows.length === 0) return ''
  const titles = ['', ...columns, ...loadPoints.map(pointName)].map(
    (title) => `<th scope="col">${title}</th>`,
  )
  const body = rows.map(
    ({ name, tone = '', cells }) =>
      `<tr class="${tone}"><th scope="row">${name}</th>${cells.map((cell) => `<td>${cell}</td>`).join('')}</tr>`,
  )
  return `<div class="card scroll"><table class="figures"><thead><tr>${titles.join('')}</tr></thead>
<tbody>${body.join('\n')}</tbody></table></div>`
}

function figuresTable(rows: (Figures & { name: string; tone?: string })[], redactor: Redactor): string {
  return table(
    ['runs', 'failed'],
    rows.map(({ name, tone, runs, failed, timing }) => ({
      name: escapedLine(name, redactor),
      tone,
      cells: [
        counted(runs),
        failed > 0 ? `<b class="bad">${counted(failed)}</b>` : '0',
        ...pointCells(timing.total),
      ],
    })),
  )
}

function header(figures: LoadFigures, passed: boolean): string {
  const { runs, failed, connections, requestsPerSecond, bytesPerSecond, statuses, errors, timing } = figures
  const { noun, activeMs, startedAt } = figures.measurement
  const chip = (tone: string, text: string): string => `<li class="${tone}">${escaped(text)}</li>`
  const chips = [
    chip('', formatRate(requestsPerSecond)),
    chip('', `${formatSize(bytesPerSecond)}/s`),
    ...(timing.total
      ? [chip('', `median ${formatMs(timing.total.median)}`), chip('', `p99 ${formatMs(timing.total.p99)}`)]
      : []),
    chip(failed > 0 ? 'bad' : 'good', `${counted(failed)} failed`),
    ...Object.entries(statuses).map(([status, count]) =>
      chip(Number(status) >= 400 ? 'bad' : 'good', `Status ${status}: ${counted(count)}`),
    ),
    ...Object.entries(errors).map(([code, count]) => chip('bad', `${code}: ${counted(count)}`)),
  ]
  const extent = `${plural(runs, noun)} on ${plural(connections, 'connection')} in ${formatDuration(activeMs)}`
  return `<header><h1>onwire load ${passed ? '<span class="good">passed</span>' : '<span class="bad">failed</span>'}</h1>
<p class="quiet">${escaped(extent)} · ${utcTime(startedAt)}</p>
<ul class="tally">${chips.join('')}</ul></header>`
}

function thresholdsHtml({ thresholds, ramp }: LoadFigures, redactor: Redactor): string {
  const rows = thresholds.map((each) => {
    const outcome = each.passed ? 'passed' : 'failed'
    const mark = `<span class="mark" role="img" aria-label="${outcome}">${marks[outcome]}</span>`
    return `<div class="route ${outcome}">${mark}<code>${escapedLine(describeResult(each), redactor)}</code></div>`
  })
  if (ramp) rows.push(`<div class="route">${escaped(describeRamp(ramp, thresholds.length > 0))}</div>`)
  return section('Thresholds', card(rows))
}

function groupsHtml({ groups }: LoadFigures, whole: TimingStatistics, redactor: Redactor): string[] {
  return [...new Set(groups.map(({ by }) => by))].map((by) => {
    const own = groups.filter((group) => group.by === by)
    const rows = own.map((group) => ({ ...group, name: group.key, tone: group.standsApart ? 'caution' : '' }))
    const remarks = own
      .flatMap((group) => describeDifference(group, whole) ?? [])
      .map((text) => `<p class="caution">${escapedLine(text, redactor)}</p>`)
    return section(
      `By ${escaped(by.replace('header.', ''))}, in ms`,
      figuresTable(rows, redactor) + remarks.join(''),
    )
  })
}

function exampleHtml(example: Example, labelOf: (part: TimedPart) => string, redactor: Redactor): string {
  const { kind, message, request, url, address, requestId, response, totalMs, queuedMs, waterfall } = example
  const line = (text: string): string => escapedLine(text, redactor)
  const spans: [TimedPart, number | null][] = [
    ['queue', queuedMs],
    ...waterfall.flatMap((timing) =>
      phases.map((phase): [TimedPart, number | null] => [phase, timing[phase]]),
    ),
  ]
  let reachedMs = 0
  const rows = spans.flatMap(([part, ms]) => {
    if (ms === null) return []
    reachedMs += ms
    return waterfallRow(labelOf(part), ms, { tone: part, startMs: reachedMs - ms, spanMs: totalMs || 1 })
  })
  const facts = [new Date(example.startedAt).toISOString(), address, requestId?.join(': ')].filter(Boolean)
  const head = response && [
    `${response.status} ${response.reason}`,
    ...response.headers.map((field) => field.join(': ')),
  ]
  return `<details class="request${kind ? ' failed' : ''}" open><summary>
<span class="name">${line([kind ?? request, url].filter(Boolean).join(' · '))}</span>
<span class="quiet">${formatMs(totalMs)}</span></summary>
<div class="inside"><p class="quiet">${line(facts.join(' · '))}</p>${message ? `<p class="bad">${line(message)}</p>` : ''}
<table class="waterfall">${rows.join('')}</table>
${head ? `<details${kind ? ' open' : ''}><summary>Response</summary><pre>${head.map(line).join('\n')}${response.body && `\n\n${escaped(response.body)}`}</pre></details>` : ''}</div></details>`
}

export const render: Render = ({ json, failure }, { redactor, notes }) => {
  const { timing, requests = [], samples, measurement } = json
  const whole = new TimingStatistics()
  whole.last = measurement.last ?? undefined
  const labelOf = (part: TimedPart): string => partLabel(part, whole)
  const examples = (some: Example[]): string => card(some.map((each) => exampleHtml(each, labelOf, redactor)))
  const phaseRows = timedParts.flatMap((part) => {
    const spread = timing[part]
    return spread ? { name: labelOf(part), cells: [counted(spread.count), ...pointCells(spread)] } : []
  })
  const body = [
    header(json, !failure),
    failure
      ? `<pre class="finding error">${escaped(findingText(errorFinding(failure, redactor)))}</pre>`
      : '',
    ...notes
      .filter(({ level }) => level === 'warning')
      .map(({ message }) => `<pre class="finding warning">warning: ${escapedLine(message, redactor)}</pre>`),
    thresholdsHtml(json, redactor),
    chartsHtml(json, labelOf),
    section('Each phase, in ms', table(['count'], phaseRows)),
    section('Each request, in ms', figuresTable(requests, redactor)),
    ...groupsHtml(json, whole, redactor),
    section('The first failure of each kind', examples(samples.failures)),
    section('The slowest', examples(samples.slowest)),
  ]
  const title = `onwire load ${failure ? 'failed' : 'passed'}`
  return htmlPage({ title, body: body.filter(Boolean).join('\n'), style, script: chartScript() })
}
