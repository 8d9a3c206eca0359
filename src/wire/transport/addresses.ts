import { advice, either, setting } from '../../core/advice.ts'
import { OnwireError } from '../../core/errors.ts'
import type { Trace } from '../../core/trace.ts'
import { type Endpoint, isAddress } from './endpoint.ts'
import type { LookupResult } from './resolver.ts'

export interface Override {
  /** `*` stands for any. */
  host: string
  port: number
  addresses: readonly string[]
}

export interface AddressOptions {
  resolve?: readonly Override[]
  family?: 4 | 6
  /** Changes the order in which they are tried. */
  arrange?(addresses: string[]): string[]
}

// Where cloud platforms hand out a machine's own credentials, with the IPv4-mapped spellings.
const metadata =
  /^((::ffff:)?(169\.254\.169\.254|169\.254\.170\.23?|100\.100\.100\.200)|::ffff:(a9fe:a9fe|a9fe:aa02|a9fe:aa17|6464:64c8)|fd00:ec2::(254|23)|fd20:ce::254|metadata\.google\.internal\.?|metadata\.goog\.?)$/i

/** A request file, a redirect or a DNS answer must not be able to fetch the machine's cloud credentials. */
export function refuseMetadata(host: string): void {
  const bracketed = `http://[${host.replace(/%.*/, '')}]`
  const canonical =
    host.includes(':') && URL.canParse(bracketed) ? new URL(bracketed).hostname.slice(1, -1) : host
  if (!metadata.test(canonical)) return
  throw new OnwireError('usage', `${host} is a cloud metadata address, which onwire never contacts`, {
    hint: "use the cloud's own command-line tool to read it",
  })
}

const familyOf = (address: string): 4 | 6 => (address.includes(':') ? 6 : 4)

/** RFC 8305 §4: the families take turns, starting with the resolver's first choice. */
function interleave(addresses: readonly string[]): string[] {
  const first = familyOf(addresses[0] ?? '')
  const preferred = addresses.filter((address) => familyOf(address) === first)
  const others = addresses.filter((address) => familyOf(address) !== first)
  return [
    ...preferred.flatMap((address, index) => [address, ...others.slice(index, index + 1)]),
    ...others.slice(preferred.length),
  ]
}

/** RFC 6761 §6.3. Some hosts files list only one family, and few list the names below localhost. */
export const isLocalhost = (host: string): boolean => /^(.+\.)?localhost\.?$/.test(host)

const serverTroubles: Record<string, [what: string, meaning?: string]> = {
  ESERVFAIL: ['answered SERVFAIL', "the domain's own name servers may be down, or its DNSSEC broken"],
  EREFUSED: ['answered REFUSED', 'check that this machine may use that name server, as on a VPN'],
  ECONNREFUSED: ['cannot be reached'],
  ETIMEOUT: ['did not answer'],
}

function unresolved(
  host: string,
  { code, servers = [] }: Extract<LookupResult, { code: string }>,
): OnwireError {
  const troubles = servers.flatMap(([server, said]) => {
    const [what, meaning] = serverTroubles[said] ?? []
    return what ? [{ server, what, meaning }] : []
  })
  const chief = troubles.find(({ meaning }) => meaning) ?? troubles[0]
  const isUnknown = code === 'ENOTFOUND'
  const reason = code === 'EAI_AGAIN' ? `the name server ${chief?.what ?? 'did not answer'}` : code
  return new OnwireError('dns-failed', `cannot resolve ${host}: ${isUnknown ? 'no such name' : reason}`, {
    evidence: troubles.map(({ server, what }) => `The name server ${server} ${what}.`),
    hint: either(
      isUnknown ? 'check the spelling' : (chief?.meaning ?? 'check the network'),
      advice`give the address with ${setting('resolve', 'HOST:PORT:ADDR')}`,
    ),
  })
}

async function lookUp(host: string, family: 4 | 6 | undefined, trace: Trace): Promise<string[]> {
  if (isLocalhost(host)) {
    trace.enter('dns')
    return ['127.0.0.1', '::1']
  }
  const resolver = await import('./resolver.ts')
  const result = await resolver.lookUp(host, family, trace)
  if ('code' in result) throw unresolved(host, result)
  return result.addresses
}

/** If the endpoint's name will be looked up, starts the resolver. `ready` settles when it can answer at once. */
export async function prepareLookup(
  endpoint: Endpoint,
  options: AddressOptions & { proxy?: unknown },
  isTimed: boolean = false,
): Promise<{ ready?: Promise<unknown> }> {
  const { host, unixSocket } = endpoint
  if (unixSocket || options.proxy || isAddress(host) || isLocalhost(host) || overrideFor(endpoint, options))
    return {}
  return { ready: (await import('./resolver.ts')).startResolver(isTimed) }
}

/** Outside Windows, Node takes a zone only by name, and drops one that it does not know without a word. */
async function withKnownZone(scoped: string): Promise<string> {
  const [address, zone] = scoped.split('%')
  if (zone === undefined || process.platform === 'win32') return scoped
  const interfaces = (await import('node:os')).networkInterfaces()
  const names = Object.keys(interfaces)
  const name = names.find(
    (each) => each === zone || interfaces[each]?.some(({ scopeid }) => scopeid && `${scopeid}` === zone),
  )
  if (name) return `${address}%${name}`
  // Only a link-local address shows the number of its interface, and only such an address needs one.
  if (/^\d+$/.test(zone) && !/^fe[89ab]/i.test(scoped)) return scoped
  throw new OnwireError('connect-failed', `cannot connect to ${scoped}: no network interface ${zone} is up`, {
    hint: `use one of these as the zone: ${names.join(', ')}`,
  })
}

export function overrideFor(
  { host, port }: Pick<Endpoint, 'host' | 'port'>,
  { resolve }: AddressOptions,
): Override | undefined {
  const names = ['*', host, `[${host}]`]
  return resolve?.find((entry) => names.includes(entry.host.toLowerCase()) && entry.port === port)
}

/** The same route, to only this address. */
export function pinnedTo<Way extends { endpoint: Endpoint; connect: AddressOptions }>(
  route: Way,
  address: string,
): Way {
  const resolve = [{ host: '*', port: route.endpoint.port, addresses: [address] }]
  return { ...route, connect: { ...route.connect, resolve } }
}

/** The addresses to try, in order. */
export async function addressesOf(
  { host, port, zone }: Endpoint,
  options: AddressOptions,
  trace: Trace,
): Promise<string[]> {
  refuseMetadata(host)
  const override = overrideFor({ host, port }, options)
  const found =
    override?.addresses ??
    (isAddress(host) ? [zone ? `${host}%${zone}` : host] : await lookUp(host, options.family, trace))
  const usable = found.filter((address) => !options.family || familyOf(address) === options.family)
  if (usable.length === 0) {
    throw new OnwireError('dns-failed', `${host} has no IPv${options.family} address`, {
      hint: `leave out -${options.family}`,
    })
  }
  usable.forEach(refuseMetadata)
  const ordered = interleave(
    usable.some((address) => address.includes('%')) ? await Promise.all(usable.map(withKnownZone)) : usable,
  )
  return options.arrange?.(ordered) ?? ordered
}
