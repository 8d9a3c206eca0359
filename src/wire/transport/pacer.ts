// Cuts and slows the bytes of a connection. It is a link over a link, so other connections pay nothing for it.
import type { Socket } from 'node:net'
import { Duplex } from 'node:stream'
import { setImmediate, setTimeout } from 'node:timers/promises'
import { now } from '../../core/events.ts'
import { KiB } from '../../core/limits.ts'
import type { Trace } from '../../core/trace.ts'
import { unwrittenOf } from './backlog.ts'
import { Link } from './link.ts'

export interface Pacing {
  split?: number
  splitAt?: readonly number[]
  writeDelayMs?: number
  /** Bytes a second. */
  limitRate?: number
}

/** One direction of a limited rate. Time that was not used is not saved up. */
class Throttle {
  /** What may pass at once. */
  readonly pieceBytes: number
  readonly #rate: number
  #due = 0

  constructor(rate: number) {
    this.#rate = rate || Number.POSITIVE_INFINITY
    this.pieceBytes = Math.ceil(this.#rate / 20)
  }

  /** How long so many bytes must wait. A timer that fired late is made up for. */
  waitMs(length: number): number {
    const time = now()
    if (time - this.#due > 50) this.#due = time
    this.#due += (length * 1000) / this.#rate
    return this.#due - time
  }
}

export class Pacer {
  /** Takes the place of the link that was given. */
  readonly link: Link
  /** Bytes written since the current request, or pipeline, began. */
  offset = 0
  readonly #inner: Link
  readonly #pacing: Pacing
  readonly #cuts: number[]
  readonly #out: Throttle
  readonly #in: Throttle
  readonly #stream: Duplex
  readonly #closed = new AbortController()
  /** Of the exchanges under way, oldest first. */
  #traces: Trace[] = []
  /** The lengths of writes that no exchange was there to be told of. */
  readonly #untold: number[] = []
  /** How much of what the stream is writing now has left. */
  #progress = 0
  /** What was not written, because the connection was over. */
  #dropped = 0
  #writing: Promise<void> = Promise.resolve()
  #reading: Promise<void> = Promise.resolve()
  #onWanted: (() => void) | undefined

  constructor(inner: Link, pacing: Pacing) {
    this.#inner = inner
    this.#pacing = pacing
    this.#cuts = pacing.splitAt?.toSorted((a, b) => a - b) ?? []
    this.#out = new Throttle(pacing.limitRate ?? 0)
    this.#in = new Throttle(pacing.limitRate ?? 0)
    this.#stream = new Duplex({
      readableHighWaterMark: 0,
      read: () => this.#onWanted?.(),
      writev: (chunks, done) => {
        const bytes = Buffer.concat(chunks.map(({ chunk }) => chunk as Buffer))
        this.#writing = this.#write(bytes).then(done)
      },
      final: (done) => void inner.socket.end(() => done()),
      destroy: (error, done) => {
        this.#closed.abort()
        this.#onWanted?.()
        inner.close()
        done(error)
      },
    })
    this.link = new Link(() => this.#asSocket(), 64 * KiB)
    inner.attach({
      data: (bytes) => {
        const copy = Buffer.from(bytes)
        this.#reading = this.#reading.then(() => this.#read(copy))
        return this.#reading
      },
      end: (error) =>
        void this.#reading.then(() => (error ? this.#stream.destroy(error) : this.#stream.push(null))),
    })
  }

  /** Bytes that the link was given, and that have not been written. */
  get queued(): number {
    return Math.max(0, this.#stream.writableLength - this.#progress) + this.#dropped
  }

  /** Reports the writes to this trace, until the function that it gives is called. */
  follow(trace: Trace): () => void {
    if (this.#traces.push(trace) === 1) this.offset = 0
    trace.emit({ type: 'paced' })
    for (const length of this.#untold.splice(0)) trace.emit({ type: 'write', length })
    trace.watch(this.#inner.stirred)
    return () => {
      this.#traces = this.#traces.filter((other) => other !== trace)
    }
  }

  /** Settles once nothing is queued, or the link is over. */
  async drained(): Promise<void> {
    while (this.queued > this.#dropped && this.link.open) await this.#writing
  }

  /** With the parts of a socket that sessions use, and that an upload is watched by. */
  #asSocket(): Socket {
    const { socket } = this.#inner
    const unwritten = (): number => this.queued + unwrittenOf(socket)
    return Object.assign(this.#stream, {
      localPort: socket.localPort,
      remotePort: socket.remotePort,
      ref: () => socket.ref(),
      unref: () => socket.unref(),
      _handle: {
        get writeQueueSize() {
          return unwritten()
        },
      },
    }) as unknown as Socket
  }

  /** Our own wait is not the server's silence. */
  async #pause(ms: number): Promise<void> {
    if (ms <= 0) return
    const releases = this.#traces.map((trace) => trace.hold())
    const until = now() + ms
    // A timer may fire early by the age of the event loop's clock.
    while (now() < until && !this.#closed.signal.aborted)
      await setTimeout(until - now(), undefined, { signal: this.#closed.signal }).catch(() => {})
    for (const release of releases) release()
  }

  #nextCut(): number {
    const { split } = this.#pacing
    return Math.min(
      split ? this.offset - (this.offset % split) + split : Number.POSITIVE_INFINITY,
      this.#cuts.find((cut) => cut > this.offset) ?? Number.POSITIVE_INFINITY,
    )
  }

  async #write(bytes: Buffer): Promise<Error | undefined> {
    const { split, writeDelayMs = 0 } = this.#pacing
    while (this.#progress < bytes.length) {
      const { offset } = this
      const isCut = offset > 0 && ((split && offset % split === 0) || this.#cuts.includes(offset))
      const length = Math.min(this.#nextCut() - offset, this.#out.pieceBytes, bytes.length - this.#progress)
      await this.#pause(Math.max(isCut ? writeDelayMs : 0, this.#out.waitMs(length)))
      if (!this.#inner.open) break
      const written = this.#inner.write(bytes.subarray(this.#progress, this.#progress + length))
      this.#progress += length
      this.offset += length
      const [trace] = this.#traces
      if (!trace) this.#untold.push(length)
      for (const each of this.#traces) each.touch()
      await trace?.emit({ type: 'write', length })
      // A turn of the event loop keeps two writes apart, and lets an early reply be read.
      await (written ?? (this.#progress < bytes.length ? setImmediate() : undefined))
    }
    this.#dropped += bytes.length - this.#progress
    this.#progress = 0
    if (this.#dropped === 0) return this.#inner.writeError
    return this.#inner.writeError ?? Object.assign(new Error('the server closed it'), { code: 'EPIPE' })
  }

  async #read(bytes: Buffer): Promise<void> {
    for (let start = 0; start < bytes.length; start += this.#in.pieceBytes) {
      const piece = bytes.subarray(start, start + this.#in.pieceBytes)
      await this.#pause(this.#in.waitMs(piece.length))
      if (this.#stream.destroyed) return
      await new Promise<void>((resolve) => {
        this.#onWanted = resolve
        this.#stream.push(piece)
      })
    }
  }
}
