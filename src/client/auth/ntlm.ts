import { createHash, randomBytes } from 'node:crypto'
import type { Handshake, Mechanism } from '../../wire/transport/mechanism.ts'
import { child, elementAt } from '../../wire/transport/tls/asn1.ts'
import type { Authenticator } from './authenticator.ts'
import type { Login } from './basic.ts'
import { handshakeAuth } from './handshake.ts'
import { authenticateMessage, negotiateMessage, parseChallenge } from './ntlm-messages.ts'

// tls-server-end-point (RFC 5929 §4), which Windows calls Extended Protection.

/** The identifiers in DER that name each hash: with RSA, with ECDSA, and alone, as RSA-PSS has it. */
const hashes = [
  ['sha224', '2a864886f70d01010e', '2a8648ce3d040301', '608648016503040204'],
  ['sha384', '2a864886f70d01010c', '2a8648ce3d040303', '608648016503040202'],
  ['sha512', '2a864886f70d01010d', '2a8648ce3d040304', '608648016503040203'],
] as const

/** §4.1: the hash of the certificate's own signature, but SHA-256 in place of MD5 and SHA-1. */
function hashOf(certificate: Buffer): string {
  const algorithm = child(elementAt(certificate, 0), 1).content
  return hashes.find(([, ...ids]) => ids.some((id) => algorithm.includes(id, 0, 'hex')))?.[0] ?? 'sha256'
}

/** The MD5 of a gss_channel_bindings_struct with no addresses (RFC 4121 §4.1.1.2). */
export function channelBindings(certificate: Buffer): Buffer {
  const digest = createHash(hashOf(certificate)).update(certificate).digest()
  const data = Buffer.concat([Buffer.from('tls-server-end-point:'), digest])
  const lengths = Buffer.alloc(20)
  lengths.writeUInt32LE(data.length, 16)
  return createHash('md5').update(lengths).update(data).digest()
}

const opening = negotiateMessage.toString('base64')

/** `user@domain` stays whole, with no domain beside it, as Windows sends it. */
function splitName(name: string): { user: string; domain: string } {
  const [, domain = '', user = name] = /^([^\\/]*)[\\/](.*)$/s.exec(name) ?? []
  return { user, domain }
}

export function ntlm({ user, password }: Login, source: string): Mechanism {
  function begin(host: string): Handshake {
    let answered = false
    return {
      opening,
      get expectsChallenge() {
        return !answered
      },
      answer(challenge, tls) {
        answered = true
        const certificate = tls?.chain[0]?.der
        return authenticateMessage(parseChallenge(Buffer.from(challenge, 'base64')), {
          ...splitName(user),
          password: password.reveal(),
          nonce: randomBytes(8),
          time: Date.now(),
          service: `HTTP/${host}`,
          channelBindings: certificate && channelBindings(certificate),
        }).toString('base64')
      },
    }
  }
  return { scheme: 'NTLM', source, begin }
}

export function ntlmAuth(login: Login, source: string): Authenticator {
  return handshakeAuth(ntlm(login, source), opening, (context) => context.secret(login.password))
}
