// Expands {{variables}} as a run would, but with a placeholder for whatever is secret or not known yet.

import { setByScripts } from '../../../collection/analysis/variables.ts'
import type { Suite } from '../../../collection/suite.ts'
import type { Step } from '../../../collection/syntax/directives.ts'
import type { Definition, Document, Expand, SourceText } from '../../../collection/syntax/document.ts'
import { indexName, loopNames } from '../../../collection/syntax/loop-directive.ts'
import {
  callOf,
  chainOf,
  memberOf,
  type Reference,
  referencesIn,
} from '../../../collection/syntax/template.ts'
import { definitionOf } from '../../../collection/variables/definitions.ts'
import type { Environment } from '../../../collection/variables/environment.ts'
import type { EnvironmentValue } from '../../../collection/variables/environment-file.ts'
import { expander } from '../../../collection/variables/scope.ts'
import { isPlaceholder } from '../../../core/placeholder.ts'
import { isSecretName, isSecretReference } from '../../../core/secret.ts'
import type { SecretOptions } from './placeholders.ts'

export interface VariableOptions extends SecretOptions {
  overrides: ReadonlyMap<string, string>
  processEnv: Readonly<Record<string, string | undefined>>
}

const generated = /\{\{[ %]*\$(uuid|guid|random|timestamp|isoTimestamp|datetime|localDatetime)/

/** Stands where --var does, which is asked before any definition. */
class LazyOverrides extends Map<string, string> {
  resolve: (name: string) => string | undefined = () => undefined

  override get(name: string): string | undefined {
    return this.resolve(name)
  }
}

export class ExportVariables {
  readonly #suite: Suite
  readonly #given: VariableOptions
  readonly #environment: Environment
  readonly #collections: Map<Document, Document>

  constructor(suite: Suite, given: VariableOptions) {
    this.#suite = suite
    this.#given = given
    const { values, shared, dotenv } = suite.environment
    this.#environment = {
      ...suite.environment,
      values: this.#redacted(values),
      shared: this.#redacted(shared, 'shared '),
      dotenv: this.#redacted(dotenv, 'dotenv '),
    }
    const withPlaceholders = (collection: Document): Document => ({
      ...collection,
      variables: collection.variables.map(({ name, value }) => ({
        name,
        value: value.literal ? value : this.#withPlaceholders(value),
      })),
    })
    this.#collections = new Map(suite.collections.map((each) => [each, withPlaceholders(each)]))
  }

  get defaultHeaders(): Definition[] {
    return this.#environment.defaultHeaders
  }

  /** `onGenerated` is told when a random value or a time is made up. */
  expanderFor(step: Step, onGenerated: () => void): Expand {
    const { entry } = step
    const { placeholders, overrides, processEnv, showSecrets } = this.#given
    const collections = this.#suite.scopeOf(step).map((each) => this.#collections.get(each) ?? each)
    const scripted = setByScripts({ ...entry, after: [] }, step.collection.folder)
    const lazyOverrides = new LazyOverrides(overrides)
    lazyOverrides.resolve = (name) => {
      if (isPlaceholder(`{{${name}}}`)) return `{{${name}}}`
      const override = overrides.get(name)
      const definition = definitionOf(name, collections, entry) ?? this.#environment.values.get(name)
      const isScripted = [...scripted.locals, ...scripted.globals].includes(name)
      const source = isScripted ? 'set by a script' : this.#laterSource(name, step, definition !== undefined)
      const label = name.replace(/\.response\.(body|headers)/, '')
      if (override === undefined && source) return placeholders.create(name, label, `${name}, ${source}`)
      if ((override ?? definition) !== undefined && !showSecrets && isSecretName(name))
        return this.#secret(name)
      if (override === undefined && !definition && this.#isPartOfSecret(name, step)) return this.#secret(name)
      if (override === undefined && generated.test(definition?.text ?? '')) onGenerated()
      return override
    }
    const fromRow = (name: string): string | undefined =>
      step.data && placeholders.create(name, name, `${name}, from a row of @data`)
    const expand = expander({
      entry,
      collections,
      processEnv,
      locals: new Map(),
      globals: new Map(),
      allowExec: false,
      overrides: lazyOverrides,
      environment: this.#environment,
      resolvers: [fromRow],
      response: async () => undefined,
      produce: async () => {},
      onSecret: () => {},
    })
    return (written, setting) => {
      if (generated.test(written.text)) onGenerated()
      return expand(this.#withPlaceholders(written), setting)
    }
  }

  /** Where a run would get the value, if only a run can. */
  #laterSource(name: string, step: Step, isDefined: boolean): string | undefined {
    if (step.prompts.some((prompt) => prompt.name === name)) return 'asked for by @prompt'
    if (loopNames(step.loop).includes(memberOf(name)?.root ?? name)) return 'from a turn of @loop'
    const chain = chainOf(name)
    if (chain)
      return !isDefined && this.#suite.named(chain.request, step) ? 'from another request' : undefined
    const supplier =
      this.#suite.supplierOf(name, step) ?? this.#suite.supplierOf(memberOf(name)?.root ?? name, step)
    if (!supplier) return undefined
    const lineOf = ({ entry }: Step): number => entry.url.place.line ?? 0
    const ranBefore = supplier.collection === step.collection && lineOf(supplier) < lineOf(step)
    if (isDefined && !ranBefore) return undefined
    return `captured by ${supplier.entry.name ?? `the request on line ${lineOf(supplier)}`}`
  }

  /** A path into JSON that is masked, or that a command gives. */
  #isPartOfSecret(name: string, step: Step): boolean {
    const root = chainOf(name) ? undefined : memberOf(name)?.root
    if (!root) return false
    const { values } = this.#suite.environment
    const value = definitionOf(root, this.#suite.scopeOf(step), step.entry) ?? values.get(root)
    if (value && /\{\{[ %]*\$exec\b/.test(value.text)) return true
    if (this.#given.showSecrets || !(value || this.#given.overrides.has(root))) return false
    const isWithin = (key: string): boolean => (memberOf(key)?.root ?? key) === root
    return (
      isSecretName(root) ||
      isSecretReference(name) ||
      [...values].some(([key, { secret }]) => secret && isWithin(key))
    )
  }

  #secret(name: string, source: string = ''): string {
    return this.#given.placeholders.create(source + name, name, `the secret ${name}`)
  }

  #redacted(values: Map<string, EnvironmentValue>, source?: string): Map<string, EnvironmentValue> {
    const redact = (name: string, value: EnvironmentValue): EnvironmentValue => {
      if (this.#given.showSecrets || !(value.secret || isSecretName(name)))
        return value.literal ? value : { ...value, ...this.#withPlaceholders(value) }
      // Made on first use, so that a variable that nothing reads takes no name.
      const secret = (): string => this.#secret(name, source)
      return {
        ...value,
        literal: true,
        get text(): string {
          return secret()
        },
      }
    }
    return new Map([...values].map(([name, value]) => [name, redact(name, value)]))
  }

  /** With a placeholder for each reference that would run a command or read a secret from the process. */
  #withPlaceholders(written: SourceText): SourceText {
    let [text, end] = ['', 0]
    for (const reference of referencesIn(written)) {
      const token = this.#placeholderFor(reference)
      if (!token) continue
      text += written.text.slice(end, reference.offset) + (reference.encode ? `{{%${token.slice(2)}` : token)
      end = reference.offset + reference.source.length
    }
    return end === 0 ? written : { ...written, text: text + written.text.slice(end) }
  }

  #placeholderFor({ expression, place, fallback }: Reference): string | undefined {
    const { placeholders, processEnv, showSecrets } = this.#given
    const { name, rest } = callOf(expression)
    const where = `on line ${place.line} of ${place.file}`
    if (name === '$exec')
      return placeholders.create(expression, 'output', `the output of the command ${where}`)
    if (name.startsWith('$auth.'))
      return placeholders.create(
        expression,
        'access token',
        `the OAuth 2 token ${where}, which you must fetch`,
      )
    if (name === indexName) return placeholders.create(name, 'index', 'the turn of @loop, from 0')
    if (name === '$totp') return placeholders.create(expression, 'otp', `the one-time password ${where}`)
    if (name !== '$env' && name !== '$processEnv') return undefined
    // The name is itself a variable, so nothing tells whether the value is a secret.
    if (/[%{]/.test(rest))
      return showSecrets
        ? undefined
        : placeholders.create(expression, rest, `the environment variable ${where}`)
    const isKnown = Object.hasOwn(processEnv, rest) && (showSecrets || !isSecretName(rest))
    const takesDefault = fallback !== undefined && !Object.hasOwn(processEnv, rest)
    return isKnown || takesDefault || rest === '' ? undefined : placeholders.inherited(rest)
  }
}
