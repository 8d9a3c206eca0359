import type { Hint } from '../../core/advice.ts'
import { type ErrorDetails, OnwireError } from '../../core/errors.ts'
import type { Note, Protocol, ResponseHead } from '../../core/events.ts'
import { toByteString } from '../../core/fields.ts'
import { Secret } from '../../core/secret.ts'
import { unchunk } from '../../wire/message/chunked.ts'
import { appendHeader, headerLine, removeHeaders } from '../../wire/message/edit.ts'
import {
  type Body,
  bodyLength,
  declaredLength,
  findHeaders,
  isChunked,
  type Request,
} from '../../wire/message/request.ts'
import type { Endpoint } from '../../wire/transport/endpoint.ts'
import type { Mechanism } from '../../wire/transport/mechanism.ts'

export interface AuthContext {
  /** One object for all the attempts of a send, by which an authenticator tells sends apart. */
  endpoint: Endpoint
  /** Unset when only a token is wanted. */
  protocol?: Protocol
  note(note: Note): void
  /** Declares a value that reports must mask. */
  secret(secret: Secret): void
  /** Tells when the send is interrupted or out of time. The returned function withdraws the handler. */
  onAbort(handler: (error: unknown) => void): () => void
}

/** One way of proving who is asking: request in, request out. */
export interface Authenticator {
  /** Names it in messages and marks the headers it adds, such as "--user". */
  readonly source: string
  /** A redirect to another origin looks for that host's own login. */
  readonly perHost?: boolean
  /** Set for a login that belongs to a connection. The engine then runs its rounds. */
  readonly mechanism?: Mechanism
  /** The same, for a login that chooses its scheme as it authorizes each send. */
  mechanismAt?(endpoint: Endpoint): Mechanism | undefined
  /** What it adds to a request is the same each time, so a request that is repeated is authorized once. */
  readonly isConstant?: boolean
  /** It has nothing to send until the server has refused a request. */
  readonly needsChallenge?: boolean
  /** Called for every attempt, after all other edits. It changes no byte but its own headers. */
  authorize(request: Request, context: AuthContext): Request | Promise<Request>
  /** An OAuth 2 token, for a caller that places it itself. Undefined if the provider gave no ID token. */
  token?(kind: 'access' | 'id', context: AuthContext): Promise<string | undefined>
  /** Told of a 401. True asks for the request to be authorized and sent again. */
  challenged?(head: ResponseHead, context: AuthContext): boolean
  /** Told of each response that asks for no further round. */
  answered?(head: ResponseHead, context: AuthContext): void
  /** What it can say about a refusal, given the start of the body and the request as it was sent. */
  explain?(head: ResponseHead, body: Buffer, request: Request): Note[]
}

/** What a server takes for the request's content, and so hashes. Undefined if its chunks do not parse. */
export function contentSeen(request: Request, { protocol }: AuthContext): Body | undefined {
  if (isChunked(request)) return unchunk(request.body)?.content
  if (protocol !== 'HTTP/1.1') return request.body
  // RFC 9112 §6.3: bytes beyond Content-Length, such as a file's last line end, are not part of it.
  let left = declaredLength(request) ?? 0
  return request.body.map((part) => {
    const size = Math.min(left, bodyLength([part]))
    left -= size
    return Buffer.isBuffer(part) ? part.subarray(0, size) : { ...part, size }
  })
}

export function unavailable(message: string, hint?: Hint, details?: ErrorDetails): OnwireError {
  return new OnwireError('credentials-unavailable', message, { ...details, hint })
}

/** Appends a header last. One of the same name gives way, with a notice. */
export function withHeader(
  request: Request,
  name: string,
  value: string,
  source: string,
  context: AuthContext,
): Request {
  const header = headerLine(name, toByteString(value), source)
  const lower = name.toLowerCase()
  if (findHeaders(request, lower).length > 0) {
    context.note({
      level: 'notice',
      code: 'header-replaced',
      message: `${source} replaced the request's own ${name} header`,
    })
  }
  return appendHeader(
    removeHeaders(request, (other) => other === lower),
    header,
  )
}

export function withAuthorization(
  request: Request,
  scheme: string,
  credentials: string,
  source: string,
  context: AuthContext,
): Request {
  context.secret(new Secret(credentials))
  return withHeader(request, 'Authorization', `${scheme} ${credentials}`, source, context)
}
