// The one interface between the runner and a kind of request.

import type { CookieStore, Plan } from '../../client/engine/job.ts'
import type { OnwireError } from '../../core/errors.ts'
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
  /** Steps of different lanes run at the same time. */
  lane?: number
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
  /** Why it must not be sent more than once, if so. It may ask the server. Without it, the method decides. */
  hazard?(signal: AbortSignal | undefined): Promise<string | undefined>
}

export interface StepDriver {
  /** Connects to nothing. */
  prepare(input: StepInput): Promise<PreparedStep>
  /** Ends what lasted for the run. It gives, and does not throw, what was left undone. */
  close?(): Promise<OnwireError | undefined>
}
