import { readRoots } from '../transport/certificate-file.ts'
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

export async function tlsFrom(context: Context): Promise<TlsOptions> {
  const { flags } = context
  return { verify: !flags.has('no-verify'), ca: rootsFrom(context), sni: flags.text('sni') }
}
