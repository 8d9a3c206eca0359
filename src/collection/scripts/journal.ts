// A script's calls are synchronous, but substituting {{variables}} is not. So the script is stopped at
// such a call, and run again once the answer is there. The second time, the calls that it had
// already made are answered from this journal, so that nothing happens twice.
import { reasonOf } from '../../core/errors.ts'
import { limits } from '../../core/limits.ts'
import { formatSize } from '../../core/units.ts'

export type Bindings = Record<string, (...args: never[]) => unknown>

/** Calls the first function that has the name. */
export function callIn(tables: readonly Bindings[], name: string, args: never[]): unknown {
  for (const table of tables) if (Object.hasOwn(table, name)) return table[name]?.(...args)
  return undefined
}

const stop = '{"error":"stopped"}'
const failed = (error: unknown): string => JSON.stringify({ error: reasonOf(error) })
const answered = (value: unknown): string => JSON.stringify({ value })

export class Journal {
  /** Why the script must end for good. */
  overflow: string | undefined
  readonly #calls: readonly Bindings[]
  readonly #replies: string[] = []
  #position = 0
  #bytes = 0
  #waits = 0
  #pending: Promise<string> | undefined

  constructor(calls: readonly Bindings[]) {
    this.#calls = calls
  }

  get halted(): boolean {
    return this.#pending !== undefined || this.overflow !== undefined
  }

  answer(call: string): string {
    if (this.halted) return stop
    const reply = this.#replies[this.#position] ?? this.#perform(call)
    this.#position++
    return this.halted ? stop : reply
  }

  /** Waits for the answer that stopped the script. False when there is no need to run it again. */
  async resume(): Promise<boolean> {
    if (!this.#pending) return false
    this.#keep(await this.#pending)
    if (++this.#waits > limits.scriptSubstitutions)
      this.overflow = `the script substitutes variables over ${limits.scriptSubstitutions} times and was stopped`
    this.#pending = undefined
    this.#position = 0
    return !this.halted
  }

  #perform(call: string): string {
    try {
      const [name, ...args] = JSON.parse(call) as [string, ...never[]]
      // These keep nothing of what they are given.
      if (name !== 'jsonPath' && name !== 'digest') this.#bytes += call.length
      const value = callIn(this.#calls, name, args)
      if (!(value instanceof Promise)) return this.#keep(answered(value))
      this.#pending = value.then(answered, failed)
      return stop
    } catch (error) {
      return this.#keep(failed(error))
    }
  }

  #keep(reply: string): string {
    const most = limits.scriptMemoryBytes / 4
    this.#bytes += reply.length
    if (this.#bytes > most)
      this.overflow = `the script reads and stores over ${formatSize(most)} and was stopped`
    this.#replies.push(reply)
    return reply
  }
}
