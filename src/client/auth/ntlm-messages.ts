// The three messages of NTLMv2, with no I/O. Section numbers are those of MS-NLMP.
import { createHmac } from 'node:crypto'
// Node refuses MD4.
import { md4 } from 'js-md4'
import { advice, setting } from '../../core/advice.ts'
import { unavailable } from './authenticator.ts'

const signature = Buffer.from('NTLMSSP\0', 'latin1')

/** §2.2.2.5. HTTP neither signs nor seals, so there is no key exchange. */
const flag = {
  unicode: 0x1,
  oem: 0x2,
  requestTarget: 0x4,
  ntlm: 0x200,
  alwaysSign: 0x8000,
  extendedSessionSecurity: 0x8_0000,
  targetInfo: 0x80_0000,
  version: 0x200_0000,
  key128: 0x2000_0000,
  key56: 0x8000_0000,
}
const offeredFlags = Object.values(flag).reduce((all, each) => all + each)

/** §2.2.2.1 */
const av = { end: 0, flags: 6, timestamp: 7, targetName: 9, channelBindings: 10 }
const hasMic = 0x2

/** §2.2.2.10: no product version, and revision 15 of the protocol. */
const version = Buffer.from([0, 0, 0, 0, 0, 0, 0, 15])
const micOffset = 72
/** From 1601, where a FILETIME starts, to 1970. */
const epochOffsetMs = 11_644_473_600_000n
/** A field's length has 16 bits, and the answer must hold the server's pairs beside its own. */
const maxFieldBytes = 60_000

export interface NtlmChallenge {
  bytes: Buffer
  flags: number
  nonce: Buffer
  /** The server's AV pairs, in its order. */
  targetInfo: Map<number, Buffer>
}

export interface NtlmAnswer {
  user: string
  domain: string
  password: string
  /** Eight random bytes. */
  nonce: Buffer
  /** Milliseconds since 1970. The server's own time is used if it gave one. */
  time: number
  /** Such as HTTP/example.com. */
  service?: string
  channelBindings?: Buffer
}

const utf16 = (text: string): Buffer => Buffer.from(text, 'utf16le')

function littleEndian(value: number, size: 2 | 4): Buffer {
  const bytes = Buffer.alloc(size)
  bytes.writeUIntLE(value, 0, size)
  return bytes
}

function hmac(key: Buffer, ...parts: Buffer[]): Buffer {
  return createHmac('md5', key).update(Buffer.concat(parts)).digest()
}

/** Where a part of the payload lies. */
function field(length: number, offset: number): Buffer {
  return Buffer.concat([littleEndian(length, 2), littleEndian(length, 2), littleEndian(offset, 4)])
}

/** §2.2.1.1. It names neither the user nor the machine. */
export const negotiateMessage: Buffer = Buffer.concat([
  ...[signature, littleEndian(1, 4), littleEndian(offeredFlags, 4)],
  ...[field(0, 40), field(0, 40), version],
])

/** §2.2.1.2 */
export function parseChallenge(bytes: Buffer): NtlmChallenge {
  const malformed = (problem: string): Error =>
    unavailable(
      `the NTLM challenge ${problem}`,
      advice`${setting('verbose')} shows the response that held it`,
    )
  if (bytes.length < 32 || !bytes.subarray(0, 8).equals(signature) || bytes.readUInt32LE(8) !== 2)
    throw malformed('is not a CHALLENGE message')
  const flags = bytes.readUInt32LE(20)
  const targetInfo = new Map<number, Buffer>()
  if (flags & flag.targetInfo) {
    if (bytes.length < 48) throw malformed('is cut short')
    const [length, offset] = [bytes.readUInt16LE(40), bytes.readUInt32LE(44)]
    let rest = bytes.subarray(offset, offset + length)
    if (rest.length < length) throw malformed('is cut short')
    if (length > maxFieldBytes) throw malformed('is too long to answer')
    while (rest.length > 0) {
      const end = rest.length < 4 ? Number.POSITIVE_INFINITY : 4 + rest.readUInt16LE(2)
      if (end > rest.length) throw malformed('has damaged target information')
      const id = rest.readUInt16LE(0)
      if (id === av.end) break
      if ((id === av.flags && end !== 8) || (id === av.timestamp && end !== 12))
        throw malformed('has damaged target information')
      targetInfo.set(id, rest.subarray(4, end))
      rest = rest.subarray(end)
    }
  }
  return { bytes, flags, nonce: bytes.subarray(24, 32), targetInfo }
}

/** §3.3.2. Windows upper-cases letter by letter, so ß does not become SS. */
function ntowfV2({ user, domain, password }: NtlmAnswer): Buffer {
  const upper = user.replace(/./gs, (unit) => (unit.toUpperCase().length === 1 ? unit.toUpperCase() : unit))
  return hmac(Buffer.from(md4.arrayBuffer(utf16(password))), utf16(upper + domain))
}

function fileTime(time: number): Buffer {
  const bytes = Buffer.alloc(8)
  bytes.writeBigUInt64LE((BigInt(time) + epochOffsetMs) * 10_000n)
  return bytes
}

/** §3.1.5.1.2: the server's pairs, and those that tie the answer to this service and this TLS connection. */
function targetInfoFor({ targetInfo }: NtlmChallenge, { service, channelBindings }: NtlmAnswer): Buffer {
  const pairs = new Map(targetInfo)
  // Only the client may say what it is connected to.
  for (const id of [av.channelBindings, av.targetName]) pairs.delete(id)
  if (pairs.has(av.timestamp))
    pairs.set(av.flags, littleEndian(((pairs.get(av.flags)?.readUInt32LE() ?? 0) | hasMic) >>> 0, 4))
  if (channelBindings) pairs.set(av.channelBindings, channelBindings)
  if (service) pairs.set(av.targetName, utf16(service))
  pairs.set(av.end, Buffer.alloc(0))
  return Buffer.concat(
    [...pairs].flatMap(([id, value]) => [littleEndian(id, 2), littleEndian(value.length, 2), value]),
  )
}

/** §2.2.1.3, with the responses of §3.3.2. */
export function authenticateMessage(challenge: NtlmChallenge, answer: NtlmAnswer): Buffer {
  const key = ntowfV2(answer)
  const serverTime = challenge.targetInfo.get(av.timestamp)
  const blob = Buffer.concat([
    ...[Buffer.from([1, 1, 0, 0, 0, 0, 0, 0]), serverTime ?? fileTime(answer.time), answer.nonce],
    ...[Buffer.alloc(4), targetInfoFor(challenge, answer), Buffer.alloc(4)],
  ])
  const proof = hmac(key, challenge.nonce, blob)
  const lmResponse = serverTime
    ? Buffer.alloc(24)
    : Buffer.concat([hmac(key, challenge.nonce, answer.nonce), answer.nonce])
  const isUnicode = (challenge.flags & flag.unicode) !== 0
  const names = [answer.domain, answer.user].map((name) =>
    Buffer.from(name, isUnicode ? 'utf16le' : 'latin1'),
  )
  // The last two are the workstation and the session key.
  const payload = [lmResponse, Buffer.concat([proof, blob]), ...names, Buffer.alloc(0), Buffer.alloc(0)]
  if (payload.some(({ length }) => length > 0xffff))
    throw unavailable('the user, domain or host name is too long for NTLM', 'check the login')
  let offset = micOffset + 16
  const fields = payload.map(({ length }) => {
    offset += length
    return field(length, offset - length)
  })
  // Some servers find the MIC only after a version that the flags announce.
  const flags = ((challenge.flags & offeredFlags & ~(isUnicode ? flag.oem : 0)) | flag.version) >>> 0
  const message = Buffer.concat([
    ...[signature, littleEndian(3, 4), ...fields, littleEndian(flags, 4)],
    ...[version, Buffer.alloc(16), ...payload],
  ])
  if (serverTime) hmac(hmac(key, proof), negotiateMessage, challenge.bytes, message).copy(message, micOffset)
  return message
}
