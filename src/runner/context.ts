// What a run needs from whoever starts it: the command line or the library.

import type { Listener, Protocol } from '../core/events.ts'
import type { AuthServices } from '../engine/credentials/authenticators.ts'
import type { CookieStore, Job, Policy } from '../engine/job.ts'
import type { Redactor } from '../engine/redactor.ts'
import type { Prompt, Step } from '../httpfile/syntax/directives.ts'
import type { VariableScope } from '../httpfile/variables/scope.ts'
import type { Request } from '../message/request.ts'
import type { Endpoint } from '../transport/endpoint.ts'

/** How one request asks to be sent. Whatever is set here beats a flag or an option. */
export interface Wishes {
  protocol?: Protocol
  /** From the request line. This one yields to a flag or an option. */
  statedProtocol?: Protocol
  unixSocket?: string
  insecure?: boolean
  /** Paths, as are `cert` and `key`. */
  caCerts?: string[]
  cert?: string
  key?: string
  passphrase?: string
  /** The request says how to log in, or not to, so no other credentials are to be looked up. */
  ownAuth: boolean
}

export interface Route {
  endpoint: Endpoint
  /** Without `maxRedirects`, redirects are not followed. */
  policy: Policy
  /** Adds the headers of flags and the config. */
  edit?(request: Request): Request
}

export interface RunContext
  extends Pick<VariableScope, 'overrides' | 'processEnv' | 'resolvers' | 'allowExec'> {
  /** `origin` is such as `https://example.com:8443`. A run asks once for each origin and set of wishes. */
  route(origin: string, wishes: Wishes): Promise<Route>
  auth: AuthServices
  /** Is told every secret that the run meets. */
  redactor: Redactor
  /** Where a bare path goes. */
  base?: string
  /** For requests whose route has no jar. By default each file gets its own; null keeps no cookies. */
  cookies?: CookieStore | null
  /** Whether results keep the start of each body, for a report. */
  keepBodies: boolean
  /** Whether status 400 or more fails a request that has no checks of its own. */
  failOnStatus?: boolean
  /** Gives undefined when there is nobody to ask. */
  ask?(prompt: Prompt): Promise<string | undefined>
  /** Asked before each try. */
  listenerFor?(step: Step): Promise<Listener>
  /** Makes it a dry run, and is given each job in place of the client. */
  dryRun?(job: Job, name: string): Promise<void>
}
