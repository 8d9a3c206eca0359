import { isUtf8 } from 'node:buffer'
import { OnwireError } from './errors.ts'

import { requirePackage } from './packages.ts'

type Library = typeof import('@exodus/bytes/encoding.js')
/** Node's own decoders stray from the Encoding Standard, but for UTF-8, which therefore loads nothing. */
const library = (): Library => requirePackage<Library>('@exodus/bytes/encoding.js')

const marks = {
  'utf-8': 'UTF-8 with a byte-order mark',
  'utf-16le': 'UTF-16LE',
  'utf-16be': 'UTF-16BE',
} as const

export function markedCharset(bytes: Buffer): keyof typeof marks | null {
  return (bytes[0] ?? 0) < 0xef ? null : library().getBOMEncoding(bytes)
}

/** The standard's name for a charset, unless it has no decoder for it. */
export function charsetNamed(label: string | undefined): string | undefined {
  if (label === undefined) return undefined
  const name = /^utf-?8$/i.test(label) ? 'utf-8' : library().normalizeEncoding(label)
  return name && name !== 'replacement' ? name : undefined
}

export function textDecoder(charset: string): InstanceType<typeof TextDecoder> {
  return charset === 'utf-8' ? new TextDecoder() : new (library().TextDecoder)(charset)
}

export interface Decoded {
  bytes: Buffer
  /** What was undone, if anything. */
  from: (typeof marks)[keyof typeof marks] | undefined
}

/** Drops a UTF-8 byte-order mark and converts UTF-16 to UTF-8. Any other bytes stay as they are. */
export function toUtf8(bytes: Buffer, file: string): Decoded {
  const opening = bytes.toString('latin1', 0, 4)
  const refuse = (message: string): OnwireError =>
    new OnwireError('bad-input', message, { place: { file }, hint: 'save the file as UTF-8' })
  if (/^(\xff\xfe\0\0|\0\0\xfe\xff)/.test(opening)) throw refuse('the file is saved as UTF-32')
  if (/^(([\t-~]\0){2}|(\0[\t-~]){2})/.test(opening))
    throw refuse('the file looks like UTF-16 with no byte-order mark')
  const charset = markedCharset(bytes)
  if (!charset) return { bytes, from: undefined }
  if (charset === 'utf-8') return { bytes: bytes.subarray(3), from: marks[charset] }
  if (bytes.length % 2 !== 0) throw refuse('the file starts as UTF-16 but has an odd number of bytes')
  return { bytes: Buffer.from(textDecoder(charset).decode(bytes)), from: marks[charset] }
}

/** A text file's content, however it was saved. A legacy code page is refused rather than guessed. */
export function decodeText(saved: Buffer, file: string): string {
  const { bytes } = toUtf8(saved, file)
  if (isUtf8(bytes)) return bytes.toString('utf8')
  const lines = bytes.toString('latin1').split('\n')
  const line = lines.findIndex((text) => !isUtf8(Buffer.from(text, 'latin1'))) + 1
  throw new OnwireError('bad-input', 'the file is not UTF-8 or UTF-16; it may use a legacy code page', {
    place: { file, line },
    hint: 'save the file as UTF-8',
  })
}
