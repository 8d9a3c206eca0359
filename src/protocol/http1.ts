import { type ResponseEvent, ResponseReader } from '../codec/http1/response.ts'
import { type Backpressure, both, type ConnectionFacts, now, type TlsFacts } from '../core/events.ts'
import { KiB } from '../core/limits.ts'
import { excerpt } from '../core/printable.ts'
import { plural } from '../core/units.ts'
import { additionsOf, bodyLength, headBytes, headOf, type Request } from '../message/request.ts'
import { backlogOf } from '../transport/backlog.ts'
import { pacedSlicesOf } from '../transport/body-source.ts'
import type { Connection } from '../transport/connect.ts'
import { connectionLost, type Exchange, type Session, slowBodyBytes } from './exchange.ts'

interface PendingExchange {
  exchange: Exchange
  /** As it is written, which for a forwarding proxy is not as it was given. */
  request: Request
  reader: ResponseReader
  /** The response handed the connection over to another protocol. */
  upgraded: boolean
  /** When the first byte of the head being read came. */
  headStart: number | undefined
  /** A pipelined response is not late while the one before it is still coming. */
  release: (() => void) | undefined
  uploaded: number
}

/** A request this small leaves in one write with its head, as it would from a file piped to netcat. */
const smallBody = 64 * KiB

/** HTTP/1 on one connection. Exchanges that are run together are pipelined. */
export class Http1Session implements Session {
  readonly facts: ConnectionFacts
  readonly tls: TlsFacts | undefined
  readonly #connection: Connection
  /** Those that await a response, oldest first. */
  readonly #queue: PendingExchange[] = []
  #uploads: Promise<void> | undefined
  #keepAlive = true
  /** What was read beyond a pipelined response. It waits for `proceed`, so that listeners see one response at a time. */
  #waiting: { bytes: Buffer; time: number } | undefined

  constructor(connection: Connection) {
    this.#connection = connection
    this.facts = connection.facts
    this.tls = connection.tls
  }

  get reusable(): boolean {
    return this.#keepAlive && this.#connection.link.open && this.#queue.length === 0
  }

  async run(exchange: Exchange): Promise<void> {
    const reader = new ResponseReader({ method: exchange.request.line.method })
    const release = this.#queue.length > 0 ? exchange.trace.hold() : undefined
    const { link, forwarder } = this.#connection
    const request = forwarder?.rewrite(exchange.request, exchange.trace) ?? exchange.request
    if (bodyLength(request.body) > slowBodyBytes) exchange.trace.watchBacklog(() => backlogOf(link.socket))
    const pending: PendingExchange = {
      exchange,
      request,
      upgraded: false,
      reader,
      headStart: undefined,
      release,
      uploaded: 0,
    }
    this.#queue.push(pending)
    const upload = this.#enqueue(pending)
    if (this.#queue.length === 1) this.#listen()
    try {
      await exchange.done
      if (exchange.truncated && !this.#waiting) this.close()
      else if (upload) await this.#finishUpload(pending, upload)
    } catch (error) {
      this.close()
      throw error
    }
  }

  proceed(): void {
    const waiting = this.#waiting
    const [pending] = this.#queue
    if (!waiting || !pending) return
    this.#waiting = undefined
    if (waiting.bytes.length > 0) this.#parse(pending, waiting.bytes, waiting.time)
    pending.release?.()
    if (!this.#waiting) this.#listen()
  }

  setIdle(idle: boolean): void {
    this.#connection.link.socket[idle ? 'unref' : 'ref']()
  }

  close(): void {
    this.#connection.link.close()
    for (const { exchange } of this.#queue.splice(0)) {
      exchange.fail(connectionLost(new Error('it was closed after an earlier response'), exchange))
    }
  }

  /** Small requests are written in this tick, corked, so that a pipeline leaves as one write. */
  #enqueue(pending: PendingExchange): Promise<void> | undefined {
    const { exchange } = pending
    const { body } = exchange.request
    const atOnce = !this.#uploads && !exchange.holdsBody && bodyLength(body) <= smallBody
    if (atOnce && body.every((part) => Buffer.isBuffer(part))) {
      const { socket } = this.#connection.link
      if (!socket.writableCorked) {
        socket.cork()
        process.nextTick(() => socket.uncork())
      }
      const written = this.#write(pending, [headBytes(pending.request), ...body])
      Promise.resolve(written).then(() => exchange.trace.enter('wait'))
      return undefined
    }
    const upload = (this.#uploads ?? Promise.resolve())
      .then(() => this.#upload(pending))
      .catch((error: unknown) => exchange.fail(error))
    this.#uploads = upload
    return upload.then(() => {
      if (this.#uploads === upload) this.#uploads = undefined
    })
  }

  #write({ exchange, request }: PendingExchange, [head, ...body]: [Buffer, ...Buffer[]]): Backpressure {
    const { trace } = exchange
    trace.enter('send')
    exchange.mayHaveArrived = true
    trace.emit({ type: 'request', head: headOf(request), additions: additionsOf(request) })
    const parts = [head, ...body].filter((part) => part.length > 0)
    const written = parts.map((bytes) => this.#connection.link.write(bytes))
    for (const bytes of parts) trace.emit({ type: 'sent', bytes, part: bytes === head ? 'head' : 'body' })
    return written.at(-1)
  }

  async #upload(pending: PendingExchange): Promise<void> {
    const { link } = this.#connection
    const { exchange, request } = pending
    const { trace } = exchange
    await this.#write(pending, [headBytes(request)])
    if (exchange.holdsBody && !(await exchange.mayContinue())) return
    for (const bytes of pacedSlicesOf(request.body)) {
      if (!link.open) return
      const written = link.write(bytes)
      // Even when the kernel keeps up, a turn of the event loop is needed to notice an early reply.
      await both(
        written ?? new Promise((resolve) => setImmediate(resolve)),
        trace.emit({ type: 'sent', bytes, part: 'body' }),
      )
      if (!link.open) return
      pending.uploaded += bytes.length
      // The server may be busy with an earlier request of a pipeline while this one goes out.
      for (const each of this.#queue) each.exchange.trace.touch()
    }
    trace.enter('wait')
  }

  /** RFC 9112 §9.5: a refusal ends the upload. After a success it goes on for as long as the server reads. */
  async #finishUpload(pending: PendingExchange, upload: Promise<void>): Promise<void> {
    const { exchange } = pending
    const total = bodyLength(exchange.request.body)
    const accepted = (exchange.response?.status ?? 0) < 300
    if (accepted && pending.uploaded < total)
      await exchange.linger(upload, () => pending.uploaded - backlogOf(this.#connection.link.socket))
    if (pending.uploaded === total) return upload
    this.close()
    exchange.noteEarlyResponse(pending.uploaded, total)
  }

  #listen(): void {
    this.#connection.link.attach({
      data: (bytes, time) => this.#read(bytes, time),
      end: (error) => this.#end(error),
    })
  }

  #read(bytes: Buffer, time: number): Backpressure {
    const [pending] = this.#queue
    if (!pending) return this.close()
    const received = pending.exchange.trace.emit({ type: 'received', bytes }, time)
    const parsed = this.#parse(pending, bytes, time)
    // The link only lends its memory.
    if (this.#waiting) this.#waiting.bytes = Buffer.from(this.#waiting.bytes)
    return both(received, parsed)
  }

  #parse(pending: PendingExchange, bytes: Buffer, time: number): Backpressure {
    pending.exchange.answered = true
    pending.exchange.trace.touch(time)
    pending.headStart ??= time
    const events = pending.reader.push(bytes)
    let pressure: Backpressure | undefined
    for (const event of events) pressure = both(pressure, this.#handle(pending, event, time))
    pending.exchange.stopIfFull(time)
    const last = events.at(-1)
    if (last?.type === 'complete' && this.#queue.length > 0) {
      this.#waiting = { bytes: last.rest, time }
      this.#connection.link.attach(undefined)
    }
    return pressure
  }

  #handle(pending: PendingExchange, event: ResponseEvent, time: number): Backpressure {
    const { exchange } = pending
    switch (event.type) {
      case 'status':
        return event.interim ? undefined : exchange.trace.enter('download', pending.headStart ?? time)
      case 'interim':
        pending.headStart = undefined
        return exchange.interim(event.head, time)
      case 'head': {
        const refusal = this.#connection.forwarder?.refusal(event.head)
        pending.upgraded = event.upgraded
        return refusal ? exchange.fail(refusal) : exchange.head(event.head, time)
      }
      case 'body':
        return exchange.body(event.bytes, time)
      case 'trailers':
        return exchange.trailers(event.trailers, time)
      case 'note':
        return exchange.trace.note(event.note)
      case 'complete':
        return this.#complete(pending, event.keepAlive, event.rest, time)
      case 'failed': {
        const { unread: bytes, error } = event
        const pressure = bytes.length > 0 ? exchange.trace.emit({ type: 'unframed', bytes }, time) : undefined
        exchange.fail(error)
        return pressure
      }
    }
  }

  #complete({ exchange, upgraded }: PendingExchange, keepAlive: boolean, rest: Buffer, time: number): void {
    this.#queue.shift()
    this.#keepAlive &&= keepAlive
    // In a pipeline, what follows is read as the next response: a request may be sent down its own tunnel.
    if (upgraded && exchange.onUpgrade && exchange.response && this.#queue.length === 0) {
      exchange.onUpgrade(exchange.response, this.#connection.link, rest, time)
      return
    }
    if (rest.length > 0 && this.#queue.length === 0 && !exchange.truncated) {
      this.#keepAlive = false
      exchange.trace.note({
        level: 'warning',
        code: 'extra-bytes',
        message: `${plural(rest.length, 'byte')} came after the end of the response: ${excerpt(rest.toString('latin1', 0, 41), 40)}`,
        hint: '--wire shows them; --raw --responses N reads further responses',
      })
    }
    exchange.complete(time)
  }

  #end(error: Error | undefined): void {
    const time = now()
    for (let pending = this.#queue[0]; pending; pending = this.#queue[0]) {
      const { exchange } = pending
      const events = pending.reader.end()
      const lost = error ?? (exchange.answered ? undefined : this.#connection.link.writeError)
      const failure = this.#connection.explain(lost) ?? (lost && connectionLost(lost, exchange))
      if (failure) exchange.fail(failure)
      for (const event of events) this.#handle(pending, event, time)
      if (this.#queue[0] === pending) this.#queue.shift()
    }
  }
}
