// The report of --dump-tls on several targets.
import type { Output } from '../../../report/terminal/output.ts'
import { widthOf } from '../../../report/terminal/string-width.ts'
import { linesOf, screenWidth } from '../report-view.ts'
import { labelOf, type TargetSummary } from './summary.ts'

interface TableColumn {
  title: string
  cells: string[]
  width: number
}

const gap = '  '
const widest = (texts: readonly string[]): number =>
  texts.reduce((most, text) => Math.max(most, widthOf(text)), 0)

/** Those that fit. The least needed go first; then the widest is narrowed, and its cells take more lines. */
function columnsFor(rows: readonly TargetSummary[], room: number, showsAddress: boolean): TableColumn[] {
  const column = (
    title: string,
    cellOf: (row: TargetSummary) => string | number | undefined,
  ): TableColumn => {
    const cells = [title, ...rows.map((row) => `${cellOf(row) ?? ''}` || '-')]
    return { title, cells, width: widest(cells) }
  }
  const result = column(
    'RESULT',
    ({ problems }) => [...new Set(problems.map(({ code }) => code))].join(', ') || 'ok',
  )
  const wholeResult = result.width
  result.width = widest(result.cells.flatMap((cell) => cell.split(' ')))
  let columns = [
    column('DAYS', ({ days }) => days),
    column('EXPIRES', ({ expiry }) => expiry?.slice(0, 10)),
    column('TARGET', labelOf),
    ...[column('ADDRESS', ({ address }) => address), column('VERSION', ({ versions }) => versions)].filter(
      ({ cells }) => cells.slice(1).some((cell) => cell !== '-'),
    ),
    result,
  ]
  const spare = (): number =>
    columns.reduce((left, { width }) => left - width - gap.length, room + gap.length)
  for (const title of [...(showsAddress ? [] : ['ADDRESS']), 'VERSION', 'EXPIRES'])
    if (spare() < 0) columns = columns.filter((each) => each.title !== title)
  while (spare() < 0) columns.reduce((a, b) => (b.width > a.width ? b : a)).width--
  result.width = Math.min(wholeResult, result.width + spare())
  return columns
}

/** `showsAddress`: the rows differ only by it. */
export function tlsTable(rows: readonly TargetSummary[], output: Output, showsAddress: boolean): string {
  const { bold, red, yellow } = output.colors
  const room = screenWidth(output)
  const columns = columnsFor(rows, room, showsAddress)
  const tintOf = ({ failed, problems }: TargetSummary): ((text: string) => string) =>
    failed || problems.some(({ severity }) => severity === 'error')
      ? red
      : problems.length > 0
        ? yellow
        : String
  const lines = [bold, ...rows.map(tintOf)].flatMap((tint, row) => {
    const cells = columns.map(({ cells, width }) => linesOf(cells[row] ?? '', width))
    return Array.from({ length: Math.max(...cells.map(({ length }) => length)) }, (_, line) => {
      const padded = columns.map(({ width }, index) => {
        const text = cells[index]?.[line] ?? ''
        const padding = ' '.repeat(Math.max(width - widthOf(text), 0))
        return index === 0 ? padding + text : text + padding
      })
      return tint(padded.join(gap).trimEnd())
    })
  })
  const details = [
    ...new Set(rows.flatMap((row) => row.problems.map(({ text }) => `${labelOf(row)}: ${text}`))),
  ].map((detail) => linesOf(detail, room - gap.length).join(`\n${gap}`))
  return `${[...lines, ...(details.length > 0 ? ['', ...details] : [])].join('\n')}\n`
}
