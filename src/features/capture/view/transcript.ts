// The traffic of one exchange, as it passes.
import { isUtf8 } from 'node:buffer'
import type { Redactor } from '../../../client/engine/masking/redactor.ts'
import { type ExchangeRecord, timingOf } from '../../../client/engine/recorder.ts'
import { looksBinary } from '../../../core/binary.ts'
import { type Backpressure, both, type Listener, phases } from '../../../core/events.ts'
import { type Field, fromByteString } from '../../../core/fields.ts'
import { limits } from '../../../core/limits.ts'
import { printable, printableLine } from '../../../core/printable.ts'
import { formatSize } from '../../../core/units.ts'
import type { Output } from '../../../report/terminal/output.ts'
import { markedLine } from '../../../report/terminal/request-view.ts'
import { formatMs } from '../../../report/terminal/waterfall.ts'
import type { MessageDecoder } from '../../../wire/codec/grpc/preview.ts'
import type { Direction } from '../conversation.ts'
import { BodyPreview } from './body-preview.ts'
import { clock, type LineOutput } from './outputs.ts'

function outcomeOf(record: ExchangeRecord, totalMs: number): string {
  const { response, body } = record
  return `${response ? `${response.status}, ${formatSize(body.length)}` : 'no response'} in ${formatMs(totalMs)}`
}

function summaryOf(record: ExchangeRecord): string {
  const timing = timingOf(record)
  let spans = ''
  for (const phase of phases) {
    const ms = timing[phase]
    if (ms !== null) spans += `${spans && ', '}${phase} ${ms.toFixed(1)}`
  }
  return `${outcomeOf(record, timing.total)} (${spans})`
}

/** --one-line */
export function oneLine(
  record: ExchangeRecord,
  remarks: readonly string[],
  { colors }: Output,
  redactor: Redactor,
): string {
  const safe = (text: string): string => printableLine(redactor.text(text))
  const request = safe(`${fromByteString(record.request?.method ?? '')} ${record.url}`)
  const said = [...remarks, ...(record.error ? [record.error.message] : [])].map(
    (text) => ` * ${colors.yellow(safe(text))}`,
  )
  return `${colors.dim(clock(record.startedAt))} ${request} = ${colors.bold(outcomeOf(record, timingOf(record).total))}${said.join('')}\n`
}

/** Reads the messages of the gRPC method at a path by name. */
export type Decoders = (path: string, side: 'input' | 'output') => MessageDecoder | undefined

export class Transcript {
  readonly #output: LineOutput
  readonly #redactor: Redactor
  readonly #bodies: Partial<Record<Direction, BodyPreview>> = {}
  readonly #decoders: Decoders | undefined
  #target = ''
  #isHttp2 = false

  constructor(output: LineOutput, redactor: Redactor, decoders?: Decoders) {
    this.#decoders = decoders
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
        this.#target = target
        this.#bodies.sent = new BodyPreview(headers, this.#decoders?.(target, 'input'))
        const line = printableLine(this.#redactor.text(fromByteString(`${method} ${target} HTTP/2`)))
        return this.#isHttp2 ? this.#lines('sent', `${line}\n${this.#fields(headers)}\n`) : undefined
      }
      case 'sent':
        if (event.part === 'body') return this.#body('sent', this.#bodies.sent?.push(event.bytes) ?? '')
        return event.part === 'head' && !this.#isHttp2 ? this.#head('sent', event.bytes) : undefined
      case 'interim':
        return this.#head('received', event.head.bytes)
      case 'head':
        this.#bodies.received = new BodyPreview(event.head.headers, this.#decoders?.(this.#target, 'output'))
        return this.#head('received', event.head.bytes)
      case 'body':
        return this.#body('received', this.#bodies.received?.push(event.bytes) ?? '')
      case 'trailers':
        return both(this.endBody('received'), this.#lines('received', this.#fields(event.trailers)))
      case 'message':
        return this.#message(event.direction, event.bytes, event.binary)
      case 'frame':
        return this.#remark(
          event.frame.direction,
          `${event.frame.kind} ${event.frame.details?.join(' ')}`.trim(),
        )
      default:
        return undefined
    }
  }

  begin(heading: string): Backpressure {
    return this.#output.writeLines([`* ${this.#output.colors.dim(heading)}`])
  }

  endBody(direction: Direction): Backpressure {
    const body = this.#bodies[direction]
    if (!body) return undefined
    const [text, remark] = body.end()
    this.#bodies[direction] = undefined
    return both(
      this.#body(direction, text),
      remark === undefined ? undefined : this.#remark(direction, remark),
    )
  }

  end(record: ExchangeRecord): Backpressure {
    this.endBody('received')
    if (record.error) this.say(record.error.message)
    return this.#output.writeLines([`= ${this.#output.colors.bold(summaryOf(record))}`])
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
    return this.#marked(direction, fromByteString(bytes.toString('latin1')), true)
  }

  #marked(direction: Direction, text: string, inHead: boolean): Backpressure {
    if (text === '') return undefined
    const masked = this.#redactor.source(text)
    const hasNoMarks = !this.#output.isTerminal && !/[^\r\n -~]|\r(?!\n)/.test(masked)
    if (hasNoMarks) return this.#lines(direction, masked)
    const lines = masked.split(/(?<=\n)/).map((line) => `${markedLine(line, inHead, this.#output)}\n`)
    return this.#lines(direction, lines.join(''))
  }

  #body(direction: Direction, text: string): Backpressure {
    return direction === 'sent' ? this.#marked(direction, text, false) : this.#text(direction, text)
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

  /** The text's only CRs are those of its line ends. */
  #lines(direction: Direction, text: string): Backpressure {
    const { cyan, green } = this.#output.colors
    const arrow = direction === 'sent' ? cyan('>') : green('<')
    const lines: string[] = []
    let start = 0
    do {
      const feed = text.indexOf('\n', start)
      const end = feed < 0 ? text.length : text.charCodeAt(feed - 1) === 0x0d ? feed - 1 : feed
      lines.push(end > start ? `${arrow} ${text.slice(start, end)}` : arrow)
      start = feed + 1
    } while (start > 0 && start < text.length)
    return this.#output.writeLines(lines)
  }
}
