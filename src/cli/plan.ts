// From a command line to a plan: the requests, where they go and how.

import type { Engine } from '../client/engine/engine.ts'
import type { Plan } from '../client/engine/job.ts'
import { type Assignment, assign, turnOff } from '../client/settings/layers.ts'
import { schemeFlags } from '../client/settings/rows/credentials.ts'
import { usageError } from '../core/errors.ts'
import type { Protocol } from '../core/events.ts'
import { statedProtocol } from '../wire/message/request.ts'
import { splitUrl } from '../wire/message/url.ts'
import { type Literal, planLiteral } from '../workspace/plan.ts'
import { platformIn } from '../workspace/registries.ts'
import type { Context } from './context.ts'
import { isWebSocket, readRequestInput } from './request-input.ts'

/** A login in the URL beats the config's. Only --user beats it. */
export function loginIn(target: string | undefined, { flags }: Context): Assignment[] {
  const userinfo = target === undefined ? undefined : splitUrl(target).userinfo
  if (userinfo === undefined || flags.has('user')) return []
  const rival = [...schemeFlags, 'raw'].find((name) => flags.has(name))
  if (rival)
    throw usageError(`the credentials in the URL and --${rival} contradict each other`, 'use one of them')
  return [assign('userinfo', userinfo, 'the URL'), ...schemeFlags.flatMap(turnOff)]
}

function protocolStatedIn({ requests: [first] }: Literal, { flags }: Context): Protocol {
  return first && !flags.has('raw') ? statedProtocol(first) : 'HTTP/1.1'
}

/** `protocol` beats the flags, the config and the request line. */
export async function planFor(
  input: Literal,
  target: string | undefined,
  protocol: Protocol | undefined,
  engine: Engine,
  context: Context,
): Promise<Plan> {
  const { flags, diagnostics } = context
  const plan = await planLiteral(input, engine, {
    target,
    protocol,
    raw: flags.has('raw'),
    overrides: loginIn(target, context),
    note: (note) => diagnostics.note(note),
  })
  return { ...plan, rawStream: flags.has('docker-stream') ? () => {} : undefined }
}

async function resuming(plan: Plan, { flags }: Context): Promise<Plan> {
  const [path = '-', [request, another]] = [flags.text('output'), plan.requests]
  if (flags.text('continue-at') !== '-' || path === '-' || !request || another)
    throw usageError('-C resumes one download at the end of its file', 'write -C - -o FILE')
  const { askingFrom } = await import('../client/engine/resume.ts')
  const { sizeOnDisk } = await import('../core/files/appended-file.ts')
  return { ...plan, requests: [askingFrom(sizeOnDisk(path), request)] }
}

export async function planFrom(given: string | undefined, engine: Engine, context: Context): Promise<Plan> {
  const { flags, settings } = context
  const takesPath = platformIn(settings) || (flags.has('unix-socket') && given?.startsWith('/'))
  const platform = takesPath ? await import('./platform.ts') : undefined
  const target = platform && given !== undefined ? await platform.withBase(given, engine, context) : given
  const input = await readRequestInput(target, context)
  if (platform)
    input.requests = await Promise.all(
      input.requests.map((request) => platform.withPlatformHeaders(request, context)),
    )
  const command = await platform?.remoteCommandOf(input.requests[0], context)
  const websocket = command !== undefined || isWebSocket(target ?? input.requests[0]?.line.target, flags)
  if (!websocket && (flags.has('message') || flags.has('max-messages')))
    throw usageError(
      '--message and --max-messages need a WebSocket',
      'add --websocket, or use a ws:// target',
    )
  // A protocol in the config is not meant for a WebSocket.
  const protocol = websocket ? (settings.protocol ?? protocolStatedIn(input, context)) : undefined
  const plan = await planFor(input, target, protocol, engine, context)
  if (plan.protocol !== 'HTTP/1.1' && (websocket || flags.has('wire')))
    throw usageError(
      `${websocket ? 'a WebSocket' : '--wire'} needs HTTP/1, but this request is for ${plan.protocol}`,
      'pass --http1.1',
    )
  if (flags.has('continue-at')) return resuming(plan, context)
  if (!websocket) return plan
  const upgrading = (await import('./websocket.ts')).asWebSocket(plan, context)
  return command ? (await import('./duplex.ts')).asRemoteCommand(upgrading, command, context) : upgrading
}
