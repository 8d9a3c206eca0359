// The one interface between the runner and a kind of request.

import type { CookieStore, Plan } from '../../client/engine/job.ts'
import type { Listener, Note } from '../../core/events.ts'
import type { Check } from '../runner/result.ts'
import type { Step } from '../syntax/directives.ts'
import type { Expand } from '../syntax/document.ts'
import type { VariableScope } from '../variables/scope.ts'

export interface StepInput {
  step: Step
  expand: Expand
  sources: VariableScope
  /** Serves when the route has none. */
  jar: CookieStore | undefined
}

export interface PreparedStep {
  /** What a dry run shows, and what checks see as the request. */
  plan: Plan
  notes: Note[]
  /**
   * Tells the listener all that happens. The last exchange holds the response that checks read, so views
   * and reports need not know the kind. Gives the checks that the kind makes of its own accord.
   */
  send(listener: Listener, signal: AbortSignal | undefined): Promise<Check[]>
}

export interface StepDriver {
  /** Connects to nothing. */
  prepare(input: StepInput): Promise<PreparedStep>
  /** Ends what lasted for the run. It does not throw. */
  close?(): Promise<void>
}
