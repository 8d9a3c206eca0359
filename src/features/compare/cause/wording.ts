// A difference in words and values, with credentials masked.

import type { Redactor } from '../../../client/engine/masking/redactor.ts'
import { fromByteString } from '../../../core/fields.ts'
import { isSecretKey, MASK } from '../../../core/secret.ts'
import { type Anatomy, withDerived } from './anatomy.ts'
import type { Difference, Pairing } from './differences.ts'
import { bareTextOf, type Part, type Piece, textOf } from './piece.ts'

export interface Described {
  part: Exclude<Part, 'request'> | 'options'
  /** '' for a part that has no name, and for the order or layout of a whole part. */
  name: string
  /** null where that request lacks it. */
  from: string | null
  to: string | null
  /** In the second request; for what it lacks, in the first. */
  line: number | null
  /** What the second request has that the first has not. Invisible characters are spelled out. */
  message: string
}

export const otherOptions: Described = {
  part: 'options',
  name: '',
  from: null,
  to: null,
  line: null,
  message: 'the login or other options that came with the second request',
}

const longestQuote = 60
const escapes: Record<string, string> = { '\r': '\\r', '\n': '\\n', '\t': '\\t' }
const characterNames: Record<string, string> = {
  ' ': 'space',
  '\t': 'tab',
  '\r': 'CR',
  '\n': 'line feed',
  '\u00a0': 'no-break space (U+00A0)',
  '\u200b': 'zero-width space (U+200B)',
  '\ufeff': 'byte order mark (U+FEFF)',
}

/** Spells out what cannot be seen. With `strict`, all that is not ASCII, which shows look-alike letters. */
export function visible(text: string, strict: boolean = false): string {
  return text.replace(strict ? /[^ -~]/gu : /[\p{C}\p{Z}\p{Default_Ignorable_Code_Point}]/gu, (character) => {
    const code = (character.codePointAt(0) ?? 0).toString(16).toUpperCase()
    return character === ' ' ? ' ' : (escapes[character] ?? `<U+${code.padStart(4, '0')}>`)
  })
}

function quoted(text: string, strict: boolean = false): string {
  return `\`${visible(text.slice(0, longestQuote), strict)}${text.length > longestQuote ? '…' : ''}\``
}

/** What is left of each without the start and the end that they share. */
export function divergence(a: string, b: string): { start: number; removed: string; added: string } {
  const shortest = Math.min(a.length, b.length)
  let [start, end] = [0, 0]
  while (start < shortest && a[start] === b[start]) start++
  if (/[\ud800-\udbff]/.test(a[start - 1] ?? '')) start--
  while (end < shortest - start && a.at(-1 - end) === b.at(-1 - end)) end++
  return { start, removed: a.slice(start, a.length - end), added: b.slice(start, b.length - end) }
}

function subjectOf({ part, name, key }: Piece): string {
  if (name === '') return key === 'headers' ? 'the headers' : `the ${part}`
  const kinds: Partial<Record<Part, string>> = {
    query: 'query field ',
    form: 'form field ',
    json: 'JSON member ',
    cookie: 'cookie ',
  }
  return (kinds[part] ?? '') + quoted(name)
}

/** A piece's whole text, and the value in it. */
function textsOf(piece: Piece, anatomy: Anatomy): { whole: string; value: string } {
  const { part, list } = piece
  const whole = fromByteString(
    withDerived(part === 'body' ? textOf(piece) : bareTextOf(piece), piece, anatomy),
  )
  if (part === 'header') return { whole, value: whole.replace(/^.[^:]*:? ?/s, '').replace(/\r?\n$/, '') }
  if (part === 'method' || part === 'version') return { whole, value: whole.replace(/^ | $|\r\n$/g, '') }
  if (part === 'form' && /^--.*\r\n/.test(whole))
    return { whole, value: whole.replace(/^.*?\r\n\r\n|\r\n$/gs, '') }
  const isPair = !list && (part === 'query' || part === 'form' || part === 'cookie')
  return { whole, value: isPair ? whole.replace(/^[^=]*=?/, '') : whole }
}

function masked({ part, name }: Piece, text: string, redactor: Redactor): string {
  if (!redactor.enabled || text === '') return text
  if (part === 'header') return redactor.source(redactor.field([name, text])[1])
  const isSecret = part === 'cookie' || (name !== '' && isSecretKey(name.split('.').at(-1) ?? ''))
  return isSecret ? MASK : redactor.source(text)
}

/** How `b` differs from `a`, as a predicate. `shown` are the two as they may be shown. */
function change(a: string, b: string, shown: readonly [string, string]): string {
  const { start, removed, added } = divergence(a, b)
  const extra = removed || added
  const isMasked = shown[0] !== a || shown[1] !== b
  // Stray punctuation or white space gives nothing of a credential away.
  if (!(removed && added) && /^[^\p{L}\p{N}]{1,4}$/u.test(extra)) {
    const longer = added ? b : a
    const place = start + extra.length === longer.length ? 'trailing ' : start === 0 ? 'leading ' : ''
    const what = characterNames[extra] ?? quoted(extra, true)
    if (added) return place ? `has a ${place}${what}` : `has an extra ${what} at character ${start + 1}`
    return place ? `lacks the ${place}${what}` : `lacks the ${what} at character ${start + 1}`
  }
  if (removed === ' ' && characterNames[added]) return `has a ${characterNames[added]} in place of a space`
  if (shown[0] === shown[1]) return 'has another value (--show-secrets shows it)'
  const [before, after] = shown
  const strict = !isMasked && removed.length <= 2 && added.length <= 2
  if (Math.max(before.length, after.length) <= longestQuote)
    return `is ${quoted(after, strict)}, not ${quoted(before, strict)}`
  const at = divergence(before, after).start
  const near = (text: string): string =>
    quoted((at > 20 ? '…' : '') + text.slice(Math.max(0, at - 20)), strict)
  return `has ${near(after)} in place of ${near(before)}`
}

type Worded = Pick<Described, 'from' | 'to' | 'message'>

function changed(from: Piece, to: Piece, { first, second }: Pairing, redactor: Redactor): Worded {
  const [a, b] = [textsOf(from, first), textsOf(to, second)]
  const [before, after] = a.value === b.value ? [a.whole, b.whole] : [a.value, b.value]
  const mask = (text: string): string =>
    a.value === b.value && from.part === 'header' ? redactor.source(text) : masked(from, text, redactor)
  const shown = [mask(before), mask(after)] as const
  const endsBare = a.whole.endsWith('\r\n') && b.whole === `${a.whole.slice(0, -2)}\n`
  const predicate = endsBare
    ? 'ends in LF, not CRLF'
    : from.name !== to.name && a.value === b.value
      ? `is spelled ${quoted(to.name)}`
      : change(before, after, shown)
  return { from: shown[0], to: shown[1], message: `${subjectOf(from)} ${predicate}` }
}

function worded({ kind, from, to }: Difference, piece: Piece, pairing: Pairing, redactor: Redactor): Worded {
  const subject = subjectOf(piece)
  if (!from || !to) {
    const value = masked(piece, textsOf(piece, from ? pairing.first : pairing.second).value, redactor)
    return from
      ? { from: value, to: null, message: `${subject} is missing` }
      : { from: null, to: value, message: `${subject} is added: ${quoted(value)}` }
  }
  if (kind === 'order') {
    const [before = '', after = ''] = [from, to].map(({ list }) =>
      fromByteString(list?.children.map(({ name }) => name).join(', ') ?? ''),
    )
    return { from: before, to: after, message: `the order differs in ${subject}: ${quoted(after)}` }
  }
  if (kind === 'layout')
    return { ...changed(from, to, pairing, redactor), message: "the JSON body's white space differs" }
  if (kind === 'value') return changed(from, to, pairing, redactor)
  const frameOf = (whole: Piece): Piece => ({
    ...whole,
    text: whole.text + whole.list?.close,
    list: undefined,
  })
  const result = changed(frameOf(from), frameOf(to), pairing, redactor)
  return piece.key === 'headers'
    ? { ...result, message: `the head ends in ${quoted(result.to ?? '')}, not ${quoted(result.from ?? '')}` }
    : result
}

export function describe(difference: Difference, pairing: Pairing, redactor: Redactor): Described {
  const found = (difference.to ?? difference.from) as Piece
  const named = (piece: Piece | undefined): Piece | undefined =>
    piece && { ...piece, name: fromByteString(piece.name) }
  const piece = named(found) as Piece
  const { from, to, message } = worded(
    { ...difference, from: named(difference.from), to: named(difference.to) },
    piece,
    pairing,
    redactor,
  )
  const line = piece.line ?? null
  const place = line === null ? '' : difference.to ? `line ${line}: ` : `line ${line} of the first: `
  return {
    part: piece.part === 'request' ? 'header' : piece.part,
    name: piece.name,
    from,
    to,
    line,
    message: place + message,
  }
}
