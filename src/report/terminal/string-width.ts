// Fitting text to a terminal, where East Asian characters and emoji take two cells.
// The string-width package is not used: it takes tens of milliseconds to load, which every run would pay.
const plain = /^[ -~]*$/
const wide =
  /[\u1100-\u115f\u2e80-\ua4cf\uac00-\ud7a3\uf900-\ufaff\ufe30-\ufe6f\uff00-\uff60\u{1f300}-\u{1faff}\u{20000}-\u{3fffd}]/u

export const cellsOf = (character: string): number => (character > '\u10ff' && wide.test(character) ? 2 : 1)

function widthOf(text: string): number {
  return plain.test(text) ? text.length : [...text].reduce((sum, character) => sum + cellsOf(character), 0)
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
  let text = line.replaceAll('\t', ' ')
  if (widthOf(text) > width) {
    const tail = taken([...text].reverse(), width >> 1).reverse()
    text = `${taken(text, width - (width >> 1) - 1).join('')}…${tail.join('')}`
  }
  return text + ' '.repeat(width - widthOf(text))
}

/** Lines of at most `width` cells, broken at a space where there is one. */
export function wrapped(text: string, width: number): string[] {
  const lines: string[] = []
  for (let rest of text.replaceAll('\t', '  ').split('\n')) {
    for (let head = taken(rest, width).join(''); head !== rest; head = taken(rest, width).join('')) {
      const space = rest.lastIndexOf(' ', head.length)
      const atSpace = space > head.length / 3
      lines.push(atSpace ? rest.slice(0, space) : head)
      rest = rest.slice(atSpace ? space + 1 : head.length)
    }
    lines.push(rest)
  }
  return lines
}
