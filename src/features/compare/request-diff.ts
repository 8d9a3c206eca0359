// `onwire compare` with two requests: how they differ, and which differences matter.

import type { Redactor } from '../../client/engine/masking/redactor.ts'
import { fromByteString } from '../../core/fields.ts'
import { limits } from '../../core/limits.ts'
import { printableLine } from '../../core/printable.ts'
import { plural } from '../../core/units.ts'
import type { Output } from '../../report/terminal/output.ts'
import { headText } from '../../wire/message/request.ts'
import type { Anatomy } from './cause/anatomy.ts'
import type { Pairing } from './cause/differences.ts'
import { type Described, divergence, visible } from './cause/wording.ts'
import { hunksBetween } from './comparison.ts'

/** Characters shown before the first that differs, when a line has to be cut. */
const lead = 20

function linesOf({ request, body }: Anatomy, redactor: Redactor): string[] {
  return redactor.source(fromByteString(headText(request)) + fromByteString(body)).split(/(?<=\n)/)
}

/** CRLF is the usual line end, so only another is shown. */
function shown(line: string, other: string | undefined, width: number): string {
  const differsAt = other === undefined ? 0 : divergence(line, other).start
  const start = line.length > width && differsAt > width / 2 ? differsAt - lead : 0
  const text = visible(line.slice(start, start + width + 2).replace(/\r\n$/, ''))
  const spelled =
    (start > 0 ? '…' : '') + text.replace(/ +(?=(\\n)?$)/, (spaces) => '·'.repeat(spaces.length))
  return spelled.length > width ? `${spelled.slice(0, width - 1)}…` : spelled
}

function capped(lines: readonly string[], { colors }: Output): string[] {
  const more = lines.length - limits.shownDiffLines
  return more > 0
    ? [...lines.slice(0, -more), colors.dim(`  and ${more} more; --json has them all`)]
    : [...lines]
}

export async function requestDiffView(
  { first, second, boundaryAligned }: Pairing,
  differences: readonly Described[],
  output: Output,
  redactor: Redactor,
): Promise<string> {
  const { colors, columns } = output
  if (differences.length === 0) return 'The two requests have the same bytes.\n\n'
  const side = (sign: string, start: number, own: readonly string[], others: readonly string[]): string[] =>
    own.map((line, index) =>
      (sign === '-' ? colors.red : colors.green)(
        `${String(start + index).padStart(6)} ${sign} ${shown(line, others[index], Math.max(columns - 9, 40))}`,
      ),
    )
  const hunks = (await hunksBetween(linesOf(first, redactor), linesOf(second, redactor))) ?? []
  const lines = hunks.flatMap(({ fromLine, toLine, removed, added }) => [
    ...side('-', fromLine, removed, added),
    ...side('+', toLine, added, removed),
  ])
  const [from, to] = [first, second].map(({ request }) => printableLine(request.file ?? ''))
  return [
    `${colors.bold('Request')}  ${colors.red(`- ${from}`)}  ${colors.green(`+ ${to}`)}`,
    ...capped(lines, output),
    ...(boundaryAligned
      ? [colors.dim("  the multipart boundaries differ too; the first's is used for both")]
      : []),
    '',
    colors.bold(`${plural(differences.length, 'difference')} in ${to}`),
    ...capped(
      differences.map(({ message }) => `  ${message}`),
      output,
    ),
    '\n',
  ].join('\n')
}

export function causeView(cause: readonly Described[], outcomes: readonly string[], output: Output): string {
  const { bold, yellow } = output.colors
  const what =
    cause.length === 1 ? 'This difference turns' : `These ${cause.length} differences together turn`
  const flip = printableLine(outcomes.join(' into '))
  const lines = capped(
    cause.map(({ message }) => `  ${yellow(message)}`),
    output,
  )
  return `\n${bold('Cause')}  ${what} ${flip}:\n${lines.join('\n')}\n`
}
