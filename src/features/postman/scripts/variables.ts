// Postman's five scopes, and its rules for {{variables}}.

import type { EnvironmentRow } from '../../../collection/runner/context.ts'
import type { StepContext } from '../../../collection/runner/step-run.ts'
import { tooLarge, unescaped } from '../../../collection/variables/definitions.ts'
import { generator } from '../../../collection/variables/dynamic.ts'
import { type Location, unlessRefused } from '../../../core/errors.ts'
import { tryParseJson } from '../../../core/json.ts'
import { limits } from '../../../core/limits.ts'
import { isSecretName } from '../../../core/secret.ts'
import { formatSize } from '../../../core/units.ts'
import type { ScopeName } from './model.ts'
import { exactList, exactName, isDynamicName, plainName, scopeLists, typedLists } from './names.ts'

export interface Variable {
  key: string
  value: unknown
  /** Set when the value stands in a file. Any other is data, from a script or a row. */
  place?: Location
  /** Its text, from a file, is JSON. */
  isTyped?: boolean
}

const overridden: Location = { file: '--var' }

type Sources = StepContext['sources']

const narrowestFirst: ScopeName[] = ['local', 'data', 'environment', 'collection', 'globals']
/** Postman substitutes this many times, and leaves what is left. */
export const substitutionDepth = 19

/** Text from an imported file, as Postman had it. */
export function withoutEscapes(text: string): string {
  return text.replace(/\{\{_(cr)?\}\}/g, (_, cr) => (cr ? '\r' : '')).replace(/\{\{%(?=[^{}]*\}\})/g, '{{')
}

/** A value as it stands in a request. */
export const textOf = (value: unknown): string => (value === undefined ? '' : String(value))

export function dynamicValue(name: string): string | undefined {
  return unlessRefused(() =>
    isDynamicName(name) ? generator(name, '', { file: '' })(new Date()) : undefined,
  )
}

export class Variables {
  readonly #scopes: Record<ScopeName, Map<string, Variable>> = {
    local: new Map(),
    data: new Map(),
    environment: new Map(),
    collection: new Map(),
    globals: new Map(),
  }
  /** What `sources.globals` held when it was last read or written here. */
  readonly #captured = new Map<string, string>()
  /** The exact names in use. Any other name is known by its plain one. */
  readonly #exact = new Set<string>()
  readonly #isShared: boolean
  #sources: Sources

  /** With `isShared`, the file's other requests see what scripts set. */
  constructor(sources: Sources, isShared: boolean) {
    this.#sources = sources
    this.#isShared = isShared
    const { environment, collections, overrides } = sources
    const defaults = new Map<string, Variable>()
    const takeListed = (): void => {
      this.#takeExact(defaults)
      for (const scope of ['environment', 'globals'] as const) {
        for (const name of String(defaults.get(scopeLists[scope])?.value ?? '').split(' ')) {
          const variable = defaults.get(name)
          if (variable) this.#scopes[scope].set(plainName(name), variable)
          defaults.delete(name)
        }
        defaults.delete(scopeLists[scope])
      }
    }
    for (const [key, { text, place }] of environment.shared) defaults.set(key, { key, value: text, place })
    takeListed()
    for (const { name, value } of collections.toReversed().flatMap(({ variables }) => variables))
      defaults.set(name, { key: name, value: unescaped(value.text), place: value.place })
    takeListed()
    for (const [key, variable] of defaults)
      if (key !== '_' && key !== '_cr') this.#scopes.collection.set(plainName(key), variable)
    for (const [key, value] of environment.values) {
      if (value === environment.shared.get(key)) continue
      const text = value.literal ? value.text.replace(/\{(?=\{)/g, '{{{_}}') : value.text
      this.#scopes.environment.set(plainName(key), { key, value: text, place: value.place })
    }
    this.#takeExact(this.#scopes.environment)
    for (const [scope, list] of Object.entries(typedLists)) {
      for (const name of String(this.find(list)?.value ?? '').split(' ')) {
        const variable = this.find(name, scope as ScopeName)
        if (variable) variable.isTyped = true
      }
      for (const each of narrowestFirst) this.unset(each, list)
    }
    for (const [key, text] of overrides) {
      const value = text.replace(/\{(?=\{)/g, '{{{_}}')
      this.#scopes.environment.set(this.nameOf(key), { key, value, place: overridden })
    }
  }

  #takeExact(from: Map<string, Variable>): void {
    for (const name of String(from.get(exactList)?.value ?? '').split(' ')) if (name) this.#exact.add(name)
    from.delete(exactList)
  }

  /** The name under which a variable is kept. */
  nameOf(key: string): string {
    return this.#exact.size > 0 && this.#exact.has(exactName(key)) ? exactName(key) : plainName(key)
  }

  /** Starts a request. It sees the iteration's row, its own @data and prompts, and what @capture has kept. */
  enter(sources: Sources, row: ReadonlyMap<string, unknown>): void {
    this.#sources = sources
    this.clear('data')
    for (const [key, value] of [...row, ...sources.locals]) this.#put('data', key, value)
    for (const [key, value] of this.#captured) {
      if (sources.globals.has(key)) continue
      if (this.find(key, 'environment')?.value === value) this.#scopes.environment.delete(this.nameOf(key))
      this.#captured.delete(key)
    }
    for (const [key, value] of sources.globals) {
      if (this.#captured.get(key) !== value) this.#put('environment', key, value)
      this.#captured.set(key, value)
    }
  }

  /** With no scope, the narrowest that has it. */
  find(key: string, scope: ScopeName | null = null): Variable | undefined {
    const name = this.nameOf(key)
    for (const each of scope ? [scope] : narrowestFirst) {
      const variable = this.#scopes[each].get(name)
      if (variable) return variable
    }
    return undefined
  }

  /** As a script sees it. */
  read(variable: Variable): unknown {
    const { key, value, place, isTyped } = variable
    const shown = place ? withoutEscapes(String(value)) : value
    this.#noteSecret(key, shown)
    return isTyped ? (tryParseJson(String(shown)) ?? shown) : shown
  }

  /** The rows of an exported environment, as the run has changed them. */
  updated(rows: readonly EnvironmentRow[]): EnvironmentRow[] {
    const isChanged = ({ place }: Variable): boolean => !place || place === overridden
    const added = new Set([...this.#scopes.environment.values()].filter(isChanged))
    const kept = rows.flatMap<EnvironmentRow>((row) => {
      if (row.enabled === false || row.disabled) return row
      const variable = this.find(String(row.key), 'environment')
      if (!variable) return []
      added.delete(variable)
      return isChanged(variable) ? { ...row, value: this.read(variable) } : row
    })
    return [...kept, ...[...added].map((each) => ({ key: each.key, value: this.read(each), enabled: true }))]
  }

  toObject(scope: ScopeName | null): Record<string, unknown> {
    const all = (scope ? [scope] : narrowestFirst.toReversed()).flatMap((each) => [
      ...this.#scopes[each].values(),
    ])
    return Object.fromEntries(all.map((variable) => [variable.key, this.read(variable)]))
  }

  set(scope: ScopeName, key: string, value: unknown): void {
    this.#put(scope, key, value)
    if (!this.#isShared) return
    const text = typeof value === 'string' ? value : (JSON.stringify(value) ?? '')
    this.#sources.globals.set(this.nameOf(key), text)
    this.#captured.set(this.nameOf(key), text)
  }

  unset(scope: ScopeName, key: string): void {
    this.#scopes[scope].delete(this.nameOf(key))
  }

  clear(scope: ScopeName): void {
    this.#scopes[scope].clear()
  }

  /** `replaceIn`: only Postman's own names, so that no script or response can read the machine's variables. */
  replace(template: string, scope: ScopeName | null = null): string {
    let text = template
    for (let round = 0, before = ''; round < substitutionDepth && text !== before; round++) {
      let size = text.length
      before = text
      text = text.replace(/\{\{([^{}]*)\}\}/g, (whole, name: string) => {
        const variable = this.find(name, scope)
        const value = variable
          ? textOf(variable.isTyped ? variable.value : this.read(variable))
          : (dynamicValue(name) ?? whole)
        size += value.length
        if (size > limits.expansionBytes) throw tooLarge(formatSize(limits.expansionBytes), { file: '' })
        return value
      })
    }
    return text
  }

  #put(scope: ScopeName, key: string, value: unknown): void {
    this.#scopes[scope].set(this.nameOf(key), { key, value })
    this.#noteSecret(key, value)
  }

  #noteSecret(key: string, value: unknown): void {
    if (typeof value === 'string' && isSecretName(key) && !value.includes('{{')) this.#sources.onSecret(value)
  }
}
