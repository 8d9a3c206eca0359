import { existsSync, openSync, writeSync } from 'node:fs'
import type { SecureVersion } from 'node:tls'
import { reasonOf, usageError } from '../core/errors.ts'
import type { Protocol } from '../core/events.ts'
import { readBytes } from '../core/input.ts'
import { Secret } from '../core/secret.ts'
import { certificatesIn, readRoots } from '../transport/tls/certificate-file.ts'
import type { Identity, TlsOptions } from '../transport/tls/options.ts'
import type { Context } from './context.ts'
import { badValue, type FlagValues } from './flags/values.ts'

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

/** `FILE[:PASS]`. Either may hold a colon, so the file is the longest start that exists. */
function splitCert(text: string): [path: string, passphrase?: string] {
  if (existsSync(text)) return [text]
  const colons = [...text.matchAll(/(?<!^[a-z](?=:[\\/])):/gi)].map(({ index }) => index)
  const colon = colons.findLast((index) => existsSync(text.slice(0, index))) ?? colons[0]
  return colon === undefined ? [text] : [text.slice(0, colon), text.slice(colon + 1)]
}

async function load(text: string, context: Context): Promise<Identity> {
  const { flags, diagnostics } = context
  const [cert, attached] = splitCert(text)
  const key = flags.text('key')
  const passphrase = flags.text('pass') ?? attached
  for (const each of [passphrase, attached]) if (each) diagnostics.redactor.add(each)
  const { loadIdentity } = await import('../transport/tls/identity.ts')
  return loadIdentity({
    cert,
    key,
    passphrase: passphrase === undefined ? undefined : new Secret(passphrase),
    async ask() {
      const { ask } = await import('./io/prompt.ts')
      const answer = await ask(`Passphrase for ${key ?? cert}: `, { secret: true }, context)
      if (answer) diagnostics.redactor.add(answer)
      return answer
    },
  })
}

/** The same flags give the same object, so a passphrase is asked for once and connections are reused. */
const identities = new Map<string, Promise<Identity>>()

function identityFrom(context: Context): Promise<Identity> | undefined {
  const [cert, ...others] = ['cert', 'key', 'pass'].map((name) => context.flags.text(name))
  if (cert === undefined) return undefined
  const key = JSON.stringify([cert, ...others])
  const identity = identities.get(key) ?? load(cert, context)
  identities.set(key, identity)
  return identity
}

/** Whom to trust, which holds for an https proxy as for the origin. */
export function trustFrom(context: Context): Pick<TlsOptions, 'verify' | 'ca'> {
  return { verify: !context.flags.has('no-verify'), ca: rootsFrom(context) }
}

const versions: Record<string, SecureVersion> = {
  '1.0': 'TLSv1',
  '1.1': 'TLSv1.1',
  '1.2': 'TLSv1.2',
  '1.3': 'TLSv1.3',
}

function offerFrom(flags: FlagValues): Pick<TlsOptions, 'minVersion' | 'maxVersion' | 'ciphers' | 'alpn'> {
  const [min = '', max = '', ciphers, names] = ['tls-min', 'tls-max', 'ciphers', 'alpn'].map((name) =>
    flags.text(name),
  )
  if (max && min > max)
    throw usageError(`--tls-min ${min} is newer than --tls-max ${max}`, 'change one of them')
  if (ciphers?.trim() === '')
    throw badValue('ciphers', ciphers, 'a list of ciphers', 'list them with `openssl ciphers`')
  const alpn = names === '' ? [] : names?.split(',').map((name) => name.trim())
  // RFC 7301 §3.1 gives a name one length byte. Node reports the chosen one as Latin-1.
  if (alpn?.some((name) => !/^[ -~]{1,255}$/.test(name)))
    throw badValue('alpn', names ?? '', 'names of 1 to 255 ASCII characters', 'write it as h2,http/1.1')
  return { minVersion: versions[min], maxVersion: versions[max], ciphers, alpn }
}

function pinFrom(text: string): string {
  const hash = /^sha256\/\/([A-Za-z0-9+/]{43})=?$/.exec(text.trim())?.[1]
  if (hash) return `${hash}=`
  throw badValue('pin', text, 'sha256// and a SHA-256 hash in base64', "--dump-tls shows a server's pin")
}

let keyLog: { write: TlsOptions['keyLog'] } | undefined

/** The variable is often set for a whole shell, so a log that cannot be written stops no request. */
function openKeyLog(path: string, { diagnostics }: Context): TlsOptions['keyLog'] {
  const warn = (error: unknown): void => {
    const message = `cannot write TLS secrets to ${path} (SSLKEYLOGFILE): ${reasonOf(error)}`
    diagnostics.note({ level: 'warning', code: 'key-log-failed', message })
  }
  try {
    const file = openSync(path, 'a', 0o600)
    const message = `writing TLS secrets to ${path} (SSLKEYLOGFILE): its readers can decrypt this traffic`
    diagnostics.note({ level: 'notice', code: 'key-log', message })
    return (line) => {
      try {
        writeSync(file, line)
      } catch (error) {
        warn(error)
      }
    }
  } catch (error) {
    warn(error)
    return undefined
  }
}

function keyLogFrom(context: Context): TlsOptions['keyLog'] {
  const path = context.env.SSLKEYLOGFILE
  if (!path || context.flags.has('dry-run')) return undefined
  keyLog ??= { write: openKeyLog(path, context) }
  return keyLog.write
}

export async function tlsFrom(context: Context, protocol: Protocol): Promise<TlsOptions> {
  const { flags, env } = context
  return {
    ...trustFrom(context),
    ...offerFrom(flags),
    pins: flags.list('pin').flatMap((list) => list.split(';').map(pinFrom)),
    identity: await identityFrom(context),
    extraCa: protocol === 'HTTP/3' ? extraRoots(env) : undefined,
    sni: flags.text('sni'),
    keyLog: keyLogFrom(context),
  }
}
