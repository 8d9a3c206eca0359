// The differences between two requests, and the request that has only some of them.
import { parseHeaderLine } from '../../../wire/message/parse.ts'
import { findHeader, type Request } from '../../../wire/message/request.ts'
import { type Anatomy, assemble, bodyTextOf, dissect, unchunkedText } from './anatomy.ts'
import { boundaryIn } from './body-pieces.ts'
import { bareTextOf, type List, type Piece, textOf } from './piece.ts'

export interface Difference {
  /**
   * `value`: the piece is changed, added or removed. `frame`: the bytes around its children differ.
   * `order`: its children are in another order. `layout`: the white space of JSON differs.
   */
  kind: 'value' | 'frame' | 'order' | 'layout'
  from: Piece | undefined
  to: Piece | undefined
}

type Chosen = ReadonlySet<Difference>
type Mix = (chosen: Chosen) => Piece | undefined

export interface Pairing {
  first: Anatomy
  second: Anatomy
  differences: Difference[]
  /** The second request's multipart boundary was replaced with the first's, so that parts can be swapped. */
  boundaryAligned: boolean
  /** The first request, with these differences taken from the second. */
  mixture(chosen: readonly Difference[]): Request
}

/** The keys of `main`, with each that only `other` has after the one that it follows there. */
function merged(main: readonly string[], other: readonly string[]): string[] {
  const followers = new Map<string | undefined, string[]>([undefined, ...main].map((key) => [key, []]))
  let anchor: string | undefined
  for (const key of other) {
    if (followers.has(key)) anchor = key
    else followers.get(anchor)?.push(key)
  }
  return [...followers].flatMap(([key, after]) => (key === undefined ? after : [key, ...after]))
}

function areAlike({ part, list: a }: Piece, { list: b }: Piece): boolean {
  if (!a || !b || a.separator !== b.separator) return false
  return part === 'header' || part === 'request' || a.close === b.close
}

class Differ {
  readonly differences: Difference[] = []
  #layout: Difference | undefined
  #body: Omit<Difference, 'kind'> = { from: undefined, to: undefined }

  pair(from: Piece | undefined, to: Piece | undefined): Mix {
    if (from && to && textOf(from) === textOf(to)) return () => from
    if (from?.part === 'body') this.#body = { from, to }
    const deep = from?.list && to?.list && areAlike(from, to) && this.#lists(from, from.list, to, to.list)
    const isSame = from && to && bareTextOf(from) === bareTextOf(to)
    const changed = deep || isSame ? undefined : this.#add({ kind: 'value', from, to })
    const inner: Mix = deep || ((chosen) => (changed && chosen.has(changed) ? to : from))
    if (!from?.layout || !to?.layout) return inner
    const layout = this.#layoutIf(
      from.layout.before !== to.layout.before || from.layout.after !== to.layout.after,
    )
    return (chosen) => {
      const piece = inner(chosen)
      return piece && { ...piece, layout: (layout && chosen.has(layout) ? to : from).layout }
    }
  }

  #add(difference: Difference): Difference {
    this.differences.push(difference)
    return difference
  }

  /** All the white space of a JSON body is one difference. */
  #layoutIf(differs: boolean): Difference | undefined {
    if (!differs) return undefined
    this.#layout ??= this.#add({ kind: 'layout', ...this.#body })
    return this.#layout
  }

  #lists(from: Piece, a: List, to: Piece, b: List): Mix {
    const addIf = (differs: boolean, kind: Difference['kind']): Difference | undefined =>
      differs ? this.#add({ kind, from, to }) : undefined
    const frame = addIf(from.text !== to.text || a.close !== b.close, 'frame')
    const layout = this.#layoutIf(a.gap !== b.gap)
    const [inA, inB] = [a, b].map(({ children }) => new Map(children.map((child) => [child.key, child])))
    const [keysA, keysB] = [[...(inA?.keys() ?? [])], [...(inB?.keys() ?? [])]]
    const keys = merged(keysA, keysB)
    const mixes = new Map(keys.map((key) => [key, this.pair(inA?.get(key), inB?.get(key))]))
    const order = addIf(
      keys.filter((key) => inB?.has(key)).some((key, index) => key !== keysB[index]),
      'order',
    )
    const reordered = order ? merged(keysB, keysA) : keys
    return (chosen) => {
      const has = (difference: Difference | undefined): boolean =>
        difference !== undefined && chosen.has(difference)
      const children = (has(order) ? reordered : keys).flatMap((key) => mixes.get(key)?.(chosen) ?? [])
      const list = { ...(has(frame) ? b : a), gap: (has(layout) ? b : a).gap, children }
      return { ...(has(frame) ? to : from), list }
    }
  }
}

/** Undefined if the two do not differ in their boundaries, or differ in nothing else. */
function withBoundaryOf(first: Request, second: Request): Request | undefined {
  const [ours, theirs] = [first, second].map((each) =>
    boundaryIn(findHeader(each, 'content-type')?.value ?? ''),
  )
  const body = bodyTextOf(second)
  if (!ours || !theirs || ours === theirs || findHeader(second, 'transfer-encoding')) return undefined
  if (!body.includes(`--${theirs}--`) || body.includes(`--${ours}\r\n`)) return undefined
  const aligned = body.replaceAll(`--${theirs}`, () => `--${ours}`)
  const headers = second.headers.map((header) => {
    const { text, name, value, line } = header
    if (/^content-type$/i.test(name))
      return parseHeaderLine(
        text.replace(/(boundary="?)[^";\s]+/i, (_, before: string) => before + ours),
        line,
      )
    const isLength = /^content-length$/i.test(name) && value === String(body.length)
    return isLength ? parseHeaderLine(text.replace(value, String(aligned.length)), line) : header
  })
  return { ...second, headers, body: [Buffer.from(aligned, 'latin1')] }
}

/** Chunks stay as they are where they may be what matters: they are broken, or all that differs in the body. */
function keepsChunks(requests: readonly Request[]): boolean {
  const chunked = requests.filter((request) => findHeader(request, 'transfer-encoding'))
  const contents = chunked.map((request) => unchunkedText(request, bodyTextOf(request)))
  return contents.includes(undefined) || (contents.length === 2 && contents[0] === contents[1])
}

export async function pairUp(a: Request, b: Request, alignBoundary: boolean = true): Promise<Pairing> {
  const aligned = alignBoundary ? withBoundaryOf(a, b) : undefined
  const keepChunks = keepsChunks([a, b])
  const [first, second] = [await dissect(a, keepChunks), await dissect(aligned ?? b, keepChunks)]
  const differ = new Differ()
  const mix = differ.pair(first.root, second.root)
  const { differences } = differ
  if (aligned && differences.length === 0) return pairUp(a, b, false)
  return {
    first,
    second,
    differences,
    boundaryAligned: aligned !== undefined,
    mixture: (chosen) => assemble(mix(new Set(chosen)) ?? first.root, [first, second]),
  }
}
