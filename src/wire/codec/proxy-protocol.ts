// The header of HAProxy's PROXY protocol, which tells a server behind a load balancer who its client is.

/** An IP address and a port. */
export type SocketEnd = readonly [address: string, port: number]

const signature = Buffer.from('\r\n\r\n\0\r\nQUIT\n', 'latin1')

/** In hexadecimal groups, without a zone. An IPv4 address is mapped (RFC 4291 §2.5.5.2). */
function asIpv6(address: string): string {
  const text = address.includes(':') ? address.replace(/%.*/, '') : `::ffff:${address}`
  return new URL(`http://[${text}]`).hostname.slice(1, -1)
}

function addressBytes(address: string): Buffer {
  if (!address.includes(':')) return Buffer.from(address.split('.').map(Number))
  const [before = [], after = []] = address.split('::').map((half) => half.split(':').filter(Boolean))
  const groups = [...before, ...Array<string>(8 - before.length - after.length).fill(''), ...after]
  return Buffer.from(groups.map((group) => group.padStart(4, '0')).join(''), 'hex')
}

/** With no `ends`, as on a Unix socket, the header tells the server to use what it sees itself. */
export function proxyHeader(version: 1 | 2, ends?: readonly [client: SocketEnd, server: SocketEnd]): Buffer {
  if (!ends)
    return version === 1
      ? Buffer.from('PROXY UNKNOWN\r\n')
      : Buffer.concat([signature, Buffer.from([0x20, 0, 0, 0])])
  // Both addresses must be of one family.
  const isIpv6 = ends.some(([address]) => address.includes(':'))
  const addresses = ends.map(([address]) => (isIpv6 ? asIpv6(address) : address))
  const ports = ends.map(([, port]) => port)
  if (version === 1)
    return Buffer.from(`PROXY TCP${isIpv6 ? 6 : 4} ${[...addresses, ...ports].join(' ')}\r\n`)
  return Buffer.concat([
    signature,
    Buffer.from(isIpv6 ? [0x21, 0x21, 0, 36] : [0x21, 0x11, 0, 12]),
    ...addresses.map(addressBytes),
    Buffer.from(ports.flatMap((port) => [port >> 8, port & 0xff])),
  ])
}
