// The syntax that @expect, @warn and @if share: LEFT OPERATOR VALUE "message".
// It is all decided before any {{variable}} is replaced, so a value can never become syntax.
import { type Location, type OnwireError, reasonOf } from '../../core/errors.ts'
import { closest } from '../../core/suggestion.ts'
import { isJson } from '../query/json-value.ts'
import type { Directive } from './document.ts'
import { syntaxError } from './lines.ts'
import { referencesIn } from './template.ts'

const words = [
  'contains',
  '!contains',
  'in',
  '!in',
  'startsWith',
  'endsWith',
  'matches',
  '!matches',
  'exists',
  '!exists',
  'isType',
  'matchesSchema',
] as const
const operators = ['==', '!=', '<', '<=', '>', '>=', ...words] as const
/** The last three are httpyac's: a substring of any value's text, and JavaScript's truth. */
export type Operator = (typeof operators)[number] | 'includes' | 'isTrue' | 'isFalse'

const types = ['string', 'number', 'integer', 'boolean', 'array', 'object', 'null']

export const predicateWords: Record<'operators' | 'types', readonly string[]> = { operators, types }

export interface Operand {
  /** `text` takes the type of what it is compared with. */
  form: 'quoted' | 'json' | 'regex' | 'bare' | 'text'
  /** Without quotes or slashes, and with its {{variables}}. */
  text: string
  flags: string
}

export interface Predicate {
  operator: Operator
  /** Empty for exists and !exists. */
  operand: Operand
  message: string | undefined
  /** The directive's value without the message. */
  label: string
  place: Location
}

const quoted = /^(?:"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')/s
const regex = /^\/((?:[^/\\[]|\\.|\[(?:[^\]\\]|\\.)*\])+)\/([a-z]*)(?=\s|$)/s
const escapes: Record<string, string> = { n: '\n', r: '\r', t: '\t' }
const nothing: Operand = { form: 'bare', text: '', flags: '' }

/** Other backslashes stay, so that "\d+" is the pattern it looks like. */
function unquoted(source: string): string {
  return source
    .slice(1, -1)
    .replace(/\\(u[\da-fA-F]{4}|["'\\/nrt])/g, (_, code: string) =>
      code.length > 1 ? String.fromCharCode(Number.parseInt(code.slice(1), 16)) : (escapes[code] ?? code),
    )
}

/** So that `[2xx, 404]` is JSON. */
function withClassesQuoted(list: string): string {
  return list.replace(/"(?:[^"\\]|\\.)*"|\b([1-5]xx)\b/gi, (source, name?: string) =>
    name ? `"${name}"` : source,
  )
}

export class PredicateReader {
  readonly #text: string
  readonly #place: Location
  /** The text with each {{variable}} masked, so that nothing inside one counts as syntax. */
  readonly #masked: string
  #at = 0

  constructor({ value, place }: Pick<Directive, 'value' | 'place'>) {
    this.#text = value.trim()
    this.#place = place
    let masked = ''
    for (const { offset, source } of referencesIn({ text: this.#text, place })) {
      masked += this.#text.slice(masked.length, offset) + 'x'.repeat(source.length)
    }
    this.#masked = masked + this.#text.slice(masked.length)
  }

  get done(): boolean {
    return this.#at === this.#text.length
  }

  /** Where the next word starts. */
  get place(): Location {
    const { file, line, text } = this.#place
    const start = text?.lastIndexOf(this.#text) ?? -1
    return start === -1 ? this.#place : { file, line, column: start + this.#at + 1, text }
  }

  /** Up to the first space or comparison sign outside brackets and quotes. */
  left(): string {
    return this.#take(this.#extent(/[\s=!<>[\](){}"']/g))
  }

  predicate(): Predicate {
    const operator = this.#operator()
    const place = this.place
    const operand = operator.endsWith('exists') ? nothing : this.#operand(operator)
    if (!operand.text.includes('{{')) validate(operator, operand, place)
    const label = this.#text.slice(0, this.#at).trim()
    const length = quoted.exec(this.#rest)?.[0].length
    const message = length ? unquoted(this.#take(length)) : undefined
    if (!this.done) {
      throw this.#error(
        `unexpected text after ${label}`,
        'write one comparison a line, and put quotes around a message or a value with spaces',
      )
    }
    return { operator, operand, message, label, place: this.#place }
  }

  get #rest(): string {
    return this.#masked.slice(this.#at)
  }

  #error(message: string, hint: string, place: Location = this.place): OnwireError {
    return syntaxError(message, place, hint)
  }

  #take(length: number): string {
    const taken = this.#text.slice(this.#at, this.#at + length)
    this.#at = this.#masked.length - this.#masked.slice(this.#at + length).trimStart().length
    return taken
  }

  /** `marks` finds brackets, quotes, and what ends the word outside them. */
  #extent(marks: RegExp): number {
    const rest = this.#rest
    let depth = 0
    while (marks.test(rest)) {
      const at = marks.lastIndex - 1
      const character = rest.charAt(at)
      if ('[({'.includes(character)) depth++
      else if ('])}'.includes(character)) depth--
      else if (`"'`.includes(character)) marks.lastIndex = at + (quoted.exec(rest.slice(at))?.[0].length ?? 1)
      else if (depth === 0) return at
    }
    if (depth !== 0) throw this.#error('the brackets do not pair up', 'close each bracket that is opened')
    return rest.length
  }

  #operator(): Operator {
    const place = this.place
    const word = this.#take(/^(?:!?[a-zA-Z]+|[=!<>~]+|\S*)/.exec(this.#rest)?.[0].length ?? 0)
    if (operators.includes(word as never)) return word as Operator
    const typos = new Map(Object.entries({ '=': '==', '===': '==', equals: '==', '!==': '!=', '<>': '!=' }))
    const likely =
      typos.get(word) ??
      closest(
        word,
        words.filter((each) => each.startsWith('!') === word.startsWith('!')),
      )
    const hint = likely ? `did you mean ${likely}?` : `use one of ${operators.join(' ')}`
    throw this.#error(word ? `${word} is not an operator` : 'the operator is missing', hint, place)
  }

  #operand(operator: Operator): Operand {
    const rest = this.#rest
    if (this.done) throw this.#error(`${operator} needs a value`, 'add one; the empty string is ""')
    if (/^["']/.test(rest)) {
      const length = quoted.exec(rest)?.[0].length
      if (!length) throw this.#error('the quote is not closed', `end the value with ${rest[0]}`)
      return { form: 'quoted', text: unquoted(this.#take(length)), flags: '' }
    }
    const pattern = operator.endsWith('matches') ? regex.exec(rest) : null
    if (pattern) {
      const flags = pattern[2] ?? ''
      return { form: 'regex', text: this.#take(pattern[0].length).slice(1, -1 - flags.length), flags }
    }
    if (!operator.endsWith('matches') && /^[[{]/.test(rest)) {
      const text = this.#take(this.#extent(/[\s[\](){}"']/g))
      return { form: 'json', text: operator.endsWith('in') ? withClassesQuoted(text) : text, flags: '' }
    }
    return { form: 'bare', text: this.#take(rest.search(/\s|$/)), flags: '' }
  }
}

/** Refuses a value that its operator cannot use. The value holds no variables, or no longer does. */
export function validate(operator: Operator, { form, text, flags }: Operand, place: Location): void {
  if (form === 'json' && !isJson(text)) {
    const hint = 'put double quotes around keys and strings, or quote the whole value'
    throw syntaxError('the value is not valid JSON', place, hint)
  }
  if (operator === 'isType' && !types.includes(text))
    throw syntaxError('isType needs the name of a type', place, `use one of ${types.join(', ')}`)
  if (operator.endsWith('in') && !(form !== 'quoted' && isJson(text) && /^\s*\[\s*[^\s\]]/.test(text)))
    throw syntaxError(`${operator} needs a list of values`, place, 'write it as [200, 201] or ["a", "b"]')
  if (/^[<>]/.test(operator) && (form === 'json' || (form === 'bare' && /^(null|true|false)$/.test(text))))
    throw syntaxError(`${operator} needs a number, a time or text`, place, 'use == for this value')
  if (!operator.endsWith('matches')) return
  try {
    new RegExp(text, flags)
  } catch (error) {
    const reason = reasonOf(error).split(': ').at(-1)
    throw syntaxError(
      `the regular expression is not valid: ${reason}`,
      place,
      'use JavaScript syntax, as in /^ab+c$/i',
    )
  }
}
