// From a command line to a job: the requests, where they go and how.
import { endpointOf } from '../client/destination.ts'
import type { Job } from '../client/job.ts'
import { usageError } from '../core/errors.ts'
import type { Protocol } from '../core/events.ts'
import { asHttp1 } from '../message/edit.ts'
import { type Request, statedProtocol } from '../message/request.ts'
import type { Endpoint } from '../transport/endpoint.ts'
import type { Context } from './context.ts'
import { destinationFrom, isWebSocket, policyFrom, protocolFrom } from './policy.ts'
import { type Input, readRequestInput } from './request-input.ts'

export type Plan = Omit<Job, 'listener' | 'signal'>

/** HTTP/2 and HTTP/3 frame a body themselves, and take the authority from the target if need be. */
const http1Findings = ['body-without-length', 'missing-host']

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

export function protocolOf({ requests: [first] }: Input, { flags }: Context): Protocol {
  return protocolFrom(flags) ?? (first && !flags.has('raw') ? statedProtocol(first) : 'HTTP/1.1')
}

export async function planFor(
  input: Input,
  target: string | undefined,
  protocol: Protocol,
  context: Context,
): Promise<Plan> {
  const { flags, diagnostics } = context
  for (const note of input.notes)
    if (protocol === 'HTTP/1.1' || !http1Findings.includes(note.code)) diagnostics.note(note)
  const requests = protocol === 'HTTP/1.1' && !flags.has('raw') ? input.requests.map(asHttp1) : input.requests
  if (requests.length > 1 && flags.has('follow')) {
    diagnostics.note({
      level: 'notice',
      code: 'pipeline-not-redirected',
      message: '--follow does not apply to pipelined requests',
    })
  }
  const endpoint = endpointFor(requests[0], target, protocol, context)
  return { ...(await policyFrom(endpoint, protocol, context)), requests, endpoint }
}

export async function planFrom(target: string | undefined, context: Context): Promise<Plan> {
  const { flags } = context
  const input = await readRequestInput(target, context)
  const protocol = protocolOf(input, context)
  const websocket = isWebSocket(target ?? input.requests[0]?.line.target, flags)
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
  const plan = await planFor(input, target, protocol, context)
  return websocket ? (await import('./websocket.ts')).asWebSocket(plan, context) : plan
}
