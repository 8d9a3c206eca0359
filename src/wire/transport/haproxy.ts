import type { Trace } from '../../core/trace.ts'
import { proxyHeader, type SocketEnd } from '../codec/proxy-protocol.ts'
import type { Link } from './link.ts'

export interface HaproxyOptions {
  version: 1 | 2
  clientIp?: string
}

/** The first bytes of a connection, before any TLS. */
export async function sendProxyHeader(
  link: Link,
  { version, clientIp }: HaproxyOptions,
  trace: Trace,
): Promise<void> {
  const { localAddress, localPort = 0, remoteAddress = '0.0.0.0', remotePort = 0 } = link.socket
  const client = clientIp ?? localAddress
  const server: SocketEnd = [remoteAddress, remotePort]
  const bytes = proxyHeader(version, client === undefined ? undefined : [[client, localPort], server])
  const message = `PROXY protocol version ${version}: the client is ${client ?? 'unknown'}`
  trace.note({ level: 'detail', code: 'proxy-protocol', message })
  trace.emit({ type: 'sent', bytes, part: 'framing' })
  await link.write(bytes)
}
