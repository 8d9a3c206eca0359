// What a file holds, told without loading its reader.
import { unlessThrown } from '../../../core/errors.ts'
import { child, childrenOf, elementAt } from '../../../wire/transport/tls/asn1.ts'
import { cleanPem } from '../../../wire/transport/tls/certificate-file.ts'

export const isDer = (saved: Buffer): boolean => saved[0] === 0x30 && (saved[1] ?? 0) >= 0x80

const textOf = (saved: Buffer): string =>
  isDer(saved) ? '' : (unlessThrown(() => cleanPem(saved, '')) ?? '')
const isBase64 = (text: string): boolean => /^MI[\w+/=\s]+$/.test(text.trim())

export const holdsSecrets = (saved: Buffer): boolean =>
  /(?:^|[\s{,])"?kind"?\s*:\s*["']?(?:Secret|SecretList|List)\b/.test(textOf(saved))

/** The DER of a certificate request. A file that also has a certificate is about that. */
export function signingRequestIn(saved: Buffer): Buffer | undefined {
  const text = textOf(saved)
  const pem = /-----BEGIN (?:NEW )?CERTIFICATE REQUEST-----([^-]*)/.exec(text)?.[1]
  if (pem !== undefined) return text.includes('BEGIN CERTIFICATE-') ? undefined : Buffer.from(pem, 'base64')
  const der = isBase64(text) ? Buffer.from(text, 'base64') : saved
  // A version, a name, a key and attributes. A certificate has at least six parts.
  const tags = unlessThrown(() => childrenOf(child(elementAt(der, 0), 0)).map(({ tag }) => tag))
  return tags?.join() === [0x02, 0x30, 0x30, 0xa0].join() ? der : undefined
}

export function holdsCertificate(saved: Buffer): boolean {
  const text = textOf(saved)
  return (
    isDer(saved) ||
    isBase64(text) ||
    /-----BEGIN [A-Z\d ]*(?:CERTIFICATE|PKCS7)/.test(text) ||
    holdsSecrets(saved)
  )
}
