// The messages that a person writes: JSON Lines, or objects one after another on any number of lines.
import { parseJson } from '../../collection/query/json-value.ts'
import { OnwireError, usageError } from '../../core/errors.ts'
import { limits } from '../../core/limits.ts'
import { formatSize } from '../../core/units.ts'
import type { RpcMethod, Schema } from './schema.ts'

/** Cuts text into JSON values, without judging them. */
export class JsonSplitter {
  #held = ''
  #depth = 0
  #inString = false
  #escaped = false

  push(text: string): string[] {
    const values: string[] = []
    let start = 0
    for (let at = 0; at < text.length; at++) {
      const character = text[at]
      if (this.#escaped) this.#escaped = false
      else if (this.#inString && character !== '\n') {
        this.#escaped = character === '\\'
        this.#inString = character !== '"'
      } else if (character === '"') this.#inString = true
      else if (character === '{' || character === '[') this.#depth++
      else if (
        character === '}' || character === ']'
          ? --this.#depth <= 0
          : character === '\n' && (this.#depth === 0 || this.#inString)
      ) {
        this.#held += text.slice(start, at + 1)
        values.push(...this.end())
        start = at + 1
      }
    }
    this.#held += text.slice(start)
    if (this.#held.length <= 2 * limits.grpcMessageBytes) return values
    throw new OnwireError(
      'input-too-large',
      `a message is over the limit of ${formatSize(limits.grpcMessageBytes)}`,
    )
  }

  end(): string[] {
    const value = this.#held.trim()
    ;[this.#held, this.#depth, this.#inString] = ['', 0, false]
    return value === '' ? [] : [value]
  }
}

export function splitMessages(text: string): string[] {
  const splitter = new JsonSplitter()
  return [...splitter.push(text), ...splitter.end()]
}

/** `before` counts the messages of the stream that were sent already. */
export async function encodeEach(
  schema: Schema,
  { input, clientStreams }: RpcMethod,
  texts: readonly string[],
  before: number = 0,
): Promise<Uint8Array[]> {
  const messages: Uint8Array[] = []
  for (const text of texts) {
    const what = clientStreams ? `message ${before + messages.length + 1}` : 'the message'
    const json = await parseJson(text)
    if (json === undefined)
      throw new OnwireError('bad-input', `${what} is not JSON`, { hint: 'write it as {"name": "value"}' })
    messages.push(await schema.encode(input, json, what))
  }
  return messages
}

/** All the messages of a call. With no text, a method that takes one gets an empty one. */
export async function encodeMessages(schema: Schema, method: RpcMethod, text: string): Promise<Uint8Array[]> {
  const texts = splitMessages(text)
  if (method.clientStreams) return encodeEach(schema, method, texts)
  if (texts.length > 1 && texts.every((each) => /^\{.*\}$/s.test(each)))
    throw usageError(`${method.name} takes one message, and ${texts.length} were given`, 'keep one')
  return encodeEach(schema, method, [text.trim() || '{}'])
}
