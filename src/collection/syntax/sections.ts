// Cuts a collection at its separators. One inside the quotes of a curl command is only text.
import { OnwireError } from '../../core/errors.ts'
import type { CommandReader } from '../extensions.ts'
import type { Document, Entry, SourceText } from './document.ts'
import { syntaxError } from './lines.ts'

export interface SectionLines {
  title: string | undefined
  /** Undefined at the top of the file. */
  separator: SourceText | undefined
  lines: SourceText[]
}

const ordinaryRequest = /^\s*([A-Z]+\s+\S|(?:[a-z]+ +)?https?:\/\/|\{\{)/

export function isReqFile(file: string): boolean {
  return /\.req$/i.test(file)
}

export function splitSections(document: Document): { error?: OnwireError; sections: SectionLines[] } {
  const { lines: all, file } = document
  const { commands } = document.extensions
  const isReq = isReqFile(file)
  let section: SectionLines = { title: undefined, separator: undefined, lines: [] }
  const sections = [section]
  let lookahead: CommandReader | undefined
  let commandEnd = 0
  let comment: SourceText | undefined
  let isOrdinary = false
  let index = -1
  for (const line of all) {
    index++
    if (index < commandEnd) {
      section.lines.push(line)
      continue
    }
    if (isReq && !isOrdinary && /^\s*\/\*/.test(line.text)) comment ??= line
    if (comment) {
      const end = line.text.indexOf('*/')
      line.text = end < 0 ? '' : ' '.repeat(end + 2) + line.text.slice(end + 2)
      if (end >= 0) comment = undefined
    }
    if (line.text.startsWith(isReq ? '##' : '###')) {
      section = {
        title: line.text.replace(/^#+|\s#{3,}\s*$/g, '').trim() || undefined,
        separator: line,
        lines: [],
      }
      sections.push(section)
      isOrdinary = false
      continue
    }
    section.lines.push(line)
    if (isOrdinary || !commands?.starts(line.text)) {
      isOrdinary ||= ordinaryRequest.test(line.text)
      continue
    }
    lookahead ??= commands.readerOf(document)
    try {
      lookahead.skip(index + 1)
      commandEnd = lookahead.lastLine()
    } catch (error) {
      // If the line does turn out to be a request, reading it as one will report this.
      if (!(error instanceof OnwireError)) throw error
      isOrdinary = true
    }
  }
  const error = comment && syntaxError('this comment is never closed', comment.place, 'end it with */')
  return { error, sections }
}

export function emptyEntry(title: string | undefined, file: string): Entry {
  return {
    range: { start: { line: 1, column: 1 }, end: { line: 1, column: 1 } },
    title,
    name: undefined,
    comments: [],
    directives: [],
    method: 'GET',
    url: { text: '', place: { file } },
    version: undefined,
    headers: [],
    body: [],
    before: [],
    after: [],
    save: undefined,
  }
}
