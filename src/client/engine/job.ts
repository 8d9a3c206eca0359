import type { OnwireError } from '../../core/errors.ts'
import type { Listener, Protocol } from '../../core/events.ts'
import type { Request } from '../../wire/message/request.ts'
import type { RawStreamHandler } from '../../wire/protocol/raw-stream.ts'
import type { WebSocketHandler } from '../../wire/protocol/websocket.ts'
import type { ConnectOptions } from '../../wire/transport/connect.ts'
import type { Endpoint } from '../../wire/transport/endpoint.ts'
import type { Mechanism } from '../../wire/transport/mechanism.ts'
import type { Authenticator } from '../auth/authenticator.ts'
import type { Settings } from '../settings/table.ts'
import type { Platform } from './platform.ts'

export interface CookieStore {
  /** True if no URL would get a cookie, which spares a request the look-up. */
  isEmpty?(): boolean
  /** The value of a Cookie header for this URL. */
  header(url: string): Promise<string | undefined>
  /** With `isUnsaved`, later requests see the change, and the jar's file does not. */
  store(url: string, setCookies: readonly string[], isUnsaved?: boolean): Promise<void>
  save(): Promise<void>
}

/** How to reach one origin: its settings, with the files and logins that they name loaded. */
export interface Route {
  endpoint: Endpoint
  protocol: Protocol
  settings: Settings
  connect: ConnectOptions
  auth?: Authenticator
  /** `auth` is from the config or netrc, and so only for a request with no Authorization of its own. */
  isLoginStored?: boolean
  /** The request has a client certificate, and this other origin is not shown it. */
  withholdsCertificate?: boolean
  cookies?: CookieStore
  platform?: Platform
  /** What a platform changes once it sees the requests, such as the login for the image that one pulls. */
  adapt?(plan: Plan): Promise<Partial<Plan>>
  /** Adds to a failure what is known of this server. */
  explain?(error: OnwireError): void
  /** The route to another origin that this one redirects to. It has none of this one's credentials. */
  elsewhere(endpoint: Endpoint): Promise<Route>
}

/** Requests that are ready to be sent. */
export interface Plan extends Route {
  /** More than one is a pipeline, which is not redirected. */
  requests: readonly Request[]
  /** The headers, in lower case, that may be sent with a login that the user stored. A collection cannot read them. */
  storedHeaders?: readonly string[]
  /** Where to stop a body that states no length, and so may never end. The `maxBytes` setting comes first. */
  maxUnsizedBytes?: number
  /** Makes the request a WebSocket handshake, and is given the channel that it opens. */
  websocket?: WebSocketHandler
  /** Keeps the connection after any 101 or a 2xx to CONNECT, and is given its writing side. */
  rawStream?: RawStreamHandler
  /** There is more to send on that connection, so a response that does not hand it over is a failure. */
  needsUpgrade?: boolean
}

export interface Job extends Plan {
  listener: Listener
  signal?: AbortSignal
  /** The listener has no use for `received` and `frame` events or notes of detail, which may be left out. */
  skipWireEvents?: boolean
  /** Whether a header's value holds a credential, and so must not follow a redirect to another origin. */
  holdsSecret?(value: string): boolean
}

/** Every member, so that all plans have one shape. V8 reads those that a spread makes many times more slowly. */
type Whole<Type> = { [Key in keyof Required<Type>]: Type[Key] }

export function jobOf(plan: Plan, listener: Listener, signal: AbortSignal | undefined): Job {
  const job: Whole<Job> = {
    endpoint: plan.endpoint,
    protocol: plan.protocol,
    settings: plan.settings,
    connect: plan.connect,
    auth: plan.auth,
    isLoginStored: plan.isLoginStored,
    withholdsCertificate: plan.withholdsCertificate,
    cookies: plan.cookies,
    platform: plan.platform,
    adapt: plan.adapt,
    explain: plan.explain,
    elsewhere: plan.elsewhere,
    requests: plan.requests,
    storedHeaders: plan.storedHeaders,
    maxUnsizedBytes: plan.maxUnsizedBytes,
    websocket: plan.websocket,
    rawStream: plan.rawStream,
    needsUpgrade: plan.needsUpgrade,
    listener,
    signal,
    skipWireEvents: undefined,
    holdsSecret: undefined,
  }
  return job
}

/** The request as it stands before credentials are added, and where it goes. */
export type Hop = Pick<
  Plan,
  | 'requests'
  | 'endpoint'
  | 'protocol'
  | 'settings'
  | 'connect'
  | 'auth'
  | 'isLoginStored'
  | 'withholdsCertificate'
>

/** How the hop's connection logs in to the server, once its request has been authorized. */
export function mechanismOf({ auth, endpoint }: Hop): Mechanism | undefined {
  return auth?.mechanism ?? auth?.mechanismAt?.(endpoint)
}
