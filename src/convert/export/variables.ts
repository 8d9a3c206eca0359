// Expands {{variables}} as a run would, but with a mark for whatever is secret or not known yet.
import { setByScripts } from '../../collection/check.ts'
import { definitionOf } from '../../collection/definitions.ts'
import type { Step } from '../../collection/directives.ts'
import type { Environment } from '../../collection/environment.ts'
import type { EnvironmentValue } from '../../collection/environment-file.ts'
import type { Collection, Expand, Written } from '../../collection/model.ts'
import { expander } from '../../collection/scope.ts'
import type { Suite } from '../../collection/suite.ts'
import { callOf, chainOf, memberOf, type Reference, referencesIn } from '../../collection/template.ts'
import { isSecretName } from '../../core/secret.ts'
import type { Disclosure } from './parcel.ts'

export interface Given extends Disclosure {
  overrides: ReadonlyMap<string, string>
  processEnv: Readonly<Record<string, string | undefined>>
}

const generated = /\{\{[ %]*\$(uuid|guid|random|timestamp|isoTimestamp|datetime|localDatetime)/

/** Stands where --var does, which is asked before any definition. */
class Answers extends Map<string, string> {
  answer: (name: string) => string | undefined = () => undefined

  override get(name: string): string | undefined {
    return this.answer(name)
  }
}

export class Variables {
  readonly #suite: Suite
  readonly #given: Given
  readonly #environment: Environment
  readonly #collections: Map<Collection, Collection>

  constructor(suite: Suite, given: Given) {
    this.#suite = suite
    this.#given = given
    const { values, shared, dotenv } = suite.environment
    this.#environment = {
      ...suite.environment,
      values: this.#covered(values),
      shared: this.#covered(shared, 'shared '),
      dotenv: this.#covered(dotenv, 'dotenv '),
    }
    const defused = (collection: Collection): Collection => ({
      ...collection,
      variables: collection.variables.map(({ name, value }) => ({ name, value: this.#defused(value) })),
    })
    this.#collections = new Map(suite.collections.map((each) => [each, defused(each)]))
  }

  /** `onGenerated` is told when a random value or a time is made up. */
  expanderFor(step: Step, onGenerated: () => void): Expand {
    const { entry } = step
    const { blanks, overrides, processEnv, showSecrets } = this.#given
    const collections = this.#suite.scopeOf(step).map((each) => this.#collections.get(each) ?? each)
    const scripted = setByScripts({ ...entry, after: [] }, step.collection.folder)
    const answers = new Answers(overrides)
    answers.answer = (name) => {
      if (blanks.isMark(`{{${name}}}`)) return `{{${name}}}`
      const override = overrides.get(name)
      const definition = definitionOf(name, collections, entry) ?? this.#environment.values.get(name)
      const isScripted = [...scripted.locals, ...scripted.globals].includes(name)
      const source = isScripted ? 'set by a script' : this.#laterSource(name, step, definition !== undefined)
      const label = name.replace(/\.response\.(body|headers)/, '')
      if (override === undefined && source) return blanks.mark(name, label, `${name}, ${source}`)
      if ((override ?? definition) !== undefined && !showSecrets && isSecretName(name))
        return this.#secret(name)
      if (override === undefined && generated.test(definition?.text ?? '')) onGenerated()
      return override
    }
    const fromRow = (name: string): string | undefined =>
      step.data && blanks.mark(name, name, `${name}, from a row of @data`)
    const expand = expander({
      entry,
      collections,
      processEnv,
      locals: new Map(),
      globals: new Map(),
      allowExec: false,
      overrides: answers,
      environment: this.#environment,
      resolvers: [fromRow],
      response: async () => undefined,
      produce: async () => {},
      onSecret: () => {},
    })
    return (written, setting) => {
      if (generated.test(written.text)) onGenerated()
      return expand(this.#defused(written), setting)
    }
  }

  /** Where a run would get the value, if only a run can. */
  #laterSource(name: string, step: Step, isDefined: boolean): string | undefined {
    if (step.prompts.some((prompt) => prompt.name === name)) return 'asked for by @prompt'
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

  #secret(name: string, source: string = ''): string {
    return this.#given.blanks.mark(source + name, name, `the secret ${name}`)
  }

  #covered(values: Map<string, EnvironmentValue>, source?: string): Map<string, EnvironmentValue> {
    const cover = (name: string, value: EnvironmentValue): EnvironmentValue => {
      if (this.#given.showSecrets || !(value.secret || isSecretName(name)))
        return value.literal ? value : { ...value, ...this.#defused(value) }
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
    return new Map([...values].map(([name, value]) => [name, cover(name, value)]))
  }

  /** With a mark for each reference that would run a command or read a secret from the process. */
  #defused(written: Written): Written {
    let [text, end] = ['', 0]
    for (const reference of referencesIn(written)) {
      const mark = this.#markFor(reference)
      if (!mark) continue
      text += written.text.slice(end, reference.offset) + (reference.encode ? `{{%${mark.slice(2)}` : mark)
      end = reference.offset + reference.source.length
    }
    return end === 0 ? written : { ...written, text: text + written.text.slice(end) }
  }

  #markFor({ expression, place }: Reference): string | undefined {
    const { blanks, processEnv, showSecrets } = this.#given
    const { name, rest } = callOf(expression)
    const where = `on line ${place.line} of ${place.file}`
    if (name === '$exec') return blanks.mark(expression, 'output', `the output of the command ${where}`)
    if (name === '$totp') return blanks.mark(expression, 'otp', `the one-time password ${where}`)
    if (name !== '$env' && name !== '$processEnv') return undefined
    // The name is itself a variable, so nothing tells whether the value is a secret.
    if (/[%{]/.test(rest))
      return showSecrets ? undefined : blanks.mark(expression, rest, `the environment variable ${where}`)
    const isKnown = Object.hasOwn(processEnv, rest) && (showSecrets || !isSecretName(rest))
    return isKnown || rest === '' ? undefined : blanks.inherited(rest)
  }
}
