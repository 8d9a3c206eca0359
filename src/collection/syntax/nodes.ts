// Where things stand in a document, and what stands at a position.
import type { Document, Entry, Position, Range, SourceText, SyntaxNode, Token } from './document.ts'
import { maskVariables, slice } from './lines.ts'
import { type Reference, referencesIn } from './template.ts'

function endOf({ text, place }: SourceText): Position {
  return { line: place.line ?? 1, column: (place.column ?? 1) + text.length }
}

/** From the start of `first` to the end of `last`. Each lies on one line. */
export function rangeOf(first: SourceText, last: SourceText = first): Range {
  return { start: { line: first.place.line ?? 1, column: first.place.column ?? 1 }, end: endOf(last) }
}

function tokenOf(kind: Token['kind'], source: SourceText): Token {
  return { kind, text: source.text, range: rangeOf(source) }
}

/** For a line that the pattern divides into a lead, a name, a separator and the rest. */
function nameAndValue(pattern: RegExp, line: SourceText): Token[] {
  const text = pattern === patterns.header ? maskVariables(line.text) : line.text
  const [whole = '', lead = '', name = ''] = pattern.exec(text) ?? []
  return [
    tokenOf('name', slice(line, lead.length, lead.length + name.length)),
    tokenOf('value', slice(line, whole.length)),
  ]
}

const patterns: Partial<Record<SyntaxNode['kind'], RegExp>> = {
  header: /^()([^:]*):/,
  definition: /^(\s*@)([^=]*)=/,
  directive: /^([^@]*@)([\w-]+)(?:\s*[=:])?/,
}

/** A file may have a million lines, and only an editor asks for ranges, so they are worked out on request. */
export class LineNode implements SyntaxNode {
  readonly kind: SyntaxNode['kind']
  last: SourceText
  readonly #first: SourceText
  #added: [Token['kind'], SourceText][] | undefined

  constructor(kind: SyntaxNode['kind'], first: SourceText) {
    this.kind = kind
    this.last = first
    this.#first = first
  }

  get range(): Range {
    return rangeOf(this.#first, this.last)
  }

  get tokens(): Token[] {
    const pattern = patterns[this.kind]
    const added = (this.#added ?? []).map(([kind, source]) => tokenOf(kind, source))
    return pattern ? [...nameAndValue(pattern, this.#first), ...added] : added
  }

  addToken(kind: Token['kind'], source: SourceText): void {
    this.#added ??= []
    this.#added.push([kind, source])
  }
}

/** How many items stand above a line. They are in the order of their lines. */
export function countAbove<Item>(
  items: readonly Item[],
  line: number,
  lineOf: (item: Item) => number,
): number {
  let [low, high] = [0, items.length]
  while (low < high) {
    const middle = (low + high) >>> 1
    if (lineOf(items[middle] as Item) < line) low = middle + 1
    else high = middle
  }
  return low
}

export interface SyntaxAt {
  /** The request that the position is in, or else the next one of its section. */
  entry: Entry | undefined
  node: SyntaxNode | undefined
  token: Token | undefined
  reference: (Reference & { range: Range }) | undefined
}

/** What an editor's cursor is on. It is also on what ends just before it, as while that is typed. */
export function syntaxAt({ sections, lines }: Document, { line, column }: Position): SyntaxAt {
  const isOnLine = ({ range }: { range: Range }): boolean =>
    range.start.line <= line && line <= range.end.line
  const isAtCursor = (item: { range: Range }): boolean =>
    isOnLine(item) && item.range.start.column <= column && column <= item.range.end.column
  const section = sections.find(isOnLine)
  const node = section?.nodes.findLast(isOnLine)
  const source = lines[line - 1]
  const isExpanded = node && !['comment', 'separator', 'script', 'response'].includes(node.kind)
  const references = source && (isExpanded || node?.tokens.length) ? referencesIn(source) : []
  return {
    entry: section?.entries.find(({ range }) => line <= range.end.line),
    node,
    token: node?.tokens.findLast(isAtCursor),
    reference: references
      .map((each) => ({ ...each, range: rangeOf({ text: each.source, place: each.place }) }))
      .findLast(isAtCursor),
  }
}
