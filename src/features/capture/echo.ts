import type { Socket } from 'node:net'
import type { OnwireError } from '../../core/errors.ts'
import type { Backpressure } from '../../core/events.ts'
import { type RequestEvent, RequestReader } from '../../wire/codec/http1/request.ts'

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

function responseHead(status: string, length: number, keepAlive: boolean): string {
  return [
    `HTTP/1.1 ${status}`,
    'Content-Type: text/plain; charset=utf-8',
    // A browser must not run what it is sent back.
    'X-Content-Type-Options: nosniff',
    `Content-Length: ${length}`,
    `Connection: ${keepAlive ? 'keep-alive' : 'close'}`,
    '\r\n',
  ].join('\r\n')
}

/**
 * Answers each request on a connection with its own bytes. It resolves when the connection has
 * closed and everything that came on it, whole or not, has been handed over.
 */
export function echo(socket: Socket, onRequest: RequestHandler): Promise<void> {
  const reader = new RequestReader()
  const remote = socket.remoteAddress ? `${socket.remoteAddress}:${socket.remotePort}` : null
  let work: Promise<void> = Promise.resolve()
  let quiet: NodeJS.Timeout | undefined

  function write(data: string | Buffer): Promise<void> {
    return new Promise((resolve) => (socket.writable ? socket.write(data, () => resolve()) : resolve()))
  }

  async function answer(event: RequestEvent): Promise<void> {
    if (event.type === 'continue') return write('HTTP/1.1 100 Continue\r\n\r\n')
    const whole = event.type === 'request'
    await onRequest({ bytes: event.bytes, remote, problem: whole ? null : event.error })
    const refusal =
      !whole && event.error.code === 'limit-exceeded' ? '413 Content Too Large' : '400 Bad Request'
    // A 200 to CONNECT opens a tunnel, in which only a close can end the echo.
    const keepAlive = whole && event.keepAlive && event.method !== 'CONNECT'
    socket.cork()
    let written = write(responseHead(whole ? '200 OK' : refusal, event.bytes.length, keepAlive))
    if (!whole || event.method !== 'HEAD') written = write(event.bytes)
    socket.uncork()
    await written
    if (!keepAlive) socket.end()
  }

  /** Keeps events in order, and reads no more until they are dealt with. */
  function enqueue(events: RequestEvent[], then: () => void): void {
    clearTimeout(quiet)
    socket.pause()
    work = work.then(async () => {
      for (const event of events) await answer(event)
      then()
    })
  }

  function readOn(): void {
    socket.resume()
    if (reader.lost) quiet = setTimeout(() => enqueue(reader.end(), readOn), quietMs)
  }

  socket.on('data', (chunk: Buffer) => enqueue(reader.push(chunk), readOn))
  socket.on('end', () => enqueue(reader.end(), () => socket.end()))
  // A reset is followed by 'close', which reports whatever had come.
  socket.on('error', () => {})
  return new Promise((resolve) => socket.on('close', () => enqueue(reader.end(), resolve)))
}
