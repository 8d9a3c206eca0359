import { advice, type Hint, setting } from '../../../core/advice.ts'
import { OnwireError, usageError } from '../../../core/errors.ts'
import type { TlsFacts } from '../../../core/events.ts'
import { Secret } from '../../../core/secret.ts'
import type { Trace } from '../../../core/trace.ts'
import { type AddressOptions, addressesOf, overrideFor, refuseMetadata } from '../addresses.ts'
import { type Address, dial } from '../dial.ts'
import { type Endpoint, hostPort, isLoopback } from '../endpoint.ts'
import type { Link } from '../link.ts'
import { bound, type LocalEnd } from '../local.ts'
import { assertProxyLoginUnpaused, guardOf } from '../login-guard.ts'
import type { Mechanism } from '../mechanism.ts'
import type { TlsOptions } from '../tls/options.ts'
import { type Forwarder, forwarder } from './forward.ts'
import { connectTunnel, proxyCredentials, TunnelRefused } from './http-connect.ts'
import { LoginRefused, proxyFailed } from './reply.ts'
import { socksTunnel } from './socks.ts'

export interface ProxyServer {
  /** socks5 looks the origin's name up here. The others leave that to the proxy. */
  scheme: 'http' | 'https' | 'socks5' | 'socks5h'
  host: string
  port: number
  /** Of a link-local `host`. */
  zone?: string
  /** Plain HTTP is handed over in absolute form, without asking for a tunnel first. */
  forward?: boolean
  login?: { user: string; password: Secret }
  /** NTLM or Negotiate. With it there is no `login`, so the password cannot go out as Basic. */
  mechanism?: Mechanism
  /** How an https proxy is verified. The origin's TLS options never apply to it. */
  tls?: Pick<TlsOptions, 'ca' | 'verify' | 'roots'>
}

function announceLogin({ scheme, host, login }: ProxyServer, trace: Trace): void {
  if (!login) return
  trace.emit({ type: 'secret', secret: login.password })
  trace.emit({ type: 'secret', secret: new Secret(proxyCredentials(login)) })
  if (scheme === 'https' || isLoopback(host)) return
  trace.note({
    level: 'warning',
    code: 'cleartext-proxy-credentials',
    message: `the proxy's login goes to ${host} in clear text`,
    hint: 'use an https:// proxy',
  })
}

/** The name or address that the proxy is asked to reach. */
async function targetOf(
  origin: Endpoint,
  proxy: ProxyServer,
  options: AddressOptions,
  trace: Trace,
): Promise<string> {
  refuseMetadata(origin.host)
  if (proxy.scheme === 'socks5' || overrideFor(origin, options))
    return (await addressesOf(origin, options, trace))[0]?.replace(/%.*/, '') ?? origin.host
  // The name goes into a request line, or after a one-byte length.
  if (/^[!-~]{1,255}$/.test(origin.host)) return origin.host
  throw usageError('the host is not a name that a proxy can be given', 'check the host')
}

/** Failing to reach the proxy must not read as a failure of the origin. */
function asProxyError(error: unknown, name: string, { tls }: ProxyServer): unknown {
  if (!(error instanceof OnwireError)) return error
  const hints: Partial<Record<OnwireError['code'], Hint>> = {
    'dns-failed': "check the proxy's name",
    'connect-failed': "check the proxy's host and port, and that it is running",
    'handshake-failed': 'if the proxy does not speak TLS, write it as http://',
    'client-certificate': 'onwire offers no client certificate to a proxy',
    'untrusted-certificate': advice`check the proxy's name, and ${tls?.ca && !tls.roots ? 'add its root to those that you gave' : advice`give its root with ${setting('ca-cert')}`}`,
  }
  const hint = hints[error.code]
  if (!hint) return error
  const { code, message, evidence } = error
  const reasons: Partial<Record<typeof code, typeof error.reason>> = {
    'dns-failed': 'proxy-not-found',
    'connect-failed': 'proxy-unreachable',
    'untrusted-certificate': 'proxy-untrusted',
  }
  const reason = reasons[code]
  return proxyFailed(`cannot use the proxy ${name}: ${message}`, hint, { reason, evidence, cause: error })
}

/** A rule against CONNECT, and not a failure to reach the origin. */
function isPolicy(error: unknown): error is TunnelRefused {
  return (
    error instanceof TunnelRefused && ((error.status >= 400 && error.status < 500) || error.status === 501)
  )
}

/**
 * A link whose next byte, either way, is the origin's; or, with a forwarder, the proxy's own.
 * `connected` is told when the proxy accepts.
 */
export async function openTunnel(
  origin: Endpoint,
  proxy: ProxyServer,
  options: AddressOptions & { mayForward?: boolean; local?: LocalEnd },
  steps: { openPlain(address: Address): Link; connected(link: Link): void },
  trace: Trace,
): Promise<{ link: Link; forwarder?: Forwarder }> {
  const { scheme, host, port, zone } = proxy
  const name = `${scheme}://${hostPort(host, port)}`
  const secure = scheme === 'https'
  const trust = { ca: proxy.tls?.ca, verify: proxy.tls?.verify, roots: proxy.tls?.roots }
  const security = secure ? await import('../tls/client.ts') : undefined
  // Negotiate sends no password.
  const password = proxy.mechanism?.scheme === 'NTLM' ? proxy.mechanism : proxy.login
  const guard = password && guardOf(password)
  assertProxyLoginUnpaused(guard)
  announceLogin(proxy, trace)
  const target = { ...origin, host: await targetOf(origin, proxy, options, trace) }
  let link: Link | undefined
  let tls: TlsFacts | undefined
  async function reachProxy(): Promise<Link> {
    link?.close()
    const client = security && new security.TlsClient(host, trust, ['http/1.1'])
    const found = await addressesOf({ host, port, zone, secure }, options, trace)
    const addresses = found.map((address) => ({ host: address, port }))
    const open = (address: Address): Link => client?.open(address) ?? steps.openPlain(address)
    link = await dial(
      hostPort(host, port),
      options.local ? bound(addresses, options.local) : addresses,
      open,
      trace,
      'proxy',
    )
    steps.connected(link)
    tls = await client?.secure(link, trace)
    if (tls) client?.assertTrusted(tls)
    return link
  }
  try {
    const first = await reachProxy()
    if (options.mayForward && proxy.forward) return { link: first, forwarder: forwarder(target, proxy, tls) }
    try {
      if (scheme.startsWith('socks')) await socksTunnel(first, target, proxy.login, trace)
      else await connectTunnel(first, target, proxy, tls, trace)
      guard?.accepted()
    } catch (error) {
      if (error instanceof LoginRefused) guard?.refused()
      if (!options.mayForward || !isPolicy(error)) throw error
      return { link: await reachProxy(), forwarder: forwarder(target, proxy, tls, error.status) }
    }
    const message = `tunnel to ${hostPort(target.host, target.port)} through ${name}`
    trace.note({ level: 'detail', code: 'tunnel', message })
    return { link: first }
  } catch (error) {
    link?.close()
    throw asProxyError(error, name, proxy)
  }
}
