import type { Authenticator } from '../auth/authenticator.ts'
import type { Listener, Protocol } from '../core/events.ts'
import type { Request } from '../message/request.ts'
import type { WebSocketHandler } from '../protocol/websocket.ts'
import type { ConnectOptions } from '../transport/connect.ts'
import type { Endpoint } from '../transport/endpoint.ts'

/** What applies to one origin. None of it follows a redirect to another. */
export interface OriginOptions {
  connect?: ConnectOptions
  auth?: Authenticator
}

export interface CookieStore {
  /** The value of a Cookie header for this URL. */
  header(url: string): Promise<string | undefined>
  store(url: string, setCookies: readonly string[]): Promise<void>
  save(): Promise<void>
}

export interface RetryPolicy {
  count: number
  delayMs: number
  /** Also repeat a request that is not idempotent and may have been acted on. */
  unsafe?: boolean
}

/** How to send, whatever is sent. */
export interface Policy extends OriginOptions {
  protocol?: Protocol
  verbatimHeaders?: boolean
  /** The longest silence. 0 allows any. */
  timeoutMs?: number
  /** Applies `timeoutMs` to server-sent events too, which may otherwise be silent for any time. */
  timeEventStreams?: boolean
  maxTimeMs?: number
  maxBytes?: number
  /** Unset: redirects are not followed. */
  maxRedirects?: number
  retry?: RetryPolicy
  cookies?: CookieStore
  /** How to reach another origin after a redirect. By default as the first, less its name, pins and credentials. */
  elsewhere?: (endpoint: Endpoint) => Promise<OriginOptions>
}

export interface Job extends Policy {
  /** More than one is a pipeline, which is not redirected. */
  requests: readonly Request[]
  endpoint: Endpoint
  listener: Listener
  /** Makes the request a WebSocket handshake, and is given the channel that it opens. */
  websocket?: WebSocketHandler
  signal?: AbortSignal
}

/** The request as it stands before credentials are added, and where it goes. */
export interface Hop extends OriginOptions {
  requests: readonly Request[]
  endpoint: Endpoint
}

export const defaultTimeoutMs = 10_000
