import type { Redactor } from '../../../client/engine/masking/redactor.ts'
import { type Capture, type ExchangeRecord, timingOf } from '../../../client/engine/recorder.ts'
import { type Field, fromByteString } from '../../../core/fields.ts'
import { limits } from '../../../core/limits.ts'
import { plural } from '../../../core/units.ts'
import { safeLine, shortened } from '../../findings.ts'
import { formatMs, phaseLabel } from '../../terminal/waterfall.ts'
import { decodedBody, embeddedBody, embeddedFields } from '../embedded.ts'
import { escaped, escapedLine } from './markup.ts'

/** The time that a request's exchanges share. */
interface Axis {
  start: number
  span: number
}

const thinnestBar = 0.3

/** Where a bar lies on an axis that is `spanMs` long. `tone` is a class of the stylesheet. */
interface Bar {
  tone: string
  startMs: number
  spanMs: number
}

/** The bars are SVG because the page's policy forbids style attributes. */
function barHtml(ms: number, { tone, startMs, spanMs }: Bar): string {
  const width = Math.min(100, Math.max(thinnestBar, (ms / spanMs) * 100))
  const x = Math.max(0, Math.min(100 - width, (startMs / spanMs) * 100))
  return `<svg aria-hidden="true"><rect class="${tone}" x="${x.toFixed(2)}%" width="${width.toFixed(2)}%" height="10"/></svg>`
}

export function waterfallRow(label: string, ms: number, bar?: Bar): string {
  return `<tr><th scope="row">${label}</th><td class="figure">${formatMs(ms)}</td><td>${bar ? barHtml(ms, bar) : ''}</td></tr>`
}

function waterfallHtml(record: ExchangeRecord, axis: Axis): string {
  if (record.marks.length === 0) return ''
  const timing = timingOf(record)
  const rows = record.marks.map(({ phase, time }) =>
    waterfallRow(phaseLabel(phase, record), timing[phase] ?? 0, {
      tone: phase,
      startMs: time - axis.start,
      spanMs: axis.span,
    }),
  )
  return `<table class="waterfall">${rows.join('')}${waterfallRow('Total', timing.total)}</table>`
}

function fieldsHtml(firstLine: string, fields: readonly Field[], redactor: Redactor): string {
  const lines = embeddedFields(fields, redactor).map(
    ([name, value]) => `\n<span class="quiet">${escapedLine(name, redactor)}:</span> ${escaped(value)}`,
  )
  return `<pre><b>${escapedLine(fromByteString(firstLine), redactor)}</b>${lines.join('')}</pre>`
}

function bodyHtml(body: Capture, bytes: Buffer | undefined, cut: boolean, redactor: Redactor): string {
  const remark = (text: string): string => `<p class="quiet">${plural(body.length, 'byte')}${text}</p>`
  if (body.length === 0) return ''
  if (!bytes) return remark(' that could not be decoded')
  const { text, encoding } = embeddedBody(bytes, cut, redactor)
  if (encoding === 'base64') return remark(', not UTF-8 text')
  const shown = escaped(shortened(text, limits.htmlBodyCharacters))
  return `<pre>\n${shown}</pre>${remark(cut ? ', incomplete' : '')}`
}

function messagesHtml(record: ExchangeRecord, redactor: Redactor): string {
  const { request, requestBody, response, body, trailers } = record
  const sent =
    request &&
    fieldsHtml(`${request.method} ${request.target} ${record.protocol}`, request.headers, redactor) +
      bodyHtml(requestBody, requestBody.bytes, requestBody.cut, redactor)
  const received =
    response &&
    fieldsHtml(`${response.version} ${response.status} ${response.reason}`, response.headers, redactor) +
      bodyHtml(body, decodedBody(record), body.cut || record.truncated || record.error !== null, redactor) +
      (trailers.length > 0 ? fieldsHtml('Trailers', trailers, redactor) : '')
  const side = (title: string, html: string | null): string =>
    html ? `<details open><summary>${title}</summary>${html}</details>` : ''
  return `<div class="messages">${side('Request', sent)}${side('Response', received)}</div>`
}

function exchangeHtml(record: ExchangeRecord, axis: Axis, redactor: Redactor): string {
  const { request, response, connection, cause } = record
  const title = safeLine(`${request?.method ?? ''} ${record.url}`.trim(), redactor)
  const facts = [
    cause !== 'request' && cause,
    record.tls?.version,
    connection?.remote,
    connection?.reused && 'reused',
  ]
  const aside = escapedLine(facts.filter(Boolean).join(' · '), redactor)
  const heading = `<code><b>${escaped(title)}${response ? ` → ${response.status}` : ''}</b></code>`
  return `<h3>${heading} <code class="quiet">${aside}</code></h3>${waterfallHtml(record, axis)}${messagesHtml(record, redactor)}`
}

export function exchangesHtml(exchanges: readonly ExchangeRecord[], redactor: Redactor): string {
  const records = exchanges.filter(Boolean)
  const start = records.find(({ marks }) => marks.length > 0)?.marks[0]?.time ?? 0
  const end = records.reduce((latest, { endTime }) => Math.max(latest, endTime ?? start), start)
  return records.map((record) => exchangeHtml(record, { start, span: end - start || 1 }, redactor)).join('\n')
}
