// What the proxy does with a client once it knows where that wants to go.
import type { Socket } from 'node:net'
import { TLSSocket } from 'node:tls'
import { isExempt } from '../../../client/engine/connection/proxy.ts'
import type { Engine } from '../../../client/engine/engine.ts'
import type { Route } from '../../../client/engine/job.ts'
import { OnwireError, ownError, reasonOf, systemCode } from '../../../core/errors.ts'
import { KiB } from '../../../core/limits.ts'
import { noBytes } from '../../../wire/codec/http1/bytes.ts'
import { clientHelloIn } from '../../../wire/codec/tls/description.ts'
import type { ClientHello } from '../../../wire/codec/tls/hello.ts'
import { type Endpoint, hostPort, originOf } from '../../../wire/transport/endpoint.ts'
import type { Forwarder, Upstream } from '../forwarder.ts'
import { Inbox } from '../inbox.ts'
import type { Client } from '../listener.ts'
import { closed, reset } from '../relay.ts'
import type { ConnectionReport, Reporter } from '../reporter.ts'
import { admit, type Gate } from './admission.ts'
import type { Authority } from './authority.ts'
import { servePlain } from './plain.ts'

export interface InterceptorOptions {
  engine: Engine
  authority: Authority
  forwarder: Forwarder
  reporter: Reporter
  /** Lists of hosts, each in the syntax of NO_PROXY. */
  only: readonly string[]
  skip: readonly string[]
}

/** A cloud machine's credentials are there, and a proxy must not become the way to them. */
export const metadataHosts: readonly string[] = [
  '169.254.169.254',
  '169.254.170.2',
  '169.254.170.23',
  '100.100.100.200',
  'fd00:ec2::254',
  'fd00:ec2::23',
  'fd20:ce::254',
  'metadata.google.internal',
  'metadata.goog',
]

export function isMetadata({ host, port }: Pick<Endpoint, 'host' | 'port'>): boolean {
  const isMapped = /^::ffff:(a9fe:[\da-f]+|6464:64c8)$/.test(host)
  return isMapped || isExempt({ host, port }, `169.254.0.0/16,${metadataHosts}`)
}

/** How long a client has to say where it wants to go, and one that was turned away has to leave. */
const patienceMs = { admission: 30_000, leaving: 2000 }
/** After this much silence, the server may be the one to speak first, as in SMTP. */
const silenceMs = 250
const longestHello = 64 * KiB
const rememberedRoutes = 1000
const tlsHandshake = 0x16

/** null if the bytes are not TLS; undefined while they are too few to tell. */
function helloIn(bytes: Buffer): ClientHello | null | undefined {
  if (bytes[0] !== tlsHandshake || (bytes[1] ?? 3) !== 3 || bytes.length > longestHello) return null
  const isWhole =
    bytes.length >= 9 &&
    bytes.length >= 9 + bytes.readUIntBE(6, 3) &&
    bytes.length >= 5 + bytes.readUInt16BE(3)
  const isFragment = isWhole && bytes.readUInt16BE(3) < 4 + bytes.readUIntBE(6, 3)
  return isWhole ? (clientHelloIn(bytes) ?? (isFragment ? undefined : null)) : undefined
}

const looksLikeHttp = (bytes: Buffer): boolean =>
  /^[\r\n]*[\w-]+(?:$|[ \t]+(?:[^\r\n]*$|[^\r\n]*[ \t]HTTP\/))/i.test(bytes.toString('latin1', 0, 16 * KiB))

function drop({ connection }: Upstream): void {
  if (!(connection instanceof OnwireError)) connection.link.close()
}

export class Interceptor {
  readonly #options: InterceptorOptions
  readonly #routes = new Map<string, Promise<Route>>()

  constructor(options: InterceptorOptions) {
    this.#options = options
  }

  async serve(client: Client, password: Gate['password']): Promise<void> {
    const { socket } = client
    const { authority, reporter, forwarder } = this.#options
    let timer = setTimeout(() => socket.destroy(), patienceMs.admission)
    const admission = await admit(client, { password, certificate: authority.certificate })
    clearTimeout(timer)
    if (admission.type === 'tunnel') return this.#tunnel(client, admission.endpoint)
    if (admission.type === 'plain') {
      const report = reporter.connection(client)
      return servePlain(client, report, async (leg, endpoint, observer) => {
        const unreadBecause = this.#whyUnopened(endpoint, endpoint.host)
        if (unreadBecause)
          report.remark('tunnel', `${originOf(endpoint)} is relayed unread: ${unreadBecause}`)
        const upstream = await this.#connect(endpoint, endpoint.host, ['http/1.1'])
        await forwarder.relay(leg, noBytes, upstream, { observer, origin: originOf(endpoint), unreadBecause })
      })
    }
    if (admission.refusal) reporter.connection(client).remark('refused', admission.refusal)
    timer = setTimeout(() => socket.destroy(), patienceMs.leaving)
    await closed(socket.end().resume())
    clearTimeout(timer)
  }

  #whyUnopened({ host, port }: Endpoint, name: string): string | undefined {
    const { only, skip } = this.#options
    const isIn = (lists: readonly string[]): boolean =>
      [host, name].some((each) => isExempt({ host: each, port }, lists.join()))
    if (isIn(skip)) return '--skip names it'
    return only.length > 0 && !isIn(only) ? '--only does not name it' : undefined
  }

  /** A client that resolves names itself asks for an address. The name in its hello is then the one to check. */
  async #connect(endpoint: Endpoint, name: string, alpn: readonly string[]): Promise<Upstream> {
    const target = originOf({ ...endpoint, host: name })
    try {
      if (isMetadata(endpoint))
        throw new OnwireError(
          'connect-failed',
          `${endpoint.host} is a cloud metadata address, which onwire never contacts`,
          {
            hint: 'have the client go there without the proxy',
          },
        )
      if (this.#routes.size >= rememberedRoutes) this.#routes.clear()
      const known =
        this.#routes.get(target) ??
        this.#options.engine.route({ target, protocol: 'HTTP/1.1', connectionOnly: true })
      this.#routes.set(target, known)
      let route = await known
      if (name !== endpoint.host)
        route = {
          ...route,
          endpoint,
          connect: { ...route.connect, tls: { ...route.connect.tls, sni: name } },
        }
      return await this.#options.forwarder.connect(route, alpn)
    } catch (error) {
      return { connection: ownError(error), events: [] }
    }
  }

  /** Waits for the first bytes of either side. It gives the connection to the server, if that had to be opened. */
  async #awaitSpeaker(inbox: Inbox, endpoint: Endpoint): Promise<Upstream | undefined> {
    if (
      inbox.bytes.length > 0 ||
      (await inbox.more(endpoint.port === 443 ? undefined : silenceMs)) ||
      inbox.hasEnded
    )
      return undefined
    const upstream = await this.#connect(endpoint, endpoint.host, [])
    if (upstream.connection instanceof OnwireError) {
      await inbox.more(patienceMs.leaving)
      return upstream
    }
    const { link } = upstream.connection
    const spoken = new AbortController()
    const data = (bytes: Buffer, time: number): void => {
      link.detach(bytes, time)
      spoken.abort()
    }
    link.attach({ data, end: () => spoken.abort() })
    await inbox.more(undefined, spoken.signal)
    link.detach(noBytes, 0)
    return upstream
  }

  async #tunnel(client: Client, endpoint: Endpoint): Promise<void> {
    const { socket, inbox } = client
    const { reporter } = this.#options
    const observer = reporter.connection(client, hostPort(endpoint.host, endpoint.port))
    const early = await this.#awaitSpeaker(inbox, endpoint)
    const hello = inbox.bytes.length > 0 ? await inbox.until(helloIn) : null
    const name = hello?.sni && /^[\w.-]{1,253}$/.test(hello.sni) ? hello.sni.toLowerCase() : endpoint.host
    const excluded = this.#whyUnopened(endpoint, name)
    if (hello && !excluded) {
      if (early) drop(early)
      return this.#open(client, { ...endpoint, secure: true }, name, hello.alpn, observer)
    }
    const unreadBecause = excluded ?? (looksLikeHttp(inbox.bytes) ? undefined : 'it is not HTTP')
    const upstream = early ?? (await this.#connect(endpoint, endpoint.host, []))
    await this.#relay(socket, inbox.take(), upstream, observer, originOf(endpoint), unreadBecause)
  }

  async #relay(
    socket: Socket,
    opening: Buffer,
    upstream: Upstream,
    observer: ConnectionReport,
    origin: string,
    unreadBecause?: string,
  ): Promise<void> {
    const { forwarder } = this.#options
    if (unreadBecause && upstream.connection instanceof OnwireError) {
      forwarder.explain(upstream.connection)
      observer.remark('refused', `onwire reset the connection: ${upstream.connection.message}`)
      return reset(socket)
    }
    if (unreadBecause) observer.remark('tunnel', `this is tunnelled unread: ${unreadBecause}`)
    await forwarder.relay(socket, opening, upstream, { observer, origin, unreadBecause })
  }

  /** The server is offered what the client offered, and the client is then given what the server chose. */
  async #open(
    { socket, inbox }: Client,
    endpoint: Endpoint,
    name: string,
    offered: readonly string[],
    observer: ConnectionReport,
  ): Promise<void> {
    const upstream = await this.#connect(endpoint, name, offered)
    const { connection } = upstream
    if (inbox.hasEnded) {
      drop(upstream)
      if (connection instanceof OnwireError) this.#options.forwarder.explain(connection)
      observer.ended({
        by: this.#options.forwarder.isClosed ? 'onwire' : 'client',
        how: socket.errored ? 'reset' : 'closed',
      })
      return void socket.destroy()
    }
    const chosen =
      connection instanceof OnwireError
        ? ['http/1.1', 'h2'].find((each) => offered.includes(each))
        : connection.tls?.alpn
    // Half-open only once secure: a client that leaves during the handshake would otherwise go unnoticed.
    Object.assign(socket, { allowHalfOpen: false }).unshift(inbox.take())
    const secureContext = this.#options.authority.contextFor(name)
    const secure = new TLSSocket(socket, {
      isServer: true,
      secureContext,
      ALPNProtocols: chosen ? [chosen] : undefined,
    })
    const failure = await new Promise<Error | 'left' | undefined>((resolve) => {
      secure
        .on('secure', () => resolve(undefined))
        .on('error', resolve)
        .on('close', () => resolve('left'))
    })
    if (failure) {
      drop(upstream)
      secure.destroy()
      return this.#refused(observer, name, failure)
    }
    socket.allowHalfOpen = true
    secure.allowHalfOpen = true
    const origin = originOf({ ...endpoint, host: name })
    const own = new Inbox(secure)
    if (!chosen) await own.more(silenceMs)
    const isHttp = chosen
      ? /^(h2|http\/1\.[01])$/.test(chosen)
      : own.bytes.length === 0 || looksLikeHttp(own.bytes)
    let heard = own.bytes.length > 0
    const watched: ConnectionReport = {
      ...observer,
      ended: (ending) => {
        observer.ended(ending)
        if (ending.by === 'client' && !heard) this.#refused(observer, name, 'left')
        heard = true
      },
    }
    const relayed = this.#relay(
      secure,
      own.take(),
      upstream,
      watched,
      origin,
      isHttp ? undefined : 'it is not HTTP',
    )
    secure.once('data', () => (heard = true))
    await relayed
  }

  /** Only some clients send an alert. The others check the certificate after the handshake, and hang up. */
  #refused(observer: ConnectionReport, name: string, failure: Error | 'left'): void {
    if (this.#options.forwarder.isClosed) return
    const code = failure === 'left' ? 'ECONNRESET' : systemCode(failure)
    const remedy = `Have it trust onwire's CA, or pass --skip ${name}`
    if (/ALERT_(UNKNOWN_CA|BAD_CERT|CERTIFICATE_|UNSUPPORTED_CERT|DECRYPT_ERROR)/.test(code))
      observer.remark(
        'refused',
        `the client refused onwire's certificate for ${name} (${reasonOf(failure)}). ${remedy}`,
      )
    else if (/^(ECONNRESET|EPIPE)$|BAD_RECORD_MAC/.test(code))
      observer.remark(
        'refused',
        `the client left without a request, so it probably refused onwire's certificate for ${name}. ${remedy}`,
      )
    else observer.remark('refused', `the client's TLS handshake for ${name} failed: ${reasonOf(failure)}`)
  }
}
