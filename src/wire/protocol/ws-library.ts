// The parts of `ws` that frame messages on a socket of our own. It exports them, but without types.
import type { Writable } from 'node:stream'
import * as ws from 'ws'
import { type OnwireError, reasonOf, systemCode } from '../../core/errors.ts'
import type { ResponseHead } from '../../core/events.ts'
import { fieldValues } from '../../core/fields.ts'
import { limits } from '../../core/limits.ts'
import { formatSize } from '../../core/units.ts'
import { malformed, pastLimit } from '../codec/errors.ts'
import { fieldsOf, type Request } from '../message/request.ts'
import { badHandshake } from './websocket-handshake.ts'

export interface Deflate {
  accept(offers: unknown): unknown
  cleanup(): void
}

export type Extensions = { 'permessage-deflate'?: Deflate }
type Done = (error?: Error) => void

export interface FrameSink {
  destroyed: boolean
  cork(): void
  uncork(): void
  write(bytes: Buffer | string, done?: Done): void
}

export interface Sender {
  send(data: Buffer, options: { binary: boolean; compress: boolean; fin: true; mask: true }, done: Done): void
  pong(data: Buffer, mask: true, done?: Done): void
  close(code: number | undefined, reason: string, mask: true, done?: Done): void
}

interface Framing {
  Receiver: new (options: {
    extensions: Extensions
    maxPayload: number
    maxFragments: number
    maxBufferedChunks: number
  }) => Writable
  Sender: new (sink: FrameSink, extensions: Extensions) => Sender
  PerMessageDeflate: new (options: { maxPayload: number }) => Deflate
  extension: { parse(header: string): Record<string, unknown> }
}

export const framing = ws as unknown as Framing

export function negotiate(request: Request, head: ResponseHead): Extensions {
  const chosen = fieldValues(head.headers, 'sec-websocket-extensions').join(', ')
  if (chosen === '') return {}
  const offered = fieldValues(fieldsOf(request), 'sec-websocket-extensions').join(', ')
  try {
    const { 'permessage-deflate': parameters, ...others } = framing.extension.parse(chosen)
    if (Object.keys(others).length > 0) throw new Error('onwire reads only permessage-deflate')
    if (!offered.includes('permessage-deflate')) throw new Error('the request did not offer it')
    const deflate = new framing.PerMessageDeflate({ maxPayload: limits.messageBytes })
    deflate.accept(parameters)
    return { 'permessage-deflate': deflate }
  } catch (error) {
    throw badHandshake(`the server chose the extension "${chosen}": ${reasonOf(error)}`)
  }
}

export function frameFault(error: Error): [closeCode: number, OnwireError] {
  const code = systemCode(error)
  if (/LENGTH|TOO_MANY/.test(code) && !code.includes('CONTROL')) {
    const limit = code.includes('LENGTH')
      ? formatSize(limits.messageBytes)
      : `${limits.messageFragments} pieces`
    return [1009, pastLimit(`a WebSocket message is over the limit of ${limit}`)]
  }
  const problem = error.message.replace('Invalid WebSocket frame: ', '')
  return [code.includes('UTF8') ? 1007 : 1002, malformed(`the server sent a bad WebSocket frame: ${problem}`)]
}
