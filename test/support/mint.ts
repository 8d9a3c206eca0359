// Certificates with any extensions, names and issuer: the flawed ones that certificates.ts will not make.
import { KeyObject, randomBytes, webcrypto } from 'node:crypto'
import * as x509 from '@peculiar/x509'

export interface Minted {
  /** PEM, of this certificate alone. */
  cert: string
  key: string
  der: Buffer
  subject: string
  keys: webcrypto.CryptoKeyPair
}

export interface MintOptions {
  issuer?: Minted
  ca?: boolean
  /** By default localhost and 127.0.0.1, and none for a CA. */
  names?: string[]
  /** From now. */
  days?: number
  startDays?: number
  /** Those of another certificate, for a cross-certificate. */
  keys?: webcrypto.CryptoKeyPair
  rsaBits?: number
  hash?: string
  extensions?: x509.Extension[]
}

const inDays = (days: number) => new Date(Date.now() + days * 86_400_000)

export async function mint(name: string, options: MintOptions = {}): Promise<Minted> {
  const { issuer, ca = false, names = ca ? [] : ['localhost', '127.0.0.1'], days = 90.5, rsaBits } = options
  const algorithm = rsaBits
    ? {
        name: 'RSASSA-PKCS1-v1_5',
        modulusLength: rsaBits,
        publicExponent: Uint8Array.of(1, 0, 1),
        hash: 'SHA-256',
      }
    : { name: 'ECDSA', namedCurve: 'P-256' }
  const keys =
    options.keys ??
    ((await webcrypto.subtle.generateKey(algorithm, true, ['sign', 'verify'])) as webcrypto.CryptoKeyPair)
  const subject = `CN=${name}`
  const signingKey = (issuer?.keys ?? keys).privateKey
  const alternatives = names.map((value) => ({ type: /^\d/.test(value) ? 'ip' : 'dns', value }) as const)
  const certificate = await x509.X509CertificateGenerator.create({
    serialNumber: `01${randomBytes(8).toString('hex')}`,
    subject,
    issuer: issuer?.subject ?? subject,
    notBefore: inDays(options.startDays ?? Math.min(days, 0) - 1),
    notAfter: inDays(days),
    publicKey: keys.publicKey,
    signingKey,
    signingAlgorithm: { name: signingKey.algorithm.name, hash: options.hash ?? 'SHA-256' },
    extensions: [
      new x509.BasicConstraintsExtension(ca, undefined, true),
      ...(names.length > 0 ? [new x509.SubjectAlternativeNameExtension(alternatives)] : []),
      ...(options.extensions ?? []),
    ],
  })
  const key = KeyObject.from(keys.privateKey).export({ type: 'pkcs8', format: 'pem' }).toString()
  return {
    cert: `${certificate.toString('pem')}\n`,
    key,
    der: Buffer.from(certificate.rawData),
    subject,
    keys,
  }
}

/** The options of a server that sends exactly these certificates. */
export const sending = (leaf: Minted, ...rest: Minted[]) => ({
  key: leaf.key,
  cert: [leaf, ...rest].map(({ cert }) => cert).join(''),
})
