// From flags to the client's options.
import { isIP } from 'node:net'
import { withoutCredentials } from '../client/course.ts'
import type { Destination } from '../client/destination.ts'
import type { Policy } from '../client/job.ts'
import type { Protocol } from '../core/events.ts'
import type { Override } from '../transport/addresses.ts'
import type { ConnectOptions } from '../transport/connect.ts'
import type { Endpoint } from '../transport/endpoint.ts'
import type { Context } from './context.ts'
import { authFrom } from './credentials.ts'
import { badValue, type FlagValues } from './flag-values.ts'

function overrideFrom(text: string): Override {
  const [, host, port, list] = /^(\[.*?\]|[^:]+):(\d+):(.+)$/.exec(text) ?? []
  const addresses = list?.split(',').map((address) => address.replace(/^\[|\]$/g, ''))
  if (!host || !addresses?.every(isIP))
    throw badValue('resolve', text, 'HOST:PORT:ADDRESS', 'write it as example.com:443:127.0.0.1')
  return { host: host.toLowerCase().replace(/^\[|\]$/g, ''), port: Number(port), addresses }
}

/** The protocol that a flag asks for. */
export function protocolFrom(flags: FlagValues): Protocol | undefined {
  return flags.has('http3')
    ? 'HTTP/3'
    : flags.has('http2')
      ? 'HTTP/2'
      : flags.has('http1.1')
        ? 'HTTP/1.1'
        : undefined
}

export function destinationFrom(target: string | undefined, flags: FlagValues): Destination {
  const secure = flags.has('tls') || flags.has('http3') ? true : flags.has('no-tls') ? false : undefined
  return { target, unixSocket: flags.text('unix-socket'), secure }
}

async function connectFrom(
  endpoint: Endpoint,
  protocol: Protocol,
  context: Context,
): Promise<ConnectOptions> {
  const { flags } = context
  return {
    resolve: flags.list('resolve').map(overrideFrom),
    family: flags.has('ipv4') ? 4 : flags.has('ipv6') ? 6 : undefined,
    tls: endpoint.secure ? await (await import('./tls-settings.ts')).tlsFrom(context, protocol) : undefined,
  }
}

export async function policyFrom(endpoint: Endpoint, protocol: Protocol, context: Context): Promise<Policy> {
  const { flags } = context
  const maxRedirects = flags.integer('max-redirects')
  return {
    protocol,
    verbatimHeaders: flags.has('verbatim-headers'),
    timeoutMs: flags.duration('timeout'),
    maxTimeMs: flags.duration('max-time'),
    maxBytes: flags.size('max-bytes') || undefined,
    maxRedirects: flags.has('follow') ? maxRedirects : undefined,
    retry: {
      count: flags.integer('retry') ?? 0,
      delayMs: flags.duration('retry-delay') ?? 0,
      unsafe: flags.has('retry-unsafe'),
    },
    connect: await connectFrom(endpoint, protocol, context),
    auth: await authFrom(context),
    elsewhere: async (next) => withoutCredentials({ connect: await connectFrom(next, protocol, context) }),
  }
}

export function isWebSocket(url: string | undefined, flags: FlagValues): boolean {
  return flags.has('websocket') || /^wss?:\/\//i.test(url ?? '')
}
