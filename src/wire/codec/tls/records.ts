// RFC 8446 §5: from the bytes that one side sends to its messages.
import { KiB } from '../../../core/limits.ts'
import { damaged, uint, vector } from './vectors.ts'

export interface HandshakeMessage {
  type: 'handshake'
  kind: number
  body: Buffer
}

export type TlsMessage =
  | HandshakeMessage
  | { type: 'alert'; fatal: boolean; description: number }
  | { type: 'change-cipher-spec' }
  | { type: 'encrypted'; header: Buffer; body: Buffer }

const CHANGE_CIPHER_SPEC = 20
export const HANDSHAKE = 22
const APPLICATION_DATA = 23
const headerBytes = 5
const longestPlaintext = 16 * KiB
const longestRecord = longestPlaintext + 2 * KiB
/** Well above the 100 KiB that OpenSSL allows a chain. */
const longestMessage = 256 * KiB

/** Whether these first bytes can be the start of a record. */
export function startsRecord([type = HANDSHAKE, major = 3]: Buffer): boolean {
  return type >= CHANGE_CIPHER_SPEC && type <= APPLICATION_DATA && major === 3
}

/** A handshake message in clear text, in as many records as it needs. */
export function handshakeRecords(version: number, kind: number, ...body: readonly Buffer[]): Buffer {
  const message = Buffer.concat([uint(1, kind), vector(3, ...body)])
  const parts: Buffer[] = []
  for (let at = 0; at < message.length; at += longestPlaintext)
    parts.push(uint(1, HANDSHAKE), uint(2, version), vector(2, message.subarray(at, at + longestPlaintext)))
  return Buffer.concat(parts)
}

export class RecordReader {
  /** TLS 1.3 sends a ChangeCipherSpec that changes nothing. Set this on seeing the ServerHello. */
  isTls13 = false
  #encrypted = false
  #records: Buffer = Buffer.alloc(0)
  #messages: Buffer = Buffer.alloc(0);

  /** Copies `bytes`. Each message is read only when it is asked for, so `isTls13` can change between two. */
  *push(bytes: Buffer): Generator<TlsMessage> {
    this.#records = Buffer.concat([this.#records, bytes])
    for (;;) {
      const pending = this.#records
      if (!startsRecord(pending)) throw damaged('the bytes are not a TLS record')
      if (pending.length < headerBytes) return
      const length = pending.readUInt16BE(3)
      if (length > longestRecord) throw damaged(`a record claims ${length} bytes, more than TLS allows`)
      if (pending.length < headerBytes + length) return
      this.#records = pending.subarray(headerBytes + length)
      yield* this.#record(
        pending.subarray(0, headerBytes),
        pending.subarray(headerBytes, headerBytes + length),
      )
    }
  }

  /** The content of a handshake record, such as one that the caller has decrypted. */
  *fragment(content: Buffer): Generator<HandshakeMessage> {
    this.#messages = Buffer.concat([this.#messages, content])
    while (this.#messages.length >= 4) {
      const pending = this.#messages
      const length = pending.readUIntBE(1, 3)
      if (length > longestMessage) throw damaged(`a message claims ${length} bytes`)
      if (pending.length < 4 + length) return
      this.#messages = pending.subarray(4 + length)
      yield { type: 'handshake', kind: pending.readUInt8(0), body: pending.subarray(4, 4 + length) }
    }
  }

  *#record(header: Buffer, body: Buffer): Generator<TlsMessage> {
    if (header[0] === APPLICATION_DATA || this.#encrypted) yield { type: 'encrypted', header, body }
    else if (header[0] === HANDSHAKE) yield* this.fragment(body)
    else if (header[0] === CHANGE_CIPHER_SPEC) {
      this.#encrypted = !this.isTls13
      yield { type: 'change-cipher-spec' }
    } else if (body.length < 2) throw damaged('an alert is cut short')
    else yield { type: 'alert', fatal: body[0] !== 1, description: body.readUInt8(1) }
  }
}
