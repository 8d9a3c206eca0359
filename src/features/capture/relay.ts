// Moves the bytes of one connection between a client and its server, and lets a tap watch.
import { Socket } from 'node:net'
import type { Duplex } from 'node:stream'
import { OnwireError, reasonOf, systemCode } from '../../core/errors.ts'
import { type Backpressure, both, now } from '../../core/events.ts'
import type { Field } from '../../core/fields.ts'
import { KiB } from '../../core/limits.ts'
import { encodeField } from '../../wire/codec/fields/hpack.ts'
import { noBytes } from '../../wire/codec/http1/bytes.ts'
import { flag } from '../../wire/codec/http2/codes.ts'
import { defaultFrameBytes } from '../../wire/codec/http2/frame.ts'
import { frame, goAway, settingsAck, settingsFrame } from '../../wire/codec/http2/writer.ts'
import type { Connection } from '../../wire/transport/connect.ts'
import type { Reader } from '../../wire/transport/link.ts'
import type { Conversation, Direction, ObservedExchange, Tap } from './conversation.ts'
import { ProtocolTap } from './protocol-tap.ts'

/** How long a 502 waits for the rest of a request, and then for the client to leave. */
const refusalMs = { request: 250, linger: 2000 }

// The answer to a client whose server cannot be reached.

function badGateway(reason: string, isHttp2: boolean, waiting: readonly ObservedExchange[]): Buffer {
  const body = Buffer.from(reason).subarray(0, defaultFrameBytes)
  const bodyFor = (exchange?: ObservedExchange): Buffer => (exchange?.method === 'HEAD' ? noBytes : body)
  const fields: Field[] = [
    ['Content-Type', 'text/plain; charset=utf-8'],
    ['X-Content-Type-Options', 'nosniff'],
    ['Content-Length', String(body.length)],
  ]
  if (!isHttp2) {
    const lines = [
      'HTTP/1.1 502 Bad Gateway',
      ...fields.map((field) => field.join(': ')),
      'Connection: close',
    ]
    return Buffer.concat([Buffer.from(`${lines.join('\r\n')}\r\n\r\n`), bodyFor(waiting[0])])
  }
  const section: Field[] = [[':status', '502'], ...fields]
  const block = section.map(([name, value]) => encodeField([name.toLowerCase(), value]))
  return Buffer.concat([
    settingsFrame([]),
    settingsAck(),
    ...waiting.flatMap((exchange) => [
      frame('HEADERS', flag.END_HEADERS, exchange.stream ?? 1, block),
      frame('DATA', flag.END_STREAM, exchange.stream ?? 1, [bodyFor(exchange)]),
    ]),
    goAway('NO_ERROR', waiting.at(-1)?.stream),
  ])
}

/** Waits for `ms`, or until the socket closes. */
export function pause(socket: Duplex, ms: number): Promise<void> {
  return new Promise((resolve) => {
    const done = (): void => {
      clearTimeout(timer)
      socket.off('close', done)
      resolve()
    }
    const timer = setTimeout(done, socket.destroyed ? 0 : ms)
    socket.on('close', done)
  })
}

/** Tells the conversation if the client's connection breaks. */
export function watchForReset(client: Duplex, conversation: Conversation): void {
  // A client that has closed resets what it is then sent, and that is no news.
  const onError = (error: Error): void =>
    conversation.ended({
      by: 'client',
      how: client.readableEnded || systemCode(error) === 'EPIPE' ? 'closed' : 'reset',
    })
  if (client.errored) onError(client.errored)
  client.on('error', onError)
}

export function closed(socket: Duplex): Promise<void> {
  return new Promise((resolve) => (socket.closed ? resolve() : socket.once('close', () => resolve())))
}

/** Up to this size, a copy costs less than waiting for a write. */
const copiedBytes = 4 * KiB

/** Settles when the memory is free again. */
function write(socket: Duplex | undefined, bytes: Buffer): Backpressure {
  if (!socket?.writable || bytes.length === 0) return undefined
  if (socket.writableLength + bytes.length <= copiedBytes) return void socket.write(Buffer.from(bytes))
  const written = new Promise<void>((resolve) => socket.write(bytes, () => resolve()))
  return socket.writableLength === 0 ? undefined : written
}

/** A peer must be able to tell a broken connection from a finished one. Only bare TCP can be reset. */
export function reset(socket: Duplex): void {
  const isTcp = socket instanceof Socket && socket.remotePort !== undefined && !('encrypted' in socket)
  if (isTcp && !socket.writableEnded && !socket.destroyed) socket.resetAndDestroy()
  else socket.destroy()
}

function resetOnceWritten(socket: Duplex): void {
  if (socket.writable && socket.writableLength > 0) socket.write(noBytes, () => reset(socket))
  else reset(socket)
}

export class Relay {
  readonly #client: Duplex
  readonly #conversation: Conversation
  readonly #tap: Tap
  readonly #ended = new Set<Direction>()
  #server: Socket | undefined
  /** The client has gone, so the end of the server's connection is our doing. */
  #isHangingUp = false
  #pending: Promise<void> = Promise.resolve()

  constructor(client: Duplex, conversation: Conversation, tap: Tap = new ProtocolTap(conversation)) {
    this.#client = client
    this.#conversation = conversation
    this.#tap = tap
    watchForReset(client, conversation)
  }

  /** Resolves when both sockets have closed and everything has been reported. */
  async between({ link, explain }: Connection, opening: Buffer, delayMs: number): Promise<void> {
    const client = this.#client
    const conversation = this.#conversation
    const server = Object.assign(link.socket, { allowHalfOpen: true })
    this.#server = server
    let delivered: Backpressure
    const fromClient = (chunk: Buffer | undefined): Backpressure => {
      // The server has gone, and all that it said has been passed on.
      if (link.writeError && client.writableFinished) reset(client)
      return this.#pass('sent', chunk)
    }
    this.#readClient(opening, fromClient, () => server.end())
    const reader: Reader = {
      data: (bytes) => (delivered = this.#pass('received', bytes)),
      end: (error) => {
        if (!this.#isHangingUp) conversation.ended({ by: 'server', how: error ? 'reset' : 'closed' })
        if (error) {
          conversation.failure ??=
            explain(error) ??
            new OnwireError('connection-reset', `the server's connection broke: ${reasonOf(error)}`)
          void Promise.resolve(delivered).then(() => resetOnceWritten(client))
        } else client.end()
        this.#pass('received', undefined)
      },
    }
    link.attach(delayMs > 0 ? this.#delayed(reader, delayMs) : reader)
    await closed(client)
    if (!server.destroyed && !server.readableEnded)
      this.#conversation.failure ??= new OnwireError('connection-reset', 'the client left before the end')
    this.#isHangingUp = true
    if (client.readableEnded && client.writableFinished) server.destroySoon()
    else reset(server)
    await closed(server)
    await this.#finish()
  }

  /** Reads the client's request, so that it is shown and saved, and answers 502. */
  async refuse(reason: string, opening: Buffer): Promise<void> {
    const client = this.#client
    const { open } = this.#conversation
    let timer: NodeJS.Timeout | undefined
    const answer = (): void => {
      if (client.writableEnded) return
      clearTimeout(timer)
      client.end(badGateway(reason, this.#tap instanceof ProtocolTap && this.#tap.isHttp2, [...open]))
      this.#conversation.ended({ by: 'onwire', how: 'closed' })
      // Closing with bytes unread would reset the connection, and lose the answer.
      timer = setTimeout(() => client.destroy(), refusalMs.linger)
    }
    const fromClient = (chunk: Buffer | undefined): Backpressure => {
      const pressure = this.#pass('sent', chunk)
      timer ??= setTimeout(answer, refusalMs.request)
      if (open.size > 0 && [...open].every(({ requestOpen }) => !requestOpen)) answer()
      return pressure
    }
    this.#readClient(opening, fromClient, answer)
    await closed(client)
    clearTimeout(timer)
    await this.#finish()
  }

  /** After each request, what the server sends next is held for `ms`. What follows waits behind it. */
  #delayed(reader: Reader, ms: number): Reader {
    let queue: Promise<void> = Promise.resolve()
    let held = 0
    return {
      data: (bytes, time) => {
        const copy = Buffer.from(bytes)
        const due = this.#conversation.begun > held ? now() + ms : 0
        held = this.#conversation.begun
        queue = queue.then(async () => {
          if (due > now()) await pause(this.#client, due - now())
          await reader.data(copy, time)
        })
        return queue
      },
      end: (error) => void queue.then(() => reader.end(error)),
    }
  }

  #readClient(opening: Buffer, take: (chunk: Buffer | undefined) => Backpressure, onEnd: () => void): void {
    const client = this.#client
    const onData = (chunk: Buffer): void => {
      const pressure = take(chunk)
      if (!pressure) return
      client.pause()
      void pressure.then(() => client.resume())
    }
    const end = (): void => {
      this.#conversation.ended({ by: 'client', how: 'closed' })
      take(undefined)
      onEnd()
    }
    client.on('data', onData).resume()
    if (opening.length > 0) onData(opening)
    if (client.readableEnded) end()
    else client.once('end', end)
  }

  /** No chunk is the end of that direction. */
  #pass(direction: Direction, chunk: Buffer | undefined): Backpressure {
    const conversation = this.#conversation
    if (this.#ended.has(direction)) return undefined
    if (!chunk) this.#ended.add(direction)
    // Unless the host is rewritten, what is relayed owes nothing to the tap, and does not wait for it.
    const rewrites = conversation.host !== undefined
    const direct = direction === 'received' || !rewrites ? chunk : undefined
    let written = direct && write(direction === 'sent' ? this.#server : this.#client, direct)
    if (chunk) this.#tap.push(direction, chunk)
    else this.#tap.end(direction)
    const released = rewrites ? Buffer.concat(conversation.outgoing) : noBytes
    conversation.outgoing.length = 0
    if (direct) this.#report(direction, direct)
    if (released.length > 0) {
      written = both(written, write(this.#server, released))
      this.#report('sent', released)
    }
    const observed = conversation.takePressure()
    if (observed) this.#pending = this.#pending.then(() => observed)
    return both(written, observed)
  }

  #report(direction: Direction, bytes: Buffer): void {
    this.#conversation.emit(
      direction === 'sent' ? { type: 'sent', part: 'framing', bytes } : { type: 'received', bytes },
    )
  }

  async #finish(): Promise<void> {
    this.#pass('sent', undefined)
    this.#pass('received', undefined)
    await this.#pending
    this.#conversation.close()
    this.#conversation.emit({ type: 'end', error: null, truncated: false })
    await this.#conversation.takePressure()
  }
}
