// Makes X.509 certificates (RFC 5280 §4.1) with P-256 keys.
import {
  createHash,
  createPublicKey,
  generateKeyPairSync,
  type KeyObject,
  randomBytes,
  sign,
} from 'node:crypto'
import { isIP } from 'node:net'
import { certificatePem, encode, objectId, sequence } from './asn1.ts'

export interface Party {
  commonName: string
  privateKey: KeyObject
}

export interface Issuance {
  subject: Party
  issuer: Party
  /** The name or address of a server. Without it, the certificate is a CA's. */
  host?: string
  days: number
}

const dayMs = 86_400_000
const ecdsaWithSha256 = sequence(objectId('2a8648ce3d040302'))
const yes = encode(0x01, Buffer.from([0xff]))

export const newKey = (): KeyObject => generateKeyPairSync('ec', { namedCurve: 'P-256' }).privateKey
export const keyPem = (key: KeyObject): string => key.export({ type: 'pkcs8', format: 'pem' }).toString()

const publicKeyOf = ({ privateKey }: Party): Buffer =>
  createPublicKey(privateKey).export({ type: 'spki', format: 'der' })
const keyIdOf = (party: Party): Buffer =>
  createHash('sha256').update(publicKeyOf(party)).digest().subarray(0, 20)
/** A common name holds 64 characters at most. */
const nameOf = ({ commonName }: Party): Buffer =>
  sequence(encode(0x31, sequence(objectId('550403'), encode(0x0c, Buffer.from(commonName.slice(0, 64))))))
const extension = (id: string, value: Buffer, ...critical: Buffer[]): Buffer =>
  sequence(objectId(id), ...critical, encode(0x04, value))

/** §4.1.2.5: UTCTime until 2049, then GeneralizedTime. */
function timeAt(ms: number): Buffer {
  const text = new Date(ms).toISOString().replace(/[-:T]|\.\d+/g, '')
  return text < '2050' ? encode(0x17, Buffer.from(text.slice(2))) : encode(0x18, Buffer.from(text))
}

function alternativeName(host: string): Buffer {
  if (isIP(host) === 0) return encode(0x82, Buffer.from(host))
  if (isIP(host) === 4) return encode(0x87, Buffer.from(host.split('.').map(Number)))
  const groups = (part: string = ''): string =>
    part.replace(/([\da-f]+):?/g, (_, group: string) => group.padStart(4, '0'))
  const [before, after] = new URL(`http://[${host}]`).hostname.slice(1, -1).split('::')
  return encode(
    0x87,
    Buffer.from(groups(before) + groups(after).padStart(32 - groups(before).length, '0'), 'hex'),
  )
}

/** In PEM. It has what strict clients ask for: key identifiers, key usages, and critical constraints. */
export function issue({ subject, issuer, host, days }: Issuance): string {
  const uses =
    host === undefined
      ? [
          extension('551d13', sequence(yes, encode(0x02, Buffer.from([0]))), yes),
          // keyCertSign and cRLSign
          extension('551d0f', encode(0x03, Buffer.from([1, 0x06])), yes),
        ]
      : [
          extension('551d11', sequence(alternativeName(host))),
          // digitalSignature, for serverAuth
          extension('551d0f', encode(0x03, Buffer.from([7, 0x80])), yes),
          extension('551d25', sequence(objectId('2b06010505070301'))),
        ]
  const signed = sequence(
    encode(0xa0, encode(0x02, Buffer.from([2]))),
    encode(0x02, Buffer.from([1]), randomBytes(15)),
    ecdsaWithSha256,
    nameOf(issuer),
    // A client's clock may be behind.
    sequence(timeAt(Date.now() - dayMs), timeAt(Date.now() + days * dayMs)),
    nameOf(subject),
    publicKeyOf(subject),
    encode(
      0xa3,
      sequence(
        ...uses,
        extension('551d0e', encode(0x04, keyIdOf(subject))),
        extension('551d23', sequence(encode(0x80, keyIdOf(issuer)))),
      ),
    ),
  )
  const signature = encode(0x03, Buffer.from([0]), sign('sha256', signed, issuer.privateKey))
  return certificatePem(sequence(signed, ecdsaWithSha256, signature))
}
