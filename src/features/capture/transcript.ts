// The traffic of `listen --forward`, as it passes. Exchanges overlap, so each line says whose it is.
import { isUtf8 } from 'node:buffer'
import { contentOf } from '../../client/engine/body-collector.ts'
import type { Redactor } from '../../client/engine/masking/redactor.ts'
import { Capture, type ExchangeRecord, timingOf } from '../../client/engine/recorder.ts'
import { looksBinary } from '../../core/binary.ts'
import { type Backpressure, both, type Listener, now, phases } from '../../core/events.ts'
import { type Field, fieldTokens, fromByteString } from '../../core/fields.ts'
import { limits } from '../../core/limits.ts'
import { printable, printableLine } from '../../core/printable.ts'
import { formatSize } from '../../core/units.ts'
import { hexdumpView } from '../../report/terminal/hexdump.ts'
import type { Output } from '../../report/terminal/output.ts'
import { formatMs } from '../../report/terminal/waterfall.ts'
import type { Direction } from './conversation.ts'

/** An output that puts a label before each line. It must be given whole lines of text. */
export function labelled(output: Output, label: string): Output {
  const { isTerminal, columns, colors } = output
  const write = (data: string | Uint8Array): Backpressure =>
    output.write(String(data).replace(/[^\n]*\n/g, (line) => `${colors.dim(label)} ${line}`))
  return { isTerminal, columns, colors, write }
}

/** The start of a body as text, a line at a time, so that no credential is cut in two before it is masked. */
class BodyPreview {
  readonly #headers: readonly Field[]
  readonly #isEncoded: boolean
  readonly #body = new Capture(limits.printedBodyBytes)
  #shown = 0
  #isBinary = false

  constructor(headers: readonly Field[]) {
    this.#headers = headers
    this.#isEncoded = fieldTokens(headers, 'content-encoding').some((coding) => coding !== 'identity')
  }

  push(bytes: Buffer): string {
    const wasFull = this.#body.cut
    this.#body.add(bytes)
    this.#isBinary ||= !wasFull && looksBinary(bytes)
    if (wasFull || this.#isEncoded || this.#isBinary || !bytes.includes(0x0a)) return ''
    const start = this.#shown
    this.#shown = this.#body.bytes.lastIndexOf(0x0a) + 1
    return this.#body.bytes.toString('utf8', start, this.#shown)
  }

  /** The rest of the text, and a remark on what is not shown. */
  end(): [text: string, remark?: string] {
    const { bytes, cut, length } = this.#body
    if (length === 0) return ['']
    if (this.#isEncoded) return this.#decoded()
    if (this.#isBinary) return ['', `${formatSize(length - this.#shown)} of binary data`]
    return [
      bytes.toString('utf8', this.#shown),
      cut ? `${formatSize(length - bytes.length)} more` : undefined,
    ]
  }

  #decoded(): [text: string, remark: string] {
    const { cut, length } = this.#body
    const content = cut ? undefined : contentOf(this.#body, this.#headers, 16 * limits.printedBodyBytes)
    if (!Buffer.isBuffer(content) || looksBinary(content))
      return ['', `${formatSize(length)} of compressed data`]
    const shown = content.subarray(0, limits.printedBodyBytes)
    const part = shown.length < content.length ? `the start of ${formatSize(content.length)}, ` : ''
    return [shown.toString(), `${part}decompressed from ${formatSize(length)}`]
  }
}

function summaryOf(record: ExchangeRecord): string {
  const timing = timingOf(record)
  const spans = phases.flatMap((phase) =>
    timing[phase] === null ? [] : `${phase} ${timing[phase].toFixed(1)}`,
  )
  const outcome = record.response
    ? `${record.response.status}, ${formatSize(record.body.length)}`
    : 'no response'
  return `${outcome} in ${formatMs(timing.total)} (${spans.join(', ')})`
}

export class Transcript {
  readonly #output: Output
  readonly #redactor: Redactor
  readonly #bodies: Partial<Record<Direction, BodyPreview>> = {}
  #isHttp2 = false

  constructor(output: Output, redactor: Redactor) {
    this.#output = output
    this.#redactor = redactor
  }

  readonly listener: Listener = (event) => {
    switch (event.type) {
      case 'start':
        this.#isHttp2 = event.protocol === 'HTTP/2'
        return undefined
      case 'request': {
        const { method, target, headers } = event.head
        this.#bodies.sent = new BodyPreview(headers)
        const line = printableLine(this.#redactor.text(fromByteString(`${method} ${target} HTTP/2`)))
        return this.#isHttp2 ? this.#lines('sent', `${line}\n${this.#fields(headers)}\n`) : undefined
      }
      case 'sent':
        if (event.part === 'body') return this.#text('sent', this.#bodies.sent?.push(event.bytes) ?? '')
        return event.part === 'head' && !this.#isHttp2 ? this.#head('sent', event.bytes) : undefined
      case 'interim':
        return this.#head('received', event.head.bytes)
      case 'head':
        this.#bodies.received = new BodyPreview(event.head.headers)
        return this.#head('received', event.head.bytes)
      case 'body':
        return this.#text('received', this.#bodies.received?.push(event.bytes) ?? '')
      case 'trailers':
        return both(this.endBody('received'), this.#lines('received', this.#fields(event.trailers)))
      case 'message':
        return this.#message(event.direction, event.bytes, event.binary)
      case 'frame':
        return this.#remark(
          event.frame.direction,
          `${event.frame.kind} ${event.frame.details?.join(' ')}`.trim(),
        )
      case 'note':
        return this.say(event.note.message)
      default:
        return undefined
    }
  }

  endBody(direction: Direction): Backpressure {
    const [text = '', remark] = this.#bodies[direction]?.end() ?? []
    this.#bodies[direction] = undefined
    return both(
      this.#text(direction, text),
      remark === undefined ? undefined : this.#remark(direction, remark),
    )
  }

  end(record: ExchangeRecord): Backpressure {
    this.endBody('received')
    if (record.error) this.say(record.error.message)
    return this.#output.write(`= ${this.#output.colors.bold(summaryOf(record))}\n`)
  }

  /** A line of onwire's own. */
  say(message: string): Backpressure {
    return this.#output.write(
      `* ${this.#output.colors.yellow(printableLine(this.#redactor.text(message)))}\n`,
    )
  }

  #fields(fields: readonly Field[]): string {
    return fields
      .map((field) => `${printableLine(fromByteString(this.#redactor.field(field).join(': ')))}\n`)
      .join('')
  }

  #head(direction: Direction, bytes: Buffer): Backpressure {
    return this.#text(direction, fromByteString(bytes.toString('latin1')))
  }

  #message(direction: Direction, bytes: Buffer, binary: boolean): Backpressure {
    const shown = bytes.subarray(0, limits.printedBodyBytes)
    if (bytes.length === 0) return this.#remark(direction, 'an empty message')
    if (binary && (looksBinary(shown) || !isUtf8(shown)))
      return this.#remark(direction, `${formatSize(bytes.length)} of binary data`)
    const pressure = this.#text(direction, shown.toString())
    const left = bytes.length - shown.length
    return left > 0 ? this.#remark(direction, `${formatSize(left)} more`) : pressure
  }

  #remark(direction: Direction, remark: string): Backpressure {
    return this.#lines(direction, this.#output.colors.dim(`[${printableLine(this.#redactor.text(remark))}]`))
  }

  #text(direction: Direction, text: string): Backpressure {
    return text === '' ? undefined : this.#lines(direction, printable(this.#redactor.source(text)))
  }

  #lines(direction: Direction, text: string): Backpressure {
    const { cyan, green } = this.#output.colors
    const arrow = direction === 'sent' ? cyan('>') : green('<')
    const lines = text.replace(/\n$/, '').split('\n')
    return this.#output.write(lines.map((line) => `${arrow}${line && ' '}${line}\n`).join(''))
  }
}

/** A dump of the bytes of one connection that belong to no message. Past a limit they are only counted. */
export class UnparsedDump {
  readonly #output: Output
  readonly #redactor: Redactor
  readonly #dump: Listener
  readonly #counts = { sent: 0, received: 0 }

  constructor(output: Output, redactor: Redactor) {
    this.#output = output
    this.#redactor = redactor
    this.#dump = hexdumpView(output, redactor)
    this.#dump({ type: 'phase', phase: 'send', time: now(), exchange: 0 })
  }

  add(direction: Direction, bytes: Buffer, reason: string): Backpressure {
    const before = this.#counts[direction]
    this.#counts[direction] += bytes.length
    if (before >= limits.printedBodyBytes) return undefined
    if (before === 0) this.#say(direction, `bytes are relayed and dumped: ${reason}`)
    const shown = { bytes: bytes.subarray(0, limits.printedBodyBytes - before), time: now(), exchange: 0 }
    return this.#dump(
      direction === 'sent' ? { type: 'sent', part: 'body', ...shown } : { type: 'received', ...shown },
    )
  }

  end(): void {
    this.#dump({ type: 'end', error: null, truncated: false, time: now(), exchange: 0 })
    for (const direction of ['sent', 'received'] as const) {
      const left = this.#counts[direction] - limits.printedBodyBytes
      if (left > 0) this.#say(direction, `last ${formatSize(left)} were not dumped; --hexdump shows all`)
    }
  }

  #say(direction: Direction, text: string): void {
    const line = `the ${direction === 'sent' ? 'client' : 'server'}'s ${this.#redactor.text(text)}`
    this.#output.write(`* ${this.#output.colors.yellow(printableLine(line))}\n`)
  }
}
