// Makes a call. Its listener is told of the real exchange, but with the messages of the answer as JSON.
import type { Engine } from '../../client/engine/engine.ts'
import { sendFailure } from '../../collection/verdict.ts'
import { OnwireError, unlessThrown } from '../../core/errors.ts'
import {
  type Backpressure,
  both,
  type Listener,
  type ResponseHead,
  type WireEvent,
} from '../../core/events.ts'
import type { Field } from '../../core/fields.ts'
import { type GrpcFrame, GrpcFrameReader, grpcFramingOf, messageIn } from '../../wire/codec/grpc/framing.ts'
import { numberedJson } from '../../wire/codec/grpc/numbered.ts'
import { grpcStatusOf } from '../../wire/codec/grpc/status.ts'
import type { CallPlan } from './request.ts'
import { type RpcMethod, Schema } from './schema.ts'
import { standardRoot } from './standard.ts'

export interface Call {
  plan: CallPlan
  schema: Schema
  method: RpcMethod
  /** The form of the body when the server streams. */
  streamAs: 'lines' | 'array'
  listener: Listener
  signal: AbortSignal | undefined
  skipWireEvents?: boolean
}

type BodyEvent = Extract<WireEvent, { type: 'body' }>

/** Rewrites the events of one send. It keeps their order while a message waits for the type of an Any. */
class Transcoder {
  count = 0
  readonly frames: GrpcFrameReader = new GrpcFrameReader()
  readonly #call: Call
  readonly #isArray: boolean
  /** Those of the answer, if it is gRPC. */
  #headers: readonly Field[] | undefined
  #waiting: Promise<void> | undefined
  /** The latest piece of the body waits for a type, and not only for the listener. */
  #isAsking = false

  constructor(call: Call) {
    this.#call = call
    this.#isArray = call.method.serverStreams && call.streamAs === 'array'
  }

  readonly listener: Listener = (event) => {
    if (!this.#waiting) return this.#take(event)
    const kept = 'bytes' in event ? { ...event, bytes: Buffer.from(event.bytes) } : event
    const take = (): Backpressure => this.#take(kept)
    return this.#wait(event.type === 'end' ? this.#waiting.finally(take) : this.#waiting.then(take))
  }

  #wait(work: Promise<void>): Promise<void> {
    const waiting = work.then(() => {
      if (this.#waiting === waiting) this.#waiting = undefined
    })
    this.#waiting = waiting
    return waiting
  }

  #take(event: WireEvent): Backpressure {
    const { listener, method } = this.#call
    if (event.type === 'head' && !event.superseded && grpcFramingOf(event.head.headers)) {
      this.#headers = event.head.headers
      const type = method.serverStreams && !this.#isArray ? 'application/x-ndjson' : 'application/json'
      const headers = this.#headers
        .filter(([name]) => !/^content-length$/i.test(name))
        .map(([name, value]): Field => [name, /^content-type$/i.test(name) ? type : value])
      return listener({ ...event, head: { ...event.head, headers } })
    }
    if (!this.#headers) return listener(event)
    if (event.type === 'body') {
      const work = this.#decode(this.frames.push(event.bytes), event)
      return this.#isAsking && !this.#waiting && work ? this.#wait(work) : work
    }
    if (event.type !== 'end' || !this.#isArray) return listener(event)
    const bytes = Buffer.from(this.count === 0 ? '[]\n' : ']\n')
    return both(
      listener({ type: 'body', bytes, time: event.time, exchange: event.exchange }),
      listener(event),
    )
  }

  #decode(frames: Iterable<GrpcFrame>, event: BodyEvent): Backpressure {
    const { schema, method } = this.#call
    const lines: string[] = []
    const iterator = frames[Symbol.iterator]()
    this.#isAsking = false
    try {
      for (let next = iterator.next(); !next.done; next = iterator.next()) {
        const message = messageIn(next.value, this.#headers ?? [])
        const json = message && schema.decode(method.output, message)
        if (typeof json === 'string') lines.push(json)
        else if (json) {
          json.catch(() => {})
          const rest = Array.from({ [Symbol.iterator]: () => iterator }, ({ flags, payload }) => ({
            flags,
            payload: Buffer.from(payload),
          }))
          this.#isAsking = true
          return json.then((line) => both(this.#show([...lines, line], event), this.#decode(rest, event)))
        }
      }
    } catch (error) {
      Promise.resolve(this.#show(lines, event)).catch(() => {})
      throw error
    }
    return this.#show(lines, event)
  }

  #show(lines: readonly string[], event: BodyEvent): Backpressure {
    if (lines.length === 0) return undefined
    const text = this.#isArray ? `${this.count === 0 ? '[' : ','}${lines.join(',')}` : `${lines.join('\n')}\n`
    this.count += lines.length
    return this.#call.listener({ ...event, bytes: Buffer.from(text) })
  }
}

/** A line for each of the messages that come with a status. */
async function detailsOf(head: ResponseHead, schema: Schema): Promise<string[]> {
  const encoded = grpcStatusOf(head)?.details
  if (!encoded) return []
  const root = standardRoot('status')
  const status = unlessThrown(() =>
    root.lookupType('google.rpc.Status').decode(Buffer.from(encoded, 'base64')),
  )
  const { details = [] } = (status ?? {}) as { details?: { typeUrl: string; value: Uint8Array }[] }
  const standard = new Schema(root)
  const lines: string[] = []
  for (const { typeUrl, value } of details) {
    const [name, bytes] = [typeUrl.slice(typeUrl.lastIndexOf('/') + 1), Buffer.from(value)]
    // The status matters more than a failure to look up its details.
    const isOwn = await schema.findType(name).catch(() => undefined)
    const owner = isOwn ? schema : (await standard.findType(name)) && standard
    lines.push(`${name}: ${owner?.tryDecode(name, bytes) ?? numberedJson(bytes) ?? bytes.toString('base64')}`)
  }
  return lines
}

/** Gives why the server refused the call, if it did. A failed transfer throws. */
export async function sendCall(engine: Engine, call: Call): Promise<OnwireError | undefined> {
  const { plan, schema, method, signal, skipWireEvents } = call
  const transcoder = new Transcoder(call)
  const heads = await engine.send({ ...plan, listener: transcoder.listener, signal, skipWireEvents })
  const failure = sendFailure(plan, heads)
  for (const head of heads) failure?.evidence.push(...(await detailsOf(head, schema)))
  if (failure) return failure
  transcoder.frames.end()
  if (method.serverStreams || transcoder.count === 1) return undefined
  throw new OnwireError(
    'malformed-response',
    `${method.name} answers with one message, but ${transcoder.count} came`,
    {
      hint: "check that the schema is the server's",
    },
  )
}
