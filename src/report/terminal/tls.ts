// The report of --dump-tls.
import type { TlsFacts } from '../../core/events.ts'
import { printableLine } from '../../core/printable.ts'
import { plural } from '../../core/units.ts'
import {
  type CertificateDescription,
  describeTls,
  type OcspDescription,
} from '../../transport/tls/certificate.ts'
import type { Colors, Output } from './output.ts'

export interface TlsSubject {
  /** The host and port that were asked for. */
  name: string
  remote: string
  quic: boolean
}

type Row = [label: string, value: string, tint?: (text: string) => string]

const labelWidth = 14
const soonDays = 14

/** Breaks only at spaces, so that a hash or a name can be copied whole. */
function wrap(text: string, width: number): string[] {
  const lines: string[] = []
  for (const word of text.split(' ')) {
    const last = lines.at(-1)
    if (last !== undefined && last.length + word.length < width) lines[lines.length - 1] += ` ${word}`
    else lines.push(word)
  }
  return lines
}

function section(title: string, rows: readonly Row[], { colors, columns, isTerminal }: Output): string {
  const width = Math.max((isTerminal ? columns : 80) - labelWidth - 2, 20)
  const lines = rows.flatMap(([label, value, tint = String]) =>
    wrap(printableLine(value), width).map(
      (line, index) => `  ${colors.dim((index === 0 ? label : '').padEnd(labelWidth))}${tint(line)}\n`,
    ),
  )
  return `${colors.bold(printableLine(title))}\n${lines.join('')}`
}

const utc = (iso: string | null): string => (iso ? `${iso.slice(0, 19).replace('T', ' ')} UTC` : 'unreadable')

function ocspRows(ocsp: OcspDescription | null, unknown: string, { red, yellow }: Colors): Row[] {
  if (!ocsp || ocsp.status === 'none') return [['OCSP', ocsp ? 'none stapled' : unknown]]
  const { status, thisUpdate, nextUpdate, revokedAt } = ocsp
  if (status === 'unusable') return [['OCSP', 'stapled, but with no status for this certificate', yellow]]
  const said = revokedAt ? `revoked on ${utc(revokedAt)}` : status
  const rows: Row[] = [
    ['OCSP', `${said} (signature not checked)`, status === 'good' ? undefined : revokedAt ? red : yellow],
    ['', `as of ${utc(thisUpdate)}`],
  ]
  if (!nextUpdate) return rows
  const stale = Date.parse(nextUpdate) < Date.now()
  return [
    ...rows,
    ['', `next update ${utc(nextUpdate)}${stale ? ' (overdue)' : ''}`, stale ? yellow : undefined],
  ]
}

function expiryRow({ notAfter, daysLeft }: CertificateDescription, { red, yellow }: Colors): Row {
  if (daysLeft === null) return ['Not after', utc(notAfter), red]
  const span = (days: number): string => (days === 0 ? 'less than a day' : plural(days, 'day'))
  if (daysLeft < 0) return ['Not after', `${utc(notAfter)} (expired ${span(-daysLeft - 1)} ago)`, red]
  return ['Not after', `${utc(notAfter)} (${span(daysLeft)} left)`, daysLeft < soonDays ? yellow : undefined]
}

function certificateRows(certificate: CertificateDescription, colors: Colors): Row[] {
  const { subject, issuer, names, notBefore } = certificate
  const early = Date.parse(notBefore ?? '') > Date.now()
  const nameRows: Row[] = names.length > 0 ? [['Names', names.join(', ')]] : []
  return [
    ['Subject', subject || '(empty)'],
    ['Issuer', issuer || '(empty)'],
    ...nameRows,
    ['Not before', `${utc(notBefore)}${early ? ' (not yet valid)' : ''}`, early ? colors.red : undefined],
    expiryRow(certificate, colors),
    ['Key', certificate.key ?? 'unreadable'],
    ['Signature', certificate.signatureAlgorithm ?? 'unreadable'],
    ['Serial', certificate.serial],
    ['SHA-256', certificate.sha256],
    ['Pin', certificate.pin ?? 'unreadable'],
  ]
}

export function tlsReport(facts: TlsFacts, { name, remote, quic }: TlsSubject, output: Output): string {
  const { colors } = output
  const tls = describeTls(facts)
  const unknown = quic ? 'unknown over QUIC' : 'unknown'
  // Node names no group for a cipher that has no ephemeral key.
  const keyExchange = tls.keyExchange ?? (tls.cipher?.startsWith('TLS_RSA_') ? 'RSA' : unknown)
  const connection: Row[] = [
    ['Address', remote],
    ['Version', `${tls.version}${quic ? ' over QUIC' : ''}`],
    ['Cipher', tls.cipher ?? unknown],
    ['Key exchange', keyExchange],
    ['ALPN', tls.alpn ?? 'none'],
    ['SNI', tls.sni ?? 'none sent'],
    ...ocspRows(tls.ocsp, unknown, colors),
    tls.verified ? ['Verified', 'yes', colors.green] : ['Verified', 'no', colors.red],
    ...tls.problems.map((problem): Row => ['Problem', problem, colors.red]),
  ]
  const certificates = tls.chain.map((certificate, index) => {
    const source = certificate.sent ? 'sent by the server' : 'from the trust store'
    return section(`Certificate ${index + 1}, ${source}`, certificateRows(certificate, colors), output)
  })
  return [section(name, connection, output), ...certificates].join('\n')
}

/** What the server sent, in its order. */
export function pemChain({ chain }: TlsFacts): string {
  const pem = (der: Buffer): string =>
    `-----BEGIN CERTIFICATE-----\n${der.toString('base64').replace(/.{1,64}/g, '$&\n')}-----END CERTIFICATE-----\n`
  return chain.flatMap(({ der, sent }) => (sent ? pem(der) : [])).join('')
}
