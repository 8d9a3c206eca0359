// `listen --respond` for a client that speaks only HTTP/2. The file's answer is HTTP/1, so it is translated.
import { createServer, type IncomingHttpHeaders, type ServerHttp2Stream } from 'node:http2'
import { Duplex } from 'node:stream'
import { OnwireError, reasonOf } from '../../core/errors.ts'
import type { Field } from '../../core/fields.ts'
import { ResponseReader } from '../../wire/codec/http1/response.ts'
import type { Answer, Responder } from './answering.ts'
import type { Conversation } from './conversation.ts'
import type { Client } from './listener.ts'
import { ProtocolTap, show } from './protocol-tap.ts'
import { closed, pause, watchForReset } from './relay.ts'

/** RFC 9113 §8.2.2: these make an HTTP/2 message malformed. */
const ofConnection = /^(connection|proxy-connection|keep-alive|transfer-encoding|upgrade|te)$/

function headersOf(fields: readonly Field[]): Record<string, string[]> {
  const headers = new Map<string, string[]>()
  for (const [written, value] of fields) {
    const name = written.toLowerCase()
    if (!ofConnection.test(name)) headers.set(name, [...(headers.get(name) ?? []), value])
  }
  return Object.fromEntries(headers)
}

/** It throws if the answer is no whole response, once it has sent the part that is one. */
async function send(stream: ServerHttp2Stream, { pieces }: Answer, method: string): Promise<void> {
  const reader = new ResponseReader({ method })
  const events = [...reader.push(Buffer.concat(pieces)), ...reader.end()]
  const trailers = events.flatMap((event) => (event.type === 'trailers' ? event.trailers : []))
  // gRPC reads an error from a head only if that ends the stream.
  const endStream = events.every(({ type }) => type !== 'body' && type !== 'trailers' && type !== 'failed')
  const body = Buffer.concat(events.flatMap((event) => (event.type === 'body' ? event.bytes : [])))
  stream.once('wantTrailers', () => stream.sendTrailers(headersOf(trailers)))
  for (const event of events) {
    if (event.type === 'failed') {
      if (body.length > 0) await new Promise((resolve) => stream.write(body, resolve))
      throw event.error
    }
    if (event.type === 'interim' || event.type === 'head') {
      const headers = { ...headersOf(event.head.headers), ':status': event.head.status }
      if (event.type === 'interim') stream.additionalHeaders(headers)
      // Node would add a Date.
      else
        stream.respond(
          headers,
          Object.assign({ endStream, waitForTrailers: trailers.length > 0 }, { sendDate: false }),
        )
    }
  }
  // In one frame with the last bytes, since curl leaves as soon as it has those.
  if (!stream.writableEnded) stream.end(body)
}

/** Resolves when the connection has closed. */
export async function answerHttp2(
  { socket, inbox }: Client,
  conversation: Conversation,
  respond: Responder,
  delayMs: number | undefined,
): Promise<void> {
  const tap = new ProtocolTap(conversation)
  let isDismissed = false

  function hangUp(): void {
    conversation.ended({ by: isDismissed ? 'client' : 'onwire', how: 'closed' })
    socket.destroySoon()
  }

  async function answer(stream: ServerHttp2Stream, headers: IncomingHttpHeaders): Promise<void> {
    const { ':method': method = '', ':authority': host = headers.host ?? '', ':path': path = host } = headers
    const remark = (text: string): void =>
      [...conversation.open].find((each) => each.stream === stream.id)?.remark('answer', text)
    const bytes = Buffer.from(`${method} ${path} HTTP/1.1\r\nHost: ${host}\r\n\r\n`, 'latin1')
    const given = respond({ type: 'request', bytes, method, keepAlive: true })
    if (given.remark) remark(given.remark)
    if (delayMs) await pause(stream, delayMs)
    try {
      if (!stream.destroyed) await send(stream, given, method)
    } catch (error) {
      const reason = error instanceof OnwireError ? 'the answer is cut short or malformed' : reasonOf(error)
      remark(`onwire resets the stream: ${reason}`)
      // close() would first end the body, and so pass it off as whole.
      stream.destroy(new Error(reason))
    }
  }

  const inner = new Duplex({
    read() {},
    write(bytes: Buffer, _, done) {
      if (!socket.writable) return done()
      show(tap, conversation, 'received', bytes)
      socket.write(bytes, () => done())
    },
  })
  inner.on('finish', hangUp).on('close', hangUp)
  createServer()
    // Node answers a GOAWAY by closing, which is the client's doing.
    .on('session', (session) => session.on('goaway', () => (isDismissed = true)))
    .on('stream', (stream, headers) => {
      stream.on('error', () => {})
      stream.on('end', () => void answer(stream, headers)).resume()
    })
    .emit('connection', inner)

  function onData(chunk: Buffer): void {
    show(tap, conversation, 'sent', chunk)
    inner.push(chunk)
    const pressure = conversation.takePressure()
    if (!pressure) return
    socket.pause()
    void pressure.then(() => socket.resume())
  }

  function onEnd(): void {
    conversation.ended({ by: 'client', how: 'closed' })
    socket.destroySoon()
  }

  watchForReset(socket, conversation)
  socket.on('data', onData).on('end', onEnd).resume()
  onData(inbox.take())
  if (socket.readableEnded) onEnd()
  await closed(socket)
  conversation.ended({ by: 'onwire', how: 'closed' })
  inner.destroy()
  tap.end('sent')
  tap.end('received')
}
