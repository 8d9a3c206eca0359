// Finds known credentials in a text, in a time that does not grow with their number.
import { toByteString } from '../core/fields.ts'
import { printableLine } from '../core/printable.ts'
import { encodeComponent, encodeUnsafe } from '../message/url.ts'

export type Span = readonly [start: number, end: number]

/** Shorter values are masked where a header or a parameter names them, but not hunted for in other text. */
const shortest = 4
/** How far back from an ellipsis the start of a credential is looked for. */
const longestExcerpt = 256
const entities: Record<string, string> = { '&': '&amp;', '<': '&lt;', '>': '&gt;', '"': '&quot;' }

const inJson = (text: string): string => JSON.stringify(text).slice(1, -1)
const unicodeEscape = (unit: string): string => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`

/** As a request, a server's echo or a diagnostic may write it. */
function spellingsOf(secret: string): string[] {
  const bytes = Buffer.from(secret)
  const whole = [secret, bytes.toString('base64').replace(/=+$/, ''), bytes.toString('base64url')]
  if (/^[\w-]*$/.test(secret)) return whole
  const [byteString, encoded, json] = [toByteString(secret), encodeComponent(secret), inJson(secret)]
  return [
    ...whole,
    secret.trim(),
    byteString,
    encoded,
    encoded.replaceAll('%20', '+'),
    encoded.replace(/%../g, (octet) => octet.toLowerCase()),
    encodeURIComponent(bytes.toString()),
    new URLSearchParams({ '': secret }).toString().slice(1),
    encodeUnsafe(byteString),
    json,
    inJson(json),
    toByteString(json),
    inJson(byteString),
    json.replaceAll('/', '\\/'),
    json.replace(/[^\0-\x7f]/g, unicodeEscape),
    secret.replace(/[&<>]/g, (mark) => entities[mark] ?? mark),
    secret.replace(/[&<>"]/g, (mark) => entities[mark] ?? mark),
    secret.replace(/[\\^$.*+?()[\]{}|/]/g, '\\$&'),
    printableLine(secret),
  ]
}

/** A small integer made of the `shortest` characters from `at`. */
function hashAt(text: string, at: number): number {
  const first = (text.charCodeAt(at) << 21) ^ (text.charCodeAt(at + 1) << 14)
  return (first ^ (text.charCodeAt(at + 2) << 7) ^ text.charCodeAt(at + 3)) & 0x3fffffff
}

export class KnownSecrets {
  readonly #secrets = new Set<string>()
  readonly #spellings = new Set<string>()
  /** By the hash of their opening. A place in a text costs one look-up for each of the lengths. */
  readonly #openings = new Map<number, { lengths: number[]; spellings: string[] }>()
  #longestFirst: string[] | undefined

  get isEmpty(): boolean {
    return this.#secrets.size === 0
  }

  get longestFirst(): readonly string[] {
    this.#longestFirst ??= [...this.#spellings].sort((a, b) => b.length - a.length)
    return this.#longestFirst
  }

  add(secret: string): void {
    if (secret.length < shortest || this.#secrets.has(secret)) return
    this.#secrets.add(secret)
    this.#longestFirst = undefined
    for (const spelling of spellingsOf(secret)) {
      if (spelling.length < shortest || this.#spellings.has(spelling)) continue
      this.#spellings.add(spelling)
      const hash = hashAt(spelling, 0)
      const opening = this.#openings.get(hash) ?? { lengths: [], spellings: [] }
      this.#openings.set(hash, opening)
      opening.spellings.push(spelling)
      if (!opening.lengths.includes(spelling.length))
        opening.lengths = [...opening.lengths, spelling.length].sort((a, b) => b - a)
    }
  }

  /** The spans may overlap. They include the start of a credential that an ellipsis cuts short. */
  find(text: string): Span[] {
    const spans: Span[] = []
    if (this.isEmpty) return spans
    for (let at = 0; at + shortest <= text.length; at++) {
      const lengths = this.#openings.get(hashAt(text, at))?.lengths
      if (!lengths) continue
      const length = lengths.find(
        (each) => at + each <= text.length && this.#spellings.has(text.slice(at, at + each)),
      )
      if (length) spans.push([at, at + length])
    }
    for (let from = 0, end = text.indexOf('…'); end >= 0; from = end, end = text.indexOf('…', end + 1)) {
      for (let at = Math.max(from, end - longestExcerpt); at + shortest <= end; at++) {
        const candidates = this.#openings.get(hashAt(text, at))?.spellings
        if (!candidates?.some((each) => each.startsWith(text.slice(at, end)))) continue
        spans.push([at, end])
        break
      }
    }
    return spans
  }
}
