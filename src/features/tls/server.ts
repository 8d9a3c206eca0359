// Inspects one server: a handshake, and what was asked for beside it.

import { handshakeOnly } from '../../client/engine/handshake-only.ts'
import type { Route } from '../../client/engine/job.ts'
import { Recorder } from '../../client/engine/recorder.ts'
import { type OnwireError, ownError } from '../../core/errors.ts'
import { fanOut, type Listener, type TlsFacts } from '../../core/events.ts'
import { capitalized, excerpt } from '../../core/printable.ts'
import { hostPort } from '../../wire/transport/endpoint.ts'
import { describeTls } from '../../wire/transport/tls/certificate.ts'
import {
  likelyProtocols,
  type StartTlsProtocol,
  startTls,
  startTlsHint,
} from '../../wire/transport/tls/starttls.ts'
import type { Transcript } from '../../wire/transport/tls/transcript.ts'
import { assertTrusted } from '../../wire/transport/tls/trust.ts'
import type { Watch, WatchedHandshake } from '../../wire/transport/tls/watch.ts'
import { distinguishedName } from './extensions.ts'
import { worstFirst } from './finding.ts'
import { scanFindings, stapleFindings, transcriptFindings } from './handshake-findings.ts'
import { type HandshakeReport, type Inspection, type InspectOptions, inspectChain } from './inspection.ts'

export interface ServerOptions extends InspectOptions {
  listener: Listener
  starttls?: StartTlsProtocol | undefined
  scan?: { onProgress(connections: number): void } | undefined
}

/** The same route, to one address of its host. */
export function pinnedTo(route: Route, address: string): Route {
  const resolve = [{ host: '*', port: route.endpoint.port, addresses: [address] }]
  return { ...route, connect: { ...route.connect, resolve } }
}

function withUpgrade(route: Route, protocol: StartTlsProtocol | undefined): Route {
  if (!protocol) return route
  const { tls = {} } = route.connect
  const watch: Watch = {
    upgrade: (link, trace) => startTls(protocol, tls.sni || route.endpoint.host, link, trace),
  }
  // HTTP's names would be refused: RFC 7301 §3.2.
  return { ...route, connect: { ...route.connect, tls: { ...tls, alpn: tls.alpn ?? [], watch } } }
}

/** Adds what the raw bytes say about a handshake that failed. */
function explain(
  error: OnwireError,
  { plainText, damage, hello, alert, authorities }: Transcript,
  port: number,
  upgraded: boolean,
): void {
  if (error.code === 'client-certificate')
    error.evidence.push(
      ...(authorities ?? []).map((der) => `It takes certificates from ${distinguishedName(der)}.`),
    )
  if (error.code !== 'handshake-failed' && error.code !== 'timeout') return
  if (plainText)
    error.evidence.push(`It sent ${excerpt(plainText.toString('latin1').replace(/\r?\n.*/s, ''))}.`)
  if (damage) error.evidence.push(`${capitalized(damage.message)}.`)
  const likely = upgraded || hello || alert ? [] : likelyProtocols(plainText, port)
  if (likely.length > 0) error.hint = startTlsHint(likely)
}

function handshakeReport(
  facts: TlsFacts,
  watched: WatchedHandshake | undefined,
  heardAll: boolean,
): HandshakeReport {
  const { version, cipher, keyExchange, alpn, sni, ocsp } = describeTls(facts)
  const { authorities, flightDone } = watched?.transcript ?? {}
  const requested = flightDone ? authorities !== undefined : facts.certificateRequested
  return {
    ...{ version, cipher, keyExchange, alpn, sni, ocsp },
    clientCertificate:
      requested === undefined ? null : { requested, authorities: (authorities ?? []).map(distinguishedName) },
    resumptionOffered: watched && heardAll ? watched.session !== undefined : null,
  }
}

async function failureOf(work: () => unknown): Promise<OnwireError | undefined> {
  try {
    await work()
    return undefined
  } catch (error) {
    return ownError(error)
  }
}

/** A failure of the server is a part of the result. */
export async function inspectServer(plain: Route, options: ServerOptions): Promise<Inspection> {
  const route = withUpgrade(plain, options.starttls)
  const { endpoint, connect, settings } = route
  const { tls = {} } = connect
  const recorder = new Recorder(0)
  let watched: WatchedHandshake | undefined
  let heardAll = false
  const onHandshake = (handshake: WatchedHandshake): void => {
    watched = handshake
  }
  const quic = route.protocol === 'HTTP/3'
  // The verdict waits until the connection has shown all that it has. QUIC verifies only if it may refuse.
  const lenient = quic ? {} : { verify: false, pins: [] }
  const failure = await failureOf(() =>
    handshakeOnly({
      ...route,
      connect: { ...connect, tls: { ...tls, ...lenient, watch: { ...tls.watch, onHandshake } } },
      listener: fanOut([recorder.listener, options.listener]),
      signal: options.signal,
      async use(_link, trace) {
        trace.allowSilence()
        heardAll = (await watched?.awaitSession()) ?? false
      },
    }),
  )
  const { tls: facts, connection } = recorder.records[0] ?? {}
  const result: Inspection = {
    name: hostPort(endpoint.host, endpoint.port),
    address: connection?.remote ?? null,
    quic,
    pem: [],
    findings: watched ? transcriptFindings(watched.transcript) : [],
    failure,
  }
  if (failure && watched) explain(failure, watched.transcript, endpoint.port, Boolean(options.starttls))

  async function addCertificates(verdict: TlsFacts): Promise<void> {
    const name = tls.sni || endpoint.host
    const distrust = await failureOf(() => assertTrusted(verdict, name, tls))
    if (distrust) result.failure ??= Object.assign(distrust, { phase: 'tls' as const })
    const given = verdict.chain.flatMap(({ der, sent }) => (sent ? der : []))
    const { certificates, findings, fetched, firstExpiry } = await inspectChain(
      { verdict, given, source: 'server', name, tls },
      options,
    )
    const handshake = handshakeReport(verdict, watched, heardAll)
    if (handshake.ocsp)
      findings.push(...stapleFindings(handshake.ocsp, certificates.chain[0]?.mustStaple ?? false))
    Object.assign(result, { certificates, handshake, firstExpiry, pem: [...given, ...fetched] })
    // With --no-verify QUIC checks nothing, which is no fault of the chain.
    const isUnchecked = quic && tls.verify === false
    result.findings.push(...findings.filter(({ code }) => !(isUnchecked && code === 'untrusted')))
  }

  async function addScan(onProgress: (connections: number) => void): Promise<void> {
    const { scan } = await import('./scan.ts')
    // Every hello goes to the address that the report is about.
    const isDirect = !connect.proxy && !endpoint.unixSocket && !settings.connectTo?.length
    const address = isDirect && connection?.remote.replace(/^\[|\]?:\d+$/g, '')
    const earlier = heardAll ? watched : undefined
    result.scan = await scan(address ? pinnedTo(route, address) : route, {
      signal: options.signal,
      earlier,
      onProgress,
    })
    const known = new Set(result.findings.map(({ code }) => code))
    result.findings.push(...scanFindings(result.scan).filter(({ code }) => !known.has(code)))
  }

  const stopped = await failureOf(async () => {
    if (facts) await addCertificates(facts)
    // A server that Node cannot shake hands with is the one that most needs a scan.
    if (options.scan && (facts || (watched && !watched.transcript.plainText)))
      await addScan(options.scan.onProgress)
  })
  return { ...result, findings: worstFirst(result.findings), failure: stopped ?? result.failure }
}
