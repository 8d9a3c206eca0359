import type { Redactor } from '../../client/engine/masking/redactor.ts'
import { type ExchangeRecord, timingOf } from '../../client/engine/recorder.ts'
import { type Phase, phases } from '../../core/events.ts'
import { printableLine } from '../../core/printable.ts'
import { serverMetrics } from '../../core/server-timing.ts'
import { formatSize, plural } from '../../core/units.ts'
import type { Colors, Output } from './output.ts'
import { fitted } from './string-width.ts'

const labels: Record<Phase, string> = {
  dns: 'DNS lookup',
  connect: 'TCP connect',
  proxy: 'Proxy tunnel',
  tls: 'TLS handshake',
  send: 'Request send',
  wait: 'Server processing',
  download: 'Content download',
}
const colorNames = {
  dns: 'cyan',
  connect: 'yellow',
  proxy: 'yellow',
  tls: 'magenta',
  send: 'blue',
  wait: 'green',
  download: 'blue',
} as const
const labelWidth = 18
const numberWidth = 12
const mostMetrics = 20

export function phaseLabel(phase: Phase, record: Pick<ExchangeRecord, 'protocol' | 'connection'>): string {
  if (phase === 'connect' && !record.protocol.startsWith('HTTP')) return 'Connect'
  if (phase === 'tls' && record.protocol === 'HTTP/3') return 'QUIC handshake'
  return phase === 'connect' && record.connection?.local === null ? 'Socket connect' : labels[phase]
}

/** The phases that an exchange like this one has a row for. */
export function phasesOf(record: ExchangeRecord): Phase[] {
  if (!record.protocol.startsWith('HTTP')) return record.marks.map(({ phase }) => phase)
  const proxied = record.marks.some(({ phase }) => phase === 'proxy')
  return phases.filter(
    (phase) => (phase !== 'proxy' || proxied) && (phase !== 'connect' || record.protocol !== 'HTTP/3'),
  )
}

export function formatMs(ms: number): string {
  return `${ms.toFixed(2)} ms`
}

function whySkipped(phase: Phase, record: ExchangeRecord): string {
  const last = record.marks.at(-1)?.phase
  if (record.error && (!last || phases.indexOf(phase) > phases.indexOf(last))) return 'not reached'
  if (phase === 'send' || phase === 'download') return 'no request was sent'
  if (phase === 'wait') return record.request ? 'the reply began during the upload' : 'no request was sent'
  if (phase === 'tls' && !record.tls) return 'not used: plain text'
  if (record.connection?.reused) return 'not needed: connection reused'
  return record.connection?.local === null ? 'not needed: Unix socket' : 'not needed: address known'
}

/** An instant between two phases belongs to the first. It goes by the marks, since the spans are rounded. */
function phaseAt(time: number, { marks }: ExchangeRecord): Phase | undefined {
  return (marks.findLast((mark) => mark.time < time) ?? marks[0])?.phase
}

function row(label: string, figure: string, rest: string): string {
  return `${`  ${label.padEnd(labelWidth)}${figure.padStart(numberWidth)}  ${rest}`.trimEnd()}\n`
}

/** The header gives no starts, and its entries may overlap, so each bar begins where the wait does. */
function serverRows(record: ExchangeRecord, barFor: (ms: number) => string, redactor: Redactor): string {
  const metrics = serverMetrics([...(record.response?.headers ?? []), ...record.trailers])
  const shown = metrics.slice(0, mostMetrics).map(({ name, duration, description }) => {
    const label = fitted(printableLine(redactor.text(`  ${name}`)), labelWidth)
    const words = fitted(printableLine(redactor.text(description ?? '')), 40)
    if (duration === null) return row(label, '-', words)
    return row(label, formatMs(duration), `${barFor(Math.max(0, duration))} ${words}`)
  })
  const more = metrics.length - shown.length
  return shown.join('') + (more > 0 ? row(`  and ${more} more`, '', '') : '')
}

/** Over the whole exchange, as curl's are: a small body comes with its head, in no time of its own. */
function speedRows({ protocol, requestBody, body }: ExchangeRecord, totalMs: number): string {
  if (totalMs === 0 || !protocol.startsWith('HTTP')) return ''
  const speed = (label: string, bytes: number): string =>
    bytes > 0 ? row(label, formatSize(bytes), `${formatSize(Math.round((bytes * 1000) / totalMs))}/s`) : ''
  return speed('Body sent', requestBody.length) + speed('Body received', body.length)
}

function rows(
  record: ExchangeRecord,
  columnOf: (time: number) => number,
  colors: Colors,
  redactor: Redactor,
): string {
  const timing = timingOf(record)
  const instant = (label: string, time: number): string =>
    row(
      `  ${label}`,
      `at ${formatMs(time - (record.marks[0]?.time ?? time))}`,
      `${' '.repeat(columnOf(time))}◆`,
    )
  let text = ''
  for (const phase of phasesOf(record)) {
    const label = phaseLabel(phase, record)
    const start = record.marks.find((mark) => mark.phase === phase)
    const spent = timing[phase]
    if (!start || spent === null) {
      text += row(label, '-', colors.dim(whySkipped(phase, record)))
      continue
    }
    const from = columnOf(start.time)
    const cells = columnOf(start.time + spent) - from
    const stopped = record.error && start === record.marks.at(-1) ? colors.red(' ✗ stopped') : ''
    text += row(
      label,
      formatMs(spent),
      ' '.repeat(from) + colors[colorNames[phase]](cells > 0 ? '█'.repeat(cells) : '▏') + stopped,
    )
    const barFor = (ms: number): string =>
      ' '.repeat(from) + colors.green('░'.repeat(columnOf(start.time + Math.min(ms, spent)) - from) || '▏')
    if (phase === 'send' && record.writes) text += row(`  ${plural(record.writes, 'write')}`, '', '')
    if (phase === 'send' && record.halfClosedAt !== undefined)
      text += instant('half-close', record.halfClosedAt)
    if (phase === 'wait') text += serverRows(record, barFor, redactor)
    for (const { head, time } of record.interim.filter((each) => phaseAt(each.time, record) === phase))
      text += instant(`${head.status} interim`, time)
  }
  text += `${colors.bold(row('Total', formatMs(timing.total), '').trimEnd())}\n${speedRows(record, timing.total)}`
  if (!record.held) return text
  const { ms, closedBy } = record.held
  const outcome = closedBy
    ? `the server closed it with ${printableLine(redactor.text(closedBy))}`
    : 'still open'
  return text + row('Held open', formatMs(ms), outcome)
}

/** Each exchange's phases in numbers and, on one shared time axis, as bars. */
export function waterfall(records: readonly ExchangeRecord[], output: Output, redactor: Redactor): string {
  const { colors, columns } = output
  const timed = records.filter((record) => record.marks.length > 0)
  const start = timed[0]?.marks[0]?.time
  if (start === undefined) return ''
  const span = timed.reduce((latest, record) => Math.max(latest, record.endTime ?? start), start) - start
  const failed = timed.some((record) => record.error)
  const width = Math.max(10, Math.min(columns, 120) - labelWidth - numberWidth - 6 - (failed ? 10 : 0))
  const columnOf = (time: number): number => Math.max(0, Math.round(((time - start) / (span || 1)) * width))
  const sections = timed.map((record, index) => {
    const what = `${record.request?.method ?? ''} ${redactor.text(record.url)}`.trim()
    const outcome = record.response ? ` → ${record.response.status}` : ''
    const lead = timed.length > 1 ? `Timing ${index + 1}/${timed.length} (${record.cause})` : 'Timing'
    const room = Math.max(20, columns - lead.length - outcome.length - 2)
    const title = printableLine(what.length > room ? `${what.slice(0, room - 1)}…` : what)
    return `${colors.bold(lead)}  ${title}${outcome}\n${rows(record, columnOf, colors, redactor)}`
  })
  const overall = timed.length > 1 ? `\n${row('Overall', formatMs(span), '')}` : ''
  return `\n${sections.join('\n')}${overall}`
}
