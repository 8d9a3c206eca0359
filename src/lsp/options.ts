// What the language server needs from the command that starts it.
import type { Readable, Writable } from 'node:stream'
import type { Engine } from '../client/engine/engine.ts'
import type { Redactor } from '../client/engine/masking/redactor.ts'
import type { Environment, Host } from '../core/host.ts'

export interface EngineRequest {
  host: Host
  redactor: Redactor
  dryRun: boolean
  /** A collection follows redirects; a literal request does not. */
  isCollection: boolean
}

export interface ServerOptions extends WorkspaceOptions {
  input: Readable
  output: Writable
  /** Ends the server. */
  signal: AbortSignal
}

export interface WorkspaceOptions {
  env: Environment
  tokenFolder: string
  /** The environment to start with. */
  environment: string | undefined
  /** Only the command line decides these three, so no file of a workspace can. */
  allowExec: boolean
  untrusted: boolean
  showSecrets: boolean
  /** Tells a collection from a literal request, as `onwire check` does. */
  isCollection(saved: Buffer, file: string): boolean
  /** An engine under the user's config. */
  createEngine(request: EngineRequest): Promise<Engine>
}
