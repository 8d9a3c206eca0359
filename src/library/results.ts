// What callers get back. Keys are named as in the document that --json prints.
import type { Location, OnwireError } from '../core/errors.ts'
import type { CertificateDescription } from '../wire/transport/tls/certificate-description.ts'
import type { RunOptions, Variable, Variables } from './options.ts'

export type Protocol = 'HTTP/1.1' | 'HTTP/2' | 'HTTP/3'
type Phase = 'dns' | 'connect' | 'proxy' | 'tls' | 'send' | 'wait' | 'download'
type Cause = 'request' | 'redirect' | 'retry' | 'auth'
/** In their order and their own case, repeats included. */
type Fields = [name: string, value: string][]

export interface Warning {
  code: string
  message: string
  /** warning: probably a mistake. notice: onwire changed or chose something. */
  level: 'warning' | 'notice'
  place?: Location
  hint?: string
}

export interface ParsedRequest {
  method: string
  target: string
  /** Such as "HTTP/1.1", or '' when the line has none. */
  version: string
  headers: Fields
  /** As it follows the head, chunk framing included. */
  body: Buffer
  /** The whole request. */
  bytes: Buffer
  warnings: Warning[]
}

export interface Head {
  status: number
  reason: string
  headers: Fields
}

export interface Response extends Head {
  trailers: Fields
  /** The 1xx responses that came first. */
  interim: Head[]
  /** Without transfer framing, but with any Content-Encoding. Empty if `onBody` took it. */
  body: Buffer
  /** How much was read, kept or not. */
  bodyBytes: number
  truncated: boolean
  /** The first header of this name, in any case. */
  header(name: string): string | undefined
  /** The body, decompressed and read in its charset. */
  text(): string
  /** The body, parsed. The type is yours to state: it is not checked. */
  json<Value = unknown>(): Value
}

/** One request and what came of it. null means not used, or not known. */
export interface Exchange {
  url: string
  /** For an MCP or SQL step of a collection, it holds "MCP" or "SQL". */
  protocol: Protocol
  cause: Cause
  connection: { remote: string; local: string | null; reused: boolean } | null
  tls: {
    version: string
    cipher: string | null
    keyExchange: string | null
    alpn: string | null
    sni: string | null
    verified: boolean
    problems: string[]
    /** The server's own certificate comes first. */
    chain: CertificateDescription[]
  } | null
  request: { method: string; target: string; headers: Fields; bytes: number } | null
  response: Response | null
  /** Milliseconds. The phases add up to the total. */
  timing: Record<Phase, number | null> & { total: number }
}

/** The last exchange, and all of them. */
export interface SendResult extends Exchange {
  response: Response
  /** Redirects, retries, logins and pipelined requests, in order. */
  exchanges: Exchange[]
  warnings: Warning[]
}

/** `time` is in milliseconds on a monotonic clock; `exchange` is an index into `exchanges`. More types may be added. */
export type SendEvent = { time: number; exchange: number } & (
  | { type: 'start'; url: string; protocol: Protocol; cause: Cause }
  | { type: 'phase'; phase: Phase }
  | { type: 'sent' | 'received'; bytes: Buffer }
  /** With `split`, `splitAt` or `limitRate`: this many more of the `sent` bytes have left. */
  | { type: 'write'; length: number }
  /** With `holdMs`, after `end`. `closedBy` is null if the connection stayed open, or else such as "FIN" or "RST". */
  | { type: 'held'; ms: number; closedBy: string | null }
  | { type: 'interim'; head: Head }
  /** `superseded`: another exchange follows, and this response is not the answer. */
  | { type: 'head'; head: Head; superseded: boolean }
  | { type: 'end'; error: OnwireError | null }
)

export interface RequestResult {
  /** Its `@name`, else its title, else its method and URL. */
  name: string
  place: Location
  tags: string[]
  /** failed: a check did not hold. error: there was no response to check. */
  outcome: 'passed' | 'failed' | 'error' | 'skipped'
  skipReason?: string
  error?: OnwireError
  /** One for each `@expect`, `@warn` (which is `advisory`) and `client.test`. */
  checks: {
    label: string
    place: Location
    passed: boolean
    advisory: boolean
    expected?: string
    actual?: string
    message?: string
  }[]
  logs: string[]
  warnings: Warning[]
  /** That of the last exchange. */
  response: Response | null
  /** Those of the last try. */
  exchanges: Exchange[]
  tries: number
  durationMs: number
}

export interface RunResult {
  /** No request failed or had an error. */
  ok: boolean
  results: RequestResult[]
  /** That of the last request that was not skipped. */
  response: Response | null
  /** Those that belong to no one request. */
  warnings: Warning[]
  durationMs: number
}

/** A collection as it is written: its {{variables}} are not filled in. */
export interface ParsedCollection {
  requests: {
    /** From `# @name`. */
    name: string | null
    /** The text after `###`. */
    title: string | null
    method: string
    url: string
    headers: Fields
    /** A file that is included stands as `< path`. */
    body: string
    /** Each `# @name value`, without its `@`. */
    directives: Fields
    tags: string[]
    place: Location
  }[]
  /** Each `@name = value`. */
  variables: Fields
  /** Every syntax error. A request that has one may be incomplete. */
  errors: OnwireError[]
  warnings: Warning[]
}

/** Iterating gives the server's messages, text as strings, and ends when the connection closes. */
export interface WebSocketConnection extends AsyncIterable<string | Buffer>, AsyncDisposable {
  /** The server's answer to the handshake. */
  response: Head
  /** Those so far. */
  readonly warnings: Warning[]
  /** A string goes as text, and bytes as binary. Resolves when the system has the message. */
  send(message: string | Uint8Array): Promise<void>
  /** Resolves when the server has confirmed that it read every message, and rejects if it does not. */
  close(): Promise<void>
}

export interface Client extends AsyncDisposable {
  /** Runs files, and the .http, .rest and .req files under folders. */
  run(path: string | readonly string[], options?: RunOptions): Promise<RunResult>
  /** `file` names the text in messages, and its folder is where includes and environments are looked for. */
  runString(text: string, options?: RunOptions & { file?: string }): Promise<RunResult>
  /** Also replaces a value that an earlier run captured. */
  setVariable(name: string, value: Variable): void
  setVariables(variables: Variables): void
  /** The client's variables, and what its runs have captured. Secrets are not masked. */
  getVariables(): Record<string, string>
  /** The standard `fetch`, with the client's connections, login and cookie jar. */
  fetch: typeof fetch
  /** Interrupts any run, and closes the connections. */
  close(): Promise<void>
}
