// From a command line to a job: the requests, where they go and how.

import { usageError } from '../core/errors.ts'
import type { Protocol } from '../core/events.ts'
import { endpointOf } from '../engine/destination.ts'
import type { Job } from '../engine/job.ts'
import { asHttp1 } from '../message/edit.ts'
import { type Request, statedProtocol } from '../message/request.ts'
import { splitUrl } from '../message/url.ts'
import type { Endpoint } from '../transport/endpoint.ts'
import { type Settled, settle, withConfigHeaders } from './config.ts'
import type { Context } from './context.ts'
import { schemeFlags } from './flags/credentials.ts'
import { destinationFrom, isWebSocket, policyFrom, protocolFrom } from './policy.ts'
import { type Input, readRequestInput } from './request-input.ts'

export type Plan = Omit<Job, 'listener' | 'signal'>

/** HTTP/2 and HTTP/3 frame a body themselves, and take the authority from the target if need be. */
const http1Findings = ['body-without-length', 'missing-host']

function userinfoOf(target: string | undefined): string | undefined {
  return target === undefined ? undefined : splitUrl(target).userinfo
}

/** A dry run needs no destination, so a request with no Host can still be seen. */
function endpointFor(
  request: Request | undefined,
  target: string | undefined,
  protocol: Protocol,
  { flags }: Context,
): Endpoint {
  const destination = destinationFrom(target, flags)
  try {
    return endpointOf(
      request,
      protocol === 'HTTP/3' ? { ...destination, secure: destination.secure ?? true } : destination,
    )
  } catch (error) {
    if (flags.has('dry-run') && target === undefined) return { host: 'localhost', port: 80, secure: false }
    throw error
  }
}

/** The config's settings for the host that the request goes to. */
export async function settleFor(
  request: Request | undefined,
  target: string | undefined,
  given: Context,
): Promise<Settled> {
  const userinfo = userinfoOf(target)
  const rival =
    userinfo !== undefined && [...schemeFlags.slice(1), 'raw'].find((name) => given.flags.has(name))
  if (rival)
    throw usageError(`the credentials in the URL and --${rival} contradict each other`, 'use one of them')
  const unwanted = userinfo === undefined || given.flags.has('user') ? [] : schemeFlags
  return settle(endpointFor(request, target, 'HTTP/1.1', given), given, unwanted)
}

export async function planFor(
  input: Input,
  target: string | undefined,
  protocol: Protocol,
  settled: Settled,
): Promise<Plan> {
  const { context } = settled
  const { flags, diagnostics } = context
  for (const note of input.notes)
    if (protocol === 'HTTP/1.1' || !http1Findings.includes(note.code)) diagnostics.note(note)
  const requests = input.requests.map((request) =>
    withConfigHeaders(protocol === 'HTTP/1.1' && !flags.has('raw') ? asHttp1(request) : request, settled),
  )
  if (requests.length > 1 && flags.has('follow')) {
    diagnostics.note({
      level: 'notice',
      code: 'pipeline-not-redirected',
      message: '--follow does not apply to pipelined requests',
    })
  }
  const endpoint = endpointFor(requests[0], target, protocol, context)
  return { ...(await policyFrom(endpoint, protocol, userinfoOf(target), settled)), requests, endpoint }
}

/** The context that comes back has the config's settings among its flags. */
export async function planFrom(
  target: string | undefined,
  given: Context,
): Promise<{ plan: Plan; context: Context }> {
  const input = await readRequestInput(target, given)
  const [first] = input.requests
  const websocket = isWebSocket(target ?? first?.line.target, given.flags)
  const settled = await settleFor(first, target, given)
  const { context } = settled
  const { flags } = context
  const protocol =
    protocolFrom(websocket ? given.flags : flags) ??
    (first && !flags.has('raw') ? statedProtocol(first) : 'HTTP/1.1')
  if (protocol !== 'HTTP/1.1' && (websocket || flags.has('wire'))) {
    throw usageError(
      `${websocket ? 'a WebSocket' : '--wire'} needs HTTP/1, but this request is for ${protocol}`,
      'pass --http1.1',
    )
  }
  if (!websocket && (flags.has('message') || flags.has('max-messages'))) {
    throw usageError(
      '--message and --max-messages need a WebSocket',
      'add --websocket, or use a ws:// target',
    )
  }
  const plan = await planFor(input, target, protocol, settled)
  return { plan: websocket ? (await import('./websocket.ts')).asWebSocket(plan, context) : plan, context }
}
