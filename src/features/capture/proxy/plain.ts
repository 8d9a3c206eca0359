// Requests in absolute form (RFC 9112 §3.2.2). One connection may carry them for many origins, in turn.
import type { Socket } from 'node:net'
import { Duplex } from 'node:stream'
import { endpointOfUrl } from '../../../client/engine/destination.ts'
import { OnwireError, ownError } from '../../../core/errors.ts'
import { fieldValue, fromByteString } from '../../../core/fields.ts'
import type { IncomingRequest } from '../../../wire/codec/http1/request.ts'
import { parseRaw } from '../../../wire/message/parse.ts'
import { headBytes } from '../../../wire/message/request.ts'
import { isAbsoluteUrl, originForm, splitUrl } from '../../../wire/message/url.ts'
import { type Endpoint, originOf } from '../../../wire/transport/endpoint.ts'
import type { ConnectionObserver } from '../conversation.ts'
import type { Inbox } from '../inbox.ts'
import type { Client } from '../listener.ts'
import { reset } from '../relay.ts'
import type { ConnectionReport } from '../reporter.ts'
import { readHead, reply } from './admission.ts'

/** Stands for the client while it talks to one origin. */
class Leg extends Duplex {
  readonly origin: string
  /** The client has turned to another origin, and hears no more of this one. */
  isLeft = false
  isUpgraded = false
  mayUpgrade = false
  unanswered = 0
  readonly #socket: Socket

  constructor(socket: Socket, origin: string) {
    super()
    this.origin = origin
    this.#socket = socket
    this.on('error', () => {})
  }

  override _read(): void {
    this.emit('progress')
  }

  override _write(chunk: Buffer, _: string, done: () => void): void {
    this.isUpgraded ||= this.mayUpgrade && /^HTTP\/1\.\d 101/.test(chunk.toString('latin1', 0, 12))
    if (this.isLeft || !this.#socket.writable) done()
    else
      this.#socket.write(chunk, () => {
        done()
        this.emit('progress')
      })
  }

  override _final(done: () => void): void {
    if (!this.isLeft) this.#socket.end()
    done()
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    if (!this.isLeft && !(this.readableEnded && this.writableFinished)) reset(this.#socket)
    this.emit('progress')
    done(error)
  }

  async until(isSo: () => boolean): Promise<void> {
    while (!isSo() && !this.destroyed) await new Promise((resolve) => this.once('progress', resolve))
  }

  async send(bytes: Buffer): Promise<void> {
    if (bytes.length > 0 && !this.push(bytes) && !this.destroyed)
      await new Promise((resolve) => this.once('progress', resolve))
  }

  observed(report: ConnectionObserver): ConnectionObserver {
    return {
      ...report,
      ended: (ending) => (this.isLeft ? undefined : report.ended(ending)),
      unparsed: (direction, bytes, reason) => {
        // Where no exchange can be seen, any word from the server is taken for its answer.
        if (direction === 'received') this.unanswered = 0
        return report.unparsed(direction, bytes, reason)
      },
      exchange: () => {
        const exchange = report.exchange()
        return {
          requestEnded: (whole, head) => exchange.requestEnded(whole, head),
          listener: (event) => {
            if (event.type === 'end') {
              this.unanswered--
              this.emit('progress')
            }
            return exchange.listener(event)
          },
        }
      },
    }
  }
}

/** The head as its server must get it: with a path for a target, and without what was meant for the proxy. */
function forServer(head: Buffer): [Endpoint, Buffer] {
  const request = parseRaw(head)
  const { target, text } = request.line
  if (!isAbsoluteUrl(target))
    throw new OnwireError('bad-input', 'a request to the proxy has no URL for a target')
  const endpoint = endpointOfUrl(splitUrl(fromByteString(target)), 'the URL in the request line')
  const line = { ...request.line, text: text.replace(target, () => originForm(target)) }
  const headers = request.headers.filter(({ name }) => !/^proxy-(authorization|connection)$/i.test(name))
  return [endpoint, headBytes({ ...request, line, headers })]
}

/** False if its end cannot be found. What follows is then the server's to judge. */
async function sendBody(request: IncomingRequest, inbox: Inbox, leg: Leg): Promise<boolean> {
  try {
    request.startBody()
    for (;;) {
      const cursor = { chunk: inbox.bytes, offset: 0 }
      const isWhole = request.readBody(cursor)
      await leg.send(inbox.take(cursor.offset))
      if (isWhole || !(await inbox.more())) return isWhole
    }
  } catch (error) {
    ownError(error)
    return false
  }
}

export async function servePlain(
  { socket, inbox }: Client,
  report: ConnectionReport,
  relay: (leg: Duplex, endpoint: Endpoint, observer: ConnectionObserver) => Promise<void>,
): Promise<void> {
  const relays = new Set<Promise<unknown>>()
  let leg: Leg | undefined
  socket.once(
    'close',
    () => (socket.errored || !socket.readableEnded) && leg?.destroy(socket.errored ?? undefined),
  )

  async function turnTo(endpoint: Endpoint): Promise<Leg> {
    const last = leg
    if (last?.origin === originOf(endpoint)) return last
    await last?.until(() => last.unanswered <= 0 && last.writableLength === 0)
    if (last) Object.assign(last, { isLeft: true }).destroy()
    const next = new Leg(socket, originOf(endpoint))
    if (socket.destroyed) next.destroy()
    const done: Promise<unknown> = relay(next, endpoint, next.observed(report)).then(() =>
      relays.delete(done),
    )
    relays.add(done)
    return next
  }

  try {
    while ((inbox.bytes.length > 0 || (await inbox.more())) && !leg?.isUpgraded) {
      const request = await readHead(inbox)
      if (!request?.headers) break
      const [endpoint, head] = forServer(request.headBytes.view())
      leg = await turnTo(endpoint)
      leg.unanswered++
      leg.mayUpgrade = fieldValue(request.headers, 'upgrade') !== undefined
      await leg.send(head)
      if (await sendBody(request, inbox, leg)) continue
      // Later requests could not be found, and so would reach this server with the proxy's password in them.
      await leg.send(inbox.take())
      break
    }
    if (leg?.isUpgraded)
      do await leg.send(inbox.take())
      while (await inbox.more())
  } catch (error) {
    const { message } = ownError(error)
    const last = leg
    await last?.until(() => last.unanswered <= 0)
    report.remark('refused', message)
    socket.end(reply('400 Bad Request', `${message}\n`))
  }
  socket.resume()
  if (leg) leg.push(null)
  else socket.end()
  await Promise.all(relays)
}
