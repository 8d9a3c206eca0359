import { advice, setting } from '../../../core/advice.ts'
import type { Rows } from '../row.ts'
import { arePaths, arrayOf, isText, isWord } from '../validation.ts'
import { badValue, choice, list, path, text, toggle, type ValueType } from '../value-types.ts'

export type TlsVersion = '1.0' | '1.1' | '1.2' | '1.3'

/** The library takes these under `tls`, with the same names. */
export interface TlsOptions {
  /** False accepts any certificate. */
  verify?: boolean
  /** The name to send and to check, in place of the host's. */
  sni?: string
  /** Accepts a server without secure renegotiation (RFC 5746). */
  legacyRenegotiation?: boolean
}

export interface TlsSettings extends TlsOptions {
  /** Overrides what the scheme or the port implies. */
  secure?: boolean
  /** Paths of certificates to trust in place of the default roots. */
  ca?: readonly string[]
  tlsMin?: TlsVersion
  tlsMax?: TlsVersion
  ciphers?: string
  alpn?: readonly string[]
  /** Base64 SHA-256 hashes. */
  pins?: readonly string[]
  keyLogFile?: string
  /** The records of the handshake appear as frames. */
  tlsFrames?: boolean
}

const version = choice<TlsVersion>('VERSION', '1.0', '1.1', '1.2', '1.3')

const ciphers: ValueType<string> = {
  ...text('LIST'),
  parse(value, name) {
    if (value.trim() !== '') return value
    throw badValue(name, value, 'a list of ciphers', 'list them with `openssl ciphers`')
  },
}

const alpn: ValueType<readonly string[]> = {
  placeholder: 'LIST',
  parse(value, name) {
    const names = value === '' ? [] : value.split(',').map((each) => each.trim())
    // RFC 7301 §3.1 gives a name one length byte. Node reports the chosen one as Latin-1.
    if (names.every((each) => /^[ -~]{1,255}$/.test(each))) return names
    throw badValue(name, value, 'names of 1 to 255 ASCII characters', 'write it as h2,http/1.1')
  },
  format: (names) => [names.join()],
  check: arrayOf(isWord),
}

const pin: ValueType<string> = {
  placeholder: 'sha256//HASH',
  parse(value, name) {
    const hash = /^sha256\/\/([A-Za-z0-9+/]{43})=?$/.exec(value.trim())?.[1]
    if (hash) return `${hash}=`
    throw badValue(
      name,
      value,
      'sha256// and a SHA-256 hash in base64',
      advice`${setting('dump-tls')} shows a server's pin`,
    )
  },
  format: (hash) => [`sha256//${hash}`],
  check: isText,
}

export const tlsRows: Rows<TlsSettings> = {
  secure: {
    type: toggle,
    switches: [
      { sets: true, flag: 'tls', conflicts: ['no-tls'], help: 'use TLS, whatever the port or scheme' },
      {
        sets: false,
        flag: 'no-tls',
        conflicts: ['sni'],
        help: 'use plain text, whatever the port or scheme',
      },
    ],
  },
  verify: {
    type: toggle,
    option: 'tls.verify',
    switches: [
      {
        sets: false,
        flag: 'no-verify',
        short: 'k',
        aliases: ['insecure'],
        directive: 'insecure',
        curl: 'insecure',
        help: "accept any server's certificate",
      },
    ],
  },
  ca: {
    type: { ...list(path()), check: arePaths },
    flag: 'ca-cert',
    aliases: ['cacert'],
    directive: 'ca-cert',
    curl: 'cacert',
    option: 'tls.ca',
    help: 'trust these certificates in place of the default ones',
  },
  sni: {
    type: text('NAME'),
    flag: 'sni',
    option: 'tls.sni',
    crossOrigin: false,
    help: 'the name to send and to check the certificate against',
  },
  tlsMin: { type: version, flag: 'tls-min', directive: 'tls-min', help: 'the oldest TLS version to accept' },
  tlsMax: {
    type: version,
    flag: 'tls-max',
    directive: 'tls-max',
    curl: 'tls-max',
    help: 'the newest TLS version to offer',
  },
  ciphers: {
    type: ciphers,
    flag: 'ciphers',
    directive: 'ciphers',
    curl: 'ciphers',
    help: "the ciphers to offer, in OpenSSL's notation",
  },
  legacyRenegotiation: {
    type: toggle,
    option: 'tls.legacyRenegotiation',
    switches: [
      {
        sets: true,
        flag: 'legacy-renegotiation',
        directive: 'legacy-renegotiation',
        help: 'accept a server without secure renegotiation',
      },
    ],
  },
  alpn: {
    type: alpn,
    flag: 'alpn',
    crossOrigin: false,
    help: 'the protocol names to offer, separated by commas',
  },
  pins: {
    type: list(pin, ';'),
    flag: 'pin',
    aliases: ['pinnedpubkey'],
    directive: 'pin',
    curl: 'pinnedpubkey',
    crossOrigin: false,
    help: "require this hash of the server's public key",
  },
  keyLogFile: { type: path() },
  tlsFrames: { type: toggle },
}
