// From a caller's options to the client's.

import { OnwireError } from '../core/errors.ts'
import { Secret } from '../core/secret.ts'
import { type AuthServices, authenticatorFor } from '../engine/credentials/authenticators.ts'
import { withoutCredentials } from '../engine/follow-up.ts'
import type { Policy } from '../engine/job.ts'
import { parseProxy } from '../engine/proxy-url.ts'
import type { Redactor } from '../engine/redactor.ts'
import type { ConnectOptions } from '../transport/connect.ts'
import type { TlsOptions } from '../transport/tls/options.ts'
import type { ConnectionOptions } from './options.ts'

const defaultRedirects = 10
const defaultRetryDelayMs = 1000

async function rootsIn(paths: readonly string[]): Promise<string[]> {
  const { readRoots } = await import('../transport/tls/certificate-file.ts')
  return paths.flatMap((path) => readRoots(path, 'options.tls.ca'))
}

async function tlsOf({ tls = {} }: ConnectionOptions, redactor: Redactor): Promise<TlsOptions> {
  const { verify = true, ca, cert, key, sni } = tls
  if (tls.passphrase) redactor.add(tls.passphrase)
  const passphrase = tls.passphrase === undefined ? undefined : new Secret(tls.passphrase)
  return {
    verify,
    sni,
    ca: ca === undefined ? undefined : await rootsIn([ca].flat()),
    identity: cert
      ? await (await import('../transport/tls/identity.ts')).loadIdentity({ cert, key, passphrase })
      : undefined,
  }
}

async function connectOf(options: ConnectionOptions, redactor: Redactor): Promise<ConnectOptions> {
  const proxy = options.proxy === undefined ? undefined : parseProxy(options.proxy, 'options.proxy')
  const tls = await tlsOf(options, redactor)
  return {
    tls,
    proxy: proxy && !options.unixSocket ? { ...proxy, tls: { verify: tls.verify, ca: tls.ca } } : undefined,
    resolve: options.resolve?.map(({ host, port, addresses }) => ({
      host: host.toLowerCase().replace(/^\[|\]$/g, ''),
      port,
      addresses: [...addresses],
    })),
  }
}

/** All but the protocol and the login. */
export async function policyOf(options: ConnectionOptions, redactor: Redactor): Promise<Policy> {
  const { timeoutMs, maxTimeMs, maxBytes, follow, maxRedirects = defaultRedirects, retry } = options
  return {
    timeoutMs,
    timeEventStreams: timeoutMs !== undefined,
    maxTimeMs,
    maxBytes,
    maxRedirects: follow ? maxRedirects : undefined,
    retry: retry && { ...retry, delayMs: retry.delayMs ?? defaultRetryDelayMs },
    connect: await connectOf(options, redactor),
  }
}

/** Tokens are kept in memory only, and nobody can be asked to sign in. */
export function authServices(options: ConnectionOptions, redactor: Redactor): AuthServices {
  return {
    env: options.env ?? {},
    async reach() {
      const policy = await policyOf({ ...options, unixSocket: undefined }, redactor)
      return { ...policy, ...withoutCredentials(policy) }
    },
    tell() {
      throw new OnwireError(
        'credentials-unavailable',
        'this login needs a person, and the library asks nobody',
        {
          hint: 'use the client credentials grant, or pass a bearer token',
        },
      )
    },
  }
}

export async function authOf(options: ConnectionOptions, redactor: Redactor): Promise<Policy['auth']> {
  return options.auth && authenticatorFor(options.auth, 'options.auth', authServices(options, redactor))
}
