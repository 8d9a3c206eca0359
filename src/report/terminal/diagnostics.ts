import type { Redactor } from '../../client/engine/masking/redactor.ts'
import type { Hint } from '../../core/advice.ts'
import type { Location, OnwireError } from '../../core/errors.ts'
import type { Note } from '../../core/events.ts'
import { printableLine } from '../../core/printable.ts'
import type { Output } from './output.ts'

export type Verbosity = 'quiet' | 'normal' | 'verbose'

export function formatPlace({ file, line, column }: Location): string {
  return [file, line, line && column].filter(Boolean).join(':')
}

/** Errors, warnings and notices, masked and made safe for a terminal. */
export class DiagnosticWriter {
  readonly redactor: Redactor
  verbosity: Verbosity
  /** The warnings and notices so far, shown or not. */
  readonly notes: Note[] = []
  readonly #output: Output
  readonly #seen = new Set<string>()

  constructor(output: Output, redactor: Redactor, verbosity: Verbosity) {
    this.#output = output
    this.redactor = redactor
    this.verbosity = verbosity
  }

  /** A warning that holds for every retry or repeat is given once. */
  note(note: Note): void {
    if (note.level === 'detail') {
      this.detail(note.message)
      return
    }
    const key = `${note.message} ${note.place && formatPlace(note.place)}`
    if (this.#seen.has(key) && note.code !== 'redirect') return
    this.#seen.add(key)
    this.notes.push(note)
    if (this.verbosity !== 'quiet') this.#output.write(this.format(note))
  }

  format({ level, code, message, rfc, place, hint }: Note): string {
    const { yellow, cyan, dim, bold } = this.#output.colors
    const label = bold(level === 'warning' ? yellow('warning:') : cyan('notice:'))
    const rule = level === 'warning' ? dim(` [${[code, rfc].filter(Boolean).join(', ')}]`) : ''
    return `${label} ${this.#safe(message)}${rule}\n${this.#footer(place, hint)}`
  }

  error({ message, evidence, place, advice }: OnwireError): void {
    const { red, bold } = this.#output.colors
    const statements = evidence.map((line) => `  ${this.#safe(line)}\n`).join('')
    this.#output.write(
      `${bold(red('error:'))} ${this.#safe(message)}\n${statements}${this.#footer(place, advice)}`,
    )
  }

  /** A line about progress, unless -q. */
  status(text: string): void {
    if (this.verbosity !== 'quiet') this.#output.write(`${this.#safe(text)}\n`)
  }

  /** Only for -v. */
  detail(text: string): void {
    if (this.verbosity !== 'verbose') return
    const lines = this.redactor.source(text).split('\n')
    this.#output.write(
      lines.map((line) => `${this.#output.colors.dim(`* ${printableLine(line)}`)}\n`).join(''),
    )
  }

  #safe(text: string): string {
    return printableLine(this.redactor.text(text))
  }

  #footer(place: Location | undefined, advice: Hint | undefined): string {
    const { dim, cyan } = this.#output.colors
    let text = place ? `  ${dim('-->')} ${printableLine(formatPlace(place))}\n` : ''
    if (place?.text !== undefined) {
      const line = this.redactor.source(place.text)
      text += `   ${dim('|')} ${printableLine(line).slice(0, 200)}\n`
      const caret = place.column && place.column < 200 && line.startsWith(place.text.slice(0, place.column))
      if (caret) text += `   ${dim('|')} ${line.slice(0, (place.column ?? 1) - 1).replace(/[^\t]/g, ' ')}^\n`
    }
    const hint = this.redactor.hint(advice)
    return hint ? `${text}  ${cyan('hint:')} ${printableLine(hint)}\n` : text
  }
}
