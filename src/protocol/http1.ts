import { type ResponseEvent, ResponseReader } from '../codec/http1/response.ts'
import { type Backpressure, both, type ConnectionFacts, now, type TlsFacts } from '../core/events.ts'
import { KiB } from '../core/limits.ts'
import { excerpt } from '../core/printable.ts'
import { plural } from '../core/units.ts'
import { additionsOf, bodyLength, headBytes, headOf } from '../message/request.ts'
import { pacedSlicesOf } from '../transport/body-source.ts'
import type { Connection } from '../transport/connect.ts'
import { connectionLost, type Exchange, type Session } from './exchange.ts'

interface Turn {
  exchange: Exchange
  reader: ResponseReader
  /** When the first byte of the head being read came. */
  headStart: number | undefined
  /** A pipelined response is not late while the one before it is still coming. */
  release: (() => void) | undefined
  uploaded: number
}

/** A request this small leaves in one write with its head, as it would from a file piped to netcat. */
const smallBody = 64 * KiB
/** How long an upload may stall once the server has already accepted it. */
const lingerMs = 1000

/** HTTP/1 on one connection. Exchanges that are run together are pipelined. */
export class Http1Session implements Session {
  readonly facts: ConnectionFacts
  readonly tls: TlsFacts | undefined
  readonly #connection: Connection
  /** Those that await a response, oldest first. */
  readonly #turns: Turn[] = []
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
    return this.#keepAlive && this.#connection.link.open && this.#turns.length === 0
  }

  async run(exchange: Exchange): Promise<void> {
    const reader = new ResponseReader({ method: exchange.request.line.method })
    const release = this.#turns.length > 0 ? exchange.trace.hold() : undefined
    const turn: Turn = { exchange, reader, headStart: undefined, release, uploaded: 0 }
    this.#turns.push(turn)
    const upload = this.#enqueue(turn)
    if (this.#turns.length === 1) this.#listen()
    try {
      await exchange.done
      if (exchange.truncated && !this.#waiting) this.close()
      else if (upload) await this.#finishUpload(turn, upload)
    } catch (error) {
      this.close()
      throw error
    }
  }

  proceed(): void {
    const waiting = this.#waiting
    const [turn] = this.#turns
    if (!waiting || !turn) return
    this.#waiting = undefined
    if (waiting.bytes.length > 0) this.#parse(turn, waiting.bytes, waiting.time)
    turn.release?.()
    if (!this.#waiting) this.#listen()
  }

  setIdle(idle: boolean): void {
    this.#connection.link.socket[idle ? 'unref' : 'ref']()
  }

  close(): void {
    this.#connection.link.close()
    for (const { exchange } of this.#turns.splice(0)) {
      exchange.fail(connectionLost(new Error('it was closed after an earlier response'), exchange))
    }
  }

  /** Small requests are written in this tick, corked, so that a pipeline leaves as one write. */
  #enqueue(turn: Turn): Promise<void> | undefined {
    const { exchange } = turn
    const { body } = exchange.request
    if (!this.#uploads && bodyLength(body) <= smallBody && body.every((part) => Buffer.isBuffer(part))) {
      const { socket } = this.#connection.link
      if (!socket.writableCorked) {
        socket.cork()
        process.nextTick(() => socket.uncork())
      }
      const written = this.#write(turn, [headBytes(exchange.request), ...body])
      Promise.resolve(written).then(() => exchange.trace.enter('wait'))
      return undefined
    }
    const upload = (this.#uploads ?? Promise.resolve())
      .then(() => this.#upload(turn))
      .catch((error: unknown) => exchange.fail(error))
    this.#uploads = upload
    return upload.then(() => {
      if (this.#uploads === upload) this.#uploads = undefined
    })
  }

  #write({ exchange }: Turn, [head, ...body]: [Buffer, ...Buffer[]]): Backpressure {
    const { trace, request } = exchange
    trace.enter('send')
    exchange.mayHaveArrived = true
    trace.emit({ type: 'request', head: headOf(request), additions: additionsOf(request) })
    const parts = [head, ...body].filter((part) => part.length > 0)
    const written = parts.map((bytes) => this.#connection.link.write(bytes))
    for (const bytes of parts) trace.emit({ type: 'sent', bytes, part: bytes === head ? 'head' : 'body' })
    return written.at(-1)
  }

  async #upload(turn: Turn): Promise<void> {
    const { link } = this.#connection
    const { trace, request } = turn.exchange
    await this.#write(turn, [headBytes(request)])
    for (const bytes of pacedSlicesOf(request.body)) {
      if (!link.open) return
      const written = link.write(bytes)
      // Even when the kernel keeps up, a turn of the event loop is needed to notice an early reply.
      await both(
        written ?? new Promise((resolve) => setImmediate(resolve)),
        trace.emit({ type: 'sent', bytes, part: 'body' }),
      )
      if (!link.open) return
      turn.uploaded += bytes.length
      // The server may be busy with an earlier request of a pipeline while this one goes out.
      for (const { exchange } of this.#turns) exchange.trace.touch()
    }
    trace.enter('wait')
  }

  /** RFC 9112 §9.5: a refusal ends the upload. After a success it goes on for as long as the server reads. */
  async #finishUpload(turn: Turn, upload: Promise<void>): Promise<void> {
    const { request, response, trace } = turn.exchange
    const total = bodyLength(request.body)
    for (
      let before = -1;
      (response?.status ?? 0) < 300 && turn.uploaded > before && turn.uploaded < total;
    ) {
      before = turn.uploaded
      let timer: NodeJS.Timeout | undefined
      const pause = new Promise((resolve) => (timer = setTimeout(resolve, lingerMs)))
      await trace.race(Promise.race([upload, pause])).finally(() => clearTimeout(timer))
    }
    if (turn.uploaded === total) return upload
    this.close()
    const message = `the server answered before the upload ended: ${turn.uploaded} of ${plural(total, 'byte')} were sent`
    trace.note({ level: 'notice', code: 'early-response', message })
  }

  #listen(): void {
    this.#connection.link.attach({
      data: (bytes, time) => this.#read(bytes, time),
      end: (error) => this.#end(error),
    })
  }

  #read(bytes: Buffer, time: number): Backpressure {
    const [turn] = this.#turns
    if (!turn) return this.close()
    const received = turn.exchange.trace.emit({ type: 'received', bytes }, time)
    const parsed = this.#parse(turn, bytes, time)
    // The link only lends its memory.
    if (this.#waiting) this.#waiting.bytes = Buffer.from(this.#waiting.bytes)
    return both(received, parsed)
  }

  #parse(turn: Turn, bytes: Buffer, time: number): Backpressure {
    turn.exchange.answered = true
    turn.exchange.trace.touch(time)
    turn.headStart ??= time
    const events = turn.reader.push(bytes)
    let pressure: Backpressure | undefined
    for (const event of events) pressure = both(pressure, this.#handle(turn, event, time))
    turn.exchange.stopIfFull(time)
    const last = events.at(-1)
    if (last?.type === 'complete' && this.#turns.length > 0) {
      this.#waiting = { bytes: last.rest, time }
      this.#connection.link.attach(undefined)
    }
    return pressure
  }

  #handle(turn: Turn, event: ResponseEvent, time: number): Backpressure {
    const { exchange } = turn
    switch (event.type) {
      case 'status':
        return event.interim ? undefined : exchange.trace.enter('download', turn.headStart ?? time)
      case 'interim':
        turn.headStart = undefined
        return exchange.interim(event.head, time)
      case 'head':
        return exchange.head(event.head, time)
      case 'body':
        return exchange.body(event.bytes, time)
      case 'trailers':
        return exchange.trailers(event.trailers, time)
      case 'note':
        return exchange.trace.note(event.note)
      case 'complete':
        return this.#complete(turn, event.keepAlive, event.rest, time)
      case 'failed': {
        const pressure =
          event.unread.length > 0
            ? exchange.trace.emit({ type: 'unframed', bytes: event.unread }, time)
            : undefined
        exchange.fail(event.error)
        return pressure
      }
    }
  }

  #complete({ exchange }: Turn, keepAlive: boolean, rest: Buffer, time: number): void {
    this.#turns.shift()
    this.#keepAlive &&= keepAlive
    if (exchange.onUpgrade && exchange.response?.status === 101) {
      exchange.onUpgrade(exchange.response, this.#connection.link, rest, time)
      return
    }
    if (rest.length > 0 && this.#turns.length === 0 && !exchange.truncated) {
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
    for (let turn = this.#turns[0]; turn; turn = this.#turns[0]) {
      const { exchange } = turn
      const events = turn.reader.end()
      const lost = error ?? (exchange.answered ? undefined : this.#connection.link.writeError)
      const failure = this.#connection.explain(lost) ?? (lost && connectionLost(lost, exchange))
      if (failure) exchange.fail(failure)
      for (const event of events) this.#handle(turn, event, time)
      if (this.#turns[0] === turn) this.#turns.shift()
    }
  }
}
