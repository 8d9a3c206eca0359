// The body of an entry as bytes.

import { unescape as percentDecoded } from 'node:querystring'
import { andThen, type Eventual, mapInOrder } from '../../core/eventual.ts'
import { toByteString } from '../../core/fields.ts'
import { diskFiles, type Files } from '../../core/host.ts'
import { limits } from '../../core/limits.ts'
import { excerpt } from '../../core/printable.ts'
import type { Body, FilePart } from '../../wire/message/request.ts'
import { encodeUnsafe, percentEncode } from '../../wire/message/url.ts'
import { filePart } from '../../wire/transport/body-source.ts'
import { type FileContext, includedPath, readTextFrom } from '../files.ts'
import type { BodyPart, EscapeContext, Expand, SourceText } from '../syntax/document.ts'
import { maskVariables, syntaxError, withPlace } from '../syntax/lines.ts'

export interface BodyContext extends FileContext {
  expand: Expand
}

export type Include = Extract<BodyPart, { kind: 'file' }>
type Chunk = string | Buffer | FilePart

/** The text of a line, or undefined for an included file. */
export function textOf(part: BodyPart | undefined): string | undefined {
  return part?.kind === 'line' ? part.line.text : undefined
}

export function placeOfPart(part: BodyPart): SourceText['place'] {
  return (part.kind === 'line' ? part.line : part.path).place
}

function escapeContextFor(type: string, start: string): EscapeContext {
  if (/^[^;]*json/i.test(type) || /^\s*(\{\s*["}]|\[\s*["{[])/.test(start)) return 'json'
  return /^application\/x-www-form-urlencoded/i.test(type) ? 'form' : 'text'
}

/** `< data:;base64,…` holds bytes that a line of text cannot, and `< data:,…` text that no rule may change. */
function inlineBytes({ text, place }: SourceText): Buffer | undefined {
  if (text.startsWith('data:,')) return Buffer.from(percentDecoded(text.slice('data:,'.length)))
  const encoded = /^data:[^,]*;base64,(.*)$/s.exec(text)?.[1]
  if (encoded === undefined) return undefined
  if (/^[A-Za-z0-9+/]*={0,2}$/.test(encoded)) return Buffer.from(encoded, 'base64')
  throw syntaxError('this data is not base64', place, 'encode it again, on one line')
}

async function withFile<T>(
  { path }: Include,
  context: BodyContext,
  read: (path: string, files: Files) => T,
): Promise<T> {
  const name = await context.expand(path, 'path')
  return withPlace(path.place, () => read(includedPath(name, context), context.files ?? diskFiles))
}

function readWhole(path: string, files: Files): Buffer {
  return files.read(path, { what: 'the body file', maxBytes: limits.collectionFileBytes })
}

function streamOrRead(path: string, files: Files): FilePart | Buffer {
  files.confine?.(path)
  return files.isOnDisk(path) ? filePart(path) : readWhole(path, files)
}

/** An included file as text, with LF line ends. */
export function readInclude({ encoding = 'utf8', path }: Include, file: string, files: Files): SourceText {
  if (!/^(utf-?8|utf-?16le|ucs-?2|latin1|ascii|iso-8859-1)$/i.test(encoding))
    throw syntaxError(
      `the encoding ${excerpt(encoding)} is unknown`,
      path.place,
      'use utf8, utf16le or latin1',
    )
  const kind = { what: 'the body file', hint: 'include it with < PATH, which is streamed' }
  const text = /^utf-?8$/i.test(encoding)
    ? readTextFrom(files, file, kind)
    : files.read(file, kind).toString(/^u/i.test(encoding) ? 'utf16le' : 'latin1')
  return { text: text.replace(/^\uFEFF/, '').replaceAll('\r\n', '\n'), place: { file, line: 1 } }
}

async function includedText(part: Include, type: string, context: BodyContext): Promise<string> {
  const written = await withFile(part, context, (file, files) => readInclude(part, file, files))
  return part.expand ? context.expand(written, escapeContextFor(type, written.text)) : written.text
}

const merged = new WeakMap<readonly BodyPart[], BodyPart[]>()

/** Neighbouring lines become one text, so that a JSON string is known for one wherever it began. */
function mergeLines(parts: readonly BodyPart[], lineEnd: string): BodyPart[] {
  const runs: BodyPart[] = []
  for (const part of parts) {
    const last = runs.at(-1)
    if (part.kind === 'file') runs.push(part)
    else if (last?.kind === 'line') last.line.text += lineEnd + part.line.text
    else runs.push({ kind: 'line', line: { text: part.line.text, place: part.line.place } })
  }
  return runs
}

/** The same texts each time, so that they are searched for variables once. */
function runsOf(parts: readonly BodyPart[]): BodyPart[] {
  let runs = merged.get(parts)
  if (runs) return runs
  runs = mergeLines(parts, '\n')
  merged.set(parts, runs)
  return runs
}

function chunksOf(
  parts: readonly BodyPart[],
  type: string,
  lineEnd: '\n' | '\r\n',
  context: BodyContext,
): Eventual<Chunk[]> {
  const runs = lineEnd === '\n' ? runsOf(parts) : mergeLines(parts, lineEnd)
  const escaping = escapeContextFor(type, textOf(runs[0]) ?? '')
  const chunks = mapInOrder(runs, (run): Eventual<Chunk> => {
    if (run.kind === 'line') return context.expand(run.line, escaping)
    if (run.expand) return includedText(run, type, context)
    return inlineBytes(run.path) ?? withFile(run, context, streamOrRead)
  })
  if (runs.length < 2) return chunks
  return andThen(chunks, (all) => all.flatMap((chunk, index) => (index > 0 ? [lineEnd, chunk] : [chunk])))
}

/** Lines and included files as one text, for a GraphQL query or a WebSocket message. */
export async function wholeText(
  parts: readonly BodyPart[],
  type: string,
  context: BodyContext,
): Promise<string> {
  const isContent = (part: BodyPart): boolean => textOf(part)?.trim() !== ''
  const content = parts.slice(parts.findIndex(isContent), parts.findLastIndex(isContent) + 1)
  const texts: string[] = []
  for (const run of mergeLines(content, '\n')) {
    texts.push(
      await (run.kind === 'file'
        ? includedText(run, type, context)
        : context.expand(run.line, escapeContextFor(type, run.line.text))),
    )
  }
  return texts.join('\n')
}

/** Drops the spaces that JetBrains allows around a name or a value, and reads its %+, %=, %& and %% escapes. */
function normalizeFormLine(line: string): string {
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
    const text = normalizeFormLine(line.text)
    if (text === '') continue
    // A line that names a field starts one. Any other goes on with the value above it.
    if (!joins && !text.startsWith('&')) result += /^[\w.%[\]-]+=(?!=)/.test(maskVariables(text)) ? '&' : '\n'
    result += await expand({ text, place: line.place }, 'form')
    joins = text.endsWith('&')
  }
  return encodeUnsafe(toByteString(result))
}

/** JetBrains documents `< path --boundary--` on one line. */
function splitOffDelimiter(part: BodyPart, delimiter: string): BodyPart[] {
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
): Promise<Chunk[]> {
  const chunks: Chunk[] = []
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
    const made = await chunksOf(content, type, '\r\n', context)
    if (made.some((chunk) => typeof chunk === 'string' && `\n${chunk}`.includes(`\n${delimiter}`)))
      throw syntaxError(
        'this part holds the multipart boundary',
        placeOfPart(first),
        'choose another boundary',
      )
    chunks.push(...made, '\r\n')
    content = []
  }
  for (const part of parts.flatMap((each) => splitOffDelimiter(each, delimiter))) {
    let text = textOf(part)?.trimEnd()
    // The boundary itself may be a variable, but only a line written with the dashes can frame a part.
    if (part.kind === 'line' && /^--.*\{\{/.test(part.line.text))
      text = (await context.expand(part.line, 'text')).trimEnd()
    if (text === delimiter || text === `${delimiter}--`) {
      await flush()
      chunks.push(`${text}\r\n`)
      inHead = text === delimiter
      type = ''
    } else if (inHead && part.kind === 'line') {
      const header = text === '' ? '' : await context.expand(part.line, 'header')
      type = /^content-type:\s*(.*)/i.exec(header)?.[1] ?? type
      inHead = text !== ''
      chunks.push(`${header}\r\n`)
    } else {
      if (inHead) chunks.push('\r\n')
      inHead = false
      content.push(part)
    }
  }
  await flush()
  return chunks
}

function chunksByType(parts: readonly BodyPart[], type: string, context: BodyContext): Eventual<Chunk[]> {
  const lines: SourceText[] = []
  for (const part of parts) if (part.kind === 'line') lines.push(part.line)
  if (lines.length > 0 && /^multipart\//i.test(type)) {
    const [, quoted, bare] = /;\s*boundary=(?:"([^"]+)"|([^;\s]+))/i.exec(type) ?? []
    const boundary = quoted ?? bare
    if (boundary !== undefined) return multipart(parts, boundary, context)
    return andThen(chunksOf(parts, '', '\r\n', context), (chunks) => [...chunks, '\r\n'])
  }
  const start = `${lines[0]?.text ?? ''}${lines[1]?.text ?? ''}`
  if (lines.length === parts.length && escapeContextFor(type, start) === 'form')
    return form(lines, context.expand).then((text) => [text])
  const chunks = chunksOf(parts, type, '\n', context)
  // Every record of NDJSON ends in a line feed, and a collection has no way to write the last one.
  const lacksEnd = /^application\/x-ndjson/i.test(type) && parts.at(-1)?.kind === 'line'
  return lacksEnd ? andThen(chunks, (all) => [...all, '\n']) : chunks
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
      const escaping = part.setting ?? escapeContextFor(type, part.line.text)
      body.push(Buffer.from(await context.expand(part.line, escaping)))
    } else {
      const { filter } = part
      const read = filter && ((path: string, files: Files): Buffer => filter(readWhole(path, files)))
      body.push(inlineBytes(part.path) ?? (await withFile(part, context, read ?? streamOrRead)))
    }
  }
  return body
}

/** `type` is the request's Content-Type, or ''. */
export function compileBody(parts: readonly BodyPart[], type: string, context: BodyContext): Eventual<Body> {
  return andThen(chunksByType(parts, type, context), (chunks) => {
    const body = chunks.map((chunk) => (typeof chunk === 'string' ? Buffer.from(chunk) : chunk))
    return body.length > 1 && body.every((chunk) => Buffer.isBuffer(chunk)) ? [Buffer.concat(body)] : body
  })
}
