import type { Listener } from '../../core/events.ts'
import type { Step } from '../syntax/directives.ts'
import type { RunContext } from './context.ts'
import type { RunResult } from './result.ts'
import type { Progress } from './runner.ts'

/** Follows a run from its first event to its result. A feature adds to a run by wrapping its view. */
export interface RunView extends Progress, Pick<RunContext, 'onPassed' | 'writesBody' | 'replacesFile'> {
  /** Undefined if no event of this request is to be shown. */
  listenerFor(step: Step): Promise<Listener> | undefined
  finish(run: RunResult): Promise<void>
}
