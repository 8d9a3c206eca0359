// Just enough ASN.1 to find a part of a structure, and to write one. Malformed input throws a RangeError.

export interface Element {
  tag: number
  /** Tag, length and content. */
  whole: Buffer
  content: Buffer
}

/** Where the content of the element at `at` starts, and where it claims to end. */
export function spanAt(bytes: Buffer, at: number): [start: number, end: number] {
  const first = bytes.readUInt8(at + 1)
  const lengthBytes = first > 0x80 ? first - 0x80 : 0
  const start = at + 2 + lengthBytes
  return [start, start + (lengthBytes ? bytes.readUIntBE(at + 2, lengthBytes) : first & 0x7f)]
}

/** BER, because browsers export bundles with indefinite lengths. */
export function elementAt(bytes: Buffer, at: number): Element {
  let [start, end] = spanAt(bytes, at)
  const isIndefinite = bytes[at + 1] === 0x80
  while (isIndefinite && bytes.readUInt16BE(end) !== 0) end += elementAt(bytes, end).whole.length
  if (end > bytes.length) throw new RangeError('a part is cut short')
  const whole = bytes.subarray(at, isIndefinite ? end + 2 : end)
  return { tag: bytes.readUInt8(at), whole, content: bytes.subarray(start, end) }
}

export function encode(tag: number, ...parts: Buffer[]): Buffer {
  const content = Buffer.concat(parts)
  const hex = content.length.toString(16)
  const size = Buffer.from(hex.length % 2 ? `0${hex}` : hex, 'hex')
  return Buffer.concat([
    Buffer.from(content.length < 0x80 ? [tag] : [tag, 0x80 + size.length]),
    size,
    content,
  ])
}

export const sequence = (...parts: Buffer[]): Buffer => encode(0x30, ...parts)
/** `hex` is its encoded content. */
export const objectId = (hex: string): Buffer => encode(0x06, Buffer.from(hex, 'hex'))

export function certificatePem(der: Buffer): string {
  const lines = der.toString('base64').replace(/.{1,64}/g, '$&\n')
  return `-----BEGIN CERTIFICATE-----\n${lines}-----END CERTIFICATE-----\n`
}

export function childrenOf({ content }: Element): Element[] {
  const children: Element[] = []
  for (let at = 0; at < content.length; ) {
    const next = elementAt(content, at)
    children.push(next)
    at += next.whole.length
  }
  return children
}

export function child(parent: Element, ...path: number[]): Element {
  return path.reduce((element, index) => {
    const found = childrenOf(element)[index]
    if (!found) throw new RangeError('a part is missing')
    return found
  }, parent)
}

/** An object identifier in dotted form. */
export function oidOf({ content }: Element): string {
  const arcs: bigint[] = []
  let arc = 0n
  for (const byte of content) {
    arc = (arc << 7n) | BigInt(byte & 0x7f)
    if (byte & 0x80) continue
    arcs.push(arc)
    arc = 0n
  }
  const [first = 0n, ...rest] = arcs
  const top = first < 80n ? first / 40n : 2n
  return [top, first - top * 40n, ...rest].join('.')
}

/** A server may send a key of an unknown kind, or a date that is none. The rest is still worth showing. */
export function ifReadable<T>(read: () => T): T | null {
  try {
    return read()
  } catch {
    return null
  }
}
