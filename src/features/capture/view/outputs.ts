import type { Backpressure } from '../../../core/events.ts'
import { MiB } from '../../../core/limits.ts'
import type { DiagnosticWriter } from '../../../report/terminal/diagnostics.ts'
import type { Output } from '../../../report/terminal/output.ts'

export interface Screen {
  stdout: Output
  stderr: Output
  diagnostics: DiagnosticWriter
}

/** An output that puts a label before each line. It must be given whole lines of text. */
export function labelled(output: Output, label: string): Output {
  const { isTerminal, columns, colors } = output
  const prefix = `${colors.dim(label)} `
  const write = (data: string | Uint8Array): Backpressure =>
    data.length === 0
      ? undefined
      : output.write(`${prefix}${String(data).slice(0, -1).replaceAll('\n', `\n${prefix}`)}\n`)
  return { isTerminal, columns, colors, write }
}

/** A WebSocket can go on for ever. */
const mostHeld = MiB

/** Keeps text back until it is known to be wanted. */
export function held(output: Output): Output & { release(): Backpressure } {
  const { isTerminal, columns, colors } = output
  let text = ''
  return {
    ...{ isTerminal, columns, colors },
    write(data) {
      if (text.length > mostHeld) return
      text += data
      if (text.length > mostHeld)
        text += '* the rest of this exchange is not shown, because --filter had to hold it\n'
    },
    release: () => output.write(text),
  }
}

/** The local time of day, to the millisecond. */
export function clock(at: number = Date.now()): string {
  const date = new Date(at)
  const parts = [date.getHours(), date.getMinutes(), date.getSeconds()].map((part) =>
    String(part).padStart(2, '0'),
  )
  return `${parts.join(':')}.${String(date.getMilliseconds()).padStart(3, '0')}`
}
