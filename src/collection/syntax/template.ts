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
  let lines = 0
  let start = 0
  let end = text.indexOf('\n')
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
    return { file: place.file, line, column: at === -1 ? undefined : at + 1, text: place.text }
  }
}

export function limitReferences(text: string, { file }: Location): void {
  if (exceeds(text, /\{\{/g, limits.references)) throw tooMany(limits.references, '{{references}}', { file })
}

/** In a command or a date's format, `??` is only text, as it is within the brackets of a path. */
function splitFallback(reference: Reference): void {
  const { expression } = reference
  if (!expression.includes('??') || /^\$(?!(env|processEnv|dot[eE]nv|shared)\b)/.test(expression)) return
  const at = expression
    .replace(/\[[^[\]]*\]|\{\{[^{}]*\}\}/g, (part) => 'x'.repeat(part.length))
    .indexOf('??')
  if (at <= 0) return
  const fallback = expression.slice(at + 2).trim()
  reference.expression = expression.slice(0, at).trim()
  reference.fallback = fallback.replace(/^(["'])(.*)\1$/s, '$2')
}

export function referencesIn(written: SourceText): Reference[] {
  if (!written.text.includes('{{')) return []
  limitReferences(written.text, written.place)
  const placeOf = locator(written)
  const references: Reference[] = []
  // matchAll would copy the pattern for each text, and an editor gets here for each line at each keystroke.
  pattern.lastIndex = 0
  for (let found = pattern.exec(written.text); found; found = pattern.exec(written.text)) {
    const { 0: source, 1: inside = '', index: offset } = found
    let expression = inside.trim()
    const bar = expression.lastIndexOf('|')
    const raw = bar !== -1 && expression.slice(bar + 1).trim() === 'raw'
    if (raw) expression = expression.slice(0, bar).trim()
    const encode = expression.startsWith('%')
    if (encode) expression = expression.slice(1).trim()
    if (expression === '') continue
    const reference = { expression, place: placeOf(offset, source), source, offset, encode, raw }
    splitFallback(reference)
    references.push(reference)
  }
  return references
}

/** `references` are those of `written`. In text that is to be sent, a `{{` that opens none of them is an error. */
export function strayBraces(written: SourceText, references: readonly Reference[]): OnwireError | undefined {
  let stray = written.text.indexOf('{{')
  for (const { offset, source } of references) {
    if (stray + 2 <= offset) break
    stray = written.text.indexOf('{{', offset + source.length)
  }
  if (stray === -1) return undefined
  return new OnwireError('bad-input', 'this {{ does not close, or what it holds is not a variable', {
    place: locator(written)(stray, '{{'),
    hint: 'end it with }} on the same line, and nest no more than one pair of braces in it; for the text {{, write {{{_ ?? ""}}{',
  })
}

/** As `referencesIn`, for text that is to be sent. */
export function checkedReferencesIn(written: SourceText): Reference[] {
  const references = referencesIn(written)
  const error = strayBraces(written, references)
  if (error) throw error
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
