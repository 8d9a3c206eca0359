import type { Hint } from './advice.ts'
import type { Location, OnwireError } from './errors.ts'
import type { Field } from './fields.ts'
import type { Secret } from './secret.ts'

export type Protocol = 'HTTP/1.1' | 'HTTP/2' | 'HTTP/3'

/** A step of another kind, such as SQL, is reported as an exchange too, under its own word. */
export type ExchangeProtocol = Protocol | (string & {})

/** A phase lasts until the next one starts, so the phases of an exchange add up to its total. */
export const phases = ['dns', 'connect', 'proxy', 'tls', 'send', 'wait', 'download'] as const
export type Phase = (typeof phases)[number]

/** Something worth saying that stops nothing. */
export interface Note {
  /** warning: probably a mistake. notice: onwire changed or chose something. detail: only for -v. */
  level: 'warning' | 'notice' | 'detail'
  /** Its reason, which is what code reads. */
  code: string
  message: string
  place?: Location
  /** The rule behind it, such as "RFC 9112 §6.3". */
  rfc?: string
  hint?: Hint
}

export interface ResponseHead {
  /** As the server spelled it, such as "HTTP/1.0". */
  version: string
  status: number
  reason: string
  headers: Field[]
  /** HTTP/1: the head as received, blank line included. HTTP/2 and HTTP/3: the fields in that form. */
  bytes: Buffer
  /** Set once they have come, which is after the `head` event. */
  trailers?: Field[]
}

export interface RequestHead {
  method: string
  target: string
  headers: Field[]
}

export interface PeerCertificate {
  der: Buffer
  /** False for one that the trust store supplied. */
  sent: boolean
  /** It is in the trust store, so a path ends at it. */
  trusted?: boolean
}

/** null: not used, or not known (QUIC tells little). */
export type CertificateFault = 'issuer' | 'name' | 'date' | 'usage' | 'very-weak' | 'weak'

export interface TlsFacts {
  version: string
  cipher: string | null
  keyExchange: string | null
  alpn: string | null
  sni: string | null
  verified: boolean
  /** Every reason why the certificate is not trusted. */
  problems: string[]
  /** The one to mend first. */
  fault?: CertificateFault
  /** The server's own certificate comes first. */
  chain: PeerCertificate[]
  /** The stapled OCSP response, in DER. null: the server sent none. Unset: it was not asked for one. */
  ocsp?: Buffer | null
  /** Whether the handshake asked for a client certificate. Known only for TLS 1.3 over TCP. */
  certificateRequested?: boolean
}

export interface ConnectionFacts {
  remote: string
  local: string | null
  reused: boolean
}

/** Why an exchange took place. */
export type Cause = 'request' | 'redirect' | 'retry' | 'auth'

/** A run of bytes in a request's head that the user's file did not hold, and who put it there. */
export interface Addition {
  start: number
  end: number
  by: string
}

/** An HTTP/2, HTTP/3 or WebSocket frame, in the words of its RFC. */
export interface FrameFacts {
  direction: 'sent' | 'received'
  /** Such as "HEADERS". */
  kind: string
  stream: number | null
  flags: readonly string[]
  /** Of the payload. */
  length: number
  /** What it says, such as "increment 65535" or "MAX_FRAME_SIZE = 16384". */
  details?: readonly string[]
  /** The field section that this frame completes. */
  fields?: readonly Field[]
}

export type EventData =
  /**
   * `tentative`: a redirect, retry or auth round may yet replace this exchange.
   * `handshakeOnly`: it ends without a request.
   * `byteStream`: it has no HTTP, and all that the server sends is its body.
   */
  | {
      type: 'start'
      url: string
      protocol: ExchangeProtocol
      cause: Cause
      tentative: boolean
      handshakeOnly?: true
      byteStream?: true
    }
  | { type: 'phase'; phase: Phase }
  | { type: 'connection'; connection: ConnectionFacts }
  | { type: 'tls'; tls: TlsFacts }
  /** The request about to be written, with its fields as this protocol will carry them. HTTP/1 has a `version`. */
  | { type: 'request'; head: RequestHead; additions?: Addition[]; version?: string }
  /** Bytes handed to the connection. `framing` is protocol upkeep that is no part of the request. */
  | { type: 'sent'; bytes: Buffer; part: 'head' | 'body' | 'framing' }
  /** From here on, bytes that are `sent` wait in a queue, and each `write` says that so many more have left. */
  | { type: 'paced' }
  | { type: 'write'; length: number }
  /** Our side of the connection has ended. */
  | { type: 'half-close' }
  /** After `end`: how long the connection was kept, and what the server closed it with, such as "FIN". */
  | { type: 'held'; ms: number; closedBy: string | null }
  | { type: 'received'; bytes: Buffer }
  | { type: 'frame'; frame: FrameFacts }
  /** A whole WebSocket message. */
  | { type: 'message'; direction: 'sent' | 'received'; bytes: Buffer; binary: boolean }
  | { type: 'interim'; head: ResponseHead }
  /** `superseded`: another exchange follows, and this response is not the answer. */
  | { type: 'head'; head: ResponseHead; superseded: boolean }
  /** Body bytes, with transfer framing removed. */
  | { type: 'body'; bytes: Buffer }
  | { type: 'trailers'; trailers: Field[] }
  /** Bytes that came in place of a response and could not be read as one. */
  | { type: 'unframed'; bytes: Buffer }
  | { type: 'note'; note: Note }
  /** A credential is in use: reports mask it from here on. */
  | { type: 'secret'; secret: Secret }
  /** `truncated`: onwire chose to stop reading the body. */
  | { type: 'end'; error: OnwireError | null; truncated: boolean }

/** `time` is in milliseconds on a monotonic clock; `exchange` counts from 0 within one send. */
export type WireEvent = EventData & { time: number; exchange: number }

/** Returned by a consumer of bytes. A promise pauses the source until it settles. */
export type Backpressure = void | Promise<void>

/**
 * The `bytes` of `sent`, `received` and `body` events are lent, not given: their memory is used
 * again once the listener returns or its promise settles. A listener that keeps them copies them.
 */
export type Listener = (event: WireEvent) => Backpressure

/** Waits for whichever of the two are promises. */
export function both(first: Backpressure, second: Backpressure): Backpressure {
  if (!first) return second
  if (!second || second === first) return first
  return Promise.all([first, second]).then(() => {})
}

/** One listener that feeds several, in order. */
export function fanOut(given: readonly (Listener | undefined)[]): Listener {
  const listeners = given.filter((each) => each !== undefined)
  return (event) => {
    let pressure: Backpressure | undefined
    for (const listener of listeners) pressure = both(pressure, listener(event))
    return pressure
  }
}

/** Milliseconds on the clock that stamps events. Reading `performance` would load a module. */
export function now(): number {
  return process.uptime() * 1000
}
