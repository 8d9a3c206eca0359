// A self-signed certificate for the warm-up's server. Its key is made here and never leaves memory.
import { issue, keyPem, newKey } from '../../../wire/transport/tls/issuing.ts'

export interface Certificate {
  cert: string
  key: string
}

export function selfSignedCertificate(): Certificate {
  const subject = { commonName: 'localhost', privateKey: newKey() }
  return {
    cert: issue({ subject, issuer: subject, host: 'localhost', days: 3650 }),
    key: keyPem(subject.privateKey),
  }
}
