// Stands between the client and any transport, and sees each JSON-RPC message.
import {
  isJSONRPCErrorResponse,
  type JSONRPCMessage,
  SdkHttpError,
  type Transport,
  type TransportSendOptions,
} from '@modelcontextprotocol/client'
import type { FrameFacts } from '../../core/events.ts'
import { tryParseJson } from '../../core/json.ts'
import { unmarked, wireText } from './digits.ts'

export interface TapObserver {
  /** May add to the options. */
  sent(message: JSONRPCMessage): TransportSendOptions | undefined
  received(message: JSONRPCMessage): void
  failed(error: Error): void
  closed(): void
}

export function frameOf(message: JSONRPCMessage, direction: FrameFacts['direction']): FrameFacts {
  const text = wireText(JSON.stringify(message))
  return {
    direction,
    kind: 'JSON-RPC',
    stream: null,
    flags: [],
    length: Buffer.byteLength(text),
    details: [text],
  }
}

export const methodNotFound = -32601

/** From 2026-07-28 on, an unknown method is a 404 with that error. The package takes it for a wrong URL. */
function unknownMethodIn(error: unknown, request: JSONRPCMessage): JSONRPCMessage | undefined {
  if (!(error instanceof SdkHttpError && error.status === 404)) return undefined
  if (!('id' in request && 'method' in request) || /^(initialize|server\/discover)$/.test(request.method))
    return undefined
  const answer: unknown = tryParseJson(String(error.data.text))
  return isJSONRPCErrorResponse(answer) && answer.error.code === methodNotFound
    ? { ...answer, id: request.id }
    : undefined
}

export class Tap implements Transport {
  onclose?: () => void
  onerror?: (error: Error) => void
  onmessage?: Transport['onmessage']
  readonly hasPerRequestStream: boolean | undefined
  readonly #inner: Transport
  readonly #observer: TapObserver

  constructor(inner: Transport, observer: TapObserver, isStdio: boolean) {
    this.#inner = inner
    this.#observer = observer
    this.hasPerRequestStream = inner.hasPerRequestStream
    // The package knows stdio by these two, and then takes silence after server/discover for an older server.
    if (isStdio) Object.assign(this, { stderr: null, pid: null })
    inner.onmessage = (message, extra) => {
      observer.received(message)
      this.onmessage?.(unmarked(message, Number), extra)
    }
    inner.onerror = (error) => {
      observer.failed(error)
      this.onerror?.(error)
    }
    inner.onclose = () => {
      observer.closed()
      this.onclose?.()
    }
  }

  start(): Promise<void> {
    return this.#inner.start()
  }

  send(message: JSONRPCMessage, options?: TransportSendOptions): Promise<void> {
    return this.#inner
      .send(message, { ...options, ...this.#observer.sent(message) })
      .catch((error: unknown) => {
        const answer = unknownMethodIn(error, message)
        if (!answer) throw error
        this.#inner.onmessage?.(answer)
      })
  }

  close(): Promise<void> {
    return this.#inner.close()
  }

  setProtocolVersion(version: string): void {
    this.#inner.setProtocolVersion?.(version)
  }
}
