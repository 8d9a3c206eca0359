// The report of --dump-tls, for the handshakes that a request made. It opens no connection of its own.
import type { WireEvent } from '../../core/events.ts'
import type { Output } from '../../report/terminal/output.ts'
import { describeTls } from '../../wire/transport/tls/certificate.ts'
import { inspectChain } from './inspection.ts'
import { tlsReport } from './report-view.ts'

/** It reads the `start`, `connection` and `tls` events. */
export async function handshakeReports(events: readonly WireEvent[], output: Output): Promise<string> {
  const reports = new Set<string>()
  let peer = { name: '', address: null as string | null, quic: false }
  for (const event of events) {
    if (event.type === 'start') {
      const name = /\/\/([^/?#]*)/.exec(event.url)?.[1] ?? ''
      peer = { name, address: null, quic: event.protocol === 'HTTP/3' }
    } else if (event.type === 'connection') peer.address = event.connection.remote
    if (event.type !== 'tls') continue
    const given = event.tls.chain.flatMap(({ der, sent }) => (sent ? der : []))
    const name = event.tls.sni ?? peer.name.replace(/^\[|\]?(:\d+)?$/g, '')
    const { certificates, findings } = await inspectChain(
      { verdict: event.tls, given, source: 'server', name, tls: {} },
      { signal: new AbortController().signal },
    )
    const handshake = { ...describeTls(event.tls), clientCertificate: null, resumptionOffered: null }
    reports.add(tlsReport({ ...peer, handshake, certificates, findings, pem: given }, output))
  }
  return [...reports].join('\n')
}
