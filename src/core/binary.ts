export const binarySampleBytes = 2048

/** A control character that text has no use for. */
export function isForeignToText(byte: number): boolean {
  return byte < 0x20 && byte !== 0x1b && (byte < 0x07 || byte > 0x0d)
}

/** Whether bytes are better summarised than shown. Text in a legacy code page is still text. */
export function looksBinary(bytes: Buffer): boolean {
  const sample = bytes.subarray(0, binarySampleBytes)
  let controls = 0
  for (const byte of sample) {
    if (byte === 0) return true
    if (isForeignToText(byte)) controls++
  }
  return controls > sample.length / 20
}
