import { connect, type Socket } from 'node:net'
import type { OnwireError } from '../../core/errors.ts'
import type { ConnectionFacts, TlsFacts } from '../../core/events.ts'
import { MiB } from '../../core/limits.ts'
import type { Trace } from '../../core/trace.ts'
import { type AddressOptions, addressesOf, prepareLookup } from './addresses.ts'
import type { DialCommand } from './command.ts'
import { type Address, dial, socketAddress } from './dial.ts'
import { type Endpoint, hostPort } from './endpoint.ts'
import type { HaproxyOptions } from './haproxy.ts'
import { Link } from './link.ts'
import type { LocalEnd } from './local.ts'
import type { Forwarder } from './proxy/forward.ts'
import type { ProxyServer } from './proxy/tunnel.ts'
import type { TlsOptions } from './tls/options.ts'
import { drainEventLoop } from './warm-up.ts'

export interface ConnectOptions extends AddressOptions {
  tls?: TlsOptions
  proxy?: ProxyServer
  local?: LocalEnd
  haproxy?: HaproxyOptions
  /** A program that carries the connection. The endpoint's `unixSocket` then only names its far end. */
  command?: DialCommand
  /** The requests can be handed to the proxy in absolute form, if there is no tunnel. */
  mayForward?: boolean
  /** Keeps a connection that logs in apart from those of other users. */
  loginId?: number
}

export interface Connection {
  link: Link
  facts: ConnectionFacts
  tls: TlsFacts | undefined
  /** Set when the link ends at a proxy that forwards each request. */
  forwarder?: Forwarder
  /** Its writes are cut by offset, so a request should be given to it whole. */
  isPaced?: boolean
  /** Our own error for a failure of the link that TLS can explain. */
  explain(error: Error | undefined): OnwireError | undefined
}

function openPlain(address: Address): Link {
  return new Link((onread) => connect({ ...address, onread, noDelay: true }), MiB)
}

function factsOf({ socket }: Link, unixSocket: string | undefined): ConnectionFacts {
  if (unixSocket) return { remote: unixSocket, local: null, reused: false }
  const remote = hostPort(socket.remoteAddress ?? '', socket.remotePort ?? 0)
  return { remote, local: hostPort(socket.localAddress ?? '', socket.localPort ?? 0), reused: false }
}

async function tcpAddressesOf(endpoint: Endpoint, options: ConnectOptions, trace: Trace): Promise<Address[]> {
  const addresses = (await addressesOf(endpoint, options, trace)).map((host) => ({
    host,
    port: endpoint.port,
  }))
  return options.local ? (await import('./local.ts')).bound(addresses, options.local) : addresses
}

/** A connection that is ready for a request: with TLS, to a peer that has been verified. */
export async function connectTo(
  endpoint: Endpoint,
  options: ConnectOptions,
  alpn: readonly string[],
  trace: Trace,
): Promise<Connection> {
  const { host, port, unixSocket } = endpoint
  if (options.command && unixSocket)
    return (await import('./command.ts')).connectThrough(options.command, unixSocket, trace)
  await prepareLookup(endpoint, options)
  const security = endpoint.secure ? await import('./tls/client.ts') : undefined
  const client = security && new security.TlsClient(host, options.tls ?? {}, alpn)
  await (client
    ? client.warmUp(Boolean(options.tls?.watch ?? options.haproxy ?? options.proxy))
    : drainEventLoop())
  let facts: ConnectionFacts = { remote: '', local: null, reused: false }
  const connected = (link: Link): void => {
    facts = factsOf(link, unixSocket)
    trace.emit({ type: 'connection', connection: facts })
  }
  let link: Link
  let forwarder: Forwarder | undefined
  const watch = options.tls?.watch
  if (client && (watch || options.haproxy)) {
    const plain = await connectTo(
      { ...endpoint, secure: false },
      { ...options, mayForward: false },
      alpn,
      trace,
    )
    facts = plain.facts
    const open = (socket: Socket): Link => client.open({ socket })
    trace.enter('tls')
    link = watch
      ? await (await import('./tls/watch.ts')).openWatched(open, plain.link, watch, trace)
      : open(plain.link.socket)
  } else if (options.proxy && !unixSocket) {
    const { openTunnel } = await import('./proxy/tunnel.ts')
    const tunnel = await openTunnel(endpoint, options.proxy, options, { openPlain, connected }, trace)
    link = tunnel.link
    forwarder = tunnel.forwarder
    if (client) {
      trace.enter('tls')
      link = client.open({ socket: link.socket })
    }
  } else {
    const addresses = unixSocket
      ? [socketAddress(unixSocket)]
      : await tcpAddressesOf(endpoint, options, trace)
    const open = (address: Address): Link => client?.open(address) ?? openPlain(address)
    link = await dial(hostPort(host, port), addresses, open, trace, client && 'tls')
    connected(link)
  }
  try {
    if (client) trace.watch(link.stirred)
    else if (options.haproxy)
      await (await import('./haproxy.ts')).sendProxyHeader(link, options.haproxy, trace)
    const tls = await client?.secure(link, trace)
    link.stirred()
    if (tls) {
      trace.emit({ type: 'tls', tls })
      client?.assertTrusted(tls)
      if (tls.alpn && !alpn.includes(tls.alpn)) {
        const message = `the server chose ${tls.alpn} in ALPN, but onwire will speak ${alpn[0]}`
        trace.note({ level: 'warning', code: 'alpn-mismatch', message })
      }
    }
    return {
      link,
      facts,
      tls,
      forwarder,
      explain: (error) => client?.explainEnd(link, error),
    }
  } catch (error) {
    link.close()
    throw error
  }
}
