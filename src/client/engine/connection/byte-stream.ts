// A connection with no protocol on it, as netcat gives.
import { OnwireError, reasonOf } from '../../../core/errors.ts'
import { both } from '../../../core/events.ts'
import { activityIn, Trace } from '../../../core/trace.ts'
import { plural } from '../../../core/units.ts'
import { awaitingInput, inputLeftOpen } from '../../../wire/protocol/raw-stream.ts'
import { backlogOf, changesOf, unwrittenOf } from '../../../wire/transport/backlog.ts'
import type { Connection } from '../../../wire/transport/connect.ts'
import { hostPort } from '../../../wire/transport/endpoint.ts'
import { Pacer } from '../../../wire/transport/pacer.ts'
import { idleLimitOf, watchDeadline } from '../deadline.ts'
import type { Job } from '../job.ts'
import { isPaced, openConnection } from './connect.ts'

export interface ByteStreamJob extends Omit<Job, 'requests'> {
  input: AsyncIterable<Buffer>
  /** A person types the input, so it has no end to wait for. */
  isTyped?: boolean
}

/** After the server has closed, how long the input is awaited without a word. */
const quietWaitMs = 250

/** Whether `work` settled in time. */
function within(ms: number, work: Promise<unknown>): Promise<boolean> {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, ms, false)
    const done = (): void => {
      clearTimeout(timer)
      resolve(true)
    }
    work.then(done, done)
  })
}

/** Only the end of the input shows that none of it is lost. `fed` settles then, or when more comes. */
async function awaitInput(fed: Promise<void>, { settings }: ByteStreamJob, trace: Trace): Promise<void> {
  trace.note(awaitingInput)
  const limitMs = idleLimitOf(settings)
  const last = trace.race(fed)
  if (limitMs === 0 || (await within(limitMs, last))) return last
  throw inputLeftOpen(limitMs)
}

async function converse(job: ByteStreamJob, connection: Connection, trace: Trace): Promise<void> {
  const pacer = isPaced(job.settings) ? new Pacer(connection.link, job.settings) : undefined
  const link = pacer?.link ?? connection.link
  pacer?.follow(trace)
  trace.enter('send')
  trace.watch(changesOf(() => backlogOf(link.socket)))
  if (job.settings.timeoutMs === undefined) trace.allowSilence()
  let [given, written] = [0, 0]
  const ended = new Promise<Error | undefined>((resolve) =>
    link.attach({
      data(bytes, time) {
        trace.enter('download', time)
        trace.touch(time)
        return both(trace.emit({ type: 'received', bytes }, time), trace.emit({ type: 'body', bytes }, time))
      },
      end(error) {
        written -= Math.min(written, unwrittenOf(link.socket))
        resolve(error)
        trace.allowSilence()
        link.close()
      },
    }),
  )
  async function feed(): Promise<void> {
    for await (const bytes of job.input) {
      given += bytes.length
      if (!link.open) return
      written += bytes.length
      trace.touch()
      await both(trace.emit({ type: 'sent', bytes, part: 'body' }), link.write(bytes))
    }
    if (job.settings.holdMs) await within(job.settings.holdMs, over)
    if (link.open) link.socket.end(() => trace.emit({ type: 'half-close' }))
  }
  const over = trace.race(ended).catch(() => {})
  const fed = feed().catch((error: unknown) => trace.abort(error))
  const ending = await trace.race(ended).finally(() => link.close())
  const isInputOpen = !job.isTyped && !(await within(quietWaitMs, fed))
  const error = ending ?? link.writeError
  const explained = connection.explain(error)
  if (explained) throw explained
  if (isInputOpen && !error && written === given) await awaitInput(fed, job, trace)
  if (!error && written === given) return
  const what = error ? `the connection was lost: ${reasonOf(error)}` : 'the server closed the connection'
  throw new OnwireError('connection-reset', written < given ? `input was not sent, because ${what}` : what, {
    evidence: [`${plural(written, 'byte')} had been written.`],
    cause: error,
  })
}

/** What the server sends reaches the listener as `body` events, until it closes. Input that was not sent is an error. */
export async function byteStream(job: ByteStreamJob): Promise<void> {
  const { endpoint, protocol, connect } = job
  const trace = new Trace(job.listener, 0, idleLimitOf(job.settings))
  const release = watchDeadline(job, { stop: (reason) => trace.abort(reason(activityIn(trace.phase))) })
  const url = `${endpoint.secure ? 'tls' : 'tcp'}://${hostPort(endpoint.host, endpoint.port)}`
  trace.emit({ type: 'start', url, protocol, cause: 'request', tentative: false, byteStream: true })
  try {
    await converse(job, await openConnection(job, connect.tls?.alpn ?? [], trace), trace)
    await trace.end(null, false)
    if (trace.failure) throw trace.failure.error
  } catch (error) {
    if (error instanceof OnwireError) await trace.end(error, false)
    throw error
  } finally {
    release()
  }
}
