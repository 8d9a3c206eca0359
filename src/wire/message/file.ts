// From a saved file to the requests it stands for. docs/reference/request-files.md gives the rules.

import { advice, either, pass } from '../../core/advice.ts'
import { toUtf8 } from '../../core/encoding.ts'
import { type Location, OnwireError, usageError } from '../../core/errors.ts'
import type { Note } from '../../core/events.ts'
import { trimBlanks } from '../../core/fields.ts'
import { limitLines } from '../../core/input-limits.ts'
import { limits } from '../../core/limits.ts'
import { type FittedBody, fitChunks, fitLength, toCrlf } from './body-text.ts'
import { chunkBody } from './chunked.ts'
import { collectionMarker, requestLineMarker, separatorIn } from './dialect.ts'
import { setHeader } from './edit.ts'
import { limitHeadLines, lineAt, parseHeaderLines, parseRequestLine, withoutLineEnd } from './parse.ts'
import {
  type Body,
  bodyLength,
  declaredLength,
  findHeader,
  type HeaderLine,
  isChunked,
  type Request,
} from './request.ts'
import { Substitution, type Variables } from './substitution.ts'

export interface Edits {
  variables?: Variables
  escapes?: boolean
  crlf?: boolean
  fixLength?: boolean
  headers?: readonly HeaderLine[]
  /** Content to send as the body of a request that has none. */
  body?: Body
}

export interface Compiled {
  /** More than one means pipelining. */
  requests: Request[]
  notes: Note[]
  /** The variables that were expanded. */
  values: ReadonlyMap<string, string | undefined>
}

/** The file is in the dialect that `onwire run` reads. */
export class CollectionFound extends OnwireError {
  constructor(sign: string, place: Location) {
    super('bad-input', `this is a collection, not a literal request: it has ${sign}`, {
      place,
      hint: either('run it with `onwire run FILE`', advice`${pass('raw')} to send the bytes as they are`),
    })
  }
}

const isSkipped = (line: string): boolean => /^[ \t]*(#|\/\/|\r?\n?$)/.test(line)
const isRequestLine = (line: string): boolean => /^[A-Za-z-]+[ \t]+\S+[ \t]+HTTP\/\d(\.\d)?\s*$/.test(line)
const bodyOf = (text: string): Body => (text === '' ? [] : [Buffer.from(text, 'latin1')])

class Compiler {
  readonly notes: Note[] = []
  readonly substitution: Substitution
  readonly #file: string
  readonly #edits: Edits
  /** What is still unread, and the number of its first line. */
  #rest: string
  #line = 1
  #headLines = 0
  /** Whether --crlf has been through the unread text, which it need do only once. */
  #converted = false

  constructor(text: string, file: string, edits: Edits) {
    this.#rest = text
    this.#file = file
    this.#edits = edits
    this.substitution = new Substitution(edits.variables, edits.escapes)
  }

  requests(): Request[] {
    const requests: Request[] = []
    while (this.#skipToRequest()) {
      if (requests.length === limits.pipelinedResponses) {
        const message = `the file is over the limit of ${requests.length} requests`
        throw new OnwireError('input-too-large', message, { place: this.#place() })
      }
      requests.push(this.#withLength(this.#withBody(this.#head())))
    }
    return requests
  }

  #place(): Location {
    return { file: this.#file, line: this.#line }
  }

  #take(): string {
    const line = lineAt(this.#rest, 0)
    this.#rest = this.#rest.slice(line.length)
    this.#line++
    return withoutLineEnd(line)
  }

  #refuse(sign: string | undefined): void {
    if (sign) throw new CollectionFound(sign, this.#place())
  }

  #skipToRequest(): boolean {
    while (this.#rest !== '' && isSkipped(lineAt(this.#rest, 0))) {
      this.#refuse(collectionMarker(this.#rest))
      this.#take()
    }
    return this.#rest !== ''
  }

  #head(): Request {
    const first = this.#line
    this.#refuse(requestLineMarker(withoutLineEnd(lineAt(this.#rest, 0))))
    const lines: string[] = []
    while (this.#rest !== '') {
      this.#refuse(collectionMarker(this.#rest))
      const place = this.#place()
      limitHeadLines(++this.#headLines, this.#file)
      const text = this.#take()
      if (trimBlanks(text) !== '') {
        lines.push(`${this.substitution.apply(text, place)}\r\n`)
        continue
      }
      const message = 'a line of only spaces or tabs was taken as the blank line that ends the head'
      if (text !== '') this.notes.push({ level: 'notice', code: 'spaces-as-blank-line', message, place })
      break
    }
    const headers = [...parseHeaderLines(lines.slice(1), first + 1), ...(this.#edits.headers ?? [])]
    return {
      line: parseRequestLine(lines[0] ?? '', first),
      headers,
      blankLine: '\r\n',
      body: [],
      file: this.#file,
    }
  }

  #withBody(request: Request): Request {
    const { body, crlf } = this.#edits
    if (body) {
      if (/\S/.test(this.#rest)) {
        const error = usageError('--body-file contradicts the text below the head', 'remove one of the two')
        throw Object.assign(error, { place: this.#place() })
      }
      this.#rest = ''
      return { ...request, body: isChunked(request) ? chunkBody(body) : body }
    }
    const hasLength = findHeader(request, 'content-length') !== undefined
    const hasCoding = findHeader(request, 'transfer-encoding') !== undefined
    if (!hasLength && !hasCoding && endsOrPipelines(this.#rest)) return request

    if (crlf && !this.#converted) this.#rest = toCrlf(this.#rest)
    this.#converted = true
    const written = this.#rest
    const fitted = hasLength === hasCoding ? undefined : this.#fitted(request)
    if (fitted) {
      const measure = hasLength ? 'Content-Length' : 'the chunk sizes'
      const message = `the body's line ends were turned from ${fitted.converted} to match ${measure}`
      if (fitted.converted)
        this.notes.push({ level: 'notice', code: 'line-ends-converted', message, place: this.#place() })
      this.#rest = fitted.rest ?? ''
      this.#line += fitted.lineCount ?? 0
      return { ...request, body: bodyOf(fitted.text) }
    }

    const separator = separatorIn(written)
    if (separator !== undefined)
      throw new CollectionFound('a ### separator', { file: this.#file, line: this.#line + separator })
    this.#rest = ''
    // When nothing says how long the body is, its final line end is the editor's.
    return {
      ...request,
      body: bodyOf(this.substitution.apply(hasCoding ? written : withoutLineEnd(written))),
    }
  }

  #fitted(request: Request): FittedBody | undefined {
    const keepLineEnds = Boolean(this.#edits.crlf)
    const length = declaredLength(request)
    if (length !== undefined) return fitLength(this.#rest, length, this.substitution, keepLineEnds)
    const fitted = isChunked(request) ? fitChunks(this.#rest, this.substitution, keepLineEnds) : undefined
    return fitted && endsOrPipelines(fitted.rest ?? '') ? fitted : undefined
  }

  #withLength(request: Request): Request {
    if (!this.#edits.fixLength) return request
    if (!isChunked(request) || findHeader(request, 'content-length')) {
      return setHeader(request, 'Content-Length', String(bodyLength(request.body)), '--fix-length')
    }
    this.notes.push({
      level: 'notice',
      code: 'length-not-added',
      message: 'no Content-Length was added: a chunked body needs no length',
    })
    return request
  }
}

/** Whether text that no header accounts for is blank, or starts another request. */
function endsOrPipelines(text: string): boolean {
  let offset = 0
  let line = lineAt(text, 0)
  for (; line !== '' && isSkipped(line); line = lineAt(text, offset)) offset += line.length
  return line === '' ? !/[^ \t\r\n]/.test(text) : isRequestLine(line)
}

function unsetNotes(text: string, file: string, values: Compiled['values']): Note[] {
  const unset = new Set([...values].filter(([, value]) => value === undefined).map(([name]) => name))
  const notes: Note[] = []
  if (unset.size === 0) return notes
  const lines = text.split('\n')
  const first = lines.findIndex((line) => !isSkipped(line))
  for (const [index, line] of lines.entries()) {
    if (index < first) continue
    for (const [, name = ''] of line.matchAll(/\$\$|\$\{?(\w+)/g)) {
      if (!unset.delete(name)) continue
      notes.push({
        level: 'warning',
        code: 'unset-variable',
        message: `$${name} is not set, so it stays as written`,
        place: { file, line: index + 1 },
        hint: `set it, or write $$${name} for a literal dollar sign`,
      })
    }
  }
  return notes
}

export function compileRequestFile(saved: Buffer, file: string, edits: Edits = {}): Compiled {
  const { bytes, from } = toUtf8(saved, file)
  const notes: Note[] = from
    ? [{ level: 'detail', code: 'file-decoded', message: `${file} was read as ${from}` }]
    : []
  let text = bytes.toString('latin1')
  limitLines(text, file, limits.requestFileLines)
  if (!text.includes('\n') && text.includes('\r')) {
    text = text.replaceAll('\r', '\n')
    notes.push({
      level: 'notice',
      code: 'cr-line-ends',
      message: `${file} ends its lines with CR alone; each was read as a line end`,
    })
  }
  const compiler = new Compiler(text, file, edits)
  const requests = compiler.requests()
  if (requests.length === 0) {
    throw new OnwireError('bad-input', `there is no request in ${file}`, {
      hint: 'start with a request line such as "GET / HTTP/1.1", or give a URL to build one from',
    })
  }
  const values = compiler.substitution.used
  return { requests, notes: [...notes, ...compiler.notes, ...unsetNotes(text, file, values)], values }
}
