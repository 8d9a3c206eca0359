// The frame around each member of a gzip body (RFC 1952). Node's gunzip takes any bytes after a member
// for another one, and then fails without giving what it had decoded. So only the deflate data goes to zlib.
import { KiB } from '../../../core/limits.ts'

export const trailerBytes = 8
/** Its extra field takes up to 64 KiB. The name and the comment have no limit of their own. */
const longestHeader = 256 * KiB
const flag = { headerCrc: 2, extra: 4, name: 8, comment: 16, reserved: 0xe0 }

export function startsMember(bytes: Buffer): boolean {
  return bytes[0] === 0x1f && bytes[1] === 0x8b
}

/** Undefined while the header is not whole. Damage is thrown as a plain Error, as zlib does. */
export function headerLength(bytes: Buffer): number | undefined {
  if (bytes.length >= 2 && !startsMember(bytes)) throw new Error('incorrect header check')
  if (bytes.length < 10) return undefined
  const flags = bytes.readUInt8(3)
  if (bytes[2] !== 8 || flags & flag.reserved) throw new Error('unknown compression method or flags')
  let end = 10
  if (flags & flag.extra) end += 2 + (bytes.length >= 12 ? bytes.readUInt16LE(10) : 0)
  for (const text of [flag.name, flag.comment])
    if (flags & text) end = bytes.indexOf(0, end) + 1 || bytes.length + 1
  if (flags & flag.headerCrc) end += 2
  if (end > longestHeader) throw new Error('its header is too long')
  return end <= bytes.length ? end : undefined
}

export function checkTrailer(trailer: Buffer, crc: number, size: number): void {
  if (trailer.length < trailerBytes) throw new Error('unexpected end of file')
  if (trailer.readUInt32LE(0) !== crc) throw new Error('incorrect data check')
  if (trailer.readUInt32LE(4) !== size % 2 ** 32) throw new Error('incorrect length check')
}
