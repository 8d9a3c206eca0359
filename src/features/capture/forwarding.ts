// `listen --forward`: every client goes to one server.
import { resolve } from 'node:path'
import type { Engine } from '../../client/engine/engine.ts'
import type { Route } from '../../client/engine/job.ts'
import { assign } from '../../client/settings/layers.ts'
import { OnwireError, usageError } from '../../core/errors.ts'
import { splitUrl } from '../../wire/message/url.ts'
import { authorityOf, originOf } from '../../wire/transport/endpoint.ts'
import { Forwarder, type Upstream } from './forwarder.ts'
import type { Client, ListenerOptions, Service } from './listener.ts'
import { isPreface } from './protocol-tap.ts'
import type { Reporter } from './reporter.ts'

export interface Forwarding {
  /** https://host:port, host:port or unix:PATH. */
  target: string
  createEngine(): Promise<Engine>
  rewriteHost: boolean
}

/** How long a silent client is given to show its protocol, before HTTP/1 is assumed. */
const protocolSilenceMs = 1000

async function routeTo({ target, createEngine }: Forwarding): Promise<Route> {
  const socket = /^unix:(?:\/\/)?(.*)$/is.exec(target)?.[1]
  const forms = 'write it as https://host:port, host:port or unix:PATH'
  if (socket === '' || target === '') throw usageError('--forward names no server', forms)
  if (/^[./]/.test(target)) throw usageError('--forward was given a path', `write it as unix:${target}`)
  if (socket === undefined) {
    const { rest, userinfo } = splitUrl(target)
    if (rest.length > 1 || userinfo !== undefined)
      throw usageError('--forward takes no path or login, because requests are relayed unchanged', forms)
  }
  const engine = await createEngine()
  return engine.route({
    target: socket === undefined ? target : 'http://localhost',
    overrides: socket === undefined ? [] : [assign('unixSocket', socket, '--forward')],
    protocol: 'HTTP/1.1',
    connectionOnly: true,
  })
}

/** Each client would open another, until no descriptor was left. */
function assertElsewhere({ endpoint }: Route, { port, unixSocket }: ListenerOptions): void {
  const isSelf =
    unixSocket === undefined
      ? !endpoint.unixSocket &&
        endpoint.port === port &&
        /^(localhost\.?|127\.0\.0\.1|0\.0\.0\.0)$/.test(endpoint.host)
      : endpoint.unixSocket !== undefined && resolve(endpoint.unixSocket) === resolve(unixSocket)
  if (isSelf)
    throw usageError(
      '--forward names the address that the listener itself would use',
      `listen on another ${unixSocket === undefined ? '--port' : '--unix-socket'}, and point the client there`,
    )
}

export async function forwardingService(
  forwarding: Forwarding,
  options: ListenerOptions & { delayMs?: number },
  reporter: Reporter,
): Promise<Service> {
  const route = await routeTo(forwarding)
  assertElsewhere(route, options)
  const { endpoint } = route
  const forwarder = new Forwarder(reporter, options.delayMs ?? 0)
  let serverHasHttp2: Promise<boolean> | undefined

  async function askForHttp2(): Promise<boolean> {
    const { connection } = await forwarder.connect(route, ['h2', 'http/1.1'])
    if (connection instanceof OnwireError) {
      serverHasHttp2 = undefined
      return false
    }
    connection.link.close()
    return connection.tls?.alpn === 'h2'
  }

  async function connectFor(protocol: string): Promise<Upstream> {
    const upstream = await forwarder.connect(route, protocol === 'h2' ? ['h2', 'http/1.1'] : [protocol])
    const { connection } = upstream
    if (connection instanceof OnwireError || protocol !== 'h2' || (connection.tls?.alpn ?? 'h2') === 'h2')
      return upstream
    connection.link.close()
    serverHasHttp2 = undefined
    const message = 'the client speaks HTTP/2, but the server does not'
    return {
      ...upstream,
      connection: new OnwireError('handshake-failed', message, { hint: 'tell the client to use HTTP/1.1' }),
    }
  }

  async function serve(client: Client): Promise<void> {
    const { socket, inbox, proxyHeader } = client
    const observer = reporter.connection(client)
    const agreed = 'alpnProtocol' in socket && socket.alpnProtocol ? String(socket.alpnProtocol) : undefined
    const isHttp2 = endpoint.secure && !agreed && (await inbox.until(isPreface, protocolSilenceMs))
    const upstream = await connectFor(agreed ?? (isHttp2 ? 'h2' : 'http/1.1'))
    if (proxyHeader && endpoint.secure)
      observer.remark('notice', 'the PROXY header is not passed on to a TLS server')
    else if (proxyHeader && !(upstream.connection instanceof OnwireError))
      upstream.connection.link.write(proxyHeader.bytes)
    await forwarder.relay(socket, inbox.take(), upstream, {
      observer,
      origin: originOf(endpoint),
      host: forwarding.rewriteHost ? authorityOf(endpoint) : undefined,
      frontScheme: options.tls ? 'https' : 'http',
    })
  }

  return {
    serve: (client) => serve(client).catch(reporter.stop),
    silenceMs: 250,
    // A TLS client's handshake comes before the server's, and bytes are not translated. So the server is
    // asked beforehand, once, whether it has HTTP/2.
    async protocols() {
      if (endpoint.secure) serverHasHttp2 ??= askForHttp2()
      return (await serverHasHttp2) ? ['h2', 'http/1.1'] : ['http/1.1', 'http/1.0', 'h2']
    },
    close: () => forwarder.close(),
  }
}
