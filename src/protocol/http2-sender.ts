import { pastLimit } from '../codec/errors.ts'
import { defaultTableBytes, emptyTable, encodeField } from '../codec/fields/hpack.ts'
import { flag, settingIds, settingName, Violation } from '../codec/http2/codes.ts'
import {
  defaultFrameBytes,
  defaultWindow,
  describe,
  frameOf,
  headerAt,
  headerBytes,
  largest31Bit,
  type SettingsParameter,
} from '../codec/http2/frame.ts'
import { frameHeader, headerFrames, preface, settingsFrame, windowUpdate } from '../codec/http2/writer.ts'
import { type Backpressure, both } from '../core/events.ts'
import type { Field } from '../core/fields.ts'
import { limits, MiB } from '../core/limits.ts'
import type { Trace } from '../core/trace.ts'
import { backlogOf } from '../transport/backlog.ts'
import type { Link } from '../transport/link.ts'

/** Enough for 1 Gbit/s at 130 ms with half of it spent. It costs no memory: unread DATA waits in TCP. */
export const receiveWindow = 32 * MiB

/** The sending half of an HTTP/2 connection, with one stream at a time. It keeps to the server's settings and windows. */
export class Http2Sender {
  /** Where writes are reported. An idle connection has none. */
  trace: Trace | undefined
  /** The newest stream; -1 before the first. */
  stream = -1
  #streamsAllowed = true
  readonly #link: Link
  #frameBytes = defaultFrameBytes
  #initialWindow = defaultWindow
  #connectionWindow = defaultWindow
  #streamWindow = 0
  #tableShrank = false
  #unreadAcks = 0

  constructor(link: Link) {
    this.#link = link
  }

  get mayOpen(): boolean {
    return this.#streamsAllowed && this.stream < largest31Bit
  }

  /** Bytes of DATA that the windows allow now. A change of settings can make it negative. */
  get room(): number {
    return Math.min(this.#connectionWindow, this.#streamWindow)
  }

  get backlog(): number {
    return backlogOf(this.#link.socket)
  }

  /** Whatever `work` writes leaves in one write. */
  corked<T>(work: () => T): T {
    this.#link.socket.cork()
    try {
      return work()
    } finally {
      this.#link.socket.uncork()
    }
  }

  /** Takes the next stream number. The first stream is led by the connection preface. */
  open(): number {
    if (this.stream < 0) {
      this.#write(preface, 'framing')
      this.control(
        settingsFrame([
          [settingIds.ENABLE_PUSH, 0],
          [settingIds.INITIAL_WINDOW_SIZE, receiveWindow],
          [settingIds.MAX_FRAME_SIZE, limits.frameBytes],
          [settingIds.MAX_HEADER_LIST_SIZE, limits.headBytes],
        ]),
      )
      this.control(windowUpdate(0, receiveWindow - defaultWindow))
    }
    this.#streamWindow = this.#initialWindow
    this.stream += 2
    return this.stream
  }

  control(frame: Buffer): Backpressure {
    this.#announce(frame)
    return this.#write(frame, 'framing')
  }

  /** A server that asks for answers and reads none would fill our memory with them. */
  acknowledge(frame: Buffer): void {
    if (++this.#unreadAcks > limits.unreadAcks) {
      throw pastLimit(
        `the server sent a flood of PING or SETTINGS frames: more than the limit of ${limits.unreadAcks} wait for an answer`,
      )
    }
    Promise.resolve(this.control(frame)).then(() => this.#unreadAcks--)
  }

  headers(fields: readonly Field[], endStream: boolean): Backpressure {
    // RFC 7541 §4.2: a smaller table must be confirmed, even by an encoder that never uses it.
    const encoded = [...(this.#tableShrank ? [emptyTable] : []), ...fields.map(encodeField)]
    this.#tableShrank = false
    const frames = headerFrames(this.stream, encoded, endStream, this.#frameBytes)
    const written: Backpressure[] = []
    for (const frame of frames) {
      this.#announce(frame, frame === frames.at(-1) ? fields : undefined)
      written.push(this.#write(frame, 'head'))
    }
    return written.reduce(both, undefined)
  }

  /** `bytes` must fit in `room`. They are in use until the result settles. */
  data(bytes: Buffer, endStream: boolean): Backpressure {
    this.#connectionWindow -= bytes.length
    this.#streamWindow -= bytes.length
    const written: Backpressure[] = []
    for (let offset = 0; offset < bytes.length; offset += this.#frameBytes) {
      const piece = bytes.subarray(offset, offset + this.#frameBytes)
      const last = endStream && offset + piece.length === bytes.length
      this.control(frameHeader('DATA', last ? flag.END_STREAM : 0, this.stream, piece.length))
      written.push(this.#write(piece, 'body'))
    }
    return written.reduce(both, undefined)
  }

  /** RFC 9113 §6.5.2. Unknown settings are ignored. */
  apply([id, value]: SettingsParameter): void {
    const illegal = `it set ${settingName(id)} to ${value}`
    switch (id) {
      case settingIds.HEADER_TABLE_SIZE:
        this.#tableShrank ||= value < defaultTableBytes
        break
      case settingIds.ENABLE_PUSH:
        if (value !== 0) throw new Violation(illegal)
        break
      case settingIds.MAX_CONCURRENT_STREAMS:
        this.#streamsAllowed = value > 0
        break
      case settingIds.INITIAL_WINDOW_SIZE:
        this.#streamWindow += value - this.#initialWindow
        this.#initialWindow = value
        if (Math.max(value, this.trace ? this.#streamWindow : 0) > largest31Bit)
          throw new Violation(illegal, 'FLOW_CONTROL_ERROR')
        break
      case settingIds.MAX_FRAME_SIZE:
        if (value < defaultFrameBytes || value >= 2 ** 24) throw new Violation(illegal)
        this.#frameBytes = value
    }
  }

  /** RFC 9113 §6.9. */
  updateWindow(stream: number, increment: number): void {
    if (increment === 0) throw new Violation('a WINDOW_UPDATE has an increment of 0')
    if (stream === 0) this.#connectionWindow += increment
    else if (stream === this.stream) this.#streamWindow += increment
    if (Math.max(this.#connectionWindow, this.#streamWindow) > largest31Bit)
      throw new Violation(`a WINDOW_UPDATE takes a window past ${largest31Bit} bytes`, 'FLOW_CONTROL_ERROR')
  }

  #announce(bytes: Buffer, fields?: readonly Field[]): void {
    if (!this.trace || !this.#link.open) return
    const frame = describe(frameOf(headerAt(bytes), bytes.subarray(headerBytes)), 'sent')
    this.trace.emit({ type: 'frame', frame: { ...frame, fields } })
  }

  #write(bytes: Buffer, part: 'head' | 'body' | 'framing'): Backpressure {
    if (!this.#link.open) return undefined
    return both(this.#link.write(bytes), this.trace?.emit({ type: 'sent', bytes, part }))
  }
}
