// Names for requests, files and variables.

import type { Operation } from './api.ts'
import { stringOf, stringsOf } from './source.ts'

export const tagOf = ({ node }: Operation): string => stringsOf(node.tags)[0] || 'default'

export function requestNameOf({ node, method, path }: Operation): string {
  return stringOf(node.operationId) || [method.toLowerCase(), ...(path.match(/\w+/g) ?? [])].join('_')
}

export function wordsOf(name: string): string[] {
  return (
    name
      .replace(/(?<=[a-z\d])(?=[A-Z])/g, ' ')
      .toLowerCase()
      .match(/[a-z\d]+/g) ?? []
  )
}

export function camelCase(words: readonly string[]): string {
  return words.map((word, index) => (index ? word.charAt(0).toUpperCase() + word.slice(1) : word)).join('')
}

export function singular(noun: string): string {
  return noun.replace(/ies$/, 'y').replace(/(?<=ch|sh|ss|x|stat?us)es$|(?<![su])s$/, '')
}

/** Hands out words that can name a variable, an environment or a schema, none of them twice. */
export class UniqueNames {
  readonly #taken = new Set<string>()
  readonly #counts = new Map<string, number>()
  readonly #outer: UniqueNames | undefined

  /** The names that `outer` has given are avoided too. */
  constructor(outer?: UniqueNames) {
    this.#outer = outer
  }

  has(name: string): boolean {
    return this.#taken.has(name) || this.#outer?.has(name) === true
  }

  take(text: string, fallback: string): string {
    const parts = text.slice(0, 80).match(/[A-Za-z\d][\w-]*/g) ?? [fallback]
    const word = parts.join('_').replace(/^\d/, '_$&')
    let count = this.#counts.get(word) ?? 1
    const numbered = (): string => (count === 1 ? word : `${word}_${count}`)
    while (this.has(numbered())) count++
    this.#counts.set(word, count)
    this.#taken.add(numbered())
    return numbered()
  }
}
