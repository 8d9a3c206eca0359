// {{variables}} in a request from Postman: a value may name others, and one with no value is sent as written.

import type { StepContext } from '../../../collection/runner/step-run.ts'
import type { Step } from '../../../collection/syntax/directives.ts'
import type { Entry, Expand, SourceText } from '../../../collection/syntax/document.ts'
import { responseHandler } from '../../../collection/syntax/request-parser.ts'
import { chainOf, type Reference, referencesIn } from '../../../collection/syntax/template.ts'
import { tooLarge, undefinedVariable } from '../../../collection/variables/definitions.ts'
import { join, type Piece, percentEncode } from '../../../collection/variables/escaping.ts'
import { expander } from '../../../collection/variables/scope.ts'
import { advice, either, setting } from '../../../core/advice.ts'
import type { Note } from '../../../core/events.ts'
import { limits } from '../../../core/limits.ts'
import { formatSize } from '../../../core/units.ts'
import { wordOf } from './names.ts'
import { dynamicValue, substitutionDepth, textOf, type Variables } from './variables.ts'

/** `{{a{{b}}}}`, with the escape that an import puts between its first braces. */
const composedName = /\{(?:\{\{_\}\})?\{((?:[\w. -]*\{\{[\w. -]+\}\}){1,8}[\w. -]*)\}\}/g

export const encodeField = (text: string): string =>
  percentEncode(text).replace(/[!'()*]/g, (sign) => `%${sign.charCodeAt(0).toString(16).toUpperCase()}`)

/** What Postman encodes in a path and in a query, beyond spaces and what is not ASCII. */
export function encodeUrl(url: string): string {
  const [, origin = '', path = '', query = ''] = /^((?:[^/?]*:\/\/)?[^/?]*)([^?]*)(.*)$/s.exec(url) ?? []
  return origin + path.replace(/["<>`{}]/g, encodeField) + query.replace(/["'<>]/g, encodeField)
}

/** Turns off onwire's own encoding of the URL, which `encodeUrl` replaces. */
export function withoutAutoEncoding({ directives, url }: Entry): Entry['directives'] {
  return [...directives, { name: 'no-auto-encoding', value: '', place: url.place }]
}

export class Expansion {
  /** A warning for each variable that had no value. */
  readonly undefinedNames: Map<string, Note> = new Map()
  readonly #variables: Variables
  readonly #sources: StepContext['sources']
  readonly #ordinary: Expand
  /** The request as its file has it. A reference that is not there came from a script, and can only be Postman's own. */
  readonly #written: string
  readonly #encodes: boolean
  #size = 0

  constructor(variables: Variables, sources: StepContext['sources'], { entry, collection }: Step) {
    const lines = collection.lines.slice(entry.range.start.line - 1, entry.range.end.line)
    const end = lines.findIndex(({ text }) => responseHandler.test(text))
    const values = [
      ...lines.slice(0, end < 0 ? undefined : end).map(({ text }) => text),
      ...entry.directives.map(({ value }) => value),
    ]
    this.#written = values.join('\n')
    this.#encodes = wordOf(entry, 'raw-url') === undefined
    this.#variables = variables
    this.#sources = sources
    this.#ordinary = expander(sources)
  }

  readonly expand: Expand = async (written, context) => {
    if (context !== 'url' && !written.text.includes('{{')) return written.text
    this.#size = 0
    const pieces = await this.#pieces(written, false, 0)
    if (context !== 'url') return join(pieces, context)
    this.#requireHost(pieces)
    return this.#encodes ? encodeUrl(join(pieces, context)) : join(pieces, context)
  }

  /** A name with no value can be sent anywhere but in the host. */
  #requireHost(pieces: readonly Piece[]): void {
    const name =
      /^(?:[a-z]+:\/\/)?[^/?#{]*\{\{([^{}]+)\}\}/i.exec(pieces.map(({ text }) => text).join(''))?.[1] ?? ''
    const place = this.undefinedNames.get(name)?.place
    if (!place || this.#sources.placeholders) return
    this.undefinedNames.delete(name)
    throw undefinedVariable(
      name,
      place,
      Object.keys(this.#variables.toObject(null)),
      this.#sources.environment,
    )
  }

  async #pieces({ text: given, place }: SourceText, isData: boolean, depth: number): Promise<Piece[]> {
    const text = given.replace(composedName, (whole, inside: string) => {
      const name = this.#variables.replace(inside)
      return this.#variables.find(name) ? `{{${this.#variables.nameOf(name)}}}` : whole
    })
    const literal = (piece: string): Piece[] =>
      piece ? [{ text: piece, data: isData, carried: isData }] : []
    const pieces: Piece[] = []
    let end = 0
    for (const reference of depth < substitutionDepth ? referencesIn({ text, place }) : []) {
      pieces.push(...literal(text.slice(end, reference.offset)))
      end = reference.offset + reference.source.length
      const isAuthored = !isData && (depth > 0 || this.#written.includes(reference.source))
      const found = await this.#find(reference, isAuthored, depth)
      if (reference.encode)
        pieces.push({ text: encodeField(found ? join(found, 'text') : `{{${reference.expression}}}`) })
      else if (!found) pieces.push(...literal(reference.source))
      else
        for (const piece of found)
          pieces.push({ ...piece, verbatim: isAuthored && reference.raw, from: reference })
    }
    this.#size += text.length + 100
    if (this.#size > limits.expansionBytes) throw tooLarge(formatSize(limits.expansionBytes), place)
    return [...pieces, ...literal(text.slice(end))]
  }

  async #find(
    { expression, place }: Reference,
    isAuthored: boolean,
    depth: number,
  ): Promise<Piece[] | undefined> {
    if (isAuthored && /^_(cr)?$/.test(expression)) return expression === '_' ? [] : [{ text: '\r' }]
    const variable = this.#variables.find(expression)
    if (variable) {
      this.#variables.read(variable)
      const text = textOf(variable.value)
      return this.#pieces({ text, place: variable.place ?? place }, !variable.place, depth + 1)
    }
    const dynamic = dynamicValue(expression)
    if (dynamic !== undefined) return [{ text: dynamic }]
    if (isAuthored && (expression.startsWith('$') || chainOf(expression))) {
      const text = await this.#ordinary({ text: `{{${expression}}}`, place }, 'text')
      return [{ text, data: !expression.startsWith('$'), carried: true }]
    }
    for (const resolver of (isAuthored && this.#sources.resolvers) || []) {
      const text = await resolver(expression)
      if (text !== undefined) return [{ text }]
    }
    this.undefinedNames.set(expression, {
      level: 'warning',
      code: 'undefined-variable',
      message: `the variable ${expression} has no value, so it is sent as written, as Postman does`,
      place,
      hint: either('set it in an environment', advice`with ${setting('var', `${expression}=VALUE`)}`),
    })
    return undefined
  }
}
