// RFC 6238, with what authenticator apps assume: HMAC-SHA-1, 30 seconds and six digits.
import type { Location, OnwireError } from '../../core/errors.ts'
import { syntaxError } from '../syntax/lines.ts'

const alphabet = 'ABCDEFGHIJKLMNOPQRSTUVWXYZ234567'

function fromBase32(text: string): Buffer {
  const bytes: number[] = []
  let [held, bits] = [0, 0]
  for (const character of text) {
    held = ((held << 5) | alphabet.indexOf(character)) & 0xffff
    bits += 5
    if (bits < 8) continue
    bits -= 8
    bytes.push((held >>> bits) & 0xff)
  }
  return Buffer.from(bytes)
}

/** Sixteen characters is the shortest in use. The floor keeps a mistyped name from passing as a secret. */
function digitsOf(seed: string): string | undefined {
  return /^([A-Z2-7]{16,})=*$/.exec(seed.replace(/[\s-]/g, '').toUpperCase())?.[1]
}

export function isSeed(text: string): boolean {
  return digitsOf(text) !== undefined
}

export function notASeed(place: Location): OnwireError {
  return syntaxError(
    '$totp needs a base32 secret, or a variable that holds one',
    place,
    'a secret has 16 or more of the characters A-Z and 2-7',
  )
}

export function totp(seed: string, nowMs: number, place: Location): string {
  const digits = digitsOf(seed)
  if (!digits) throw notASeed(place)
  const counter = Buffer.alloc(8)
  counter.writeBigUInt64BE(BigInt(Math.floor(nowMs / 30_000)))
  // Every run loads this file, and few of them need crypto.
  const { createHmac } = process.getBuiltinModule('node:crypto')
  const mac = createHmac('sha1', fromBase32(digits)).update(counter).digest()
  const code = mac.readUInt32BE(mac.readUInt8(19) & 0xf) & 0x7fffffff
  return String(code % 1_000_000).padStart(6, '0')
}
