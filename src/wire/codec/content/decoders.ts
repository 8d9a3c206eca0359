// One decoder for each Content-Encoding. zlib can stream only by waiting, and a body that is held whole is
// wanted at once, so the caller says how zlib is to be run. Damage is thrown as a plain Error, as zlib does.
import { createRequire } from 'node:module'
import { checkTrailer, headerLength, startsMember, trailerBytes } from './gzip.ts'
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
  return createRequire(import.meta.url)('node:zlib')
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
