import { OnwireError } from '../../../core/errors.ts'
import { limits, MiB } from '../../../core/limits.ts'
import { excerpt } from '../../../core/printable.ts'
import { plural } from '../../../core/units.ts'
import { malformed, pastLimit } from '../errors.ts'
import { HpackDecoder } from '../fields/hpack.ts'
import { sectionTooLarge } from '../fields/primitives.ts'
import { type ErrorName, type FrameKind, flag, frameKinds, goAwayCodeFor, Violation } from './codes.ts'
import { type Frame, type FrameHeader, frameOf, headerAt, headerBytes } from './frame.ts'

export type FrameEvent =
  /** DATA and unknown frames are announced by their header; the others once they are whole. */
  | { type: 'frame'; frame: Frame }
  /** A view of the bytes that were pushed, without padding. */
  | { type: 'data'; stream: number; bytes: Buffer }
  | { type: 'end'; stream: number }
  /** Always the last. `unread` holds what came in place of HTTP/2. */
  | { type: 'failed'; error: OnwireError; goAway: ErrorName; unread?: Buffer }

/** A field section whose END_HEADERS has not come. */
interface Section {
  opener: FrameHeader
  fragments: Buffer[]
  bytes: number
}

type Part = 'header' | 'pad-length' | 'data' | 'ignored' | 'payload' | 'nothing'

const none = Buffer.alloc(0)
const fixedLengths: Partial<Record<FrameKind, number>> = {
  PRIORITY: 5,
  RST_STREAM: 4,
  PING: 8,
  WINDOW_UPDATE: 4,
}

function hasLegalLength(kind: FrameKind, { length, flags }: FrameHeader): boolean {
  if (kind === 'SETTINGS') return flags & flag.ACK ? length === 0 : length % 6 === 0
  if (kind === 'GOAWAY') return length >= 8
  if (kind === 'DATA') return length > 0 || !(flags & flag.PADDED)
  return length === (fixedLengths[kind] ?? length)
}

function fragmentOf({ kind, flags }: Frame, payload: Buffer): Buffer {
  const padded = flags & flag.PADDED
  const start = (padded ? 1 : 0) + (kind === 'PUSH_PROMISE' ? 4 : flags & flag.PRIORITY ? 5 : 0)
  const end = payload.length - (padded ? (payload[0] ?? 0) : 0)
  if (end < start) throw new Violation('a HEADERS frame is too short for its padding and priority')
  return end - start === payload.length ? payload : payload.subarray(start, end)
}

function notHttp2(unread: Buffer): FrameEvent {
  const text = unread.toString('latin1', 0, 200)
  const evidence = `It starts with ${excerpt(text.split(/\r?\n/, 1)[0] || text)}.`
  const [message, hint] = text.startsWith('HTTP/1')
    ? [
        'the server answered in HTTP/1, not HTTP/2',
        'send it as HTTP/1.1, or use https:// if the server has HTTP/2 only over TLS',
      ]
    : [
        'the reply is not HTTP/2: it does not start with SETTINGS',
        'check the port, and whether the server expects TLS',
      ]
  const error = malformed(message, evidence, hint).because('protocol-not-spoken')
  return { type: 'failed', error, goAway: 'PROTOCOL_ERROR', unread }
}

/** One direction of a connection. Every size is checked before anything is kept, and DATA is never kept. */
export class FrameReader {
  readonly #hpack = new HpackDecoder()
  readonly #headerMemory = Buffer.alloc(headerBytes)
  #awaiting: Part = 'header'
  #header: FrameHeader = { length: 0, type: 0, flags: 0, stream: 0 }
  /** Bytes still to come of what is awaited. */
  #left = headerBytes
  #padding = 0
  #payload = none
  #section: Section | undefined
  #prefaceSeen = false
  readonly #isObserver: boolean

  /** What two other peers agreed on is theirs to enforce, so an observer takes push, large frames and large tables. */
  constructor(role: 'client' | 'observer' = 'client') {
    this.#isObserver = role === 'observer'
    if (this.#isObserver) this.#hpack.allowedTableBytes = 16 * MiB
  }

  /** This many more bytes can be pushed without passing the end of a frame. */
  get wanted(): number {
    return this.#left
  }

  push(bytes: Buffer): FrameEvent[] {
    const events: FrameEvent[] = []
    try {
      for (let offset = 0; offset < bytes.length && this.#awaiting !== 'nothing'; ) {
        const end = Math.min(offset + this.#left, bytes.length)
        this.#take(bytes, offset, end, events)
        offset = end
        while (this.#left === 0) this.#advance(events, bytes, offset)
      }
    } catch (error) {
      if (!(error instanceof OnwireError)) throw error
      this.#awaiting = 'nothing'
      events.push({ type: 'failed', error, goAway: goAwayCodeFor(error, 'COMPRESSION_ERROR') })
    }
    return events
  }

  /** The connection closed. A reply too short to be a frame is a failure of its own. */
  end(): FrameEvent[] {
    if (this.#prefaceSeen || this.#awaiting !== 'header' || this.#left === headerBytes) return []
    return [notHttp2(this.#headerMemory.subarray(0, headerBytes - this.#left))]
  }

  /** Whether the bytes so far stop inside a frame or a field section. */
  get midFrame(): boolean {
    return this.#awaiting !== 'header' || this.#left < headerBytes || this.#section !== undefined
  }

  #take(bytes: Buffer, start: number, end: number, events: FrameEvent[]): void {
    switch (this.#awaiting) {
      case 'header':
        for (let from = start, to = headerBytes - this.#left; from < end; )
          this.#headerMemory[to++] = bytes[from++] ?? 0
        break
      case 'pad-length':
        this.#padding = bytes.readUInt8(start)
        break
      case 'data':
        events.push({ type: 'data', stream: this.#header.stream, bytes: bytes.subarray(start, end) })
        break
      case 'payload':
        bytes.copy(this.#payload, this.#payload.length - this.#left, start, end)
    }
    this.#left -= end - start
  }

  #await(what: Part, length: number): void {
    this.#awaiting = what
    this.#left = length
  }

  #advance(events: FrameEvent[], bytes: Buffer, offset: number): void {
    const header = this.#header
    switch (this.#awaiting) {
      case 'header':
        this.#header = headerAt(this.#headerMemory)
        // A server that turns us away at once may skip its SETTINGS, and its reason is worth more than the rule.
        this.#prefaceSeen ||=
          this.#header.stream === 0 && /^(SETTINGS|GOAWAY)$/.test(frameKinds[this.#header.type] ?? '')
        if (this.#prefaceSeen) this.#begin(this.#header, events)
        else {
          events.push(notHttp2(Buffer.concat([this.#headerMemory, bytes.subarray(offset)])))
          this.#await('nothing', Number.POSITIVE_INFINITY)
        }
        break
      case 'pad-length':
        if (this.#padding >= header.length) throw new Violation('a DATA frame is too short for its padding')
        this.#await('data', header.length - 1 - this.#padding)
        break
      case 'data':
        this.#await('ignored', this.#padding)
        break
      case 'ignored':
        if (frameKinds[header.type] === 'DATA' && header.flags & flag.END_STREAM)
          events.push({ type: 'end', stream: header.stream })
        this.#await('header', headerBytes)
        break
      default:
        this.#finish(frameOf(header, this.#payload), events)
        this.#await('header', headerBytes)
    }
  }

  #begin(header: FrameHeader, events: FrameEvent[]): void {
    const kind = frameKinds[header.type]
    this.#check(kind, header)
    if (kind && kind !== 'DATA') {
      this.#payload = Buffer.allocUnsafe(header.length)
      this.#await('payload', header.length)
      return
    }
    events.push({ type: 'frame', frame: frameOf(header, none) })
    this.#padding = 0
    if (kind && header.flags & flag.PADDED) this.#await('pad-length', 1)
    else this.#await(kind ? 'data' : 'ignored', header.length)
  }

  #check(kind: FrameKind | undefined, header: FrameHeader): void {
    const { length, stream } = header
    const section = this.#section
    if (length > limits.frameBytes && !this.#isObserver)
      throw new Violation(
        `a frame of ${length} bytes is larger than the agreed ${limits.frameBytes}`,
        'FRAME_SIZE_ERROR',
      )
    if (section) {
      if (kind !== 'CONTINUATION' || stream !== section.opener.stream)
        throw new Violation('another frame came in the middle of its headers')
      if (section.bytes + length > limits.headBytes) throw sectionTooLarge()
      if (section.fragments.length <= limits.continuationFrames) return
      throw pastLimit(
        `the response's headers take more than the limit of ${limits.continuationFrames} CONTINUATION frames`,
      )
    }
    if (!kind) return
    if (kind === 'CONTINUATION') throw new Violation('CONTINUATION came with no HEADERS before it')
    if (kind === 'PUSH_PROMISE' && !this.#isObserver)
      throw new Violation('it sent PUSH_PROMISE, though push is turned off')
    const ofConnection = kind === 'SETTINGS' || kind === 'PING' || kind === 'GOAWAY'
    if (kind !== 'WINDOW_UPDATE' && ofConnection !== (stream === 0))
      throw new Violation(`${kind} came on stream ${stream}`)
    if (!hasLegalLength(kind, header))
      throw new Violation(`a ${kind} frame cannot be ${plural(length, 'byte')} long`, 'FRAME_SIZE_ERROR')
  }

  #finish(frame: Frame, events: FrameEvent[]): void {
    // Announced first, so that a dump shows the frame whose fields cannot be decoded.
    events.push({ type: 'frame', frame })
    if (frame.kind !== 'HEADERS' && frame.kind !== 'PUSH_PROMISE' && frame.kind !== 'CONTINUATION') return
    const fragment = frame.kind === 'CONTINUATION' ? this.#payload : fragmentOf(frame, this.#payload)
    const section = this.#section ?? { opener: frame, fragments: [], bytes: 0 }
    section.fragments.push(fragment)
    section.bytes += fragment.length
    this.#section = frame.flags & flag.END_HEADERS ? undefined : section
    if (this.#section) return
    frame.fields = this.#hpack.decode(
      section.fragments.length === 1 ? fragment : Buffer.concat(section.fragments),
    )
    if (section.opener.flags & flag.END_STREAM) events.push({ type: 'end', stream: frame.stream })
  }
}
