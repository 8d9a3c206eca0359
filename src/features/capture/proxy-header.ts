// HAProxy's PROXY protocol, versions 1 and 2: a balancer's word on whose connection this is.
import { hostPort } from '../../wire/transport/endpoint.ts'
import { addressIn, opensWith } from './inbox.ts'

export interface ProxyHeader {
  bytes: Buffer
  version: 1 | 2
  /** Unset for a health check, or a family that is not IP. */
  route?: { source: string; destination: string }
}

const textSignature = Buffer.from('PROXY ')
const binarySignature = Buffer.from('\r\n\r\n\0\r\nQUIT\n')
const longestLine = 107
const fixedBytes = 16
const addressBytes: Record<number, number> = { 1: 4, 2: 16 }

function textHeader(bytes: Buffer): ProxyHeader | null | undefined {
  const end = bytes.subarray(0, longestLine).indexOf('\n') + 1
  if (end === 0) return bytes.length < longestLine ? undefined : null
  const line = /^PROXY (?:UNKNOWN.*|TCP[46] ([\da-f.:]+) ([\da-f.:]+) (\d{1,5}) (\d{1,5}))\r\n$/i
  const [whole, source, destination = '', from, to] = line.exec(bytes.toString('latin1', 0, end)) ?? []
  if (!whole) return null
  const route = source
    ? { source: hostPort(source, Number(from)), destination: hostPort(destination, Number(to)) }
    : undefined
  return { bytes: bytes.subarray(0, end), version: 1, route }
}

function binaryHeader(bytes: Buffer): ProxyHeader | null | undefined {
  if (bytes.length < fixedBytes) return undefined
  const command = bytes.readUInt8(12)
  if (command >> 4 !== 2) return null
  const end = fixedBytes + bytes.readUInt16BE(14)
  if (bytes.length < end) return undefined
  const header: ProxyHeader = { bytes: bytes.subarray(0, end), version: 2 }
  const size = addressBytes[bytes.readUInt8(13) >> 4]
  if (command !== 0x21 || !size || end < fixedBytes + 2 * size + 4) return header
  const peer = (index: number): string => {
    const at = fixedBytes + index * size
    return hostPort(
      addressIn(bytes.subarray(at, at + size)),
      bytes.readUInt16BE(fixedBytes + 2 * (size + index)),
    )
  }
  return { ...header, route: { source: peer(0), destination: peer(1) } }
}

/** null if the bytes start with none; undefined while they are too few to tell. */
export function proxyHeaderIn(bytes: Buffer): ProxyHeader | null | undefined {
  const [isText, isBinary] = [opensWith(bytes, textSignature), opensWith(bytes, binarySignature)]
  if (isText) return textHeader(bytes)
  if (isBinary) return binaryHeader(bytes)
  return isText === false && isBinary === false ? null : undefined
}

export function describeProxyHeader({ version, route }: ProxyHeader): string {
  const says = route ? `says that it is from ${route.source} to ${route.destination}` : 'names no client'
  return `a PROXY protocol v${version} header ${says}`
}
