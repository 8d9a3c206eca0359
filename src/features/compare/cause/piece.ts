// A request as a tree of the pieces that can be dropped or swapped. Every string is a byte string.

export type Part =
  'request' | 'method' | 'path' | 'query' | 'version' | 'header' | 'cookie' | 'body' | 'form' | 'json'

export interface Piece {
  part: Part
  /** Such as `Accept`, or `user.roles[0]`. '' for a piece that has none, such as the whole query. */
  name: string
  /** What makes it the counterpart of a sibling in another request. */
  key: string
  /** Its bytes, or those before its children. */
  text: string
  list?: List
  /** JSON's white space and the member's name: what comes before and after the value. */
  layout?: { before: string; after: string }
  line?: number
}

export interface List {
  children: readonly Piece[]
  separator: string
  /** JSON's white space before `close`, when there are no children. */
  gap?: string
  close: string
  /** Without children the piece leaves nothing behind, as a query leaves no `?`. */
  vanishes?: boolean
}

export function textOf({ text, list, layout }: Piece): string {
  if (list?.vanishes && list.children.length === 0) return ''
  const inner = list ? list.children.map(textOf).join(list.separator) + (list.gap ?? '') + list.close : ''
  return (layout?.before ?? '') + text + inner + (layout?.after ?? '')
}

/** The bytes of a piece without those of its layout. */
export function bareTextOf(piece: Piece): string {
  return textOf({ ...piece, layout: undefined })
}

/** Parents come before their children. */
export function descendantsOf(piece: Piece, found: Piece[] = []): Piece[] {
  for (const child of piece.list?.children ?? []) {
    found.push(child)
    descendantsOf(child, found)
  }
  return found
}

export function without(piece: Piece, isDropped: (piece: Piece) => boolean): Piece {
  const { list } = piece
  if (!list) return piece
  const children = list.children
    .filter((child) => !isDropped(child))
    .map((child) => without(child, isDropped))
  return { ...piece, list: { ...list, children } }
}

/** Numbers the keys that repeat, so that the second `Accept` pairs with the second. */
export function numbered(pieces: readonly Piece[]): Piece[] {
  const seen = new Map<string, number>()
  return pieces.map((piece) => {
    const count = seen.get(piece.key) ?? 0
    seen.set(piece.key, count + 1)
    return { ...piece, key: `${count} ${piece.key}` }
  })
}

/** Whether it is, or holds, a field of the query or the body. */
export function isField({ part }: Piece): boolean {
  return part === 'query' || part === 'body' || part === 'form' || part === 'json'
}

/** `name=value` pairs, such as those of a query, a form or a Cookie header. */
export function pairsIn(text: string, separator: string, part: Part, line?: number): Piece[] {
  return numbered(
    text.split(separator).map((pair) => {
      const name = pair.split('=', 1)[0]?.trim() ?? ''
      return { part, name, key: name, text: pair, line }
    }),
  )
}
