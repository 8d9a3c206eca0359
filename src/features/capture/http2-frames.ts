// Cuts one direction of someone else's HTTP/2 connection into frames. The limits that the two peers
// agreed on are theirs to enforce, so push, large frames and large tables all pass.

import { OnwireError } from '../../core/errors.ts'
import type { Field } from '../../core/fields.ts'
import { limits, MiB } from '../../core/limits.ts'
import { HpackDecoder } from '../../wire/codec/fields/hpack.ts'
import { flag } from '../../wire/codec/http2/codes.ts'
import {
  defaultFrameBytes,
  type Frame,
  frameOf,
  headerAt,
  headerBytes,
  largest31Bit,
} from '../../wire/codec/http2/frame.ts'

export const preface: Buffer = Buffer.from('PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n')
export const frameType = { DATA: 0, HEADERS: 1, SETTINGS: 4, GOAWAY: 7, CONTINUATION: 9 } as const
const largestTable = 16 * MiB

export interface Section {
  /** For PUSH_PROMISE, the stream that is promised. */
  stream: number
  isPromise: boolean
  endsStream: boolean
  /** The five bytes of a HEADERS frame's priority, or none. */
  priority: Buffer
  fields: Field[]
}

export interface WholeFrame {
  frame: Frame
  /** As they came. For a frame of a field section: none until the last, which has them all. */
  bytes: Buffer[]
  /** The payload without its padding. */
  content: Buffer
  section?: Section
}

export function frameBytes(type: number, flags: number, stream: number, payload: Buffer): Buffer {
  const header = Buffer.alloc(headerBytes)
  header.writeUIntBE(payload.length, 0, 3)
  header.set([type, flags], 3)
  header.writeUInt32BE(stream, 5)
  return Buffer.concat([header, payload])
}

/** HEADERS, and as many CONTINUATION frames as the block needs. */
export function sectionBytes({ stream, endsStream, priority }: Section, block: Buffer): Buffer[] {
  const payload = Buffer.concat([priority, block])
  const frames: Buffer[] = []
  for (let start = 0; start < payload.length; start += defaultFrameBytes) {
    const end = start + defaultFrameBytes
    const opening = (endsStream ? flag.END_STREAM : 0) | (priority.length > 0 ? flag.PRIORITY : 0)
    const flags = (start === 0 ? opening : 0) | (end >= payload.length ? flag.END_HEADERS : 0)
    const type = start === 0 ? frameType.HEADERS : frameType.CONTINUATION
    frames.push(frameBytes(type, flags, stream, payload.subarray(start, end)))
  }
  return frames
}

const notHttp2 = (problem: string): OnwireError => new OnwireError('malformed-response', problem)

export class FrameSplitter {
  /** Why the rest cannot be read. */
  lost: string | undefined
  readonly #hpack = Object.assign(new HpackDecoder(), { allowedTableBytes: largestTable })
  #pieces: Buffer[] = []
  #length = 0
  #needed = headerBytes
  #started = false
  #open: (Omit<Section, 'fields'> & { fragments: Buffer[]; bytes: Buffer[]; length: number }) | undefined

  /** The frames are views of `chunk`, or of earlier ones that were copied. */
  push(chunk: Buffer): WholeFrame[] {
    this.#length += chunk.length
    if (this.#length < this.#needed) {
      this.#pieces.push(Buffer.from(chunk))
      return []
    }
    let rest = this.#pieces.length === 0 ? chunk : Buffer.concat([...this.#pieces, chunk])
    const frames: WholeFrame[] = []
    try {
      for (this.#needed = headerBytes; rest.length >= headerBytes; this.#needed = headerBytes) {
        const { length, type } = headerAt(rest)
        if (!this.#started && type !== frameType.SETTINGS && type !== frameType.GOAWAY)
          throw notHttp2('not HTTP/2: it does not start with SETTINGS')
        this.#started = true
        this.#needed = headerBytes + length
        if (rest.length < this.#needed) break
        frames.push(this.#read(rest.subarray(0, this.#needed)))
        rest = rest.subarray(this.#needed)
      }
    } catch (error) {
      if (error instanceof OnwireError) this.lost = error.message
      else if (error instanceof RangeError) this.lost = 'an HTTP/2 frame is too short for its type'
      else throw error
    }
    this.#pieces = rest.length > 0 ? [Buffer.from(rest)] : []
    this.#length = rest.length
    return frames
  }

  /** Gives up the bytes that no frame has accounted for. */
  takeHeld(): Buffer {
    const held = Buffer.concat([...(this.#open?.bytes ?? []), ...this.#pieces])
    this.#open = undefined
    this.#pieces = []
    this.#length = 0
    return held
  }

  #read(bytes: Buffer): WholeFrame {
    const payload = bytes.subarray(headerBytes)
    const frame = frameOf(headerAt(bytes), payload)
    const { kind, flags } = frame
    if ((kind === 'CONTINUATION') !== (this.#open !== undefined))
      throw notHttp2('an HTTP/2 field section is broken up')
    const opens = kind === 'HEADERS' || kind === 'PUSH_PROMISE'
    const padded = (opens || kind === 'DATA') && flags & flag.PADDED
    const content = padded ? payload.subarray(1, Math.max(1, payload.length - payload.readUInt8(0))) : payload
    const isPromise = kind === 'PUSH_PROMISE'
    const skipped = isPromise ? 4 : kind === 'HEADERS' && flags & flag.PRIORITY ? 5 : 0
    if (opens) {
      this.#open = {
        stream: isPromise ? content.readUInt32BE(0) & largest31Bit : frame.stream,
        isPromise,
        endsStream: isPromise || (flags & flag.END_STREAM) !== 0,
        priority: Buffer.from(content.subarray(0, isPromise ? 0 : skipped)),
        ...{ fragments: [], bytes: [], length: 0 },
      }
    }
    const open = this.#open
    if (!open) return { frame, bytes: [bytes], content }
    open.length += bytes.length
    if (open.length > limits.headBytes) throw notHttp2('an HTTP/2 field section is too large to read')
    open.fragments.push(Buffer.from(content.subarray(skipped)))
    if (!(flags & flag.END_HEADERS)) {
      open.bytes.push(Buffer.from(bytes))
      return { frame, bytes: [], content }
    }
    const fields = this.#hpack.decode(Buffer.concat(open.fragments))
    this.#open = undefined
    return {
      frame: Object.assign(frame, { fields }),
      bytes: [...open.bytes, bytes],
      content,
      section: { ...open, fields },
    }
  }
}
