// From flags to the client's options.
import { isIP } from 'node:net'
import type { Protocol } from '../core/events.ts'
import type { Destination } from '../engine/destination.ts'
import type { CookieStore, Policy } from '../engine/job.ts'
import type { Override } from '../transport/addresses.ts'
import type { Endpoint } from '../transport/endpoint.ts'
import { type Settled, settle } from './config.ts'
import type { Context } from './context.ts'
import { authFrom } from './credentials.ts'
import { credentialFlags, oauthFlags } from './flags/credentials.ts'
import { badValue, type FlagValues } from './flags/values.ts'

function overrideFrom(text: string): Override {
  const [, host, port, list] = /^(\[.*?\]|[^:]+):(\d+):(.+)$/s.exec(text) ?? []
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

export function isWebSocket(url: string | undefined, flags: FlagValues): boolean {
  return flags.has('websocket') || /^wss?:\/\//i.test(url ?? '')
}

async function policyWithoutAuth(endpoint: Endpoint, protocol: Protocol, context: Context): Promise<Policy> {
  const { flags } = context
  const maxRedirects = flags.integer('max-redirects')
  const proxied = flags.has('proxy') || flags.has('proxy-from-env')
  return {
    protocol,
    verbatimHeaders: flags.has('verbatim-headers'),
    timeoutMs: flags.duration('timeout'),
    timeEventStreams: flags.has('timeout'),
    maxTimeMs: flags.duration('max-time'),
    maxRedirects: flags.has('follow') ? maxRedirects : undefined,
    retry: {
      count: flags.integer('retry') ?? 0,
      delayMs: flags.duration('retry-delay') ?? 0,
      unsafe: flags.has('retry-unsafe'),
    },
    connect: {
      resolve: flags.list('resolve').map(overrideFrom),
      family: flags.has('ipv4') ? 4 : flags.has('ipv6') ? 6 : undefined,
      tls: endpoint.secure ? await (await import('./tls-settings.ts')).tlsFrom(context, protocol) : undefined,
      proxy: proxied ? await (await import('./proxy-settings.ts')).proxyFrom(endpoint, context) : undefined,
    },
  }
}

/** What is meant for the request's own origin, and for no other that it leads to. */
const confined = [
  ...[...credentialFlags.flags, ...oauthFlags.flags].map(({ name }) => name),
  'header',
  'sni',
  'pin',
  'alpn',
]

export async function policyElsewhere(
  endpoint: Endpoint,
  given: Context,
  protocol: Protocol = 'HTTP/1.1',
): Promise<Policy> {
  return policyWithoutAuth(endpoint, protocol, (await settle(endpoint, given, confined)).context)
}

/** One jar for each file, however many hosts use it. */
const jars = new Map<string, Promise<CookieStore>>()

async function openJar(path: string, { diagnostics }: Context): Promise<CookieStore> {
  const jar = await (await import('../engine/cookies/jar.ts')).CookieJar.open(path)
  for (const note of jar.notes) diagnostics.note(note)
  return jar
}

export function jarAt(path: string, context: Context): Promise<CookieStore> {
  const jar = jars.get(path) ?? openJar(path, context)
  jars.set(path, jar)
  return jar
}

export async function saveJars(): Promise<void> {
  for (const jar of jars.values()) await (await jar).save()
}

/** `userinfo` is the `user:password` of a URL. */
export async function policyFrom(
  endpoint: Endpoint,
  protocol: Protocol,
  userinfo: string | undefined,
  { context, given }: Settled,
): Promise<Policy> {
  const { flags } = context
  const jar = flags.text('cookie-jar')
  return {
    ...(await policyWithoutAuth(endpoint, protocol, context)),
    maxBytes: flags.size('max-bytes') || undefined,
    cookies: jar === undefined ? undefined : await jarAt(jar, context),
    auth: await authFrom(endpoint, userinfo, context, (other) => policyElsewhere(other, given)),
    elsewhere: async (next) => ({ connect: (await policyElsewhere(next, given, protocol)).connect }),
  }
}
