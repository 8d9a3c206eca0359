// The parts of `ws` that frame messages on a socket of our own. It exports them, but without types.
import type { Writable } from 'node:stream'
import * as ws from 'ws'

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
