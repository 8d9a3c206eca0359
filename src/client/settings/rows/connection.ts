import { existsSync } from 'node:fs'
import { isIP } from 'node:net'
import { withoutUnixScheme } from '../../../wire/transport/endpoint.ts'
import type { Rows } from '../row.ts'
import { arrayOf, between, isWord, rule, shape } from '../validation.ts'
import { badValue, duration, list, path, switched, type ValueType } from '../value-types.ts'

export interface AddressOverride {
  /** `*` stands for any. */
  host: string
  port: number
  addresses: readonly string[]
}

/** What is left out matches any, or stays as it is. */
export interface ConnectionOverride {
  host?: string
  port?: number
  toHost?: string
  toPort?: number
}

/** The library takes these under the same names. */
export interface NetworkOptions {
  unixSocket?: string
  /** Addresses to use in place of DNS. */
  resolve?: readonly AddressOverride[]
  /** Other hosts or ports to connect to. The request and the name that TLS checks stay the same. */
  connectTo?: readonly ConnectionOverride[]
  /** Idle timeout: fails if no data moves for this long. By default 10 seconds; 0 for none. */
  timeoutMs?: number
  /** The longest time to open a connection, with its lookup, tunnel and handshake. */
  connectTimeoutMs?: number
  /** The longest that a request may take, with its redirects and retries. */
  maxTimeMs?: number
}

export interface ConnectionSettings extends NetworkOptions {
  family?: 4 | 6
}

const unbracketed = (host: string): string => host.replace(/^\[|\]$/g, '')
const bracketed = (host: string): string => (host.includes(':') ? `[${unbracketed(host)}]` : host)
const port = between(1, 65_535)

/** The text is kept as it was written, because the names of cached tokens are made from it. */
const addressOverride: ValueType<AddressOverride & { text?: string }> = {
  placeholder: 'HOST:PORT:ADDR',
  parse(text, name) {
    const [, host, port, listed] = /^(\[.*?\]|[^:]+):(\d+):(.+)$/s.exec(text) ?? []
    const addresses = listed?.split(',').map(unbracketed)
    if (!host || !addresses?.every(isIP))
      throw badValue(name, text, 'HOST:PORT:ADDRESS', 'write it as example.com:443:127.0.0.1')
    return { host, port: Number(port), addresses, text }
  },
  format: ({ text, host, port, addresses }) => [
    text ?? `${bracketed(host)}:${port}:${addresses.map(bracketed).join()}`,
  ],
  check: shape(
    {},
    {
      host: isWord,
      port,
      addresses: arrayOf(
        rule('an IP address', (value) => typeof value === 'string' && isIP(value) !== 0),
        1,
      ),
    },
  ),
}

const connectionOverride: ValueType<ConnectionOverride> = {
  placeholder: 'HOST:PORT:HOST:PORT',
  parse(text, name) {
    const parts = /^(\[[\da-f:.]+\]|[^\s:/]*):(\d*):(\[[\da-f:.]+\]|[^\s:/]*):(\d*)$/i.exec(text)
    const [host, port, toHost, toPort] = parts?.slice(1).map((part) => part || undefined) ?? []
    if (!parts || [port, toPort].some((each) => each && (Number(each) < 1 || Number(each) > 65_535)))
      throw badValue(name, text, 'HOST:PORT:HOST:PORT', 'write it as example.com:443:localhost:8443')
    return { host, port: Number(port) || undefined, toHost, toPort: Number(toPort) || undefined }
  },
  format: ({ host = '', port, toHost = '', toPort }) => [
    [bracketed(host), port, bracketed(toHost), toPort].join(':'),
  ],
  check: shape({ host: isWord, port, toHost: isWord, toPort: port }),
}

const socketPath: ValueType<string> = {
  ...path('PATH', isWord),
  parse: withoutUnixScheme,
  locate: (text, inFolder) =>
    text.startsWith('@') && !existsSync(inFolder(text)) ? text : inFolder(withoutUnixScheme(text)),
}

export const connectionRows: Rows<ConnectionSettings> = {
  unixSocket: {
    type: socketPath,
    flag: 'unix-socket',
    directive: 'unix-socket',
    curl: 'unix-socket',
    option: true,
    crossOrigin: false,
    conflicts: ['resolve', 'ipv4', 'ipv6'],
    help: 'connect to a Unix socket (a path, unix://PATH or @name) or a Windows named pipe',
  },
  resolve: {
    type: list(addressOverride),
    flag: 'resolve',
    directive: 'resolve',
    curl: 'resolve',
    option: true,
    reroutes: true,
    help: 'use this address for that host and port',
  },
  connectTo: {
    type: list(connectionOverride),
    flag: 'connect-to',
    directive: 'connect-to',
    curl: 'connect-to',
    option: true,
    connection: true,
    reroutes: true,
    conflicts: ['unix-socket'],
    help: 'for the first host and port, connect to the second; an empty part means any, or the same',
  },
  family: {
    type: switched(),
    switches: [
      {
        sets: 4,
        flag: 'ipv4',
        short: '4',
        directive: 'ipv4',
        curl: 'ipv4',
        conflicts: ['ipv6'],
        help: 'use IPv4 only',
      },
      { sets: 6, flag: 'ipv6', short: '6', directive: 'ipv6', curl: 'ipv6', help: 'use IPv6 only' },
    ],
  },
  timeoutMs: {
    type: duration,
    flag: 'timeout',
    directive: 'timeout',
    option: true,
    default: '10s',
    help: 'idle timeout: fail if no data moves for this long; 0 for none',
  },
  connectTimeoutMs: {
    type: duration,
    flag: 'connect-timeout',
    // The second is JetBrains' name.
    directive: ['connect-timeout', 'connection-timeout'],
    curl: 'connect-timeout',
    option: true,
    help: 'the longest time to open a connection, with its lookup, tunnel and handshake',
  },
  maxTimeMs: {
    type: duration,
    flag: 'max-time',
    short: 'm',
    directive: 'max-time',
    curl: 'max-time',
    option: true,
    help: 'the longest time for the whole, retries and redirects included',
  },
}
