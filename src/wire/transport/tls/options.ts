import type { SecureVersion } from 'node:tls'
import type { Secret } from '../../../core/secret.ts'
import type { DefaultRoots } from './roots.ts'
import type { Watch } from './watch.ts'

/** A client certificate, checked and ready for use. */
export interface Identity {
  /** PEM: the certificate, then its intermediates. */
  cert: string
  /** Unencrypted PKCS#8 PEM. */
  key: Secret
}

export interface TlsOptions {
  /** False accepts any certificate. */
  verify?: boolean
  /** PEM certificates that replace Node's roots. */
  ca?: readonly string[]
  /** Where more trusted certificates are found. Unset when --ca-cert names the only ones. */
  roots?: DefaultRoots
  /** TLS was asked for by a flag, and not by the scheme or the port. */
  demanded?: boolean
  /** Accepts a server without secure renegotiation (RFC 5746). */
  legacyRenegotiation?: boolean
  /** The name to send and to check, in place of the host's. */
  sni?: string
  identity?: Identity
  minVersion?: SecureVersion
  maxVersion?: SecureVersion
  ciphers?: string
  /** The only signature schemes to offer, in OpenSSL's notation. */
  sigalgs?: string
  /** Offered in place of the protocol's own name. */
  alpn?: readonly string[]
  /** Base64 SHA-256 hashes, one of which the server's public key must have. */
  pins?: readonly string[]
  /** Asks the server to staple an OCSP response. */
  requestOcsp?: boolean
  /** Reads the handshake's raw bytes, which then appear as frames. */
  watch?: Watch
  /** From an earlier handshake, to be resumed. */
  session?: Buffer
  /** Takes lines in the NSS key log format. */
  keyLog?: (line: Buffer) => void
}
