import { roundTripMs } from '../../test/support/slow-link.ts'
import type { Command } from './measure.ts'
import type { Rig } from './rig.ts'
import type { Workload } from './workloads.ts'

/** Caddy has the longer lists: TLS 1.2 and 1.3, and HTTP/3, which only onwire tries. */
export function scanWorkloads({ ca, ports }: Rig, onwire: (...args: string[]) => Command): Workload[] {
  const servers = { nginx: ports.h2, Caddy: ports.h3, [`nginx, ${roundTripMs} ms away`]: ports.distant }
  return Object.entries(servers).map(([server, port]) => ({
    ...{ id: 'scan', title: `TLS scan of ${server}`, rounds: 15 },
    onwire: {
      name: 'onwire',
      command: onwire(`127.0.0.1:${port}`, '--dump-tls', '--scan', '--ca-cert', ca),
      did: ({ tail }) => /Resumption +works\n\nFindings/.test(tail),
    },
    peers: [
      {
        name: 'sslscan',
        // onwire tries no exploit, so neither does its peer.
        command: ['sslscan', '--no-heartbleed', `127.0.0.1:${port}`],
        target: 1,
        did: ({ tail }) => tail.includes('Not valid after'),
      },
    ],
  }))
}
