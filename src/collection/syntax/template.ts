// The syntax of {{…}}: where references stand in text, and what each one asks for.

import { type Location, OnwireError } from '../../core/errors.ts'
import { exceeds, tooMany } from '../../core/input-limits.ts'
import { limits } from '../../core/limits.ts'
import type { SourceText } from './document.ts'

export interface Reference {
  /** What is between the braces, trimmed, and without `%`, a default or `| raw`. */
  expression: string
  place: Location
  /** As written, with its braces. */
  source: string
  offset: number
  /** `{{%x}}` */
  encode: boolean
  /** `{{x | raw}}` */
  raw: boolean
  /** `{{x ?? text}}`, without the quotes that it may have. */
  fallback?: string
}

export interface Chain {
  request: string
  side: 'request' | 'response'
  part: 'body' | 'headers' | 'status'
  /** A path or a header's name. '' when there is none. */
  selector: string
}

const plain = String.raw`[^{}\r\n]*`
// Only the arguments of a dynamic variable, and a default, may hold braces: {{$totp {{seed}}}}, {{a ?? {{b}}}}.
const dynamic = String.raw`(?:[ %]{0,8}\$|[^{}\r\n?]*\?\?)${plain}(?:(?:\{\{${plain}\}\}|\{${plain}\})${plain}){0,64}`
const pattern = new RegExp(String.raw`\{\{(${dynamic}|${plain})\}\}`, 'g')

/** Gives the places of offsets that only grow, in one pass over the text. */
function locator({ text, place }: SourceText): (offset: number, source: string) => Location {
  let [lines, start, end] = [0, 0, text.indexOf('\n')]
  let first: number | undefined
  return (offset, source) => {
    while (end !== -1 && end < offset) {
      lines++
      start = end + 1
      end = text.indexOf('\n', start)
    }
    const own = text.slice(start, end === -1 ? undefined : text[end - 1] === '\r' ? end - 1 : end)
    const line = place.line === undefined ? undefined : place.line + lines
    if (lines > 0) return { file: place.file, line, column: offset - start + 1, text: own }
    if (place.text === undefined) return place
    first ??= place.text.startsWith(own, (place.column ?? 1) - 1)
      ? (place.column ?? 1) - 1
      : place.text.lastIndexOf(own)
    // A URL that is continued over lines is not all on the line that its place shows.
    const at = first === -1 ? place.text.indexOf(source) : first + offset
    return { ...place, column: at === -1 ? undefined : at + 1 }
  }
}

export function limitReferences(text: string, { file }: Location): void {
  if (exceeds(text, /\{\{/g, limits.references)) throw tooMany(limits.references, '{{references}}', { file })
}

/** In a command or a date's format, `??` is only text, as it is within the brackets of a path. */
function withFallback(expression: string): Pick<Reference, 'expression' | 'fallback'> {
  if (!expression.includes('??') || /^\$(?!(env|processEnv|dot[eE]nv|shared)\b)/.test(expression))
    return { expression }
  const at = expression
    .replace(/\[[^[\]]*\]|\{\{[^{}]*\}\}/g, (part) => 'x'.repeat(part.length))
    .indexOf('??')
  if (at <= 0) return { expression }
  const fallback = expression.slice(at + 2).trim()
  return { expression: expression.slice(0, at).trim(), fallback: fallback.replace(/^(["'])(.*)\1$/s, '$2') }
}

export function referencesIn(written: SourceText): Reference[] {
  if (!written.text.includes('{{')) return []
  limitReferences(written.text, written.place)
  const placeOf = locator(written)
  const references: Reference[] = []
  for (const { 0: source, 1: inside = '', index: offset } of written.text.matchAll(pattern)) {
    let expression = inside.trim()
    const bar = expression.lastIndexOf('|')
    const raw = bar !== -1 && expression.slice(bar + 1).trim() === 'raw'
    if (raw) expression = expression.slice(0, bar).trim()
    const encode = expression.startsWith('%')
    if (encode) expression = expression.slice(1).trim()
    if (expression === '') continue
    const reference = { expression, place: placeOf(offset, source), source, offset, encode, raw }
    // An object that starts with a spread is many times slower to build, and an editor gets here at each keystroke.
    references.push(Object.assign(reference, withFallback(expression)))
  }
  return references
}

/** As `referencesIn`, for text that is to be sent: a `{{` that opens none of them is an error. */
export function checkedReferencesIn(written: SourceText): Reference[] {
  const references = referencesIn(written)
  let start = 0
  for (const { offset, source } of [...references, { offset: written.text.length, source: '' }]) {
    const stray = written.text.slice(start, offset).indexOf('{{')
    if (stray !== -1)
      throw new OnwireError('bad-input', 'this {{ does not close, or what it holds is not a variable', {
        place: locator(written)(start + stray, '{{'),
        hint: 'end it with }} on the same line, and nest no more than one pair of braces in it; for the text {{, write {{{_ ?? ""}}{',
      })
    start = offset + source.length
  }
  return references
}

/** Reads `login.response.body.$.token`. */
export function chainOf(expression: string): Chain | undefined {
  const request = /^(.+)\.response\.status$/s.exec(expression)?.[1]
  const match = /^(.+?)\.(request|response)\.(body|headers)(?:\.(.*)|(\[.*))?$/s.exec(expression)
  if (!match) return request ? { request, side: 'response', part: 'status', selector: '' } : undefined
  return {
    request: match[1] ?? '',
    side: match[2] === 'request' ? 'request' : 'response',
    part: match[3] === 'body' ? 'body' : 'headers',
    selector: match[4] ?? match[5] ?? '',
  }
}

/** Splits `user.roles[0]` into a variable and a path into its JSON. */
export function memberOf(expression: string): { root: string; path: string } | undefined {
  const at = expression.search(/[.[]/)
  return at > 0 ? { root: expression.slice(0, at), path: `$${expression.slice(at)}` } : undefined
}

/** Splits `$randomInt 1 9` and `$random.integer(1, 9)` into a name and the rest. */
export function callOf(expression: string): { name: string; rest: string } {
  const [start = '', dotted] = /^(\$(?:env|shared|processEnv|dot[eE]nv))\.|^\$[\w.]*/.exec(expression) ?? []
  // Visual Studio's documents also spell two names with a capital.
  const name = (dotted ?? start).replace(/^\$(dotEnv|timeStamp)$/, (all) => all.toLowerCase())
  return { name, rest: expression.slice(start.length).trim() }
}
