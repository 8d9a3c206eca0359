// Finds known credentials in a text, in a time that does not grow with their number.

import { toByteString } from '../../../core/fields.ts'
import { printableLine } from '../../../core/printable.ts'
import { encodeComponent } from '../../../wire/message/url.ts'

export type Span = readonly [start: number, end: number]

/** Shorter values are masked where a header or a parameter names them, but not hunted for in other text. */
const shortest = 4
/** How far back from an ellipsis the start of a credential is looked for. */
const longestExcerpt = 256
const entities: Record<string, string> = { '&': '&amp;', '<': '&lt;', '>': '&gt;', '"': '&quot;' }

const inJson = (text: string): string => JSON.stringify(text).slice(1, -1)
const unicodeEscape = (unit: string): string => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`

/** As a request, a server's echo or a diagnostic may write it, once any percent-encoding is undone. */
function spellingsOf(secret: string): string[] {
  const bytes = Buffer.from(secret)
  // A host name is shown in lower case.
  const whole = [
    secret,
    secret.toLowerCase(),
    bytes.toString('base64').replace(/=+$/, ''),
    bytes.toString('base64url'),
  ]
  if (/^[\w-]*$/.test(secret)) return whole
  const [byteString, json] = [toByteString(secret), inJson(secret)]
  return [
    ...whole,
    secret.trim(),
    byteString,
    byteString.replaceAll(' ', '+'),
    encodeComponent(secret),
    // A secret that holds escapes of its own keeps them in a URL, and they are decoded with the rest.
    percentDecoded(byteString).decoded,
    ...[json, inJson(json)].flatMap((text) => [text, toByteString(text)]),
    json.replaceAll('/', '\\/'),
    json.replace(/[^\0-\x7f]/g, unicodeEscape),
    secret.replace(/[&<>]/g, (mark) => entities[mark] ?? mark),
    secret.replace(/[&<>"]/g, (mark) => entities[mark] ?? mark),
    secret.replace(/[\\^$.*+?()[\]{}|/]/g, '\\$&'),
    printableLine(secret),
  ]
}

/** Encoders differ in which characters they escape, so the text is decoded rather than each guessed at. */
function percentDecoded(text: string): { decoded: string; offsetOf(index: number): number } {
  /** Where in the decoded text each escape stands. */
  const escapes: number[] = []
  const decoded = text.replace(/%[0-9a-f]{2}/gi, (octet, at: number) => {
    escapes.push(at - 2 * escapes.length)
    return String.fromCharCode(Number.parseInt(octet.slice(1), 16))
  })
  function offsetOf(index: number): number {
    let [low, high] = [0, escapes.length]
    while (low < high) {
      const middle = (low + high) >> 1
      if ((escapes[middle] ?? 0) < index) low = middle + 1
      else high = middle
    }
    return index + 2 * low
  }
  return { decoded, offsetOf }
}

/** A small integer made of the `shortest` characters from `at`. */
function hashAt(text: string, at: number): number {
  const first = (text.charCodeAt(at) << 21) ^ (text.charCodeAt(at + 1) << 14)
  return (first ^ (text.charCodeAt(at + 2) << 7) ^ text.charCodeAt(at + 3)) & 0x3fffffff
}

/** One of 1,024 bits, for two characters. */
const bitOf = (first: number, second: number): number => (first * 37 + second) & 1023

/** The first place from `from` on where a credential has room and its pair's bit is set, or -1. */
function nextPair(text: string, from: number, pairs: readonly number[]): number {
  let first = text.charCodeAt(from) | 0
  for (let at = from, last = text.length - shortest; at <= last; at++) {
    const second = text.charCodeAt(at + 1)
    const bit = bitOf(first, second)
    if ((pairs[bit >> 4] as number) & (1 << (bit & 15))) return at
    first = second
  }
  return -1
}

/** The index of the first of the sorted texts that comes after `text`. */
function placeAmong(sorted: readonly string[], text: string): number {
  let [low, high] = [0, sorted.length]
  while (low < high) {
    const middle = (low + high) >> 1
    if ((sorted[middle] ?? '') <= text) low = middle + 1
    else high = middle
  }
  return low
}

export class KnownSecrets {
  readonly #secrets = new Set<string>()
  readonly #spellings = new Set<string>()
  /** Sorted, by the hash of their opening. A place in a text costs one look-up for each of the lengths. */
  readonly #openings = new Map<number, { lengths: number[]; spellings: string[] }>()
  /** A bit for the first two characters of each spelling, which spares most places the look-up. */
  #pairs: number[] | undefined
  readonly #shortStarts = new Set<string>()
  #longest = 0
  #longestFirst: string[] | undefined

  get longestFirst(): readonly string[] {
    this.#longestFirst ??= [...this.#spellings].sort((a, b) => b.length - a.length)
    return this.#longestFirst
  }

  [Symbol.iterator](): Iterator<string> {
    return this.#secrets.values()
  }

  /** Whether adding it would change nothing. */
  covers(secret: string): boolean {
    return secret.length < shortest || this.#secrets.has(secret)
  }

  add(secret: string): void {
    if (this.covers(secret)) return
    this.#secrets.add(secret)
    this.#longestFirst = undefined
    for (const spelling of spellingsOf(secret)) {
      if (spelling.length < shortest || this.#spellings.has(spelling)) continue
      this.#spellings.add(spelling)
      const bit = bitOf(spelling.charCodeAt(0), spelling.charCodeAt(1))
      this.#pairs ??= new Array<number>(64).fill(0)
      this.#pairs[bit >> 4] = (this.#pairs[bit >> 4] as number) | (1 << (bit & 15))
      const hash = hashAt(spelling, 0)
      const opening = this.#openings.get(hash) ?? { lengths: [], spellings: [] }
      this.#openings.set(hash, opening)
      opening.spellings.splice(placeAmong(opening.spellings, spelling), 0, spelling)
      this.#longest = Math.max(this.#longest, spelling.length)
      for (let length = 2; length < shortest; length++) this.#shortStarts.add(spelling.slice(0, length))
      if (!opening.lengths.includes(spelling.length))
        opening.lengths = [...opening.lengths, spelling.length].sort((a, b) => b - a)
    }
  }

  /** The spans may overlap. They include the start of a credential that an ellipsis cuts short. */
  find(text: string): Span[] {
    if (this.#secrets.size === 0) return []
    const spans = this.#findExactly(text)
    const { decoded, offsetOf } = percentDecoded(text)
    if (decoded.length < text.length)
      for (const [start, end] of this.#findExactly(decoded)) spans.push([offsetOf(start), offsetOf(end)])
    return spans
  }

  /** Whether the text ends with the start of a credential, of two characters or more. */
  endsInStart(text: string): boolean {
    for (let at = Math.max(0, text.length - this.#longest); at + shortest <= text.length; at++)
      if (this.#isStart(text, at, text.length)) return true
    return this.#shortStarts.has(text.slice(-2)) || this.#shortStarts.has(text.slice(-3))
  }

  /** Whether a longer credential starts with that part of the text. */
  #isStart(text: string, at: number, end: number): boolean {
    const sorted = this.#openings.get(hashAt(text, at))?.spellings
    if (!sorted) return false
    const start = text.slice(at, end)
    return sorted[placeAmong(sorted, start)]?.startsWith(start) ?? false
  }

  #findExactly(text: string): Span[] {
    const spans: Span[] = []
    const pairs = this.#pairs ?? []
    for (let at = nextPair(text, 0, pairs); at >= 0; at = nextPair(text, at + 1, pairs)) {
      const lengths = this.#openings.get(hashAt(text, at))?.lengths
      if (!lengths) continue
      const length = lengths.find(
        (each) => at + each <= text.length && this.#spellings.has(text.slice(at, at + each)),
      )
      if (length) spans.push([at, at + length])
    }
    for (let from = 0, end = text.indexOf('…'); end >= 0; from = end, end = text.indexOf('…', end + 1)) {
      for (let at = Math.max(from, end - longestExcerpt); at + shortest <= end; at++) {
        if (!this.#isStart(text, at, end)) continue
        spans.push([at, end])
        break
      }
    }
    return spans
  }
}
