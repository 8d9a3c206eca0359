import { isIP } from 'node:net'
import type { PortRange } from '../../../wire/transport/local.ts'
import type { Rows } from '../row.ts'
import { between, oneOf, rule, shape } from '../validation.ts'
import {
  badValue,
  duration,
  integer,
  list,
  size,
  switched,
  text,
  toggle,
  type ValueType,
} from '../value-types.ts'

/** When bytes are written, and from where. The library takes these under the same names. */
export interface WireOptions {
  /** Write at most this many bytes at a time. */
  split?: number
  /** Start a new write at each of these offsets into the request. */
  splitAt?: readonly number[]
  /** The wait between the writes of `split` or `splitAt`. */
  writeDelayMs?: number
  /** Bytes a second, in each direction of each connection. 0 is no limit. */
  limitRate?: number
  /** End our side of an HTTP/1 connection after the request. */
  halfClose?: boolean
  /** Keep the connection this long after the response. A note says when and how the server closed it. */
  holdMs?: number
  /** Start each connection with a PROXY protocol header of this version. */
  haproxyProtocol?: 1 | 2
  /** The client's address in that header. Alone, it turns version 1 on. */
  haproxyClientIp?: string
  /** The local IP address to connect from, or the name of an interface that has it. */
  interface?: string
  /** The local port to connect from: the first of these that is free. */
  localPort?: PortRange
  /** Ask a plain HTTP/1 server for HTTP/2, with `Upgrade: h2c`. */
  h2cUpgrade?: boolean
}

const ipAddress: ValueType<string> = {
  ...text(
    'ADDR',
    rule('an IP address', (value) => typeof value === 'string' && isIP(value) !== 0),
  ),
  parse(value, name) {
    if (isIP(value)) return value
    throw badValue(name, value, 'an IP address', 'write it as 203.0.113.7 or 2001:db8::7')
  },
}

const port = between(1, 65_535)

const portRange: ValueType<PortRange> = {
  placeholder: 'N[-N]',
  parse(value, name) {
    const [, from, to = from] = /^(\d+)(?:-(\d+))?$/.exec(value) ?? []
    const [first, last] = [Number(from), Number(to)]
    if (first >= 1 && first <= last && last <= 65_535) return { first, last }
    throw badValue(name, value, 'a port from 1 to 65535, or a range', 'write it as 4000 or 4000-4200')
  },
  format: ({ first, last = first }) => [last === first ? String(first) : `${first}-${last}`],
  check: shape({ last: port }, { first: port }),
}

const ofOrigin = { option: true, crossOrigin: false } as const
const tcpOnly = ['http3']

export const wireRows: Rows<WireOptions> = {
  split: {
    ...ofOrigin,
    type: integer(1),
    flag: 'split',
    directive: 'split',
    connection: true,
    conflicts: tcpOnly,
    help: 'write N bytes at a time',
  },
  splitAt: {
    ...ofOrigin,
    type: list({ ...integer(1), placeholder: 'OFFSET,…' }, ','),
    flag: 'split-at',
    directive: 'split-at',
    connection: true,
    conflicts: tcpOnly,
    help: 'start a new write after this many bytes of the request',
  },
  writeDelayMs: {
    ...ofOrigin,
    type: duration,
    flag: 'write-delay',
    directive: 'write-delay',
    connection: true,
    needs: ['split', 'split-at'],
    help: 'wait this long between writes',
  },
  limitRate: {
    type: {
      ...size,
      parse: (value, name) => (value === '0' ? 0 : size.parse(value, name)),
      check: between(0),
    },
    flag: 'limit-rate',
    directive: 'limit-rate',
    curl: 'limit-rate',
    option: true,
    connection: true,
    conflicts: tcpOnly,
    help: 'send and read at most this many bytes a second',
  },
  halfClose: {
    ...ofOrigin,
    type: toggle,
    flag: 'half-close',
    directive: 'half-close',
    conflicts: ['http2', 'http3', 'h2c-upgrade', 'websocket'],
    help: 'end our side of the connection after the request',
  },
  holdMs: {
    type: duration,
    flag: 'hold',
    directive: 'hold',
    option: true,
    crossOrigin: false,
    conflicts: ['http3', 'websocket'],
    help: 'keep the connection after the response, and say when and how the server closes it',
  },
  haproxyProtocol: {
    ...ofOrigin,
    type: switched(oneOf(1, 2)),
    switches: [
      {
        sets: 1,
        flag: 'haproxy-protocol',
        directive: 'haproxy-protocol',
        curl: 'haproxy-protocol',
        conflicts: ['haproxy-protocol-v2', ...tcpOnly],
        help: 'start the connection with a PROXY protocol header, version 1',
      },
      {
        sets: 2,
        flag: 'haproxy-protocol-v2',
        directive: 'haproxy-protocol-v2',
        conflicts: tcpOnly,
        help: 'the same in version 2, which is binary',
      },
    ],
  },
  haproxyClientIp: {
    ...ofOrigin,
    type: ipAddress,
    flag: 'haproxy-clientip',
    directive: 'haproxy-clientip',
    curl: 'haproxy-clientip',
    conflicts: tcpOnly,
    help: 'send a PROXY protocol header that names this client',
  },
  interface: {
    type: text('NAME|ADDR'),
    flag: 'interface',
    directive: 'interface',
    curl: 'interface',
    option: true,
    conflicts: ['unix-socket', ...tcpOnly],
    help: "connect from this local address, or from this interface's",
  },
  localPort: {
    type: portRange,
    flag: 'local-port',
    directive: 'local-port',
    curl: 'local-port',
    option: true,
    conflicts: ['unix-socket', ...tcpOnly],
    help: 'connect from this local port, or the first free one of a range',
  },
  h2cUpgrade: {
    ...ofOrigin,
    type: toggle,
    flag: 'h2c-upgrade',
    directive: 'h2c-upgrade',
    connection: true,
    conflicts: ['http2', 'http3', 'raw', 'websocket', 'duplex'],
    help: 'ask a plain HTTP/1 server for HTTP/2, with Upgrade: h2c',
  },
}
