import { type Backpressure, both, type Listener, type ResponseHead } from '../../core/events.ts'
import { type Field, fromByteString } from '../../core/fields.ts'
import { printable, printableLine } from '../../core/printable.ts'
import type { BodyWriter } from '../../wire/codec/content/body-writer.ts'
import type { Output } from './output.ts'

export interface ResponseViewOptions {
  output: Output
  showHead: boolean
  /** The body goes to another place than the head. */
  savesBody?: boolean
  /** Unset: the body is not shown. */
  bodyWriter?: (head: ResponseHead) => BodyWriter | undefined
}

/** By the first digit. Errors are red. */
const statusColors = ['cyan', 'cyan', 'green', 'yellow'] as const

function coloredHead(head: ResponseHead, { colors }: Output): string {
  const [status = '', ...lines] = fromByteString(head.bytes.toString('latin1'))
    .split(/\r?\n/)
    .map(printableLine)
  const tint = colors[statusColors[Math.floor(head.status / 100)] ?? 'red']
  const fields = lines.map((line) => line.replace(/^[^:\s]+(?=:)/, (name) => colors.cyan(name)))
  return [colors.bold(tint(status)), ...fields].join('\n')
}

export function writeHead(head: ResponseHead, output: Output): Backpressure {
  return output.write(
    output.isTerminal || output.colors.isColorSupported ? coloredHead(head, output) : head.bytes,
  )
}

/** In the form of a head's fields. */
export function trailerBytes(trailers: readonly Field[]): Buffer {
  return Buffer.from(trailers.map(([name, value]) => `${name}: ${value}\r\n`).join(''), 'latin1')
}

export function writeTrailers(trailers: readonly Field[], output: Output): Backpressure {
  if (!output.isTerminal && !output.colors.isColorSupported) return output.write(trailerBytes(trailers))
  const shown = (text: string): string => printableLine(fromByteString(text))
  return output.write(
    trailers.map(([name, value]) => `${output.colors.cyan(shown(name))}: ${shown(value)}\n`).join(''),
  )
}

/** The head and the trailers of every response, those that another replaces too. */
export function headsView(output: Output): Listener {
  return (event) => {
    if (event.type === 'head' || event.type === 'interim') return writeHead(event.head, output)
    if (event.type !== 'trailers') return undefined
    const lines = event.trailers.map((field) => `${printableLine(fromByteString(field.join(': ')))}\n`)
    return output.write(lines.join(''))
  }
}

/** The final response of a send: never one that a redirect, a retry or a login replaces. */
export function responseView({ output, showHead, savesBody, bodyWriter }: ResponseViewOptions): Listener {
  let tentative = false
  let held: ResponseHead[] = []
  let writer: BodyWriter | undefined
  let trailers: Field[] = []
  let isAnswer = false
  let isMidLine = false
  const show = (heads: readonly ResponseHead[]): Backpressure =>
    showHead ? heads.map((head) => writeHead(head, output)).reduce(both, undefined) : undefined
  /** They follow the last of the body, on a line of their own. */
  function showTrailers(): Backpressure {
    if (output.isTerminal) output.endLine?.()
    else if (isMidLine && !savesBody) output.write('\r\n')
    return writeTrailers(trailers.splice(0), output)
  }
  return (event) => {
    switch (event.type) {
      case 'trailers':
        if (showHead && isAnswer) trailers = [...event.trailers]
        return undefined
      case 'body':
        isMidLine = writer !== undefined && event.bytes[event.bytes.length - 1] !== 0x0a
        return writer?.write(event.bytes)
      case 'start':
        tentative = event.tentative
        held = []
        return undefined
      case 'interim':
        held.push(event.head)
        return tentative ? undefined : show(held.splice(0))
      case 'head':
        isAnswer = !event.superseded
        isMidLine = false
        if (event.superseded) return undefined
        writer = bodyWriter?.(event.head)
        return show([...held.splice(0), event.head])
      case 'unframed':
        return output.write(
          output.isTerminal ? `${printable(event.bytes.toString('latin1', 0, 4096))}\n` : event.bytes,
        )
      case 'end': {
        const finished = writer
        writer = undefined
        if (event.error?.code === 'interrupted' || event.error?.code === 'timeout') finished?.abandon?.()
        const ended = finished?.end(event.error === null && !event.truncated)
        if (trailers.length === 0) return ended
        return ended ? ended.then(showTrailers) : showTrailers()
      }
      default:
        return undefined
    }
  }
}

/** --wire: every byte as it was read, in every exchange. */
export function wireView(writer: BodyWriter): Listener {
  return (event) => {
    if (event.type === 'received') return writer.write(event.bytes)
    return event.type === 'end' ? writer.end(!event.error) : undefined
  }
}
