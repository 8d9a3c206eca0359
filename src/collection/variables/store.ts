// The variables that get their values while a run goes on.
import { isSecretName } from '../../core/secret.ts'
import { keepType, typeIn, type ValueType } from './typed.ts'

/**
 * `set` is for scripts, whose values are sent as the editors and Postman send them. `setData` is for
 * `@capture`, `@data` and prompts, whose values are escaped in full.
 */
export class VariableStore extends Map<string, string> {
  #data: Set<string> | undefined
  #secretNames: Set<string> | undefined

  static ofData(...sources: ReadonlyMap<string, string>[]): VariableStore {
    const store = new VariableStore()
    for (const values of sources)
      for (const [name, value] of values) store.setData(name, value, typeIn(values, name))
    return store
  }

  override set(name: string, value: string, type?: ValueType): this {
    this.#data?.delete(name)
    if (isSecretName(name)) this.#secretNames = (this.#secretNames ?? new Set()).add(name)
    keepType(super.set(name, value), name, type)
    return this
  }

  setData(name: string, value: string, type?: ValueType): void {
    this.set(name, value, type)
    this.#data = (this.#data ?? new Set()).add(name)
  }

  /** Takes over one value, its type, and how it is escaped. */
  copy(name: string, from: ReadonlyMap<string, string>): void {
    const value = from.get(name)
    if (value === undefined) this.delete(name)
    else if (isCarried(from, name)) this.set(name, value, typeIn(from, name))
    else this.setData(name, value, typeIn(from, name))
  }

  /** The values that have a credential's name, in a time that does not grow with the number of the others. */
  eachSecret(tell: (value: string) => void): void {
    for (const name of this.#secretNames ?? []) if (this.has(name)) tell(super.get(name) ?? '')
  }

  isData(name: string): boolean {
    return this.#data?.has(name) ?? false
  }
}

export function isCarried(values: ReadonlyMap<string, string>, name: string): boolean {
  return values instanceof VariableStore && !values.isData(name)
}
