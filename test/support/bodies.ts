import { createColors } from 'picocolors'

/** A terminal that keeps what it is sent. */
export function fakeTerminal(colour = false) {
  const terminal = {
    isTerminal: true,
    columns: 80,
    colors: createColors(colour),
    text: '',
    write(data: string | Uint8Array) {
      terminal.text += typeof data === 'string' ? data : Buffer.from(data).toString()
    },
  }
  return terminal
}

/** `bytes` in pieces of these sizes, taken in turn. */
export function cut(bytes: Buffer, sizes: number[]): Buffer[] {
  const pieces: Buffer[] = []
  for (let at = 0; at < bytes.length; ) {
    const size = sizes[pieces.length % sizes.length] ?? bytes.length
    pieces.push(bytes.subarray(at, at + size))
    at += size
  }
  return pieces
}

export const sampleText = Array.from({ length: 43 }, (_, index) => `line ${index % 7}\n`).join('')
/** `sampleText` through `zstd -19`, with a checksum. */
export const sampleZstd = Buffer.from(
  'KLUv/QRoJQEAmGxpbmUgMApsaW5lIDEyMzQ1NgoGAHmqKILBwBAwDgxWQ/kC0cvS+Q==',
  'base64',
)

/** A zstd frame of run-length blocks: four bytes for each 128 KiB of "a". */
export function zstdBomb(blocks: number): Buffer {
  return Buffer.from(`28b52ffd0038${'02001061'.repeat(blocks - 1)}03001061`, 'hex')
}

export function dockerFrame(stream: number, text: string): Buffer {
  const header = Buffer.from([stream, 0, 0, 0, 0, 0, 0, 0])
  header.writeUInt32BE(Buffer.byteLength(text), 4)
  return Buffer.concat([header, Buffer.from(text)])
}
