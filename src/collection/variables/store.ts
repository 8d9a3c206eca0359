// The variables that get their values while a run goes on.

/**
 * `set` is for scripts, whose values are sent as the editors and Postman send them. `setData` is for
 * `@capture`, `@data` and prompts, whose values are escaped in full.
 */
export class VariableStore extends Map<string, string> {
  readonly #data = new Set<string>()

  static ofData(values: Iterable<readonly [string, string]>): VariableStore {
    const store = new VariableStore()
    for (const [name, value] of values) store.setData(name, value)
    return store
  }

  override set(name: string, value: string): this {
    this.#data.delete(name)
    return super.set(name, value)
  }

  setData(name: string, value: string): void {
    super.set(name, value)
    this.#data.add(name)
  }

  /** Takes over one value, and how it is escaped. */
  copy(name: string, from: ReadonlyMap<string, string>): void {
    const value = from.get(name)
    if (value === undefined) this.delete(name)
    else if (isCarried(from, name)) this.set(name, value)
    else this.setData(name, value)
  }

  isData(name: string): boolean {
    return this.#data.has(name)
  }
}

export function isCarried(values: ReadonlyMap<string, string>, name: string): boolean {
  return values instanceof VariableStore && !values.isData(name)
}
