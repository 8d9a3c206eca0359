import { existsSync } from 'node:fs'
import type { Protocol } from '../core/events.ts'
import { readBytes } from '../core/input.ts'
import { certificatesIn, readRoots } from '../transport/certificate-file.ts'
import type { TlsOptions } from '../transport/tls-options.ts'
import type { Context } from './context.ts'

/** Read once however many requests use them. The same list also lets their connections be reused. */
const rootsByFiles = new Map<string, string[]>()

function rootsFrom({ flags, env }: Context): string[] | undefined {
  const source = flags.has('ca-cert') ? '--ca-cert' : 'SSL_CERT_FILE'
  const files = flags.has('ca-cert') ? flags.list('ca-cert') : env.SSL_CERT_FILE ? [env.SSL_CERT_FILE] : []
  if (files.length === 0) return undefined
  const roots = rootsByFiles.get(files.join('\0')) ?? files.flatMap((path) => readRoots(path, source))
  rootsByFiles.set(files.join('\0'), roots)
  return roots
}

/** Node has already warned at start-up if the file is unusable. */
function extraRoots({ NODE_EXTRA_CA_CERTS: path }: NodeJS.ProcessEnv): string[] | undefined {
  if (!path || !existsSync(path)) return undefined
  const roots =
    rootsByFiles.get(path) ?? certificatesIn(readBytes(path, { what: 'the NODE_EXTRA_CA_CERTS file' }), path)
  if (roots.length > 0) rootsByFiles.set(path, roots)
  return roots
}

export async function tlsFrom(context: Context, protocol: Protocol): Promise<TlsOptions> {
  const { flags, env } = context
  return {
    verify: !flags.has('no-verify'),
    ca: rootsFrom(context),
    extraCa: protocol === 'HTTP/3' ? extraRoots(env) : undefined,
    sni: flags.text('sni'),
  }
}
