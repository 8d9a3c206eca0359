import type { Redactor } from '../../client/engine/masking/redactor.ts'
import type { FrameFacts, Listener } from '../../core/events.ts'
import { fromByteString } from '../../core/fields.ts'
import { printableLine } from '../../core/printable.ts'
import type { Output } from './output.ts'

const longestDetail = 400
const indent = ' '.repeat(16)

/** The start of a line in a dump: milliseconds since the send began, and the direction. */
export function stamp(elapsed: number, direction: 'sent' | 'received', { colors }: Output): string {
  return `${colors.dim(`${elapsed.toFixed(3).padStart(10)} ms`)} ${direction === 'sent' ? colors.cyan('>') : colors.green('<')}`
}

function linesOf({ kind, details = [], fields = [] }: FrameFacts, redactor: Redactor): string[] {
  redactor.learnInPassing(fields)
  const cut = (text: string): string =>
    text.length > longestDetail && kind !== 'JSON-RPC' ? `${text.slice(0, longestDetail)}…` : text
  return [
    ...details.map((detail) => cut(redactor.body(detail))),
    ...fields.map((field) => fromByteString(redactor.field(field).join(': '))),
  ]
}

/** --dump-frames. */
export function frameView(output: Output, redactor: Redactor): Listener {
  let start: number | undefined
  return (event) => {
    if (event.type === 'phase') start ??= event.time
    if (event.type !== 'frame') return undefined
    const { direction, kind, stream, flags, length } = event.frame
    const facts = [
      stream !== null && `stream=${stream}`,
      flags.length > 0 && `flags=${flags.join('|')}`,
      `length=${length}`,
    ]
    const heading = `${stamp(event.time - (start ?? event.time), direction, output)} ${output.colors.bold(kind)} ${facts.filter(Boolean).join(' ')}\n`
    const lines = linesOf(event.frame, redactor).map((line) => `${indent}${printableLine(line)}\n`)
    return output.write(heading + lines.join(''))
  }
}
