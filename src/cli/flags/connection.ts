import type { FlagGroup } from './definition.ts'

const tlsVersions = ['1.0', '1.1', '1.2', '1.3']

export const connectionFlags: FlagGroup = {
  title: 'Connection',
  flags: [
    {
      name: 'unix-socket',
      value: 'PATH',
      help: 'connect to a Unix socket or a Windows named pipe',
      conflicts: ['resolve', 'ipv4', 'ipv6'],
    },
    {
      name: 'resolve',
      value: 'HOST:PORT:ADDR',
      repeatable: true,
      help: 'use this address for that host and port',
    },
    { name: 'ipv4', short: '4', help: 'use IPv4 only', conflicts: ['ipv6'] },
    { name: 'ipv6', short: '6', help: 'use IPv6 only' },
    { name: 'timeout', value: 'TIME', default: '10s', help: 'the longest silence in any phase; 0 for none' },
    {
      name: 'max-time',
      value: 'TIME',
      help: 'the longest time for the whole, retries and redirects included',
    },
  ],
}

export const tlsFlags: FlagGroup = {
  title: 'TLS',
  flags: [
    { name: 'tls', help: 'use TLS, whatever the port or scheme', conflicts: ['no-tls'] },
    { name: 'no-tls', help: 'use plain text, whatever the port or scheme', conflicts: ['sni'] },
    { name: 'no-verify', short: 'k', aliases: ['insecure'], help: "accept any server's certificate" },
    {
      name: 'ca-cert',
      aliases: ['cacert'],
      value: 'FILE',
      repeatable: true,
      help: 'trust these roots in place of the default ones',
    },
    { name: 'sni', value: 'NAME', help: 'the name to send and to check the certificate against' },
    { name: 'tls-min', value: 'VERSION', choices: tlsVersions, help: 'the oldest TLS version to accept' },
    { name: 'tls-max', value: 'VERSION', choices: tlsVersions, help: 'the newest TLS version to offer' },
    { name: 'ciphers', value: 'LIST', help: "the ciphers to offer, in OpenSSL's notation" },
    { name: 'alpn', value: 'LIST', help: 'the protocol names to offer, separated by commas' },
    {
      name: 'pin',
      aliases: ['pinnedpubkey'],
      value: 'sha256//HASH',
      repeatable: true,
      help: "require this hash of the server's public key",
    },
  ],
}

export const retryFlags: FlagGroup = {
  title: 'Redirects and retries',
  flags: [
    { name: 'follow', short: 'L', aliases: ['location'], help: 'follow redirects' },
    { name: 'max-redirects', value: 'N', default: '10', help: 'the most redirects to follow' },
    {
      name: 'retry',
      value: 'N',
      default: '0',
      help: 'retry after connection failures, timeouts, 429 and 502 to 504',
    },
    {
      name: 'retry-delay',
      value: 'TIME',
      default: '1s',
      help: 'the wait between tries, unless Retry-After says',
    },
    { name: 'retry-unsafe', help: 'also repeat a request that is not idempotent, such as a POST' },
  ],
}
