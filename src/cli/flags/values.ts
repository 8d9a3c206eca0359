import { type OnwireError, usageError } from '../../core/errors.ts'
import { excerpt } from '../../core/printable.ts'
import { parseDuration, parseSize } from '../../core/units.ts'
import type { Flag } from './definition.ts'

/** The flags given to one command, read by long name. A bad value is refused in the flag's name. */
export class FlagValues {
  readonly #flags: ReadonlyMap<string, Flag>
  readonly #given: ReadonlyMap<string, readonly string[]>

  /** `given` holds each flag's values in order; a switch that is on has none. */
  constructor(flags: readonly Flag[], given: ReadonlyMap<string, readonly string[]>) {
    this.#flags = new Map(flags.map((flag) => [flag.name, flag]))
    this.#given = given
  }

  entries(): Iterable<[string, readonly string[]]> {
    return this.#given
  }

  /** The definitions of the flags that were given. */
  definitions(): Flag[] {
    return [...this.#given.keys()].flatMap((name) => this.#flags.get(name) ?? [])
  }

  /** The same command's flags with other values. */
  with(given: ReadonlyMap<string, readonly string[]>): FlagValues {
    return new FlagValues([...this.#flags.values()], given)
  }

  has(name: string): boolean {
    return this.#given.has(name)
  }

  list(name: string): readonly string[] {
    return this.#given.get(name) ?? []
  }

  text(name: string): string | undefined {
    return this.list(name).at(-1) ?? this.#flags.get(name)?.default
  }

  /** In milliseconds. */
  duration(name: string): number | undefined {
    return this.#parsed(name, parseDuration, 'a duration', 'write it as 500ms, 2s, 1m30s or bare seconds')
  }

  /** In bytes. */
  size(name: string): number | undefined {
    return this.#parsed(name, parseSize, 'a size', 'write it as 512, 64k or 10M')
  }

  integer(name: string, min: number = 0, max: number = Number.MAX_SAFE_INTEGER): number | undefined {
    const range = max === Number.MAX_SAFE_INTEGER ? `of ${min} or more` : `from ${min} to ${max}`
    const parse = (text: string): number | undefined =>
      /^\d+$/.test(text) && Number(text) >= min && Number(text) <= max ? Number(text) : undefined
    return this.#parsed(name, parse, `a whole number ${range}`)
  }

  /** Refuses flags that contradict each other, or have a value that is not on offer. */
  validate(): void {
    for (const [name, values] of this.#given) {
      const flag = this.#flags.get(name)
      const rival = flag?.conflicts?.find((other) => this.has(other))
      if (rival) throw usageError(`--${name} and --${rival} contradict each other`, 'use one of them')
      const stray = values.find((value) => flag?.choices?.includes(value) === false)
      if (stray !== undefined) throw badValue(name, stray, `one of ${flag?.choices?.join(', ')}`)
    }
  }

  /** Refuses a flag without the one it depends on. That one may come from the config, so this is asked later. */
  validateNeeds(excused: readonly string[] = []): void {
    for (const flag of this.definitions()) {
      const { name } = flag
      if (!excused.includes(name) && flag.needs && !flag.needs.some((other) => this.has(other))) {
        const needed = flag.needs.map((other) => `--${other}`).join(' or ')
        throw usageError(
          `--${name} cannot be used without ${needed}`,
          `add ${needed}, or leave out --${name}`,
        )
      }
    }
  }

  #parsed(
    name: string,
    parse: (text: string) => number | undefined,
    wanted: string,
    hint?: string,
  ): number | undefined {
    const text = this.text(name)
    if (text === undefined) return undefined
    const value = parse(text)
    if (value === undefined) throw badValue(name, text, wanted, hint)
    return value
  }
}

export function badValue(name: string, text: string, wanted: string, hint?: string): OnwireError {
  return usageError(`--${name} takes ${wanted}, not ${excerpt(text)}`, hint)
}
