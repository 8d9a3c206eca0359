// Part of the library's published types, so it imports nothing.

/** null stands for a part of the certificate that cannot be read. */
export interface CertificateDescription {
  subject: string
  issuer: string
  names: string[]
  notBefore: string | null
  notAfter: string | null
  /** Whole days, rounded down: negative once it has expired. */
  daysLeft: number | null
  sha256: string
  /** False for one that the trust store supplied. */
  sent: boolean
  key: string | null
  signatureAlgorithm: string | null
  serial: string
  pin: string | null
}
