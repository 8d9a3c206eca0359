import type { OnwireError } from '../../core/errors.ts'
import type { Protocol, ResponseHead } from '../../core/events.ts'
import type { Trace } from '../../core/trace.ts'
import type { Request } from '../../wire/message/request.ts'
import type { ExchangeRules } from '../../wire/protocol/exchange.ts'
import type { Endpoint } from '../../wire/transport/endpoint.ts'
import type { ProxyServer } from '../../wire/transport/proxy/tunnel.ts'
import type { Authenticator } from '../auth/authenticator.ts'

/** The choices on which HTTP clients differ. The engine has its own, and is handed others to act as another client. */
export interface Policy extends ExchangeRules {
  /** Adds `stored`, the value that the jar has for this request. */
  withCookies(request: Request, stored: string): Request
  /** The last edit of a request, after its cookies and credentials. */
  arrange?(request: Request, peer: PolicyPeer, trace: Trace): Request
  /** Whether no_proxy also exempts a host from a proxy that a setting names. */
  exemptsFromNamedProxy: boolean
  /** Set if an https:// proxy is trusted by other rules than the server. */
  proxyTrust?: { verify: boolean; ca: readonly string[] | undefined }
  /** Which responses are followed, if not the usual five. */
  isRedirect?(head: ResponseHead): boolean
  /** Set if the credentials in a Location are used. */
  loginOf?(userinfo: string): Authenticator
  /** Why a redirect must not be followed. `scheme` is that of its Location. */
  refusalOf(from: Endpoint, to: Endpoint, scheme: string): OnwireError | undefined
  afterRedirect(request: Request, status: number): { method: string; keepsBody: boolean }
  /** Whether a redirect to another origin is shown the client certificate. */
  keepsCertificate: boolean
  /** Whether a redirect gets the URL before it as its Referer. */
  sendsReferer: boolean
  /** `fails` says that an error status is a failure. */
  retriesStatus(status: number, fails: boolean): boolean
  /** Asked only about a failure that may pass. */
  retriesFailure(error: OnwireError): boolean
  /** The wait before the retry of this rank, from 0, if neither a setting nor the server gives one. */
  backoffMs?(rank: number): number
}

export interface PolicyPeer {
  endpoint: Endpoint
  protocol: Protocol
  connect: { proxy?: ProxyServer }
}
