import type { Plan } from '../../client/engine/job.ts'
import type { ReceivedResponse } from '../query/response.ts'
import type { Step } from '../syntax/directives.ts'
import type { RequestResult } from './result.ts'

/** A request that passed, as it was sent in its last try. */
export interface PassedRequest {
  step: Step
  plan: Plan
  result: RequestResult
  /** Unset in a dry run. */
  response?: ReceivedResponse
}
