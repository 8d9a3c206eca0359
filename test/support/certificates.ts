// Certificates made when a test asks for them, so that none expires in the repository.
import { KeyObject, randomBytes, webcrypto } from 'node:crypto'
import { writeFileSync } from 'node:fs'
import { isIP } from 'node:net'
import { join } from 'node:path'
import * as x509 from '@peculiar/x509'
import { scratchHome } from './cli.ts'

export interface Certificate {
  /** PEM. A leaf is followed by its intermediates, as a server would send them. */
  cert: string
  key: string
  certFile: string
  keyFile: string
}

export interface Authority extends Certificate {
  issue(options: LeafOptions): Promise<Certificate>
}

interface CommonOptions {
  notBefore?: Date
  notAfter?: Date
  /** RSA 2048 in place of EC P-256. */
  rsa?: boolean
}

export interface LeafOptions extends CommonOptions {
  /** DNS names and IP addresses. The first is also the common name. */
  names: string[]
  client?: boolean
}

interface Signer {
  subject: string
  keys: webcrypto.CryptoKeyPair
  intermediates: string
}

const DAY = 86_400_000
const EC = { name: 'ECDSA', namedCurve: 'P-256', hash: 'SHA-256' }
const RSA = {
  name: 'RSASSA-PKCS1-v1_5',
  modulusLength: 2048,
  publicExponent: new Uint8Array([1, 0, 1]),
  hash: 'SHA-256',
}
const signers = new WeakMap<Authority, Signer>()

async function create(name: string, extensions: x509.Extension[], options: CommonOptions, issuer?: Signer) {
  const keys = await webcrypto.subtle.generateKey(options.rsa ? RSA : EC, true, ['sign', 'verify'])
  const subject = `CN=${name}`
  const signer = issuer ?? { subject, keys, intermediates: '' }
  const serialNumber = `01${randomBytes(8).toString('hex')}`
  const notAfter = options.notAfter ?? new Date(Date.now() + 90 * DAY)
  const certificate = await x509.X509CertificateGenerator.create({
    serialNumber,
    subject,
    issuer: signer.subject,
    notBefore: options.notBefore ?? new Date(Math.min(Date.now(), notAfter.getTime()) - DAY),
    notAfter,
    publicKey: keys.publicKey,
    signingKey: signer.keys.privateKey,
    signingAlgorithm: signer.keys.privateKey.algorithm.name === EC.name ? EC : RSA,
    extensions: [
      ...extensions,
      await x509.SubjectKeyIdentifierExtension.create(keys.publicKey),
      await x509.AuthorityKeyIdentifierExtension.create(signer.keys.publicKey),
    ],
  })
  const cert = `${certificate.toString('pem')}\n${signer.intermediates}`
  const key = KeyObject.from(keys.privateKey).export({ type: 'pkcs8', format: 'pem' }).toString()
  const certFile = join(scratchHome(), `${serialNumber}.crt`)
  const keyFile = join(scratchHome(), `${serialNumber}.key`)
  writeFileSync(certFile, cert)
  writeFileSync(keyFile, key, { mode: 0o600 })
  return { files: { cert, key, certFile, keyFile }, subject, keys }
}

async function leaf(options: LeafOptions, issuer?: Signer): Promise<Certificate> {
  const { clientAuth, serverAuth } = x509.ExtendedKeyUsage
  const extensions = [
    new x509.BasicConstraintsExtension(false),
    new x509.ExtendedKeyUsageExtension([options.client ? clientAuth : serverAuth]),
    new x509.SubjectAlternativeNameExtension(
      options.names.map((value) => ({ type: isIP(value) ? 'ip' : 'dns', value }) as const),
    ),
  ]
  return (await create(options.names[0] ?? 'unnamed', extensions, options, issuer)).files
}

/** A root, or with `parent` an intermediate. */
export async function authority(
  options: CommonOptions & { name?: string; parent?: Authority } = {},
): Promise<Authority> {
  const { parent, name = parent ? 'Test Intermediate' : 'Test Root' } = options
  const extensions = [
    new x509.BasicConstraintsExtension(true, undefined, true),
    new x509.KeyUsagesExtension(x509.KeyUsageFlags.keyCertSign | x509.KeyUsageFlags.cRLSign, true),
  ]
  const { files, subject, keys } = await create(name, extensions, options, parent && signers.get(parent))
  const signer = { subject, keys, intermediates: parent ? files.cert : '' }
  const ca: Authority = { ...files, issue: (wanted) => leaf(wanted, signer) }
  signers.set(ca, signer)
  return ca
}

const LOCALHOST = ['localhost', '127.0.0.1', '::1']

export function selfSigned(options: Partial<LeafOptions> = {}): Promise<Certificate> {
  return leaf({ names: LOCALHOST, ...options })
}

/** A root, and a certificate from it for every name of the loopback interface. */
export async function localhostPki(): Promise<{ ca: Authority; server: Certificate }> {
  const ca = await authority()
  return { ca, server: await ca.issue({ names: LOCALHOST }) }
}
