// From the flags of `onwire compare` to a plan for each target and protocol.

import { urlOf } from '../client/engine/destination.ts'
import type { Engine } from '../client/engine/engine.ts'
import type { Plan } from '../client/engine/job.ts'
import { usageError } from '../core/errors.ts'
import type { Protocol } from '../core/events.ts'
import { assertRepeatable } from '../features/load/repetition.ts'
import { buildRequest } from '../wire/message/build.ts'
import { findHeader, type Request, statedProtocol } from '../wire/message/request.ts'
import { splitUrl } from '../wire/message/url.ts'
import type { Context } from './context.ts'
import { badValue, type FlagValues } from './flags/values.ts'
import { planFor } from './plan.ts'
import { isWebSocket, readRequestInput } from './request-input.ts'

export interface Candidate {
  url: string
  protocol: Protocol
  plan: Plan
  /** Why the protocol cannot even be tried. */
  obstacle: string | undefined
}

const protocolNames = new Map<string, Protocol>([
  ['h1', 'HTTP/1.1'],
  ['h2', 'HTTP/2'],
  ['h3', 'HTTP/3'],
])

function protocolsFrom(flags: FlagValues, request: Request, targets: number): Protocol[] {
  const own = flags.has('raw') ? 'HTTP/1.1' : statedProtocol(request)
  if (!flags.has('protocols')) return targets > 1 ? [own] : [...protocolNames.values()]
  const names = flags.list('protocols').flatMap((list) => list.split(','))
  const protocols = names.map((name) => {
    const protocol = protocolNames.get(name.trim().toLowerCase())
    if (!protocol) throw badValue('protocols', name, 'h1, h2 and h3', 'write it as h1,h2')
    return protocol
  })
  return [...new Set(protocols)]
}

/** A file goes everywhere as written. A request built from a URL takes each target's host, and its path if it has one. */
function aimedAt(target: string | undefined, request: Request, flags: FlagValues): Request {
  if (target === undefined || request.file !== undefined) return request
  const url = splitUrl(target)
  const bare = buildRequest({ url, method: request.line.method, headers: [] })
  const chosen = flags.list('header').some((line) => /^host\s*:/i.test(line))
  const host = chosen ? undefined : findHeader(request, 'host')
  return {
    ...request,
    line: url.rest === '' ? request.line : bare.line,
    headers: request.headers.map((header) =>
      header === host ? (findHeader(bare, 'host') ?? header) : header,
    ),
  }
}

function obstacleToQuic({ endpoint, connect }: Plan): string | undefined {
  if (endpoint.unixSocket) return 'QUIC cannot use a Unix socket'
  if (connect.proxy) return 'QUIC cannot go through a proxy'
  if (!endpoint.secure) return 'QUIC needs TLS, and the target is plain text'
  return (connect.tls?.maxVersion ?? 'TLSv1.3') === 'TLSv1.3' ? undefined : 'QUIC needs TLS 1.3'
}

export async function candidatesFrom(engine: Engine, given: Context): Promise<Candidate[]> {
  const { flags } = given
  const named = [...given.operands, ...flags.list('target')]
  const targets = named.length > 0 ? named : [undefined]
  const input = await readRequestInput(targets[0], given)
  const [written, another] = input.requests
  if (!written || another)
    throw usageError('compare takes one request, but the file holds several', 'keep one request in the file')
  if ([...named, written.line.target].some((url) => isWebSocket(url, flags)))
    throw usageError('compare cannot open a WebSocket', 'use an http:// or https:// target')
  const protocols = protocolsFrom(flags, written, targets.length)
  if (flags.has('raw') && protocols.some((protocol) => protocol !== 'HTTP/1.1'))
    throw usageError(
      '--raw bytes can only be sent as HTTP/1',
      'leave out --raw, or compare several targets over h1',
    )
  if (targets.length * protocols.length < 2)
    throw usageError(
      'one protocol and one target leave nothing to compare',
      'name more in --protocols, or add a --target',
    )

  const candidates: Candidate[] = []
  for (const target of targets) {
    const request = aimedAt(target, written, flags)
    const planOver = (protocol: Protocol): Promise<Plan> =>
      planFor({ ...input, requests: [request] }, target, protocol, engine, given)
    const basis = await planOver(protocols.includes('HTTP/1.1') ? 'HTTP/1.1' : 'HTTP/2')
    assertRepeatable(basis, 'compare')
    for (const protocol of protocols) {
      const obstacle = protocol === 'HTTP/3' ? obstacleToQuic(basis) : undefined
      const plan = obstacle || protocol === basis.protocol ? basis : await planOver(protocol)
      candidates.push({ url: urlOf(request, plan.endpoint), protocol, plan, obstacle })
    }
  }
  return candidates
}
