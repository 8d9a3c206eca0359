// A request's past results, and two of them side by side.

import { printableLine } from '../../core/printable.ts'
import { changesBetween } from '../../features/history/changes.ts'
import type { HistoryEntry } from '../../features/history/entry.ts'
import { formatElapsed } from '../../report/figures.ts'
import { marks } from '../../report/findings.ts'
import { fit, unstyled, wrap } from '../../report/terminal/string-width.ts'
import { mediaType } from '../../wire/codec/content/encoding.ts'
import { Body } from '../body.ts'
import { paintStatus } from '../panes/response-pane.ts'
import { style } from '../screen/style.ts'
import { List } from '../widgets/list.ts'
import { keyOf, type Overlays, scrollOf } from './overlay.ts'

const mostDiffMs = 1000

/** In the local time zone. */
function timeOf({ time }: HistoryEntry): string {
  const date = new Date(time)
  return new Date(date.getTime() - date.getTimezoneOffset() * 60_000)
    .toISOString()
    .slice(0, 19)
    .replace('T', ' ')
}

function linesOf({ request, response, error }: HistoryEntry): string[] {
  const lines = request ? [printableLine(`${request.method} ${request.url}`)] : []
  if (error) lines.push(style.red(printableLine(`error: ${error}`)))
  if (!response) return lines
  const { protocol, status, headers, body: text, bodyCut } = response
  lines.push(`${printableLine(protocol)} ${paintStatus(status)}`)
  for (const [name, value] of headers)
    lines.push(`${style.cyan(printableLine(name))}: ${printableLine(value)}`)
  if (text === null) return [...lines, '', style.dim('[the body was not kept]')]
  return [
    ...lines,
    '',
    ...Body.ofText(text, mediaType(headers)).lines,
    ...(bodyCut ? [style.dim('[only the start was kept]')] : []),
  ]
}

async function sideBySide(older: HistoryEntry, newer: HistoryEntry): Promise<(width: number) => string> {
  const { diffArrays } = await import('diff')
  const [left = [], right = []] = [older, newer].map((entry) => linesOf(entry).map(unstyled))
  const parts = diffArrays(left, right, { timeout: mostDiffMs }) ?? [
    { removed: true, added: false, value: left },
    { removed: false, added: true, value: right },
  ]
  const pairs: [string, string][] = [[style.bold(` ${timeOf(older)}`), style.bold(` ${timeOf(newer)}`)]]
  for (const [index, { added, removed, value }] of parts.entries()) {
    if (!added && !removed) for (const line of value) pairs.push([` ${line}`, ` ${line}`])
    else if (removed || !parts[index - 1]?.removed) {
      const next = parts[index + 1]
      const [gone, come] = removed ? [value, next?.added ? next.value : []] : [[], value]
      for (let at = 0; at < Math.max(gone.length, come.length); at++)
        pairs.push([
          at < gone.length ? style.red(`-${gone[at]}`) : '',
          at < come.length ? style.green(`+${come[at]}`) : '',
        ])
    }
  }
  const changes = changesBetween(older, newer).map((change) => style.yellow(` ${printableLine(change)}`))
  return (width) => {
    const half = (width - 1) >> 1
    const rows = pairs.flatMap((pair) => {
      const [a = [], b = []] = pair.map((text) => wrap(text, half))
      return Array.from(
        { length: Math.max(a.length, b.length) },
        (_, at) => fit(a[at] ?? '', half) + style.dim('│') + (b[at] ?? ''),
      )
    })
    return [...changes, ...(changes.length > 0 ? [''] : []), ...rows].join('\n')
  }
}

/** `entries` are newest first. */
export async function showHistory(
  title: string,
  entries: readonly HistoryEntry[],
  overlays: Overlays,
): Promise<void> {
  const list = new List(entries)
  let marked: HistoryEntry | undefined
  const draw = (entry: HistoryEntry): string => {
    const { response, outcome, durationMs, environment, source, name } = entry
    const status = response
      ? `${paintStatus(response.status)} ${fit(printableLine(response.protocol), 8)}`
      : '---'.padEnd(12)
    const notes = [environment, source === 'run' && 'onwire run', /\[(row|run) .*/.exec(name)?.[0]].filter(
      Boolean,
    )
    return `${entry === marked ? '●' : ' '}${timeOf(entry)}  ${marks[outcome]} ${status} ${formatElapsed(durationMs).padStart(9)}  ${printableLine(notes.join('  '))}`
  }
  await overlays.open((close) => ({
    title: `History of ${title}`,
    size: 'full',
    hints: [
      ['Enter', 'view'],
      ['c', 'compare with the marked or the previous'],
      ['m', 'mark'],
      ['Esc', 'back'],
    ],
    frame: (width, height) => ({ rows: list.rows(width, height, draw) }),
    async handle(input) {
      const { current, index } = list
      const key = keyOf(input)
      if (!current || key === 'q' || key === 'H') return close()
      if (key === 'enter') return overlays.read(timeOf(current), () => linesOf(current).join('\n'))
      if (key === 'm') marked = marked === current ? undefined : current
      if (key !== 'c') return list.move(scrollOf(input, 10) ?? 0)
      const other = (marked !== current && marked) || entries[index + 1] || entries[index - 1] || current
      const [older, newer] = entries.indexOf(other) > index ? [other, current] : [current, other]
      await overlays.read(`Two responses to ${title}`, await sideBySide(older, newer))
    },
  }))
}
