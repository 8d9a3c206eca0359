// HTTP/2 in plain text, reached from HTTP/1.1 by an upgrade (RFC 7540 §3.2).
import { headerBytes } from '../codec/http2/frame.ts'
import { appendHeader, headerLine } from '../message/edit.ts'
import { findHeader, type Request } from '../message/request.ts'
import type { Connection } from '../transport/connect.ts'
import type { Link } from '../transport/link.ts'
import type { Exchange, Session } from './exchange.ts'
import { Http1Session } from './http1.ts'
import { Http2Session } from './http2.ts'
import { ownSettings } from './http2-sender.ts'

/** A header that the request has already is left as it was written. */
export function withH2cOffer(request: Request): Request {
  const offer = {
    Upgrade: 'h2c',
    'HTTP2-Settings': ownSettings().subarray(headerBytes).toString('base64url'),
    Connection: 'Upgrade, HTTP2-Settings',
  }
  const isWritten = (name: string): boolean =>
    name === 'Connection'
      ? /\bupgrade\b/i.test(findHeader(request, 'connection')?.value ?? '')
      : findHeader(request, name.toLowerCase()) !== undefined
  return Object.entries(offer)
    .filter(([name]) => !isWritten(name))
    .map(([name, value]) => headerLine(name, value, '--h2c-upgrade'))
    .reduce(appendHeader, request)
}

/** Every request makes the offer, so a connection that has been upgraded takes no second one. */
export class H2cSession implements Session {
  readonly facts: Session['facts']
  readonly tls: undefined
  readonly link: Link
  readonly #http1: Http1Session
  #http2: Http2Session | undefined
  #response: Promise<void> | undefined

  constructor(connection: Connection) {
    this.facts = connection.facts
    this.link = connection.link
    this.#http1 = new Http1Session(connection, (exchange, early, time) => {
      this.#http2 = new Http2Session(connection)
      this.#response = this.#http2.adopt(exchange, early, time)
      this.#response.catch(() => {})
    })
  }

  get reusable(): boolean {
    return !this.#http2 && this.#http1.reusable
  }

  get farewell(): string | undefined {
    return (this.#http2 ?? this.#http1).farewell
  }

  async run(exchange: Exchange): Promise<void> {
    exchange.request = withH2cOffer(exchange.request)
    await this.#http1.run(exchange)
    if (this.#response) return this.#response
    const message = `the server did not upgrade to HTTP/2, and answered in ${exchange.response?.version}`
    exchange.trace.note({ level: 'notice', code: 'h2c-declined', message })
  }

  setIdle(idle: boolean): void {
    this.#http1.setIdle(idle)
  }

  close(): void {
    this.#http2?.close()
    this.#http1.close()
  }
}
