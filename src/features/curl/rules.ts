// Where the engine does as curl does, for a route with `curlRules`.

import type { Peer } from '../../client/engine/connect.ts'
import { Secret } from '../../core/secret.ts'
import type { Trace } from '../../core/trace.ts'
import { headerLine } from '../../wire/message/edit.ts'
import { findHeader, type HeaderLine, type Request } from '../../wire/message/request.ts'
import { proxyCredentials } from '../../wire/transport/proxy/http-connect.ts'

/** The headers that curl makes itself come before those of -H, in this order. */
const leading = [
  ...['host', 'proxy-authorization', 'authorization', 'range', 'user-agent', 'accept'],
  ...['accept-encoding', 'referer', 'proxy-connection', 'cookie'],
]

function rankOf({ name, addedBy }: HeaderLine): number {
  const rank = leading.indexOf(name.toLowerCase())
  return rank === 0 || (rank > 0 && addedBy && addedBy !== '--json') ? rank : leading.length
}

/** What curl tells a proxy that it hands plain HTTP to. */
function proxyHeaders({ endpoint, protocol, connect: { proxy } }: Peer, trace: Trace): HeaderLine[] {
  if (endpoint.secure || protocol !== 'HTTP/1.1' || !proxy?.forward || !proxy.scheme.startsWith('http'))
    return []
  const keepAlive = headerLine('Proxy-Connection', 'Keep-Alive', '--proxy')
  if (!proxy.login) return [keepAlive]
  const credentials = proxyCredentials(proxy.login)
  trace.emit({ type: 'secret', secret: new Secret(credentials) })
  return [keepAlive, headerLine('Proxy-Authorization', `Basic ${credentials}`, '--proxy')]
}

/** The jar's cookies and those of -b share one header, in that order. */
function withOneCookieHeader(headers: readonly HeaderLine[]): readonly HeaderLine[] {
  const [given, stored] = headers.filter(({ name, addedBy }) => name === 'Cookie' && addedBy)
  if (!given || !stored) return headers
  const merged = headerLine('Cookie', `${stored.value}; ${given.value}`, given.addedBy)
  return headers.flatMap((header) => (header === given ? merged : header === stored ? [] : header))
}

/** The last edit of a request, after its cookies and credentials. */
export function arranged(request: Request, peer: Peer, trace: Trace): Request {
  const added = proxyHeaders(peer, trace).filter(({ name }) => !findHeader(request, name.toLowerCase()))
  const headers = [...withOneCookieHeader(request.headers), ...added]
  return { ...request, headers: headers.sort((a, b) => rankOf(a) - rankOf(b)) }
}
