/** Where a connection goes. */
export interface Endpoint {
  /** A name or an address, without brackets. On a Unix socket it is only the name that TLS checks. */
  host: string
  port: number
  /** The interface of a link-local IPv6 `host`. It means something only here, so it is never sent. */
  zone?: string
  secure: boolean
  unixSocket?: string
}

/** Enough for a host that has passed URL parsing, and far cheaper on first use than `net.isIP`. */
export function isAddress(host: string): boolean {
  return host.includes(':') || /^\d+\.\d+\.\d+\.\d+$/.test(host)
}

/** A socket's path, from itself or from its address as DOCKER_HOST writes it. */
export function withoutUnixScheme(address: string): string {
  return address.replace(/^unix:\/\//, '')
}

export function hostPort(host: string, port: number): string {
  return `${host.includes(':') ? `[${host}]` : host}:${port}`
}

/** Host and port as a URL writes them. */
export function authorityOf({ host, port, secure }: Endpoint): string {
  const full = hostPort(host, port)
  return port === (secure ? 443 : 80) ? full.slice(0, full.lastIndexOf(':')) : full
}

export function originOf(endpoint: Endpoint): string {
  return `${endpoint.secure ? 'https' : 'http'}://${authorityOf(endpoint)}`
}

/** The origin as a command on this machine must be given it: with its zone (RFC 6874). */
export function zonedOriginOf(endpoint: Endpoint): string {
  const { zone } = endpoint
  return originOf(endpoint).replace(']', zone === undefined ? ']' : `%25${encodeURIComponent(zone)}]`)
}

export function isLoopback(host: string): boolean {
  return /^(127\.\d+\.\d+\.\d+|::1|(.+\.)?localhost\.?)$/i.test(host)
}
