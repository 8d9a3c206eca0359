// Cuts a collection at its separators. One inside the quotes of a curl command is only text.
import { OnwireError } from '../../core/errors.ts'
import { readLine, startsCurl } from '../../features/curl/command/script.ts'
import { CommandScanner } from '../../features/curl/command/source.ts'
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

/** The number of the last line that has been read. */
export function lastLineOf(source: CommandScanner): number {
  return source.place(source.at - 1).line
}

/** `scanner` gives the whole file, for reading the curl commands in it. */
export function splitSections({ lines: all, file }: Document): {
  error?: OnwireError
  sections: SectionLines[]
  scanner(): CommandScanner
} {
  const newScanner = (): CommandScanner =>
    new CommandScanner(all.map((line) => line.text).join('\n'), file, true)
  const isReq = isReqFile(file)
  let section: SectionLines = { title: undefined, separator: undefined, lines: [] }
  const sections = [section]
  let lookahead: CommandScanner | undefined
  let source: CommandScanner | undefined
  let commandEnd = 0
  let comment: SourceText | undefined
  let isOrdinary = false
  for (const [index, line] of all.entries()) {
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
    isOrdinary ||= !startsCurl(line.text) && ordinaryRequest.test(line.text)
    if (isOrdinary || !startsCurl(line.text)) continue
    lookahead ??= newScanner()
    lookahead.goToLine(index + 1)
    try {
      readLine(lookahead)
      commandEnd = lastLineOf(lookahead)
    } catch (error) {
      // If the line does turn out to be a request, reading it as one will report this.
      if (!(error instanceof OnwireError)) throw error
      isOrdinary = true
    }
  }
  const error = comment && syntaxError('this comment is never closed', comment.place, 'end it with */')
  return { error, sections, scanner: () => (source ??= newScanner()) }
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
    unsupported: undefined,
  }
}
