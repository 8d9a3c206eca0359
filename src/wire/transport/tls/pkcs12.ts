// RFC 7292. Node can load a bundle but not give its contents: QUIC needs them as PEM, and Node would
// also trust the bundle's issuers to vouch for servers.
import { createDecipheriv, createHash, createPrivateKey, type KeyObject, pbkdf2Sync } from 'node:crypto'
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
const SHA1_3DES = '2a864886f70d010c0103'
const digests: Record<string, string> = {
  '2a864886f70d0207': 'sha1',
  '2a864886f70d0208': 'sha224',
  '2a864886f70d0209': 'sha256',
  '2a864886f70d020a': 'sha384',
  '2a864886f70d020b': 'sha512',
}
const ciphers: Record<string, [name: string, keyBytes: number]> = {
  '608648016503040102': ['aes-128-cbc', 16],
  '608648016503040116': ['aes-192-cbc', 24],
  '60864801650304012a': ['aes-256-cbc', 32],
  '2a864886f70d0307': ['des-ede3-cbc', 24],
}
const SEQUENCE = 0x30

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

function cipherOf(algorithm: Element, passphrase: string): [name: string, key: Buffer, iv: Buffer] {
  const settings = child(algorithm, 1)
  if (kindOf(algorithm) === SHA1_3DES) {
    const [salt, rounds] = [octets(child(settings, 0)), integer(child(settings, 1))]
    return ['des-ede3-cbc', derive(passphrase, salt, rounds, 1, 24), derive(passphrase, salt, rounds, 2, 8)]
  }
  const cipher = kindOf(algorithm) === PBES2 && ciphers[kindOf(child(settings, 1))]
  if (!cipher) throw new RangeError('its cipher is not AES or triple DES')
  const pbkdf2 = child(settings, 0, 1)
  const hmac = childrenOf(pbkdf2).find(({ tag }) => tag === SEQUENCE)
  const digest = hmac ? (digests[kindOf(hmac)] ?? 'unknown') : 'sha1'
  const key = pbkdf2Sync(passphrase, octets(child(pbkdf2, 0)), integer(child(pbkdf2, 1)), cipher[1], digest)
  return [cipher[0], key, octets(child(settings, 1, 1))]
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

/** For a bundle whose integrity and passphrase OpenSSL has checked. Its errors are for the caller to word. */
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
