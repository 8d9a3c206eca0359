import { advice, joined, setting } from '../../core/advice.ts'
import { type Backpressure, both, type ConnectionFacts, now, type TlsFacts } from '../../core/events.ts'
import { excerpt } from '../../core/printable.ts'
import { plural } from '../../core/units.ts'
import { type ResponseEvent, ResponseReader } from '../codec/http1/response.ts'
import type { Request } from '../message/request.ts'
import { backlogOf, unwrittenOf, uploadMoves } from '../transport/backlog.ts'
import { pacedSlicesOf } from '../transport/body-source.ts'
import type { Connection } from '../transport/connect.ts'
import type { Link } from '../transport/link.ts'
import { connectionLost, type Exchange, type Session, slowBodyBytes } from './exchange.ts'
import { type Http1Message, messageOf, withSmallFilesRead } from './http1-message.ts'

interface PendingExchange {
  exchange: Exchange
  /** As it is written, which for a forwarding proxy is not as it was given. */
  request: Request
  message: Http1Message
  reader: ResponseReader
  /** The response handed the connection over to another protocol. */
  upgraded: boolean
  /** When the first byte of the head being read came. */
  headStart: number | undefined
  /** A pipelined response is not late while the one before it is still coming. */
  release: (() => void) | undefined
  /** Bytes of the body whose write has ended, and those that the link has been given. */
  uploaded: number
  handed: number
}

/** Goes on with an exchange in another protocol, after a 101. `early` came with that head. */
type Successor = (exchange: Exchange, early: Buffer, time: number) => void

/** HTTP/1 on one connection. Exchanges that are run together are pipelined. */
export class Http1Session implements Session {
  readonly facts: ConnectionFacts
  readonly tls: TlsFacts | undefined
  readonly forwarder: Connection['forwarder']
  readonly link: Link
  farewell: string | undefined
  readonly #connection: Connection
  readonly #successor: Successor | undefined
  /** Those that await a response, oldest first. */
  readonly #queue: PendingExchange[] = []
  #uploads: Promise<void> | undefined
  #keepAlive = true
  #listening = false
  /** Under load the same request comes again and again. */
  #last: { request: Request; message: Http1Message } | undefined
  /** What was read beyond a pipelined response. It waits for `proceed`, so that listeners see one response at a time. */
  #waiting: { bytes: Buffer; time: number } | undefined

  constructor(connection: Connection, successor?: Successor) {
    this.#successor = successor
    this.link = connection.link
    this.#connection = connection
    this.facts = connection.facts
    this.tls = connection.tls
    this.forwarder = connection.forwarder
  }

  get reusable(): boolean {
    return this.#keepAlive && this.#connection.link.open && this.#queue.length === 0
  }

  run(exchange: Exchange): Promise<void> {
    const reader = new ResponseReader(exchange.request.line, exchange.rules?.reading)
    const release = this.#queue.length > 0 ? exchange.trace.hold() : undefined
    const { link, forwarder } = this.#connection
    const request = forwarder?.rewrite(exchange.request, exchange.trace) ?? exchange.request
    if (this.#last?.request !== request)
      this.#last = {
        request,
        message: messageOf(this.#connection.isPaced ? withSmallFilesRead(request) : request),
      }
    const { message } = this.#last
    const { trace } = exchange
    if (this.tls) trace.watch(link.stirred)
    if (message.bodyLength > slowBodyBytes) trace.watch(uploadMoves(() => backlogOf(link.socket), trace))
    const pending: PendingExchange = {
      exchange,
      request,
      message,
      upgraded: false,
      reader,
      headStart: undefined,
      release,
      uploaded: 0,
      handed: 0,
    }
    if (exchange.halfCloses) this.#keepAlive = false
    this.#queue.push(pending)
    const upload = this.#enqueue(pending)
    if (this.#queue.length === 1 && !(this.#listening && link.open)) this.#listen()
    return upload ? exchange.done.then(() => this.#finishUpload(pending, upload)) : exchange.done
  }

  proceed(): void {
    const waiting = this.#waiting
    const pending = this.#queue[0]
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

  /** Small requests are written in this tick, and a pipeline of them leaves as one write. */
  #enqueue(pending: PendingExchange): Promise<void> | undefined {
    const { exchange, message } = pending
    if (message.whole && !this.#uploads && !exchange.holdsBody) {
      const { socket } = this.#connection.link
      if (exchange.pipelined && !socket.writableCorked) {
        socket.cork()
        process.nextTick(() => socket.uncork())
      }
      const written = this.#write(pending, message.whole)
      if (written) written.then(() => this.#written(exchange))
      else this.#written(exchange)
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

  #written({ trace, halfCloses }: Exchange): void {
    trace.enter('wait')
    if (!halfCloses || !this.link.open) return
    this.link.socket.end()
    trace.emit({ type: 'half-close' })
  }

  /** `bytes` are the head, and perhaps the body. */
  #write({ exchange: current, message }: PendingExchange, bytes: Buffer): Backpressure {
    const { head, additions, version, headBytes } = message
    const { trace } = current
    const exchange = trace.index
    const time = now()
    trace.enter('send', time)
    current.mayHaveArrived = true
    trace.deliver({ type: 'request', head, additions, version, time, exchange })
    if (bytes.length === 0) return undefined
    const written = this.#connection.link.write(bytes)
    if (headBytes.length > 0) trace.deliver({ type: 'sent', bytes: headBytes, part: 'head', time, exchange })
    if (bytes.length > headBytes.length)
      trace.deliver({ type: 'sent', bytes: bytes.subarray(headBytes.length), part: 'body', time, exchange })
    return written
  }

  async #upload(pending: PendingExchange): Promise<void> {
    const { link } = this.#connection
    const { exchange, request } = pending
    const { trace } = exchange
    await this.#write(pending, pending.message.headBytes)
    if (exchange.holdsBody && !(await exchange.mayContinue())) return
    for (const bytes of pacedSlicesOf(request.body)) {
      if (!link.open) return
      const written = link.write(bytes)
      pending.handed += bytes.length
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
    this.#written(exchange)
  }

  /** RFC 9112 §9.5: a refusal ends the upload. After a success it goes on for as long as the server reads. */
  async #finishUpload(pending: PendingExchange, upload: Promise<void>): Promise<void> {
    const { exchange } = pending
    if (exchange.truncated && !this.#waiting) return this.close()
    const total = pending.message.bodyLength
    const accepted = (exchange.response?.status ?? 0) < 300 || exchange.finishesUpload
    if (pending.uploaded < total && (accepted || this.#sentOf(pending) === total))
      await exchange.linger(upload, () => pending.handed - backlogOf(this.link.socket))
    if (pending.uploaded === total) return upload
    const sent = this.#sentOf(pending)
    this.close()
    if (sent < total) exchange.cutUpload(sent, total, 'closed the connection')
  }

  /** A reply can be read before Node tells of the write that it answers. */
  #sentOf({ uploaded, handed }: PendingExchange): number {
    const unwritten = unwrittenOf(this.link.socket)
    return this.link.writeError && unwritten === 0 ? uploaded : Math.max(uploaded, handed - unwritten)
  }

  #listen(): void {
    this.#listening = true
    this.#connection.link.attach({
      data: (bytes, time) => this.#read(bytes, time),
      end: (error) => this.#end(error),
    })
  }

  #read(bytes: Buffer, time: number): Backpressure {
    const pending = this.#queue[0]
    if (!pending) {
      this.farewell = `bytes that no request asked for: ${excerpt(bytes.toString('latin1', 0, 80).split(/\r?\n/)[0] ?? '')}`
      return this.close()
    }
    const { trace } = pending.exchange
    const received = trace.skipWireEvents ? undefined : trace.emit({ type: 'received', bytes }, time)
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
    const last = events[events.length - 1]
    if (last?.type === 'complete' && this.#queue.length > 0) {
      this.#waiting = { bytes: last.rest, time }
      this.#listening = false
      this.#connection.link.attach(undefined)
    }
    if (pending.exchange.truncated && !this.#waiting) this.close()
    return pressure
  }

  #handle(pending: PendingExchange, event: ResponseEvent, time: number): Backpressure {
    const { exchange } = pending
    switch (event.type) {
      case 'status':
        return event.interim || this.#successor
          ? undefined
          : exchange.trace.enter('download', pending.headStart ?? time)
      case 'interim':
        pending.headStart = undefined
        return exchange.interim(event.head, time)
      case 'head': {
        const demand = this.#connection.forwarder?.refusal(event.head)
        const refusal = exchange.rules?.showsProxyRefusal ? undefined : demand
        pending.upgraded = event.upgraded
        if (this.#successor) {
          if (event.head.status === 101) return exchange.interim(event.head, time)
          exchange.trace.enter('download', pending.headStart ?? time)
        }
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
    const successor = this.#successor
    if (upgraded && successor && !exchange.response) {
      const early = Buffer.from(rest)
      this.link.attach(undefined)
      // RFC 7540 §3.2: the whole body goes before the first frame.
      Promise.resolve(this.#uploads).then(() => successor(exchange, early, time))
      return
    }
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
        hint: joined(
          '; ',
          advice`${setting('wire')} shows them`,
          advice`${setting('raw')} ${setting('responses', 'N')} reads further responses`,
        ),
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
