import type { Engine } from '../client/engine/engine.ts'
import type { Plan } from '../client/engine/job.ts'
import { Redactor } from '../client/engine/masking/redactor.ts'
import { isWord } from '../client/settings/validation.ts'
import { OnwireError, usageError } from '../core/errors.ts'
import type { Listener, Note } from '../core/events.ts'
import { MiB } from '../core/limits.ts'
import { buildRequest } from '../wire/message/build.ts'
import { splitUrl } from '../wire/message/url.ts'
import type { Channel } from '../wire/protocol/websocket.ts'
import { maskedError, warningsOf } from './diagnostics.ts'
import { createEngine } from './engine.ts'
import { publicHead } from './exchange.ts'
import type { WebSocketOptions } from './options.ts'
import type { Head, WebSocketConnection } from './results.ts'
import { webSocketOptions } from './validation.ts'

type Message = string | Buffer

/** Messages that nobody has taken yet. Reading pauses while they come to more than a mebibyte. */
class Inbox {
  readonly #messages: Message[] = []
  #size = 0
  #isEnded = false
  #changed = (): void => {}
  #change: Promise<void> | undefined

  get hasRoom(): boolean {
    return this.#size <= MiB
  }

  add(message: Message): Promise<void> | undefined {
    if (this.#isEnded) return undefined
    this.#messages.push(message)
    this.#size += message.length + 1
    this.#notify()
    return this.hasRoom ? undefined : this.#until(() => this.hasRoom)
  }

  /** Undefined once it has ended and is empty. */
  async take(): Promise<Message | undefined> {
    await this.#until(() => this.#messages.length > 0)
    const message = this.#messages.shift()
    if (message !== undefined) this.#size -= message.length + 1
    this.#notify()
    return message
  }

  end(): void {
    this.#isEnded = true
    this.#notify()
  }

  async #until(holds: () => boolean): Promise<void> {
    while (!this.#isEnded && !holds()) {
      this.#change ??= new Promise((resolve) => (this.#changed = resolve))
      await this.#change
    }
  }

  #notify(): void {
    this.#change = undefined
    this.#changed()
  }
}

async function handshakeFor(url: string, engine: Engine): Promise<Plan> {
  const parts = splitUrl(url)
  if (!/^(ws|http)s?$/.test(parts.scheme))
    throw usageError('the URL must start with ws:// or wss://', 'write it whole')
  if (parts.userinfo !== undefined) throw usageError('the URL holds a login', 'pass it as options.auth')
  const route = await engine.route({ target: url })
  if (route.protocol !== 'HTTP/1.1')
    throw usageError('a WebSocket needs HTTP/1.1', 'leave out options.protocol')
  const { completeHandshake } = await import('../wire/protocol/websocket-handshake.ts')
  const written = engine.withDefaultHeaders(
    buildRequest({ url: parts, method: 'GET', headers: [] }),
    route.settings,
  )
  return { ...route, requests: [completeHandshake(written).request] }
}

async function open(
  url: string,
  options: WebSocketOptions,
  redactor: Redactor,
): Promise<WebSocketConnection> {
  const notes: Note[] = []
  const engine = createEngine(options, redactor, notes)
  const plan = await handshakeFor(url, engine)
  const inbox = new Inbox()
  let response: Head = { status: 0, reason: '', headers: [] }
  let failure: unknown
  let isTold = false
  let over: Promise<unknown> = Promise.resolve()
  const listener: Listener = (event) => {
    redactor.listener(event)
    if (event.type === 'head') response = publicHead(event.head)
    if (event.type === 'note') notes.push(event.note)
    if (event.type !== 'message' || event.direction === 'sent') return undefined
    return inbox.add(event.binary ? Buffer.from(event.bytes) : event.bytes.toString())
  }
  const channel = await new Promise<Channel>((websocket, refuse) => {
    over = engine
      .send({ ...plan, listener, websocket, signal: options.signal })
      .catch((error: unknown) => (failure = maskedError(error, redactor)))
      .finally(() => {
        engine.close()
        inbox.end()
        refuse(failure)
      })
  })
  if (options.timeoutMs === undefined) channel.allowSilence()
  function tell(): void {
    isTold = failure !== undefined
    if (failure) throw failure
  }
  async function close(): Promise<void> {
    channel.stopListening()
    channel.close()
    inbox.end()
    await over
    // Whoever aborted knows of it.
    if (!isTold && !options.signal?.aborted) tell()
  }
  return {
    response,
    get warnings() {
      return warningsOf(notes, redactor)
    },
    async send(message) {
      if (typeof message !== 'string' && !(message instanceof Uint8Array))
        throw usageError('the message must be a string or a Uint8Array', 'use JSON.stringify for an object')
      if (await channel.send(Buffer.from(message), typeof message !== 'string')) return
      // While reading is paused, the end would not be seen.
      if (inbox.hasRoom) await over
      tell()
      throw new OnwireError('connection-reset', 'the WebSocket is closed')
    },
    close,
    [Symbol.asyncDispose]: close,
    async *[Symbol.asyncIterator]() {
      for (let message = await inbox.take(); message !== undefined; message = await inbox.take())
        yield message
      tell()
    },
  }
}

/** Resolves once the server has accepted the handshake. */
export async function openWebSocket(
  url: string,
  options: WebSocketOptions = {},
): Promise<WebSocketConnection> {
  isWord(url, 'the URL')
  webSocketOptions(options, 'options')
  const redactor = new Redactor(true)
  try {
    return await open(url, options, redactor)
  } catch (error) {
    throw maskedError(error, redactor)
  }
}
