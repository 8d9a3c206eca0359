import { isUtf8 } from 'node:buffer'
import { OnwireError } from './errors.ts'

type Utf16 = 'UTF-16LE' | 'UTF-16BE'

export interface Decoded {
  bytes: Buffer
  /** What was undone, if anything. */
  from: 'UTF-8 with a byte-order mark' | Utf16 | undefined
}

/** UTF-16 saved with no mark: the text we read opens in ASCII, so every other byte is zero. */
function unmarkedUtf16(bytes: Buffer): Utf16 | undefined {
  if (bytes.length < 4 || bytes.length % 2 !== 0) return undefined
  const isText = (byte: number | undefined): boolean => byte !== undefined && byte >= 9 && byte < 0x7f
  const [a, b, c, d] = bytes
  if (isText(a) && b === 0 && isText(c) && d === 0) return 'UTF-16LE'
  if (a === 0 && isText(b) && c === 0 && isText(d)) return 'UTF-16BE'
  return undefined
}

/** Drops a UTF-8 byte-order mark and converts UTF-16 to UTF-8. Any other bytes stay as they are. */
export function toUtf8(bytes: Buffer, file: string): Decoded {
  const opening = bytes.toString('hex', 0, 4)
  const refuse = (message: string): OnwireError =>
    new OnwireError('bad-input', message, { place: { file }, hint: 'save the file as UTF-8' })
  if (opening.startsWith('efbbbf')) return { bytes: bytes.subarray(3), from: 'UTF-8 with a byte-order mark' }
  if (opening === 'fffe0000' || opening === '0000feff') throw refuse('the file is saved as UTF-32')
  const marked = opening.startsWith('fffe') ? 'UTF-16LE' : opening.startsWith('feff') ? 'UTF-16BE' : undefined
  const from = marked ?? unmarkedUtf16(bytes)
  if (!from) return { bytes, from }
  if (bytes.length % 2 !== 0) throw refuse('the file starts as UTF-16 but has an odd number of bytes')
  const units = Buffer.from(bytes.subarray(marked ? 2 : 0))
  if (from === 'UTF-16BE') units.swap16()
  return { bytes: Buffer.from(units.toString('utf16le')), from }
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
