// The report of --dump-tls.

import { printableLine } from '../../core/printable.ts'
import { plural } from '../../core/units.ts'
import type { Colors, Output } from '../../report/terminal/output.ts'
import { widthOf, wrap } from '../../report/terminal/string-width.ts'
import { certificatePem } from '../../wire/transport/tls/asn1.ts'
import type { OcspDescription } from '../../wire/transport/tls/certificate.ts'
import type { CertificateDescription } from '../../wire/transport/tls/certificate-description.ts'
import type { Extensions } from './extensions.ts'
import type { SigningRequest } from './files/signing-request.ts'
import type { Finding } from './finding.ts'
import type { CertificateReport, ChainReport, HandshakeReport, Inspection } from './inspection.ts'
import type { Scan, VersionScan } from './scan/scan.ts'

type ReportRow = [label: string, value: string, tint?: (text: string) => string]

const labelWidth = 14
const soonDays = 14

export const screenWidth = ({ columns, isTerminal }: Output): number =>
  Math.max(isTerminal ? columns : 80, 40)

/** Breaks a word only if no line could hold it, so that a hash or a name can be copied whole. */
export function linesOf(text: string, width: number): string[] {
  const lines: string[] = []
  for (const word of text.split(' ')) {
    const last = lines.at(-1)
    if (last !== undefined && widthOf(last) + widthOf(word) < width) lines[lines.length - 1] += ` ${word}`
    else lines.push(...(widthOf(word) > width ? wrap(word, width) : [word]))
  }
  return lines
}

function section(title: string, rows: readonly ReportRow[], output: Output): string {
  const { colors } = output
  const width = screenWidth(output) - labelWidth - 2
  const lines = rows.flatMap(([label, value, tint = String]) =>
    linesOf(printableLine(value), width).map(
      (line, index) => `  ${colors.dim((index === 0 ? label : '').padEnd(labelWidth))}${tint(line)}\n`,
    ),
  )
  return `${colors.bold(linesOf(printableLine(title), screenWidth(output)).join('\n'))}\n${lines.join('')}`
}

const utc = (iso: string | null): string => (iso ? `${iso.slice(0, 19).replace('T', ' ')} UTC` : 'unreadable')

function ocspRows(ocsp: OcspDescription | null, unknown: string, { red, yellow }: Colors): ReportRow[] {
  if (!ocsp || ocsp.status === 'none') return [['OCSP', ocsp ? 'none stapled' : unknown]]
  const { status, thisUpdate, nextUpdate, revokedAt, signatureValid } = ocsp
  if (status === 'unusable') return [['OCSP', 'stapled, but with no status for this certificate', yellow]]
  const said = revokedAt ? `revoked on ${utc(revokedAt)}` : status
  const signature = signatureValid === null ? 'not checked' : signatureValid ? 'valid' : 'wrong'
  const tint = revokedAt || signatureValid === false ? red : status === 'good' ? undefined : yellow
  const rows: ReportRow[] = [
    ['OCSP', `${said} (signature ${signature})`, tint],
    ['', `as of ${utc(thisUpdate)}`],
  ]
  if (!nextUpdate) return rows
  const stale = Date.parse(nextUpdate) < Date.now()
  return [
    ...rows,
    ['', `next update ${utc(nextUpdate)}${stale ? ' (overdue)' : ''}`, stale ? yellow : undefined],
  ]
}

function expiryRow({ notAfter, daysLeft }: CertificateDescription, { red, yellow }: Colors): ReportRow {
  if (daysLeft === null) return ['Not after', utc(notAfter), red]
  const span = (days: number): string => (days === 0 ? 'less than a day' : plural(days, 'day'))
  if (daysLeft < 0) return ['Not after', `${utc(notAfter)} (expired ${span(-daysLeft - 1)} ago)`, red]
  return ['Not after', `${utc(notAfter)} (${span(daysLeft)} left)`, daysLeft < soonDays ? yellow : undefined]
}

/** One row for each value, with the label on the first. */
const listed = (label: string, values: readonly string[] = []): ReportRow[] =>
  values.map((value, index) => [index === 0 ? label : '', value])

const joined = (label: string, values: readonly string[] | null | undefined): ReportRow[] =>
  values?.length ? [[label, values.join(', ')]] : []

function extensionRows(extensions: Extensions): ReportRow[] {
  const { basicConstraints: basic, nameConstraints, scts } = extensions
  const depth = basic?.pathLength === null ? '' : `, path length ${basic?.pathLength}`
  return [
    ...joined('Key usage', extensions.keyUsage),
    ...joined('Extended use', extensions.extendedKeyUsage),
    ...listed('Constraints', basic ? [basic.ca ? `CA${depth}` : 'not a CA'] : []),
    ...joined('Only for', nameConstraints?.permitted),
    ...joined('Never for', nameConstraints?.excluded),
    ...listed('Issuer URL', extensions.issuerUrls),
    ...listed('OCSP URL', extensions.ocspUrls),
    ...listed('Must-staple', extensions.mustStaple ? ['yes'] : []),
    ...listed('CRL', extensions.crlUrls),
    ...listed(
      'SCTs',
      scts.map(({ logId, timestamp }) => `${timestamp.slice(0, 10)} log ${logId}`),
    ),
  ]
}

function certificateRows(certificate: CertificateReport, colors: Colors): ReportRow[] {
  const { subject, issuer, names, notBefore } = certificate
  const early = Date.parse(notBefore ?? '') > Date.now()
  return [
    ['Subject', subject || '(empty)'],
    ['Issuer', issuer || '(empty)'],
    ...joined('Names', names),
    ['Not before', `${utc(notBefore)}${early ? ' (not yet valid)' : ''}`, early ? colors.red : undefined],
    expiryRow(certificate, colors),
    ['Key', certificate.key ?? 'unreadable'],
    ['Signature', certificate.signatureAlgorithm ?? 'unreadable'],
    ...extensionRows(certificate),
    ['Serial', certificate.serial],
    ['SHA-256', certificate.sha256],
    ['Pin', certificate.pin ?? 'unreadable'],
  ]
}

function handshakeRows(tls: HandshakeReport, { address, quic }: Inspection, colors: Colors): ReportRow[] {
  const { clientCertificate: client, resumptionOffered } = tls
  const unknown = quic ? 'unknown over QUIC' : 'unknown'
  // Node names no group for a cipher that has no ephemeral key.
  const keyExchange = tls.keyExchange ?? (tls.cipher?.startsWith('TLS_RSA_') ? 'RSA' : unknown)
  const asked = client?.authorities.length ? 'requested, from these CAs:' : 'requested'
  return [
    ['Address', address ?? unknown],
    ['Version', `${tls.version}${quic ? ' over QUIC' : ''}`],
    ['Cipher', tls.cipher ?? unknown],
    ['Key exchange', keyExchange],
    ['ALPN', tls.alpn ?? 'none'],
    ['SNI', tls.sni ?? 'none sent'],
    ['Client cert', client ? (client.requested ? asked : 'not requested') : unknown],
    ...listed('', client?.authorities),
    ['Resumption', resumptionOffered === null ? unknown : resumptionOffered ? 'offered' : 'not offered'],
    ...ocspRows(tls.ocsp, unknown, colors),
  ]
}

function verdictRows(
  { kind, chain, verified, problems, revocation, keyMatches }: ChainReport,
  { green, red, yellow }: Colors,
): ReportRow[] {
  const isList = kind === 'ca' && chain.filter(({ subject, issuer }) => subject === issuer).length > 1
  const why = isList ? 'this is a list of CAs, not a chain' : 'no CA was given to verify it against'
  const rows: ReportRow[] = [
    verified === null
      ? ['Verified', `does not apply: ${why}`]
      : verified
        ? ['Verified', 'yes', green]
        : ['Verified', 'no', red],
    ...problems.map((problem): ReportRow => ['Problem', problem, red]),
  ]
  if (revocation) {
    const { status, source, revokedAt } = revocation
    const said = revokedAt ? `revoked on ${utc(revokedAt)}` : 'not revoked'
    rows.push(
      status === 'unknown'
        ? ['Revocation', 'unknown', yellow]
        : ['Revocation', `${said}, says ${source}`, revokedAt ? red : green],
    )
  }
  return [...rows, ...keyRows(keyMatches, { green, red })]
}

function keyRows(matches: boolean | undefined, { green, red }: Pick<Colors, 'green' | 'red'>): ReportRow[] {
  if (matches === undefined) return []
  return [matches ? ['Private key', 'matches', green] : ['Private key', 'does not match', red]]
}

function requestRows(request: SigningRequest, colors: Colors): ReportRow[] {
  const { signatureValid: valid } = request
  const state = valid === null ? 'not checked' : valid ? 'valid' : 'wrong'
  return [
    ['Judged as', 'a certificate request'],
    ['Subject', request.subject || '(empty)'],
    ...joined('Names', request.names),
    ['Key', request.key],
    ['Signature', `${request.signatureAlgorithm} (${state})`, valid === false ? colors.red : undefined],
    ['Pin', request.pin],
    ...keyRows(request.keyMatches, colors),
  ]
}

function versionRows(
  { version, outcome, reason, ciphers, preference, groups, dhBits }: VersionScan,
  { yellow }: Colors,
): ReportRow[] {
  if (outcome !== 'accepted')
    return [
      outcome === 'refused' ? [version, `refused: ${reason}`] : [version, `no answer: ${reason}`, yellow],
    ]
  const order = preference ? `, in the ${preference}'s order` : ''
  return [
    ...listed(version, [`accepted: ${plural(ciphers.length, 'cipher')}${order}`, ...ciphers]),
    ...joined('  Groups', [...groups, ...(dhBits ? [`DH ${dhBits}`] : [])]),
  ]
}

function scanRows({ versions, alpn, http3, resumption }: Scan, colors: Colors): ReportRow[] {
  return [
    ...versions.flatMap((each) => versionRows(each, colors)),
    ['ALPN', alpn.join(', ') || 'none'],
    ['HTTP/3', http3 === null ? 'not tried' : http3 ? 'answers' : 'does not answer'],
    ['Resumption', resumption === null ? 'not tried' : resumption ? 'works' : 'does not work'],
  ]
}

function findingRows(findings: readonly Finding[], { red, yellow }: Colors): ReportRow[] {
  const tints = { error: red, warning: yellow, info: undefined }
  return findings.flatMap(({ severity, code, message, fix }): ReportRow[] => [
    [severity, `[${code}] ${message}`, tints[severity]],
    ['', `Fix: ${fix}`],
  ])
}

const sources = {
  server: 'sent by the server',
  file: 'from the file',
  'trust-store': 'from the trust store',
  fetched: "fetched from its issuer's URL",
}

const kinds = { server: 'a server certificate', client: 'a client certificate', ca: 'a CA' }

export function tlsReport(inspection: Inspection, output: Output): string {
  const {
    name,
    handshake,
    certificates,
    otherChains = [],
    clientChain = [],
    signingRequest,
    scan,
    findings,
  } = inspection
  const { colors } = output
  const sections: string[] = []
  const addChain = (title: string, chain: readonly CertificateReport[]): void => {
    for (const [index, each] of chain.entries())
      sections.push(
        section(`${title} ${index + 1}, ${sources[each.source]}`, certificateRows(each, colors), output),
      )
  }
  if (signingRequest) sections.push(section(name, requestRows(signingRequest, colors), output))
  if (certificates) {
    const rows = [
      ...(handshake
        ? handshakeRows(handshake, inspection, colors)
        : listed('Judged as', [kinds[certificates.kind]])),
      ...verdictRows(certificates, colors),
    ]
    sections.push(section(name, rows, output))
    addChain('Certificate', certificates.chain)
  }
  for (const other of otherChains) {
    sections.push(
      section(`Other clients get its ${other.chain[0]?.key} certificate`, verdictRows(other, colors), output),
    )
    addChain('Other certificate', other.chain)
  }
  addChain('Client certificate', clientChain)
  if (scan) sections.push(section('Scan', scanRows(scan, colors), output))
  if (findings.length > 0) sections.push(section('Findings', findingRows(findings, colors), output))
  else if (certificates || signingRequest) sections.push(`${colors.bold('Findings')}\n  none\n`)
  return sections.join('\n')
}

export function pemChain(certificates: readonly Buffer[]): string {
  return certificates.map(certificatePem).join('')
}
