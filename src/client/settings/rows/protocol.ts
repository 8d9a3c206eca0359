import { usageError } from '../../../core/errors.ts'
import type { Protocol } from '../../../core/events.ts'
import { excerpt } from '../../../core/printable.ts'
import type { Rows } from '../row.ts'
import { oneOf } from '../validation.ts'
import { toggle, type ValueType } from '../value-types.ts'

export interface ProtocolSettings {
  protocol?: Protocol
  verbatimHeaders?: boolean
}

const http1Only = ['raw', 'wire', 'websocket']

const protocol: ValueType<Protocol> = {
  placeholder: 'h1|h2|h3',
  parse(text, name) {
    const major = /^(?:h(?:ttp)?([123])|http\/([23])|http\/?(1)\.1)$/i.exec(text)?.slice(1).find(Boolean)
    if (!major) throw usageError(`${name} does not know ${excerpt(text)}`, 'use h1, h2 or h3')
    return major === '1' ? 'HTTP/1.1' : major === '2' ? 'HTTP/2' : 'HTTP/3'
  },
  format: (value) => [`h${value[5]}`],
  check: oneOf('HTTP/1.1', 'HTTP/2', 'HTTP/3'),
}

export const protocolRows: Rows<ProtocolSettings> = {
  protocol: {
    type: protocol,
    directive: 'protocol',
    option: true,
    switches: [
      {
        sets: 'HTTP/1.1',
        flag: 'http1.1',
        conflicts: ['http2', 'http3'],
        help: 'use HTTP/1, even if the request line says HTTP/2 or HTTP/3',
      },
      {
        sets: 'HTTP/2',
        flag: 'http2',
        conflicts: ['http3', ...http1Only],
        help: 'use HTTP/2: by ALPN over TLS, else by prior knowledge',
      },
      {
        sets: 'HTTP/3',
        flag: 'http3',
        conflicts: ['no-tls', 'unix-socket', ...http1Only],
        help: 'use HTTP/3 over QUIC',
      },
    ],
  },
  verbatimHeaders: {
    type: toggle,
    flag: 'verbatim-headers',
    conflicts: http1Only,
    help: 'in HTTP/2 and HTTP/3, keep letter case and connection headers',
  },
}
