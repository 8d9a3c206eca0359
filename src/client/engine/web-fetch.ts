// The standard fetch(), sent by the engine. It adds no Accept, User-Agent or other header of its own.

import { keepListening, onAbort } from '../../core/abort.ts'
import { OnwireError } from '../../core/errors.ts'
import { fanOut, type Listener, type ResponseHead, type WireEvent } from '../../core/events.ts'
import type { Eventual } from '../../core/eventual.ts'
import { KiB } from '../../core/limits.ts'
import type { BodyWriter } from '../../wire/codec/content/body-writer.ts'
import { decodedWriter } from '../../wire/codec/content/decompression.ts'
import { buildRequest } from '../../wire/message/build.ts'
import { headerLine } from '../../wire/message/edit.ts'
import type { HeaderLine, Request as Message } from '../../wire/message/request.ts'
import { splitUrl, type UrlParts } from '../../wire/message/url.ts'
import type { Settings } from '../settings/table.ts'
import type { Engine } from './engine.ts'
import { matchesIntegrity } from './integrity.ts'
import { jobOf, type Route } from './job.ts'
import { isRedirect } from './redirect.ts'

export interface WebFetchOptions {
  /** By default, the engine's own route to the URL's origin. */
  route?(origin: string): Eventual<Route>
  /** Sent with every request that has no header of the same name. */
  headers?: readonly HeaderLine[]
  /** Asked once for each call. */
  listener?(): Listener | undefined
}

const redirectStatuses = [301, 302, 303, 307, 308]
const nullBodyStatuses = [204, 205, 304]
const bufferedBytes = 64 * KiB
/** A program may put this fetch in its place. In the build, the name stands for what bin/load.js took at import. */
const nodeFetch = fetch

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

/** What the constructor of a Response cannot be told. */
type Source = Pick<Response, 'status' | 'url' | 'redirected'>

/** A member, and not a WeakMap's entry, so that it is found through a Proxy too. */
const sourceKey = Symbol('source')
type Described = Response & { [sourceKey]: Source }

/** As the members of Response are. */
const open = { enumerable: true, configurable: true }
const member = (name: keyof Source): PropertyDescriptor => ({
  ...open,
  get(this: Described) {
    return this[sourceKey][name]
  },
})

/** Made on first use, because naming Response loads Node's own fetch. */
let prototype: object | undefined

function described(response: Response, source: Source): Response {
  prototype ??= Object.create(Response.prototype, {
    status: member('status'),
    url: member('url'),
    redirected: member('redirected'),
    type: { ...open, value: 'basic' },
    clone: {
      ...open,
      writable: true,
      value(this: Described) {
        return described(Response.prototype.clone.call(this), this[sourceKey])
      },
    },
  })
  ;(response as Described)[sourceKey] = source
  return Object.setPrototypeOf(response, prototype ?? null)
}

function responseOf(
  { status, reason: statusText, headers }: ResponseHead,
  body: BodyStream | undefined,
  url: string,
  redirected: boolean,
): Response {
  // The Fetch Standard lets a status run to 999, but the constructor stops at 599.
  const response = new Response(body?.stream, { status: Math.min(status, 599), statusText })
  for (const field of headers) response.headers.append(field[0], field[1])
  return described(response, { status, url, redirected })
}

/** Controllers that have aborted nothing. Node takes longer to make one than to send a request. */
const spareControllers: AbortController[] = []
const mostSpare = 16

function newController(): AbortController {
  const controller = new AbortController()
  keepListening(controller.signal)
  return controller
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

function messageOf(
  request: Request,
  url: UrlParts,
  content: Buffer | undefined,
  shared: readonly HeaderLine[],
): Message {
  const headers: HeaderLine[] = []
  request.headers.forEach((value, name) => void headers.push(headerLine(name, value)))
  for (const header of shared) if (!request.headers.has(header.name)) headers.push(header)
  const { method } = request
  return buildRequest({
    url,
    method,
    headers,
    body: content ? [content] : /^(POST|PUT)$/.test(method) ? [] : undefined,
  })
}

const following = new WeakMap<Settings, Settings>()

function withFollow(settings: Settings, follow: boolean): Settings {
  if (!follow) return { ...settings, follow }
  const own = following.get(settings) ?? Object.assign({}, settings, { follow })
  following.set(settings, own)
  return own
}

export function webFetch(engine: Engine, options: WebFetchOptions = {}): typeof fetch {
  const { route: routeTo = (target) => engine.route({ target }), headers: shared = [] } = options

  function exchange(
    request: Request,
    origin: string,
    message: Message,
    signal: AbortSignal | undefined,
  ): Promise<Response> {
    return new Promise((resolve, reject) => {
      let stop: AbortController | undefined = spareControllers.pop() ?? newController()
      const body = new BodyStream(() => stop?.abort())
      const fail = (error: unknown): void => {
        reject(error)
        body.fail(error)
        stop?.abort()
      }
      const release = onAbort(signal, () => fail(signal?.reason))
      const listener = fanOut([
        engine.redactor.listener,
        options.listener?.(),
        responder(request, body, resolve),
      ])
      const send = async (controller: AbortController): Promise<void> => {
        try {
          const route = await routeTo(origin)
          signal?.throwIfAborted()
          const requests = [engine.withDefaultHeaders(message, route.settings)]
          const job = jobOf(Object.assign({}, route, { requests }), listener, controller.signal)
          job.settings = withFollow(route.settings, request.redirect === 'follow')
          await engine.send(job)
          body.close()
          stop = undefined
          if (!controller.signal.aborted && spareControllers.length < mostSpare)
            spareControllers.push(controller)
        } catch (error) {
          fail(signal?.aborted ? signal.reason : networkError(error))
        } finally {
          release()
        }
      }
      void send(stop)
    })
  }

  return async (input, init) => {
    // A Request follows the caller's signal only for as long as it is not collected.
    const signal = init?.signal ?? (input instanceof Request ? input.signal : undefined)
    const request = new Request(input, { ...init, signal: null })
    signal?.throwIfAborted()
    const scheme = request.url.slice(0, request.url.indexOf(':'))
    // These need no network.
    if (scheme === 'data' || scheme === 'blob') return nodeFetch(request, { signal })
    if (scheme !== 'http' && scheme !== 'https')
      throw networkError(new OnwireError('usage', `onwire does not speak the scheme ${scheme}:`))
    const url = splitUrl(request.url)
    // As in URL's `search`, an empty query is none.
    if (url.rest.indexOf('?') === url.rest.length - 1) url.rest = url.rest.slice(0, -1)
    const content = request.body ? Buffer.from(await request.arrayBuffer()) : undefined
    const message = messageOf(request, url, content, shared)
    const response = await exchange(request, `${scheme}://${url.authority}`, message, signal)
    return request.integrity ? verified(response, request.integrity) : response
  }
}
