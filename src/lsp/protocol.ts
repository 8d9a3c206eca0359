// What onwire adds to the Language Server Protocol. The VS Code extension imports this file too.
import type { WorkspaceEdit } from 'vscode-languageserver'

export const commandNames = {
  send: 'onwire.send',
  sendWithVariables: 'onwire.sendWithVariables',
  sendAgain: 'onwire.sendAgain',
  openResponse: 'onwire.openResponse',
  saveResponse: 'onwire.saveResponse',
  compareResponses: 'onwire.compareResponses',
  addCheck: 'onwire.addCheck',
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
  /** For `cancel`: only this run. */
  run?: number
  /** The number of a response in the history, and of the one to compare it with. Unset asks. */
  response?: number
  other?: number
  /** For `saveResponse`: the URI of the file. */
  to?: string
  /** For `addCheck`: a place in the text of a section, without its colours. */
  section?: Section
  offset?: number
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
  outcome: 'passed' | 'failed' | 'error' | 'skipped' | 'cancelled'
  /** Such as "HTTP/1.1 200 OK". */
  status?: string
  /** With its scripts and checks. */
  durationMs: number
  /** On the wire alone: the total of the waterfall. */
  wireMs: number
  failures: Failure[]
  /** Its number in the history. Unset if nothing answered. */
  response?: number
  /** Of the body, without its Content-Encoding. Such as "1.5 KiB". */
  size?: string
}

/** An image in base64, or the text of a page. A server chose it: nothing in it may run or be fetched. */
export interface Preview {
  type: string
  content: string
}

/** `id` counts the requests of a run. A second `request` with the same id is another try, and starts afresh. */
export type Progress =
  | { type: 'start'; title: string }
  | { type: 'request'; id: number; name: string }
  /** To append. Its only escape sequences are onwire's own SGR colours. */
  | { type: 'text'; id: number; section: Section; text: string }
  /** The final head has come. `status` is as in `Outcome`. */
  | { type: 'head'; id: number; status: string }
  /** `canSave`: all of the body came, and was kept. */
  | { type: 'outcome'; id: number; outcome: Outcome; canSave: boolean; preview?: Preview }
  | { type: 'end'; summary: string }

export interface CommandResult {
  /** The whole result, as plain text. */
  text: string
  /** The run's verdict. An outcome of any request, or an error, may decide it. */
  passed: boolean
  outcomes: Outcome[]
  /** Why nothing ran, or what was left undone. */
  error?: string
  /** The person stopped it. It has not passed, and that is no error. */
  cancelled?: boolean
  /** The URIs of private files for the client to open: one, or two to set side by side. */
  files?: string[]
  /** For the client to apply. */
  edit?: WorkspaceEdit
}

export interface ListedRequest {
  name: string
  method: string
  line: number
  tags: string[]
  hasChecks: boolean
  /** The rows of its `@data`, each named by its values. */
  rows: string[]
}

export interface Question {
  question: string
  secret: boolean
  choices?: string[]
  /** Says more, such as where a value could be defined. */
  detail?: string
}

/** The kind of the code action that puts ### above a pasted curl command. */
export const separatorFix = 'quickfix.separator'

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
