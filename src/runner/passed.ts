import type { Plan } from '../engine/job.ts'
import type { ReceivedResponse } from '../httpfile/query/response.ts'
import type { Step } from '../httpfile/syntax/directives.ts'
import type { RequestResult } from './result.ts'

/** A request that passed, as it was sent in its last try. */
export interface PassedRequest {
  step: Step
  plan: Plan
  result: RequestResult
  /** Unset in a dry run. */
  response?: ReceivedResponse
}
