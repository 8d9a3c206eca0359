// Reads the .http files of VS Code REST Client and the JetBrains HTTP client. Nothing is expanded
// here, so no value can ever become a separator, a header or a file to include.

import { dirname } from 'node:path'
import type { Location } from '../../core/errors.ts'
import { diskFiles } from '../../core/host.ts'
import { limitRequests } from '../../core/input-limits.ts'
import { readCurl } from '../curl/entry.ts'
import { startsCurl } from '../curl/script.ts'
import type { CommandScanner } from '../curl/source.ts'
import { addDiagnostic, errorsIn, rangeOf, recover } from './diagnostics.ts'
import type { Document, Entry, Range, Script, Section, SourceText, SyntaxNode } from './document.ts'
import {
  maskVariables,
  parseBodyPart,
  parseComment,
  parseDefinition,
  parseHeader,
  isEmpty,
  linesOf,
  slice,
  syntaxError,
} from './lines.ts'
import { blankEntry, chooseEnvironment, lastLineOf, sectionsOf } from './sections.ts'
import { limitReferences } from './template.ts'

const methods =
  'GET|HEAD|POST|PUT|PATCH|DELETE|OPTIONS|TRACE|CONNECT|QUERY|PROPFIND|PROPPATCH|MKCOL|COPY|MOVE|LOCK|UNLOCK|' +
  'CHECKOUT|CHECKIN|REPORT|MERGE|MKACTIVITY|MKWORKSPACE|MKCALENDAR|ACL|SEARCH|WEBSOCKET|GRAPHQL|GRPC'
const knownMethod = new RegExp(`^(${methods})$`, 'i')
const strayRequest = new RegExp(`^(${methods}) +(https?://|wss?://|/|\\{\\{)`)
const versionAtEnd = /\s(HTTP\/\d(?:\.\d)?)(?: \(Prior Knowledge\))?$/i
const afterBody = /^(\s*>\s*\{%|>\s+(\.\.?[/\\]|\S.*\.[cm]?js\s*$)|>>!?\s+\S|<>\s+\S)/
const maxErrors = 1000
const separatorHint = 'put a line of ### between two requests'

/** The lines between two separators, read from top to bottom. */
class SectionParser {
  readonly #nodes: SyntaxNode[]
  readonly #lines: readonly SourceText[]
  readonly #collection: Document
  #entry: Entry
  #index = 0
  #namedAt: Location | undefined

  constructor(
    lines: readonly SourceText[],
    title: string | undefined,
    collection: Document,
    nodes: SyntaxNode[],
  ) {
    this.#nodes = nodes
    this.#lines = lines
    this.#collection = collection
    this.#entry = blankEntry(title, collection.file)
  }

  read(commands: () => CommandScanner): void {
    let line = this.#readPreamble()
    for (; line && startsCurl(line.text); line = this.#readPreamble()) this.#readCurl(line, commands())
    const entry = this.#entry
    if (!line) {
      const [script] = entry.before
      const scriptPlace = script && (script.kind === 'file' ? script.path : script.source).place
      const place = this.#namedAt ?? entry.directives[0]?.place ?? scriptPlace
      if (place)
        this.#warn('no-request', 'this has no effect: no request follows it before the next ###', place)
      return
    }
    this.#collection.entries.push(entry)
    this.#readRequestLine(line)
    if (entry.unsupported) return
    this.#readHeaders()
    this.#readBody()
    for (line = this.#nextStatement(); line; line = this.#nextStatement()) this.#readHandler(line)
  }

  /** A command ends by itself, so what follows its handlers belongs to the next request. */
  #readCurl(line: SourceText, source: CommandScanner): void {
    const first = line.place.line ?? 1
    source.goToLine(first)
    const requests = readCurl(source, this.#collection)
    this.#index += lastLineOf(source) - first
    this.#addNode('curl', line, this.#lines[this.#index - 1])
    const nextLine = (): string =>
      this.#lines.find((each, at) => at >= this.#index && !isEmpty(each))?.text ?? ''
    while (afterBody.test(nextLine())) this.#readHandler(this.#nextStatement() ?? line)
    // Comments that no request follows are this one's, as they are below any other request.
    if (this.#lines.slice(this.#index).every((each) => isEmpty(each) || parseComment(each)))
      this.#nextStatement()
    for (const request of requests) this.#collection.entries.push(request(this.#entry))
    this.#entry = blankEntry(this.#entry.title, this.#collection.file)
    this.#namedAt = undefined
  }

  #addNode(kind: SyntaxNode['kind'], first: SourceText, last = first): Range {
    const range = rangeOf(first, last)
    this.#nodes.push({ kind, range })
    return range
  }

  /** For an error that leaves the next line readable. One that is thrown ends the section. */
  #error(message: string, place: Location, hint: string): void {
    if (this.#collection.diagnostics.length < maxErrors)
      addDiagnostic(this.#collection, syntaxError(message, place, hint))
  }

  #warn(code: string, message: string, place: Location, hint?: string): void {
    this.#collection.notes.push({ level: 'warning', code, message, place, hint })
  }

  /** Takes the line if it is a comment. A directive counts wherever it stands in its section. */
  #takeComment(line: SourceText): boolean {
    const comment = parseComment(line)
    if (!comment) return false
    const entry = this.#entry
    const [start, name] = /^@(name\s*=|[A-Za-z][\w-]*(?=[\s=]|$))/.exec(comment.text) ?? []
    if (!start || !name) {
      if (entry.url.text === '' && comment.text !== '') entry.comments.push(comment.text)
      return true
    }
    this.#addNode('directive', comment)
    const value = slice(comment, start.length)
    const isName = name === 'name' || name.endsWith('=')
    if (!isName && name !== 'import' && name !== 'env')
      entry.directives.push({ name, value: value.text, place: value.place })
    else if (value.text === '')
      this.#error(`@${isName ? 'name' : name} has no value`, line.place, 'write it on the same line')
    else if (name === 'env') recover(this.#collection, () => chooseEnvironment(this.#collection, value))
    else if (!isName) this.#collection.imports.push(value)
    else {
      if (entry.name !== undefined)
        this.#warn('named-twice', 'this request has two names; the last counts', line.place)
      entry.name = value.text
      this.#namedAt = line.place
    }
    return true
  }

  #takeDefinition(line: SourceText): boolean {
    const definition = parseDefinition(line)
    if (!definition) return false
    this.#addNode('definition', line)
    this.#collection.variables.push(definition)
    return true
  }

  /** The next line that is not empty, a comment or a definition. */
  #nextStatement(): SourceText | undefined {
    for (;;) {
      const line = this.#lines[this.#index++]
      if (!line || !(isEmpty(line) || this.#takeComment(line) || this.#takeDefinition(line))) return line
    }
  }

  /** `start` is what follows the `<` or `>`. */
  #readScript(start: SourceText): Script {
    const range = this.#addNode('script', start)
    if (!start.text.startsWith('{%')) return { kind: 'file', path: start }
    const source: string[] = []
    for (let text: string | undefined = start.text.slice(2); text !== undefined; ) {
      const end = /%\}\s*(?:(?:#|\/\/).*)?$/s.exec(text)
      source.push(text.slice(0, end?.index))
      if (end) return { kind: 'inline', source: { text: source.join('\n'), place: start.place } }
      const next = this.#lines[this.#index++]
      if (next) range.end = rangeOf(next, next).end
      text = next?.text
    }
    throw syntaxError('this script is never closed', start.place, 'end it with %} at the end of a line')
  }

  /** Gives the request line. */
  #readPreamble(): SourceText | undefined {
    for (let next = this.#nextStatement(); next; next = this.#nextStatement()) {
      const line = slice(next, 0)
      if (/^<(\s+\S|\{%)/.test(line.text)) this.#entry.before.push(this.#readScript(slice(line, 1)))
      else if (/^import\s+\S/.test(line.text))
        this.#warn(
          'unsupported',
          'JetBrains "import" lines are not supported',
          line.place,
          'write # @import PATH',
        )
      else if (/^run\s+\S/.test(line.text)) {
        this.#addNode('request-line', line)
        this.#collection.entries.push({
          ...this.#entry,
          method: 'RUN',
          url: slice(line, 3),
          unsupported: 'JetBrains "run" lines are not supported; use # @import and # @needs',
        })
        this.#entry = blankEntry(this.#entry.title, this.#collection.file)
        this.#namedAt = undefined
      } else if (/^[@>]/.test(line.text))
        this.#error(
          'expected a request here',
          line.place,
          'write METHOD URL, or @name = value for a variable',
        )
      else return line
    }
    return undefined
  }

  #readRequestLine(line: SourceText): void {
    const entry = this.#entry
    const range = this.#addNode('request-line', line)
    const [word = ''] = line.text.split(/\s/, 1)
    const hasMethod = knownMethod.test(word) || /^[A-Z][A-Z_-]*\s+(?!HTTP\/\d)\S/.test(line.text)
    if (hasMethod) entry.method = word.toUpperCase()
    const first = slice(line, hasMethod ? word.length : 0)
    entry.url = first
    let url = ''
    const append = (text: string): void => {
      const version = versionAtEnd.exec(` ${text}`)
      entry.version = version?.[1]?.toUpperCase() ?? entry.version
      url += text.slice(0, version?.index).trim()
    }
    append(first.text)
    for (let next = this.#lines[this.#index]; next && !isEmpty(next); next = this.#lines[++this.#index]) {
      if (this.#takeComment(next)) continue
      const indented = /^\s/.test(next.text) && !parseHeader(next)
      if (!indented && !/^\s*[?&]/.test(next.text)) break
      append(next.text.trim())
      range.end = rangeOf(next, next).end
    }
    if (url === '') this.#error('this request has no URL', line.place, `write it as ${entry.method} URL`)
    if (!hasMethod && /^[^/?\s]*\s/.test(maskVariables(url)))
      throw syntaxError('expected a request here', line.place, 'write METHOD URL, or start a comment with #')
    entry.url = { text: url, place: first.place }
    if (entry.method === 'GRPC') entry.unsupported = 'GRPC requests are not supported'
  }

  #readHeaders(): void {
    const { headers } = this.#entry
    let range: Range | undefined
    let failed = false
    for (let line = this.#lines[this.#index]; line; line = this.#lines[++this.#index]) {
      if (isEmpty(line) || afterBody.test(line.text)) return
      if (this.#takeComment(line) || this.#takeDefinition(line)) continue
      const header = parseHeader(line)
      const previous = headers.at(-1)
      if (header) {
        headers.push(header)
        range = this.#addNode('header', line)
      } else if (previous && range && /^\s+[^\s{[<]|^\s+\{\{/.test(line.text)) {
        range.end = rangeOf(line, line).end
        previous.value.text += (previous.value.text === '' ? '' : ' ') + line.text.trim()
      } else if (!failed) {
        // A body with no empty line above it is one mistake, however long it is.
        failed = true
        const hint = strayRequest.test(line.text) ? separatorHint : 'leave an empty line before the body'
        this.#error('expected a header, written as Name: value', line.place, hint)
      }
    }
  }

  #readBody(): void {
    const start = this.#index
    while (this.#index < this.#lines.length && !afterBody.test(this.#lines[this.#index]?.text ?? ''))
      this.#index++
    const lines = this.#lines.slice(start, this.#index)
    const end = lines.findLastIndex((line) => !(isEmpty(line) || parseComment(line) || parseDefinition(line))) + 1
    const { body, headers, method } = this.#entry
    const type = headers.find(({ name }) => name.toLowerCase() === 'content-type')?.value.text ?? ''
    // Where a line that starts with # or // could be content, its loss is worth a word.
    const isProse = method !== 'GRAPHQL' && /text\/|multipart\/|yaml|script/i.test(type)
    for (const line of lines.slice(0, end)) {
      if (this.#takeComment(line)) {
        const hint = 'to send it, put the body in a file and include that with < PATH'
        if (isProse)
          this.#warn(
            'comment-in-body',
            'this line is a comment, and is left out of the body',
            line.place,
            hint,
          )
      } else if (body.length > 0 || !isEmpty(line)) {
        if (strayRequest.test(line.text) && !/multipart|http/i.test(type))
          this.#warn(
            'request-in-body',
            'this line is sent as part of the body above it',
            line.place,
            separatorHint,
          )
        this.#addNode('body', line)
        body.push(parseBodyPart(line))
      }
    }
    for (const line of lines.slice(end)) if (!this.#takeComment(line)) this.#takeDefinition(line)
  }

  #readHandler(line: SourceText): void {
    const entry = this.#entry
    if (!afterBody.test(line.text))
      throw syntaxError('this line follows the end of its request', line.place, separatorHint)
    // JetBrains links earlier responses with "<>". They say nothing about the request.
    if (line.text.startsWith('<>')) return
    if (!line.text.startsWith('>>'))
      entry.after.push(this.#readScript(slice(line, line.text.indexOf('>') + 1)))
    else if (entry.save)
      this.#error('this response is already saved to a file', line.place, 'keep one >> line')
    else {
      this.#addNode('save', line)
      entry.save = { path: slice(line, 3), overwrite: line.text[2] === '!' }
    }
  }
}

/** Never throws on bad text: what is wrong with it is in `diagnostics`. */
export function parseWithRecovery(text: string, file: string, files = diskFiles): Document {
  const document: Document = {
    file,
    files,
    folder: dirname(file),
    lines: [],
    sections: [],
    diagnostics: [],
    variables: [],
    imports: [],
    entries: [],
    notes: [],
  }
  recover(document, () => {
    limitReferences(text, { file })
    document.lines = linesOf(text, file)
    const { error, sections, commands } = sectionsOf(document)
    for (const { first, lines, title } of sections) {
      // A file that starts with a separator has nothing above it.
      if (!first || (lines.length === 0 && first === sections[1]?.first && sections[0]?.lines === lines))
        continue
      const section: Section = { range: rangeOf(first, lines.at(-1) ?? first), nodes: [], entries: [] }
      const known = document.entries.length
      document.sections.push(section)
      recover(document, () => new SectionParser(lines, title, document, section.nodes).read(commands))
      section.entries = document.entries.slice(known)
      limitRequests(document.entries.length, { file })
      if (document.diagnostics.length >= maxErrors)
        throw syntaxError(`stopped reading after ${maxErrors} errors`, first.place, 'correct those above')
    }
    if (error) throw error
  })
  for (const note of document.notes) addDiagnostic(document, note)
  return document
}

/** Throws the first error. */
export function parseDocument(text: string, file: string): Document {
  const document = parseWithRecovery(text, file)
  const [error] = errorsIn(document)
  if (error) throw error
  return document
}
