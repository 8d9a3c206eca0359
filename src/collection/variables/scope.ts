// Gives each {{name}} its value. Only what an author wrote is searched for further variables.

import type { OAuth2Auth } from '../../client/settings/auth.ts'
import { untilAborted } from '../../core/abort.ts'
import { type Location, OnwireError } from '../../core/errors.ts'
import { andThen, type Eventual, mapInOrder } from '../../core/eventual.ts'
import { limits } from '../../core/limits.ts'
import { isSecretName, isSecretReference } from '../../core/secret.ts'
import { formatSize } from '../../core/units.ts'
import { isJson } from '../query/json-value.ts'
import type { ReceivedResponse } from '../query/response.ts'
import { selectFromBody } from '../query/select.ts'
import type { Document, Entry, Expand, SourceText } from '../syntax/document.ts'
import { chainOf, checkedReferencesIn, memberOf, type Reference } from '../syntax/template.ts'
import { evaluateCall, type Lookups } from './calls.ts'
import { resolveChain } from './chaining.ts'
import {
  DefinitionStack,
  definedNames,
  definitionOf,
  tooLarge,
  UndefinedVariable,
  undefinedVariable,
  unescaped,
  unknownRequest,
} from './definitions.ts'
import type { Environment } from './environment.ts'
import type { EnvironmentValue } from './environment-file.ts'
import { join, type Piece, percentEncode } from './escaping.ts'
import type { TokenKind } from './security-auth.ts'
import { isCarried } from './store.ts'
import { typeIn } from './typed.ts'

/** A part of a variable that holds JSON. It is data, or secret, if any of the whole is. */
async function partOf(
  whole: readonly Piece[],
  { root, path }: { root: string; path: string },
  place: Location,
): Promise<Piece | UndefinedVariable> {
  const json = join(whole, whole.length > 1 ? 'json' : 'text')
  const value = await selectFromBody(json, path, place)
  if (!value) {
    const hint = isJson(json.trim())
      ? `${root} has nothing at ${path.slice(1)}`
      : `${root} does not hold JSON`
    return new UndefinedVariable(root + path.slice(1), place, hint)
  }
  const data = whole.filter((piece) => piece.data)
  const carried = data.length > 0 && data.every((piece) => piece.carried)
  return { ...value, secret: whole.some((piece) => piece.secret), data: data.length > 0, carried }
}

/** Where values come from. Of the first six after `entry`, an earlier one wins. */
export interface VariableScope {
  entry?: Entry
  /** Data: the row, prompts and request.variables. */
  locals: ReadonlyMap<string, string>
  /** From the `run` lines that led to this request. */
  parameters?: ReadonlyMap<string, Piece[]>
  /** Data: captures and client.global. */
  globals: ReadonlyMap<string, string>
  /** --var */
  overrides: ReadonlyMap<string, string>
  /** The entry's own first, then its imports. */
  collections: readonly Document[]
  environment: Environment
  processEnv: Readonly<Record<string, string | undefined>>
  resolvers?: readonly ((name: string, args?: string[]) => string | undefined | Promise<string | undefined>)[]
  allowExec: boolean
  signal?: AbortSignal
  /** Runs the request first if need be. Undefined if there is no such request. */
  response(name: string, place: Location): Promise<ReceivedResponse | undefined>
  /** Runs the request that captures this name, after which `globals` may have it. */
  produce(name: string, place: Location): Promise<void>
  /** The names that `produce` can give. */
  supplied?(): Iterable<string>
  /** Logs in for `{{$auth.token(…)}}`. */
  token?(auth: OAuth2Auth, kind: TokenKind): Promise<string>
  /** For a dry run: a response that is not at hand leaves its {{…}} as written. */
  placeholders?: boolean
  onSecret(value: string): void
}

/** An error is returned, not thrown, when it only says that there is no such value. */
export type Resolution = Piece[] | OnwireError

/** The dynamic values inside definitions, kept so that `@id = {{$uuid}}` is one id throughout a request. */
type Generated = Map<SourceText, Map<number, Resolution>>

const templates = new WeakMap<SourceText, { text: string; references: Reference[] }>()

/** A text is searched for its references once, however often it is expanded. */
function compiled(written: SourceText): readonly Reference[] {
  const { text } = written
  if (!text.includes('{{')) return []
  const known = templates.get(written)
  if (known?.text === text) return known.references
  const references = checkedReferencesIn(written)
  templates.set(written, { text, references })
  return references
}

/** The text, with the pieces of each reference's value in its place. */
function interleaved(
  written: string,
  references: readonly Reference[],
  values: readonly Piece[][],
  read: (text: string) => string,
): Piece[] {
  const pieces: Piece[] = []
  let end = 0
  references.forEach((from, index) => {
    if (from.offset > end) pieces.push({ text: read(written.slice(end, from.offset)) })
    end = from.offset + from.source.length
    for (const { text, type, data, carried, secret, verbatim } of values[index] ?? [])
      pieces.push({ text, type, data, carried, secret, verbatim: verbatim || from.raw, from })
  })
  if (end < written.length) pieces.push({ text: read(written.slice(end)) })
  return pieces
}

/** One call of `Expand`. */
class Expansion implements Lookups {
  readonly scope: VariableScope
  readonly #generated: Generated
  readonly #stack = new DefinitionStack()
  #size = 0
  #nested = 0

  constructor(scope: VariableScope, generated: Generated) {
    this.scope = scope
    this.#generated = generated
  }

  pieces(written: SourceText, read: (text: string) => string = String): Eventual<Piece[]> {
    const references = compiled(written)
    if (references.length === 0) return written.text === '' ? [] : [{ text: read(written.text) }]
    return andThen(
      mapInOrder(references, (reference) => this.#use(reference, written)),
      (values) => interleaved(written.text, references, values, read),
    )
  }

  /** With `hasDefault`, no request runs only to capture the variable. */
  find(name: string, place: Location, hasDefault = false): Eventual<Resolution> {
    if (name.startsWith('$') && !this.scope.locals.has(name) && !this.scope.parameters?.has(name))
      return evaluateCall(this, name, place)
    return andThen(this.defined(name, place), (found) => found ?? this.#obtain(name, place, hasDefault))
  }

  /** What has no value yet: from a response, a resolver, or the request that captures it. */
  async #obtain(name: string, place: Location, hasDefault: boolean): Promise<Resolution> {
    const { scope } = this
    const chain = chainOf(name)
    if (chain) {
      const response = await scope.response(chain.request, place)
      if (response) {
        const value = await resolveChain(chain, response, place)
        return value instanceof OnwireError ? value : [{ ...value, data: true, carried: true }]
      }
      const exists = (): boolean =>
        scope.collections.some(({ entries }) =>
          entries.some((entry) => entry.name === chain.request || entry.title === chain.request),
        )
      if (scope.placeholders && exists()) return [{ text: `{{${name}}}` }]
      return unknownRequest(chain.request, place, scope.collections)
    }
    for (const resolver of scope.resolvers ?? []) {
      const text = await untilAborted(resolver(name), scope.signal, `resolving ${name}`)
      if (text !== undefined) return this.literal(name, text)
    }
    for (const wanted of new Set(hasDefault ? [] : [name, memberOf(name)?.root ?? name])) {
      await scope.produce(wanted, place)
      const produced = await this.defined(name, place)
      if (produced) return produced
    }
    return (
      (await this.#member(name, place)) ?? undefinedVariable(name, place, this.names(), scope.environment)
    )
  }

  /** A path into the JSON of a variable that is not data. Undefined if there is no such variable. */
  async #member(name: string, place: Location): Promise<Resolution | undefined> {
    const { collections, entry, environment, resolvers = [], signal } = this.scope
    const { root, path } = memberOf(name) ?? {}
    if (!root || !path || name.includes('[*]')) return undefined
    const definition = definitionOf(root, collections, entry)
    if (definition && this.#stack.has(definition) && !environment.values.has(root)) return undefined
    let pieces = await this.defined(root, place)
    for (const resolver of pieces ? [] : resolvers) {
      const text = pieces ? undefined : await untilAborted(resolver(root), signal, `resolving ${root}`)
      if (text !== undefined) pieces = this.literal(root, text)
    }
    if (!pieces) return undefined
    const part = await partOf(pieces, { root, path }, place)
    // The members of a JSON environment are variables, and so get a suggestion.
    if (part instanceof OnwireError) return environment.values.get(root)?.isCompound ? undefined : part
    if (part.secret) this.scope.onSecret(part.text)
    return [part]
  }

  #orDefault({ expression, place, fallback }: Reference): Eventual<Resolution> {
    if (fallback === undefined) return this.find(expression, place)
    return andThen(this.find(expression, place, true), (found): Eventual<Resolution> => {
      // A default does not hide a request's misspelt name.
      if (!(found instanceof OnwireError) || (chainOf(expression) && found.code !== 'check-failed'))
        return found
      return this.pieces({ text: fallback, place })
    })
  }

  *names(): Iterable<string> {
    const { locals, globals, overrides, collections, environment } = this.scope
    for (const values of [locals, globals, overrides]) yield* values.keys()
    yield* definedNames(collections, environment)
  }

  #use(reference: Reference, within: SourceText): Eventual<Piece[]> {
    const before = this.#size
    const found = this.#generated.get(within)?.get(reference.offset) ?? this.#orDefault(reference)
    return andThen(found, (settled) => this.#admit(reference, within, settled, before))
  }

  /** `before` is the size of all that was expanded ahead of this reference. */
  #admit(reference: Reference, within: SourceText, found: Resolution, before: number): Piece[] {
    const { expression, place, offset } = reference
    const nested = !this.#stack.isEmpty
    if (found instanceof OnwireError) throw found
    if (isSecretReference(expression)) this.scope.onSecret(join(found, 'text'))
    if (nested && (expression.startsWith('$') || reference.fallback?.includes('{{$'))) {
      this.#generated.set(
        within,
        (this.#generated.get(within) ?? new Map<number, Resolution>()).set(offset, found),
      )
    }
    const pieces = reference.encode ? [this.#encoded(found)] : found
    this.#size = pieces.reduce((size, { text }) => size + text.length, before)
    if (this.#size > limits.expansionBytes) throw tooLarge(formatSize(limits.expansionBytes), place)
    if (nested && ++this.#nested > limits.nestedVariables) {
      throw tooLarge(`${limits.nestedVariables} nested variables`, place)
    }
    return pieces
  }

  #encoded(pieces: Piece[]): Piece {
    const text = percentEncode(join(pieces, 'text'))
    return { text, data: pieces.some(({ data }) => data), verbatim: true }
  }

  literal(name: string, text: string): Piece[] {
    const secret = isSecretName(name)
    if (secret) this.scope.onSecret(text)
    return [{ text, secret }]
  }

  defined(name: string, place: Location): Eventual<Piece[] | undefined> {
    const { locals, globals, overrides, collections, entry, environment } = this.scope
    const storeOf = (key: string): typeof locals => (locals.has(key) ? locals : globals)
    const parameter = locals.has(name) ? undefined : this.scope.parameters?.get(name)
    if (parameter) return parameter
    const data = storeOf(name).get(name)
    if (data !== undefined) {
      const store = storeOf(name)
      return [{ text: data, type: typeIn(store, name), data: true, carried: isCarried(store, name) }]
    }
    const override = overrides.get(name)
    if (override !== undefined) return this.literal(name, override)
    const definition = definitionOf(name, collections, entry)
    const value = environment.values.get(name)
    // In `@host = {{host}}`, the second is the environment's.
    if (definition && !(value && this.#stack.has(definition))) {
      if (definition.error) throw definition.error
      if (definition.literal)
        return [{ text: definition.text, data: true, carried: true, secret: isSecretName(name) }]
      return this.inside(name, definition, place, definition.isBlock ? String : unescaped)
    }
    if (value) return this.fromEnvironment(name, value, place)
    const member = memberOf(name)
    if (!member || chainOf(name) || name.includes('[*]')) return undefined
    const json = storeOf(member.root).get(member.root)
    if (json === undefined) return undefined
    const carried = isCarried(storeOf(member.root), member.root)
    return andThen(
      selectFromBody(json, member.path, place),
      (part) => part && [{ ...part, data: true, carried }],
    )
  }

  fromEnvironment(name: string, value: EnvironmentValue, place: Location): Eventual<Piece[]> {
    if (value.error) throw value.error
    const found = value.literal ? [{ text: value.text }] : this.inside(name, value, place)
    if (!value.secret) return found
    return andThen(found, (pieces) => {
      this.scope.onSecret(join(pieces, 'text'))
      return pieces.map((piece) => ({ ...piece, secret: true }))
    })
  }

  inside(
    name: string,
    value: SourceText,
    place: Location,
    read?: (text: string) => string,
  ): Eventual<Piece[]> {
    this.#stack.push(name, value, place)
    return andThen(this.pieces(value, read), (pieces) => {
      this.#stack.pop()
      return pieces
    })
  }
}

/** Make one for each request: a definition keeps its dynamic values for as long as this lives. */
export function expander(scope: VariableScope): Expand {
  let generated: Generated | undefined
  return (written, context, onType) => {
    if (!written.text.includes('{{')) return written.text
    generated ??= new Map()
    return andThen(new Expansion(scope, generated).pieces(written), (pieces) => {
      if (pieces.length === 1) onType?.(pieces[0]?.type)
      return join(pieces, context)
    })
  }
}

/** Expanded but not joined, so that data in it is still escaped for wherever it comes to stand. */
export function piecesOf(written: SourceText, scope: VariableScope): Eventual<Piece[]> {
  return new Expansion(scope, new Map()).pieces(written)
}

/** The value of one variable, unescaped, or undefined if it has none. */
export async function lookUp(name: string, scope: VariableScope): Promise<string | undefined> {
  const place = scope.entry?.url.place ?? { file: scope.collections[0]?.file ?? '' }
  const found = await new Expansion(scope, new Map()).find(name, place)
  return found instanceof OnwireError ? undefined : join(found, 'text')
}
