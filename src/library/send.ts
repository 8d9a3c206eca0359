import { OnwireError, usageError } from '../core/errors.ts'
import type { Listener, Note } from '../core/events.ts'
import { limits } from '../core/limits.ts'
import { formatSize } from '../core/units.ts'
import { endpointOf } from '../engine/destination.ts'
import type { Job } from '../engine/job.ts'
import { Pool } from '../engine/pool.ts'
import { Recorder } from '../engine/recorder.ts'
import { Redactor } from '../engine/redactor.ts'
import { send as sendJob } from '../engine/send.ts'
import { asHttp1 } from '../message/edit.ts'
import { statedProtocol } from '../message/request.ts'
import { splitUrl } from '../message/url.ts'
import { CallbackQueue } from './delivery.ts'
import { maskedError, warningsOf } from './diagnostics.ts'
import { exchangesOf } from './exchange.ts'
import { requestsIn } from './input.ts'
import type { SendOptions } from './options.ts'
import { authOf, policyOf } from './policy.ts'
import type { SendResult } from './results.ts'
import { sendOptions } from './validation.ts'

/** HTTP/2 and HTTP/3 frame a body themselves, and take the authority from the target if need be. */
const http1Findings = ['body-without-length', 'missing-host']

async function planOf(
  input: unknown,
  options: SendOptions,
  redactor: Redactor,
): Promise<{ plan: Omit<Job, 'listener'>; notes: Note[] }> {
  const { target, unixSocket, raw, signal } = options
  const url = target === undefined ? undefined : splitUrl(target)
  if (url?.userinfo !== undefined) throw usageError('options.target holds a login', 'pass it as options.auth')
  if (raw && options.auth) throw usageError('options.raw contradicts options.auth', 'use one of them')
  const { requests, notes } = requestsIn(input, options, redactor)
  const [first] = requests
  const protocol = options.protocol ?? (first && !raw ? statedProtocol(first) : 'HTTP/1.1')
  const isHttp1 = protocol === 'HTTP/1.1'
  if (url && url.rest.length > 1) {
    const message = "the target's path is not used: the request line is sent as it is"
    notes.push({ level: 'notice', code: 'target-path-ignored', message })
  }
  if (requests.length > 1 && options.follow) {
    const message = 'options.follow does not apply to pipelined requests'
    notes.push({ level: 'notice', code: 'pipeline-not-redirected', message })
  }
  const plan = {
    endpoint: endpointOf(first, { target, unixSocket, secure: protocol === 'HTTP/3' || undefined }),
    requests: isHttp1 && !raw ? requests.map((request) => asHttp1(request)) : requests,
    ...(await policyOf(options, redactor)),
    auth: await authOf(options, redactor),
    protocol,
    signal,
  }
  return { plan, notes: notes.filter(({ code }) => isHttp1 || !http1Findings.includes(code)) }
}

function tooLong(): OnwireError {
  return new OnwireError('limit-exceeded', `the body is over ${formatSize(limits.bufferedBodyBytes)}`, {
    hint: 'stream it with onBody, or say how much to keep with maxBytes',
  })
}

async function exchange(input: unknown, options: SendOptions, redactor: Redactor): Promise<SendResult> {
  const { plan, notes } = await planOf(input, options, redactor)
  const { onBody, maxBytes, signal } = options
  const recorder = new Recorder(onBody ? 0 : (maxBytes ?? limits.bufferedBodyBytes))
  const delivery = new CallbackQueue(options, redactor)
  let room = onBody || maxBytes ? Number.POSITIVE_INFINITY : limits.bufferedBodyBytes
  const listener: Listener = (event) => {
    redactor.listener(event)
    const isAnswer = !recorder.records[event.exchange]?.superseded
    if (event.type === 'body' && isAnswer) {
      room -= event.bytes.length
      if (room < 0) throw tooLong()
    }
    recorder.listener(event)
    if (event.type === 'note') notes.push(event.note)
    return delivery.take(event, isAnswer)
  }
  const pool = new Pool()
  const sending = sendJob({ ...plan, listener }, pool)
  // These come after the job's own, so it has failed by the time that a callback is given up on.
  signal?.addEventListener('abort', delivery.abandon)
  const deadline = options.maxTimeMs ? setTimeout(delivery.abandon, options.maxTimeMs) : undefined
  try {
    await sending
  } finally {
    clearTimeout(deadline)
    signal?.removeEventListener('abort', delivery.abandon)
    pool.close()
  }
  const exchanges = await exchangesOf(recorder.records, onBody !== undefined)
  const last = exchanges.at(-1)
  if (!last?.response) throw new OnwireError('empty-reply', 'the server gave no response')
  return { ...last, response: last.response, exchanges, warnings: warningsOf(notes, redactor) }
}

/** Sends the text or bytes of a request file on a connection of its own. Any status resolves. */
export async function send(request: string | Uint8Array, options: SendOptions = {}): Promise<SendResult> {
  sendOptions(options, 'options')
  const redactor = new Redactor(true)
  try {
    return await exchange(request, options, redactor)
  } catch (error) {
    throw maskedError(error, redactor)
  }
}
