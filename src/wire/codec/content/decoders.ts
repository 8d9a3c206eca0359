// One decoder for each Content-Encoding. zlib can stream only by waiting, and a body that is held whole is
// wanted at once, so the caller says how zlib is to be run. Damage is thrown as a plain Error, as zlib does.
import { KiB } from '../../../core/limits.ts'
import { ZstdReader } from './zstd.ts'

export const codings = ['gzip', 'deflate', 'br', 'zstd'] as const
export type Coding = (typeof codings)[number]

/** Decoded bytes, or something to wait for before asking for more. */
export type Pieces = Iterable<Buffer | Promise<void>>

/** One zlib stream, which is given input until it finds its own end. */
export interface Inflater {
  /** Unset until the data has ended. Then, what was left of the last input. */
  rest?: Buffer
  push(bytes: Buffer): Pieces
  /** Fails if the data stopped early. */
  end(): Pieces
}

export type Inflate = (format: 'inflate' | 'inflateRaw' | 'brotliDecompress') => Inflater

export interface Decoder extends Omit<Inflater, 'rest'> {
  /** How many bytes came after the end of the data. */
  stray(): number
}

export function zlib(): typeof import('node:zlib') {
  return process.getBuiltinModule('node:zlib')
}

/** "deflate" means a zlib stream (RFC 9110 §8.4.1.2), but some servers leave the wrapper off. */
function hasZlibHeader(bytes: Buffer): boolean {
  return bytes.length >= 2 && (bytes.readUInt8(0) & 0x8f) === 8 && bytes.readUInt16BE(0) % 31 === 0
}

function zstdDecoder(): Decoder {
  const reader = new ZstdReader()
  return {
    push: (bytes) => reader.push(bytes),
    end() {
      reader.end()
      return []
    },
    stray: () => reader.stray,
  }
}

function zlibDecoder(coding: 'deflate' | 'br', inflate: Inflate): Decoder {
  let inflater: Inflater | undefined
  let opening: Buffer = Buffer.alloc(0)
  let late = 0

  const open = (): Inflater =>
    inflate(coding === 'br' ? 'brotliDecompress' : hasZlibHeader(opening) ? 'inflate' : 'inflateRaw')

  return {
    *push(bytes) {
      if (inflater?.rest) late += bytes.length
      else if (inflater) yield* inflater.push(bytes)
      else {
        // Two bytes tell the two kinds of deflate apart.
        opening = Buffer.concat([opening, bytes])
        if (opening.length < 2) return
        inflater = open()
        yield* inflater.push(opening)
      }
    },
    *end() {
      if (opening.length === 0) return
      if (!inflater) {
        inflater = open()
        yield* inflater.push(opening)
      }
      yield* inflater.end()
    },
    stray: () => (inflater?.rest?.length ?? 0) + late,
  }
}

// The frame around each member of a gzip body (RFC 1952). Node's gunzip takes any bytes after a member
// for another one, and then fails without giving what it had decoded. So only the deflate data goes to zlib.

const trailerBytes = 8
/** Its extra field takes up to 64 KiB. The name and the comment have no limit of their own. */
const longestHeader = 256 * KiB
const flag = { headerCrc: 2, extra: 4, name: 8, comment: 16, reserved: 0xe0 }

function startsMember(bytes: Buffer): boolean {
  return bytes[0] === 0x1f && bytes[1] === 0x8b
}

/** Undefined while the header is not whole. */
function headerLength(bytes: Buffer): number | undefined {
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

function checkTrailer(trailer: Buffer, crc: number, size: number): void {
  if (trailer.length < trailerBytes) throw new Error('unexpected end of file')
  if (trailer.readUInt32LE(0) !== crc) throw new Error('incorrect data check')
  if (trailer.readUInt32LE(4) !== size % 2 ** 32) throw new Error('incorrect length check')
}

function gzipDecoder(inflate: Inflate): Decoder {
  const { crc32 } = zlib()
  let member: { inflater: Inflater; crc: number; size: number } | undefined
  /** Part of a header or a trailer. */
  let held: Buffer = Buffer.alloc(0)
  let members = 0
  let stray = 0

  return {
    *push(bytes) {
      let rest = held.length > 0 ? Buffer.concat([held, bytes]) : bytes
      while (rest.length > 0) {
        if (member?.inflater.rest) {
          if (rest.length < trailerBytes) break
          checkTrailer(rest, member.crc, member.size)
          rest = rest.subarray(trailerBytes)
          member = undefined
          members++
        } else if (member) {
          for (const piece of member.inflater.push(rest)) {
            if (Buffer.isBuffer(piece)) {
              member.crc = crc32(piece, member.crc)
              member.size += piece.length
            }
            yield piece
          }
          rest = member.inflater.rest ?? rest.subarray(0, 0)
        } else if (stray > 0 || (members > 0 && rest.length >= 2 && !startsMember(rest))) {
          stray += rest.length
          rest = rest.subarray(0, 0)
        } else {
          const length = headerLength(rest)
          if (length === undefined) break
          member = { inflater: inflate('inflateRaw'), crc: 0, size: 0 }
          rest = rest.subarray(length)
        }
      }
      held = Buffer.from(rest)
    },
    end() {
      if (member || startsMember(held) || (members === 0 && held.length > 0))
        throw new Error('unexpected end of file')
      return []
    },
    stray: () => stray + held.length,
  }
}

export function decoderOf(coding: Coding, inflate: Inflate): Decoder {
  if (coding === 'zstd') return zstdDecoder()
  return coding === 'gzip' ? gzipDecoder(inflate) : zlibDecoder(coding, inflate)
}
