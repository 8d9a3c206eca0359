// The one-way streams of an HTTP/3 connection (RFC 9114 §6.2).

import { KiB, limits } from '../../core/limits.ts'
import type { Trace } from '../../core/trace.ts'
import {
  errorCodes,
  frameName,
  frameTypes,
  nameIn,
  settingIds,
  settingName,
  streamTypes,
  Violation,
} from '../codec/http3/codes.ts'
import {
  decodeGoaway,
  decodeSettings,
  encodeFrame,
  encodeSettings,
  FrameReader,
  type Http3Settings,
} from '../codec/http3/frames.ts'
import { VarintReader } from '../codec/http3/varint.ts'
import type { QuicLink } from '../transport/quic/link.ts'

/** The first one-way stream that a client opens. */
const ownStream = 2
const ownSettings: Http3Settings = new Map([
  [settingIds.QPACK_MAX_TABLE_CAPACITY, 0],
  [settingIds.MAX_FIELD_SECTION_SIZE, limits.headBytes],
  [settingIds.QPACK_BLOCKED_STREAMS, 0],
])
/** RFC 9204 §4.3.1: setting the capacity to 0 is all that an encoder may do without a table. */
const zeroCapacity = 0x20

const describeSettings = (settings: Http3Settings): string[] =>
  [...settings].map(([id, value]) => `${settingName(id)} = ${value}`)

export class ControlStreams {
  /** The server's. */
  settings: Http3Settings = new Map()
  /** Requests on this stream and later ones are not processed. */
  goaway: number | undefined
  readonly #link: QuicLink
  readonly #memory = Buffer.allocUnsafe(16 * KiB)
  readonly #frames = new FrameReader('control')
  readonly #untyped = new Map<number, VarintReader>()
  /** The streams that must stay open, each with its type. */
  readonly #critical = new Map<number, number>()
  #unsent: Buffer

  constructor(link: QuicLink, trace: Trace) {
    this.#link = link
    const payload = encodeSettings(ownSettings)
    this.#unsent = Buffer.concat([
      Buffer.from([streamTypes.control]),
      encodeFrame(frameTypes.SETTINGS, payload),
    ])
    const facts = { kind: 'SETTINGS', length: payload.length, details: describeSettings(ownSettings) }
    trace.emit({ type: 'frame', frame: { direction: 'sent', stream: ownStream, flags: [], ...facts } })
    this.#write(trace)
  }

  /** Throws OnwireError. Between exchanges there is no trace. */
  advance(readable: Iterable<number>, trace: Trace | undefined): void {
    this.#write(trace)
    for (const stream of readable) {
      if (stream % 4 === 3) this.#drain(stream, trace)
    }
  }

  #write(trace: Trace | undefined): void {
    if (this.#unsent.length === 0) return
    const taken = this.#link.write(ownStream, this.#unsent, false) ?? 0
    if (typeof taken !== 'number')
      throw new Violation('H3_CLOSED_CRITICAL_STREAM', 'it stopped our control stream')
    if (taken > 0) trace?.emit({ type: 'sent', bytes: this.#unsent.subarray(0, taken), part: 'framing' })
    this.#unsent = this.#unsent.subarray(taken)
  }

  #drain(stream: number, trace: Trace | undefined): void {
    for (;;) {
      const read = this.#link.read(stream, this.#memory)
      if (!read) return
      if ('bytes' in read) {
        // A copy, since nothing here waits for a listener to give the memory back.
        trace?.emit({ type: 'received', bytes: Buffer.from(read.bytes) })
        const bytes = this.#critical.has(stream) ? read.bytes : this.#identify(stream, read.bytes)
        const type = this.#critical.get(stream)
        if (type === streamTypes.control) this.#control(stream, bytes, trace)
        if (type === streamTypes['QPACK encoder'] && bytes.some((byte) => byte !== zeroCapacity))
          throw new Violation(
            'QPACK_ENCODER_STREAM_ERROR',
            'it used a dynamic table, which onwire did not offer',
          )
        if (!read.fin) continue
      }
      this.#untyped.delete(stream)
      const name = nameIn(streamTypes, this.#critical.get(stream) ?? -1)
      if (name) throw new Violation('H3_CLOSED_CRITICAL_STREAM', `it closed its ${name} stream`)
      return
    }
  }

  /** Reads a stream's type, and returns the bytes that follow it. */
  #identify(stream: number, bytes: Buffer): Buffer {
    const reader = this.#untyped.get(stream) ?? new VarintReader()
    this.#untyped.set(stream, reader)
    for (const [index, byte] of bytes.entries()) {
      const type = reader.push(byte)
      if (type === undefined) continue
      this.#untyped.delete(stream)
      const name = nameIn(streamTypes, type)
      if (type === streamTypes.push)
        throw new Violation('H3_ID_ERROR', 'it pushed, though no push was allowed')
      if ([...this.#critical.values()].includes(type))
        throw new Violation('H3_STREAM_CREATION_ERROR', `it opened a second ${name} stream`)
      if (name) this.#critical.set(stream, type)
      else this.#link.abandon(stream, 'reading', errorCodes.H3_STREAM_CREATION_ERROR)
      return bytes.subarray(index + 1)
    }
    return bytes.subarray(0, 0)
  }

  #control(stream: number, bytes: Buffer, trace: Trace | undefined): void {
    for (const part of this.#frames.push(bytes)) {
      if (part.event === 'data') continue
      const length = part.event === 'start' ? part.length : part.payload.length
      const details = part.event === 'frame' ? this.#apply(part.type, part.payload) : undefined
      const facts = { kind: frameName(part.type), length, ...(details && { details }) }
      trace?.emit({ type: 'frame', frame: { direction: 'received', stream, flags: [], ...facts } })
    }
  }

  /** Returns what the frame says. */
  #apply(type: number, payload: Buffer): string[] {
    if (type === frameTypes.SETTINGS) {
      this.settings = decodeSettings(payload)
      return describeSettings(this.settings)
    }
    const stream = decodeGoaway(payload)
    if (stream > (this.goaway ?? stream))
      throw new Violation('H3_ID_ERROR', 'its second GOAWAY names a later stream')
    this.goaway = stream
    return [`first unprocessed stream ${stream}`]
  }
}
