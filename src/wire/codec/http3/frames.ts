// HTTP/3 frames (RFC 9114 §7), and which of them a server may send on which stream.
import { limits } from '../../../core/limits.ts'
import { formatSize } from '../../../core/units.ts'
import { pastLimit } from '../errors.ts'
import { sectionTooLarge } from '../fields/primitives.ts'
import { frameName, frameTypes, settingName, Violation } from './codes.ts'
import { decodeVarints, encodeVarint, VarintReader } from './varint.ts'

export type FrameEvent =
  /** The start of a frame that is not buffered: DATA, or one of an unknown type, which is skipped. */
  | { event: 'start'; type: number; length: number }
  /** Part of a DATA frame's payload, lent from the input. */
  | { event: 'data'; bytes: Buffer }
  | { event: 'frame'; type: number; payload: Buffer }

const { DATA, HEADERS, SETTINGS, GOAWAY, CANCEL_PUSH, PUSH_PROMISE } = frameTypes
const allowed: Record<'request' | 'control', number[]> = {
  request: [DATA, HEADERS],
  control: [SETTINGS, GOAWAY],
}
/** §7.2.8: with HTTP/2's PRIORITY, PING, WINDOW_UPDATE and CONTINUATION. */
const knownTypes: number[] = [...Object.values(frameTypes), 2, 6, 8, 9]

export function frameHeader(type: number, length: number): Buffer {
  return Buffer.concat([encodeVarint(type), encodeVarint(length)])
}

export function encodeFrame(type: number, payload: Buffer): Buffer {
  return Buffer.concat([frameHeader(type, payload.length), payload])
}

/** Reads the frames of one stream. Each is judged by its type and length before any of it is kept. */
export class FrameReader {
  readonly #stream: 'request' | 'control'
  readonly #varint = new VarintReader()
  #awaiting: 'type' | 'length' | 'payload' = 'type'
  #first = true
  #type = 0
  #left = 0
  #payload: Buffer | undefined

  constructor(stream: 'request' | 'control') {
    this.#stream = stream
  }

  /** Whether the input so far ends inside a frame. */
  get midway(): boolean {
    return this.#awaiting !== 'type' || this.#varint.midway
  }

  /** Whether it ends inside a HEADERS frame. */
  get inHeaders(): boolean {
    return this.#awaiting === 'payload' && this.#type === HEADERS
  }

  *push(bytes: Buffer): Generator<FrameEvent> {
    for (let offset = 0; offset < bytes.length; ) {
      if (this.#awaiting === 'payload') {
        const piece = bytes.subarray(offset, offset + this.#left)
        this.#payload?.set(piece, this.#payload.length - this.#left)
        offset += piece.length
        this.#left -= piece.length
        if (this.#type === DATA) yield { event: 'data', bytes: piece }
      } else {
        const value = this.#varint.push(bytes[offset++] as number)
        if (value === undefined) continue
        if (this.#awaiting === 'type') {
          this.#type = value
          this.#awaiting = 'length'
          continue
        }
        this.#begin(value)
        if (!this.#payload) yield { event: 'start', type: this.#type, length: value }
      }
      if (this.#left > 0) continue
      this.#awaiting = 'type'
      if (this.#payload) yield { event: 'frame', type: this.#type, payload: this.#payload }
    }
  }

  #begin(length: number): void {
    const type = this.#type
    if (this.#stream === 'control' && this.#first && type !== SETTINGS)
      throw new Violation(
        'H3_MISSING_SETTINGS',
        `its control stream began with ${frameName(type)}, not SETTINGS`,
      )
    if (type === (this.#stream === 'control' ? CANCEL_PUSH : PUSH_PROMISE))
      throw new Violation('H3_ID_ERROR', `it sent ${frameName(type)}, though no push was allowed`)
    const known = knownTypes.includes(type)
    if (known && !allowed[this.#stream].includes(type))
      throw new Violation('H3_FRAME_UNEXPECTED', `it sent ${frameName(type)} on a ${this.#stream} stream`)
    if (type === SETTINGS && !this.#first)
      throw new Violation('H3_FRAME_UNEXPECTED', 'it sent SETTINGS twice')
    if (type === HEADERS && length > limits.headBytes) throw sectionTooLarge()
    if (known && this.#stream === 'control' && length > limits.controlFrameBytes)
      throw pastLimit(
        `the server's ${frameName(type)} frame is larger than the limit of ${formatSize(limits.controlFrameBytes)}`,
      )
    this.#first = false
    this.#awaiting = 'payload'
    this.#left = length
    this.#payload = known && type !== DATA ? Buffer.allocUnsafe(length) : undefined
  }
}

export type Http3Settings = ReadonlyMap<number, number>

export function encodeSettings(settings: Http3Settings): Buffer {
  return Buffer.concat([...settings].flat().map(encodeVarint))
}

export function decodeSettings(payload: Buffer): Http3Settings {
  const numbers = decodeVarints(payload)
  if (!numbers || numbers.length % 2 !== 0)
    throw new Violation('H3_FRAME_ERROR', 'its SETTINGS frame ends in the middle of a setting')
  const settings = new Map<number, number>()
  for (let index = 0; index < numbers.length; index += 2) {
    const [id = 0, value = 0] = numbers.slice(index, index + 2)
    if (id === 0 || (id >= 2 && id <= 5))
      throw new Violation('H3_SETTINGS_ERROR', `it sent setting ${id}, which HTTP/3 forbids`)
    if (settings.has(id) && Number.isSafeInteger(id))
      throw new Violation('H3_SETTINGS_ERROR', `it sent ${settingName(id)} twice`)
    settings.set(id, value)
  }
  return settings
}

/** The first request stream that the server will not process. */
export function decodeGoaway(payload: Buffer): number {
  const [stream, ...more] = decodeVarints(payload) ?? []
  if (stream === undefined || more.length > 0)
    throw new Violation('H3_FRAME_ERROR', 'its GOAWAY frame does not hold one number')
  // The last byte is exact even when the number is rounded.
  if (payload.readUInt8(payload.length - 1) % 4 !== 0)
    throw new Violation('H3_ID_ERROR', `its GOAWAY names stream ${stream}, which is not a request's`)
  return stream
}
