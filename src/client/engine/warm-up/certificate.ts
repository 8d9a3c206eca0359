// A self-signed certificate for the warm-up's server. Its key is made here and never leaves memory.
import { generateKeyPairSync, sign } from 'node:crypto'
import { certificatePem, encode, objectId, sequence } from '../../../wire/transport/tls/asn1.ts'

export interface Certificate {
  cert: string
  key: string
}

const integer = (value: number): Buffer => encode(0x02, Buffer.from([value]))

/** RFC 5280 §4.1, for the name localhost. */
export function selfSignedCertificate(): Certificate {
  const { publicKey, privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' })
  const host = Buffer.from('localhost')
  const ecdsaWithSha256 = sequence(objectId('2a8648ce3d040302'))
  const commonName = sequence(encode(0x31, sequence(objectId('550403'), encode(0x0c, host))))
  const alternativeName = sequence(objectId('551d11'), encode(0x04, sequence(encode(0x82, host))))
  const signed = sequence(
    encode(0xa0, integer(2)),
    integer(1),
    ecdsaWithSha256,
    commonName,
    sequence(encode(0x17, Buffer.from('700101000000Z')), encode(0x18, Buffer.from('99991231235959Z'))),
    commonName,
    publicKey.export({ type: 'spki', format: 'der' }),
    encode(0xa3, sequence(alternativeName)),
  )
  const signature = encode(0x03, Buffer.from([0]), sign('sha256', signed, privateKey))
  return {
    cert: certificatePem(sequence(signed, ecdsaWithSha256, signature)),
    key: privateKey.export({ type: 'pkcs8', format: 'pem' }).toString(),
  }
}
