import type { Writable } from 'node:stream'
import { type OnwireError, reasonOf, systemCode } from '../../core/errors.ts'
import { type Backpressure, both, now, type ResponseHead } from '../../core/events.ts'
import { fieldValues } from '../../core/fields.ts'
import { KiB, limits } from '../../core/limits.ts'
import { formatSize } from '../../core/units.ts'
import { cutShort, malformed, pastLimit } from '../codec/errors.ts'
import { describeClose, FrameScanner } from '../codec/websocket/frames.ts'
import { fieldsOf } from '../message/request.ts'
import type { Link } from '../transport/link.ts'
import { connectionLost, type Exchange } from './exchange.ts'
import { badHandshake, checkAcceptance } from './websocket-handshake.ts'
import { type Extensions, framing, type Sender } from './ws-library.ts'

/** An open WebSocket, as the side that talks through it sees it. */
export interface Channel {
  /** Resolves when the message has left, or can no longer. */
  send(bytes: Buffer, binary: boolean): Promise<void>
  close(): void
  fail(error: unknown): void
  /** From now on the idle timeout runs only while a message is waiting to leave. */
  allowSilence(): void
  /** Called after each message from the server has been reported. */
  onMessage: () => void
  /** Settles, without ever rejecting, when the WebSocket is over. */
  readonly closed: Promise<void>
}

export type WebSocketHandler = (channel: Channel) => void

/** How long the server has to answer our close. */
const closeMs = 1000
/** A longer frame is written in slices, so that a slow reader can be told from a stalled one. */
const sliceBytes = 64 * KiB
const lineEnd = Buffer.from('\n')

function negotiate(exchange: Exchange, head: ResponseHead): Extensions {
  const chosen = fieldValues(head.headers, 'sec-websocket-extensions').join(', ')
  if (chosen === '') return {}
  const offered = fieldValues(fieldsOf(exchange.request), 'sec-websocket-extensions').join(', ')
  try {
    const { 'permessage-deflate': parameters, ...others } = framing.extension.parse(chosen)
    if (Object.keys(others).length > 0) throw new Error('onwire reads only permessage-deflate')
    if (!offered.includes('permessage-deflate')) throw new Error('the request did not offer it')
    const deflate = new framing.PerMessageDeflate({ maxPayload: limits.messageBytes })
    deflate.accept(parameters)
    return { 'permessage-deflate': deflate }
  } catch (error) {
    throw badHandshake(`the server chose the extension "${chosen}": ${reasonOf(error)}`)
  }
}

function frameFault(error: Error): [closeCode: number, OnwireError] {
  const code = systemCode(error)
  if (/LENGTH|TOO_MANY/.test(code) && !code.includes('CONTROL')) {
    const limit = code.includes('LENGTH')
      ? formatSize(limits.messageBytes)
      : `${limits.messageFragments} pieces`
    return [1009, pastLimit(`a WebSocket message is over the limit of ${limit}`)]
  }
  const problem = error.message.replace('Invalid WebSocket frame: ', '')
  return [code.includes('UTF8') ? 1007 : 1002, malformed(`the server sent a bad WebSocket frame: ${problem}`)]
}

/** RFC 6455 on a link that has been upgraded. Messages are the response's body, text ones a line each. */
class WebSocketChannel implements Channel {
  onMessage = (): void => {}
  readonly closed: Promise<void>
  readonly #exchange: Exchange
  readonly #link: Link
  readonly #compress: boolean
  readonly #sender: Sender
  readonly #receiver: Writable
  readonly #incoming = new FrameScanner('received')
  readonly #outgoing = new FrameScanner('sent')
  #pressure: Backpressure = undefined
  #closing: NodeJS.Timeout | undefined
  #corked: Buffer[] = []
  #pongs = 0
  #slicing: Promise<void> | undefined
  /** While silence is allowed, what makes it count again. */
  #countSilence: (() => void) | undefined

  /** Throws if the 101 does not accept the handshake. */
  constructor(exchange: Exchange, head: ResponseHead, link: Link) {
    checkAcceptance(exchange.request, head)
    const extensions = negotiate(exchange, head)
    this.#exchange = exchange
    this.#link = link
    this.#compress = 'permessage-deflate' in extensions
    const ignore = (): void => {}
    this.#sender = new framing.Sender(
      {
        destroyed: false,
        cork: ignore,
        uncork: ignore,
        write: (bytes, done) => this.#write(Buffer.from(bytes), done),
      },
      extensions,
    )
    const { messageBytes, messageFragments } = limits
    this.#receiver = new framing.Receiver({
      extensions,
      maxPayload: messageBytes,
      maxFragments: messageFragments,
      maxBufferedChunks: messageFragments,
    })
      .on('message', (bytes: Buffer, binary: boolean) => this.#message(bytes, binary))
      .on('ping', (bytes: Buffer) => this.#pong(bytes))
      .on('conclude', (code: number, reason: Buffer) => this.#concluded(code, reason))
      .on('error', (error) => {
        const [code, fault] = frameFault(error)
        this.#sendClose(code)
        exchange.fail(fault)
      })
    exchange.trace.onAbort(() => this.#sendClose(1001))
    this.closed = exchange.done.catch(ignore).then(() => {
      clearTimeout(this.#closing)
      extensions['permessage-deflate']?.cleanup()
    })
  }

  /** `early` came in the same read as the 101. */
  listen(early: Buffer, time: number): void {
    const { trace } = this.#exchange
    if (early.length > 0) this.#read(early, time)
    this.#link.attach({
      data: (bytes, at) => both(trace.emit({ type: 'received', bytes }, at), this.#read(bytes, at)),
      end: (error) => this.#end(error),
    })
  }

  send(bytes: Buffer, binary: boolean): Promise<void> {
    if (this.#closing || this.#exchange.over) return Promise.resolve()
    this.#exchange.trace.emit({ type: 'message', direction: 'sent', bytes, binary })
    const countSilence = this.#countSilence
    this.#countSilence = undefined
    countSilence?.()
    const sent = new Promise<void>((resolve) =>
      this.#sender.send(bytes, { binary, compress: this.#compress, fin: true, mask: true }, () => resolve()),
    )
    return sent.then(() => (countSilence ? this.allowSilence() : this.#exchange.trace.touch()))
  }

  close(): void {
    if (!this.#exchange.over) this.#sendClose(1000)
  }

  fail(error: unknown): void {
    this.#exchange.fail(error)
  }

  allowSilence(): void {
    this.#countSilence ??= this.#exchange.trace.hold()
  }

  #sendClose(code: number | undefined): void {
    if (this.#closing) return
    this.#closing = setTimeout(() => this.#exchange.complete(), closeMs)
    this.#sender.close(code, '', true)
  }

  /** `ws` writes a frame in two pieces, and gives its callback with the last. */
  #write(piece: Buffer, done: (() => void) | undefined): void {
    this.#corked.push(piece)
    const frames = this.#outgoing.push(piece)
    if (frames.length === 0) return
    const bytes = Buffer.concat(this.#corked.splice(0))
    const written =
      this.#slicing || bytes.length > sliceBytes ? this.#writeSlices(bytes) : this.#link.write(bytes)
    this.#exchange.trace.emit({ type: 'sent', bytes, part: 'framing' })
    for (const frame of frames) this.#exchange.trace.emit({ type: 'frame', frame })
    Promise.resolve(written).then(done)
  }

  #writeSlices(bytes: Buffer): Promise<void> {
    const slicing = Promise.resolve(this.#slicing).then(async () => {
      for (let at = 0; at < bytes.length; at += sliceBytes) {
        await this.#link.write(bytes.subarray(at, at + sliceBytes))
        this.#exchange.trace.touch()
      }
      if (this.#slicing === slicing) this.#slicing = undefined
    })
    this.#slicing = slicing
    return slicing
  }

  /** RFC 6455 §5.5.3 lets pings go unanswered while earlier answers are still waiting to leave. */
  #pong(bytes: Buffer): void {
    if (this.#closing || this.#pongs >= 1000) return
    this.#pongs++
    this.#sender.pong(bytes, true, () => this.#pongs--)
  }

  #read(bytes: Buffer, time: number): Backpressure {
    if (this.#exchange.over) return undefined
    for (const frame of this.#incoming.push(bytes)) this.#exchange.trace.emit({ type: 'frame', frame }, time)
    this.#exchange.trace.touch(time)
    if (!this.#receiver.writable) return undefined
    // The receiver keeps pieces of a message, and inflates on another thread.
    return new Promise<void>((resolve) => this.#receiver.write(Buffer.from(bytes), () => resolve())).then(
      () => this.#pressure,
    )
  }

  #message(bytes: Buffer, binary: boolean): void {
    if (this.#closing || this.#exchange.over) return
    const time = now()
    const shown = this.#exchange.trace.emit({ type: 'message', direction: 'received', bytes, binary }, time)
    this.#pressure = both(shown, this.#exchange.body(binary ? bytes : Buffer.concat([bytes, lineEnd]), time))
    this.onMessage()
  }

  #concluded(code: number, reason: Buffer): void {
    if (!this.#closing) {
      const level = [1000, 1001, 1005].includes(code) ? 'notice' : 'warning'
      this.#exchange.trace.note({
        level,
        code: 'websocket-closed',
        message: `the server closed the WebSocket: ${describeClose(code, reason)}`,
      })
    }
    this.#sendClose(code === 1005 ? undefined : code)
    this.#exchange.complete()
  }

  #end(error: Error | undefined): void {
    const finish = (): void => {
      if (this.#closing) this.#exchange.complete()
      const cut = cutShort('the WebSocket was cut short: the connection ended with no close frame (1006)')
      this.#exchange.fail(error ? connectionLost(error, this.#exchange) : cut)
    }
    // What came before the end may still be inflating.
    if (this.#receiver.writable) this.#receiver.end(finish)
    else finish()
  }
}

/** What an exchange does with its 101. */
export function upgrader(exchange: Exchange, handler: WebSocketHandler): Exchange['onUpgrade'] {
  return (head, link, early, time) => {
    try {
      const channel = new WebSocketChannel(exchange, head, link)
      handler(channel)
      channel.listen(early, time)
    } catch (error) {
      exchange.fail(error)
    }
  }
}
