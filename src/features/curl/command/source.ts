// Text that holds shell commands, with a position in it.

import { syntaxError } from '../../../collection/syntax/lines.ts'
import type { Location, OnwireError } from '../../../core/errors.ts'
import type { Note } from '../../../core/events.ts'
import { toByteString } from '../../../core/fields.ts'
import { limitLines, limitRequests, tooMany } from '../../../core/input-limits.ts'
import { limits } from '../../../core/limits.ts'
import { placeholder } from '../../../core/placeholder.ts'
import type { ShellText } from './shell-text.ts'

export interface ShellWord {
  text: ShellText
  place: Location
}

/** A file's content or some text. */
export type ShellInput = ShellWord & { isFile?: boolean }

export interface Command {
  words: ShellWord[]
  stdin?: ShellInput
  /** It reads the output of the command before it. */
  piped?: boolean
}

export function warning(message: string, place: Location, hint?: string): Note {
  return { level: 'warning', code: 'not-carried', message, place, hint }
}

/** An option that cannot be carried out. An import goes on without it, and `onwire curl` refuses it. */
export interface Omission extends Note {
  refusal: string
}

export function omission(subject: string, why: string, place: Location, hint?: string): Omission {
  const rest = why && `: ${why}`
  return {
    ...warning(`${subject} is left out${rest}`, place, hint),
    refusal: `${subject} cannot be honoured${rest}`,
  }
}

export const isOmission = (note: Note): note is Omission => 'refusal' in note

const reference = /\{\{(?=\s*[$%\p{L}_])((?:[^{}\n]|\{\{[^{}\n]*\}\}){1,1000})\}\}/uy

export class CommandScanner {
  readonly text: string
  readonly notes: Note[] = []
  at = 0
  /** How many values so far only a shell could work out. */
  substitutions = 0
  readonly #file: string
  readonly #braces: boolean
  readonly #starts: number[] = [0]
  #tokens = 0
  #requests = 0

  /** No shell reads a .req file, and the tools that write one leave a URL unquoted. */
  get joinsAtAmpersand(): boolean {
    return /\.req$/i.test(this.#file)
  }

  /** With `braces`, {{name}} is a variable wherever it stands. */
  constructor(text: string, file: string, braces: boolean) {
    limitLines(text, file)
    this.text = text
    this.#file = file
    this.#braces = braces
    for (const { index } of text.matchAll(/\n/g)) this.#starts.push(index + 1)
  }

  get done(): boolean {
    return this.at >= this.text.length
  }

  goToLine(line: number): void {
    this.at = this.#starts[line - 1] ?? this.text.length
  }

  /** It has no source line, because commands so often hold credentials. */
  place(at: number = this.at): Location & { line: number } {
    let [low, high] = [0, this.#starts.length]
    while (high - low > 1) {
      const middle = (low + high) >>> 1
      if ((this.#starts[middle] ?? 0) <= at) low = middle
      else high = middle
    }
    return { file: this.#file, line: low + 1, column: at - (this.#starts[low] ?? 0) + 1 }
  }

  /** The pattern must be sticky. */
  peek(pattern: RegExp): RegExpExecArray | undefined {
    pattern.lastIndex = this.at
    return pattern.exec(this.text) ?? undefined
  }

  take(pattern: RegExp): RegExpExecArray | undefined {
    const found = this.peek(pattern)
    if (!found) return undefined
    if (++this.#tokens > limits.shellTokens)
      throw tooMany(
        limits.shellTokens,
        'shell tokens',
        this.place(),
        'keep large bodies in files: --data-binary @FILE',
      )
    this.at += found[0].length
    return found
  }

  /** Keeps count of the requests that its commands stand for. */
  counted<Request>(requests: Request[]): Request[] {
    this.#requests += requests.length
    limitRequests(this.#requests, { file: this.#file })
    return requests
  }

  /** A {{variable}}, a run of characters that mean nothing to any shell, or else one character. */
  takeText(): ShellText {
    const expression = this.#braces ? this.take(reference)?.[1] : undefined
    return expression ? placeholder(expression) : toByteString(this.take(/[\w.,:=/+@-]+|./suy)?.[0] ?? '')
  }

  syntaxErrorAt(message: string, hint: string, at: number = this.at): OnwireError {
    return syntaxError(message, this.place(at), hint)
  }

  warn(message: string, at: number, hint?: string): void {
    this.notes.push(warning(message, this.place(at), hint))
  }
}
