// A variable's value and source, or a directive's help. No value is generated, fetched or run for it.
import { relative } from 'node:path'
import type { Hover, Position } from 'vscode-languageserver'
import type { Redactor } from '../../client/engine/masking/redactor.ts'
import { type Step, titleOf } from '../../collection/syntax/directives.ts'
import type { SourceText } from '../../collection/syntax/document.ts'
import { syntaxAt } from '../../collection/syntax/nodes.ts'
import { callOf, chainOf, memberOf, referencesIn } from '../../collection/syntax/template.ts'
import { definitionOf } from '../../collection/variables/definitions.ts'
import { generatedVariables } from '../../collection/variables/dynamic.ts'
import type { EnvironmentValue } from '../../collection/variables/environment-file.ts'
import type { Location } from '../../core/errors.ts'
import { limits } from '../../core/limits.ts'
import { printable } from '../../core/printable.ts'
import { isSecretName, MASK } from '../../core/secret.ts'
import { shortened } from '../../report/findings.ts'
import { formatPlace } from '../../report/terminal/diagnostics.ts'
import { fromPosition, toRange } from '../ranges.ts'
import { type ParsedFile, stepAt } from '../workspace.ts'
import { directiveNamed } from './directive-help.ts'
import { columnsOf, variablesAt } from './variables.ts'

type Value = SourceText & Partial<EnvironmentValue>

const longestValue = 2000
const mostExpansions = 1000

/** Text from a file stays text: the fence is longer than any run of backticks within. */
function fenced(text: string): string {
  const longest = Math.max(2, ...[...text.matchAll(/`+/g)].map(([run]) => run.length))
  const fence = '`'.repeat(longest + 1)
  return `${fence}text\n${printable(text)}\n${fence}`
}

const escaped = (text: string): string => printable(text).replace(/[\\`*_[\]<>!&~]/g, '\\$&')

class Explainer {
  readonly #file: ParsedFile
  readonly #line: number
  readonly #step: Step | undefined
  readonly #redactor: Redactor
  #expansions = 0

  constructor(file: ParsedFile, line: number, redactor: Redactor) {
    this.#file = file
    this.#line = line
    this.#step = stepAt(file, line)
    this.#redactor = redactor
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
    if (expression.startsWith('$')) {
      const { name } = callOf(expression)
      const example = generatedVariables[name]?.example
      if (example) return `Generated for each request. Write it like {{${example}}}.`
      return /^\$(dotenv|shared)$/.test(name) ? undefined : 'Looked up when the request is sent.'
    }
    if (!step) return undefined
    const name = memberOf(expression)?.root ?? expression
    const from = (other: Step): string =>
      `${this.#redactor.text(titleOf(other))} (${this.#where(other.entry.url.place)})`
    if (step.prompts.some((prompt) => prompt.name === name)) return 'Asked for when the request is sent.'
    if ((await columnsOf(step)).includes(name)) return `A column of ${step.data?.text}.`
    if (variablesAt(this.#file, this.#line).get(name) === 'from a script')
      return "Set by this request's script."
    if (this.#find(expression, [])) return undefined
    const chain = chainOf(expression)
    const source = chain ? suite.named(chain.request, step) : suite.supplierOf(name, step)
    return source && `From the ${chain?.side ?? 'response'} of ${from(source)}, which runs first.`
  }

  #find(expression: string, within: readonly Value[]): Value | undefined {
    const { collections, environment } = this.#file.suite
    const { name, rest } = callOf(expression)
    if (name === '$dotenv') return environment.dotenv.get(rest)
    if (name === '$shared') return environment.shared.get(rest)
    const found = [
      definitionOf(expression, collections, this.#step?.entry),
      environment.values.get(expression),
    ]
    return found.find((value) => value && !within.includes(value))
  }

  /** With the definitions inside it replaced. What only a run knows stays as it is written. */
  #shown(name: string, value: Value, within: readonly Value[]): string {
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

export async function hoverAt(
  file: ParsedFile,
  position: Position,
  redactor: Redactor,
): Promise<Hover | null> {
  const { node, token, reference } = syntaxAt(file.document, fromPosition(position))
  const explainer = new Explainer(file, position.line, redactor)
  let value: string | undefined
  const header = node?.kind === 'header' ? node.tokens[0]?.text : undefined
  if (reference) value = await explainer.explain(reference.expression, undefined, header)
  else if (token?.kind === 'name' && node?.kind === 'definition') {
    const own = file.document.variables.find(({ value: { place } }) => place.line === position.line + 1)
    value = await explainer.explain(token.text, own?.value)
  } else if (token?.kind === 'name' && node?.kind === 'directive') {
    const found = directiveNamed(token.text)
    const flag = found?.spelling?.flag ? ` Like --${found.spelling.flag.name}.` : ''
    const help = found?.help && `${found.help.replace(/^./, (first) => first.toUpperCase())}.${flag}`
    value = found && `${fenced(`# @${found.name} ${found.usage}`.trim())}\n${escaped(help ?? '')}`
  }
  const range = (reference ?? token)?.range
  return value && range ? { contents: { kind: 'markdown', value }, range: toRange(range) } : null
}
