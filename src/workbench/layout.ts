// Puts the panes, the overlays and the lines around them into one frame.
import { printableLine } from '../core/printable.ts'
import { plural } from '../core/units.ts'
import { fit, spread, widthOf, wrap } from '../report/terminal/string-width.ts'
import { hintsFor } from './keymap.ts'
import type { Hint, Overlay } from './overlays/overlay.ts'
import { markOf, type TreeRow } from './panes/tree.ts'
import { type Area, box, inside } from './screen/box.ts'
import type { Frame } from './screen/screen.ts'
import { style } from './screen/style.ts'
import { clamp } from './widgets/motion.ts'
import type { Workbench } from './workbench.ts'

export const paneNames = ['tree', 'request', 'response'] as const
export type PaneName = (typeof paneNames)[number]

const least = { width: 40, height: 12 }
const mostMessageRows = 3

/** A pane that is not shown has no area. */
export function areasOf({ screen, mode, isZoomed }: Workbench): Partial<Record<PaneName, Area>> {
  const all = { x: 0, y: 1, width: screen.width, height: screen.height - 2 }
  const focus = mode === 'typing' ? 'request' : mode
  if (isZoomed || screen.width < 60) return { [focus]: all }
  // Hex dumps and waterfalls take 78 columns, so on a narrow screen the tree makes way for them.
  const left = focus !== 'tree' && all.width < 110 ? 0 : clamp(Math.round(all.width * 0.27), 26, 44)
  const top = Math.max(
    4,
    Math.round(all.height * (focus === 'request' ? 0.6 : focus === 'response' ? 0.2 : 0.4)),
  )
  const right = { x: left, width: all.width - left }
  return {
    tree: left > 0 ? { ...all, width: left } : undefined,
    request: { ...right, y: all.y, height: top },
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

function titleLine({ sender, options, tree, screen }: Workbench): string {
  const environment = sender.session.environment ?? tree.list.current?.file?.parsed?.suite.environment.name
  const facts = [
    sender.isRunning && style.yellow('sending…'),
    sender.session.overrides.size > 0 && style.yellow(plural(sender.session.overrides.size, 'override')),
    sender.protocol && style.bold(sender.protocol),
    environment
      ? `env ${style.bold(style.magenta(printableLine(environment)))}`
      : style.dim('no environment'),
  ]
  const paths = options.paths.filter((path) => path !== '.').join(' ')
  return spread(
    ` ${style.bold('onwire workbench')} ${style.dim(printableLine(paths))}`,
    `${facts.filter(Boolean).join('  ')} `,
    screen.width,
  )
}

function panes(bench: Workbench): Frame {
  const { tree, editing, sender, mode, screen } = bench
  const { redactor } = sender
  const areas = areasOf(bench)
  const row = tree.list.current
  const badgeOf = (each: TreeRow): string => {
    const reply = each.item && sender.replies.get(each.item.id)
    const isBroken = each.item ? each.item.step?.entry.error : each.file?.error
    const unsaved = editing.draft?.isChanged && editing.touches(each) ? style.yellow('●') : ''
    return unsaved + (reply ? markOf(reply.result) : isBroken ? style.red('!') : '')
  }
  const request =
    areas.request &&
    bench.request.frame(areas.request, {
      row,
      redactor,
      draft: editing.isTyping ? editing.draft : undefined,
      isUnsaved: Boolean(editing.draft?.isChanged && (editing.isTyping || (row && editing.touches(row)))),
      problems: bench.problems,
      hasFocus: mode === 'request' || mode === 'typing',
    })
  const left = areas.tree
    ? tree.rows(areas.tree, mode === 'tree', badgeOf, (text) => redactor.text(text))
    : []
  const response = areas.response
    ? bench.response.rows(areas.response, bench.reply, redactor, mode === 'response')
    : []
  const right = [...(request?.rows ?? []), ...response]
  const rows = Array.from({ length: screen.height - 2 }, (_, y) => (left[y] ?? '') + (right[y] ?? ''))
  return { rows: [titleLine(bench), ...rows], cursor: request?.cursor }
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
  const next = [...rows]
  for (const [y, row] of box(content.rows, area, {
    title,
    footer: content.footer,
    hasFocus: true,
  }).entries()) {
    const under = rows[area.y + y] ?? ''
    next[area.y + y] = isFull
      ? row
      : fit(wrap(under, area.x, 1)[0] ?? '', area.x) + row + (wrap(under, area.x + area.width, 2)[1] ?? '')
  }
  const { x, y } = inside(area)
  return { rows: next, cursor: content.cursor && { x: x + content.cursor.x, y: y + content.cursor.y } }
}

export function frameOf(bench: Workbench): Frame {
  const { width, height } = bench.screen
  if (width < least.width || height < least.height)
    return { rows: wrap(`The workbench needs ${least.width}×${least.height} or more.`, width) }
  const overlays = bench.overlays.all
  const { rows, cursor } = overlays.reduce(
    (frame, overlay) => covered(frame, overlay, width, height),
    panes(bench),
  )
  const top = overlays.at(-1)
  const message =
    bench.message && top?.size !== 'line'
      ? wrap(bench.message, width - 1, mostMessageRows).map((row) => ` ${row}`)
      : []
  rows.splice(rows.length - message.length, message.length, ...message)
  const help: Hint | undefined = top || bench.mode === 'typing' ? undefined : ['?', 'help']
  return { rows: [...rows, hintLine(top?.hints ?? hintsFor(bench), help, width)], cursor }
}
