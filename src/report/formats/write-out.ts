// curl's --write-out format: read before anything is sent, and filled in from the records of a transfer.
import { appendFileSync, writeFileSync } from 'node:fs'
import { usageError } from '../../core/errors.ts'
import { fieldValues, fromByteString } from '../../core/fields.ts'
import { writing } from '../../core/files/atomic-file.ts'
import { excerpt, printable } from '../../core/printable.ts'
import { closest } from '../../core/suggestion.ts'
import type { Output } from '../terminal/output.ts'
import { strftime } from './strftime.ts'
import { responseFields, type Transfer, textOf, type Value, variables } from './write-out-variables.ts'

export type { Transfer }

type Piece =
  | { text: string }
  | { variable: string }
  | { header: string; separator?: string }
  | { file: string }
  | { time: string }
export type WriteOutFormat = readonly Piece[]

const specials = ['json', 'header_json', 'stdout', 'stderr', 'onerror']
const escapes: Record<string, string> = { '\\n': '\n', '\\r': '\r', '\\t': '\t', '%%': '%' }

function pieceOf(token: string): Piece {
  const [, kind, name = '', closed] = /^%(header|output|time|)\{((?:\\\}|[^}])*)(\}?)$/.exec(token) ?? []
  if (kind === undefined) return { text: escapes[token] ?? token }
  if (!closed) throw usageError(`-w has ${excerpt(token)} with no closing }`, 'write %% for a percent sign')
  if (kind === 'header') {
    const [header = '', separator] = name.split(/:all:(.*)/s)
    return {
      header: header.toLowerCase(),
      separator: separator?.replace(/\\./g, (each) => escapes[each] ?? each.slice(1)),
    }
  }
  if (kind !== '') return kind === 'time' ? { time: name } : { file: name }
  const known = [...specials, ...Object.keys(variables)]
  if (known.includes(name.toLowerCase())) return { variable: name.toLowerCase() }
  const meant = closest(name, known)
  throw usageError(
    `-w has no variable ${excerpt(name)}`,
    meant ? `did you mean %{${meant}}?` : "-w '%{json}' shows them all",
  )
}

export function parseWriteOut(format: string): WriteOutFormat {
  return (format.match(/%%|%(?:header|output|time|)\{(?:\\\}|[^}])*\}?|\\.|[^%\\]+|./gs) ?? []).map(pieceOf)
}

function plain(name: string, value: Value): string {
  if (typeof value !== 'number') return value ?? ''
  if (name.startsWith('time_')) return value.toFixed(6)
  return String(value).padStart(['http_code', 'response_code', 'http_connect'].includes(name) ? 3 : 1, '0')
}

const valueNamed = (name: string, transfer: Transfer): Value =>
  transfer.counts?.[name] ?? variables[name]?.(transfer) ?? null

function json(transfer: Transfer): string {
  const members = Object.keys(variables).map((name) => {
    const value = valueNamed(name, transfer)
    if (name.startsWith('time_')) return `"${name}":${plain(name, value)}`
    return `"${name}":${JSON.stringify(typeof value === 'string' ? transfer.redactor.text(value) : value)}`
  })
  return `{${members.join(',')}}`
}

function headerJson(transfer: Transfer): string {
  const grouped = new Map<string, string[]>()
  for (const [written, value] of responseFields(transfer)) {
    const name = fromByteString(written).toLowerCase()
    grouped.set(name, [...(grouped.get(name) ?? []), fromByteString(value)])
  }
  return `{${[...grouped].map((entry) => entry.map((part) => JSON.stringify(part)).join(':')).join(',\n')}\n}`
}

function expand(name: string, transfer: Transfer): string {
  if (name === 'json') return json(transfer)
  return name === 'header_json' ? headerJson(transfer) : plain(name, valueNamed(name, transfer))
}

/** With a separator, every header of that name in the whole chain of redirects. */
function headerText(name: string, separator: string | undefined, transfer: Transfer): string {
  if (separator === undefined) return textOf(responseFields(transfer), name) ?? ''
  const values = transfer.records.flatMap(({ response }) => fieldValues(response?.headers ?? [], name))
  return values.map(fromByteString).join(separator)
}

/** `>>NAME` is added to, and any other name replaced. */
function fileOutput(name: string): Pick<Output, 'write' | 'isTerminal'> {
  const path = name.replace(/^>>/, '')
  writing(path, () => writeFileSync(path, '', { flag: path === name ? 'w' : 'a' }))
  return { isTerminal: false, write: (bytes) => writing(path, () => appendFileSync(path, bytes)) }
}

export function writeOut(
  format: WriteOutFormat,
  transfer: Transfer,
  outputs: Record<'stdout' | 'stderr', Pick<Output, 'write' | 'isTerminal'>>,
): void {
  let output = outputs.stdout
  // As bytes, because this is data: a message on stderr might get a line of its own.
  const print = (text: string): unknown => output.write(Buffer.from(text))
  // The format is the user's own and may hold colour codes. What fills it comes from the server.
  const fill = (text: string): unknown => print(output.isTerminal ? printable(text) : text)
  for (const piece of format) {
    if ('text' in piece) print(piece.text)
    else if ('header' in piece) fill(headerText(piece.header, piece.separator, transfer))
    else if ('time' in piece) print(strftime(piece.time, new Date()))
    else if ('file' in piece) output = fileOutput(piece.file)
    else if (piece.variable === 'stdout' || piece.variable === 'stderr') output = outputs[piece.variable]
    else if (piece.variable !== 'onerror') fill(expand(piece.variable, transfer))
    else if (!transfer.error) return
  }
}
