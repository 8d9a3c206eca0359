import type { Backpressure } from '../../core/events.ts'
import { plural } from '../../core/units.ts'
import { bodyLength } from '../message/request.ts'
import type { Translated } from '../message/translate.ts'
import { uploadMoves } from '../transport/backlog.ts'
import { slicesOf } from '../transport/body-source.ts'
import { type Exchange, slowBodyBytes } from './exchange.ts'
import type { Http2Sender, Outlet } from './http2-sender.ts'

export type Upload = Pick<Http2Upload, keyof Http2Upload>

/** Of the request that asked for an upgrade, which has left as HTTP/1. */
export const finishedUpload: Upload = {
  ended: true,
  hasBody: false,
  stall: undefined,
  resume() {},
  credit() {},
  stop() {},
  async finish() {},
}

/** A request on its way out: headers, then DATA as the windows allow, then trailers. */
export class Http2Upload {
  /** Whether END_STREAM has been written. */
  ended = false
  readonly #sender: Http2Sender
  readonly #outlet: Outlet
  readonly #exchange: Exchange
  readonly #total: number
  readonly #work: Promise<void>
  #sent = 0
  /** How much of what was sent the server has made room for again. */
  #credited = 0
  #stopped = false
  #lostBy: string | undefined
  #wake: (() => void) | undefined

  /** Writes the headers and the start of the body before it returns. */
  constructor(sender: Http2Sender, outlet: Outlet, exchange: Exchange, request: Translated) {
    this.#outlet = outlet
    this.#sender = sender
    this.#exchange = exchange
    this.#total = bodyLength(request.body)
    if (this.#total > slowBodyBytes) exchange.trace.watch(uploadMoves(() => sender.backlog, exchange.trace))
    this.ended = this.#total + request.trailers.length === 0 && !exchange.request.live
    const written = sender.headers(outlet, request.fields, this.ended)
    this.#work = this.ended
      ? Promise.resolve(written).then(() => this.#startWaiting())
      : this.#send(request, written).catch((error: unknown) => exchange.trace.abort(error))
  }

  /** A window may have opened. */
  resume(): void {
    this.#wake?.()
  }

  /** A server that gives back the window that the body used is still reading it. */
  credit(increment: number): void {
    if (this.#credited < this.#sent) this.#exchange.trace.touch()
    this.#credited = Math.min(this.#credited + increment, this.#sent)
  }

  /** `lostBy` is what the server did, unless it said that it needs no more. The first word counts. */
  stop(lostBy?: string): void {
    if (!this.#stopped) this.#lostBy = lostBy
    this.#stopped = true
    this.resume()
  }

  /** Why nothing is going out, if the server's windows are the reason. */
  get stall(): string | undefined {
    if (this.ended || this.#sender.room(this.#outlet) > 0) return undefined
    return `The server's flow-control window closed after ${this.#sent} of ${plural(this.#total, 'byte')} of the body.`
  }

  /** Whether there is anything for `finish` to do. */
  get hasBody(): boolean {
    return this.#total > 0 || !this.ended
  }

  /** Once the response is complete: a refusal ends the upload, and after a success it goes on while the server reads. */
  async finish(): Promise<void> {
    const { response, truncated, request } = this.#exchange
    // A live body has no end of its own to wait for.
    if (request.live) return this.stop()
    const wanted = !truncated && (response?.status ?? 0) < 300
    // Even after END_STREAM, the last DATA may be in our own buffers, which closing would discard.
    if (wanted && (this.ended ? this.#total > 0 : !this.#stopped))
      await this.#exchange.linger(this.#work, () => this.#sent - this.#sender.backlog)
    this.stop()
    if (!this.ended)
      this.#exchange.cutUpload(Math.max(0, this.#sent - this.#sender.unwritten), this.#total, this.#lostBy)
  }

  async #send({ body, trailers }: Translated, head: Backpressure): Promise<void> {
    const sender = this.#sender
    const { trace } = this.#exchange
    const { live } = this.#exchange.request
    const endsAt = trailers.length > 0 || live ? Number.POSITIVE_INFINITY : this.#total
    const outlet = this.#outlet
    let written = head
    if (this.#exchange.holdsBody && !(await this.#exchange.mayContinue())) return
    for (const slice of slicesOf(body)) if (!(await this.#write(slice, endsAt))) return
    if (live) {
      // A wait for the source is not the server's silence.
      let release = trace.hold()
      for await (const piece of live()) {
        release()
        if (!(await this.#write(piece, endsAt))) return
        release = trace.hold()
      }
      release()
    }
    if (!this.ended && !this.#stopped) {
      this.ended = true
      written = live ? sender.end(outlet) : sender.headers(outlet, trailers, true)
    }
    await written
    this.#startWaiting()
  }

  /** False if the upload has been stopped. */
  async #write(piece: Buffer, endsAt: number): Promise<boolean> {
    const [sender, outlet] = [this.#sender, this.#outlet]
    for (let slice = piece; slice.length > 0; ) {
      while (sender.room(outlet) <= 0 && !this.#stopped)
        await new Promise<void>((resolve) => (this.#wake = resolve))
      if (this.#stopped) return false
      const bytes = slice.subarray(0, sender.room(outlet))
      slice = slice.subarray(bytes.length)
      this.#sent += bytes.length
      this.ended = this.#sent === endsAt
      await sender.data(outlet, bytes, this.ended)
      this.#exchange.trace.touch()
      // Even when the kernel keeps up, a turn of the event loop is needed to notice an early reply.
      if (this.#sent < this.#total) await new Promise((resolve) => setImmediate(resolve))
    }
    return true
  }

  #startWaiting(): void {
    if (!this.#stopped) this.#exchange.trace.enter('wait')
  }
}
