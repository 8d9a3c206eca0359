// A cursor over the lines between two separators. It takes the lines that may stand anywhere
// (comments, directives and definitions), and records a node for all that is read.

import { spellingOfDirective } from '../../client/settings/table.ts'
import type { Hint } from '../../core/advice.ts'
import type { Location, OnwireError } from '../../core/errors.ts'
import { closest } from '../../core/suggestion.ts'
import { addDiagnostic, addFileError } from './diagnostics.ts'
import type { Document, Entry, Section, SourceText, SyntaxNode } from './document.ts'
import { isEmpty, parseComment, parseDefinition, slice, syntaxError } from './lines.ts'
import { blockQuotes, fileValue, readBlock } from './long-definition.ts'
import { LineNode, rangeOf } from './nodes.ts'
import { emptyEntry, type SectionLines } from './sections.ts'
import { checkHint, holdsCheck, invisible, isComparison } from './stray-checks.ts'

const head = new RegExp(String.raw`^${invisible.source}*\s*@([A-Za-z][\w-]*)${invisible.source}*(\s*[=:])?`)

function isSwitch(name: string): boolean {
  return /^(no-|(disabled?|skip|ignore)$)/.test(name) || spellingOfDirective(name)?.sets !== undefined
}

/** Tells a directive from prose, which gives undefined, and from a definition that was commented out. */
function readDirective(
  comment: SourceText,
): { name: string; value: SourceText } | 'commented-out' | undefined {
  const { 0: start, 1: name, 2: sign } = head.exec(comment.text) ?? ['']
  if (!start || !name) return undefined
  const value = slice(comment, start.length)
  const lower = name.toLowerCase()
  const isCheck = (): boolean => /^(expect|assert)/.test(closest(name, ['expect', 'assert']) ?? lower)
  if (sign?.endsWith('=')) {
    if (name === 'name' || lower === 'tag') return value.text === '' ? 'commented-out' : { name, value }
    const isMeant =
      (isSwitch(lower) && /^(true|yes|on|1)$/i.test(value.text)) ||
      ((isCheck() || lower === 'warn') && isComparison(value.text))
    return isMeant ? { name, value } : 'commented-out'
  }
  if (!sign && /^(\s|$)/.test(comment.text.slice(start.length))) return { name, value }
  // Its value starts with a colon when it is for any host.
  if (lower === 'connect-to' && sign && /^\s+:$/.test(sign))
    return { name, value: slice(comment, start.length - 1) }
  // `@author: Ann` and `@warn: this deletes all` are prose.
  const isMeant =
    isCheck() || isComparison(value.text) || (sign && /^(capture|needs|if|disabled|skip)$/.test(lower))
  if (!isMeant) return undefined
  return { name, value: /^\(.*\)$/s.test(value.text) ? slice(value, 1, -1) : value }
}

export const maxErrors = 1000

export class SectionReader {
  readonly document: Document
  readonly lines: readonly SourceText[]
  /** The next line to read. */
  index = 0
  /** The request that directives are being added to. */
  entry: Entry
  /** Where that request got its `@name`. */
  namedAt: Location | undefined
  hasErrors = false
  readonly #section: Section

  constructor(document: Document, section: Section, { lines, title }: SectionLines) {
    this.document = document
    this.lines = lines
    this.entry = emptyEntry(title, document.file)
    this.#section = section
  }

  get line(): SourceText | undefined {
    return this.lines[this.index]
  }

  addNode(kind: SyntaxNode['kind'], line: SourceText): LineNode {
    const node = new LineNode(kind, line)
    this.#section.nodes.push(node)
    return node
  }

  /** Ends the request that began at `first`, and starts the next. A curl command may `expand` to several. */
  finishEntry(first: SourceText, expand = (entry: Entry): Entry[] => [entry]): void {
    let last = Math.min(this.index, this.lines.length) - 1
    while (this.lines[last]?.text.trim() === '') last--
    this.entry.range = rangeOf(first, this.lines[last])
    for (const entry of expand(this.entry)) {
      this.document.entries.push(entry)
      this.#section.entries.push(entry)
    }
    this.entry = emptyEntry(this.entry.title, this.document.file)
    this.namedAt = undefined
  }

  report(error: OnwireError): void {
    this.hasErrors = true
    if (this.document.diagnostics.length < maxErrors) addDiagnostic(this.document, error)
  }

  error(message: string, place: Location, hint: Hint): void {
    this.report(syntaxError(message, place, hint))
  }

  warn(code: string, message: string, place: Location, hint?: Hint): void {
    this.document.notes.push({ level: 'warning', code, message, place, hint })
  }

  /** Moves to the next line that is not empty, a comment or a definition, and leaves it unread. */
  peekStatement(): SourceText | undefined {
    for (let line = this.line; line; line = this.lines[++this.index])
      if (!(isEmpty(line) || this.takeComment(line) || this.takeDefinition(line))) return line
    return undefined
  }

  /** One that spans lines starts at the cursor, and leaves it on its last. */
  takeDefinition(line: SourceText): boolean {
    const definition = parseDefinition(line)
    if (!definition) return false
    const node = this.addNode('definition', line)
    if (/^(expect|assert)$/i.test(definition.name)) this.rejectCheck(line, 'line')
    const { name, value } = definition
    const long = value.text === blockQuotes ? readBlock(this, value, node) : fileValue(value, node)
    this.document.variables.push(long ? { name, value: long } : definition)
    return true
  }

  /** Reports a check that stands where it would not be made. */
  rejectCheck({ text, place }: SourceText, where: Parameters<typeof holdsCheck>[1]): boolean {
    if (!holdsCheck(text, where)) return false
    this.error('this looks like a check, but would not be made as it is written', place, checkHint)
    return true
  }

  /** A directive counts wherever it stands in its section, and so does httpyac's `??` line. */
  takeComment(line: SourceText): boolean {
    const marks = /^\s*\?{2,}/.exec(line.text)?.[0]
    if (marks) {
      const value = slice(line, marks.length)
      this.addNode('check', line).addToken('value', value)
      this.entry.directives.push({ name: 'expect', value: value.text, place: value.place, isHttpyac: true })
      return true
    }
    const comment = parseComment(line)
    if (!comment) return false
    const directive = readDirective(comment)
    if (typeof directive === 'object') {
      this.addNode('directive', line)
      // Two lines that were joined in pasting. A check's own parser refuses what follows it.
      if (!/^(expect|warn)$/i.test(directive.name)) this.rejectCheck(directive.value, 'line')
      this.#addDirective(directive.name, directive.value, line.place)
    } else {
      this.addNode('comment', line)
      // `# @status == 200` is no definition.
      if ((directive && !/^@[\w-]+\s*==/.test(comment.text)) || this.rejectCheck(comment, 'comment'))
        return true
      if (this.entry.url.text === '' && comment.text !== '') this.entry.comments.push(comment.text)
    }
    return true
  }

  #addDirective(name: string, value: SourceText, place: Location): void {
    const { entry, document } = this
    // Without its environment or its imports, any request of the file could go astray.
    const fail = (message: string, at: Location, hint: Hint): void =>
      name === 'name' ? this.error(message, at, hint) : addFileError(document, syntaxError(message, at, hint))
    if (name !== 'name' && name !== 'import' && name !== 'env')
      entry.directives.push({ name, value: value.text, place: value.place })
    else if (value.text === '') fail(`@${name} has no value`, place, 'write it on the same line')
    else if (name === 'import') document.imports.push(value)
    else if (name === 'name') {
      if (entry.name !== undefined)
        this.warn('named-twice', 'this request has two names; the last counts', place)
      entry.name = value.text
      this.namedAt = place
    } else if ((document.environment ?? value).text === value.text) document.environment = value
    else fail('this file already names another environment', value.place, 'keep a file for each')
  }
}
