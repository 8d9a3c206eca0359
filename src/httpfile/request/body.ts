// The body of an entry as bytes.
import { existsSync } from 'node:fs'
import { dirname, isAbsolute, join, resolve } from 'node:path'
import { OnwireError } from '../../core/errors.ts'
import { toByteString } from '../../core/fields.ts'
import { readBytes, readText } from '../../core/input.ts'
import { limits } from '../../core/limits.ts'
import { excerpt } from '../../core/printable.ts'
import type { Body, FilePart } from '../../message/request.ts'
import { encodeUnsafe, percentEncode } from '../../message/url.ts'
import { filePart } from '../../transport/body-source.ts'
import { filtered } from '../curl/data.ts'
import type { BodyPart, EscapeContext, Expand, SourceText } from '../syntax/document.ts'
import { maskVariables, syntaxError } from '../syntax/lines.ts'

export interface BodyContext {
  folder: string
  expand: Expand
}

type Include = Extract<BodyPart, { kind: 'file' }>
type Piece = string | Buffer | FilePart

/** The text of a line, or undefined for an included file. */
export function textOf(part: BodyPart | undefined): string | undefined {
  return part?.kind === 'line' ? part.line.text : undefined
}

export function placeOfPart(part: BodyPart): SourceText['place'] {
  return (part.kind === 'line' ? part.line : part.path).place
}

function settingFor(type: string, start: string): EscapeContext {
  if (/json/i.test(type.split(';')[0] ?? '') || /^\s*(\{\s*["}]|\[\s*["{[])/.test(start)) return 'json'
  return /^application\/x-www-form-urlencoded/i.test(type) ? 'form' : 'text'
}

function workspaceOf(folder: string): string | undefined {
  for (let here = resolve(folder); ; here = dirname(here)) {
    if (['.vscode', '.git'].some((mark) => existsSync(join(here, mark)))) return here
    if (dirname(here) === here) return undefined
  }
}

/** Where an included file is. REST Client also looks from the workspace root, and Windows users write backslashes. */
export function includedPath(name: string, folder: string): string {
  if (isAbsolute(name)) return name
  const beside = join(folder, name)
  if (existsSync(beside)) return beside
  const paths = [folder, workspaceOf(folder) ?? folder].map((start) =>
    join(start, name.replaceAll('\\', '/')),
  )
  return paths.find((path) => existsSync(path)) ?? beside
}

/** `< data:;base64,…` holds bytes that a line of text cannot. */
export function inlineBytes({ text, place }: SourceText): Buffer | undefined {
  const encoded = /^data:[^,]*;base64,(.*)$/s.exec(text)?.[1]
  if (encoded === undefined) return undefined
  if (/^[A-Za-z0-9+/]*={0,2}$/.test(encoded)) return Buffer.from(encoded, 'base64')
  throw syntaxError('this data is not base64', place, 'encode it again, on one line')
}

async function withFile<T>({ path }: Include, context: BodyContext, read: (path: string) => T): Promise<T> {
  const name = await context.expand(path, 'path')
  try {
    return read(includedPath(name, context.folder))
  } catch (error) {
    if (error instanceof OnwireError) error.place ??= path.place
    throw error
  }
}

/** An included file as text, with LF line ends. */
async function includedText(part: Include, type: string, context: BodyContext): Promise<string> {
  const { encoding = 'utf8' } = part
  if (!/^(utf-?8|utf-?16le|ucs-?2|latin1|ascii|iso-8859-1)$/i.test(encoding))
    throw syntaxError(
      `the encoding ${excerpt(encoding)} is unknown`,
      part.path.place,
      'use utf8, utf16le or latin1',
    )
  const kind = { what: 'the body file', hint: 'include it with < PATH, which is streamed' }
  const written = await withFile(part, context, (file): SourceText => {
    const text = /^utf-?8$/i.test(encoding)
      ? readText(file, kind)
      : readBytes(file, kind).toString(/^u/i.test(encoding) ? 'utf16le' : 'latin1')
    return { text: text.replace(/^\uFEFF/, '').replaceAll('\r\n', '\n'), place: { file, line: 1 } }
  })
  return part.expand ? context.expand(written, settingFor(type, written.text)) : written.text
}

/** Neighbouring lines become one text, so that a JSON string is known for one wherever it began. */
function runsOf(parts: readonly BodyPart[], lineEnd: string): BodyPart[] {
  const runs: BodyPart[] = []
  for (const part of parts) {
    const last = runs.at(-1)
    if (part.kind === 'file') runs.push(part)
    else if (last?.kind === 'line') last.line.text += lineEnd + part.line.text
    else runs.push({ kind: 'line', line: { ...part.line } })
  }
  return runs
}

async function piecesOf(
  parts: readonly BodyPart[],
  type: string,
  lineEnd: string,
  context: BodyContext,
): Promise<Piece[]> {
  const runs = runsOf(parts, lineEnd)
  const setting = settingFor(type, textOf(runs[0]) ?? '')
  const pieces: Piece[] = []
  for (const run of runs) {
    if (pieces.length > 0) pieces.push(lineEnd)
    if (run.kind === 'line') pieces.push(await context.expand(run.line, setting))
    else if (run.expand) pieces.push(await includedText(run, type, context))
    else pieces.push(inlineBytes(run.path) ?? (await withFile(run, context, filePart)))
  }
  return pieces
}

/** Lines and included files as one text, for a GraphQL query or a WebSocket message. */
export async function wholeText(
  parts: readonly BodyPart[],
  type: string,
  context: BodyContext,
): Promise<string> {
  const isContent = (part: BodyPart): boolean => textOf(part)?.trim() !== ''
  const texts: string[] = []
  for (const run of runsOf(
    parts.slice(parts.findIndex(isContent), parts.findLastIndex(isContent) + 1),
    '\n',
  )) {
    texts.push(
      await (run.kind === 'file'
        ? includedText(run, type, context)
        : context.expand(run.line, settingFor(type, run.line.text))),
    )
  }
  return texts.join('\n')
}

/** Drops the spaces that JetBrains allows around a name or a value, and reads its %+, %=, %& and %% escapes. */
function tightened(line: string): string {
  const fields: string[] = []
  const outside = maskVariables(line)
  const escaped = line.replace(/%([+=&%])/g, (all, sign: string, at: number) =>
    outside[at] === '%' ? percentEncode(sign) : all,
  )
  let start = 0
  for (const field of maskVariables(escaped).split('&')) {
    const text = escaped.slice(start, start + field.length)
    const equals = field.indexOf('=')
    fields.push(equals < 0 ? text.trim() : `${text.slice(0, equals).trim()}=${text.slice(equals + 1).trim()}`)
    start += field.length + 1
  }
  return fields.join('&')
}

async function form(lines: readonly SourceText[], expand: Expand): Promise<string> {
  let result = ''
  let joins = true
  for (const line of lines) {
    const text = tightened(line.text)
    if (text === '') continue
    if (!joins && !text.startsWith('&')) result += '\n'
    result += await expand({ text, place: line.place }, 'form')
    joins = text.endsWith('&')
  }
  return encodeUnsafe(toByteString(result))
}

/** JetBrains documents `< path --boundary--` on one line. */
function withDelimiterApart(part: BodyPart, delimiter: string): BodyPart[] {
  if (part.kind !== 'file') return [part]
  const { text, place } = part.path
  const end = [delimiter, `${delimiter}--`].find((each) => text.endsWith(` ${each}`))
  if (!end) return [part]
  const path = { text: text.slice(0, -end.length).trimEnd(), place }
  return [
    { ...part, path },
    { kind: 'line', line: { text: end, place } },
  ]
}

/** RFC 2046 §5.1.1: every line of the framing ends in CRLF. Each part is expanded by its own type. */
async function multipart(
  parts: readonly BodyPart[],
  boundary: string,
  context: BodyContext,
): Promise<Piece[]> {
  const pieces: Piece[] = []
  const delimiter = `--${boundary}`
  let content: BodyPart[] = []
  let type = ''
  let inHead = false
  const flush = async (): Promise<void> => {
    const [first] = content
    if (!first) return
    // Empty lines after a file are layout: sent, they would change the upload.
    const last = content.findLastIndex((part) => textOf(part)?.trim() !== '')
    if (content[last]?.kind === 'file') content.length = last + 1
    const made = await piecesOf(content, type, '\r\n', context)
    if (made.some((piece) => typeof piece === 'string' && `\n${piece}`.includes(`\n${delimiter}`)))
      throw syntaxError(
        'this part holds the multipart boundary',
        placeOfPart(first),
        'choose another boundary',
      )
    pieces.push(...made, '\r\n')
    content = []
  }
  for (const part of parts.flatMap((each) => withDelimiterApart(each, delimiter))) {
    let text = textOf(part)?.trimEnd()
    // The boundary itself may be a variable, but only a line written with the dashes can frame a part.
    if (part.kind === 'line' && /^--.*\{\{/.test(part.line.text))
      text = (await context.expand(part.line, 'text')).trimEnd()
    if (text === delimiter || text === `${delimiter}--`) {
      await flush()
      pieces.push(`${text}\r\n`)
      inHead = text === delimiter
      type = ''
    } else if (inHead && part.kind === 'line') {
      const header = text === '' ? '' : await context.expand(part.line, 'header')
      type = /^content-type:\s*(.*)/i.exec(header)?.[1] ?? type
      inHead = text !== ''
      pieces.push(`${header}\r\n`)
    } else {
      if (inHead) pieces.push('\r\n')
      inHead = false
      content.push(part)
    }
  }
  await flush()
  return pieces
}

async function piecesByType(
  parts: readonly BodyPart[],
  type: string,
  context: BodyContext,
): Promise<Piece[]> {
  const lines = parts.flatMap((part) => (part.kind === 'line' ? [part.line] : []))
  if (lines.length > 0 && /^multipart\//i.test(type)) {
    const [, quoted, bare] = /;\s*boundary=(?:"([^"]+)"|([^;\s]+))/i.exec(type) ?? []
    const boundary = quoted ?? bare
    if (boundary !== undefined) return multipart(parts, boundary, context)
    return [...(await piecesOf(parts, '', '\r\n', context)), '\r\n']
  }
  const start = `${lines[0]?.text ?? ''}${lines[1]?.text ?? ''}`
  if (lines.length === parts.length && settingFor(type, start) === 'form')
    return [await form(lines, context.expand)]
  const pieces = await piecesOf(parts, type, '\n', context)
  // Every record of NDJSON ends in a line feed, and a collection has no way to write the last one.
  return /^application\/x-ndjson/i.test(type) && parts.at(-1)?.kind === 'line' ? [...pieces, '\n'] : pieces
}

/** The body of a curl command. */
export async function exactBody(
  parts: readonly BodyPart[],
  type: string,
  context: BodyContext,
): Promise<Body> {
  const body: Body[number][] = []
  for (const part of parts) {
    if (part.kind === 'line') {
      body.push(
        Buffer.from(await context.expand(part.line, part.setting ?? settingFor(type, part.line.text))),
      )
      continue
    }
    const read = (path: string): Buffer =>
      Buffer.from(
        filtered(
          readBytes(path, { what: 'the body file', maxBytes: limits.collectionFileBytes }).toString('latin1'),
          part.filter,
        ),
        'latin1',
      )
    body.push(inlineBytes(part.path) ?? (await withFile(part, context, part.filter ? read : filePart)))
  }
  return body
}

/** `type` is the request's Content-Type, or ''. */
export async function compileBody(
  parts: readonly BodyPart[],
  type: string,
  context: BodyContext,
): Promise<Body> {
  const body = (await piecesByType(parts, type, context)).map((piece) =>
    typeof piece === 'string' ? Buffer.from(piece) : piece,
  )
  return body.length > 1 && body.every((piece) => Buffer.isBuffer(piece)) ? [Buffer.concat(body)] : body
}
