// The captures and globals that last from one run to the next, and the text that keeps them.
import { dirname, relative, resolve, sep } from 'node:path'
import { OnwireError } from '../../core/errors.ts'
import { tryParseJson } from '../../core/json.ts'
import { isObject, type Json } from '../query/json-value.ts'
import type { Suite } from '../suite.ts'
import { definitionOf } from '../variables/definitions.ts'
import { VariableStore } from '../variables/store.ts'

const version = 1

interface Kept {
  environment: string | null
  /** The collection that set it, from the state file's folder and with forward slashes. */
  file: string
  name: string
  value: string
  /** It decides how the value is escaped. */
  source: 'capture' | 'script'
}

/** The latest is last. */
type Values = Map<string, Kept>

const keyOf = ({ environment, file, name }: Kept): string => JSON.stringify([environment, file, name])

function isKept(item: unknown): item is Kept {
  const { environment, file, name, value, source } = Object(item)
  return (
    (environment === null || typeof environment === 'string') &&
    [file, name, value].every((each) => typeof each === 'string') &&
    (source === 'capture' || source === 'script')
  )
}

/** An empty text is an empty state, so that a file from mktemp will do. */
function parse(text: string, path: string): Values {
  if (text.trim() === '') return new Map()
  const refuse = (problem: string, hint = 'give --state another name, or delete the file'): OnwireError =>
    new OnwireError('bad-input', `${path} ${problem}`, { hint })
  const root: Json | undefined = tryParseJson(text)
  if (!isObject(root) || root.format !== 'onwire-state')
    throw refuse('is not a state file of onwire, or is damaged')
  if (typeof root.version === 'number' && root.version > version)
    throw refuse(
      `is a state file of version ${root.version}, and this onwire reads ${version}`,
      'update onwire, or give --state another name',
    )
  const values: unknown = root.values
  if (root.version !== version || !Array.isArray(values) || !values.every(isKept))
    throw refuse('is a damaged state file')
  return new Map(values.map((kept) => [keyOf(kept), kept]))
}

function apply(values: Values, key: string, kept: Kept | undefined): void {
  values.delete(key)
  if (kept) values.set(key, kept)
}

export class RunState {
  readonly #path: string
  readonly #values: Values
  /** In order. Undefined removes the value. */
  readonly #changes: [string, Kept | undefined][] = []

  constructor(text: string, path: string) {
    this.#path = path
    this.#values = parse(text, path)
  }

  /** As within a run, a file takes another's value only for a name that it neither supplies nor defines. */
  valuesFor(suite: Suite): VariableStore {
    const store = new VariableStore()
    for (const { name, value, source } of this.#visibleTo(suite))
      if (source === 'capture') store.setData(name, value)
      else store.set(name, value)
    return store
  }

  /** `before` is what the file started with. */
  record(suite: Suite, before: ReadonlyMap<string, string>, after: VariableStore): void {
    const change = (key: string, kept?: Kept): void => {
      this.#changes.push([key, kept])
      apply(this.#values, key, kept)
    }
    for (const kept of this.#visibleTo(suite))
      if (before.has(kept.name) && !after.has(kept.name)) change(keyOf(kept))
    for (const [name, value] of after) {
      if (before.get(name) === value) continue
      const kept: Kept = {
        ...this.#originOf(suite),
        name,
        value,
        source: after.isData(name) ? 'capture' : 'script',
      }
      change(keyOf(kept), kept)
    }
  }

  /** `current` is the file's text now. What another run has written to it meanwhile stays. */
  textOver(current: string): string {
    const values = parse(current, this.#path)
    for (const [key, kept] of this.#changes) apply(values, key, kept)
    return `${JSON.stringify({ format: 'onwire-state', version, values: [...values.values()] }, null, 2)}\n`
  }

  #originOf({ environment, collections }: Suite): Pick<Kept, 'environment' | 'file'> {
    const file = relative(dirname(resolve(this.#path)), resolve(collections[0]?.file ?? ''))
    return { environment: environment.name ?? null, file: file.replaceAll(sep, '/') }
  }

  #visibleTo(suite: Suite): Kept[] {
    const own = this.#originOf(suite)
    const isOpen = (name: string): boolean =>
      !suite.supplies(name) && !definitionOf(name, suite.collections, undefined)
    return [...this.#values.values()].filter(
      ({ environment, file, name }) => environment === own.environment && (file === own.file || isOpen(name)),
    )
  }
}
