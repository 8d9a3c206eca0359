// Reports a call that is not one HTTP request, such as a SQL statement, as an exchange.
// Views, reports and checks then read it like any other. Its response is a JSON document.
import { advice, setting } from '../../core/advice.ts'
import { OnwireError } from '../../core/errors.ts'
import type { Listener, ResponseHead } from '../../core/events.ts'
import { type Field, toByteString } from '../../core/fields.ts'
import { activityIn, Trace } from '../../core/trace.ts'
import { formatDuration } from '../../core/units.ts'
import { requestLine } from '../../wire/message/edit.ts'
import type { Request } from '../../wire/message/request.ts'
import type { Settings } from '../settings/table.ts'
import { idleLimitOf, watchDeadline } from './deadline.ts'

export interface Call {
  /** The word of its step kind. */
  protocol: string
  /** Without any password. */
  url: string
  request: Request
  settings: Settings
  listener: Listener
  signal: AbortSignal | undefined
}

/** A route to this is only for its settings: no section of a config names it, and nothing connects to it. */
export const noOrigin = 'http://local.invalid'

/** The call as a dry run prints it: the way a collection writes it. */
export function callRequest(
  protocol: Call['protocol'],
  target: string,
  fields: readonly Field[],
  body: string,
): Request {
  const oneLine = (text: string): string => toByteString(text.replace(/[\r\n]+/g, ' '))
  const line = requestLine(protocol, oneLine(target))
  return {
    line: { ...line, version: '', text: `${protocol} ${line.target}\n` },
    headers: fields.map(([name, value]) => ({
      name,
      value: oneLine(value),
      text: `${name}: ${oneLine(value)}\n`,
    })),
    blankLine: '\n',
    body: body === '' ? [] : [Buffer.from(`${body}\n`)],
  }
}

function headOf(version: string): ResponseHead {
  const bytes = Buffer.from(`${version} 200 OK\r\nContent-Type: application/json\r\n\r\n`)
  return { version, status: 200, reason: 'OK', headers: [['Content-Type', 'application/json']], bytes }
}

/** Waits for a connection, for no longer than the connect timeout. */
export async function connecting<Result>(
  trace: Trace,
  settings: Settings,
  work: Promise<Result>,
): Promise<Result> {
  const { connectTimeoutMs: limit } = settings
  const giveUp = (): void =>
    trace.abort(
      new OnwireError('timeout', `timed out: no connection after ${formatDuration(limit ?? 0)}`, {
        hint: advice`allow longer with ${setting('connect-timeout')}`,
      }),
    )
  const timer = limit ? setTimeout(giveUp, limit) : undefined
  return trace.race(work).finally(() => clearTimeout(timer))
}

/** `work` gives the JSON text of the response. It must stop when the trace aborts, as on a timeout. */
export async function traceCall(call: Call, work: (trace: Trace) => Promise<string>): Promise<void> {
  const { protocol, url, request, settings, listener } = call
  const trace = new Trace(listener, 0, idleLimitOf(settings))
  const release = watchDeadline(call, { stop: (reason) => trace.abort(reason(activityIn(trace.phase))) })
  const headers = request.headers.map(({ name, value }): Field => [name, value])
  try {
    trace.emit({ type: 'start', url, protocol, cause: 'request', tentative: false })
    trace.emit({ type: 'request', head: { method: protocol, target: request.line.target, headers } })
    if (trace.failure) throw trace.failure.error
    const bytes = Buffer.from(`${await work(trace)}\n`)
    trace.enter('download')
    await trace.emit({ type: 'head', head: headOf(protocol), superseded: false })
    await trace.emit({ type: 'body', bytes })
  } catch (error) {
    trace.abort(error)
  }
  release()
  const error = trace.failure?.error
  await trace.end(error instanceof OnwireError ? error : null, false)
  if (trace.failure) throw trace.failure.error
}
