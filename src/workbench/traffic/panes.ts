// The title line and the panes of the workbench on captured traffic.
import { printableLine } from '../../core/printable.ts'
import { plural } from '../../core/units.ts'
import { formatElapsed } from '../../report/figures.ts'
import { fit, spread } from '../../report/terminal/string-width.ts'
import { arranged } from '../layout.ts'
import { highlighted } from '../panes/request-pane.ts'
import { paintStatus } from '../panes/response-pane.ts'
import { paintMethod } from '../panes/tree.ts'
import { type Area, box, inside } from '../screen/box.ts'
import type { Frame } from '../screen/screen.ts'
import { style } from '../screen/style.ts'
import { type Exchange, requestLineOf } from './exchanges.ts'
import type { TrafficBench } from './traffic.ts'

function listRows({ exchanges, redactor, mode, address }: TrafficBench, area: Area): string[] {
  const { list, marked, query, dropped } = exchanges
  const { width, height } = inside(area)
  const draw = (exchange: Exchange, room: number): string => {
    const { head, result } = exchange.reply
    const { method, url } = requestLineOf(exchange)
    const status = head ? paintStatus(head.status) : result ? style.red('---') : style.yellow(' … ')
    const lead = `${exchange === marked ? style.yellow('●') : ' '}${style.dim(exchange.label.padEnd(4))} ${status}`
    const end = result?.error
      ? style.red(' error')
      : result
        ? style.dim(` ${formatElapsed(result.durationMs)}`)
        : ''
    const place = printableLine(redactor.text(url)).replace(/^https?:\/\//, '')
    return spread(`${lead} ${paintMethod(method)} ${place}`, end, room)
  }
  const rows = list.rows(width, height, draw)
  if (rows.length === 0)
    rows.push(style.dim(fit(query ? ' Nothing matches.' : ` Waiting for traffic through ${address}`, width)))
  const notes = [query && printableLine(`/${query}`), dropped > 0 && `${dropped} older let go`]
  return box(rows, area, {
    title: style.bold('Exchanges'),
    footer: [...notes, plural(list.items.length, 'exchange')].filter(Boolean).join('  '),
    hasFocus: mode === 'tree',
  })
}

function requestFrame(bench: TrafficBench, area: Area): Frame {
  const { field, mode, exchanges, redactor } = bench
  const { width, height } = inside(area)
  const exchange = field ? bench.edit?.of : exchanges.list.current
  const place = exchange
    ? printableLine(redactor.text(`${exchange.label} to ${exchange.request.origin}`))
    : ''
  const title = `${style.bold(field ? 'Editing' : bench.editedText === undefined ? 'Request' : 'Edited')} ${style.dim(place)}`
  if (!field) {
    const pager = bench.requestPager
    const rows = pager.rows(width, height)
    return { rows: box(rows, area, { title, footer: pager.progress, hasFocus: mode === 'request' }) }
  }
  const { rows, cursor } = field.view(width - 1, height, highlighted)
  const options = { title, footer: exchange?.request.aside, hasFocus: true }
  return {
    rows: box(
      rows.map((row) => ` ${row}`),
      area,
      options,
    ),
    cursor: { x: area.x + 2 + cursor.x, y: area.y + 1 + cursor.y },
  }
}

export function trafficPanes(bench: TrafficBench): Frame {
  const { areas, address, status, screen } = bench
  const title = spread(
    ` ${style.bold('onwire capture')} ${style.dim(address)}`,
    `${printableLine(status)} `,
    screen.width,
  )
  const list = areas.tree && listRows(bench, areas.tree)
  return arranged(bench, title, list, areas.request && requestFrame(bench, areas.request))
}
