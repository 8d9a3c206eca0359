// From settings to TLS options, with the files that they name read.
import { existsSync, openSync, writeSync } from 'node:fs'
import type { SecureVersion } from 'node:tls'
import { reasonOf, usageError } from '../../../core/errors.ts'
import type { Host } from '../../../core/host.ts'
import { Secret } from '../../../core/secret.ts'
import { readRoots } from '../../../wire/transport/tls/certificate-file.ts'
import type { Identity, TlsOptions } from '../../../wire/transport/tls/options.ts'
import { DefaultRoots } from '../../../wire/transport/tls/roots.ts'
import { nameOf, type ResolvedSettings } from '../../settings/layers.ts'
import type { TlsVersion } from '../../settings/rows/tls.ts'
import type { Settings } from '../../settings/table.ts'
import type { Resources } from '../resources.ts'

/** Whom to trust, which holds for an https proxy as for the origin. */
export async function trustOptions(
  resolved: ResolvedSettings,
  resources: Resources,
): Promise<Pick<TlsOptions, 'verify' | 'ca' | 'roots'>> {
  const { verify = true, ca } = resolved.values
  const read = (): string[] | undefined =>
    ca?.flatMap((path) => readRoots(path, nameOf(resolved, 'ca'), resources.host.files))
  const given = ca && (await resources.once(['roots', ca], read))
  if (given && nameOf(resolved, 'ca') !== 'SSL_CERT_FILE') return { verify, ca: given }
  const roots = await resources.once(['default roots', ca], () => new DefaultRoots(resources.host.env, given))
  return { verify, ca: given, roots }
}

/** `FILE[:PASS]`. Either may hold a colon, so the file is the longest start that exists. */
function splitCert(text: string): [path: string, passphrase?: string] {
  if (existsSync(text) || /^pkcs11:/i.test(text)) return [text]
  // curl's form, in which a backslash keeps a colon in the name.
  const [, escaped = '', passphrase] = /^((?:\\[:\\]|[^:])*)(?::(.*))?$/s.exec(text) ?? []
  const name = escaped.replace(/\\([:\\])/g, '$1')
  if (name !== escaped && existsSync(name)) return [name, passphrase]
  const colons = [...text.matchAll(/(?<!^[a-z](?=:[\\/])):/gi)].map(({ index }) => index)
  const colon = colons.findLast((index) => existsSync(text.slice(0, index))) ?? colons[0]
  return colon === undefined ? [text] : [text.slice(0, colon), text.slice(colon + 1)]
}

async function readIdentity(
  text: string,
  settings: Settings,
  { host, redactor }: Resources,
): Promise<Identity> {
  const [cert, attached] = splitCert(text)
  const { key, passphrase = attached } = settings
  if (attached) redactor.add(attached)
  const { loadIdentity } = await import('../../../wire/transport/tls/identity.ts')
  return loadIdentity({
    cert,
    key,
    read: (path) => host.files.read(path, { what: path === cert ? 'the certificate file' : 'the key file' }),
    passphrase: passphrase === undefined ? undefined : new Secret(passphrase),
    ask: () => host.ask(`Passphrase for ${key ?? cert}: `, { secret: true }),
  })
}

/** The variable is often set for a whole shell, so a log that cannot be written stops no request. */
function openKeyLog(path: string, host: Host): TlsOptions['keyLog'] {
  const warn = (error: unknown): void => {
    const message = `cannot write TLS secrets to ${path} (SSLKEYLOGFILE): ${reasonOf(error)}`
    host.note({ level: 'warning', code: 'key-log-failed', message })
  }
  try {
    const file = openSync(path, 'a', 0o600)
    const message = `writing TLS secrets to ${path} (SSLKEYLOGFILE): its readers can decrypt this traffic`
    host.note({ level: 'notice', code: 'key-log', message })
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

function nodeVersion(version: TlsVersion | undefined): SecureVersion | undefined {
  return version === '1.0' ? 'TLSv1' : version && `TLSv${version}`
}

export async function tlsOptions(resolved: ResolvedSettings, resources: Resources): Promise<TlsOptions> {
  const { host, dryRun } = resources
  const { tlsMin, tlsMax, ciphers, alpn, pins = [], sni, cert, key, passphrase, keyLogFile } = resolved.values
  if (tlsMin && tlsMax && tlsMin > tlsMax) {
    const message = `${nameOf(resolved, 'tlsMin')} ${tlsMin} is newer than ${nameOf(resolved, 'tlsMax')} ${tlsMax}`
    throw usageError(message, 'change one of them')
  }
  // OpenSSL reads a name only up to a NUL, and so would check another one.
  const control = sni
    ?.match(/\p{Cc}/u)?.[0]
    .charCodeAt(0)
    .toString(16)
    .toUpperCase()
  if (control)
    throw usageError(
      `the name for TLS holds the control character U+${control.padStart(4, '0')}`,
      `remove it from ${nameOf(resolved, 'sni')}`,
    )
  const options: TlsOptions = {
    ...(await trustOptions(resolved, resources)),
    minVersion: nodeVersion(tlsMin),
    maxVersion: nodeVersion(tlsMax),
    ciphers,
    alpn,
    pins,
    sni,
    demanded: resolved.values.secure,
    legacyRenegotiation: resolved.values.legacyRenegotiation,
  }
  if (resolved.values.tlsFrames) options.watch = {}
  if (cert !== undefined)
    options.identity = await resources.once(['identity', cert, key, passphrase], () =>
      readIdentity(cert, resolved.values, resources),
    )
  if (keyLogFile && !dryRun)
    options.keyLog = await resources.once(['key log', keyLogFile], () => openKeyLog(keyLogFile, host))
  return options
}
