import { printableLine } from '../../core/printable.ts'
import { formatDuration } from '../../core/units.ts'
import type { Output } from '../../report/terminal/output.ts'
import { formatMs } from '../../report/terminal/waterfall.ts'
import type { GroupFigures } from './groups.ts'
import type { TimingStatistics } from './statistics.ts'
import { figureRows, lines, paragraph, partLabel } from './statistics-table.ts'

export function describeDifference(
  { key, standsApart, firstFailureMs }: GroupFigures,
  whole: TimingStatistics,
): string | undefined {
  if (!standsApart) return undefined
  const how =
    standsApart.kind === 'failures'
      ? `${standsApart.percent}% failed, against ${standsApart.othersPercent}% for the others. The first did ${formatDuration(firstFailureMs ?? 0)} after the start`
      : `${partLabel(standsApart.phase, whole)} took ${formatMs(standsApart.ms)} at the ${standsApart.point}, against ${formatMs(standsApart.othersMs)} for the others`
  return `${printableLine(key)} stands apart: ${how}.`
}

/** A table for each grouping. */
export function groupsView(all: readonly GroupFigures[], whole: TimingStatistics, output: Output): string {
  const tables = [...new Set(all.map(({ by }) => by))].flatMap((by) => {
    const groups = all.filter((group) => group.by === by)
    const rows = groups.map((group) => ({ ...group, name: group.key }))
    return [
      ...figureRows(`By ${by.replace('header.', '')}, in ms`, rows, output),
      ...groups
        .flatMap((group) => paragraph(describeDifference(group, whole) ?? '', 2))
        .map((line) => output.colors.yellow(line)),
    ]
  })
  return lines(tables)
}
