// From the words and the stdin of `onwire grpc call` to its messages.
import { decodeText } from '../core/encoding.ts'
import { OnwireError, usageError } from '../core/errors.ts'
import { type InputKind, readText } from '../core/files/input.ts'
import { limits } from '../core/limits.ts'
import { encodeEach, JsonSplitter } from '../features/grpc/messages.ts'
import { type Channel, framed } from '../features/grpc/request.ts'
import type { RpcMethod, Schema } from '../features/grpc/schema.ts'
import { type Item, jsonOfItems, parseItems } from '../wire/message/items.ts'
import type { Request } from '../wire/message/request.ts'
import type { Context } from './context.ts'
import { nameOfInput, readInput, stdinIsRedirected } from './io/stdin.ts'

const messagesFile: InputKind = { what: 'the messages', maxBytes: limits.requestFileBytes }

export function itemsIn(words: readonly string[], { flags }: Context): Item[] {
  const items = parseItems(words, (path) => readText(path, messagesFile))
  if (items.some(({ kind }) => kind === 'query' || kind === 'file'))
    throw usageError('a gRPC call has no query and no uploads', 'write name=text, name:=JSON or Header:value')
  if (flags.has('data') && jsonOfItems(items) !== undefined)
    throw usageError('-d and the items both give the message', 'use one of them')
  return items
}

/** A stream that is given no messages reads them. So does any call whose stdin is a pipe or a file. */
export function readsStdin(
  items: readonly Item[],
  { clientStreams, input }: RpcMethod,
  { flags }: Context,
): boolean {
  if (flags.has('data')) return flags.text('data') === '@-'
  if (jsonOfItems(items) !== undefined) return false
  return clientStreams || (input !== 'google.protobuf.Empty' && stdinIsRedirected())
}

export async function messageText(
  items: readonly Item[],
  method: RpcMethod,
  context: Context,
): Promise<string> {
  const data = readsStdin(items, method, context) ? '@-' : context.flags.text('data')
  if (!data?.startsWith('@')) return data ?? jsonOfItems(items) ?? ''
  const path = data.slice(1)
  return decodeText(await readInput(path, messagesFile, context), nameOfInput(path))
}

/** Sends each message of stdin as soon as it is whole. The caller destroys stdin. */
export function liveMessages(
  channel: Channel,
  schema: Schema,
  method: RpcMethod,
  context: Context,
): Request['live'] {
  let isUsed = false
  const decoder = new TextDecoder('utf-8', { fatal: true })
  function decoded(bytes?: Buffer): string {
    try {
      return decoder.decode(bytes, { stream: bytes !== undefined })
    } catch {
      throw new OnwireError('bad-input', 'stdin is not UTF-8', {
        hint: 'save it to a file, and pass -d @FILE',
      })
    }
  }
  return async function* () {
    if (isUsed)
      throw usageError(
        'the call must be sent again, but stdin cannot be read twice',
        'pass the messages with -d',
      )
    isUsed = true
    if (context.stdin().isTTY) context.diagnostics.status('Type a JSON message on each line, then Ctrl+D.')
    const splitter = new JsonSplitter()
    let count = 0
    const encoded = async (texts: readonly string[]): Promise<Buffer> => {
      const messages = await encodeEach(schema, method, texts, count)
      count += messages.length
      return framed(channel, messages)
    }
    for await (const bytes of context.stdin() as AsyncIterable<Buffer>)
      yield encoded(splitter.push(decoded(bytes)))
    yield encoded([...splitter.push(decoded()), ...splitter.end()])
  }
}
