import { createPrivateKey, type KeyObject, type PrivateKeyInput, X509Certificate } from 'node:crypto'
import { advice, either, type Hint, setting } from '../../../core/advice.ts'
import { OnwireError, reasonOf, systemCode, unlessThrown } from '../../../core/errors.ts'
import { readBytes } from '../../../core/files/input.ts'
import { Secret } from '../../../core/secret.ts'
import { elementAt } from './asn1.ts'
import { certificatesIn, cleanPem } from './certificate-file.ts'
import { UnusableCertificate } from './client-problems.ts'
import type { Identity } from './options.ts'
import { isBundle, provesPassphrase, UnsupportedCipher, unpack } from './pkcs12.ts'
import { commonName, utc } from './trust.ts'

export interface IdentitySource {
  /** The path of a PEM, DER or PKCS#12 file. */
  cert: string
  /** The path of the private key, if it is not in `cert`. */
  key?: string
  /** Supplies what is in no file. `cert` and `key` are then only names. */
  read?(name: string): Buffer
  passphrase?: Secret
  /** Called only if a passphrase is needed and none was given. Undefined means that nobody can answer. */
  ask?: () => Promise<string | undefined>
}

export interface Contents {
  certificates: (string | Buffer)[]
  keys: KeyObject[]
}

/** OpenSSL takes a client's certificate under its older labels too. */
const anyLabel = '(?:TRUSTED |X509 )?CERTIFICATE'

const unusable = (message: string, hint: Hint, evidence?: string[]): OnwireError =>
  new OnwireError('client-certificate', message, { hint, evidence })

/** `open` gives undefined for a wrong passphrase. The empty one is tried before anybody is asked. */
async function unlock<T>(
  path: string,
  source: IdentitySource,
  open: (passphrase: string) => T | undefined,
): Promise<T> {
  const given = source.passphrase?.reveal()
  const opened = (given ? open(given) : undefined) ?? open('')
  if (opened) return opened
  const answer = given ?? (await source.ask?.())
  if (answer === undefined)
    throw unusable(
      `${path} is encrypted, and there is no terminal to ask on`,
      advice`give its passphrase with ${setting('pass')}`,
    )
  const answered = given === undefined && open(answer)
  if (answered) return answered
  throw unusable(
    `the passphrase for ${path} is wrong`,
    either(advice`check ${setting('pass')}`, 'leave it out to be asked'),
  )
}

function openBundle(pfx: Buffer, path: string, passphrase: string): Contents | undefined {
  let isProven: boolean | undefined = true
  try {
    isProven = provesPassphrase(pfx, passphrase)
    return isProven === false ? undefined : unpack(pfx, passphrase)
  } catch (error) {
    const convert = `openssl pkcs12 -legacy -in ${path} -out client.pem`
    if (error instanceof UnsupportedCipher)
      throw unusable(`${path} is encrypted with a legacy cipher such as RC2`, `convert it: ${convert}`)
    // With no MAC, a wrong passphrase shows only in what it decrypts.
    if (isProven === undefined) return undefined
    throw unusable(
      `cannot read the PKCS#12 bundle ${path}: ${reasonOf(error)}`,
      `export it again, or try: ${convert}`,
    )
  }
}

/** A cipher that OpenSSL has retired fails with any passphrase, so that is not the passphrase's fault. */
function openKey(input: PrivateKeyInput, path: string): KeyObject | 'encrypted' | undefined {
  try {
    return createPrivateKey(input)
  } catch (error) {
    if (systemCode(error) === 'ERR_OSSL_EVP_UNSUPPORTED')
      throw unusable(
        `${path} is encrypted with a legacy cipher such as DES or RC2`,
        `convert it: openssl pkey -provider legacy -provider default -in ${path} -aes256 -out client.key`,
      )
    return systemCode(error) === 'ERR_MISSING_PASSPHRASE' ? 'encrypted' : undefined
  }
}

function derKey(key: Buffer, path: string, passphrase?: string): KeyObject | 'encrypted' | undefined {
  for (const type of ['pkcs8', 'pkcs1', 'sec1'] as const) {
    const opened = openKey({ key, format: 'der', type, passphrase }, path)
    if (opened) return opened
  }
  return undefined
}

/** No passphrase opens an encrypted key that was cut short or mangled in a paste. */
function isWhole(block: string): boolean {
  const base64 = /^((?:[\w+/=]+\n)+)-----END /m.exec(block.replace(/^(-----BEGIN|[\w-]+:).*\n+/gm, ''))
  if (base64?.index !== 0) return false
  const bytes = Buffer.from(base64[1] ?? '', 'base64')
  return block.includes('DEK-Info:')
    ? bytes.length % 8 === 0
    : unlessThrown(() => elementAt(bytes, 0).whole.length) === bytes.length
}

async function keyIn(saved: Buffer, path: string, source: IdentitySource): Promise<KeyObject | undefined> {
  const der = saved[0] === 0x30 && !saved.includes('-----BEGIN') ? derKey(saved, path) : null
  if (der === 'encrypted') {
    return unlock(path, source, (passphrase) => {
      const key = derKey(saved, path, passphrase)
      return key === 'encrypted' ? undefined : key
    })
  }
  if (der !== null) return der
  const [block, kind] =
    /-----BEGIN ([A-Z\d]+ )?PRIVATE KEY-----[\s\S]*?(?:-----END [A-Z\d ]+-----|$)/.exec(
      cleanPem(saved, path),
    ) ?? []
  if (!block) return undefined
  if (kind === 'OPENSSH ')
    throw unusable(`${path} is an OpenSSH key`, 'convert a copy of it: ssh-keygen -p -m PKCS8 -f COPY')
  // The only blank line that belongs in a key follows the headers of the old encrypted form.
  const key = block.replace(/\n+/g, '\n').replace(/^DEK-Info:.*\n/m, '$&\n')
  const open = (passphrase: string): KeyObject | undefined => {
    const opened = openKey({ key, passphrase }, path)
    return opened === 'encrypted' ? undefined : opened
  }
  const isEncrypted = /ENCRYPTED( PRIVATE KEY-----)?\n/.test(key)
  const opened = isEncrypted ? isWhole(key) && (await unlock(path, source, open)) : open('')
  if (opened) return opened
  throw unusable(`the private key in ${path} is damaged`, 'copy or export it again')
}

function contentsOf(path: string, source: IdentitySource, wantKey: boolean): Promise<Contents> {
  if (/^pkcs11:/i.test(path))
    throw unusable('a key on a PKCS#11 token cannot be used', 'give a PEM, DER or PKCS#12 file')
  const saved =
    source.read?.(path) ??
    readBytes(path, { what: path === source.cert ? 'the certificate file' : 'the key file' })
  return contentsIn(saved, path, source, wantKey)
}

/** The certificates and the key in the bytes of a PEM, DER or PKCS#12 file. */
export async function contentsIn(
  saved: Buffer,
  path: string,
  source: IdentitySource,
  wantKey: boolean,
): Promise<Contents> {
  if (isBundle(saved)) return unlock(path, source, (passphrase) => openBundle(saved, path, passphrase))
  const key = wantKey ? await keyIn(saved, path, source) : undefined
  return { certificates: certificatesIn(saved, path, anyLabel), keys: key ? [key] : [] }
}

function parsed(certificate: string | Buffer, path: string): X509Certificate {
  try {
    return new X509Certificate(certificate)
  } catch {
    throw unusable(`${path} holds a damaged certificate`, 'copy or export it again')
  }
}

/** RFC 8446 §4.4.2: the holder's certificate comes first, and each next one should certify the last. */
function chainFrom(leaf: X509Certificate, all: readonly X509Certificate[]): X509Certificate[] {
  const chain = new Set([leaf])
  for (const last of chain) {
    const issuer = all.find((other) => !chain.has(other) && last.checkIssued(other))
    if (issuer) chain.add(issuer)
  }
  return [...new Set([...chain, ...all])]
}

/** Negative once it has expired, positive before it is valid. */
function untimely({ validFrom, validTo }: X509Certificate): number {
  return Date.parse(validTo) < Date.now() ? -1 : Date.parse(validFrom) > Date.now() ? 1 : 0
}

function untimelyError(leaf: X509Certificate, path: string): OnwireError {
  const subject = `the client certificate in ${path}`
  return untimely(leaf) < 0
    ? unusable(`${subject} expired on ${utc(leaf.validTo)}`, 'renew it')
    : unusable(`${subject} is not valid until ${utc(leaf.validFrom)}`, "check this machine's clock")
}

/** Reads a client certificate and its key, and finds what is wrong with them before any server does. */
export async function loadIdentity(source: IdentitySource): Promise<Identity> {
  const { cert: certPath, key: keyPath = certPath } = source
  const contents = await contentsOf(certPath, source, keyPath === certPath)
  const certificates = contents.certificates.map((each) => parsed(each, certPath))
  if (certificates.length === 0)
    throw unusable(
      `${certPath} holds no certificate`,
      advice`give ${setting('cert')} a PEM, DER or PKCS#12 file, and ${setting('key')} the key`,
    )
  const [key] = (keyPath === certPath ? contents : await contentsOf(keyPath, source, true)).keys
  if (!key)
    throw unusable(
      `${keyPath} holds no private key`,
      advice`give the file that holds it with ${setting('key')}`,
    )
  const matching = certificates.filter((each) => each.checkPrivateKey(key))
  const leaf = matching.find((each) => untimely(each) === 0) ?? matching[0]
  if (!leaf) {
    const mismatch = unusable(
      `the key in ${keyPath} does not match the certificate in ${certPath}`,
      'use the key that the certificate was requested with',
      [`The certificate is for ${commonName(certificates[0]?.subject)}.`],
    )
    throw new UnusableCertificate(mismatch, certificates)
  }
  const others = certificates.filter((each) => !matching.includes(each))
  const chain = chainFrom(leaf, others)
  if (untimely(leaf) !== 0) throw new UnusableCertificate(untimelyError(leaf, certPath), chain)
  return {
    cert: chain.join(''),
    key: new Secret(key.export({ type: 'pkcs8', format: 'pem' }).toString()),
  }
}
