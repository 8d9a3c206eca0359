// Every place where a variable or a request is named.
import type { Range } from 'vscode-languageserver'
import type { Document, SourceText, SyntaxNode } from '../../collection/syntax/document.ts'
import { syntaxError } from '../../collection/syntax/lines.ts'
import { callOf, chainOf, memberOf, referencesIn } from '../../collection/syntax/template.ts'
import { membersOf, parseJsonTree, TextFile } from '../../core/json.ts'
import { spanOn } from '../ranges.ts'

export interface Occurrence {
  kind: 'variable' | 'request'
  name: string
  file: string
  range: Range
  isDefinition: boolean
}

/** Whether a name with dots is defined whole. If it is not, it is a path into its first part. */
export type IsDefined = (name: string) => boolean

const scriptUse = /\b(?:global|variables|environment|request)\s*\.\s*(set|get|clear)\s*\(\s*["'`]([^"'`\n]+)/g

class Collector {
  readonly found: Occurrence[] = []
  readonly #file: string
  readonly #isDefined: IsDefined

  constructor(file: string, isDefined: IsDefined) {
    this.#file = file
    this.#isDefined = isDefined
  }

  /** `line` and `start` count from 0. */
  add(kind: Occurrence['kind'], name: string, line: number, start: number, isDefinition = false): void {
    if (name !== '')
      this.found.push({ kind, name, file: this.#file, range: spanOn(line, start, name.length), isDefinition })
  }

  expression(expression: string, line: number, start: number): void {
    const chain = this.#isDefined(expression) ? undefined : chainOf(expression)
    if (chain) this.add('request', chain.request, line, start)
    else if (!expression.startsWith('$')) {
      const name = this.#isDefined(expression) ? expression : (memberOf(expression)?.root ?? expression)
      this.add('variable', name, line, start)
    } else {
      const { name, rest } = callOf(expression)
      const at = start + expression.length - rest.length
      if (rest.includes('{{')) this.references(rest, line, at)
      else if (rest.startsWith('%')) this.add('variable', rest.slice(1), line, at + 1)
      else if (/^\$(dotenv|shared|totp)$/.test(name)) this.add('variable', rest, line, at)
    }
  }

  references(text: string, line: number, start = 0): void {
    for (const { expression, source, offset, fallback } of referencesIn({
      text,
      place: { file: this.#file },
    })) {
      this.expression(expression, line, start + offset + source.indexOf(expression))
      if (fallback) this.references(fallback, line, start + offset + source.lastIndexOf(fallback))
    }
  }

  script(text: string, line: number): void {
    for (const { 0: whole, 1: verb, 2: name = '', index } of text.matchAll(scriptUse))
      this.add('variable', name, line, index + whole.length - name.length, verb === 'set')
  }

  directive(name: string, value: string, line: number, start: number): void {
    const first = /^[^\s=]*/.exec(value)?.[0] ?? ''
    if (name === 'name') this.add('request', value, line, start, true)
    else if (name === 'capture' || name === 'prompt') this.add('variable', first, line, start, true)
    else if (name === 'needs')
      for (const { 0: word, index } of value.matchAll(/(?<=")[^\s,"][^"]*(?=")|[^\s,"]+/g))
        this.add('request', word, line, start + index)
    else if (name === 'loop') {
      const [whole, lead = '', item = '', list = ''] =
        /^(for\s+)(\S+)\s+(?:of|in)\s+([\p{L}_]\S*)?/u.exec(value) ?? []
      const keyword = /^while\s+/.exec(value)?.[0]
      if (keyword) this.directive('if', value.slice(keyword.length), line, start + keyword.length)
      this.add('variable', item, line, start + lead.length, true)
      if (whole && list) this.expression(list, line, start + whole.length - list.length)
    } else if (name === 'if') {
      const [, lead = '', bare] =
        /^(!?\s*)(?!(?:true|false)\b)([\p{L}_][^\s=!<>{]*)(?![^\s=!<>])/u.exec(value) ?? []
      if (bare) this.expression(bare, line, start + lead.length)
    }
  }

  node({ kind, tokens, range }: SyntaxNode, lines: readonly SourceText[]): void {
    if (kind === 'comment' || kind === 'separator' || kind === 'response') return
    for (const { kind: part, text, range: at } of tokens) {
      const [line, start] = [at.start.line - 1, at.start.column - 1]
      if (part === 'name' && (kind === 'definition' || kind === 'run'))
        this.add('variable', text, line, start, true)
      else if (part === 'request') this.add('request', text, line, start)
      else if (part === 'value' && kind === 'directive')
        this.directive(tokens[0]?.text.toLowerCase() ?? '', text, line, start)
    }
    for (let line = range.start.line - 1; line < range.end.line; line++) {
      const text = lines[line]?.text ?? ''
      if (kind === 'script' && tokens.length === 0) this.script(text, line)
      // A comment within a continued line is a node of its own.
      else if (
        line < range.start.line ||
        kind === 'curl' ||
        !/^\s*(#|\/\/|@|\?\?)/.test(text) ||
        kind === 'run'
      )
        this.references(text, line)
    }
  }
}

export function occurrencesIn(document: Document, isDefined: IsDefined): Occurrence[] {
  const collector = new Collector(document.file, isDefined)
  for (const { nodes } of document.sections) for (const node of nodes) collector.node(node, document.lines)
  const used = new Set(collector.found.flatMap(({ kind, name }) => (kind === 'request' ? name : [])))
  for (const { entries, range } of document.sections) {
    const [{ title = '', name = undefined } = {}] = entries
    const start = document.lines[range.start.line - 1]?.text.indexOf(title) ?? -1
    // Another file may use a title that is one word.
    if (!name && start > 0 && (used.has(title) || /^[\w-]+$/.test(title)))
      collector.add('request', title, range.start.line - 1, start, true)
  }
  return collector.found
}

/** A script, a body included with `<@`, or a .env file. */
export function occurrencesInText(
  file: string,
  text: string,
  kind: 'script' | 'body' | 'dotenv',
  isDefined: IsDefined,
): Occurrence[] {
  const collector = new Collector(file, isDefined)
  for (const [line, content] of text.split(/\r\n|\n|\r/).entries()) {
    if (kind === 'script') collector.script(content, line)
    else if (kind === 'body') collector.references(content, line)
    else {
      const [, lead = '', name = ''] = /^(\s*(?:export\s+)?)([\w.-]+)\s*(?:=|:\s)/.exec(content) ?? []
      collector.add('variable', name, line, lead.length, true)
    }
  }
  return collector.found
}

/** The keys of every environment in a JSON file, chosen or not, and the references in their values. */
export async function occurrencesInJson(
  file: string,
  text: string,
  isDefined: IsDefined,
): Promise<Occurrence[]> {
  const invalid = (): Error => syntaxError('the environment file is not JSON', { file }, 'correct it first')
  let root = await parseJsonTree(text, { allowEmptyContent: true, invalid, tooDeep: invalid })
  const within = (key: string): typeof root => membersOf(root).findLast(([name]) => name === key)?.[1]
  if (file.endsWith('.code-workspace')) root = within('settings')
  if (/(settings\.json|\.code-workspace)$/.test(file)) root = within('rest-client.environmentVariables')
  const collector = new Collector(file, isDefined)
  const source = new TextFile(file, text)
  const positionOf = (offset: number): [line: number, start: number] => [
    (source.placeAt(offset).line ?? 1) - 1,
    offset - (text.lastIndexOf('\n', offset - 1) + 1),
  ]
  for (const [, environment] of root?.type === 'object' ? membersOf(root) : []) {
    if (environment.type !== 'object') continue
    for (const [name, { offset, length }, keyOffset] of membersOf(environment)) {
      collector.add('variable', name, ...positionOf(keyOffset + 1), true)
      for (const { 0: line, index } of text.slice(offset, offset + length).matchAll(/.+/g))
        collector.references(line, ...positionOf(offset + index))
    }
  }
  return collector.found
}
