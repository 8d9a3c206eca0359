import type { Duplex } from 'node:stream'
import { noBytes } from '../../wire/codec/http1/bytes.ts'

/** A client's first bytes, read on demand. Between reads the socket is paused. */
export class Inbox {
  /** What has come, and has not been taken. */
  bytes: Buffer = noBytes
  readonly #socket: Duplex

  constructor(socket: Duplex) {
    this.#socket = socket
  }

  get hasEnded(): boolean {
    return this.#socket.readableEnded || this.#socket.destroyed
  }

  /** False if the client has ended, stays silent for `ms`, or `signal` aborts. */
  more(ms?: number, signal?: AbortSignal): Promise<boolean> {
    const socket = this.#socket
    if (this.hasEnded || signal?.aborted) return Promise.resolve(false)
    return new Promise((resolve) => {
      const done = (came: boolean): void => {
        clearTimeout(timer)
        signal?.removeEventListener('abort', giveUp)
        socket.pause().off('data', onData).off('end', giveUp).off('close', giveUp)
        resolve(came)
      }
      const giveUp = (): void => done(false)
      const onData = (chunk: Buffer): void => {
        this.bytes = this.bytes.length === 0 ? chunk : Buffer.concat([this.bytes, chunk])
        done(true)
      }
      const timer = ms === undefined ? undefined : setTimeout(giveUp, ms)
      signal?.addEventListener('abort', giveUp)
      socket.on('data', onData).on('end', giveUp).on('close', giveUp).resume()
    })
  }

  /** Reads until `decide` gives a result. */
  async until<Result>(
    decide: (bytes: Buffer) => Result | undefined,
    ms?: number,
  ): Promise<Result | undefined> {
    for (;;) {
      const result = this.bytes.length === 0 ? undefined : decide(this.bytes)
      if (result !== undefined || !(await this.more(ms))) return result
    }
  }

  take(length: number = this.bytes.length): Buffer {
    const taken = this.bytes.subarray(0, length)
    this.bytes = this.bytes.subarray(length)
    return taken
  }

  /** Undefined if that many never come. */
  read(length: number): Promise<Buffer | undefined> {
    if (length === 0) return Promise.resolve(noBytes)
    return this.until((bytes) => (bytes.length >= length ? this.take(length) : undefined))
  }
}

/** Whether the bytes start with `prefix`; undefined while they are too few to tell. */
export function opensWith(bytes: Buffer, prefix: Buffer): boolean | undefined {
  const length = Math.min(bytes.length, prefix.length)
  if (prefix.compare(bytes, 0, length, 0, length) !== 0) return false
  return length === prefix.length ? true : undefined
}

/** An IPv4 or IPv6 address, from its 4 or 16 bytes. */
export function addressIn(bytes: Buffer): string {
  if (bytes.length === 4) return bytes.join('.')
  return new URL(`http://[${bytes.toString('hex').replace(/.{4}(?!$)/g, '$&:')}]`).hostname.slice(1, -1)
}
