// `listen` as the server: it answers each request with its own bytes, or with a response from a file.
import type { OnwireError } from '../../core/errors.ts'
import type { Backpressure } from '../../core/events.ts'
import { type RequestEvent, RequestReader } from '../../wire/codec/http1/request.ts'
import { Conversation } from './conversation.ts'
import type { Client, Service } from './listener.ts'
import { isPreface, ProtocolTap, show } from './protocol-tap.ts'
import { closed, pause, watchForReset } from './relay.ts'
import type { Reporter } from './reporter.ts'

export interface ReceivedRequest {
  /** Exactly as they came, and the receiver's to keep. */
  bytes: Buffer
  /** The client's address and port; null on a Unix socket. */
  remote: string | null
  /** Why these bytes are not one whole request, if they are not. */
  problem: OnwireError | null
}

/** The client is answered once this has returned or its promise has settled. It must not fail. */
export type RequestHandler = (request: ReceivedRequest) => Backpressure

/** Bytes with no framing have no end, so this much silence is taken for one. */
const quietMs = 250

export interface Answer {
  pieces: readonly Buffer[]
  keepAlive: boolean
  /** For the transcript. */
  remark?: string
}

export type Responder = (request: RequestEvent & { type: 'request' }) => Answer

export interface Answering {
  respond?: Responder
  delayMs?: number
  /** Shows the requests in place of the transcript. */
  onRequest?: RequestHandler
}

export function textAnswer(status: string, body: Buffer, keepAlive: boolean, method?: string): Answer {
  const lines = [
    `HTTP/1.1 ${status}`,
    'Content-Type: text/plain; charset=utf-8',
    // A browser must not run what it is sent back.
    'X-Content-Type-Options: nosniff',
    `Content-Length: ${body.length}`,
    `Connection: ${keepAlive ? 'keep-alive' : 'close'}`,
    '\r\n',
  ]
  const head = Buffer.from(lines.join('\r\n'))
  return { pieces: method === 'HEAD' ? [head] : [head, body], keepAlive }
}

// A 200 to CONNECT opens a tunnel, in which only a close can end the echo.
const echo: Responder = ({ bytes, keepAlive, method }) =>
  textAnswer('200 OK', bytes, keepAlive && method !== 'CONNECT', method)

/** Resolves when the connection has closed and everything that came on it, whole or not, has been handed over. */
async function answerAll(
  client: Client,
  conversation: Conversation,
  { respond = echo, delayMs, onRequest }: Answering,
): Promise<void> {
  const { socket, inbox, remote } = client
  const reader = new RequestReader()
  const tap = onRequest ? undefined : new ProtocolTap(conversation)
  let work: Promise<void> = Promise.resolve()
  let quiet: NodeJS.Timeout | undefined

  function write(bytes: Buffer): Promise<void> | undefined {
    if (!socket.writable || bytes.length === 0) return undefined
    show(tap, conversation, 'received', bytes)
    return new Promise((resolve) => socket.write(bytes, () => resolve()))
  }

  function hangUp(): void {
    if (!socket.writable) return
    socket.end()
    conversation.ended({ by: 'onwire', how: 'closed' })
    tap?.end('received')
  }

  async function answer(event: RequestEvent): Promise<void> {
    if (event.type === 'continue') return write(Buffer.from('HTTP/1.1 100 Continue\r\n\r\n'))
    const whole = event.type === 'request'
    await onRequest?.({ bytes: event.bytes, remote, problem: whole ? null : event.error })
    const { pieces, keepAlive, remark } = whole
      ? respond(event)
      : textAnswer(
          event.error.code === 'limit-exceeded' ? '413 Content Too Large' : '400 Bad Request',
          event.bytes,
          false,
        )
    const [exchange] = conversation.open
    if (remark) exchange?.remark('answer', remark)
    if (delayMs && whole) await pause(socket, delayMs)
    socket.cork()
    const written = pieces.map(write)
    socket.uncork()
    await Promise.all(written)
    if (!keepAlive) hangUp()
  }

  /** Keeps events in order, and reads no more until they are dealt with. */
  function enqueue(events: RequestEvent[], then: () => void): void {
    clearTimeout(quiet)
    socket.pause()
    work = work.then(async () => {
      for (const event of events) await answer(event)
      await conversation.takePressure()
      then()
    })
  }

  function readOn(): void {
    socket.resume()
    if (reader.lost) quiet = setTimeout(() => enqueue(reader.end(), readOn), quietMs)
  }

  function onData(chunk: Buffer): void {
    show(tap, conversation, 'sent', chunk)
    enqueue(reader.push(chunk), readOn)
  }

  function onEnd(): void {
    conversation.ended({ by: 'client', how: 'closed' })
    enqueue(reader.end(), hangUp)
  }

  watchForReset(socket, conversation)
  socket.on('data', onData).resume()
  if (inbox.bytes.length > 0) onData(inbox.take())
  if (socket.readableEnded) onEnd()
  else socket.on('end', onEnd)
  await closed(socket)
  conversation.ended({ by: 'onwire', how: 'closed' })
  await new Promise<void>((resolve) => enqueue(reader.end(), resolve))
  tap?.end('sent')
}

async function converse(client: Client, conversation: Conversation, answering: Answering): Promise<void> {
  const { respond, delayMs } = answering
  conversation.emit({ type: 'phase', phase: 'send' })
  if (respond && (await client.inbox.until(isPreface)))
    await (await import('./http2-answering.ts')).answerHttp2(client, conversation, respond, delayMs)
  else await answerAll(client, conversation, answering)
  conversation.close()
  conversation.emit({ type: 'end', error: null, truncated: false })
  await conversation.takePressure()
}

export function answeringService(answering: Answering, reporter: Reporter, origin: () => string): Service {
  return {
    serve(client) {
      const observer = reporter.connection(client)
      const conversation = new Conversation({
        observer,
        origin: origin(),
        host: undefined,
        opening: [],
        onFailure: reporter.stop,
      })
      return converse(client, conversation, answering).catch(reporter.stop)
    },
    // Only over HTTP/1 is a response sent byte for byte.
    protocols: answering.respond && (async () => ['http/1.1', 'http/1.0', 'h2']),
  }
}
