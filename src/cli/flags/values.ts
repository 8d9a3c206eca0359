import {
  badValue as badSetting,
  duration,
  integer,
  type ValueType,
} from '../../client/settings/value-types.ts'
import { type OnwireError, usageError } from '../../core/errors.ts'
import type { Note } from '../../core/events.ts'
import type { Flag } from './definition.ts'

export type Occurrence = readonly [name: string, value: string]

/** The flags given to one command, read by long name. A bad value is refused in the flag's name. */
export class FlagValues {
  readonly #flags: ReadonlyMap<string, Flag>
  readonly #given: ReadonlyMap<string, readonly string[]>
  readonly #sequence: readonly Occurrence[]

  /** `given` holds each flag's values in order; a switch that is on has none. */
  constructor(
    flags: readonly Flag[],
    given: ReadonlyMap<string, readonly string[]>,
    sequence: readonly Occurrence[] = [],
  ) {
    this.#sequence = sequence
    this.#flags = new Map(flags.map((flag) => [flag.name, flag]))
    this.#given = given
  }

  /** The definitions of the flags that were given. */
  definitions(): Flag[] {
    return [...this.#given.keys()].flatMap((name) => this.#flags.get(name) ?? [])
  }

  /** The same flags, with a switch that the command implies. */
  withSwitch(name: string): FlagValues {
    return new FlagValues([...this.#flags.values()], new Map([...this.#given, [name, []]]), this.#sequence)
  }

  has(name: string): boolean {
    return this.#given.has(name)
  }

  list(name: string): readonly string[] {
    return this.#given.get(name) ?? []
  }

  /** The values of several flags, in the order of the command line. */
  inOrder(names: RegExp): Occurrence[] {
    return this.#sequence.filter(([name]) => names.test(name))
  }

  text(name: string): string | undefined {
    return this.list(name).at(-1) ?? this.#flags.get(name)?.default
  }

  /** In milliseconds. */
  duration(name: string): number | undefined {
    return this.parsed(name, duration)
  }

  integer(name: string, min?: number, max?: number): number | undefined {
    return this.parsed(name, integer(min, max))
  }

  parsed<Value>(name: string, type: ValueType<Value>): Value | undefined {
    const text = this.text(name)
    return text === undefined ? undefined : type.parse(text, `--${name}`)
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

  /** A warning for each flag whose earlier values are dropped. The values stay out of it: they may be secrets. */
  repeats(): Note[] {
    return this.definitions().flatMap(({ name, short, repeatable }): Note[] => {
      const values = this.list(name)
      if (repeatable || new Set(values).size < 2) return []
      const message = `--${name}${short ? ` (-${short})` : ''} was given ${values.length} times, and only the last counts`
      return [{ level: 'warning', code: 'repeated-flag', message }]
    })
  }

  /** Refuses a flag without the one it depends on. That one may come from the config, so this is asked later. */
  validateNeeds(configured: readonly (string | undefined)[] = []): void {
    for (const flag of this.definitions()) {
      const { name } = flag
      if (flag.needs && !flag.needs.some((other) => this.has(other) || configured.includes(other))) {
        const needed = flag.needs.map((other) => `--${other}`).join(' or ')
        throw usageError(
          `--${name} cannot be used without ${needed}`,
          `add ${needed}, or leave out --${name}`,
        )
      }
    }
  }
}

export function badValue(name: string, text: string, wanted: string, hint?: string): OnwireError {
  return badSetting(`--${name}`, text, wanted, hint)
}
