// Inspects the certificates in a file, with no network.

import type { KeyObject, X509Certificate } from 'node:crypto'
import { OnwireError, ownError } from '../../../core/errors.ts'
import { readBytes } from '../../../core/files/input.ts'
import { ifReadable } from '../../../wire/transport/tls/asn1.ts'
import { firstToExpire } from '../../../wire/transport/tls/certificate.ts'
import { certificatesIn } from '../../../wire/transport/tls/certificate-file.ts'
import { contentsIn, type IdentitySource } from '../../../wire/transport/tls/identity.ts'
import { judgeChain, type Verdict } from '../../../wire/transport/tls/offline.ts'
import type { TlsOptions } from '../../../wire/transport/tls/options.ts'
import { isSelfIssued, pathIn, signed } from '../../../wire/transport/tls/path.ts'
import { isBundle } from '../../../wire/transport/tls/pkcs12.ts'
import { assertTrusted, commonName, namesOf } from '../../../wire/transport/tls/trust.ts'
import { certificateFindings, distinct, type Kind, lineage, quoted } from '../chain-findings.ts'
import { extensionsOf } from '../extensions.ts'
import { type Finding, finding, worstFirst } from '../finding.ts'
import { certificateReport, type Inspection, type InspectOptions, inspectChain } from '../inspection.ts'
import { certificateList, parseCertificate } from './certificate-list.ts'
import { holdsSecrets, signingRequestIn } from './file-kind.ts'
import type { TlsSecret } from './secrets.ts'

export interface FileOptions extends InspectOptions {
  /** Whom to trust, and in `sni` the name to check. */
  tls: TlsOptions
  /** `cert` names the file, and `key` a key to compare with it. */
  source: IdentitySource
}

/** The readers of keys and bundles word their errors for a client certificate. */
async function asInput<Result>(reading: Promise<Result>): Promise<Result> {
  try {
    return await reading
  } catch (error) {
    if (!(error instanceof OnwireError) || error.code !== 'client-certificate') throw error
    throw new OnwireError('bad-input', error.message, { hint: error.advice })
  }
}

async function certificatesOf(saved: Buffer, source: IdentitySource): Promise<X509Certificate[]> {
  if (!isBundle(saved)) return certificateList(saved, source.cert)
  const { certificates } = await asInput(contentsIn(saved, source.cert, source, false))
  if (certificates.length > 0)
    return certificates.map((der) => parseCertificate(Buffer.from(der), source.cert))
  throw new OnwireError('bad-input', `${source.cert} holds no certificate`, {
    hint: 'export it again, with its certificate',
  })
}

async function keyAt(path: string, source: IdentitySource): Promise<KeyObject> {
  const { keys } = await asInput(
    contentsIn(source.read?.(path) ?? readBytes(path, { what: 'the --key file' }), path, source, true),
  )
  if (keys[0]) return keys[0]
  throw new OnwireError('bad-input', `${path} holds no private key`, {
    hint: 'give --key a PEM, DER or PKCS#12 key',
  })
}

/** Those that signed none of the others, with servers' before CAs'. */
function endsOf(all: readonly X509Certificate[]): X509Certificate[] {
  const issuers = new Set(all.map(({ issuer }) => issuer))
  const ends = all.filter(
    (each) => !issuers.has(each.subject) || !all.some((other) => other !== each && signed(each, other)),
  )
  return ends.sort((a, b) => Number(a.ca) - Number(b.ca))
}

/** Of a certificate that is no part of the chain. */
function findingsAlone(certificate: X509Certificate): Finding[] {
  return certificateFindings(certificate, -1)
    .filter(({ code }) => code !== 'wrong-key-usage')
    .map((each) => ({ ...each, fix: 'remove or replace it' }))
}

/** A list of CAs to trust is no chain, so each is looked at alone. */
function inspectCaList(name: string, all: readonly X509Certificate[]): Inspection {
  const chain = all.map(({ raw }) => certificateReport({ der: raw, sent: true }, 'file'))
  const findings = all.flatMap(findingsAlone)
  const certificates = { kind: 'ca' as const, verified: null, problems: [], chain }
  return {
    name,
    address: null,
    certificates,
    findings,
    pem: all.map(({ raw }) => raw),
    firstExpiry: firstToExpire(all),
  }
}

function distrustOf(verdict: Verdict, name: string, tls: TlsOptions): OnwireError | undefined {
  try {
    assertTrusted(verdict, name, tls, 'exits 0')
    return undefined
  } catch (error) {
    return ownError(error)
  }
}

/** A name to check makes it a server's. `openssl req -x509` marks a server's own certificate as a CA too. */
function kindOf(leaf: X509Certificate, { sni }: TlsOptions): Kind {
  const usages = extensionsOf(leaf.raw).extendedKeyUsage
  if (sni) return 'server'
  if (leaf.ca && (namesOf(leaf).length === 0 || !isSelfIssued(leaf))) return 'ca'
  return usages?.includes('clientAuth') && (!usages.includes('serverAuth') || namesOf(leaf).length === 0)
    ? 'client'
    : 'server'
}

/** What `leaves` rest on: each of them, and the path that a client would take from it. */
async function pathsFrom(
  leaves: readonly X509Certificate[],
  all: readonly X509Certificate[],
  tls: TlsOptions,
): Promise<X509Certificate[]> {
  const paths: X509Certificate[] = []
  for (const leaf of leaves) {
    const ders = distinct([leaf, ...all]).map(({ raw }) => raw)
    paths.push(...pathIn((await judgeChain(ders, undefined, tls)).chain))
  }
  return distinct(paths)
}

async function inspectCertificates(saved: Buffer, options: FileOptions): Promise<Inspection> {
  const { tls, source } = options
  const name = source.cert
  const all = await certificatesOf(saved, source)
  const key = source.key === undefined ? undefined : await keyAt(source.key, source)
  const fits = (each: X509Certificate): boolean => Boolean(key && ifReadable(() => each.checkPrivateKey(key)))
  const ends = endsOf(distinct(all))
  const isAboutOne = key || tls.sni || tls.pins?.length || options.services
  const leaf = ends.find(fits) ?? ends[0] ?? all[0]
  if (!leaf || (ends.length > 1 && leaf.ca && !isAboutOne)) return inspectCaList(name, all)

  const ordered = lineage(leaf, all)
  const others = all.filter((each) => !each.raw.equals(leaf.raw))
  const host = tls.sni || undefined
  const ders = [leaf, ...others].map(({ raw }) => raw)
  const kind = kindOf(leaf, tls)
  const verdict =
    kind === 'server'
      ? { ...(await judgeChain(ders, host, tls)), isOpen: false }
      : await (await import('./client-verdict.ts')).judgeClientOrCa(ders, kind, tls)
  // PKCS#12 gives its certificates no order.
  const given = (isBundle(saved) ? distinct([...ordered, ...all]) : all).map(({ raw }) => raw)
  const {
    certificates,
    findings,
    fetched,
    firstExpiry: own,
  } = await inspectChain({ verdict, given, source: 'file', kind, name: host, tls }, options)
  // A file may hold several, such as an ECDSA and an RSA one. A key says which one is meant.
  const siblings = key ? [] : ends.filter((each) => each !== leaf && kindOf(each, {}) !== 'ca')
  const other = firstToExpire(await pathsFrom(siblings, all, tls))
  const firstExpiry = own && other && other.notAfter < own.notAfter ? other : own
  findings.push(...siblings.flatMap(findingsAlone))
  if (verdict.isOpen && verdict.verified) certificates.verified = null
  const top = pathIn(verdict.chain).at(-1)
  if (verdict.isOpen && top && !isSelfIssued(top)) {
    const message = `The signature on ${quoted(top)} was not checked: its issuer, "${commonName(top.issuer)}", is not known here.`
    findings.push(finding('info', 'issuer-unchecked', message, 'give the CA with --ca-cert FILE'))
  }
  let failure = distrustOf(verdict, name, tls)
  if (key) certificates.keyMatches = fits(leaf)
  if (key && !fits(leaf)) {
    const message = `the key in ${source.key} does not match the certificate "${commonName(leaf.subject)}"`
    const hint = 'use the key that the certificate was requested with'
    findings.push(finding('error', 'key-mismatch', `T${message.slice(1)}.`, hint))
    failure ??= new OnwireError('check-failed', message, { hint })
  }
  const pem = [...ordered.map(({ raw }) => raw), ...fetched]
  return { name, address: null, certificates, findings: worstFirst(findings), pem, firstExpiry, failure }
}

/** Its ca.crt is what its clients are given to trust, so it counts unless the user named the CAs. */
export async function inspectSecret(
  { name, cert, key, ca }: TlsSecret,
  options: FileOptions,
): Promise<Inspection> {
  try {
    const own = ca && !(options.tls.ca && !options.tls.roots) ? certificatesIn(ca, name) : []
    const tls = own.length > 0 ? { ...options.tls, ca: own, roots: undefined } : options.tls
    const source = key
      ? { cert: name, key: `tls.key of ${name}`, read: () => key }
      : { ...options.source, cert: name }
    return await inspectCertificates(cert, { ...options, tls, source })
  } catch (error) {
    return { name, address: null, pem: [], findings: [], failure: ownError(error) }
  }
}

/** A list of secrets gives one inspection for each. */
export async function inspectFile(saved: Buffer, options: FileOptions): Promise<Inspection[]> {
  const { tls, source } = options
  if (holdsSecrets(saved)) {
    const inspections: Inspection[] = []
    for (const secret of await (await import('./secrets.ts')).secretsIn(saved, source.cert))
      inspections.push(await inspectSecret(secret, options))
    return inspections
  }
  const request = signingRequestIn(saved)
  if (!request) return [await inspectCertificates(saved, options)]
  const key = source.key === undefined ? undefined : await keyAt(source.key, source)
  return [(await import('./signing-request.ts')).inspectSigningRequest(request, source.cert, tls.sni, key)]
}
