// RFC 5280 §4.2: what a certificate may be used for, and where its issuer can be asked about it.
import { SocketAddress } from 'node:net'
import { Cursor } from '../../wire/codec/tls/vectors.ts'
import {
  child,
  childrenOf,
  type Element,
  elementAt,
  ifReadable,
  oidOf,
} from '../../wire/transport/tls/asn1.ts'
import { nameText } from '../../wire/transport/tls/distinguished-name.ts'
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

const STATUS_REQUEST = '05'
const keyUsages =
  'digitalSignature nonRepudiation keyEncipherment dataEncipherment keyAgreement keyCertSign crlSign encipherOnly decipherOnly'.split(
    ' ',
  )
const tags = {
  boolean: 0x01,
  integer: 0x02,
  bits: 0x03,
  sequence: 0x30,
  first: 0xa0,
  second: 0xa1,
}
const nameTags = { email: 0x81, dns: 0x82, directory: 0xa4, url: 0x86, address: 0x87 }
function expect(tag: number, element: Element): Element {
  if (element.tag !== tag) throw new RangeError('it is of another type')
  return element
}

const itemsOf = (list: Element): Element[] => childrenOf(expect(tags.sequence, list))
const tagged = (elements: Element[], tag: number): Element[] => elements.filter((each) => each.tag === tag)

/** An address and its mask, as CIDR. */
function networkText(bytes: Buffer): string {
  const [address, mask] = [bytes.subarray(0, bytes.length / 2), bytes.subarray(bytes.length / 2)]
  const prefix = Array.from(mask, (byte) => byte.toString(2).replaceAll('0', '')).join('').length
  if (address.length === 4) return `${address.join('.')}/${prefix}`
  const groups = address.toString('hex').match(/.{4}/g)?.join(':')
  return `${new SocketAddress({ address: groups, family: 'ipv6' }).address}/${prefix}`
}

function subtreeText(subtree: Element): string {
  const base = child(subtree, 0)
  if (base.tag === nameTags.directory) return nameText(child(base, 0))
  if (base.tag === nameTags.address) return networkText(base.content)
  return Object.values(nameTags).includes(base.tag) ? base.content.toString('latin1') : 'another kind of name'
}

const urlsIn = (names: Element[]): string[] =>
  tagged(names, nameTags.url).map(({ content }) => content.toString('latin1'))

function sctsIn(value: Element): Sct[] {
  return new Cursor(value.content, 'the SCT list').list(2, (list) => {
    const sct = new Cursor(list.vector(2), 'an SCT')
    sct.uint(1)
    const logId = sct.bytes(32).toString('base64')
    return { logId, timestamp: new Date(Number(sct.bytes(8).readBigUInt64BE())).toISOString() }
  })
}

const readers: Record<string, (value: Element) => Partial<Extensions>> = {
  '2.5.29.15'(value) {
    const bits = expect(tags.bits, value).content.subarray(1)
    return { keyUsage: keyUsages.filter((_, bit) => (bits[bit >> 3] ?? 0) & (0x80 >> (bit & 7))).sort() }
  },
  '2.5.29.37': (value) => ({
    extendedKeyUsage: itemsOf(value)
      .map(oidOf)
      .map((oid) => usages[oid] ?? oid),
  }),
  '2.5.29.19'(value) {
    const [ca, length] = [tags.boolean, tags.integer].map((tag) => tagged(itemsOf(value), tag)[0]?.content)
    return {
      basicConstraints: { ca: Boolean(ca?.[0]), pathLength: length?.readUIntBE(0, length.length) ?? null },
    }
  },
  '2.5.29.30'(value) {
    const subtrees = (tag: number): string[] =>
      tagged(itemsOf(value), tag).flatMap(childrenOf).map(subtreeText)
    return { nameConstraints: { permitted: subtrees(tags.first), excluded: subtrees(tags.second) } }
  },
  '1.3.6.1.5.5.7.1.1'(value) {
    const urls = (method: string): string[] =>
      urlsIn(itemsOf(value).flatMap((entry) => (oidOf(child(entry, 0)) === method ? child(entry, 1) : [])))
    return { issuerUrls: urls('1.3.6.1.5.5.7.48.2'), ocspUrls: urls('1.3.6.1.5.5.7.48.1') }
  },
  '2.5.29.31'(value) {
    const points = tagged(itemsOf(value).flatMap(itemsOf), tags.first)
    const fullNames = tagged(points.flatMap(childrenOf), tags.first)
    return { crlUrls: urlsIn(fullNames.flatMap(childrenOf)) }
  },
  '1.3.6.1.4.1.11129.2.4.2': (value) => ({ scts: sctsIn(value) }),
  '1.3.6.1.5.5.7.1.24': (value) => ({
    mustStaple: itemsOf(value).some(({ content }) => content.toString('hex') === STATUS_REQUEST),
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
    const read = ifReadable(() =>
      readers[oid]?.(elementAt(child(entry, childrenOf(entry).length - 1).content, 0)),
    )
    if (read === null) extensions.damaged.push(oid)
    else Object.assign(extensions, read)
  }
  return extensions
}
