// A variable's value and source, or what a word means. No value is generated, fetched or run for it.

import { relative } from 'node:path'
import type { Hover, Position } from 'vscode-languageserver'
import type { Redactor } from '../../client/engine/masking/redactor.ts'
import { type Step, titleOf } from '../../collection/syntax/directives.ts'
import type { SourceText } from '../../collection/syntax/document.ts'
import { indexName } from '../../collection/syntax/loop-directive.ts'
import { syntaxAt } from '../../collection/syntax/nodes.ts'
import { callOf, chainOf, memberOf, referencesIn } from '../../collection/syntax/template.ts'
import { generatedVariables } from '../../collection/variables/dynamic.ts'
import type { Location } from '../../core/errors.ts'
import { limits } from '../../core/limits.ts'
import { fenced, printable } from '../../core/printable.ts'
import { isSecretName, MASK } from '../../core/secret.ts'
import { shortened } from '../../report/findings.ts'
import { formatPlace } from '../../report/terminal/diagnostics.ts'
import { headerHelp, methodHelp, statusHelp } from '../../workspace/glossary.ts'
import type { Session } from '../../workspace/session.ts'
import { columnsOf, type Source, sourcesOf, type WrittenValue } from '../../workspace/sources.ts'
import { type ParsedFile, stepAt } from '../../workspace/workspace.ts'
import { fromPosition, spanOn, toRange, touches } from '../ranges.ts'
import { checkWordsOf } from './check-words.ts'
import { directiveNamed } from './directive-help.ts'

const longestValue = 2000
const mostExpansions = 1000

const escaped = (text: string): string => printable(text).replace(/[\\`*_[\]<>!&~]/g, '\\$&')

class Explainer {
  readonly #file: ParsedFile
  readonly #sources: Map<string, Source>
  readonly #step: Step | undefined
  readonly #redactor: Redactor
  #expansions = 0

  constructor(file: ParsedFile, line: number, session: Session) {
    this.#file = file
    this.#step = stepAt(file, line)
    this.#sources = sourcesOf(file, this.#step, session)
    this.#redactor = session.redactorFor(file)
  }

  /** `usedAs` is the header that it stands in, whose name may make a credential of it. */
  async explain(expression: string, own?: SourceText, usedAs = ''): Promise<string | undefined> {
    const atRunTime = own ? undefined : await this.#atRunTime(expression)
    if (atRunTime) return escaped(atRunTime)
    const value = own ?? this.#find(expression, [])
    if (!value) return undefined
    const text = shortened(
      this.#redactor.source(this.#shown(isSecretName(usedAs) ? usedAs : expression, value, [])),
      longestValue,
    )
    const { name } = this.#file.suite.environment
    const environment = 'secret' in value && name ? `, in the environment ${name}` : ''
    return `${fenced(text)}\n${escaped(`From ${this.#where(value.place)}${environment}.`)}`
  }

  #where(place: Location): string {
    return formatPlace({ file: relative(this.#file.document.folder, place.file), line: place.line })
  }

  /** These beat a definition, as they do in a run. */
  async #atRunTime(expression: string): Promise<string | undefined> {
    const [step, { suite }] = [this.#step, this.#file]
    if (expression === indexName) return 'The turn of @loop, from 0.'
    if (expression.startsWith('$')) {
      const { name } = callOf(expression)
      const example = generatedVariables[name]?.example
      if (example) return `Generated for each request. Write it like {{${example}}}.`
      return /^\$(dotenv|shared)$/.test(name) ? undefined : 'Looked up when the request is sent.'
    }
    const name = this.#sources.has(expression) ? expression : (memberOf(expression)?.root ?? expression)
    const source = this.#sources.get(name)
    const chain = chainOf(expression)
    const supplier = step && (chain ? suite.named(chain.request, step) : suite.supplierOf(name, step))
    const from =
      supplier && `${this.#redactor.text(titleOf(supplier))} (${this.#where(supplier.entry.url.place)})`
    if ((await columnsOf(step)).includes(name)) return `A column of ${step?.data?.text}.`
    if (source?.kind === 'loop') return 'The item of this turn of @loop.'
    if (source?.kind === 'prompt') return 'Asked for when the request is sent.'
    if (source?.kind === 'script') return "Set by this request's script."
    if (source?.kind === 'remembered')
      return `Remembered from ${from ?? `a request in ${this.#where({ file: source.file })}`}.`
    if (this.#find(expression, [])) return undefined
    return from && `From the ${chain?.side ?? 'response'} of ${from}, which runs first.`
  }

  /** Undefined if the value that a send would use is not one that is written. */
  #find(expression: string, within: readonly WrittenValue[]): WrittenValue | undefined {
    const { environment } = this.#file.suite
    const { name, rest } = callOf(expression)
    if (name === '$dotenv') return environment.dotenv.get(rest)
    if (name === '$shared') return environment.shared.get(rest)
    const source = this.#sources.get(expression)
    // In `@host = {{host}}`, the second is the environment's.
    const found = source?.kind === 'written' ? [source.value, environment.values.get(expression)] : []
    return found.find((value) => value && !within.includes(value))
  }

  /** With the definitions inside it replaced. What only a run knows stays as it is written. */
  #shown(name: string, value: WrittenValue, within: readonly WrittenValue[]): string {
    if (this.#redactor.enabled && (value.secret || isSecretName(name))) return MASK
    if (value.literal || within.length >= limits.variableDepth) return value.text
    let [text, end] = ['', 0]
    for (const { expression, source, offset } of referencesIn(value)) {
      const inner = ++this.#expansions < mostExpansions && this.#find(expression, [...within, value])
      text +=
        value.text.slice(end, offset) + (inner ? this.#shown(expression, inner, [...within, value]) : source)
      end = offset + source.length
    }
    return text + value.text.slice(end)
  }
}

/** In a condition on the status, or in the first line of a pasted response. */
function statusAt({ document }: ParsedFile, position: Position): Hover | null {
  const text = document.lines[position.line]?.text ?? ''
  if (!/^\s*(HTTP\/|(#|\/\/|\?\?).*(?<!body\S*)\bstatus\s*([=!<>]|in\b))/.test(text)) return null
  for (const { 0: code, index } of text.matchAll(/\b[1-5](\d\d|xx)\b/g)) {
    const [range, found] = [spanOn(position.line, index, code.length), statusHelp(code)]
    if (found && touches(range, position))
      return {
        contents: { kind: 'markdown', value: `${fenced(found.title)}\n${escaped(found.help)}` },
        range,
      }
  }
  return null
}

export async function hoverAt(file: ParsedFile, position: Position, session: Session): Promise<Hover | null> {
  const { node, token, reference } = syntaxAt(file.document, fromPosition(position))
  const explainer = new Explainer(file, position.line, session)
  let value: string | undefined
  const header = node?.kind === 'header' ? node.tokens[0]?.text : undefined
  const { column } = fromPosition(position)
  const word =
    node &&
    checkWordsOf(node).findLast(({ range }) => range.start.column <= column && column <= range.end.column)
  if (reference) value = await explainer.explain(reference.expression, undefined, header)
  else if (word) value = `${fenced(word.text)}\n${escaped(word.help)}`
  else if (token?.kind === 'name' && node?.kind === 'definition') {
    const own = file.document.variables.find(({ value: { place } }) => (place.line ?? 0) > position.line)
    value = await explainer.explain(token.text, own?.value)
  } else if (token?.kind === 'name' && node?.kind === 'directive') {
    const found = directiveNamed(token.text)
    const flag = found?.spelling?.flag ? ` Like --${found.spelling.flag.name}.` : ''
    const help = found?.help && `${found.help.replace(/^./, (first) => first.toUpperCase())}.${flag}`
    value = found && `${fenced(`# @${found.name} ${found.usage}`.trim())}\n${escaped(help ?? '')}`
  } else if (token?.kind === 'method' || (token?.kind === 'name' && header)) {
    const help = header ? headerHelp.get(header.toLowerCase()) : methodHelp.get(token.text.toUpperCase())
    value = help && `${fenced(token.text)}\n${escaped(help)}`
  }
  const range = (reference ?? word ?? token)?.range
  return value && range
    ? { contents: { kind: 'markdown', value }, range: toRange(range) }
    : statusAt(file, position)
}
