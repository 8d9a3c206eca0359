// --raw --duplex with no upgrade: stdin goes out as it comes, and the server's bytes are printed as they come.
import { byteStream } from '../../client/engine/connection/byte-stream.ts'
import type { Engine } from '../../client/engine/engine.ts'
import type { Route } from '../../client/engine/job.ts'
import { assign } from '../../client/settings/layers.ts'
import { usageError } from '../../core/errors.ts'
import { unreadable } from '../../core/files/input.ts'
import { destinationOf } from '../../features/tls/fleet/target-url.ts'
import { headBytes, type Request } from '../../wire/message/request.ts'
import { slicesOf } from '../../wire/transport/body-source.ts'
import { type StartTlsProtocol, withStartTls } from '../../wire/transport/tls/starttls.ts'
import { type Context, interruption } from '../context.ts'
import { typedInput } from '../duplex.ts'
import { viewsFrom } from '../output/views.ts'

/** These are about an HTTP request or its response. */
const httpFlags = `responses dry-run minimize fail follow retry har write-out dump-header max-bytes
  decompress docker-stream http2 http3 user bearer cookie-jar`.split(/\s+/)

async function routeFrom(engine: Engine, request: Request | undefined, context: Context): Promise<Route> {
  const [given] = context.operands
  const asked = context.flags.text('starttls') as StartTlsProtocol | undefined
  if (given === undefined && (asked || (!request && context.settings.unixSocket === undefined)))
    throw usageError('nothing says where to connect', 'give a target such as localhost:6379')
  const { target, starttls } =
    given && asked ? destinationOf(given, asked) : { target: given, starttls: asked }
  const overrides = starttls ? [assign('secure', true, '--starttls')] : []
  const route = await engine.route({ target, request, overrides, protocol: 'HTTP/1.1', connectionOnly: true })
  return starttls ? { ...route, connect: withStartTls(route.connect, starttls, route.endpoint.host) } : route
}

async function* inputFrom(opening: readonly Request[], context: Context): AsyncGenerator<Buffer> {
  for (const request of opening) yield* slicesOf([headBytes(request), ...request.body])
  try {
    yield* typedInput(context)
  } catch (error) {
    throw unreadable('on stdin', 'the input', error)
  }
}

/** `opening` is what -f gave, which goes out first. */
export async function run(engine: Engine, opening: readonly Request[], given: Context): Promise<number> {
  const stray = httpFlags.find((name) => given.flags.has(name))
  if (stray)
    throw usageError(`--${stray} needs HTTP, and --raw --duplex only passes bytes on`, `leave out --${stray}`)
  const route = await routeFrom(engine, opening[0], given)
  const context = { ...given, settings: { printRequest: false, ...route.settings } }
  const views = await viewsFrom({ isByteStream: true }, context)
  let failure: unknown
  await byteStream({
    ...route,
    listener: views.listener,
    signal: interruption(context),
    input: inputFrom(opening, context),
    isTyped: context.stdin().isTTY,
  }).catch((error: unknown) => (failure = error))
  await views.finish(failure)
  if (failure !== undefined) throw failure
  return 0
}
