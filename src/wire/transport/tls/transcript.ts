// What passed in a TLS handshake, read from the raw bytes beside the TLS library. It decides nothing.
import { type CipherGCMTypes, createDecipheriv, createHmac } from 'node:crypto'
import { type OnwireError, ownError } from '../../../core/errors.ts'
import type { FrameFacts } from '../../../core/events.ts'
import { KiB } from '../../../core/limits.ts'
import { excerpt } from '../../../core/printable.ts'
import { plural } from '../../../core/units.ts'
import { describeClientHello, describeServerHello } from '../../codec/tls/description.ts'
import { decodeClientHello, decodeServerHello, type ServerHello } from '../../codec/tls/hello.ts'
import {
  decodeAuthorities,
  decodeCertificates,
  decodeServerKeyExchange,
  type KeyExchange,
} from '../../codec/tls/messages.ts'
import {
  alertName,
  groupName,
  handshakeName,
  handshakeTypes,
  suiteName,
  TLS13,
} from '../../codec/tls/names.ts'
import {
  HANDSHAKE,
  type HandshakeMessage,
  RecordReader,
  startsRecord,
  type TlsMessage,
} from '../../codec/tls/records.ts'
import { uint, vector } from '../../codec/tls/vectors.ts'

type Direction = FrameFacts['direction']
type Sealed = Extract<TlsMessage, { type: 'encrypted' }>

const tagBytes = 16
/** No handshake is longer, so reading stops here. */
const longestFlight = 512 * KiB

/** RFC 8446 §5.2 and §7.3. Gives the record's content followed by its type, or throws. */
function unseal({ header, body }: Sealed, sequence: number, suite: string, secret: Buffer): Buffer {
  const expand = (label: string, length: number): Buffer =>
    createHmac(suite.endsWith('SHA384') ? 'sha384' : 'sha256', secret)
      .update(
        Buffer.concat([uint(2, length), vector(1, Buffer.from(`tls13 ${label}`)), vector(1), uint(1, 1)]),
      )
      .digest()
      .subarray(0, length)
  const keyBytes = suite.includes('AES_128') ? 16 : 32
  const cipher = suite.includes('CHACHA20') ? 'chacha20-poly1305' : `aes-${8 * keyBytes}-gcm`
  const nonce = expand('iv', 12)
  nonce.writeInt32BE(nonce.readInt32BE(8) ^ sequence, 8)
  const decipher = createDecipheriv(cipher as CipherGCMTypes, expand('key', keyBytes), nonce, {
    authTagLength: tagBytes,
  })
  decipher.setAAD(header).setAuthTag(body.subarray(-tagBytes))
  const padded = Buffer.concat([decipher.update(body.subarray(0, -tagBytes)), decipher.final()])
  return padded.subarray(0, padded.findLastIndex((byte) => byte !== 0) + 1)
}

/** Of what a server sent in place of TLS, in quotes. */
export const firstLine = (text: Buffer): string =>
  excerpt(text.toString('latin1').replace(/\r?\n.*/s, ''), 200)

export class Transcript {
  /** What came in place of TLS. */
  plainText: Buffer | undefined
  /** Why the server's bytes could not be read. */
  damage: OnwireError | undefined
  hello: ServerHello | undefined
  /** Before TLS 1.3, which encrypts them. */
  certificates: Buffer[] = []
  keyExchange: KeyExchange = {}
  /** Set if the server asked for a client certificate: the names of the CAs that it takes, in DER. */
  authorities: Buffer[] | undefined
  /** The alert with which the server gave up. */
  alert: string | undefined
  /** The server has said all that it says before it hears from the client again. */
  flightDone = false
  readonly #readers = { sent: new RecordReader(), received: new RecordReader() }
  readonly #sealed: Sealed[] = []
  #receivedBytes = 0

  /** Takes the next bytes in one direction, and describes the messages that they complete. */
  push(direction: Direction, bytes: Buffer): FrameFacts[] {
    if (direction === 'received') {
      if (this.plainText || (this.#receivedBytes === 0 && !startsRecord(bytes)))
        this.plainText = Buffer.concat([this.plainText ?? Buffer.alloc(0), bytes]).subarray(0, KiB)
      this.#receivedBytes += bytes.length
    }
    const frames: FrameFacts[] = []
    if (this.plainText || this.damage || this.#receivedBytes > longestFlight) return frames
    try {
      for (const message of this.#readers[direction].push(bytes)) {
        const [kind, length, details] = this.#read(direction, message)
        frames.push({ direction, kind: `TLS ${kind}`, stream: null, flags: [], length, details })
      }
    } catch (error) {
      this.damage = ownError(error)
    }
    return frames
  }

  /** Reads the encrypted part of a TLS 1.3 handshake. `flightDone` says whether that worked. */
  decrypt(serverHandshakeSecret: Buffer): void {
    const suite = suiteName(this.hello?.suite ?? 0)
    const reader = new RecordReader()
    try {
      for (const [sequence, record] of this.#sealed.splice(0).entries()) {
        const content = unseal(record, sequence, suite, serverHandshakeSecret)
        if (content.at(-1) !== HANDSHAKE) return
        for (const { kind, body } of reader.fragment(content.subarray(0, -1))) {
          if (kind === handshakeTypes.CertificateRequest) this.authorities = decodeAuthorities(body, TLS13)
          this.flightDone = kind === handshakeTypes.Finished
          if (this.flightDone) return
        }
      }
    } catch {
      // A CCM suite, or damage that the TLS library reports itself.
    }
  }

  #read(direction: Direction, message: TlsMessage): [kind: string, length: number, details?: string[]] {
    const isServers = direction === 'received'
    switch (message.type) {
      case 'change-cipher-spec':
        return ['ChangeCipherSpec', 1]
      case 'encrypted':
        if (isServers) this.#sealed.push(message)
        return ['encrypted record', message.body.length]
      case 'alert': {
        const name = alertName(message.description)
        if (isServers && (message.fatal || message.description === 0)) this.alert = name
        return ['Alert', 2, [`${message.fatal ? 'fatal' : 'warning'}: ${name}`]]
      }
      default: {
        const { kind, body } = message
        if (isServers) {
          const details = this.#fromServer(message)
          return [
            kind === handshakeTypes.ServerHello && this.hello?.retry
              ? 'HelloRetryRequest'
              : handshakeName(kind),
            body.length,
            details,
          ]
        }
        const isHello = kind === handshakeTypes.ClientHello
        return [handshakeName(kind), body.length, isHello ? describeClientHello(decodeClientHello(body)) : []]
      }
    }
  }

  #fromServer({ kind, body }: HandshakeMessage): string[] {
    if (kind === handshakeTypes.ServerHello) {
      this.hello = decodeServerHello(body)
      for (const reader of Object.values(this.#readers)) reader.isTls13 = this.hello.version === TLS13
      return describeServerHello(this.hello)
    }
    if (!this.hello) return []
    switch (kind) {
      case handshakeTypes.Certificate:
        this.certificates = decodeCertificates(body)
        return [plural(this.certificates.length, 'certificate')]
      case handshakeTypes.ServerKeyExchange: {
        this.keyExchange = decodeServerKeyExchange(body, this.hello.suite)
        const { group, dhBits } = this.keyExchange
        return group === undefined ? (dhBits ? [`DH of ${dhBits} bits`] : []) : [`group: ${groupName(group)}`]
      }
      case handshakeTypes.CertificateRequest:
        this.authorities = decodeAuthorities(body, this.hello.version)
        return [`${plural(this.authorities.length, 'CA')} named`]
      default:
        this.flightDone ||= kind === handshakeTypes.ServerHelloDone
        return []
    }
  }
}
