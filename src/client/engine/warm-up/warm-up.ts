// The first exchange of a process takes milliseconds longer than the next, while Node compiles code and
// OpenSSL sets itself up. So before one is timed, others like it go to a private server on loopback.
import { OnwireError, reasonOf } from '../../../core/errors.ts'
import { fanOut, type Protocol } from '../../../core/events.ts'
import type { Host } from '../../../core/host.ts'
import { buildRequest } from '../../../wire/message/build.ts'
import { splitUrl } from '../../../wire/message/url.ts'
import { prepareLookup } from '../../../wire/transport/addresses.ts'
import { drainEventLoop } from '../../../wire/transport/warm-up.ts'
import { Pool } from '../connection/pool.ts'
import type { Job, Route } from '../job.ts'
import { Redactor } from '../masking/redactor.ts'
import { Recorder } from '../recorder.ts'
import { send } from '../send.ts'
import { tcpServer, type WarmUpServer } from './server.ts'

/**
 * Three rounds compile all that is run. V8 works on it again at about the eighth, so with TLS, whose rounds come
 * on top, enough cheap ones in plain text go first to be past that.
 */
const rounds = { usual: 3, beforeTls: 8 }
const patienceMs = 1000

/** What V8 has compiled serves the whole process, so this is not kept for each engine. */
const done = new Map<string, Promise<void>>()

async function exchangeWith(
  server: WarmUpServer,
  protocol: Protocol,
  cert: string | undefined,
  count: number,
): Promise<void> {
  const job: Omit<Job, 'listener'> = {
    endpoint: { host: 'localhost', port: server.port, secure: cert !== undefined },
    protocol,
    settings: { maxTimeMs: patienceMs, timeoutMs: patienceMs },
    connect: { family: 4, tls: cert === undefined ? undefined : { ca: [cert] } },
    requests: [buildRequest({ url: splitUrl('http://localhost/') })],
    elsewhere: () => Promise.reject(new Error('a warm-up follows no redirect')),
  }
  for (let round = 0; round < count; round++) {
    const [pool, recorder, redactor] = [new Pool(), new Recorder(1), new Redactor(true)]
    await send({ ...job, listener: fanOut([redactor.listener, recorder.listener]) }, pool).finally(() =>
      pool.close(),
    )
  }
}

async function warmUpKind(protocol: Protocol, secure: boolean, count: number): Promise<void> {
  const certificate = secure ? (await import('./certificate.ts')).selfSignedCertificate() : undefined
  const server =
    protocol === 'HTTP/3' && certificate
      ? await (await import('./quic-server.ts')).quicServer(certificate)
      : await tcpServer(protocol, certificate)
  await exchangeWith(server, protocol, certificate?.cert, count).finally(() => server.close())
  // One turn closes the sockets, and the next runs what waited for that.
  await drainEventLoop()
  await drainEventLoop()
}

/** Nothing is sent along the route, and its name is not looked up. */
export async function warmUp(
  route: Route | (Pick<Route, 'protocol' | 'settings'> & { endpoint: Pick<Route['endpoint'], 'secure'> }),
  host: Host,
): Promise<void> {
  const { protocol, endpoint, settings } = route
  const { ready } = 'connect' in route ? await prepareLookup(route.endpoint, route.connect, true) : {}
  function warn(error: unknown): void {
    // The real exchange is about to say that HTTP/3 is not available.
    if (error instanceof OnwireError && error.code === 'usage') return
    const message = `the first times may be some milliseconds too long: the warm-up failed: ${reasonOf(error)}`
    host.note({ level: 'notice', code: 'no-warm-up', message })
  }
  // A redirect often leads to TLS, and must not wait for a warm-up of its own.
  const needsTls = endpoint.secure || settings.follow === true
  for (const secure of protocol === 'HTTP/3' ? [true] : new Set([false, needsTls])) {
    const count = needsTls && !secure ? rounds.beforeTls : rounds.usual
    const kind = `${protocol} ${secure} ${count}`
    if (!done.has(kind)) done.set(kind, warmUpKind(protocol, secure, count).catch(warn))
    await done.get(kind)
  }
  await ready
}
