// From flags to the client's options.
import { isIP } from 'node:net'
import { withoutCredentials } from '../client/course.ts'
import type { Destination } from '../client/destination.ts'
import type { Policy } from '../client/job.ts'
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

export function destinationFrom(target: string | undefined, flags: FlagValues): Destination {
  const secure = flags.has('tls') ? true : flags.has('no-tls') ? false : undefined
  return { target, unixSocket: flags.text('unix-socket'), secure }
}

async function connectFrom(endpoint: Endpoint, context: Context): Promise<ConnectOptions> {
  const { flags } = context
  return {
    resolve: flags.list('resolve').map(overrideFrom),
    family: flags.has('ipv4') ? 4 : flags.has('ipv6') ? 6 : undefined,
    tls: endpoint.secure ? await (await import('./tls-settings.ts')).tlsFrom(context) : undefined,
  }
}

export async function policyFrom(endpoint: Endpoint, context: Context): Promise<Policy> {
  const { flags } = context
  const maxRedirects = flags.integer('max-redirects')
  return {
    timeoutMs: flags.duration('timeout'),
    maxTimeMs: flags.duration('max-time'),
    maxBytes: flags.size('max-bytes') || undefined,
    maxRedirects: flags.has('follow') ? maxRedirects : undefined,
    retry: {
      count: flags.integer('retry') ?? 0,
      delayMs: flags.duration('retry-delay') ?? 0,
      unsafe: flags.has('retry-unsafe'),
    },
    connect: await connectFrom(endpoint, context),
    auth: await authFrom(context),
    elsewhere: async (next) => withoutCredentials({ connect: await connectFrom(next, context) }),
  }
}
