// The standard fetch(), sent by the engine. It adds no Accept, User-Agent or other header of its own.

import { onAbort } from '../../core/abort.ts'
import { OnwireError } from '../../core/errors.ts'
import { fanOut, type Listener, type ResponseHead, type WireEvent } from '../../core/events.ts'
import { KiB } from '../../core/limits.ts'
import type { BodyWriter } from '../../wire/codec/content/body-writer.ts'
import { decodedWriter } from '../../wire/codec/content/decompression.ts'
import { buildRequest } from '../../wire/message/build.ts'
import { headerLine } from '../../wire/message/edit.ts'
import type { HeaderLine } from '../../wire/message/request.ts'
import { splitUrl } from '../../wire/message/url.ts'
import type { Engine } from './engine.ts'
import { matchesIntegrity } from './integrity.ts'
import type { Route } from './job.ts'
import { isRedirect } from './redirect.ts'

export interface WebFetchOptions {
  /** By default, the engine's own route to the URL's origin. */
  route?(url: URL): Route | Promise<Route>
  /** Sent with every request that has no header of the same name. */
  headers?: readonly HeaderLine[]
  /** Asked once for each call. */
  listener?(): Listener | undefined
}

const redirectStatuses = [301, 302, 303, 307, 308]
const nullBodyStatuses = [204, 205, 304]
const bufferedBytes = 64 * KiB
/** Taken now, since a program may put this fetch in its place. */
const nodeFetch = globalThis.fetch

/** Callers of fetch() know a network failure by its class. The cause is the OnwireError. */
function networkError(cause: unknown): TypeError {
  return new TypeError(`fetch failed: ${cause instanceof Error ? cause.message : String(cause)}`, { cause })
}

/** A body that is read from the network no faster than its reader takes it. */
class BodyStream implements BodyWriter {
  readonly stream: ReadableStream<Uint8Array>
  #controller: ReadableStreamDefaultController<Uint8Array> | undefined
  #pause: Promise<void> | undefined
  #wake = (): void => {}

  constructor(cancel: () => void) {
    this.stream = new ReadableStream<Uint8Array>(
      {
        start: (controller) => {
          this.#controller = controller
        },
        pull: () => this.#resume(),
        cancel: () => {
          this.#detach()
          cancel()
        },
      },
      { highWaterMark: bufferedBytes, size: (chunk) => chunk.length },
    )
  }

  write(bytes: Buffer): Promise<void> | undefined {
    this.#controller?.enqueue(new Uint8Array(bytes))
    if ((this.#controller?.desiredSize ?? 1) > 0) return undefined
    this.#pause ??= new Promise((resolve) => {
      this.#wake = resolve
    })
    return this.#pause
  }

  /** The outcome of the whole send decides between `close` and `fail`. */
  end(): void {}

  close(): void {
    this.#detach()?.close()
  }

  fail(error: unknown): void {
    this.#detach()?.error(error)
  }

  #detach(): ReadableStreamDefaultController<Uint8Array> | undefined {
    const controller = this.#controller
    this.#controller = undefined
    this.#resume()
    return controller
  }

  #resume(): void {
    this.#pause = undefined
    this.#wake()
  }
}

function responseOf(
  head: ResponseHead,
  body: BodyStream | undefined,
  url: string,
  redirected: boolean,
): Response {
  const headers = head.headers.map(([name, value]): [string, string] => [name, value])
  const { status, reason: statusText } = head
  // The Fetch Standard lets a status run to 999, but the constructor stops at 599.
  const response = new Response(body?.stream, { status: Math.min(status, 599), statusText, headers })
  const described = (each: Response): Response =>
    Object.defineProperties(each, {
      status: { value: status },
      type: { value: 'basic' },
      url: { value: url },
      redirected: { value: redirected },
      clone: { value: () => described(Response.prototype.clone.call(each)) },
    })
  return described(response)
}

/** Settles `answer` at the final head, and then feeds `body`. */
function responder(request: Request, body: BodyStream, answer: (response: Response) => void): Listener {
  let [url, redirected] = [request.url, false]
  let writer: BodyWriter | undefined
  return (event: WireEvent) => {
    if (event.type === 'body') return writer?.write(event.bytes)
    if (event.type === 'start' && event.cause === 'redirect') [url, redirected] = [event.url, true]
    if (event.type === 'end' && writer && !event.error) {
      if (!event.truncated) return writer.end(true)
      body.fail(networkError(new OnwireError('limit-exceeded', 'the body is longer than its size limit')))
    }
    if (event.type !== 'head' || event.superseded) return undefined
    const { status, headers } = event.head
    if (request.redirect === 'error' && redirectStatuses.includes(status))
      throw new OnwireError('redirect-refused', `the server redirected, and redirect is "error"`)
    // A redirect that is final was refused, and the send is about to say why.
    if (request.redirect === 'follow' && isRedirect(event.head)) return undefined
    const isEmpty = request.method === 'HEAD' || nullBodyStatuses.includes(status)
    // The Fetch Standard leaves a body in an unknown coding as it is.
    if (!isEmpty) writer = decodedWriter(headers, body)
    return answer(responseOf(event.head, isEmpty ? undefined : body, url.replace(/#.*/s, ''), redirected))
  }
}

/** The caller sees no byte until the whole body has been checked. */
async function verified(response: Response, integrity: string): Promise<Response> {
  if (response.body && matchesIntegrity(new Uint8Array(await response.clone().arrayBuffer()), integrity))
    return response
  throw networkError(new OnwireError('check-failed', 'the body does not match its integrity hash'))
}

export function webFetch(engine: Engine, options: WebFetchOptions = {}): typeof fetch {
  const { route: routeTo = (url) => engine.route({ target: url.origin }), headers: shared = [] } = options
  return async (input, init) => {
    // A Request follows the caller's signal only for as long as it is not collected.
    const signal = init?.signal ?? (input instanceof Request ? input.signal : undefined)
    const request = new Request(input, { ...init, signal: null })
    signal?.throwIfAborted()
    const url = new URL(request.url)
    // These need no network.
    if (/^(data|blob):$/.test(url.protocol)) return nodeFetch(request, { signal })
    if (!/^https?:$/.test(url.protocol))
      throw networkError(new OnwireError('usage', `onwire does not speak the scheme ${url.protocol}`))
    const content = request.body ? [Buffer.from(await request.arrayBuffer())] : undefined
    const own: HeaderLine[] = []
    request.headers.forEach((value, name) => void own.push(headerLine(name, value)))
    const message = buildRequest({
      url: splitUrl(url.origin + url.pathname + url.search),
      method: request.method,
      headers: [...own, ...shared.filter(({ name }) => !request.headers.has(name))],
      body: content ?? (/^(POST|PUT)$/.test(request.method) ? [] : undefined),
    })
    const response = await new Promise<Response>((resolve, reject) => {
      const stop = new AbortController()
      const body = new BodyStream(() => stop.abort())
      const fail = (error: unknown): void => {
        reject(error)
        body.fail(error)
        stop.abort()
      }
      const release = onAbort(signal, () => fail(signal?.reason))
      const listeners = [engine.redactor.listener, options.listener?.(), responder(request, body, resolve)]
      const send = async (): Promise<void> => {
        const route = await routeTo(url)
        signal?.throwIfAborted()
        await engine.send({
          ...route,
          settings: { ...route.settings, follow: request.redirect === 'follow' },
          requests: [engine.withDefaultHeaders(message, route.settings)],
          listener: fanOut(listeners.filter((each) => each !== undefined)),
          signal: stop.signal,
        })
        body.close()
      }
      send()
        .catch((error: unknown) => fail(signal?.aborted ? signal.reason : networkError(error)))
        .finally(release)
    })
    return request.integrity ? verified(response, request.integrity) : response
  }
}
