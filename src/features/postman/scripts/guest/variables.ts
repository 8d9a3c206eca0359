// `pm.environment` and the other variable scopes, and the older `postman.*Variable` functions.
import type { HostCall, ScopeName } from '../model.ts'
import type { defineLists } from './lists.ts'

export interface Scope {
  get(key: unknown): unknown
  has(key: unknown): boolean
  set(key: unknown, value: unknown): unknown
  unset(key: unknown): unknown
  clear(): unknown
  replaceIn(template: unknown): unknown
  toObject(): Record<string, unknown>
  toJSON(): object
  readonly values: unknown
  readonly name: unknown
}

export interface Variables {
  scope(name: ScopeName | null): Scope
  /** The older functions also keep the global object `copy` up to date. */
  legacy(kind: string, store: Scope, copy: 'environment' | 'globals'): object
}

export function defineVariables(host: HostCall, lists: ReturnType<typeof defineLists>): Variables {
  const { parse, stringify } = JSON

  /** With no name, it reads every scope, narrowest first, and writes the local one. */
  function scope(name: ScopeName | null): Scope {
    const toObject = (): Record<string, unknown> => host('variables', name)
    return {
      get: (key: unknown) => host<{ value: unknown } | null>('get', name, String(key))?.value,
      has: (key: unknown) => host('get', name, String(key)) !== null,
      set: (key: unknown, value: unknown) =>
        host('set', name ?? 'local', String(key), ...(value === undefined ? [] : [value])),
      unset: (key: unknown) => host('unset', name ?? 'local', String(key)),
      clear: () => host('clear', name ?? 'local'),
      replaceIn: (template: unknown): unknown =>
        template === undefined
          ? template
          : parse(stringify(template), (_, each) =>
              typeof each === 'string' ? host('replace', each, name) : each,
            ),
      toObject,
      toJSON: () => ({
        values: Object.entries(toObject()).map(([key, value]) => ({ type: 'any', value, key })),
      }),
      get values(): unknown {
        return new lists.List(
          Object.entries(toObject()).map(([key, value]) => ({ key, value })),
          'query',
        )
      },
      get name(): unknown {
        return name === 'environment' ? host('environmentName') : undefined
      },
    }
  }

  const legacy = (kind: string, store: Scope, copy: 'environment' | 'globals'): object => {
    const view = (): Record<string, unknown> => Reflect.get(globalThis, copy)
    return {
      [`get${kind}Variable`]: store.get,
      [`set${kind}Variable`](key: string, value: unknown): void {
        view()[key] = value || value === false ? String(value) : value
        store.set(key, view()[key])
      },
      [`clear${kind}Variable`](key: string): void {
        delete view()[key]
        store.unset(key)
      },
      [`clear${kind}Variables`](): void {
        Reflect.set(globalThis, copy, {})
        store.clear()
      },
    }
  }
  return { scope, legacy }
}
