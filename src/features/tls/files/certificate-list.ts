// The certificates in a file that is to be reported on. None is skipped without an error.
import { X509Certificate } from 'node:crypto'
import { OnwireError } from '../../../core/errors.ts'
import { child, childrenOf, elementAt, ifReadable, oidOf } from '../../../wire/transport/tls/asn1.ts'
import { cleanPem } from '../../../wire/transport/tls/certificate-file.ts'
import { tbsFields } from '../../../wire/transport/tls/path.ts'
import { isDer } from './file-kind.ts'

const SIGNED_DATA = '1.2.840.113549.1.7.2'
const mostCertificates = 1000

/** RFC 2315 §9.1, as in a .p7b or .p7c file. */
function inPkcs7(der: Buffer): Buffer[] | null {
  return ifReadable(() => {
    const info = elementAt(der, 0)
    if (oidOf(child(info, 0)) !== SIGNED_DATA) return null
    const certificates = childrenOf(child(info, 1, 0)).find(({ tag }) => tag === 0xa0)
    return certificates ? childrenOf(certificates).map(({ whole }) => whole) : []
  })
}

export function parseCertificate(der: Buffer, file: string, line?: number): X509Certificate {
  const certificate = ifReadable(() => {
    // Node tries PEM first, and would take a block of it from inside other bytes.
    const parsed = new X509Certificate(der)
    tbsFields(parsed.raw)
    return der[0] === 0x30 ? parsed : null
  })
  if (certificate) return certificate
  throw new OnwireError('bad-input', `${file} holds a damaged certificate`, {
    place: line === undefined ? undefined : { file, line },
    hint: 'copy or export it again',
  })
}

/** The line numbers are those of the file. The text of a block never reaches an error: it may be a key. */
function inPem(text: string, file: string): X509Certificate[] {
  const blocks = text.matchAll(
    /-----BEGIN ((?:X509 |TRUSTED )?CERTIFICATE|PKCS7)-----([^-]*)(-----END \1-----)?/g,
  )
  return [...blocks].slice(0, mostCertificates + 1).flatMap(({ 1: label, 2: body = '', 3: end, index }) => {
    const der = Buffer.from(end ? body.replaceAll('\\n', '') : '', 'base64')
    const line = text.slice(0, index).split('\n').length
    return ((label === 'PKCS7' && inPkcs7(der)) || [der]).map((each) => parseCertificate(each, file, line))
  })
}

function whatElse(text: string): string {
  const label = /-----BEGIN ([A-Z\d ]{1,40})-----/.exec(text)?.[1]
  return label ? `, only a ${label.toLowerCase()}` : ''
}

/** PEM, DER, PKCS#7, or DER in bare base64. */
export function certificateList(saved: Buffer, file: string): X509Certificate[] {
  const text = isDer(saved) ? '' : cleanPem(saved, file)
  const bare = /^MI[\w+/=\s]+$/.test(text.trim()) ? Buffer.from(text, 'base64') : undefined
  const der = isDer(saved) ? saved : bare
  const certificates = der
    ? (inPkcs7(der) ?? [der]).map((each) => parseCertificate(each, file))
    : inPem(text, file)
  if (certificates.length > mostCertificates)
    throw new OnwireError('input-too-large', `${file} holds more than ${mostCertificates} certificates`, {
      hint: 'split it',
    })
  if (certificates.length > 0) return certificates
  throw new OnwireError('bad-input', `${file} holds no certificate${whatElse(text)}`, {
    hint: 'give a certificate as PEM, DER, PKCS#7 or PKCS#12',
  })
}
