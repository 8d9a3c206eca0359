import { OnwireError } from '../core/errors.ts'
import { now } from '../core/events.ts'
import { activityIn, Trace } from '../core/trace.ts'
import { formatDuration } from '../core/units.ts'
import { connectTo } from '../transport/connect.ts'
import { originOf } from '../transport/endpoint.ts'
import { defaultTimeoutMs, type Job } from './job.ts'
import { interrupted } from './send.ts'

export type ProbeJob = Pick<
  Job,
  'endpoint' | 'protocol' | 'connect' | 'timeoutMs' | 'maxTimeMs' | 'listener' | 'signal'
>

async function open(
  { endpoint, protocol, connect }: ProbeJob,
  trace: Trace,
): Promise<{ link: { close(): void } }> {
  const options = { ...connect, tls: { ...connect?.tls, requestOcsp: true } }
  if (protocol === 'HTTP/3')
    return (await import('../transport/quic/connect.ts')).connectQuic(endpoint, options, 'h3', trace)
  const alpn = options.tls.alpn ?? (protocol === 'HTTP/1.1' ? ['http/1.1'] : ['h2', 'http/1.1'])
  return connectTo(endpoint, options, alpn, trace)
}

/** Shakes hands and hangs up, sending no request. What was learned reaches the listener, even if it throws. */
export async function probe(job: ProbeJob): Promise<void> {
  const { endpoint, protocol = 'HTTP/1.1', signal, maxTimeMs } = job
  const trace = new Trace(job.listener, 0, job.timeoutMs ?? defaultTimeoutMs)
  const onAbort = (): void => trace.abort(interrupted(activityIn(trace.phase)))
  const overdue = (): void => {
    const message = `timed out: not finished after ${formatDuration(maxTimeMs ?? 0)} (${activityIn(trace.phase)})`
    trace.abort(new OnwireError('timeout', message, { hint: 'allow longer with --max-time' }))
  }
  const timer = maxTimeMs ? setTimeout(overdue, maxTimeMs) : undefined
  if (signal?.aborted) onAbort()
  signal?.addEventListener('abort', onAbort)
  trace.emit({ type: 'start', url: originOf(endpoint), protocol, cause: 'request', tentative: false })
  try {
    const { link } = await open(job, trace)
    const time = now()
    link.close()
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
  } finally {
    clearTimeout(timer)
    signal?.removeEventListener('abort', onAbort)
  }
}
