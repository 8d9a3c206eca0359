import type { Writable } from 'node:stream'
import { advice, setting } from '../../core/advice.ts'
import { OnwireError } from '../../core/errors.ts'
import { type Backpressure, both, type Note, now, type ResponseHead } from '../../core/events.ts'
import { KiB, limits } from '../../core/limits.ts'
import { formatDuration } from '../../core/units.ts'
import { cutShort } from '../codec/errors.ts'
import { describeClose, FrameScanner } from '../codec/websocket/frames.ts'
import { changesOf } from '../transport/backlog.ts'
import type { Link } from '../transport/link.ts'
import { connectionLost, type Exchange } from './exchange.ts'
import { closedEarly, Delivery } from './websocket-delivery.ts'
import { checkAcceptance } from './websocket-handshake.ts'
import { frameFault, framing, negotiate, type Sender } from './ws-library.ts'

/** An open WebSocket, as the side that talks through it sees it. */
export interface Channel {
  /** The 101. */
  readonly head: ResponseHead
  /** Resolves to true when the system has the message, and to false if it cannot be sent. */
  send(bytes: Buffer, binary: boolean): Promise<boolean>
  /** The exchange succeeds once the server has answered, which shows that it has read every message. */
  close(): void
  readonly isClosing: boolean
  /** Messages that come from now on are dropped. */
  stopListening(): void
  fail(error: unknown): void
  note(note: Note): void
  /** Whether any byte of a message has come or left since the last call. Pings do not count. */
  messagesMoved(): boolean
  /** From now on the idle timeout runs only while a message is waiting to leave, or a close for its answer. */
  allowSilence(): void
  /** Called after each message from the server has been reported. */
  onMessage: () => void
  /** Called at the server's close frame. If that came too soon, it says when, as in "after 1 of 2 messages". */
  onClose: () => Promise<string | undefined>
  /** Settles, without ever rejecting, when the WebSocket is over. */
  readonly closed: Promise<void>
}

export type WebSocketHandler = (channel: Channel) => void

/** How long the server has to answer our close, if nothing depends on the answer. */
const closeMs = 1000
/** If something does, a server that talks but does not read gets this many idle limits. */
const closePatience = 3
const normalCloses = [1000, 1001, 1005]
/** A longer frame is written in slices, so that a slow reader can be told from a stalled one. */
const sliceBytes = 64 * KiB
const lineEnd = Buffer.from('\n')

/** RFC 6455 on a link that has been upgraded. Messages are the response's body, text ones a line each. */
class WebSocketChannel implements Channel {
  onMessage = (): void => {}
  onClose = async (): Promise<string | undefined> => undefined
  isClosing = false
  readonly closed: Promise<void>
  readonly head: ResponseHead
  readonly #exchange: Exchange
  readonly #link: Link
  readonly #compress: boolean
  readonly #sender: Sender
  readonly #receiver: Writable
  readonly #incoming = new FrameScanner('received')
  readonly #outgoing = new FrameScanner('sent')
  #pressure: Backpressure = undefined
  readonly #delivery: Delivery
  readonly #bytesMoved = changesOf(() => this.#incoming.messageBytes - this.#delivery.backlog)
  #closeTimer: NodeJS.Timeout | undefined
  #isListening = true
  #isConcluded = false
  #maySleep = false
  #corked: Buffer[] = []
  #pongs = 0
  #slicing: Promise<void> | undefined
  /** While silence is allowed, what makes it count again. */
  #countSilence: (() => void) | undefined

  /** Throws if the 101 does not accept the handshake. */
  constructor(exchange: Exchange, head: ResponseHead, link: Link) {
    checkAcceptance(exchange.request, head)
    const extensions = negotiate(exchange.request, head)
    this.head = head
    this.#exchange = exchange
    this.#link = link
    this.#delivery = new Delivery(link)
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
      .on('conclude', (code: number, reason: Buffer) => void this.#concluded(code, reason))
      .on('error', (error) => {
        const [code, fault] = frameFault(error)
        this.#sendClose(code)
        exchange.fail(fault)
      })
    exchange.trace.watch(link.stirred)
    exchange.trace.watch(changesOf(() => this.#delivery.backlog))
    exchange.trace.onAbort((error) => {
      if (error instanceof OnwireError && this.#delivery.sent > 0 && !this.#isConcluded)
        error.evidence.push(this.#delivery.doubt)
      this.#sendClose(1001)
    })
    this.closed = exchange.done.catch(ignore).then(() => {
      clearTimeout(this.#closeTimer)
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

  async send(bytes: Buffer, binary: boolean): Promise<boolean> {
    if (this.isClosing || this.#exchange.over) return false
    this.#exchange.trace.emit({ type: 'message', direction: 'sent', bytes, binary })
    const options = { binary, compress: this.#compress, fin: true, mask: true } as const
    const taken = this.#delivery.track((done) => this.#sender.send(bytes, options, done))
    this.#judgeSilence()
    const isTaken = await taken
    this.#exchange.trace.touch()
    this.#judgeSilence()
    return isTaken
  }

  close(): void {
    if (this.isClosing || this.#exchange.over) return
    this.#sendClose(1000)
    const { idleLimitMs } = this.#exchange.trace
    if (!this.#needsAnswer) this.#closeTimer = setTimeout(() => this.#exchange.complete(), closeMs)
    else if (idleLimitMs > 0)
      this.#awaitAnswer(Math.min(closePatience * idleLimitMs, 2 ** 30), this.#delivery.backlog)
    this.#maySleep = !this.#needsAnswer
    this.#judgeSilence()
  }

  stopListening(): void {
    this.#isListening = false
  }

  fail(error: unknown): void {
    this.#exchange.fail(error)
  }

  note(note: Note): void {
    this.#exchange.trace.note(note)
  }

  messagesMoved(): boolean {
    return this.#bytesMoved() || this.#link.stirred()
  }

  allowSilence(): void {
    this.#maySleep ||= !this.isClosing
    this.#judgeSilence()
  }

  get #isCutShort(): boolean {
    return this.#isListening && this.#incoming.midMessage
  }

  get #needsAnswer(): boolean {
    return this.#delivery.sent > 0 || this.#isCutShort
  }

  #judgeSilence(): void {
    if (this.#maySleep && this.#delivery.waiting === 0) this.#countSilence ??= this.#exchange.trace.hold()
    else {
      this.#countSilence?.()
      this.#countSilence = undefined
    }
  }

  #awaitAnswer(limitMs: number, backlog: number): void {
    const check = (): void => {
      const left = this.#delivery.backlog
      const message = `timed out: the server did not answer the WebSocket's close in ${formatDuration(limitMs)}`
      if (left !== backlog) this.#awaitAnswer(limitMs, left)
      else
        this.fail(
          new OnwireError('timeout', message, { hint: advice`allow longer with ${setting('timeout')}` }),
        )
    }
    this.#closeTimer = setTimeout(check, limitMs)
  }

  #sendClose(code: number | undefined): void {
    if (this.isClosing) return
    this.isClosing = true
    this.#sender.close(code, '', true)
  }

  /** `ws` writes a frame in two pieces, and gives its callback with the last. */
  #write(piece: Buffer, done: (() => void) | undefined): void {
    this.#corked.push(piece)
    const frames = this.#outgoing.push(piece)
    if (frames.length === 0) return
    const bytes = Buffer.concat(this.#corked.splice(0))
    const isControl = frames.every(({ kind }) => kind === 'PONG' || kind === 'CLOSE')
    const written =
      this.#slicing || bytes.length > sliceBytes ? this.#writeSlices(bytes) : this.#link.write(bytes)
    this.#exchange.trace.emit({ type: 'sent', bytes, part: 'framing' })
    for (const frame of frames) this.#exchange.trace.emit({ type: 'frame', frame })
    Promise.resolve(written).then(() => {
      if (isControl) this.#delivery.wroteControl(bytes.length)
      done?.()
    })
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
    if (this.isClosing || this.#pongs >= 1000) return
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
    if (!this.#isListening || this.#exchange.over) return
    const time = now()
    const shown = this.#exchange.trace.emit({ type: 'message', direction: 'received', bytes, binary }, time)
    this.#pressure = both(shown, this.#exchange.body(binary ? bytes : Buffer.concat([bytes, lineEnd]), time))
    this.onMessage()
  }

  async #concluded(code: number, reason: Buffer): Promise<void> {
    if (this.#exchange.over) return
    this.#isConcluded = true
    clearTimeout(this.#closeTimer)
    const [wasAsked, close] = [this.isClosing, describeClose(code, reason)]
    const isBehind = this.#delivery.isBehind
    this.#sendClose(code === 1005 ? undefined : code)
    const undone = await this.onClose().finally(this.#exchange.trace.hold())
    const when =
      (normalCloses.includes(code) ? undone : 'with an error') ??
      (isBehind ? 'before it had read all messages' : undefined) ??
      (this.#isCutShort ? 'in the middle of a message' : undefined)
    if (when) return this.fail(closedEarly(when, close))
    const message = `the server closed the WebSocket: ${close}`
    if (!wasAsked) this.note({ level: 'notice', code: 'websocket-closed', message })
    this.#exchange.complete()
  }

  #end(error: Error | undefined): void {
    const finish = (): void => {
      if (this.#isConcluded) return
      if (this.isClosing && !this.#needsAnswer) this.#exchange.complete()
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
