import { type Hint, worded } from './advice.ts'
import type { Note, Phase } from './events.ts'

/** Every error code, with the exit code the command gives for it. Network numbers are curl's. */
export const exitCodes = {
  'check-failed': 1,
  usage: 2,
  'bad-input': 2,
  'input-too-large': 2,
  'dns-failed': 6,
  'connect-failed': 7,
  'malformed-response': 8,
  'limit-exceeded': 8,
  'redirect-refused': 8,
  'upgrade-refused': 8,
  'body-cut-short': 18,
  'http-error': 22,
  'grpc-error': 22,
  'write-failed': 23,
  timeout: 28,
  'resume-refused': 33,
  'handshake-failed': 35,
  'too-many-redirects': 47,
  'empty-reply': 52,
  'connection-reset': 56,
  'client-certificate': 58,
  'untrusted-certificate': 60,
  'credentials-unavailable': 67,
  'proxy-failed': 97,
  interrupted: 130,
} as const

export type ErrorCode = keyof typeof exitCodes

/** Tells apart failures that share a code, for the code that must. Add one when some code needs it. */
export type Reason =
  | 'bad-url'
  | 'unsupported-scheme'
  | 'unreadable-file'
  | 'unreadable-roots'
  | 'unknown-option'
  | 'missing-value'
  | 'second-target'
  | 'local-end-unusable'
  | 'proxy-not-found'
  | 'proxy-unreachable'
  | 'proxy-untrusted'
  | 'proxy-login-paused'
  | 'tunnel-refused'
  | 'not-http1'
  | 'protocol-not-spoken'
  | 'bad-content-encoding'
  | 'download-too-large'
  | 'pin-mismatch'
  | 'tunnel-closed'
  | 'bad-chunk'
  | 'header-too-large'
  | 'stream-reset'
  | 'http1-required'

/** A spot in something the user wrote. Lines and columns count from 1. */
export interface Location {
  file: string
  line?: number
  column?: number
  /** The source line, to be shown with a caret. */
  text?: string
}

export interface ErrorDetails {
  reason?: Reason
  phase?: Phase
  /** What was observed, one statement each. */
  evidence?: string[]
  place?: Location
  /** What to do about it. */
  hint?: Hint
  cause?: unknown
}

/** The only error onwire throws on purpose: what happened, the evidence and what to do. */
export class OnwireError extends Error {
  override readonly name = 'OnwireError'
  readonly code: ErrorCode
  reason: Reason | undefined
  phase: Phase | undefined
  evidence: string[]
  place: Location | undefined
  /** The hint before a front end words it. Hand this on, and show it with `Redactor.hint`. */
  advice: Hint | undefined

  constructor(code: ErrorCode, message: string, details: ErrorDetails = {}) {
    super(message, details.cause === undefined ? undefined : { cause: details.cause })
    this.code = code
    this.reason = details.reason
    this.phase = details.phase
    this.evidence = details.evidence ?? []
    this.place = details.place
    this.advice = details.hint
  }

  because(reason: Reason | undefined): this {
    this.reason = reason
    return this
  }

  get hint(): string | undefined {
    return worded(this.advice)
  }

  set hint(hint: Hint | undefined) {
    this.advice = hint
  }

  get exitCode(): number {
    return exitCodes[this.code]
  }
}

export function adviceOf(problem: OnwireError | Note): Hint | undefined {
  return problem instanceof OnwireError ? problem.advice : problem.hint
}

export function usageError(message: string, hint?: Hint, reason?: Reason): OnwireError {
  return new OnwireError('usage', message, { hint, reason })
}

/** The `code` of a Node system or OpenSSL error, or ''. */
export function systemCode(error: unknown): string {
  const code = (error as { code?: unknown } | null | undefined)?.code
  return typeof code === 'string' ? code : ''
}

const systemWords: Record<string, string> = {
  EACCES: 'permission denied',
  EADDRINUSE: 'the address is in use',
  EADDRNOTAVAIL: 'the address is not available',
  EAFNOSUPPORT: 'the address family is not supported',
  ECONNREFUSED: 'connection refused',
  ECONNRESET: 'connection reset',
  EDQUOT: 'the disk quota is used up',
  EEXIST: 'it already exists',
  EFBIG: 'the file is too large',
  EHOSTUNREACH: 'no route to the host',
  EISDIR: 'it is a folder',
  ELOOP: 'too many symbolic links',
  ENAMETOOLONG: 'the name is too long',
  ENETUNREACH: 'the network is unreachable',
  ENOENT: 'no such file or folder',
  ENOSPC: 'no space left on the device',
  ENOTDIR: 'part of the path is not a folder',
  EPERM: 'operation not permitted',
  EPIPE: 'the other end is closed',
  EROFS: 'the file system is read-only',
  ETIMEDOUT: 'timed out',
}

/** Someone else's error in plain words, to follow a colon in one of ours. */
export function reasonOf(error: unknown): string {
  const reason = (error as { reason?: unknown } | null | undefined)?.reason
  if (typeof reason === 'string' && !(error instanceof OnwireError)) return reason
  return systemWords[systemCode(error)] ?? (error instanceof Error ? error.message : String(error))
}

/** Undefined if `work` throws, for a failure whose cause does not matter. */
export function unlessThrown<Result>(work: () => Result): Result | undefined {
  try {
    return work()
  } catch {
    return undefined
  }
}

/** The same for an OnwireError only: any other error is a bug, and goes on. */
export function unlessRefused<Result>(work: () => Result): Result | undefined {
  try {
    return work()
  } catch (error) {
    if (error instanceof OnwireError) return undefined
    throw error
  }
}

/** Passes on an error of ours. Any other is a bug, and is thrown again. */
export function ownError(error: unknown): OnwireError {
  if (error instanceof OnwireError) return error
  throw error
}

/** Gives `place` to an error of ours that has none. */
export function placed(error: unknown, place: Location | undefined): unknown {
  if (error instanceof OnwireError) error.place ??= place
  return error
}
