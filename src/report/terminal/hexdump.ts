import type { Redactor } from '../../client/engine/masking/redactor.ts'
import { type Backpressure, both, type Listener } from '../../core/events.ts'
import type { Field } from '../../core/fields.ts'
import { KiB } from '../../core/limits.ts'
import { printableLine } from '../../core/printable.ts'
import { formatSize } from '../../core/units.ts'
import { huffmanEncode } from '../../wire/codec/fields/huffman.ts'
import { noBytes, viewOf } from '../../wire/codec/http1/bytes.ts'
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
const digits = Buffer.from('0123456789abcdef')
const digit = (value: number): number => digits[value & 15] as number
/** Two hexadecimal digits as one number, for a little-endian write. */
const hexOf = Uint16Array.from({ length: 256 }, (_, byte) => digit(byte >> 4) | (digit(byte) << 8))
const shownAs = Uint8Array.from({ length: 256 }, (_, byte) => (byte >= 0x20 && byte < 0x7f ? byte : 0x2e))

/** Where the parts of a row stand. */
interface Layout {
  length: number
  /** The end of the address. */
  addressEnd: number
  hexAt: number
}

/** Writes the rows of the bytes from `start` to `end`, all but their blanks. `offset` is the first byte's address. */
function putRows(
  bytes: Buffer,
  start: number,
  end: number,
  offset: number,
  page: DataView,
  layout: Layout,
): void {
  const { length, addressEnd, hexAt } = layout
  const [hex, shown] = [hexOf, shownAs]
  for (let at = start, row = (start >> 4) * length; at < end; at += 16, row += length) {
    for (let pair = 0, address = (offset + at) | 0; pair < 4; pair++, address >>= 8)
      page.setUint16(row + addressEnd - 2 * pair - 2, hex[address & 255] as number, true)
    for (let column = 0; column < 16; column += 2) {
      const first = bytes[at + column] as number
      const second = bytes[at + column + 1] as number
      const place = row + hexAt + column * 3 + (column >> 3)
      page.setUint16(place, hex[first] as number, true)
      page.setUint16(place + 3, hex[second] as number, true)
      page.setUint16(
        row + hexAt + 51 + column,
        (shown[first] as number) | ((shown[second] as number) << 8),
        true,
      )
    }
    page.setUint8(row + length - 2, 0x7c)
  }
}

/** Fills in copies of a blank row, page after page: a string for each byte would take ten times as long. */
class Pages {
  #blank = ''
  #memory = noBytes
  #bytes = noBytes

  of(text: string, offset: number, { colors }: Output): Buffer {
    const unfilled = -text.length & 15
    const count = text.length + unfilled
    const width = Math.max(8, (offset + text.length - 1).toString(16).length)
    const label = colors.dim('#'.repeat(width))
    const blank = `${label} ${' '.repeat(49)}  |${' '.repeat(16)}|\n`
    const { length } = blank
    const layout = { length, addressEnd: label.lastIndexOf('#') + 1, hexAt: label.length + 2 }
    const size = (count / 16) * length
    if (count > this.#bytes.length || blank !== this.#blank) {
      this.#blank = blank
      this.#bytes = Buffer.allocUnsafe(count)
      this.#memory = Buffer.alloc(size, blank)
    }
    const [bytes, page, view] = [this.#bytes, this.#memory, viewOf(this.#memory)]
    bytes.write(text, 'latin1')
    // V8 optimises a short call sooner than it does a long loop.
    for (let at = 0; at < count; at += KiB)
      putRows(bytes, at, Math.min(at + KiB, count), offset, view, layout)
    for (let place = 8; place < width; place++)
      for (let at = 0, row = 0; at < count; at += 16, row += length)
        page[row + layout.addressEnd - 1 - place] = digit((offset + at) / 16 ** place)
    const [hexAt, filled] = [size - length + layout.hexAt, 16 - unfilled]
    page.fill(' ', hexAt + filled * 3 + (filled >> 3), hexAt + 50)
    page.write('|\n', hexAt + 51 + filled)
    return page.subarray(0, size - unfilled)
  }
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
  /** On a paced connection, what waits to be written. It is masked whole, before it is cut. */
  let queued: string | undefined

  /** Unset while the output still has its last page. */
  let spare: Pages | undefined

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
    let pressure: Backpressure | undefined
    for (const { direction, time, bytes } of pending) {
      output.write(`${stamp(time - (start ?? time), direction, output)} ${formatSize(bytes.length)}\n`)
      const pages = spare ?? new Pages()
      spare = undefined
      pressure = output.write(pages.of(masked[direction].slice(0, bytes.length), offsets[direction], output))
      const free = (): void => {
        if (!last) spare ??= pages
      }
      if (pressure) pressure.then(free, () => {})
      else free()
      masked[direction] = masked[direction].slice(bytes.length)
      offsets[direction] += bytes.length
      earlier[direction] = (earlier[direction] + bytes.slice(-lookBehind)).slice(-lookBehind)
    }
    pending = held
    for (const value of values) if (values.size > keptValues) values.delete(value)
    pendingBytes = 0
    return pressure
  }

  function redacted(direction: Direction): string {
    const before = earlier[direction]
    return maskedAfter(
      before,
      pending.map((chunk) => (chunk.direction === direction ? chunk.bytes : '')).join(''),
    )
  }

  function maskedAfter(before: string, next: string): string {
    let bytes = before + next
    for (const value of values) bytes = bytes.replaceAll(value, '*'.repeat(value.length))
    return redactor.bytes(bytes).slice(before.length)
  }

  /** For what has a time and no bytes. */
  function mark(time: number, direction: Direction, text: string): Backpressure {
    return both(flush(true), output.write(`${stamp(time - (start ?? time), direction, output)} ${text}\n`))
  }

  return (event) => {
    if (event.type === 'paced') queued ??= ''
    if (event.type === 'sent' && queued !== undefined) {
      queued += maskedAfter((earlier.sent + queued).slice(-lookBehind), event.bytes.toString('latin1'))
      return undefined
    }
    if (event.type === 'write' && queued) {
      const bytes = queued.slice(0, event.length)
      queued = queued.slice(event.length)
      return add({ direction: 'sent', time: event.time, bytes })
    }
    if (event.type === 'half-close') return mark(event.time, 'sent', 'half-close')
    if (event.type === 'held' && event.closedBy)
      return mark(event.time, 'received', `closed with ${printableLine(redactor.text(event.closedBy))}`)
    if (event.type === 'sent' || event.type === 'received') {
      return add({ direction: event.type, time: event.time, bytes: event.bytes.toString('latin1') })
    }
    if (event.type === 'start') compressed = event.protocol !== 'HTTP/1.1'
    if (event.type === 'interim' && event.head.status === 101) compressed = true
    if (event.type === 'phase') start ??= event.time
    if (event.type === 'connection' && !event.connection.reused) {
      flush(true)
      queued = undefined
      offsets = { sent: 0, received: 0 }
      earlier = { sent: '', received: '' }
    }
    if (compressed && event.type === 'frame') learn(event.frame.fields ?? [])
    if (compressed && event.type === 'request') learn(event.head.headers)
    return event.type === 'head' || event.type === 'end' ? flush(event.type === 'end') : undefined
  }
}
