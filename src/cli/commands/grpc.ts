import type { Engine } from '../../client/engine/engine.ts'
import { parseHeader } from '../../client/settings/rows/message.ts'
import { valueOrDefault } from '../../client/settings/table.ts'
import { OnwireError, usageError } from '../../core/errors.ts'
import { fanOut, type Listener } from '../../core/events.ts'
import { toByteString } from '../../core/fields.ts'
import { tryParseObject } from '../../core/json.ts'
import { excerpt } from '../../core/printable.ts'
import { closest } from '../../core/suggestion.ts'
import { sendCall } from '../../features/grpc/call.ts'
import { catalogOf, formatCatalog } from '../../features/grpc/catalog.ts'
import { encodeMessages } from '../../features/grpc/messages.ts'
import { Reflection } from '../../features/grpc/reflection.ts'
import { type CallPlan, type Channel, callPlan, httpUrlOf } from '../../features/grpc/request.ts'
import { type RpcMethod, Schema } from '../../features/grpc/schema.ts'
import { rootOfFiles } from '../../features/grpc/sources.ts'
import { standardRoot } from '../../features/grpc/standard.ts'
import { jsonText } from '../../report/formats/json.ts'
import { writeTrailers } from '../../report/terminal/response-view.ts'
import { buildRequest } from '../../wire/message/build.ts'
import { headerLine } from '../../wire/message/edit.ts'
import type { Item } from '../../wire/message/items.ts'
import { fieldsOf } from '../../wire/message/request.ts'
import { splitUrl } from '../../wire/message/url.ts'
import { type Context, interruption, readerGone } from '../context.ts'
import { createEngine } from '../engine.ts'
import { grpcCommand } from '../flags/grpc.ts'
import { isRepeated } from '../flags/measuring.ts'
import { itemsIn, liveMessages, messageText, readsStdin } from '../grpc-input.ts'
import { viewsFrom } from '../output/views.ts'
import { loginIn } from '../plan.ts'

interface Session {
  engine: Engine
  channel: Channel
  signal: AbortSignal
  context: Context
}

const usages = new Map([
  ['list', 'TARGET [SERVICE]'],
  ['call', 'TARGET SERVICE/METHOD [ITEM...]'],
  ['health', 'TARGET [SERVICE]'],
])

async function channelTo(
  target: string,
  items: readonly Item[],
  engine: Engine,
  context: Context,
): Promise<Channel> {
  const { flags, settings } = context
  const route = await engine.route({
    target,
    overrides: loginIn(target, context),
    // A protocol in the config is meant for plain requests.
    protocol: settings.protocol ?? (settings.grpcWeb ? undefined : 'HTTP/2'),
  })
  const given = [
    ...flags.list('header').map((text) => parseHeader(toByteString(text), '-H')),
    ...items.flatMap(({ kind, name, value }) =>
      kind === 'header' ? headerLine(name, toByteString(value.trim())) : [],
    ),
  ]
  const request = engine.withDefaultHeaders(
    buildRequest({ url: splitUrl(target), headers: given }),
    route.settings,
  )
  engine.redactor.learn(fieldsOf(request))
  return { route, headers: request.headers, prefix: request.line.target.replace(/\/$/, '') }
}

function schemaOf({ engine, channel, signal }: Session): Schema {
  return new Schema(
    rootOfFiles(channel.route.settings, engine.host.files) ?? new Reflection(engine, { channel, signal }),
  )
}

async function list(only: string | undefined, session: Session): Promise<number> {
  const { flags, stdout } = session.context
  const stray = grpcCommand.groups
    .slice(0, 3)
    .flatMap((group) => group.flags)
    .find(
      ({ name, setting }) =>
        flags.has(name) &&
        !/^(json|header)$/.test(name) &&
        (!setting || /^(timing|print-request)$/.test(name)),
    )
  if (stray) throw usageError(`--${stray.name} is not for onwire grpc list`, 'leave it out')
  const services = await catalogOf(schemaOf(session), only)
  await stdout.write(flags.has('json') ? jsonText({ version: 1, services }) : formatCatalog(services, stdout))
  return 0
}

/** `judge` reads the one message of the answer. */
async function perform(
  plan: CallPlan,
  schema: Schema,
  method: RpcMethod,
  { engine, signal, context: given }: Session,
  judge?: (json: string) => OnwireError | undefined,
): Promise<number> {
  const { flags, stdout } = given
  const { settings } = plan
  if (isRepeated(flags)) {
    if (judge)
      throw usageError('onwire grpc health checks once', 'to repeat it, call grpc.health.v1.Health/Check')
    if (!method.isIdempotent && !settings.retryUnsafe)
      throw usageError(
        `${method.name} is not marked as idempotent, and would be called many times`,
        'pass --retry-unsafe if it is safe to repeat',
      )
    const repeated = { ...plan, settings: { ...settings, fail: true, retryUnsafe: true } }
    return (await import('./repeat.ts')).repeat(repeated, engine, { ...given, settings })
  }
  if (method.serverStreams && settings.timeoutMs === undefined) {
    // A stream may be silent for as long as it likes, once it has a connection.
    const connectTimeoutMs = settings.connectTimeoutMs ?? valueOrDefault(settings, 'timeoutMs')
    plan.settings = { ...settings, timeoutMs: 0, connectTimeoutMs }
  }
  // Reflection has paid for the connection, which these views are meant to show.
  if (
    settings.timing ||
    ['dump-frames', 'hexdump', 'write-out', 'json', 'har'].some((name) => flags.has(name))
  )
    engine.closeIdle()
  const views = await viewsFrom(plan, {
    ...given,
    settings,
    request: plan.requests[0],
    flags: flags.withSwitch('body'),
  })
  let answer = ''
  const own: Listener = (event) => {
    if (event.type === 'body' && judge) answer += event.bytes.toString()
    if (event.type !== 'trailers' || !flags.has('include')) return undefined
    stdout.endLine()
    return writeTrailers(event.trailers, stdout)
  }
  const listener = fanOut([views.listener, own])
  const skipWireEvents =
    given.diagnostics.verbosity !== 'verbose' && !flags.has('dump-frames') && !flags.has('hexdump')
  let failure: unknown
  try {
    failure =
      (await sendCall(engine, {
        plan,
        schema,
        method,
        streamAs: 'lines',
        listener,
        signal,
        skipWireEvents,
      })) ?? judge?.(answer)
  } catch (error) {
    const isEnough =
      signal.reason === readerGone && error instanceof OnwireError && error.code === 'interrupted'
    if (!isEnough) failure = error
  }
  await engine.save().catch((error: unknown) => (failure ??= error))
  await views.finish(failure)
  if (failure !== undefined) throw failure
  return 0
}

async function call(name: string, items: readonly Item[], session: Session): Promise<number> {
  const { channel, context } = session
  const { protocol, settings } = channel.route
  const schema = schemaOf(session)
  const method = await schema.method(name)
  const canStream =
    method.clientStreams && protocol === 'HTTP/2' && !settings.grpcWeb && !isRepeated(context.flags)
  if (canStream && readsStdin(items, method, context)) {
    const plan = callPlan(channel, method.name, [], liveMessages(channel, schema, method, context))
    return perform(plan, schema, method, session).finally(() => context.stdin().destroy())
  }
  const messages = await encodeMessages(schema, method, await messageText(items, method, context))
  return perform(callPlan(channel, method.name, messages), schema, method, session)
}

async function health(service: string, session: Session): Promise<number> {
  if (session.context.flags.has('data'))
    throw usageError('--data is not for onwire grpc health', 'leave it out')
  const schema = new Schema(standardRoot('health'))
  const method = await schema.method('grpc.health.v1.Health/Check')
  const plan = callPlan(session.channel, method.name, [
    await schema.encode(method.input, { service }, 'the name'),
  ])
  return perform(plan, schema, method, session, (json) => {
    const status = tryParseObject(json)?.status ?? 'UNKNOWN'
    if (status === 'SERVING') return undefined
    return new OnwireError('check-failed', `the health of ${service || 'the server'} is ${status}`)
  })
}

export async function run(context: Context): Promise<number> {
  const { flags } = context
  const [action = '', ...words] = context.operands
  if (!usages.has(action)) {
    const meant = closest(action, usages.keys())
    throw usageError(
      `${excerpt(action)} is not an action of onwire grpc`,
      meant ? `did you mean ${meant}?` : 'use list, call or health, before the target',
    )
  }
  const usage = `usage: onwire grpc ${action} ${usages.get(action)}`
  const needsNoTarget =
    flags.has('unix-socket') || (action === 'list' && (flags.has('proto') || flags.has('protoset')))
  const target = needsNoTarget && !words[0]?.includes(':') ? 'http://localhost' : words.shift()
  const name = words.shift()
  if (target === undefined) throw usageError('the target is missing', usage)
  if (name === undefined && action === 'call') throw usageError('the method is missing', usage)
  if (words.length > 0 && action !== 'call') throw usageError('too many arguments', usage)
  const items = itemsIn(words, context)
  const engine = await createEngine(context)
  try {
    const channel = await channelTo(httpUrlOf(target), items, engine, context)
    const signal = interruption(context, (flags.text('output') ?? '-') !== '-')
    const session = { engine, channel, signal, context }
    if (action === 'list') return await list(name, session)
    return await (action === 'call' ? call(name ?? '', items, session) : health(name ?? '', session))
  } finally {
    engine.close()
  }
}
