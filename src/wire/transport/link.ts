import type { OnReadOpts, Socket } from 'node:net'
import { systemCode } from '../../core/errors.ts'
import { type Backpressure, now } from '../../core/events.ts'

/** Takes what a link reads. `data` is lent its bytes, and may be called again before its promise settles. */
export interface Reader {
  data(bytes: Buffer, time: number): Backpressure
  /** No error means an orderly close. */
  end(error: Error | undefined): void
}

/** A load opens thousands of links, of which few ever read more than this at once. */
const firstBufferBytes = 64 * 1024

/** Node's own, undocumented: the TCP handle under a TLS one. Without it, each record has its own time. */
type WithHandle = { _handle?: { _parent?: { bytesRead?: number } } }

type Done = (error?: Error | null) => void

/** A byte stream that reads into memory it reuses, so a download of any size allocates nothing. */
export class Link {
  readonly socket: Socket
  /** The peer stopped reading. What it said first can still be read. */
  writeError: Error | undefined
  /** Whether the peer has sent any data. */
  heard = false
  readonly #mostBufferBytes: number
  #bufferBytes: number
  readonly #spare: Buffer[] = []
  #buffer: Buffer | undefined
  #reader: Reader | undefined
  #early: [bytes: Buffer, time: number][] = []
  #ending: { error: Error | undefined; time: number } | undefined
  #lent = 0
  /** The system's last read under TLS: how many bytes it brought the count to, and when. */
  #rawBytes: number | undefined
  #rawTime = 0
  /** The same count, when it was last looked at. */
  #seenBytes: number | undefined
  /** Those that wait for all that was written to leave. */
  #writers: (() => void)[] = []

  /** `open` makes the socket. Node ignores `onread` for TLS inside another socket, which then emits 'data'. */
  constructor(open: (onread: OnReadOpts) => Socket, bufferBytes: number) {
    this.#mostBufferBytes = bufferBytes
    this.#bufferBytes = Math.min(bufferBytes, firstBufferBytes)
    this.socket = open({
      buffer: () => (this.#buffer ??= this.#spare.pop() ?? Buffer.allocUnsafeSlow(this.#bufferBytes)),
      callback: (length, buffer) =>
        this.#read((buffer as Buffer).subarray(0, length), buffer as Buffer, this.#arrival()),
    })
    this.socket
      .on('data', (bytes: Buffer) => this.#read(bytes, undefined, this.#arrival()) || this.socket.pause())
      .on('end', () => this.#end(undefined))
      .on('error', (error) => this.#end(error))
      .on('close', () => this.#end(undefined))
      .on('close', () => this.#releaseWriters())
    this.#surviveRefusedWrites()
  }

  get open(): boolean {
    return !this.#ending && !this.writeError && !this.socket.destroyed
  }

  /** Set once nothing more can be read. */
  get ending(): { error: Error | undefined; time: number } | undefined {
    return this.#ending
  }

  /** Whether part of a TLS record has come since the last whole one, or the last call. No reader sees those. */
  readonly stirred = (): boolean => {
    const before = this.#seenBytes
    return this.#countRawBytes() !== before
  }

  /** Bytes that came with nobody to take them are handed over first. */
  attach(reader: Reader | undefined): void {
    this.#reader = reader
    for (const [bytes, time] of reader ? this.#early.splice(0) : []) this.#read(bytes, undefined, time)
    if (this.#ending) this.#reader?.end(this.#ending.error)
    else if (this.#lent === 0) this.socket.resume()
  }

  /** Called by a reader that is done. `rest` is what it was given beyond its own bytes, for the next one. */
  detach(rest: Buffer, time: number): void {
    this.#reader = undefined
    if (rest.length > 0) this.#early.push([Buffer.from(rest), time])
  }

  /** The promise, if one is needed, settles when the memory is free again. It never rejects. */
  write(bytes: Buffer): Backpressure {
    if (!this.open) return undefined
    this.socket.write(bytes)
    return this.socket.writableLength === 0
      ? undefined
      : new Promise((resolve) => this.#writers.push(resolve))
  }

  close(): void {
    this.#reader = undefined
    this.socket.destroy()
  }

  #countRawBytes(): number | undefined {
    this.#seenBytes = (this.socket as WithHandle)._handle?._parent?.bytesRead
    return this.#seenBytes
  }

  /** TLS hands over one record at a time. Those of one read came together, however long the first took to show. */
  #arrival(): number {
    const rawBytes = this.#countRawBytes()
    if (rawBytes === undefined || rawBytes !== this.#rawBytes) this.#rawTime = now()
    this.#rawBytes = rawBytes
    return this.#rawTime
  }

  #read(bytes: Buffer, memory: Buffer | undefined, time: number = now()): boolean {
    this.heard = true
    if (!this.#reader) {
      this.#early.push([Buffer.from(bytes), time])
      return false
    }
    if (bytes.length === this.#bufferBytes && bytes.length < this.#mostBufferBytes) {
      this.#bufferBytes = this.#mostBufferBytes
      this.#buffer = undefined
    }
    const pressure = this.#reader.data(bytes, time)
    if (!pressure) return this.#lent === 0
    this.#lent++
    this.#rawBytes = undefined
    if (memory) this.#buffer = undefined
    pressure.then(() => {
      if (memory?.length === this.#bufferBytes) this.#spare.push(memory)
      if (--this.#lent === 0) this.socket.resume()
    })
    return false
  }

  #end(error: Error | undefined): void {
    if (this.#ending) return
    this.#ending = { error, time: now() }
    this.#reader?.end(error)
  }

  #releaseWriters(): void {
    for (const resolve of this.#writers.splice(0)) resolve()
  }

  /** Node destroys a socket whose write fails, and with it the unread reply that says why. */
  #surviveRefusedWrites(): void {
    const { socket } = this
    const tolerant =
      (done: Done): Done =>
      (error) => {
        const isRefusal = error && /^(EPIPE|ECONNRESET)$/.test(systemCode(error))
        if (isRefusal) this.writeError ??= error
        done(isRefusal ? undefined : error)
        if (this.#writers.length > 0 && socket.writableLength === 0) this.#releaseWriters()
      }
    const { _write, _writev } = socket
    socket._write = (chunk: Buffer, encoding, done) => _write.call(socket, chunk, encoding, tolerant(done))
    socket._writev = (chunks, done) => _writev?.call(socket, chunks, tolerant(done))
  }
}
