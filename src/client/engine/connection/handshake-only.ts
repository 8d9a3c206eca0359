import { OnwireError } from '../../../core/errors.ts'
import { now } from '../../../core/events.ts'
import { activityIn, Trace } from '../../../core/trace.ts'
import { originOf } from '../../../wire/transport/endpoint.ts'
import { Link } from '../../../wire/transport/link.ts'
import { idleLimitOf, watchDeadline } from '../deadline.ts'
import type { Job } from '../job.ts'
import { openHandshake } from './connect.ts'

export interface HandshakeJob extends Omit<Job, 'requests'> {
  /** Uses a TCP connection before it is closed. If the endpoint is not secure, nothing has been sent on it. */
  use?(link: Link, trace: Trace): Promise<void>
}

async function shakeHands(job: HandshakeJob, trace: Trace): Promise<void> {
  const { endpoint, protocol } = job
  const url = originOf(endpoint)
  trace.emit({ type: 'start', url, protocol, cause: 'request', tentative: false, handshakeOnly: true })
  try {
    const { link } = await openHandshake(job, trace)
    const time = now()
    try {
      if (link instanceof Link) await job.use?.(link, trace)
    } finally {
      link.close()
    }
    await trace.emit({ type: 'end', error: null, truncated: false }, time)
    if (trace.failure) throw trace.failure.error
  } catch (error) {
    const reported =
      error instanceof OnwireError
        ? error
        : new OnwireError('interrupted', 'a listener failed', { cause: error })
    reported.phase ??= trace.phase
    await trace.emit({ type: 'end', error: reported, truncated: false })
    throw error
  }
}

/** Shakes hands and hangs up, sending no request. What was learned reaches the listener, even if it throws. */
export function handshakeOnly(job: HandshakeJob): Promise<void> {
  const trace = new Trace(job.listener, 0, idleLimitOf(job.settings))
  const release = watchDeadline(job, { stop: (reason) => trace.abort(reason(activityIn(trace.phase))) })
  return shakeHands(job, trace).finally(release)
}
