// RFC 7292. Node can load a bundle but not give its contents: QUIC needs them as PEM, and Node would
// also trust the bundle's issuers to vouch for servers.
import {
  createDecipheriv,
  createHash,
  createHmac,
  createPrivateKey,
  type KeyObject,
  pbkdf2Sync,
} from 'node:crypto'
import { createSecureContext } from 'node:tls'
import { reasonOf } from '../../../core/errors.ts'
import { child, childrenOf, type Element, elementAt } from './asn1.ts'

export interface Bundle {
  /** DER. */
  certificates: Buffer[]
  keys: KeyObject[]
}

/** Object identifiers, as encoded. */
const DATA = '2a864886f70d010701'
const KEY_BAG = '2a864886f70d010c0a0101'
const SHROUDED_KEY_BAG = '2a864886f70d010c0a0102'
const CERTIFICATE_BAG = '2a864886f70d010c0a0103'
const PBES2 = '2a864886f70d01050d'
const PBMAC1 = '2a864886f70d01050e'
/** The ciphers whose key comes from `derive`. */
const sha1Ciphers: Record<string, [name: string, keyBytes: number]> = {
  '2a864886f70d010c0103': ['des-ede3-cbc', 24],
  '2a864886f70d010c0104': ['des-ede-cbc', 16],
}
const digests: Record<string, string> = {
  '2a864886f70d0207': 'sha1',
  '2a864886f70d0208': 'sha224',
  '2a864886f70d0209': 'sha256',
  '2a864886f70d020a': 'sha384',
  '2a864886f70d020b': 'sha512',
  '2a864886f70d020c': 'sha512-224',
  '2a864886f70d020d': 'sha512-256',
}
const ciphers: Record<string, [name: string, keyBytes: number]> = {
  '608648016503040102': ['aes-128-cbc', 16],
  '608648016503040116': ['aes-192-cbc', 24],
  '60864801650304012a': ['aes-256-cbc', 32],
  '2a864886f70d0307': ['des-ede3-cbc', 24],
  '2a83088c9a4b3d01010102': ['camellia-128-cbc', 16],
  '2a83088c9a4b3d01010103': ['camellia-192-cbc', 24],
  '2a83088c9a4b3d01010104': ['camellia-256-cbc', 32],
  '2a831a8c9a6e010102': ['aria-128-cbc', 16],
  '2a831a8c9a6e010107': ['aria-192-cbc', 24],
  '2a831a8c9a6e01010c': ['aria-256-cbc', 32],
}
const INTEGER = 0x02
const SEQUENCE = 0x30

export class UnsupportedCipher extends Error {}

const octets = (element: Element): Buffer =>
  element.tag & 0x20 ? Buffer.concat(childrenOf(element).map(octets)) : element.content
const kindOf = (element: Element): string => child(element, 0).content.toString('hex')
const integer = ({ content }: Element): number => content.readUIntBE(0, content.length)

/** RFC 7292 §B.2 with SHA-1. Purpose 1 gives a key and 2 an IV. */
function derive(passphrase: string, salt: Buffer, rounds: number, purpose: 1 | 2, length: number): Buffer {
  const padded = (bytes: Buffer): Buffer => Buffer.alloc(Math.ceil(bytes.length / 64) * 64, bytes)
  const input = Buffer.concat([salt, Buffer.from(`${passphrase}\0`, 'utf16le').swap16()].map(padded))
  let output = Buffer.alloc(0)
  while (output.length < length) {
    let hash: Buffer = Buffer.concat([Buffer.alloc(64, purpose), input])
    for (let round = 0; round < rounds; round++) hash = createHash('sha1').update(hash).digest()
    output = Buffer.concat([output, hash])
    const addend = padded(hash)
    for (let at = input.length - 1, carry = 0; at >= 0; at--) {
      const sum = input.readUInt8(at) + addend.readUInt8(at % 64) + (at % 64 === 63 ? 1 : carry)
      input[at] = sum & 0xff
      carry = sum >> 8
    }
  }
  return output.subarray(0, length)
}

/** RFC 8018 §A.2. `length` is used if the parameters state none. */
function pbkdf2(parameters: Element, passphrase: string, length: number): Buffer {
  const [, , ...optional] = childrenOf(parameters)
  const [stated, hmac] = [INTEGER, SEQUENCE].map((wanted) => optional.find(({ tag }) => tag === wanted))
  const digest = hmac ? (digests[kindOf(hmac)] ?? 'unknown') : 'sha1'
  const [salt, rounds] = [octets(child(parameters, 0)), integer(child(parameters, 1))]
  return pbkdf2Sync(passphrase, salt, rounds, stated ? integer(stated) : length, digest)
}

function cipherOf(algorithm: Element, passphrase: string): [name: string, key: Buffer, iv: Buffer] {
  const settings = child(algorithm, 1)
  const older = sha1Ciphers[kindOf(algorithm)]
  if (older) {
    const [salt, rounds] = [octets(child(settings, 0)), integer(child(settings, 1))]
    return [older[0], derive(passphrase, salt, rounds, 1, older[1]), derive(passphrase, salt, rounds, 2, 8)]
  }
  const cipher = kindOf(algorithm) === PBES2 && ciphers[kindOf(child(settings, 1))]
  if (!cipher) throw new UnsupportedCipher()
  return [cipher[0], pbkdf2(child(settings, 0, 1), passphrase, cipher[1]), octets(child(settings, 1, 1))]
}

function decrypt(algorithm: Element, encrypted: Element, passphrase: string): Buffer {
  const decipher = createDecipheriv(...cipherOf(algorithm, passphrase))
  return Buffer.concat([decipher.update(octets(encrypted)), decipher.final()])
}

/** A bundle opens with its version, 3. No certificate or key does. */
export function isBundle(bytes: Buffer): boolean {
  if (bytes[0] !== SEQUENCE) return false
  const start = 2 + Math.max((bytes[1] ?? 0) - 0x80, 0)
  return bytes.toString('hex', start, start + 3) === '020103'
}

/** Whether the bundle's MAC proves the passphrase. Undefined if it has no MAC. */
export function provesPassphrase(pfx: Buffer, passphrase: string): boolean | undefined {
  const [, contents, macData] = childrenOf(elementAt(pfx, 0))
  if (!contents || !macData) return undefined
  const algorithm = child(macData, 0, 0)
  // RFC 9579, which Node's OpenSSL may be too old for.
  if (kindOf(algorithm) === PBMAC1) {
    const key = pbkdf2(child(algorithm, 1, 0, 1), passphrase, 0)
    const hmac = createHmac(digests[kindOf(child(algorithm, 1, 1))] ?? 'unknown', key)
    return hmac
      .update(octets(child(contents, 1, 0)))
      .digest()
      .equals(octets(child(macData, 0, 1)))
  }
  try {
    createSecureContext({ pfx, passphrase, ca: [] })
    return true
  } catch (error) {
    // OpenSSL checks the MAC first. Whatever else is wrong, `unpack` finds too.
    return !/mac verify failure/i.test(reasonOf(error))
  }
}

/** Its errors are for the caller to word. */
export function unpack(bytes: Buffer, passphrase: string): Bundle {
  const bundle: Bundle = { certificates: [], keys: [] }
  const addKey = (key: Buffer): number =>
    bundle.keys.push(createPrivateKey({ key, format: 'der', type: 'pkcs8' }))
  for (const safe of childrenOf(elementAt(octets(child(elementAt(bytes, 0), 1, 1, 0)), 0))) {
    const body = child(safe, 1, 0)
    const bags =
      kindOf(safe) === DATA ? octets(body) : decrypt(child(body, 1, 1), child(body, 1, 2), passphrase)
    for (const bag of childrenOf(elementAt(bags, 0))) {
      const [kind, value] = [kindOf(bag), child(bag, 1, 0)]
      if (kind === CERTIFICATE_BAG) bundle.certificates.push(octets(child(value, 1, 0)))
      if (kind === KEY_BAG) addKey(value.whole)
      if (kind === SHROUDED_KEY_BAG) addKey(decrypt(child(value, 0), child(value, 1), passphrase))
    }
  }
  return bundle
}
