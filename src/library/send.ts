import type { Engine } from '../client/engine/engine.ts'
import type { Plan } from '../client/engine/job.ts'
import { Redactor } from '../client/engine/masking/redactor.ts'
import { Recorder } from '../client/engine/recorder.ts'
import { onAbort } from '../core/abort.ts'
import { OnwireError, usageError } from '../core/errors.ts'
import type { Listener, Note } from '../core/events.ts'
import { limits } from '../core/limits.ts'
import { formatSize } from '../core/units.ts'
import { splitUrl } from '../wire/message/url.ts'
import { planLiteral } from '../workspace/plan.ts'
import { CallbackQueue } from './delivery.ts'
import { maskedError, warningsOf } from './diagnostics.ts'
import { createEngine, loadOptions } from './engine.ts'
import { exchangesOf } from './exchange.ts'
import { requestsIn } from './input.ts'
import type { SendOptions } from './options.ts'
import type { SendResult } from './results.ts'
import { sendOptions } from './validation.ts'

/** Adds what it finds to `notes`. */
async function planOf(input: unknown, options: SendOptions, engine: Engine, notes: Note[]): Promise<Plan> {
  const { target, raw } = options
  const url = target === undefined ? undefined : splitUrl(target)
  if (url?.userinfo !== undefined) throw usageError('options.target holds a login', 'pass it as options.auth')
  const rival = raw && (['auth', 'headers'] as const).find((name) => options[name])
  if (rival) throw usageError(`options.raw contradicts options.${rival}`, 'use one of them')
  const literal = requestsIn(input, options, engine.redactor)
  if (options.tls) await loadOptions(engine)
  const plan = await planLiteral(literal, engine, { target, raw, note: (note) => notes.push(note) })
  if (url && url.rest.length > 1) {
    const message = "the target's path is not used: the request line is sent as it is"
    notes.push({ level: 'notice', code: 'target-path-ignored', message })
  }
  return plan
}

function tooLong(): OnwireError {
  return new OnwireError('limit-exceeded', `the body is over ${formatSize(limits.bufferedBodyBytes)}`, {
    hint: 'stream it with onBody, or say how much to keep with maxBytes',
  })
}

async function exchange(input: unknown, options: SendOptions, redactor: Redactor): Promise<SendResult> {
  const notes: Note[] = []
  const engine = createEngine(options, redactor, notes)
  const plan = await planOf(input, options, engine, notes)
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
  const sending = engine.send({ ...plan, listener, signal })
  // These come after the job's own, so it has failed by the time that a callback is given up on.
  const release = onAbort(signal, delivery.abandon)
  const deadline = options.maxTimeMs ? setTimeout(delivery.abandon, options.maxTimeMs) : undefined
  try {
    await sending
  } finally {
    clearTimeout(deadline)
    release()
    engine.close()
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
