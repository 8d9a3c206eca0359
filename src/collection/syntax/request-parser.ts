// The parts of one request: its request line, headers, body, scripts and `>>` line.

import { percentEncode } from '../../wire/message/url.ts'
import type { Document, Script, SourceText } from './document.ts'
import {
  isEmpty,
  maskVariables,
  parseBodyPart,
  parseComment,
  parseDefinition,
  parseHeader,
  slice,
} from './lines.ts'
import { blockQuotes } from './long-definition.ts'
import type { LineNode } from './nodes.ts'
import type { SectionReader } from './section-reader.ts'
import { isScriptTest } from './stray-checks.ts'

const methods: readonly string[] = (
  'GET HEAD POST PUT PATCH DELETE OPTIONS TRACE CONNECT QUERY PROPFIND PROPPATCH MKCOL COPY MOVE LOCK UNLOCK ' +
  'CHECKOUT CHECKIN REPORT MERGE MKACTIVITY MKWORKSPACE MKCALENDAR ACL SEARCH WEBSOCKET GRAPHQL'
).split(' ')
const versionAtEnd = /\s(HTTP\/\d(?:\.\d)?)(?: \(Prior Knowledge\))?$/i

export function methodsOf({ extensions }: Document): string[] {
  return [...methods, ...extensions.stepKinds.keys()]
}

function isMethod(word: string, { extensions }: Document): boolean {
  return methods.includes(word) || extensions.stepKinds.has(word)
}

/** Whether the line can only have been meant as a request, wherever it stands. */
export function isObviousRequest(text: string, document: Document): boolean {
  const word = /^([A-Z-]+) +(?:https?:\/\/|wss?:\/\/|\/|\{\{)/.exec(text)?.[1]
  return word !== undefined && isMethod(word, document)
}

export const responseHandler: RegExp =
  /^(\s*>\s*\{%|>\s+\.\.?[/\\]|\s*>\s+\S.*\.[cm]?js\s*$|>>!?\s+\S|<>\s+\S)/
export const statusLine: RegExp = /^\s*HTTP\/[\d.]+\s+\d{3}\b/
export const separatorHint = 'put a line of ### between two requests'

/** Returns false if the line is no request. */
export function readRequestLine(reader: SectionReader, line: SourceText): boolean {
  const { entry, document } = reader
  const word = line.text.slice(0, line.text.search(/\s|$/))
  const hasMethod =
    isMethod(word.toUpperCase(), document) || /^[A-Z][A-Z_-]*\s+(?!HTTP\/\d)\S/.test(line.text)
  if (hasMethod) entry.method = word.toUpperCase()
  const kind = document.extensions.stepKinds.get(entry.method)
  if (kind) entry.kind = kind
  const node = reader.addNode('request-line', line)
  if (hasMethod) node.addToken('method', slice(line, 0, word.length))
  const first = slice(line, hasMethod ? word.length : 0)
  entry.url = first
  let url = ''
  const append = (rest: SourceText): void => {
    const version = versionAtEnd.exec(` ${rest.text}`)
    const piece = slice(rest, 0, version?.index)
    url += piece.text
    node.addToken('url', piece)
    if (!version) return
    entry.version = version[1]?.toUpperCase()
    node.addToken('version', slice(rest, version.index))
  }
  append(first)
  const isCheck = reader.rejectCheck(line, 'line')
  for (let next = reader.line; next && !isEmpty(next); next = reader.lines[++reader.index]) {
    if (reader.takeComment(next)) continue
    const indented = /^\s/.test(next.text) && !parseHeader(next)
    if (!indented && !/^\s*[?&]/.test(next.text)) break
    reader.rejectCheck(next, 'line')
    append(slice(next, 0))
    node.last = next
  }
  entry.url = { text: url, place: first.place }
  if (url === '') reader.error('this request has no URL', line.place, `write it as ${entry.method} URL`)
  if (hasMethod || !/^[^/?\s]*\s/.test(maskVariables(url))) return true
  if (!isCheck)
    reader.error('expected a request here', line.place, 'write METHOD URL, or start a comment with #')
  return false
}

export function readHeaders(reader: SectionReader): void {
  const { headers } = reader.entry
  let node: LineNode | undefined
  // Neighbouring bad lines are one mistake. So is a body with no empty line above it, whatever it holds.
  let isReported = false
  let isBody = false
  for (let line = reader.line; line; line = reader.lines[++reader.index]) {
    if (isEmpty(line) || responseHandler.test(line.text)) return
    if (reader.takeComment(line) || reader.takeDefinition(line)) continue
    const header = parseHeader(line)
    const previous = headers.at(-1)
    if (reader.rejectCheck(line, 'line')) reader.addNode('invalid', line)
    else if (!isBody && /^(\{\{[^{}]+\}\}\s*)+$/.test(line.text)) {
      const { text, place } = slice(line, 0)
      headers.push({ name: text, value: { text: '', place }, isWholeLine: true })
      reader.addNode('header', line)
      node = undefined
    } else if (header && !isBody) {
      headers.push(header)
      node = reader.addNode('header', line)
      isReported = false
    } else if (
      previous?.isWholeLine &&
      !isReported &&
      previous.value.place.line === (line.place.line ?? 0) - 1
    ) {
      // The variable may hold the empty line, which only its value can tell.
      return
    } else if (previous && node && !isReported && /^\s+[^\s{[<]|^\s+\{\{/.test(line.text)) {
      const more = slice(line, 0)
      previous.value.text += (previous.value.text === '' ? '' : ' ') + more.text
      node.addToken('value', more)
      node.last = line
    } else {
      reader.addNode('invalid', line)
      const hint = isObviousRequest(line.text, reader.document)
        ? separatorHint
        : 'leave an empty line before the body'
      if (!isReported) reader.error('expected a header, written as Name: value', line.place, hint)
      isReported = true
      isBody ||= /^\s*[[<]|\{(?<!\{\{)(?!\{)/.test(line.text)
    }
  }
}

/** JetBrains reads `%&` as a literal `&`, and REST Client as a percent sign and the end of a field. */
function warnOfFormEscape(reader: SectionReader, line: SourceText): void {
  const found = /%([+=&%])/.exec(maskVariables(line.text))
  if (!found?.[1]) return
  const [jetbrains, restClient] = [percentEncode(found[1]), found[1] === '%' ? '%25%25' : `%25${found[1]}`]
  reader.warn(
    'ambiguous-form-escape',
    `${found[0]} is sent as ${jetbrains}, a literal ${found[1]}, as JetBrains reads it; REST Client reads a percent sign, and sends ${restClient}`,
    slice(line, found.index).place,
    `write ${jetbrains} or ${restClient}, whichever you mean`,
  )
}

const opensBlock = (line: SourceText): boolean => parseDefinition(line)?.value.text === blockQuotes

/** What is about to be sent as a line of the body, and was probably meant as something else. */
function inspectBodyLine(reader: SectionReader, line: SourceText, type: string, isProse: boolean): void {
  const { text, place } = line
  if (reader.rejectCheck(line, 'body')) return
  if (!isProse && text.trim() === '{{')
    reader.error(
      "httpyac's {{ … }} scripts are not supported",
      place,
      'write it as > {% … %}, or as ?? checks',
    )
  else if (!isProse && opensBlock(line))
    reader.error('this definition would be sent as part of the body', place, 'put a line of ### above it')
  else if (!isProse && isScriptTest(text))
    reader.error('this test would be sent as part of the body', place, 'put it between > {% and %}')
  if (/x-www-form-urlencoded/i.test(type)) warnOfFormEscape(reader, line)
  if (/multipart|http/i.test(type)) return
  if (isObviousRequest(text, reader.document) || statusLine.test(text) || /^run\s+(#|\.\.?\/)/.test(text))
    reader.warn('request-in-body', 'this line is sent as part of the body above it', place, separatorHint)
}

export function readBody(reader: SectionReader): void {
  const start = reader.index
  while (reader.line && !responseHandler.test(reader.line.text)) reader.index++
  const lines = reader.lines.slice(start, reader.index)
  if (lines.every(isEmpty)) return
  const { body, headers, method } = reader.entry
  const type = headers.find(({ name }) => name.toLowerCase() === 'content-type')?.value.text ?? ''
  // Where a line that starts with # or // could be content, its loss is worth a word.
  const isProse = method !== 'GRAPHQL' && /text\/|multipart\/|yaml|script/i.test(type)
  const check = isProse ? /^\s*\?\?\s*(status|header|body|duration|js|xpath)\b|^\?\?.*\s[=!]=/ : /^\s*\?\?/
  const isAside = (line: SourceText): boolean => parseComment(line) !== undefined || check.test(line.text)
  const isDefinition = (line: SourceText): boolean => parseDefinition(line) !== undefined && !opensBlock(line)
  // A body of any other type may well be a script. A sentence about curl has no option or address.
  const isCommand = ({ text }: SourceText): boolean =>
    /^$|^[^;]*(json|x-www-form)/i.test(type) &&
    !/^(WEBSOCKET|GRAPHQL)$/.test(method) &&
    /^\S.*\s(-+[a-z]|['"]?(\{\{|localhost\b|\[|[\w-]+[.:][\w/])|\\$)/i.test(text) &&
    reader.document.extensions.commands?.starts(text) === true
  // So may one of no type, unless it is JSON or a form.
  const isScript = (): boolean => {
    const [first] = body
    return type === '' && first?.kind === 'line' && !/^\s*[[{]|^[\w.%[\]-]+=[^\s&]*&/.test(first.line.text)
  }
  const end = lines.findLastIndex((line) => !(isEmpty(line) || isAside(line) || isDefinition(line))) + 1
  for (const line of lines.slice(0, end)) {
    const { place } = line
    if (isAside(line) && reader.takeComment(line)) {
      const hint = 'to send it, put the body in a file and include that with < PATH'
      if (isProse)
        reader.warn('comment-in-body', 'this line is a comment, and is left out of the body', place, hint)
    } else if (body.length > 0 || !isEmpty(line)) {
      if (isCommand(line) && isScript())
        reader.warn('request-in-body', 'this line is sent as part of the body above it', place, separatorHint)
      else if (isCommand(line)) {
        reader.addNode('invalid', line)
        reader.error(
          'this curl command would be sent as the body of the request above it',
          place,
          `${separatorHint}; to send it as text, put the body in a file and write < PATH`,
        )
        continue
      }
      inspectBodyLine(reader, line, type, isProse)
      const part = parseBodyPart(line)
      if (part.kind === 'file' && part.path.text.startsWith('{%')) {
        reader.addNode('invalid', line)
        reader.error('a pre-request script stands below its request', place, 'move it above the request line')
      } else {
        const node = reader.addNode('body', line)
        if (part.kind === 'file') node.addToken('path', part.path)
        body.push(part)
      }
    }
  }
  for (const line of lines.slice(end)) if (!reader.takeComment(line)) reader.takeDefinition(line)
}

/** `line` starts with `<` or `>`, and has been read. */
export function readScript(reader: SectionReader, line: SourceText): Script {
  const start = slice(line, line.text.search(/[<>]/) + 1)
  const node = reader.addNode('script', line)
  if (!start.text.startsWith('{%')) {
    node.addToken('path', start)
    return { kind: 'file', path: start }
  }
  const source: string[] = []
  for (let text = start.text.slice(2); ; reader.index++) {
    const end = /%\}\s*(?:(?:#|\/\/).*)?$/s.exec(text)
    source.push(text.slice(0, end?.index))
    if (!end && !reader.line)
      reader.error('this script is never closed', start.place, 'end it with %} at the end of a line')
    if (end || !reader.line)
      return { kind: 'inline', source: { text: source.join('\n'), place: start.place } }
    text = reader.line.text
    node.last = reader.line
  }
}

/** Reads the response handler or `>>` line at the cursor. */
export function readHandler(reader: SectionReader, line: SourceText): void {
  const { entry } = reader
  reader.index++
  // JetBrains links earlier responses with "<>". They say nothing about the request.
  if (line.text.startsWith('<>')) reader.addNode('comment', line)
  else if (!line.text.startsWith('>>')) entry.after.push(readScript(reader, line))
  else {
    const path = slice(line, 3)
    reader.addNode('save', line).addToken('path', path)
    if (entry.save) reader.error('this response is already saved to a file', line.place, 'keep one >> line')
    entry.save ??= { path, overwrite: line.text[2] === '!' }
  }
}
