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
