// Opens the connection that a route asks for.
import { advice, either, pass, setting } from '../../../core/advice.ts'
import { OnwireError, usageError } from '../../../core/errors.ts'
import { now } from '../../../core/events.ts'
import { activityIn, type Trace } from '../../../core/trace.ts'
import { formatDuration } from '../../../core/units.ts'
import type { Session } from '../../../wire/protocol/exchange.ts'
import { Http1Session } from '../../../wire/protocol/http1.ts'
import { type Connection, connectTo } from '../../../wire/transport/connect.ts'
import { hostPort } from '../../../wire/transport/endpoint.ts'
import { reconnecting } from '../../../wire/transport/reconnect.ts'
import { flagFor, type SettingKey, type Settings } from '../../settings/table.ts'
import { endpointOf } from '../destination.ts'
import type { Route } from '../job.ts'

/** Everything that decides which connection a request needs. */
export type Peer = Pick<Route, 'endpoint' | 'protocol' | 'settings' | 'connect'>

export function isPaced({ split, splitAt, limitRate }: Settings): boolean {
  return Boolean(split || splitAt || limitRate)
}

async function sessionOn(
  connection: Connection,
  settings: Settings,
  open: (connection: Connection) => Session,
): Promise<Session> {
  if (!isPaced(settings)) return open(connection)
  return (await import('../../../wire/protocol/paced.ts')).pacedSession(connection, settings, open)
}

const http1 = (connection: Connection): Session => new Http1Session(connection)

/** The protocol may come from a request line, which no check of flags has seen. */
function assertControllable({ protocol, settings, endpoint }: Peer): void {
  const ofHttp1: SettingKey[] = ['halfClose', 'h2cUpgrade']
  const ofTcp: SettingKey[] = [
    'split',
    'splitAt',
    'limitRate',
    'holdMs',
    'haproxyProtocol',
    'haproxyClientIp',
    'interface',
    'localPort',
  ]
  const unusable = protocol === 'HTTP/1.1' ? [] : protocol === 'HTTP/2' ? ofHttp1 : [...ofHttp1, ...ofTcp]
  const key = unusable.find((each) => settings[each])
  const name = key && flagFor(key, settings[key])?.name
  if (name)
    throw usageError(
      `the ${name} setting does not work over ${protocol}`,
      either(pass('http1.1'), 'leave it out'),
    )
  if (settings.h2cUpgrade && endpoint.secure)
    throw usageError('an upgrade to h2c is for plain text, and this connection has TLS', pass('http2'))
}

async function openHttp2({ endpoint, protocol, connect, settings }: Peer, trace: Trace): Promise<Session> {
  const { Http2Session } = await import('../../../wire/protocol/http2.ts')
  // When HTTP/2 is demanded, HTTP/1.1 is offered only so that a server without HTTP/2 can say what it has.
  const connection = await connectTo(endpoint, connect, ['h2', 'http/1.1'], trace)
  if (protocol === 'HTTP/1.1' && connection.tls?.alpn !== 'h2') return sessionOn(connection, settings, http1)
  if (!connection.tls || connection.tls.alpn === 'h2' || connect.tls?.alpn)
    return sessionOn(connection, settings, (each) => new Http2Session(each))
  connection.link.close()
  const { alpn } = connection.tls
  throw new OnwireError(
    'handshake-failed',
    `the server does not speak HTTP/2: it chose ${alpn ?? 'no protocol'} in ALPN`,
    {
      reason: 'protocol-not-spoken',
      hint: advice`${pass('http1.1')} in place of ${setting('http2')}`,
    },
  )
}

/** But for `preferHttp2` there is no fallback: the protocol that was asked for is the one that is spoken. */
async function session(peer: Peer, trace: Trace): Promise<Session> {
  const { endpoint, protocol, connect, settings } = peer
  assertControllable(peer)
  if (protocol === 'HTTP/1.1' && settings.preferHttp2 && endpoint.secure && !settings.halfClose)
    return openHttp2(peer, trace)
  if (protocol === 'HTTP/1.1') {
    const h2c = settings.h2cUpgrade ? await import('../../../wire/protocol/h2c.ts') : undefined
    const connection = await connectTo(endpoint, connect, ['http/1.1'], trace)
    return sessionOn(connection, settings, h2c ? (each) => new h2c.H2cSession(each) : http1)
  }
  if (protocol === 'HTTP/2') return openHttp2(peer, trace)
  if (endpoint.unixSocket || !endpoint.secure) {
    throw usageError(
      'HTTP/3 runs over UDP with TLS, so it cannot use a Unix socket or plain text',
      advice`${pass('http1.1')} or ${setting('http2')}`,
    )
  }
  return (await import('../../../wire/protocol/http3.ts')).openHttp3(endpoint, connect, trace)
}

/** With no protocol set, TLS offers HTTP/2 as well. */
async function handshake(peer: Peer, trace: Trace): Promise<{ link: { close(): void } }> {
  const { endpoint, protocol, settings, connect } = peer
  const options = { ...connect, tls: { ...connect.tls, requestOcsp: true } }
  if (protocol === 'HTTP/3') assertControllable(peer)
  if (protocol === 'HTTP/3')
    return (await import('../../../wire/transport/quic/connect.ts')).connectQuic(
      endpoint,
      options,
      'h3',
      trace,
    )
  const alpn = options.tls.alpn ?? (settings.protocol === 'HTTP/1.1' ? ['http/1.1'] : ['h2', 'http/1.1'])
  return connectTo(endpoint, options, alpn, trace)
}

/** The first entry of --connect-to that fits says where to connect. TLS still checks the origin's name. */
function rerouted(peer: Peer, trace: Trace): Peer {
  const { endpoint, connect, settings } = peer
  const names = [endpoint.host, `[${endpoint.host}]`]
  const entry = settings.connectTo?.find(
    ({ host = endpoint.host, port = endpoint.port }) =>
      names.includes(host.toLowerCase()) && port === endpoint.port,
  )
  if (!entry || endpoint.unixSocket) return peer
  const { toHost = endpoint.host, toPort = endpoint.port } = entry
  const target = hostPort(toHost.replace(/^\[|\]$/g, ''), toPort)
  trace.note({
    level: 'detail',
    code: 'connect-to',
    message: `connecting to ${target} for ${hostPort(endpoint.host, endpoint.port)}`,
  })
  return {
    ...peer,
    endpoint: endpointOf(undefined, { target, secure: endpoint.secure }),
    connect: { ...connect, tls: connect.tls && { ...connect.tls, sni: connect.tls.sni ?? endpoint.host } },
  }
}

async function open<Opened>(
  how: (peer: Peer, trace: Trace) => Promise<Opened>,
  peer: Peer,
  trace: Trace,
): Promise<Opened> {
  const { connectTimeoutMs, timeoutMs } = peer.settings
  const target = rerouted(peer, trace)
  const connect = (): Promise<Opened> => reconnecting(() => how(target, trace), trace)
  if (!connectTimeoutMs) return connect()
  function check(limitMs: number): void {
    // Loading code and roots comes before the first phase, and is not the network's time.
    const left = limitMs - (trace.startedAt === undefined ? 0 : now() - trace.startedAt)
    const message = `timed out: not connected after ${formatDuration(limitMs)} (${activityIn(trace.phase)})`
    if (left > 0) timer = setTimeout(check, left, limitMs)
    else
      trace.abort(
        new OnwireError('timeout', message, {
          hint: advice`allow longer with ${setting('connect-timeout')}`,
        }),
      )
  }
  let timer = setTimeout(check, connectTimeoutMs, connectTimeoutMs)
  // The default idle limit gives way to a limit that somebody chose.
  const release = timeoutMs === undefined ? trace.hold() : undefined
  try {
    return await connect()
  } finally {
    clearTimeout(timer)
    release?.()
  }
}

export function openSession(peer: Peer, trace: Trace): Promise<Session> {
  return open(session, peer, trace)
}

/** A bare byte stream, for relaying someone else's traffic. */
export function openConnection(peer: Peer, alpn: readonly string[], trace: Trace): Promise<Connection> {
  return open(({ endpoint, connect }) => connectTo(endpoint, connect, alpn, trace), peer, trace)
}

/** A TLS or QUIC handshake with no HTTP after it. */
export function openHandshake(peer: Peer, trace: Trace): Promise<{ link: { close(): void } }> {
  return open(handshake, peer, trace)
}
