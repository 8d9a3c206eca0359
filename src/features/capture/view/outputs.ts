import type { Backpressure } from '../../../core/events.ts'
import { MiB } from '../../../core/limits.ts'
import type { DiagnosticWriter } from '../../../report/terminal/diagnostics.ts'
import type { Output } from '../../../report/terminal/output.ts'

export interface Screen {
  stdout: Output
  stderr: Output
  diagnostics: DiagnosticWriter
}

export interface LineOutput extends Output {
  /** The lines have no line ends. */
  writeLines(lines: readonly string[]): Backpressure
}

/** An output that puts a label before each line. It must be given whole lines of text. */
export function labelled(output: Output, label: string): LineOutput {
  const { isTerminal, columns, colors } = output
  const prefix = `${colors.dim(label)} `
  function writeLines(lines: readonly string[]): Backpressure {
    let text = ''
    for (const line of lines) text += `${prefix}${line}\n`
    return output.write(text)
  }
  const write = (data: string | Uint8Array): Backpressure =>
    data.length === 0 ? undefined : writeLines(String(data).slice(0, -1).split('\n'))
  return { isTerminal, columns, colors, write, writeLines }
}

/** A WebSocket can go on for ever. */
const mostHeld = MiB

/** Keeps text back until it is known to be wanted. */
export function held(output: Output, label: string): Output & { release(): Backpressure } {
  const { isTerminal, columns, colors } = output
  let text = ''
  return {
    ...{ isTerminal, columns, colors },
    write(data) {
      if (text.length > mostHeld) return
      text += data
      if (text.length > mostHeld)
        text += `${output.colors.dim(label)} * the rest of this exchange is not shown, because --filter had to hold it\n`
    },
    release: () => output.write(text),
  }
}

const digits = (value: number, count: number): string => String(value).padStart(count, '0')

/** The local time of day, to the millisecond. */
export function clock(at: number = Date.now()): string {
  const date = new Date(at)
  const time = `${digits(date.getHours(), 2)}:${digits(date.getMinutes(), 2)}:${digits(date.getSeconds(), 2)}`
  return `${time}.${digits(date.getMilliseconds(), 3)}`
}
