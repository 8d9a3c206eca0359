// The report of --dump-tls, for a handshake that a request made. It opens no connection of its own.
import type { TlsFacts } from '../../core/events.ts'
import { inspectChain } from '../../features/tls/inspection.ts'
import { tlsReport } from '../../features/tls/report-view.ts'
import type { Output } from '../../report/terminal/output.ts'
import { describeTls } from '../../wire/transport/tls/certificate.ts'

export interface Peer {
  /** The authority of the URL. */
  name: string
  address: string | null
  quic: boolean
}

export async function tlsText(facts: TlsFacts, peer: Peer, output: Output): Promise<string> {
  const given = facts.chain.flatMap(({ der, sent }) => (sent ? der : []))
  const name = facts.sni ?? peer.name.replace(/^\[|\]?(:\d+)?$/g, '')
  const { certificates, findings } = await inspectChain(
    { verdict: facts, given, source: 'server', name, tls: {} },
    { signal: new AbortController().signal },
  )
  const handshake = { ...describeTls(facts), clientCertificate: null, resumptionOffered: null }
  return tlsReport({ ...peer, handshake, certificates, findings, pem: given }, output)
}
