// Content-Encoding and charset, for a body that is held whole. decompression.ts does the same for a stream.
import { MIMEType } from 'node:util'
import { advice, pass, setting } from '../../../core/advice.ts'
import { charsetNamed, markedCharset, textDecoder } from '../../../core/encoding.ts'
import { OnwireError, reasonOf, systemCode, unlessThrown } from '../../../core/errors.ts'
import { type Field, fieldTokens, fieldValue } from '../../../core/fields.ts'
import { limits } from '../../../core/limits.ts'
import { excerpt } from '../../../core/printable.ts'
import { formatSize } from '../../../core/units.ts'
import { malformed, pastLimit } from '../errors.ts'
import { type Coding, codings, decoderOf, type Inflate, zlib } from './decoders.ts'

/** What servers write for a body that is not compressed. Some take the header for a charset, or for MIME's. */
const uncoded = /^(identity|none|utf-?8|binary|[78]bit)$/

const hint = advice`to get the bytes as they came, ${pass('output', 'FILE')} without ${setting('decompress')}`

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

function tooLarge(maxBytes: number): OnwireError {
  return new OnwireError('limit-exceeded', `the body decompresses to more than ${formatSize(maxBytes)}`, {
    hint: advice`${pass('decompress')} ${setting('output', 'FILE')}, which has no limit`,
  })
}

function undo(coding: Coding, bytes: Buffer, maxBytes: number): Buffer {
  const atOnce: Inflate = (format) => ({
    push(input) {
      const inflated: unknown = zlib()[`${format}Sync`](input, { info: true, maxOutputLength: maxBytes })
      const { buffer, engine } = inflated as { buffer: Buffer; engine: { bytesWritten: number } }
      this.rest = input.subarray(engine.bytesWritten)
      // A small result is a view of a large buffer.
      return [buffer.length < zlib().constants.Z_DEFAULT_CHUNK ? Buffer.from(buffer) : buffer]
    },
    end: () => [],
  })
  const decoder = decoderOf(coding, atOnce)
  const pieces: Buffer[] = []
  let size = 0
  try {
    for (const step of [() => decoder.push(bytes), () => decoder.end()])
      for (const piece of step() as Iterable<Buffer>) {
        size += piece.length
        if (size > maxBytes) throw tooLarge(maxBytes)
        pieces.push(piece)
      }
    return (pieces.length === 1 && pieces[0]) || Buffer.concat(pieces)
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
  const type = fieldValue(headers, 'content-type') ?? ''
  const end = type.indexOf(';')
  return (end < 0 ? type : type.slice(0, end)).trim().toLowerCase()
}

/** Node takes several microseconds to parse a type, and one response is asked for its charset many times. */
let lastLabel: { type: string; label: string | undefined } | undefined

/** The charset parameter of Content-Type, as it is written. */
export function charsetLabel(headers: readonly Field[]): string | undefined {
  const type = fieldValue(headers, 'content-type')
  if (!type?.includes(';')) return undefined
  if (lastLabel?.type !== type)
    lastLabel = { type, label: unlessThrown(() => new MIMEType(type).params.get('charset') ?? undefined) }
  return lastLabel.label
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

const utf8 = new TextDecoder()

/** The text of a body that has no Content-Encoding left. It is not made safe for a terminal. */
export function decodeCharset(bytes: Buffer, headers: readonly Field[]): string {
  const charset = charsetOf(bytes, headers)
  return (charset === 'utf-8' ? utf8 : textDecoder(charset)).decode(bytes)
}
