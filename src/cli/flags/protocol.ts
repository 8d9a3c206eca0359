import type { FlagGroup } from './definition.ts'

const http1Only = ['raw', 'wire', 'websocket']

export const protocolFlags: FlagGroup = {
  title: 'Protocol',
  flags: [
    {
      name: 'http1.1',
      help: 'use HTTP/1, even if the request line says HTTP/2 or HTTP/3',
      conflicts: ['http2', 'http3'],
    },
    {
      name: 'http2',
      help: 'use HTTP/2: by ALPN over TLS, else by prior knowledge',
      conflicts: ['http3', ...http1Only],
    },
    { name: 'http3', help: 'use HTTP/3 over QUIC', conflicts: ['no-tls', 'unix-socket', ...http1Only] },
    {
      name: 'verbatim-headers',
      help: 'in HTTP/2 and HTTP/3, keep letter case and connection headers',
      conflicts: http1Only,
    },
  ],
}

export const websocketFlags: FlagGroup = {
  title: 'WebSocket',
  flags: [
    {
      name: 'websocket',
      aliases: ['ws'],
      help: 'open a WebSocket; a ws:// or wss:// target implies it',
      conflicts: ['responses'],
    },
    { name: 'message', value: 'TEXT', repeatable: true, help: 'send this, in place of lines from stdin' },
    { name: 'max-messages', value: 'N', help: 'close after N messages from the server' },
  ],
}
