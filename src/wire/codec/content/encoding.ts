// Content-Encoding and charset, for a body that is held whole. decompression.ts does the same for a stream.
import { createRequire } from 'node:module'
import { MIMEType } from 'node:util'
import { charsetNamed, markedCharset, textDecoder } from '../../../core/encoding.ts'
import { advice, pass, setting } from '../../../core/advice.ts'
import { OnwireError, reasonOf, systemCode } from '../../../core/errors.ts'
import { type Field, fieldTokens, fieldValue } from '../../../core/fields.ts'
import { limits } from '../../../core/limits.ts'
import { excerpt } from '../../../core/printable.ts'
import { formatSize } from '../../../core/units.ts'
import { malformed, pastLimit } from '../errors.ts'
import { checkTrailer, headerLength, startsMember, trailerBytes } from './gzip.ts'
import { ZstdReader } from './zstd.ts'

const codings = ['gzip', 'deflate', 'br', 'zstd'] as const
export type Coding = (typeof codings)[number]

/** What servers write for a body that is not compressed. Some take the header for a charset, or for MIME's. */
const uncoded = /^(identity|none|utf-?8|binary|[78]bit)$/

const hint = advice`to get the bytes as they came, ${pass('output', 'FILE')} without ${setting('decompress')}`

export function zlib(): typeof import('node:zlib') {
  return createRequire(import.meta.url)('node:zlib')
}

/** The codings in the order they were applied, or the reason why they cannot be undone. */
export function codingsOf(headers: readonly Field[]): Coding[] | OnwireError {
  const names = fieldTokens(headers, 'content-encoding').filter((name) => !uncoded.test(name))
  if (names.length > limits.contentCodings) {
    const message = `Content-Encoding has ${names.length} codings, and the limit is ${limits.contentCodings}`
    return pastLimit(message, hint)
  }
  const known: Coding[] = []
  for (const name of names) {
    const coding = codings.find((each) => each === (name === 'x-gzip' ? 'gzip' : name))
    if (!coding) {
      const evidence = `onwire decodes ${codings.join(', ')}.`
      return malformed(`cannot undo Content-Encoding ${excerpt(name)}`, evidence, hint).because(
        'bad-content-encoding',
      )
    }
    known.push(coding)
  }
  return known
}

export function damaged(coding: Coding, cause: unknown): OnwireError {
  if (cause instanceof OnwireError) return cause
  const message = `Content-Encoding says ${coding}, but the body cannot be decoded: ${reasonOf(cause)}`
  return new OnwireError('malformed-response', message, { reason: 'bad-content-encoding', hint, cause })
}

/** "deflate" means a zlib stream (RFC 9110 §8.4.1.2), but some servers leave the wrapper off. */
export function hasZlibHeader(bytes: Buffer): boolean {
  return bytes.length >= 2 && (bytes.readUInt8(0) & 0x8f) === 8 && bytes.readUInt16BE(0) % 31 === 0
}

function tooLarge(maxBytes: number): OnwireError {
  return new OnwireError('limit-exceeded', `the body decompresses to more than ${formatSize(maxBytes)}`, {
    hint: advice`${pass('decompress')} ${setting('output', 'FILE')}, which has no limit`,
  })
}

function unzstd(bytes: Buffer, maxBytes: number): Buffer {
  const reader = new ZstdReader()
  const blocks: Buffer[] = []
  let size = 0
  for (const block of reader.push(bytes)) {
    size += block.length
    if (size > maxBytes) throw tooLarge(maxBytes)
    blocks.push(block)
  }
  reader.end()
  return Buffer.concat(blocks)
}

/** Member by member, up to the first bytes that are not one. */
function gunzipMembers(bytes: Buffer, maxBytes: number): Buffer {
  const members: Buffer[] = []
  let size = 0
  let rest = bytes
  do {
    rest = rest.subarray(headerLength(rest) ?? rest.length)
    const inflated: unknown = zlib().inflateRawSync(rest, { info: true, maxOutputLength: maxBytes })
    const { buffer, engine } = inflated as { buffer: Buffer; engine: { bytesWritten: number } }
    checkTrailer(rest.subarray(engine.bytesWritten), zlib().crc32(buffer), buffer.length)
    size += buffer.length
    if (size > maxBytes) throw tooLarge(maxBytes)
    // A copy, since a small result is a view of a large buffer.
    members.push(Buffer.from(buffer))
    rest = rest.subarray(engine.bytesWritten + trailerBytes)
  } while (startsMember(rest))
  return Buffer.concat(members)
}

function undo(coding: Coding, bytes: Buffer, maxBytes: number): Buffer {
  if (bytes.length === 0) return bytes
  const options = { maxOutputLength: maxBytes }
  try {
    if (coding === 'zstd') return unzstd(bytes, maxBytes)
    if (coding === 'gzip') return gunzipMembers(bytes, maxBytes)
    if (coding === 'br') return zlib().brotliDecompressSync(bytes, options)
    return hasZlibHeader(bytes) ? zlib().inflateSync(bytes, options) : zlib().inflateRawSync(bytes, options)
  } catch (error) {
    throw systemCode(error) === 'ERR_BUFFER_TOO_LARGE' ? tooLarge(maxBytes) : damaged(coding, error)
  }
}

/** The body without its Content-Encoding. An empty one, as in the answer to HEAD, has none to undo. */
export function decodeContent(
  bytes: Buffer,
  headers: readonly Field[],
  maxBytes: number = limits.decodedBytes,
): Buffer {
  if (bytes.length === 0) return bytes
  const applied = codingsOf(headers)
  if (applied instanceof OnwireError) throw applied
  return applied.reduceRight((rest, coding) => undo(coding, rest, maxBytes), bytes)
}

/** Content-Type in lower case and without parameters, or ''. */
export function mediaType(headers: readonly Field[]): string {
  return (fieldValue(headers, 'content-type')?.split(';')[0] ?? '').trim().toLowerCase()
}

/** The charset parameter of Content-Type, as it is written. */
export function charsetLabel(headers: readonly Field[]): string | undefined {
  const type = fieldValue(headers, 'content-type')
  try {
    return type?.includes(';') ? (new MIMEType(type).params.get('charset') ?? undefined) : undefined
  } catch {
    return undefined
  }
}

/** By a byte order mark, else Content-Type. */
export function declaredCharset(opening: Buffer, headers: readonly Field[]): string | undefined {
  return markedCharset(opening) ?? charsetNamed(charsetLabel(headers))
}

/** How far into XML or HTML its own word on its charset is looked for. */
export const charsetSampleBytes = 1024

/** The declared charset, else what XML or HTML says of itself, else UTF-8. */
export function charsetOf(opening: Buffer, headers: readonly Field[]): string {
  const declared = declaredCharset(opening, headers)
  if (declared || !/[/+](xml|html)$/.test(mediaType(headers))) return declared ?? 'utf-8'
  const start = opening.toString('latin1', 0, charsetSampleBytes)
  const own = charsetNamed(/<(?:\?xml[^>]*encoding|meta[^>]*charset)=["']?([\w.:-]+)/i.exec(start)?.[1])
  // A declaration that could be read as ASCII is not in UTF-16, whatever it says.
  return own && !own.startsWith('utf-16') ? own : 'utf-8'
}

/** The text of a body that has no Content-Encoding left. It is not made safe for a terminal. */
export function decodeCharset(bytes: Buffer, headers: readonly Field[]): string {
  return textDecoder(charsetOf(bytes, headers)).decode(bytes)
}
