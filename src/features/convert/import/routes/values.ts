// What an expression is known to stand for. `undefined` means that it is not known.
import type { Router } from './router.ts'
import type { ClassNode, FunctionNode } from './syntax/tree.ts'

export type Language = 'javascript' | 'python' | 'go' | 'java'

export interface SourceFile {
  /** From the top of the code base, with forward slashes. */
  path: string
  language: Language
  text: string
}

export interface Site {
  file: SourceFile
  at: number
}

export type Value =
  string | number | boolean | null | undefined | Value[] | Scope | Closure | Class | External | Router

/** Stands in a string for a part that is not known. */
export const GAP = '\0'

/** Names and their values: a block's variables, a module, or an object. */
export class Scope {
  readonly #values = new Map<string, Value | (() => Value)>()
  /** Asked in turn for a name that is not here. */
  readonly fallbacks: ((name: string) => Value)[] = []
  readonly parent: Scope | undefined
  file: SourceFile | undefined
  /** Set for an instance. */
  type: Class | undefined
  #searching: Set<string> | undefined

  constructor(parent?: Scope) {
    this.parent = parent
    this.file = parent?.file
  }

  has(name: string): boolean {
    return this.#values.has(name)
  }

  /** A function is called on first use. */
  set(name: string, value: Value | (() => Value)): this {
    this.#values.set(name, value)
    return this
  }

  get(name: string): Value {
    const value = this.#values.get(name)
    if (typeof value === 'function') {
      this.#values.delete(name)
      const found = value()
      this.#values.set(name, found)
      return found
    }
    if (value !== undefined || this.has(name) || this.fallbacks.length === 0) return value
    this.#searching ??= new Set()
    if (this.#searching.has(name)) return undefined
    this.#searching.add(name)
    try {
      let found: Value
      for (const fallback of this.fallbacks) found ??= fallback(name)
      return found
    } finally {
      this.#searching.delete(name)
    }
  }

  entries(): [string, Value][] {
    return [...this.#values.keys()].map((name) => [name, this.get(name)])
  }

  /** The nearest scope that has this name. */
  holderOf(name: string): Scope | undefined {
    return this.has(name) || this.get(name) !== undefined ? this : this.parent?.holderOf(name)
  }
}

export class Closure {
  readonly node: FunctionNode
  readonly scope: Scope
  /** What a method was taken from. */
  readonly self: Value

  constructor(node: FunctionNode, scope: Scope, self?: Value) {
    this.node = node
    this.scope = scope
    this.self = self
  }
}

export class Class {
  readonly node: ClassNode
  readonly scope: Scope
  /** The fields that have been read or set through the class itself. */
  readonly statics: Scope = new Scope()

  constructor(node: ClassNode, scope: Scope) {
    this.node = node
    this.scope = scope
  }
}

export interface Arguments {
  args: Value[]
  named: Scope
}

/** Something from outside the code base, by the way it was reached: `express.Router`, `zod.z.string()`. */
export class External {
  readonly path: string
  /** Of the call that gave it. */
  readonly call: Arguments | undefined
  /** What it is a member or a result of. */
  readonly from: External | undefined

  constructor(path: string, call?: Arguments, from?: External) {
    this.path = path.slice(-200)
    this.call = call
    this.from = from
  }

  get name(): string {
    return /(\w*)(\(\))*$/.exec(this.path)?.[1] ?? ''
  }
}

export const isKnown = (value: Value): boolean =>
  value !== undefined && value !== null && !(value instanceof External)
export const isText = (value: Value): value is string => typeof value === 'string' && !value.includes(GAP)
export const textOf = (value: Value): string =>
  typeof value === 'string' || typeof value === 'number' ? String(value) : GAP
export const listed = (value: Value): Value[] => (Array.isArray(value) ? value : [value])
export const fieldOf = (value: Value, name: string): Value =>
  value instanceof Scope ? value.get(name) : undefined

/** An option as text: `absent` if it was not given, and a gap if it was but is not known. */
export function optionOf(options: Value, name: string, absent = ''): string {
  if (!(options instanceof Scope)) return absent
  const value = options.get(name)
  return value === null || (value === undefined && !options.has(name)) ? absent : textOf(value)
}

/** One value for two that are both possible. Two texts that differ give no answer. */
export function either(a: Value, b: Value): Value {
  if (typeof a === 'string' || typeof b === 'string') return a === b || b === null ? a : a === null ? b : GAP
  if (Array.isArray(a) && Array.isArray(b)) return a.some(isKnown) ? a : b
  return isKnown(a) ? a : isKnown(b) ? b : (a ?? b)
}
