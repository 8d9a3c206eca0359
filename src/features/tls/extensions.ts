// RFC 5280 §4.2: what a certificate may be used for, and where its issuer can be asked about it.
import { AsnConvert } from '@peculiar/asn1-schema'
import {
  AuthorityInfoAccessSyntax,
  BasicConstraints,
  CRLDistributionPoints,
  ExtendedKeyUsage,
  type GeneralName,
  type GeneralSubtree,
  id_ad_caIssuers,
  id_ad_ocsp,
  id_ce_basicConstraints,
  id_ce_cRLDistributionPoints,
  id_ce_extKeyUsage,
  id_ce_keyUsage,
  id_ce_nameConstraints,
  id_pe_authorityInfoAccess,
  KeyUsage,
  Name,
  NameConstraints,
} from '@peculiar/asn1-x509'
import { Cursor } from '../../wire/codec/tls/vectors.ts'
import { child, childrenOf, elementAt, ifReadable, oidOf } from '../../wire/transport/tls/asn1.ts'
import { tbsFields } from '../../wire/transport/tls/path.ts'
import { usages } from '../../wire/transport/tls/trust.ts'

/** RFC 6962 §3.2. Its signature is not checked. */
export interface Sct {
  /** In base64, as the lists of logs have it. */
  logId: string
  timestamp: string
}

/** null: the certificate lacks that extension, and so has no such limit. */
export interface Extensions {
  keyUsage: string[] | null
  extendedKeyUsage: string[] | null
  basicConstraints: { ca: boolean; pathLength: number | null } | null
  nameConstraints: { permitted: string[]; excluded: string[] } | null
  issuerUrls: string[]
  ocspUrls: string[]
  crlUrls: string[]
  scts: Sct[]
  mustStaple: boolean
  /** The object identifiers of those that cannot be read. */
  damaged: string[]
}

const SCT_LIST = '1.3.6.1.4.1.11129.2.4.2'
const TLS_FEATURE = '1.3.6.1.5.5.7.1.24'
const STATUS_REQUEST = '05'
const attributes: Record<string, string> = {
  '2.5.4.3': 'CN',
  '2.5.4.6': 'C',
  '2.5.4.7': 'L',
  '2.5.4.8': 'ST',
  '2.5.4.10': 'O',
  '2.5.4.11': 'OU',
  '0.9.2342.19200300.100.1.25': 'DC',
  '1.2.840.113549.1.9.1': 'emailAddress',
}

const nameText = (name: Name): string =>
  Array.from(name, (set) =>
    Array.from(set, ({ type, value }) => `${attributes[type] ?? type}=${value}`).join(' + '),
  ).join(', ')

/** A name in DER, written as a certificate's subject is. */
export function distinguishedName(der: Buffer): string {
  return ifReadable(() => nameText(AsnConvert.parse(der, Name))) ?? 'unreadable'
}

function subtreeText({ base }: GeneralSubtree): string {
  if (base.directoryName) return nameText(base.directoryName)
  return (
    base.dNSName ??
    base.iPAddress ??
    base.rfc822Name ??
    base.uniformResourceIdentifier ??
    'another kind of name'
  )
}

const urlsIn = (names: readonly GeneralName[] = []): string[] =>
  names.flatMap(({ uniformResourceIdentifier }) => uniformResourceIdentifier ?? [])

function sctsIn(value: Buffer): Sct[] {
  return new Cursor(elementAt(value, 0).content, 'the SCT list').list(2, (list) => {
    const sct = new Cursor(list.vector(2), 'an SCT')
    sct.uint(1)
    const logId = sct.bytes(32).toString('base64')
    return { logId, timestamp: new Date(Number(sct.bytes(8).readBigUInt64BE())).toISOString() }
  })
}

const readers: Record<string, (value: Buffer) => Partial<Extensions>> = {
  [id_ce_keyUsage]: (value) => ({ keyUsage: AsnConvert.parse(value, KeyUsage).toJSON() }),
  [id_ce_extKeyUsage]: (value) => ({
    extendedKeyUsage: Array.from(AsnConvert.parse(value, ExtendedKeyUsage), (oid) => usages[oid] ?? oid),
  }),
  [id_ce_basicConstraints](value) {
    const { cA, pathLenConstraint } = AsnConvert.parse(value, BasicConstraints)
    return { basicConstraints: { ca: cA, pathLength: pathLenConstraint ?? null } }
  },
  [id_ce_nameConstraints](value) {
    const { permittedSubtrees = [], excludedSubtrees = [] } = AsnConvert.parse(value, NameConstraints)
    const permitted = Array.from(permittedSubtrees, subtreeText)
    return { nameConstraints: { permitted, excluded: Array.from(excludedSubtrees, subtreeText) } }
  },
  [id_pe_authorityInfoAccess](value) {
    const entries = [...AsnConvert.parse(value, AuthorityInfoAccessSyntax)]
    const urls = (method: string): string[] =>
      urlsIn(entries.filter(({ accessMethod }) => accessMethod === method).map((each) => each.accessLocation))
    return { issuerUrls: urls(id_ad_caIssuers), ocspUrls: urls(id_ad_ocsp) }
  },
  [id_ce_cRLDistributionPoints]: (value) => ({
    crlUrls: [...AsnConvert.parse(value, CRLDistributionPoints)].flatMap((each) =>
      urlsIn(each.distributionPoint?.fullName),
    ),
  }),
  [SCT_LIST]: (value) => ({ scts: sctsIn(value) }),
  [TLS_FEATURE]: (value) => ({
    mustStaple: childrenOf(elementAt(value, 0)).some(
      ({ content }) => content.toString('hex') === STATUS_REQUEST,
    ),
  }),
}

/** Of a certificate that OpenSSL has parsed. One damaged extension does not hide the others. */
export function extensionsOf(der: Buffer): Extensions {
  const extensions: Extensions = {
    keyUsage: null,
    extendedKeyUsage: null,
    basicConstraints: null,
    nameConstraints: null,
    issuerUrls: [],
    ocspUrls: [],
    crlUrls: [],
    scts: [],
    mustStaple: false,
    damaged: [],
  }
  for (const entry of tbsFields(der).extensions) {
    const oid = oidOf(child(entry, 0))
    const read = ifReadable(() => readers[oid]?.(child(entry, childrenOf(entry).length - 1).content))
    if (read === null) extensions.damaged.push(oid)
    else Object.assign(extensions, read)
  }
  return extensions
}
