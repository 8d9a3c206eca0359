// Cuts a collection at its separators. One inside the quotes of a curl command is only text.
import { OnwireError } from '../../core/errors.ts'
import { readLine, startsCurl } from '../curl/script.ts'
import { CommandScanner } from '../curl/source.ts'
import type { Document, Entry, SourceText } from './document.ts'
import { syntaxError } from './lines.ts'

export interface SectionLines {
  title: string | undefined
  /** The separator, or the first line of the file. */
  first: SourceText | undefined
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

/** `commands` gives the whole file, for reading the curl commands in it. */
export function sectionsOf({ lines: all, file }: Document): {
  error?: OnwireError
  sections: SectionLines[]
  commands(): CommandScanner
} {
  const sourceOf = (): CommandScanner =>
    new CommandScanner(all.map((line) => line.text).join('\n'), file, true)
  const isReq = isReqFile(file)
  let section: SectionLines = { title: undefined, first: all[0], lines: [] }
  const sections = [section]
  let scout: CommandScanner | undefined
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
        first: line,
        lines: [],
      }
      sections.push(section)
      isOrdinary = false
      continue
    }
    section.lines.push(line)
    isOrdinary ||= !startsCurl(line.text) && ordinaryRequest.test(line.text)
    if (isOrdinary || !startsCurl(line.text)) continue
    scout ??= sourceOf()
    scout.goToLine(index + 1)
    try {
      readLine(scout)
      commandEnd = lastLineOf(scout)
    } catch (error) {
      // If the line does turn out to be a request, reading it as one will report this.
      if (!(error instanceof OnwireError)) throw error
      isOrdinary = true
    }
  }
  const error = comment && syntaxError('this comment is never closed', comment.place, 'end it with */')
  return { error, sections, commands: () => (source ??= sourceOf()) }
}

export function blankEntry(title: string | undefined, file: string): Entry {
  return {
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

export function chooseEnvironment(collection: Document, name: SourceText): void {
  if ((collection.environment ?? name).text !== name.text)
    throw syntaxError('this file already names another environment', name.place, 'keep a file for each')
  collection.environment = name
}
