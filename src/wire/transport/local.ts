// The local end of a connection: --interface and --local-port.
import { isIP } from 'node:net'
import { networkInterfaces } from 'node:os'
import { advice, setting } from '../../core/advice.ts'
import { OnwireError } from '../../core/errors.ts'
import { excerpt } from '../../core/printable.ts'
import type { TcpAddress } from './dial.ts'

export interface PortRange {
  first: number
  /** By default, `first`. */
  last?: number
}

export interface LocalEnd {
  interface?: string
  ports?: PortRange
}

const isLinkLocal = (address: string): boolean => /^fe[89ab].:/i.test(address)

function addressesNamed(given: string): string[] {
  // curl's prefixes say which of the two a name is.
  const name = given.replace(/^(if|host)!/, '')
  if (isIP(name)) return [name]
  if (name === 'localhost') return ['127.0.0.1', '::1']
  const interfaces = new Map(Object.entries(networkInterfaces()))
  const found = interfaces.get(name)
  if (found) return found.map(({ address }) => (isLinkLocal(address) ? `${address}%${name}` : address))
  throw new OnwireError('connect-failed', `no interface called ${excerpt(name)} is up and has an address`, {
    reason: 'local-end-unusable',
    hint: `give an IP address, or one of ${[...interfaces.keys()].join(', ')}`,
  })
}

/** Those of the addresses that the local end can reach, each with where to connect from. */
export function bound(addresses: readonly TcpAddress[], local: LocalEnd): TcpAddress[] {
  const ports = { localPort: local.ports?.first, lastLocalPort: local.ports?.last }
  if (local.interface === undefined) return addresses.map((address) => ({ ...address, ...ports }))
  const own = addressesNamed(local.interface)
  const usable = addresses.flatMap((address) => {
    const ofFamily = own.filter((each) => isIP(each) === isIP(address.host))
    const localAddress =
      ofFamily.find((each) => isLinkLocal(each) === isLinkLocal(address.host)) ?? ofFamily[0]
    return localAddress ? [{ ...address, ...ports, localAddress }] : []
  })
  if (usable.length > 0) return usable
  const { host = '' } = addresses[0] ?? {}
  throw new OnwireError('connect-failed', `cannot reach ${host} from ${excerpt(local.interface)}`, {
    reason: 'local-end-unusable',
    hint: advice`give ${setting('interface')} an IPv${String(isIP(host))} address`,
  })
}
