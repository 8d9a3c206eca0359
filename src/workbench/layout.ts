// Puts the panes, the overlays and the lines around them into one frame.
import { printableLine } from '../core/printable.ts'
import { fit, spread, widthOf, wrap } from '../report/terminal/string-width.ts'
import type { App } from './app.ts'
import type { Hint, Overlay } from './overlays/overlay.ts'
import { type Area, box, inside } from './screen/box.ts'
import type { Frame } from './screen/screen.ts'
import { style } from './screen/style.ts'
import { clamp } from './widgets/motion.ts'

export const paneNames = ['tree', 'request', 'response'] as const
export type PaneName = (typeof paneNames)[number]
export type Mode = PaneName | 'typing'
/** A pane that is not shown has no area. */
export type Areas = Partial<Record<PaneName, Area>>

const least = { width: 40, height: 12 }
const mostMessageRows = 3

/** A list that `isWide`, as one of URLs is, lies above the response on a narrow screen. */
export function areasOf({ screen, mode, isZoomed }: App, isWide: boolean = false): Areas {
  const all = { x: 0, y: 1, width: screen.width, height: screen.height - 2 }
  const focus = mode === 'typing' ? 'request' : mode
  if (isZoomed || screen.width < 60) return { [focus]: all }
  // Hex dumps and waterfalls take 78 columns, so on a narrow screen the tree makes way for them.
  const isNarrow = all.width < 110
  const share = isWide ? Math.round(all.width * 0.4) : clamp(Math.round(all.width * 0.27), 26, 44)
  const left = isNarrow && (isWide || focus !== 'tree') ? 0 : share
  const top = Math.max(
    4,
    Math.round(all.height * (focus === 'request' ? 0.6 : focus === 'response' ? 0.2 : 0.4)),
  )
  const right = { x: left, width: all.width - left }
  return {
    tree: left > 0 ? { ...all, width: left } : undefined,
    [left === 0 && focus === 'tree' ? 'tree' : 'request']: { ...right, y: all.y, height: top },
    response: { ...right, y: all.y + top, height: all.height - top },
  }
}

function hintLine(hints: readonly Hint[], last: Hint | undefined, width: number): string {
  const text = ([keys, action]: Hint): string => `${style.bold(style.cyan(keys))} ${action}`
  const end = last ? `${text(last)} ` : ''
  let line = ''
  for (const hint of hints) {
    const longer = `${line}${line ? '  ' : ' '}${text(hint)}`
    if (widthOf(longer + end) + 2 > width) break
    line = longer
  }
  return spread(line, end, width)
}

/** The title line, then the list, the request and the response, each in its area. */
export function arranged(app: App, title: string, list: string[] = [], request: Frame = { rows: [] }): Frame {
  const { areas, reply, redactor, mode, screen } = app
  const response = areas.response
    ? app.response.rows(areas.response, reply, redactor, mode === 'response')
    : []
  const rows = [title, ...Array<string>(screen.height - 2).fill('')]
  const drawn = { tree: list, request: request.rows, response }
  for (const pane of paneNames)
    for (const [y, row] of drawn[pane].entries()) rows[(areas[pane]?.y ?? 0) + y] += row
  return { rows, cursor: request.cursor }
}

/** `rows` with `over` in place of what the area held. */
export function laidOver(rows: readonly string[], over: readonly string[], { x, y, width }: Area): string[] {
  return rows.map((under, at) => {
    const row = over[at - y]
    if (row === undefined) return under
    return (
      (x > 0 ? fit(wrap(under, x, 1)[0] ?? '', x) : '') +
      row +
      wrap(under, x + width)
        .slice(1)
        .join('')
    )
  })
}

function covered({ rows }: Frame, overlay: Overlay, width: number, height: number): Frame {
  const title = style.bold(printableLine(overlay.title))
  if (overlay.size === 'line') {
    const lead = ` ${title}:`
    const {
      rows: [text = ''],
      cursor,
    } = overlay.frame(width - widthOf(lead), 1)
    return {
      rows: [...rows.slice(0, height - 2), lead + text],
      cursor: cursor && { x: widthOf(lead) + cursor.x, y: height - 2 },
    }
  }
  if (overlay.size === 'page') {
    const { rows: text, footer = '' } = overlay.frame(width, height - 4)
    const body = Array.from({ length: height - 3 }, (_, y) => text[y - 1] ?? '')
    return { rows: [spread(title, footer, width), ...body, ''] }
  }
  const isFull = overlay.size === 'full'
  const area = { x: 0, y: 1, width: isFull ? width : Math.min(width - 4, 70), height: height - 2 }
  const content = overlay.frame(area.width - 2, area.height - 2)
  if (!isFull) {
    area.height = Math.min(area.height, content.rows.length + 2)
    area.x = (width - area.width) >> 1
    area.y = Math.max(1, Math.floor((height - area.height) / 3))
  }
  const next = laidOver(
    rows,
    box(content.rows, area, { title, footer: content.footer, hasFocus: true }),
    area,
  )
  const { x, y } = inside(area)
  return { rows: next, cursor: content.cursor && { x: x + content.cursor.x, y: y + content.cursor.y } }
}

export function frameOf(bench: App): Frame {
  const { width, height } = bench.screen
  if (width < least.width || height < least.height)
    return { rows: wrap(`The workbench needs ${least.width}×${least.height} or more.`, width) }
  const overlays = bench.overlays.all
  const { rows, cursor } = overlays.reduce(
    (frame, overlay) => covered(frame, overlay, width, height),
    bench.panes(),
  )
  const top = overlays.at(-1)
  const message =
    bench.message && top?.size !== 'line'
      ? wrap(bench.message, width - 1, mostMessageRows).map((row) => ` ${row}`)
      : []
  rows.splice(rows.length - message.length, message.length, ...message)
  const help: Hint | undefined = top || bench.mode === 'typing' ? undefined : ['?', 'help']
  return { rows: [...rows, hintLine(top?.hints ?? bench.hints, help, width)], cursor }
}
