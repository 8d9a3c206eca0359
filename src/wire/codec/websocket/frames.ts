// Describes frames as they pass. `ws` reads them too, but reports only whole messages.
import type { FrameFacts } from '../../../core/events.ts'
import { KiB } from '../../../core/limits.ts'

const kinds: Record<number, string> = {
  0: 'CONTINUATION',
  1: 'TEXT',
  2: 'BINARY',
  8: 'CLOSE',
  9: 'PING',
  10: 'PONG',
}
const keptBytes = 8 * KiB

/** RFC 6455 §7.4.1 and the IANA registry. */
const closeCodes: Record<number, string> = {
  1000: 'normal closure',
  1001: 'going away',
  1002: 'protocol error',
  1003: 'unsupported data',
  1005: 'no code given',
  1007: 'invalid payload',
  1008: 'policy violation',
  1009: 'message too big',
  1010: 'extension required',
  1011: 'internal error',
  1012: 'service restart',
  1013: 'try again later',
  1014: 'bad gateway',
}

export function describeClose(code: number, reason: Buffer): string {
  return `${code} (${closeCodes[code] ?? "the application's own code"})${reason.length > 0 ? `: ${reason}` : ''}`
}

function headerLength(header: readonly number[]): number {
  const second = header[1] ?? 0
  return 2 + ({ 126: 2, 127: 8 }[second & 0x7f] ?? 0) + (second & 0x80 ? 4 : 0)
}

export class FrameScanner {
  /** Bytes of payload so far, but for those of control frames. */
  messageBytes = 0
  /** Whether a message has begun and not ended. */
  midMessage = false
  readonly #direction: FrameFacts['direction']
  #header: number[] = []
  /** Unset while the header is being read. */
  #length: number | undefined
  #seen = 0
  #kept: Buffer[] = []
  /** Whether the message in progress is text that can be shown as it stands. */
  #readable = false

  constructor(direction: FrameFacts['direction']) {
    this.#direction = direction
  }

  push(chunk: Buffer): FrameFacts[] {
    const frames: FrameFacts[] = []
    for (let offset = 0; offset < chunk.length; ) {
      if (this.#length === undefined) this.#readHeader(chunk[offset++] ?? 0)
      if (this.#length === undefined) continue
      const piece = chunk.subarray(offset, offset + this.#length - this.#seen)
      if (this.#seen < keptBytes) this.#kept.push(Buffer.from(piece.subarray(0, keptBytes - this.#seen)))
      if (this.#isData) this.messageBytes += piece.length
      this.#seen += piece.length
      offset += piece.length
      if (this.#seen === this.#length) frames.push(this.#finish())
    }
    return frames
  }

  get #isData(): boolean {
    return !((this.#header[0] ?? 0) & 0x08)
  }

  #readHeader(byte: number): void {
    const header = this.#header
    header.push(byte)
    this.midMessage ||= this.#isData
    if (header.length < headerLength(header)) return
    const short = (header[1] ?? 0) & 0x7f
    this.#length =
      short < 126
        ? short
        : header.slice(2, short === 126 ? 4 : 10).reduce((total, next) => total * 256 + next, 0)
  }

  #finish(): FrameFacts {
    const [first = 0, second = 0] = this.#header
    const mask = second & 0x80 ? this.#header.slice(-4) : []
    const payload = Buffer.from(Buffer.concat(this.#kept).map((byte, index) => byte ^ (mask[index % 4] ?? 0)))
    const opcode = first & 0x0f
    if (opcode === 1 || opcode === 2) this.#readable = opcode === 1 && !(first & 0x40)
    const flags = ['FIN', 'RSV1', 'RSV2', 'RSV3'].filter((_, bit) => first & (0x80 >> bit))
    const frame: FrameFacts = {
      direction: this.#direction,
      kind: kinds[opcode] ?? `OPCODE_${opcode}`,
      stream: null,
      flags: mask.length > 0 ? [...flags, 'MASK'] : flags,
      length: this.#seen,
      details: payload.length === 0 ? [] : this.#details(opcode, payload),
    }
    if (this.#isData && first & 0x80) this.midMessage = false
    this.#header = []
    this.#length = undefined
    this.#seen = 0
    this.#kept = []
    return frame
  }

  #details(opcode: number, payload: Buffer): string[] {
    if (opcode === 8 && payload.length >= 2)
      return [describeClose(payload.readUInt16BE(0), payload.subarray(2))]
    return opcode > 8 || this.#readable ? [payload.toString()] : []
  }
}
