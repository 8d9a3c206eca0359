// Reads the .http files of VS Code REST Client and the JetBrains HTTP client. Nothing is expanded
// here, so no value can ever become a separator, a header or a file to include.

import { dirname } from 'node:path'
import { OnwireError } from '../../core/errors.ts'
import { diskFiles } from '../../core/host.ts'
import { limitRequests } from '../../core/input-limits.ts'
import { type CommandReader, type Extensions, noExtensions } from '../extensions.ts'
import { readCall } from './call.ts'
import { addDiagnostic, addFileError, errorsIn, recoverFile } from './diagnostics.ts'
import type { Document, Section, SourceText } from './document.ts'
import { isEmpty, linesOf, parseComment, parseHeader, slice, syntaxError } from './lines.ts'
import { LineNode, rangeOf } from './nodes.ts'
import {
  isObviousRequest,
  readBody,
  readHandler,
  readHeaders,
  readRequestLine,
  readScript,
  responseHandler,
  separatorHint,
  statusLine,
} from './request-parser.ts'
import { maxErrors, SectionReader } from './section-reader.ts'
import { splitSections } from './sections.ts'
import { isComparison } from './stray-checks.ts'
import { limitReferences } from './template.ts'

/** After an error, passes over lines up to the next request, so that one mistake is reported once. */
function synchronize(reader: SectionReader): void {
  for (let line = reader.peekStatement(); line; line = reader.peekStatement()) {
    if (
      isObviousRequest(line.text, reader.document) ||
      reader.document.extensions.commands?.starts(line.text)
    )
      return
    reader.addNode('invalid', line)
    reader.index++
  }
}

function readRequest(reader: SectionReader, first: SourceText): void {
  const isRequest = readRequestLine(reader, first)
  let isLost = !isRequest && !(reader.line && parseHeader(reader.line))
  if (!isLost) {
    readHeaders(reader)
    readBody(reader)
    let line = reader.peekStatement()
    for (; line && responseHandler.test(line.text); line = reader.peekStatement()) readHandler(reader, line)
    if (line) reader.error('this line follows the end of its request', line.place, separatorHint)
    isLost = line !== undefined
  }
  reader.finishEntry(first)
  if (isLost) synchronize(reader)
}

/** A curl command or a run line ends by itself, so what follows its handlers belongs to the next request. */
function readTrailing(reader: SectionReader, first: SourceText): void {
  const nextLine = (isSkipped: (line: SourceText) => unknown): SourceText | undefined => {
    let line = reader.line
    for (let at = reader.index; line && isSkipped(line); ) line = reader.lines[++at]
    return line
  }
  for (let next = nextLine(isEmpty); next; next = nextLine(isEmpty)) {
    if (responseHandler.test(next.text)) readHandler(reader, reader.peekStatement() ?? first)
    else if (/^\s*\?\?/.test(next.text) && reader.takeComment(next))
      reader.index = reader.lines.indexOf(next, reader.index) + 1
    else break
  }
  // Comments that no request follows are this one's, as they are below any other request.
  if (!nextLine((line) => isEmpty(line) || parseComment(line))) reader.peekStatement()
}

function readCommand(reader: SectionReader, first: SourceText, commands: CommandReader): void {
  const { lines } = reader
  const start = first.place.line ?? 1
  let requests: ReturnType<CommandReader['read']> | undefined
  try {
    requests = commands.read(start)
  } catch (error) {
    // A limit that one command has reached would be reached by each one after it.
    if (!(error instanceof OnwireError) || error.code === 'input-too-large') throw error
    reader.report(error)
  }
  reader.index = Math.min(reader.index + Math.max(commands.lastLine() - start, 0), lines.length)
  reader.addNode('curl', first).last = lines[reader.index - 1] ?? first
  readTrailing(reader, first)
  // A command that cannot be read still has a name and directives, which others may refer to.
  reader.finishEntry(first, (entry) => requests?.map((request) => request(entry)) ?? [entry])
  if (!requests) synchronize(reader)
}

function readSection(reader: SectionReader, commandsFor: (line: string) => CommandReader | undefined): void {
  for (let next = reader.peekStatement(); next; next = reader.peekStatement()) {
    reader.index++
    const line = slice(next, 0)
    const { text, place } = line
    const commands = commandsFor(text)
    if (/^<(\s+\S|\{%)/.test(text)) reader.entry.before.push(readScript(reader, line))
    else if (/^import\s+\S/.test(text)) {
      const path = slice(line, 'import'.length)
      reader.addNode('import', line).addToken('path', path)
      reader.document.imports.push(path)
    } else if (/^run\s+\S/.test(text)) {
      const call = readCall(reader, line)
      readTrailing(reader, line)
      const url = {
        text: `${call.kind === 'request' ? '#' : ''}${call.target.text}`,
        place: slice(line, 3).place,
      }
      reader.finishEntry(line, (entry) => [{ ...entry, method: 'RUN', url, call }])
    } else if (statusLine.test(text)) {
      for (const each of reader.lines.slice(reader.index - 1)) reader.addNode('response', each)
      reader.index = reader.lines.length
      const message = 'this section holds a response, and is skipped'
      reader.document.notes.push({ level: 'notice', code: 'response-skipped', message, place })
    } else if (/^[@>]/.test(text)) {
      if (!reader.rejectCheck(line, 'line'))
        reader.error('expected a request here', place, 'write METHOD URL, or @name = value for a variable')
      if (/^>\s*\{%/.test(text)) readScript(reader, line)
      else reader.addNode('invalid', line)
    } else if (commands) readCommand(reader, line, commands)
    else readRequest(reader, line)
  }
  const { directives, before } = reader.entry
  const script = before[0]?.kind === 'file' ? before[0].path : before[0]?.source
  const place = reader.namedAt ?? directives[0]?.place ?? script?.place
  if (!place || reader.hasErrors) return
  const check = directives.find(({ name, value }) => /^(expect|assert)/i.test(name) || isComparison(value))
  const disabled = directives.find(({ name }) => /^disabled$/i.test(name))
  // In httpyac it would stand for every request of the file.
  if (disabled)
    addFileError(
      reader.document,
      syntaxError(
        'this @disabled belongs to no request',
        disabled.place,
        'put it below the ### of each request that it is for',
      ),
    )
  else if (check)
    reader.error('this check belongs to no request', check.place, 'move it below the ### of its request')
  // `# @name = Ann` may as well be a definition that was commented out.
  else if (!/^\W*@[\w-]+\s*=/.test(place.text ?? ''))
    reader.warn('no-request', 'this has no effect: no request follows it before the next ###', place)
}

/** A document serves as this, for text that is to be read as it was. */
export type Surroundings = Pick<Document, 'files' | 'extensions'>

/** Never throws on bad text: what is wrong with it is in `diagnostics`. */
export function parseWithRecovery(text: string, file: string, { files, extensions }: Surroundings): Document {
  const document: Document = {
    file,
    files,
    extensions,
    folder: dirname(file),
    lines: [],
    sections: [],
    diagnostics: [],
    variables: [],
    imports: [],
    entries: [],
    notes: [],
  }
  recoverFile(document, () => {
    limitReferences(text, { file })
    document.lines = linesOf(text, file)
    const { error, sections } = splitSections(document)
    let commands: CommandReader | undefined
    const commandsFor = (line: string): CommandReader | undefined => {
      if (!extensions.commands?.starts(line)) return undefined
      commands ??= extensions.commands.readerOf(document)
      return commands
    }
    for (const written of sections) {
      const { separator, lines } = written
      const first = separator ?? lines[0]
      if (!first) continue
      const nodes = separator ? [new LineNode('separator', separator)] : []
      const section: Section = { range: rangeOf(first, lines.at(-1)), nodes, entries: [] }
      document.sections.push(section)
      const reader = new SectionReader(document, section, written)
      if (separator) reader.rejectCheck(separator, 'line')
      recoverFile(document, () => readSection(reader, commandsFor))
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
export function parseDocument(text: string, file: string, extensions: Extensions = noExtensions): Document {
  const document = parseWithRecovery(text, file, { files: diskFiles, extensions })
  const [error] = errorsIn(document)
  if (error) throw error
  return document
}
