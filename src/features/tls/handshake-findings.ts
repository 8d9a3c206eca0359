// What is wrong with a server's handshake, and with what it accepts.
import { TLS13 } from '../../wire/codec/tls/names.ts'
import type { OcspDescription } from '../../wire/transport/tls/certificate.ts'
import type { Transcript } from '../../wire/transport/tls/transcript.ts'
import { type Finding, finding } from './finding.ts'
import type { Scan } from './scan/scan.ts'

/** Responders' clocks and ours may differ by this much. */
const skewMs = 5 * 60_000
const weakSuite = /_NULL_|EXPORT|_anon_|RC4|RC2|DES|IDEA|_MD5$|^TLS_SHA/

export function isStale({
  thisUpdate,
  nextUpdate,
}: Pick<OcspDescription, 'thisUpdate' | 'nextUpdate'>): boolean {
  return (
    Date.parse(nextUpdate ?? '') < Date.now() - skewMs || Date.parse(thisUpdate ?? '') > Date.now() + skewMs
  )
}

export function revoked(when: string | null, source: string, which: string = 'The certificate'): Finding {
  const message = `${which} was revoked on ${when?.slice(0, 10)}, says ${source}.`
  return finding('error', 'revoked', message, 'replace it with one for a new key')
}

export function stapleFindings(ocsp: OcspDescription, mustStaple: boolean): Finding[] {
  const refresh = "make the server fetch a new response from the issuer's responder"
  if (ocsp.status === 'none') {
    const message = 'The certificate demands a stapled OCSP response (must-staple), and the server sent none.'
    return mustStaple
      ? [finding('error', 'missing-staple', message, 'turn on OCSP stapling in the server')]
      : []
  }
  if (ocsp.signatureValid === false) {
    const message =
      'The stapled OCSP response is not signed by the issuer, or by a responder that it authorised.'
    return [finding('error', 'ocsp-bad-signature', message, refresh)]
  }
  const findings: Finding[] = []
  if (ocsp.status === 'revoked') findings.push(revoked(ocsp.revokedAt, 'the stapled OCSP response'))
  else if (ocsp.status !== 'good') {
    const message = 'The stapled OCSP response gives no status for this certificate.'
    findings.push(finding(mustStaple ? 'error' : 'warning', 'ocsp-unusable', message, refresh))
  }
  if (isStale(ocsp)) {
    const message = `The stapled OCSP response is not current: it is for ${ocsp.thisUpdate} to ${ocsp.nextUpdate ?? 'any later time'}.`
    findings.push(finding('error', 'ocsp-stale', message, refresh))
  }
  if (!ocsp.signatureChecked && ocsp.status !== 'unusable') {
    const message =
      "The signature of the stapled OCSP response was not checked: the issuer's certificate is missing, or the algorithm is unknown."
    findings.push(finding('warning', 'ocsp-unchecked', message, 'complete the chain'))
  }
  return findings
}

function smallDhGroup(bits: number | null | undefined): Finding[] {
  if (!bits || bits >= 2048) return []
  const message = `The server's Diffie-Hellman group has only ${bits} bits.`
  return [
    finding(
      bits < 1024 ? 'error' : 'warning',
      'small-dh-group',
      message,
      'use a group of 2048 bits or more, or only ECDHE',
    ),
  ]
}

function insecureRenegotiation(): Finding {
  const message = 'The server does not support secure renegotiation (RFC 5746), so OpenSSL 3 refuses it.'
  return finding('warning', 'no-secure-renegotiation', message, "update the server's TLS library")
}

/** They hold for a handshake that failed, too: these two are reasons for OpenSSL to give up. */
export function transcriptFindings({ hello, keyExchange }: Transcript): Finding[] {
  const isInsecure = hello && hello.version < TLS13 && !hello.secureRenegotiation
  return [...smallDhGroup(keyExchange.dhBits), ...(isInsecure ? [insecureRenegotiation()] : [])]
}

export function scanFindings({ versions }: Scan): Finding[] {
  const findings = smallDhGroup(Math.min(...versions.flatMap(({ dhBits }) => dhBits ?? [])))
  if (versions.some(({ secureRenegotiation }) => secureRenegotiation === false))
    findings.push(insecureRenegotiation())
  const old = versions.filter(({ version, accepted }) => accepted && !/^TLSv1\.[23]$/.test(version))
  if (old.length > 0) {
    const message = `The server accepts ${old.map(({ version }) => version).join(', ')}, which RFC 8996 and RFC 7568 retire.`
    findings.push(finding('warning', 'old-version', message, 'allow only TLS 1.2 and 1.3'))
  }
  const weak = new Set(versions.flatMap(({ ciphers }) => ciphers.filter((name) => weakSuite.test(name))))
  if (weak.size > 0) {
    const message = `The server accepts weak ciphers: ${[...weak].join(', ')}.`
    findings.push(finding('warning', 'weak-cipher', message, "remove them from the server's list"))
  }
  return findings
}

/** What became of the connections beside the report's own. */
export function throttleFindings(complete: boolean, turnedAway: string | null, scanned: boolean): Finding[] {
  const said = turnedAway ? ` It turned connections away: ${turnedAway}.` : ''
  if (complete)
    return turnedAway && scanned
      ? [
          finding(
            'info',
            'scan-throttled',
            `The scan slowed down for the server, and asked again.${said}`,
            'spare it with --concurrency 1 or --rate',
          ),
        ]
      : []
  const unknown = scanned ? 'accept more than the scan lists' : 'have more certificates'
  const message = `The server left some hellos unanswered, so it may ${unknown}.${said}`
  const fix = turnedAway
    ? 'try again later, with --concurrency 1 and a low --rate'
    : 'try again, with a longer --timeout'
  return [finding('warning', 'scan-incomplete', message, fix)]
}
