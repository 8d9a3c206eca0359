// The body of a SQL step: its statements, with a placeholder where each {{variable}} stood.

import type { SourceText } from '../../collection/syntax/document.ts'
import { syntaxError } from '../../collection/syntax/lines.ts'
import { type Reference, referencesIn } from '../../collection/syntax/template.ts'
import type { OnwireError } from '../../core/errors.ts'
import { excerpt } from '../../core/printable.ts'
import { type Boundary, FlatBoundary, NestedBoundary } from './boundaries.ts'
import { type Effect, effectOf } from './transaction.ts'

export type SqlDialect = 'postgres' | 'mysql' | 'sqlite'

export interface SqlText extends SourceText {
  /** From `< FILE`, in which braces are only text. */
  isLiteral?: boolean
}

export interface Statement {
  text: string
  /** One for each placeholder, in order. */
  references: (Reference & { isCast: boolean })[]
  effect: Effect
  place: SourceText['place']
}

interface Token {
  kind: 'comment' | 'quoted' | 'word' | 'variable' | 'placeholder' | 'other'
  start: number
  end: number
}

const schemes = new Map<string, SqlDialect>([
  ['postgres', 'postgres'],
  ['postgresql', 'postgres'],
  ['mysql', 'mysql'],
  ['mariadb', 'mysql'],
  ['sqlite', 'sqlite'],
])

export function dialectOf(url: string): SqlDialect | undefined {
  return schemes.get(/^([a-z]+):/i.exec(url)?.[1]?.toLowerCase() ?? '')
}

export function unknownDatabase(place: SourceText['place']): OnwireError {
  return syntaxError(
    "this is not a database's URL that onwire knows",
    place,
    'start it with postgres://, mysql:// or sqlite:',
  )
}

export function noStatement(place: SourceText['place']): OnwireError {
  return syntaxError('this SQL step has no statement', place, 'write it after an empty line')
}

/** Stands for each character of a {{variable}}, so that quotes inside one are not taken for SQL's. */
const hole = '\0'
const word = /[\p{L}\p{N}_][\p{L}\p{N}_$]*/uy

const grammars: Record<SqlDialect, Record<'lineComment' | 'quote' | 'placeholder', RegExp>> = {
  postgres: {
    lineComment: /--.*/y,
    quote: /[eE]?'|"|\$(?:[\p{L}_][\p{L}\p{N}_]*)?\$/uy,
    placeholder: /\$\d+/y,
  },
  mysql: { lineComment: /(?:--(?!\S)|#).*/y, quote: /['"`]/y, placeholder: /\?/y },
  sqlite: { lineComment: /--.*/y, quote: /['"`[]/y, placeholder: /\?\d*|[:@$]\w+/y },
}

function matchAt(pattern: RegExp, text: string, at: number): string | undefined {
  pattern.lastIndex = at
  return pattern.exec(text)?.[0]
}

/** -1 if it is never closed. */
function endOfQuoted(text: string, start: number, opening: string, dialect: SqlDialect): number {
  const closing = opening === '[' ? ']' : opening.replace(/^e/i, '')
  const hasEscapes = dialect === 'mysql' ? opening !== '`' : /^e/i.test(opening)
  for (let at = start + opening.length; at < text.length; at++) {
    if (hasEscapes && text[at] === '\\') at++
    else if (/['"`]/.test(closing) && text.startsWith(closing + closing, at)) at++
    else if (text.startsWith(closing, at)) return at + closing.length
  }
  return -1
}

/** Only PostgreSQL nests them. */
function endOfComment(text: string, start: number, dialect: SqlDialect): number {
  for (let [at, depth] = [start + 2, 1]; at < text.length; at++) {
    const step = text.startsWith('*/', at) ? -1 : dialect === 'postgres' && text.startsWith('/*', at) ? 1 : 0
    depth += step
    if (step !== 0) at++
    if (depth === 0) return at + 1
  }
  return -1
}

function tokenAt(text: string, start: number, dialect: SqlDialect): Token {
  const { lineComment, quote, placeholder } = grammars[dialect]
  if (text.startsWith('/*', start)) return { kind: 'comment', start, end: endOfComment(text, start, dialect) }
  const opening = matchAt(quote, text, start)
  if (opening) return { kind: 'quoted', start, end: endOfQuoted(text, start, opening, dialect) }
  for (const [kind, pattern] of [
    ['comment', lineComment],
    ['word', word],
    ['placeholder', placeholder],
  ] as const) {
    const found = matchAt(pattern, text, start)
    if (found) return { kind, start, end: start + found.length }
  }
  return { kind: 'other', start, end: start + 1 }
}

const newBoundary = (dialect: SqlDialect): Boundary =>
  dialect === 'mysql' ? new NestedBoundary() : new FlatBoundary(dialect === 'sqlite')

/** A command of the mysql client, which dumps use around their routines. */
const delimiterLine = /delimiter[ \t]+(\S+)[ \t]*(?=\r?\n)/iy

function misplaced({ source, place }: Reference, kind: Token['kind']): Error {
  const where =
    kind === 'comment' ? 'inside a comment' : kind === 'quoted' ? 'inside quotes' : 'joined to a word'
  const hint =
    kind === 'comment'
      ? 'take it out of the comment, or start the line with #'
      : `write it alone, as in name = ${source}; to join text, use concat() or ||. A table or a column cannot be a variable`
  return syntaxError(`${source} is ${where}, but in SQL a variable is always a bound parameter`, place, hint)
}

export function parseSql(parts: readonly SqlText[], dialect: SqlDialect): Statement[] {
  const references = new Map<number, Reference>()
  const starts: number[] = []
  let text = ''
  for (const part of parts) {
    if (part.text.includes(hole)) throw syntaxError('this SQL holds a NUL character', part.place, 'remove it')
    let end = 0
    starts.push(text.length)
    for (const reference of part.isLiteral ? [] : referencesIn(part)) {
      if (reference.raw)
        throw syntaxError(
          '| raw cannot paste text into SQL',
          reference.place,
          'remove it: the value is bound',
        )
      text += part.text.slice(end, reference.offset)
      references.set(text.length, reference)
      text += hole.repeat(reference.source.length)
      end = reference.offset + reference.source.length
    }
    text += `${part.text.slice(end)}\n`
  }
  let index = 0
  /** Offsets only grow. */
  const placeAt = (offset: number): SourceText['place'] => {
    while ((starts[index + 1] ?? Infinity) <= offset) index++
    const { place = { file: '' }, text: own = '' } = parts[index] ?? {}
    const before = own.slice(0, offset - (starts[index] ?? 0)).split('\n')
    return { ...place, line: (place.line ?? 1) + before.length - 1, column: (before.at(-1)?.length ?? 0) + 1 }
  }
  /** `code` is the start of its text, without comments. */
  const statements: (Omit<Statement, 'effect'> & { code: string })[] = []
  let current: (typeof statements)[number] | undefined
  let boundary = newBoundary(dialect)
  let delimiter = ';'
  let latest = ['', '']
  for (let at = 0; at < text.length; ) {
    const command = dialect === 'mysql' && !current && matchAt(delimiterLine, text, at)
    if (command || (delimiter !== ';' && text.startsWith(delimiter, at))) {
      at += (command || delimiter).length
      if (command) delimiter = command.trim().split(/\s+/)[1] ?? ';'
      ;[current, boundary] = [undefined, newBoundary(dialect)]
      continue
    }
    const reference = references.get(at)
    const token: Token = reference
      ? { kind: 'variable', start: at, end: at + reference.source.length }
      : tokenAt(text, at, dialect)
    const { kind, start } = token
    // END$$ would be one word.
    const cut = kind === 'word' && delimiter !== ';' ? text.slice(start, token.end).indexOf(delimiter) : -1
    const end = cut > 0 ? start + cut : token.end
    if (end < 0)
      throw syntaxError(
        `this ${kind === 'comment' ? 'comment' : 'quote'} is never closed`,
        placeAt(start),
        'close it',
      )
    const written = text.slice(start, end)
    const inside = reference
      ? undefined
      : references.get(start + (written.includes(hole) ? written.indexOf(hole) : Infinity))
    if (inside) throw misplaced(inside, kind)
    if (reference && /[\p{L}\p{N}_$\0]/u.test((text[start - 1] ?? '') + text[end]))
      throw misplaced(reference, kind)
    // PostgreSQL's PREPARE and CREATE FUNCTION have a use for $1.
    if (
      kind === 'placeholder' &&
      !(dialect === 'postgres' && /^(prepare|create)\b/i.test(current?.text ?? ''))
    )
      throw syntaxError(
        `the placeholder ${excerpt(written)} has no value`,
        placeAt(start),
        'write a {{variable}} in its place',
      )
    at = end
    // MySQL runs what is in a /*! comment.
    const isCode = kind === 'comment' ? dialect === 'mysql' && /^\/\*M?!/.test(written) : !/^\s/.test(written)
    const name = kind === 'quoted' || kind === 'variable' ? "'" : written.toUpperCase()
    if (isCode && boundary.ends(name) && delimiter === ';')
      [current, boundary] = [undefined, newBoundary(dialect)]
    else if (current || isCode) {
      current ??= { text: '', code: '', references: [], place: placeAt(start) }
      if (current.text === '') statements.push(current)
      if (reference) current.references.push({ ...reference, isCast: latest.join('') === 'CAST(' })
      if (isCode) latest = [latest[1] ?? '', name]
      if (current.code.length < 200)
        current.code += isCode ? written.slice(0, 200).replace(/^\/\*M?!\d*/, '') : ' '
      current.text += !reference ? written : dialect === 'postgres' ? `$${current.references.length}` : '?'
    }
  }
  return statements.map(({ code, ...rest }) => ({
    ...rest,
    text: rest.text.trimEnd(),
    effect: effectOf(code),
  }))
}
