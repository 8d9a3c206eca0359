import { Redactor } from '../client/engine/masking/redactor.ts'
import { isWord, rule } from '../client/settings/validation.ts'
import { usageError } from '../core/errors.ts'
import type { Listener, Note } from '../core/events.ts'
import { CallbackQueue } from './delivery.ts'
import { maskedError, warningsOf } from './diagnostics.ts'
import { createEngine } from './engine.ts'
import type { SendOptions } from './options.ts'
import type { Warning } from './results.ts'
import { sendOptions } from './validation.ts'

const httpOptions = [
  'target',
  'raw',
  'variables',
  'fixLength',
  'headers',
  'auth',
  'follow',
  'retry',
  'maxBytes',
  'protocol',
] as const

/** `onBody` takes what the server sends. */
export type DuplexOptions = Omit<SendOptions, (typeof httpOptions)[number]>

type Input = Iterable<string | Uint8Array> | AsyncIterable<string | Uint8Array>

const isInput = rule(
  'an array or a stream of strings or bytes',
  (value) =>
    !ArrayBuffer.isView(value) &&
    typeof value === 'object' &&
    value !== null &&
    (Symbol.iterator in value || Symbol.asyncIterator in value),
)

async function* buffersOf(input: Input): AsyncGenerator<Buffer> {
  for await (const piece of input) yield Buffer.from(piece)
}

/** Writes `input` to a bare connection as it comes, and resolves when the server closes. Unsent input is an error. */
export async function duplex(
  target: string,
  input: Input,
  options: DuplexOptions = {},
): Promise<{ warnings: Warning[] }> {
  isWord(target, 'target')
  isInput(input, 'input')
  sendOptions(options, 'options')
  const stray = httpOptions.find((name) => (options as SendOptions)[name] !== undefined)
  if (stray) throw usageError(`options.${stray} does not apply to a bare connection`, 'leave it out')
  const redactor = new Redactor(true)
  const notes: Note[] = []
  const delivery = new CallbackQueue(options, redactor)
  const listener: Listener = (event) => {
    redactor.listener(event)
    if (event.type === 'note') notes.push(event.note)
    return delivery.take(event, true)
  }
  try {
    const { byteStream } = await import('../client/engine/connection/byte-stream.ts')
    const route = await createEngine(options, redactor, notes).route({ target, connectionOnly: true })
    await byteStream({ ...route, listener, signal: options.signal, input: buffersOf(input) })
  } catch (error) {
    throw maskedError(error, redactor)
  }
  return { warnings: warningsOf(notes, redactor) }
}
