// Styled text as the terminal lays it out: in cells, with SGR sequences that take none.
// The string-width package takes 70 ms to load, which every run would pay. The tests compare widths with it.
import { eastAsianWidth } from 'get-east-asian-width'
import { printableLine } from '../../core/printable.ts'

export const reset = '\x1b[0m'
const sgr = /(\x1b\[\d+m)/
const everySgr = /\x1b\[\d+m/g
/** One cell for each code unit: ASCII, Latin letters, and the marks and lines that onwire draws. */
const simple =
  /^[ -~\u00a0-\u00ac\u00ae-\u02ff\u2026\u203a\u2190-\u2193\u2264\u2500-\u25bf\u25cf\u2713\u2717]*$/
let segmenter: Intl.Segmenter | undefined

export const unstyled = (text: string): string => text.replace(everySgr, '')

/** What a person sees as single characters. */
export function graphemes(text: string): string[] {
  if (simple.test(text)) return text.split('')
  segmenter ??= new Intl.Segmenter()
  const found: string[] = []
  // The segmenter copies its input for each segment, so a long text goes in pieces.
  for (let at = 0; at < text.length; ) {
    const piece = Array.from(segmenter.segment(text.slice(at, at + 256)), ({ segment }) => segment)
    if (at + 256 < text.length && piece.length > 1) piece.pop()
    found.push(...piece)
    at += piece.join('').length
  }
  return found
}

/** Of one grapheme. */
export function cellsOf(grapheme: string): number {
  if (grapheme.length === 1 && grapheme <= '~') return 1
  // The emoji selector, a keycap or a flag.
  if (/.[\ufe0f\u20e3]|[\u{1f1e6}-\u{1f1ff}]{2}/u.test(grapheme)) return 2
  const [base, ...rest] = grapheme.replace(/[\p{Mn}\p{Me}\p{Cf}]/gu, '')
  const spacing = rest.filter((each) => /[\p{Mc}\uff9e\uff9f]/u.test(each))
  return base ? eastAsianWidth(base.codePointAt(0) ?? 0) + spacing.length : 0
}

/** One line with no control but SGR. Text from outside is made printable earlier; this is the last guard. */
function tamed(line: string): string[] {
  return line.split(sgr).map((part, index) => (index % 2 ? part : printableLine(part).replaceAll('\t', '  ')))
}

export function widthOf(line: string): number {
  const text = unstyled(line)
  if (simple.test(text)) return text.length
  return graphemes(tamed(text).join('')).reduce((sum, each) => sum + cellsOf(each), 0)
}

const closes: Record<string, RegExp> = { 0: /./, 22: /\[[12]m/, 24: /\[4m/, 27: /\[7m/, 39: /\[[39][0-7]m/ }

function withStyle(open: readonly string[], code: string): string[] {
  const closed = closes[code.slice(2, -1)]
  return closed ? open.filter((each) => !closed.test(each)) : [...open.filter((each) => each !== code), code]
}

/** Rows of at most `width` cells. Each opens and closes its own styles. It stops after `most` rows. */
export function wrap(line: string, width: number, most: number = Number.POSITIVE_INFINITY): string[] {
  const rows: string[] = []
  let [row, used, open] = ['', 0, [] as string[]]
  for (const [index, part] of tamed(line).entries()) {
    if (index % 2) {
      open = withStyle(open, part)
      row += part
    } else if (used + part.length <= width && simple.test(part)) {
      row += part
      used += part.length
    } else {
      for (const grapheme of graphemes(part)) {
        const cells = cellsOf(grapheme)
        if (used + cells > width && used > 0) {
          if (rows.push(open.length > 0 ? row + reset : row) >= most) return rows
          ;[row, used] = [open.join(''), 0]
        }
        row += grapheme
        used += cells
      }
    }
  }
  return [...rows, open.length > 0 ? row + reset : row]
}

/** Exactly `width` cells, with … where it was cut. */
export function fit(line: string, width: number, filler: string = ' '): string {
  if (width <= 0) return ''
  const [whole = '', more] = wrap(line, width, 2)
  const isCut = more !== undefined || widthOf(whole) > width
  const row = !isCut ? whole : width > 2 ? `${wrap(whole, width - 1, 1)[0]}…` : '…'
  return row + filler.repeat(width - widthOf(row))
}

/** `left`, cut if need be, and `right` at the far end. */
export function spread(left: string, right: string, width: number): string {
  const room = width - widthOf(right)
  return right === '' || room < 4 ? fit(left, width) : `${fit(left, room - 1)} ${right}`
}

function taken(characters: Iterable<string>, width: number): string[] {
  const kept: string[] = []
  let used = 0
  for (const character of characters) {
    used += cellsOf(character)
    if (used > width) break
    kept.push(character)
  }
  return kept
}

/** Exactly `width` cells. The middle gives way, since URLs and data rows differ at the end. */
export function fitted(line: string, width: number): string {
  let text = printableLine(line).replaceAll('\t', ' ')
  if (widthOf(text) > width) {
    const tail = taken(graphemes(text).reverse(), width >> 1).reverse()
    text = `${taken(graphemes(text), width - (width >> 1) - 1).join('')}…${tail.join('')}`
  }
  return text + ' '.repeat(width - widthOf(text))
}

/** Lines of at most `width` cells, broken at a space where there is one. */
export function wrapped(text: string, width: number): string[] {
  const lines: string[] = []
  const headOf = (rest: string): string => taken(graphemes(rest.slice(0, 32 * width)), width).join('')
  for (let rest of text.replaceAll('\t', '  ').split('\n')) {
    for (let head = headOf(rest); head !== rest; head = headOf(rest)) {
      const space = rest.lastIndexOf(' ', head.length)
      const atSpace = space > head.length / 3
      lines.push(atSpace ? rest.slice(0, space) : head)
      rest = rest.slice(atSpace ? space + 1 : head.length)
    }
    lines.push(rest)
  }
  return lines
}
