import { OnwireError, usageError } from '../core/errors.ts'
import type { Protocol } from '../core/events.ts'
import type { Trace } from '../core/trace.ts'
import type { Session } from '../protocol/exchange.ts'
import { Http1Session } from '../protocol/http1.ts'
import { type ConnectOptions, connectTo } from '../transport/connect.ts'
import type { Endpoint } from '../transport/endpoint.ts'

/** Everything that decides which connection a request needs. */
export interface Route {
  endpoint: Endpoint
  protocol: Protocol
  connect: ConnectOptions
}

async function openHttp2({ endpoint, connect }: Route, trace: Trace): Promise<Session> {
  const { Http2Session } = await import('../protocol/http2.ts')
  // HTTP/1.1 is offered only so that a server without HTTP/2 can say what it has. It is never used.
  const connection = await connectTo(endpoint, connect, ['h2', 'http/1.1'], trace)
  if (!connection.tls || connection.tls.alpn === 'h2' || connect.tls?.alpn)
    return new Http2Session(connection)
  connection.link.close()
  const { alpn } = connection.tls
  throw new OnwireError(
    'handshake-failed',
    `the server does not speak HTTP/2: it chose ${alpn ?? 'no protocol'} in ALPN`,
    {
      hint: 'pass --http1.1 in place of --http2',
    },
  )
}

/** There is no fallback: the protocol that was asked for is the one that is spoken. */
export async function openSession(route: Route, trace: Trace): Promise<Session> {
  const { endpoint, protocol, connect } = route
  if (protocol === 'HTTP/1.1')
    return new Http1Session(await connectTo(endpoint, connect, ['http/1.1'], trace))
  if (protocol === 'HTTP/2') return openHttp2(route, trace)
  if (endpoint.unixSocket || !endpoint.secure) {
    throw usageError(
      'HTTP/3 runs over UDP with TLS, so it cannot use a Unix socket or plain text',
      'pass --http1.1 or --http2',
    )
  }
  return (await import('../protocol/http3.ts')).openHttp3(endpoint, connect, trace)
}
