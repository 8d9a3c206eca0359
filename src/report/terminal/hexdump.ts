import type { Redactor } from '../../client/engine/masking/redactor.ts'
import type { Backpressure, Listener } from '../../core/events.ts'
import type { Field } from '../../core/fields.ts'
import { KiB } from '../../core/limits.ts'
import { formatSize } from '../../core/units.ts'
import { huffmanEncode } from '../../wire/codec/fields/huffman.ts'
import { stamp } from './frames.ts'
import type { Output } from './output.ts'

type Direction = 'sent' | 'received'

interface Chunk {
  direction: Direction
  time: number
  /** One character per byte. */
  bytes: string
}

/** Bytes wait this long, or up to this size, so that a credential split between two reads is seen whole. */
const holdMs = 30
const holdBytes = 256 * KiB
const lookBehind = 8 * KiB
/** A value is in the bytes just before its frame is told of, so only the newest need be looked for. */
const keptValues = 64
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

/** --hexdump: the bytes inside TLS or QUIC, with each direction's offset on its connection. */
export function hexdumpView(output: Output, redactor: Redactor): Listener {
  /** HTTP/2 and HTTP/3 fields have no line to be recognised by, so whole values are looked for. */
  const values = new Set<string>()
  let start: number | undefined
  let compressed = false
  let pending: Chunk[] = []
  let pendingBytes = 0
  let timer: NodeJS.Timeout | undefined
  let offsets = { sent: 0, received: 0 }
  let earlier = { sent: '', received: '' }

  function learn(fields: readonly Field[]): void {
    for (const field of fields.filter((each) => redactor.field(each)[1] !== each[1])) {
      for (const value of [field[1], huffmanEncode(Buffer.from(field[1], 'latin1')).toString('latin1')]) {
        values.delete(value)
        values.add(value)
      }
    }
  }

  function add(chunk: Chunk): Backpressure {
    if (chunk.bytes !== '') pending.push(chunk)
    pendingBytes += chunk.bytes.length
    timer ??= setTimeout(() => flush(false), holdMs)
    return pendingBytes > holdBytes ? flush(false) : undefined
  }

  /** Unless it is the `last` flush, a final piece that may end in the start of a credential stays behind. */
  function flush(last: boolean): Backpressure {
    clearTimeout(timer)
    timer = undefined
    const masked = { sent: redacted('sent'), received: redacted('received') }
    const held = !last && redactor.endsInSecret(pending.at(-1)?.bytes ?? '') ? pending.splice(-1) : []
    let text = ''
    for (const { direction, time, bytes } of pending) {
      text += `${stamp(time - (start ?? time), direction, output)} ${formatSize(bytes.length)}\n`
      text += rows(masked[direction].slice(0, bytes.length), offsets[direction], output)
      masked[direction] = masked[direction].slice(bytes.length)
      offsets[direction] += bytes.length
      earlier[direction] = (earlier[direction] + bytes).slice(-lookBehind)
    }
    pending = held
    for (const value of values) if (values.size > keptValues) values.delete(value)
    pendingBytes = 0
    return output.write(text)
  }

  function redacted(direction: Direction): string {
    const before = earlier[direction]
    let bytes = before + pending.map((chunk) => (chunk.direction === direction ? chunk.bytes : '')).join('')
    for (const value of values) bytes = bytes.replaceAll(value, '*'.repeat(value.length))
    return redactor.bytes(bytes).slice(before.length)
  }

  return (event) => {
    if (event.type === 'sent' || event.type === 'received') {
      return add({ direction: event.type, time: event.time, bytes: event.bytes.toString('latin1') })
    }
    if (event.type === 'start') compressed = event.protocol !== 'HTTP/1.1'
    if (event.type === 'phase') start ??= event.time
    if (event.type === 'connection' && !event.connection.reused) {
      flush(true)
      offsets = { sent: 0, received: 0 }
      earlier = { sent: '', received: '' }
    }
    if (compressed && event.type === 'frame') learn(event.frame.fields ?? [])
    if (compressed && event.type === 'request') learn(event.head.headers)
    return event.type === 'head' || event.type === 'end' ? flush(event.type === 'end') : undefined
  }
}
