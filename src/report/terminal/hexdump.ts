import { huffmanEncode } from '../../codec/fields/huffman.ts'
import type { Backpressure, Listener } from '../../core/events.ts'
import type { Field } from '../../core/fields.ts'
import { KiB } from '../../core/limits.ts'
import { formatSize } from '../../core/units.ts'
import type { Redactor } from '../../engine/redactor.ts'
import { stamp } from './frames.ts'
import type { Output } from './output.ts'

type Direction = 'sent' | 'received'

interface Piece {
  direction: Direction
  time: number
  /** One character per byte. */
  bytes: string
}

/** Bytes wait this long, or up to this size, so that a credential split between two reads is seen whole. */
const holdMs = 30
const holdBytes = 256 * KiB
const lookBehind = 8 * KiB
const hexOf = Array.from({ length: 256 }, (_, byte) => byte.toString(16).padStart(2, '0'))

function rows(bytes: string, offset: number, { colors }: Output): string {
  let text = ''
  for (let start = 0; start < bytes.length; start += 16) {
    const row = bytes.slice(start, start + 16)
    let hex = ''
    for (let index = 0; index < row.length; index++)
      hex += `${index === 8 ? ' ' : ''} ${hexOf[row.charCodeAt(index)]}`
    text += `${colors.dim((offset + start).toString(16).padStart(8, '0'))} ${hex.padEnd(49)}  |${row.replace(/[^\x20-\x7e]/g, '.')}|\n`
  }
  return text
}

class Hexdump {
  start: number | undefined
  readonly #output: Output
  readonly #redactor: Redactor
  /** HTTP/2 and HTTP/3 fields have no line to be recognised by, so whole values are looked for. */
  readonly #values = new Set<string>()
  #pending: Piece[] = []
  #pendingBytes = 0
  #timer: NodeJS.Timeout | undefined
  #offsets = { sent: 0, received: 0 }
  #before = { sent: '', received: '' }

  constructor(output: Output, redactor: Redactor) {
    this.#output = output
    this.#redactor = redactor
  }

  restart(): void {
    this.flush(true)
    this.#offsets = { sent: 0, received: 0 }
    this.#before = { sent: '', received: '' }
  }

  learn(fields: readonly Field[]): void {
    for (const field of fields.filter((each) => this.#redactor.field(each)[1] !== each[1])) {
      this.#values.add(field[1]).add(huffmanEncode(Buffer.from(field[1], 'latin1')).toString('latin1'))
    }
  }

  add(piece: Piece): Backpressure {
    if (piece.bytes !== '') this.#pending.push(piece)
    this.#pendingBytes += piece.bytes.length
    this.#timer ??= setTimeout(() => this.flush(false), holdMs)
    return this.#pendingBytes > holdBytes ? this.flush(false) : undefined
  }

  /** Unless it is the `last` flush, a final piece that may end in the start of a credential stays behind. */
  flush(last: boolean): Backpressure {
    clearTimeout(this.#timer)
    this.#timer = undefined
    const masked = { sent: this.#masked('sent'), received: this.#masked('received') }
    const held =
      !last && this.#endsInSecret(this.#pending.at(-1)?.bytes ?? '') ? this.#pending.splice(-1) : []
    let text = ''
    for (const { direction, time, bytes } of this.#pending) {
      text += `${stamp(time - (this.start ?? time), direction, this.#output)} ${formatSize(bytes.length)}\n`
      text += rows(masked[direction].slice(0, bytes.length), this.#offsets[direction], this.#output)
      masked[direction] = masked[direction].slice(bytes.length)
      this.#offsets[direction] += bytes.length
      this.#before[direction] = (this.#before[direction] + bytes).slice(-lookBehind)
    }
    this.#pending = held
    this.#pendingBytes = 0
    return this.#output.write(text)
  }

  #masked(direction: Direction): string {
    const before = this.#before[direction]
    let bytes =
      before + this.#pending.map((piece) => (piece.direction === direction ? piece.bytes : '')).join('')
    for (const value of this.#values) bytes = bytes.replaceAll(value, '*'.repeat(value.length))
    return this.#redactor.bytes(bytes).slice(before.length)
  }

  #endsInSecret(bytes: string): boolean {
    return this.#redactor.known.some((secret) => {
      for (let length = Math.min(secret.length - 1, bytes.length); length > 1; length--) {
        if (bytes.endsWith(secret.slice(0, length))) return true
      }
      return false
    })
  }
}

/** --hexdump: the bytes inside TLS or QUIC, with each direction's offset on its connection. */
export function hexdumpView(output: Output, redactor: Redactor): Listener {
  const dump = new Hexdump(output, redactor)
  let compressed = false
  return (event) => {
    if (event.type === 'sent' || event.type === 'received') {
      return dump.add({ direction: event.type, time: event.time, bytes: event.bytes.toString('latin1') })
    }
    if (event.type === 'start') compressed = event.protocol !== 'HTTP/1.1'
    if (event.type === 'phase') dump.start ??= event.time
    if (event.type === 'connection' && !event.connection.reused) dump.restart()
    if (compressed && event.type === 'frame') dump.learn(event.frame.fields ?? [])
    if (compressed && event.type === 'request') dump.learn(event.head.headers)
    return event.type === 'head' || event.type === 'end' ? dump.flush(event.type === 'end') : undefined
  }
}
