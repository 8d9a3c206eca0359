/** Whether bytes are better summarised than shown. Text in a legacy code page is still text. */
export function looksBinary(bytes: Buffer): boolean {
  const sample = bytes.subarray(0, 2048)
  let controls = 0
  for (const byte of sample) {
    if (byte === 0) return true
    if (byte < 0x20 && byte !== 0x1b && (byte < 0x07 || byte > 0x0d)) controls++
  }
  return controls > sample.length / 20
}
