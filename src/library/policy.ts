// From a caller's options to the client's.
import { type AuthServices, authenticatorFor } from '../client/auth-spec.ts'
import { withoutCredentials } from '../client/course.ts'
import type { Policy } from '../client/job.ts'
import { parseProxy } from '../client/proxy-url.ts'
import { OnwireError } from '../core/errors.ts'
import { Secret } from '../core/secret.ts'
import type { Masker } from '../report/masker.ts'
import type { ConnectOptions } from '../transport/connect.ts'
import type { TlsOptions } from '../transport/tls-options.ts'
import type { ConnectionOptions } from './options.ts'

const defaultRedirects = 10
const defaultRetryDelayMs = 1000

async function rootsIn(paths: readonly string[]): Promise<string[]> {
  const { readRoots } = await import('../transport/certificate-file.ts')
  return paths.flatMap((path) => readRoots(path, 'options.tls.ca'))
}

async function tlsOf({ tls = {} }: ConnectionOptions, masker: Masker): Promise<TlsOptions> {
  const { verify = true, ca, cert, key, sni } = tls
  if (tls.passphrase) masker.add(tls.passphrase)
  const passphrase = tls.passphrase === undefined ? undefined : new Secret(tls.passphrase)
  return {
    verify,
    sni,
    ca: ca === undefined ? undefined : await rootsIn([ca].flat()),
    identity: cert
      ? await (await import('../transport/identity.ts')).loadIdentity({ cert, key, passphrase })
      : undefined,
  }
}

async function connectOf(options: ConnectionOptions, masker: Masker): Promise<ConnectOptions> {
  const proxy = options.proxy === undefined ? undefined : parseProxy(options.proxy, 'options.proxy')
  const tls = await tlsOf(options, masker)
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
export async function policyOf(options: ConnectionOptions, masker: Masker): Promise<Policy> {
  const { timeoutMs, maxTimeMs, maxBytes, follow, maxRedirects = defaultRedirects, retry } = options
  return {
    timeoutMs,
    timeEventStreams: timeoutMs !== undefined,
    maxTimeMs,
    maxBytes,
    maxRedirects: follow ? maxRedirects : undefined,
    retry: retry && { ...retry, delayMs: retry.delayMs ?? defaultRetryDelayMs },
    connect: await connectOf(options, masker),
  }
}

/** Tokens are kept in memory only, and nobody can be asked to sign in. */
export function authServices(options: ConnectionOptions, masker: Masker): AuthServices {
  return {
    env: options.env ?? {},
    async reach() {
      const policy = await policyOf({ ...options, unixSocket: undefined }, masker)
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

export async function authOf(options: ConnectionOptions, masker: Masker): Promise<Policy['auth']> {
  return options.auth && authenticatorFor(options.auth, 'options.auth', authServices(options, masker))
}
