// The certificates that are trusted when --ca-cert names none: Node's roots and the system's.
import { readdirSync, readFileSync, statSync } from 'node:fs'
import { delimiter, join } from 'node:path'
import nodeTls from 'node:tls'
import { unlessThrown } from '../../../core/errors.ts'
import type { PeerCertificate } from '../../../core/events.ts'
import type { Environment } from '../../../core/host.ts'
import { certificatesIn } from './certificate-file.ts'
import type { TlsOptions } from './options.ts'
import { RootIndex } from './path.ts'

/** Debian, Fedora, openSUSE, then Alpine and the BSDs. A system has one bundle, often under several names. */
export const bundles: readonly string[] = [
  '/etc/ssl/certs/ca-certificates.crt',
  '/etc/pki/tls/certs/ca-bundle.crt',
  '/etc/ssl/ca-bundle.pem',
  '/etc/ssl/cert.pem',
]
const { getCACertificates } = nodeTls as { getCACertificates?(type: 'system' | 'extra'): string[] }
const systemFolder = '/etc/ssl/certs'
const hashedName = /^[\da-f]{8}\.\d+$/

/** As in OpenSSL, a part of the store that cannot be read holds nothing. */
function inFile(path: string | undefined): string[] {
  return (
    unlessThrown(() => (path && statSync(path).isFile() ? certificatesIn(readFileSync(path), path) : [])) ??
    []
  )
}

function inFolder(folder: string, names: RegExp = /^/): string[] {
  return (
    unlessThrown(() =>
      readdirSync(folder).flatMap((name) => (names.test(name) ? inFile(join(folder, name)) : [])),
    ) ?? []
  )
}

function inOsStore(hasFolders: boolean): string[] {
  // Only Node itself, from 22.15, reads these two stores along with their trust settings.
  if (getCACertificates && /^(darwin|win32)$/.test(process.platform)) return getCACertificates('system')
  const bundle = bundles.reduce<string[]>((found, path) => (found.length > 0 ? found : inFile(path)), [])
  return hasFolders ? bundle : [...bundle, ...inFolder(systemFolder, hashedName)]
}

/**
 * Loading the system's store would slow every cold request. So a handshake starts without it, and only a
 * chain that fails is looked up there. The TLS library then judges a second handshake, with what was found.
 */
export class DefaultRoots {
  readonly #env: Environment
  readonly #file: readonly string[] | undefined
  readonly #found = new Map<string, readonly string[]>()
  #initial: readonly string[] | undefined
  #all: RootIndex | undefined

  /** `file` holds the certificates of SSL_CERT_FILE, which stand in for Node's roots and the OS store. */
  constructor(env: Environment, file?: readonly string[]) {
    this.#env = env
    this.#file = file
  }

  /** What a first handshake trusts. Before 22.15, Node does not say what NODE_EXTRA_CA_CERTS added. */
  get initial(): readonly string[] {
    const path = this.#env.NODE_EXTRA_CA_CERTS
    this.#initial ??= this.#file ?? [
      ...nodeTls.rootCertificates,
      ...(path ? inFile(path) : (getCACertificates?.('extra') ?? [])),
    ]
    return this.#initial
  }

  /** What an earlier handshake with this server turned out to need. */
  foundFor(name: string): readonly string[] | undefined {
    return this.#found.get(name)
  }

  /** Whether the stores hold a certificate for this chain that the failed handshake, which had `tried`, lacked. */
  widen(
    name: string,
    chain: readonly PeerCertificate[],
    tried: readonly string[] = nodeTls.rootCertificates,
  ): boolean {
    this.#all ??= new RootIndex([...this.initial, ...this.#system()])
    const related = this.#all.relatedTo(chain)
    const before = new RootIndex(tried)
    if (related.every((certificate) => before.has(certificate))) return false
    this.#found.set(name, [...new Set([...(this.foundFor(name) ?? []), ...related.map(String)])])
    return true
  }

  #system(): string[] {
    const { SSL_CERT_DIR = '', SSL_CERT_FILE } = this.#env
    const folders = SSL_CERT_DIR.split(delimiter).filter(Boolean)
    const store = this.#file ? [] : SSL_CERT_FILE ? inFile(SSL_CERT_FILE) : inOsStore(folders.length > 0)
    return [...store, ...folders.flatMap((folder) => inFolder(folder))]
  }
}

/** The certificates to give the TLS library for this server. Undefined stands for Node's own. */
export function anchorsFor(name: string, { ca, roots }: TlsOptions): readonly string[] | undefined {
  return roots?.foundFor(name) ?? ca
}

export function nodeRoots({ roots }: TlsOptions): readonly string[] {
  return roots?.initial ?? nodeTls.rootCertificates
}
