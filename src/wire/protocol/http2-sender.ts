import { type Backpressure, both, now } from '../../core/events.ts'
import type { Field } from '../../core/fields.ts'
import { KiB, limits, MiB } from '../../core/limits.ts'
import type { Trace } from '../../core/trace.ts'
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
import { backlogOf, unwrittenOf } from '../transport/backlog.ts'
import type { Link } from '../transport/link.ts'

/** Enough for 1 Gbit/s at 130 ms with half of it spent. It costs no memory: unread DATA waits in TCP. */
export const receiveWindow = 32 * MiB

/** A larger piece of a body is written from where it lies. */
const copiedBytes = 4 * KiB

export function ownSettings(): Buffer {
  return settingsFrame([
    [settingIds.ENABLE_PUSH, 0],
    [settingIds.INITIAL_WINDOW_SIZE, receiveWindow],
    [settingIds.MAX_FRAME_SIZE, limits.frameBytes],
    [settingIds.MAX_HEADER_LIST_SIZE, limits.headBytes],
  ])
}

/** One stream, as its sender sees it. */
export interface Outlet {
  readonly id: number
  /** Where its writes are reported. */
  readonly trace: Trace
  window: number
}

/** The sending half of an HTTP/2 connection. It keeps to the server's settings and windows. */
export class Http2Sender {
  /** Where the connection's own frames are reported. An idle connection has none. */
  trace: Trace | undefined
  /** The newest stream; -1 before the first. */
  stream = -1
  /** How many streams the server allows at a time. */
  maxStreams: number = Number.POSITIVE_INFINITY
  readonly #link: Link
  readonly #outlets: () => readonly Outlet[]
  #frameBytes = defaultFrameBytes
  #initialWindow = defaultWindow
  #connectionWindow = defaultWindow
  #tableShrank = false
  #unreadAcks = 0
  /** Frames of this tick, which leave in one write. */
  #batch: { frames: Buffer[]; written: Promise<void>; settle(written: Backpressure): void } | undefined
  /** Under load the same fields come again and again. */
  #last: { fields: readonly Field[]; endStream: boolean; frames: Buffer[] } | undefined

  /** `outlets` gives those that are open. */
  constructor(link: Link, outlets: () => readonly Outlet[]) {
    this.#link = link
    this.#outlets = outlets
  }

  get mayOpen(): boolean {
    return this.maxStreams > 0 && this.stream < largest31Bit
  }

  /** Bytes of DATA that the windows allow now. A change of settings can make it negative. */
  room({ window }: Outlet): number {
    return Math.min(this.#connectionWindow, window)
  }

  get unwritten(): number {
    return unwrittenOf(this.#link.socket)
  }

  get backlog(): number {
    return backlogOf(this.#link.socket)
  }

  /** Writes now what would wait for the end of the tick. */
  readonly flush = (): void => {
    const batch = this.#batch
    this.#batch = undefined
    batch?.settle(this.#link.write(Buffer.concat(batch.frames)))
  }

  /** Takes the next stream number. The first stream is led by the connection preface. */
  open(trace: Trace): Outlet {
    this.trace = trace
    if (this.stream < 0) {
      this.#write(preface, 'framing', trace)
      this.control(ownSettings())
      this.control(windowUpdate(0, receiveWindow - defaultWindow))
    }
    this.stream += 2
    return { id: this.stream, trace, window: this.#initialWindow }
  }

  control(frame: Buffer, trace: Trace | undefined = this.trace): Backpressure {
    this.#announce(frame, trace)
    return this.#write(frame, 'framing', trace)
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

  headers({ id, trace }: Outlet, fields: readonly Field[], endStream: boolean): Backpressure {
    const frames = this.#headerFrames(fields, endStream)
    let written: Backpressure | undefined
    for (const model of frames) {
      const frame = Buffer.allocUnsafe(model.length)
      frame.set(model)
      frame.writeUInt32BE(id, 5)
      this.#announce(frame, trace, model === frames.at(-1) ? fields : undefined)
      written = both(written, this.#write(frame, 'head', trace))
    }
    return written
  }

  /** `bytes` must fit in `room`. They are in use until the result settles. */
  data(outlet: Outlet, bytes: Buffer, endStream: boolean): Backpressure {
    const { id, trace } = outlet
    const { socket } = this.#link
    this.#connectionWindow -= bytes.length
    outlet.window -= bytes.length
    let written: Backpressure | undefined
    socket.cork()
    for (let offset = 0; offset < bytes.length; offset += this.#frameBytes) {
      const piece = bytes.subarray(offset, offset + this.#frameBytes)
      const last = endStream && offset + piece.length === bytes.length
      this.control(frameHeader('DATA', last ? flag.END_STREAM : 0, id, piece.length), trace)
      written = both(written, this.#write(piece, 'body', trace))
    }
    socket.uncork()
    return written
  }

  /** Ends a stream whose last byte has gone already. */
  end({ id, trace }: Outlet): Backpressure {
    return this.control(frameHeader('DATA', flag.END_STREAM, id, 0), trace)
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
        this.maxStreams = value
        break
      case settingIds.INITIAL_WINDOW_SIZE:
        for (const outlet of this.#outlets()) outlet.window += value - this.#initialWindow
        this.#initialWindow = value
        if (value > largest31Bit || this.#outlets().some(({ window }) => window > largest31Bit))
          throw new Violation(illegal, 'FLOW_CONTROL_ERROR')
        break
      case settingIds.MAX_FRAME_SIZE:
        if (value < defaultFrameBytes || value >= 2 ** 24) throw new Violation(illegal)
        this.#frameBytes = value
        this.#last = undefined
    }
  }

  /** RFC 9113 §6.9. */
  updateWindow(stream: number, increment: number): void {
    if (increment === 0) throw new Violation('a WINDOW_UPDATE has an increment of 0')
    if (stream === 0) this.#connectionWindow += increment
    const outlet = this.#outlets().find(({ id }) => id === stream)
    if (outlet) outlet.window += increment
    if (Math.max(this.#connectionWindow, outlet?.window ?? 0) > largest31Bit)
      throw new Violation(`a WINDOW_UPDATE takes a window past ${largest31Bit} bytes`, 'FLOW_CONTROL_ERROR')
  }

  /** They are for stream 0, until the number is filled in. */
  #headerFrames(fields: readonly Field[], endStream: boolean): Buffer[] {
    const shrank = this.#tableShrank
    if (!shrank && this.#last?.fields === fields && this.#last.endStream === endStream)
      return this.#last.frames
    // RFC 7541 §4.2: a smaller table must be confirmed, even by an encoder that never uses it.
    const encoded = [...(shrank ? [emptyTable] : []), ...fields.map(encodeField)]
    const frames = headerFrames(0, encoded, endStream, this.#frameBytes)
    this.#tableShrank = false
    if (!shrank) this.#last = { fields, endStream, frames }
    return frames
  }

  #announce(bytes: Buffer, trace: Trace | undefined, fields?: readonly Field[]): void {
    if (!trace || trace.skipWireEvents || !this.#link.open) return
    const frame = describe(frameOf(headerAt(bytes), bytes.subarray(headerBytes)), 'sent')
    trace.emit({ type: 'frame', frame: { ...frame, fields } })
  }

  #write(bytes: Buffer, part: 'head' | 'body' | 'framing', trace: Trace | undefined): Backpressure {
    if (!this.#link.open) return undefined
    const isCopied = part !== 'body' || bytes.length <= copiedBytes
    if (!isCopied) this.flush()
    const written = isCopied ? this.#gather(bytes) : this.#link.write(bytes)
    return both(written, trace?.deliver({ type: 'sent', bytes, part, time: now(), exchange: trace.index }))
  }

  #gather(frame: Buffer): Promise<void> {
    if (!this.#batch) {
      let settle: (written: Backpressure) => void = () => {}
      const written = new Promise<void>((resolve) => (settle = resolve))
      this.#batch = { frames: [], written, settle }
      process.nextTick(this.flush)
    }
    this.#batch.frames.push(frame)
    return this.#batch.written
  }
}
