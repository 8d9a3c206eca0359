// --expect on a request that is repeated: each response is checked as a collection's is.
import type { Redactor } from '../../client/engine/masking/redactor.ts'
import { errorBodyBytes } from '../../client/engine/recorder.ts'
import { evaluate } from '../../collection/assertions/expectation.ts'
import { ResponseCollector } from '../../collection/runner/response-collector.ts'
import type { Expectation } from '../../collection/syntax/assertions.ts'
import { checksStatus } from '../../collection/verdict.ts'
import { OnwireError, unlessRefused } from '../../core/errors.ts'
import type { Request } from '../../wire/message/request.ts'
import type { Sample } from './driver.ts'
import type { RunObserver } from './request-workload.ts'

export function checking(
  expectations: readonly Expectation[],
  request: Request,
  redactor: Redactor,
): () => RunObserver {
  const context = { folder: '.', expand: async ({ text }: { text: string }) => text }
  const isStatusChecked = checksStatus(expectations)
  const checked = expectations.some(({ subject }) => subject.kind === 'body')

  async function judge(sample: Sample, collector: ResponseCollector): Promise<void> {
    sample.isStatusChecked = isStatusChecked
    const response = collector.observed(request)
    for (const expectation of expectations) {
      const { passed, label, actual, message } = await evaluate(expectation, response, context)
      if (passed) continue
      const body = checked ? unlessRefused(() => response.text()) : undefined
      // What a check looked at may be a credential that only this response holds.
      const own = redactor.child()
      own.learn(response.headers)
      own.learnBody(body ?? '')
      const why = actual === undefined ? message : `got ${own.body(actual).slice(0, 200)}`
      sample.refusal ??= new OnwireError(
        'check-failed',
        own.text(`expected ${label}${why ? `: ${why}` : ''}`),
      )
      sample.check = label
      sample.redactor = own
      sample.body = body?.slice(0, errorBodyBytes)
      return
    }
  }

  return () => {
    const collector = new ResponseCollector({ reported: false, checked })
    return { listener: collector.listener, judge: (sample) => judge(sample, collector) }
  }
}
