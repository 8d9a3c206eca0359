// What onwire adds to the Language Server Protocol. The VS Code extension imports this file too.

export const commandNames = {
  send: 'onwire.send',
  runFile: 'onwire.runFile',
  showBytes: 'onwire.showBytes',
  copyAsCurl: 'onwire.copyAsCurl',
  chooseEnvironment: 'onwire.chooseEnvironment',
  cancel: 'onwire.cancel',
} as const

export interface InitializationOptions {
  /** The client shows `onwire/progress` itself and has a clipboard, so the server opens no document. */
  showsResults?: boolean
  environment?: string
}

/** The one argument of every command. Lines count from 0. */
export interface Target {
  uri?: string
  /** Any line of the request. */
  line?: number
  /** For `runFile`: only the requests on these lines. */
  lines?: number[]
  /** For `send`: only this row of the request's `@data`, counting from 1. */
  row?: number
  /** For `chooseEnvironment`: null for none. Unset asks. */
  environment?: string | null
}

export const sections = ['body', 'headers', 'checks', 'request', 'timing', 'tls', 'frames'] as const
export type Section = (typeof sections)[number]

export interface Failure {
  text: string
  /** Where the check or the mistake is written. */
  uri?: string
  line?: number
  expected?: string
  actual?: string
  /** The part of the `body` section that broke a schema, as offsets into its text without colours. */
  inBody?: { start: number; end: number; line: number }
}

export interface Outcome {
  name: string
  uri: string
  line: number
  row?: number
  outcome: 'passed' | 'failed' | 'error' | 'skipped'
  /** Such as "HTTP/1.1 200 OK". */
  status?: string
  /** With its scripts and checks. */
  durationMs: number
  /** On the wire alone: the total of the waterfall. */
  wireMs: number
  failures: Failure[]
}

/** `id` counts the requests of a run. A second `request` with the same id is another try, and starts afresh. */
export type Progress =
  | { type: 'start'; title: string }
  | { type: 'request'; id: number; name: string }
  /** To append. Its only escape sequences are onwire's own SGR colours. */
  | { type: 'text'; id: number; section: Section; text: string }
  /** `body`: the bytes without their Content-Encoding, in base64. Unset unless all came and were kept. */
  | { type: 'outcome'; id: number; outcome: Outcome; body?: string }
  | { type: 'end'; summary: string }

export interface CommandResult {
  /** The whole result, as plain text. */
  text: string
  /** The run's verdict. An outcome of any request, or an error, may decide it. */
  passed: boolean
  outcomes: Outcome[]
  /** Why nothing ran, or what was left undone. */
  error?: string
}

export interface ListedRequest {
  name: string
  method: string
  line: number
  tags: string[]
  hasChecks: boolean
  /** How many rows its `@data` has. */
  rows: number
}

export interface Question {
  question: string
  secret: boolean
  choices?: string[]
}

export const methods = {
  /** Notification to the client: `Progress` with `run`, a number. */
  progress: 'onwire/progress',
  /** Notification to the client: `{ name: string | null }`. */
  environment: 'onwire/environment',
  /** Request to the client: `Question`, answered with a string, or null to cancel. */
  prompt: 'onwire/prompt',
  /** Request to the server: `{ uri }`, answered with `ListedRequest[]`. */
  requests: 'onwire/requests',
  /** Request to the server: `{ uri }`, answered with the names. */
  environments: 'onwire/environments',
  /** Request to the server: `{ text }`, answered with `{ text, notes }`. */
  convertCurl: 'onwire/convertCurl',
} as const
