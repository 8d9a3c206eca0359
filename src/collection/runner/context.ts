// What a run needs from whoever starts it: the command line or the library.

import type { Engine } from '../../client/engine/engine.ts'
import type { CookieStore, Job, Plan } from '../../client/engine/job.ts'
import type { Settings } from '../../client/settings/table.ts'
import type { Location } from '../../core/errors.ts'
import type { Listener } from '../../core/events.ts'
import type { HeaderLine } from '../../wire/message/request.ts'
import type { ReceivedResponse } from '../query/response.ts'
import type { PreparedStep } from '../steps/driver.ts'
import type { Step } from '../syntax/directives.ts'
import type { VariableScope } from '../variables/scope.ts'
import type { PassedRequest } from './passed.ts'
import type { Check } from './result.ts'

export interface JudgedResponse {
  /** That of the last request, which a redirect may have changed. */
  method: string
  response: ReceivedResponse
  settings: Settings
  place: Location
}

/** What every HTTP response of a run is checked against. */
export interface Contract {
  check(judged: JudgedResponse): Promise<Check>
}

/** A variable in Postman's export of an environment. */
export type EnvironmentRow = Record<string, unknown>

export interface RunContext extends Pick<VariableScope, 'overrides' | 'resolvers' | 'allowExec'> {
  engine: Engine
  /** Appended to every request. */
  headers?: readonly HeaderLine[]
  /** A Postman collection runs once for each of these rows. */
  iterations?: readonly ReadonlyMap<string, unknown>[]
  /** The wait between the requests of a Postman collection. */
  delayMs?: number
  /** Given the function that brings the rows of an environment up to date with what Postman's scripts have set. */
  onEnvironment?(update: (rows: EnvironmentRow[]) => EnvironmentRow[]): void
  /** Whether a curl command gets curl's default headers. False says so in a notice. */
  curlHeaders?: boolean
  contract?: Contract
  /** Where a bare path goes. */
  base?: string
  /** For requests whose route has no jar. By default each file gets its own; null keeps no cookies. */
  cookies?: CookieStore | null
  /** Whether results keep the start of each body, for a report. */
  keepBodies: boolean
  /** The same, only for responses with an error status. */
  keepErrorBodies?: boolean
  /** Whether a listener writes each body out, so that all of it is wanted. */
  writesBody?: boolean
  /** Whether a listener saves this step's body over a file. */
  replacesFile?(step: Step): boolean
  /** Nothing will show the events that this leaves out. */
  skipWireEvents?: boolean
  /** Set when files run side by side. Those with the same number run one after another. */
  lane?: number
  /** Told of each HTTP request before it is sent, a script's too, and may refuse it by throwing. */
  onPlan?(plan: Plan): void
  /** The same for a step of any kind. */
  onPrepared?(prepared: PreparedStep, step: Step): Promise<void>
  /** Told of each request that passed. The next one waits for it. */
  onPassed?(passed: PassedRequest): Promise<void>
  /** Told of the names that a server has listed, each of which may follow `start` in a request line. */
  onListed?(start: string, names: readonly string[]): void
  /** Asked before each try. */
  listenerFor?(step: Step): Promise<Listener> | undefined
  /** Makes it a dry run, and is given each job in place of the engine. */
  dryRun?(job: Job, name: string): Promise<void>
}
