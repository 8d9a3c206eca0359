// Inspects one server: a handshake, and what was asked for beside it.

import { handshakeOnly } from '../../client/engine/connection/handshake-only.ts'
import { watchDeadline } from '../../client/engine/deadline.ts'
import type { Route } from '../../client/engine/job.ts'
import { Recorder } from '../../client/engine/recorder.ts'
import { type OnwireError, ownError, unlessThrown } from '../../core/errors.ts'
import { fanOut, type Listener, type TlsFacts } from '../../core/events.ts'
import { capitalized } from '../../core/printable.ts'
import { groupName, suiteName, versionName } from '../../wire/codec/tls/names.ts'
import { pinnedTo } from '../../wire/transport/addresses.ts'
import { hostPort } from '../../wire/transport/endpoint.ts'
import { describeTls } from '../../wire/transport/tls/certificate.ts'
import { sniFor } from '../../wire/transport/tls/client.ts'
import { distinguishedName } from '../../wire/transport/tls/distinguished-name.ts'
import { judgeChain, type Verdict } from '../../wire/transport/tls/offline.ts'
import type { TlsOptions } from '../../wire/transport/tls/options.ts'
import { x509Of } from '../../wire/transport/tls/path.ts'
import {
  likelyProtocols,
  type StartTlsProtocol,
  startTlsHint,
  withStartTls,
} from '../../wire/transport/tls/starttls.ts'
import { firstLine, type Transcript } from '../../wire/transport/tls/transcript.ts'
import { assertTrusted } from '../../wire/transport/tls/trust.ts'
import type { WatchedHandshake } from '../../wire/transport/tls/watch.ts'
import { worstFirst } from './finding.ts'
import { scanFindings, stapleFindings, throttleFindings, transcriptFindings } from './handshake-findings.ts'
import { type HandshakeReport, type Inspection, type InspectOptions, inspectChain } from './inspection.ts'
import { addClientSide, refusalAfter } from './mutual-tls.ts'
import type { Pace } from './pace.ts'

export interface ServerOptions extends InspectOptions {
  listener: Listener
  pace: Pace
  /** Also asks for the certificates that the server presents to other clients. */
  everyChain: boolean
  starttls?: StartTlsProtocol | undefined
  scan?: { onProgress(connections: number): void } | undefined
}

/** A server that makes a certificate for each connection has no end of them. */
const mostOtherChains = 8

const sentIn = ({ chain }: Verdict): Buffer[] => chain.flatMap(({ der, sent }) => (sent ? der : []))

function withUpgrade(route: Route, protocol: StartTlsProtocol | undefined): Route {
  return protocol ? { ...route, connect: withStartTls(route.connect, protocol, route.endpoint.host) } : route
}

/** Adds what the raw bytes say about a handshake that failed. */
function explain(
  error: OnwireError,
  { plainText, damage, hello, alert }: Transcript,
  port: number,
  upgraded: boolean,
): void {
  if (error.code !== 'handshake-failed' && error.code !== 'timeout') return
  if (plainText) error.evidence.push(`It sent ${firstLine(plainText)}.`)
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

/** Damaged certificates cannot be judged. */
async function verdictOn(
  chain: readonly Buffer[],
  name: string,
  tls: TlsOptions,
): Promise<Verdict | undefined> {
  const isReadable = chain.length > 0 && chain.every((der) => unlessThrown(() => x509Of(der)))
  return isReadable ? judgeChain(chain, name, tls) : undefined
}

/** Before TLS 1.3, the server's side can be read even though the handshake then failed. */
async function factsIn(
  { hello, certificates, keyExchange }: Transcript,
  name: string,
  tls: TlsOptions,
): Promise<TlsFacts | undefined> {
  const verdict = hello && (await verdictOn(certificates, name, tls))
  if (!hello || !verdict) return undefined
  const { group, dhBits } = keyExchange
  return {
    ...verdict,
    version: versionName(hello.version),
    cipher: suiteName(hello.suite),
    keyExchange: group === undefined ? (dhBits ? `DH ${dhBits}` : null) : groupName(group),
    alpn: hello.alpn ?? null,
    sni: sniFor(name, tls) ?? null,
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
  let refusal: OnwireError | undefined
  const onHandshake = (handshake: WatchedHandshake): void => {
    watched = handshake
  }
  const quic = route.protocol === 'HTTP/3'
  // The verdict waits until the connection has shown all that it has. QUIC verifies only if it may refuse.
  const lenient = quic ? {} : { verify: false, pins: [] }
  await options.pace.turn(options.signal)
  const failure = await failureOf(() =>
    handshakeOnly({
      ...route,
      connect: { ...connect, tls: { ...tls, ...lenient, watch: { ...tls.watch, onHandshake } } },
      listener: fanOut([recorder.listener, options.listener]),
      signal: options.signal,
      async use(_link, trace) {
        trace.allowSilence()
        if (!watched?.transcript.authorities) heardAll = (await watched?.awaitSession()) ?? false
        else {
          refusal = refusalAfter(await watched.awaitVerdict(), Boolean(tls.identity))
          heardAll = !refusal
        }
      },
    }),
  )
  const { tls: agreed, connection } = recorder.records[0] ?? {}
  const name = tls.sni || endpoint.host
  const facts = agreed ?? (watched && (await factsIn(watched.transcript, name, tls)))
  const result: Inspection = {
    name: hostPort(endpoint.host, endpoint.port),
    address: connection?.remote ?? null,
    quic,
    pem: [],
    findings: watched ? transcriptFindings(watched.transcript) : [],
    failure: failure ?? refusal,
  }
  if (failure && watched) explain(failure, watched.transcript, endpoint.port, Boolean(options.starttls))

  async function judged(verdict: Verdict, trust: TlsOptions): ReturnType<typeof inspectChain> {
    const distrust = await failureOf(() => assertTrusted(verdict, name, trust))
    // After a whole handshake, a server that is not trusted is worse than one that does not trust us.
    if (distrust && !failure && result.failure?.code !== 'untrusted-certificate')
      result.failure = Object.assign(distrust, { phase: 'tls' as const })
    return inspectChain({ verdict, given: sentIn(verdict), source: 'server', name, tls }, options)
  }

  async function addCertificates(verdict: TlsFacts): Promise<void> {
    const { certificates, findings, fetched, firstExpiry } = await judged(verdict, tls)
    const handshake = handshakeReport(verdict, watched, heardAll)
    if (handshake.ocsp)
      findings.push(...stapleFindings(handshake.ocsp, certificates.chain[0]?.mustStaple ?? false))
    Object.assign(result, { certificates, handshake, firstExpiry, pem: [...sentIn(verdict), ...fetched] })
    // With --no-verify QUIC checks nothing, which is no fault of the chain.
    const isUnchecked = quic && tls.verify === false
    result.findings.push(...findings.filter(({ code }) => !(isUnchecked && code === 'untrusted')))
  }

  async function addOtherChain(chain: readonly Buffer[]): Promise<void> {
    const verdict = await verdictOn(chain, name, tls)
    if (!verdict) return
    const before = result.failure
    // A pin is for the key that this client is shown.
    const { certificates, findings, firstExpiry } = await judged(verdict, { ...tls, pins: [] })
    const { key, subject } = certificates.chain[0] ?? {}
    const which = `In the chain of its ${key} certificate (${subject})`
    if (result.failure !== before) result.failure?.evidence.unshift(`${which}, which other clients get:`)
    result.otherChains = [...(result.otherChains ?? []), certificates]
    result.findings.push(...findings.map((each) => ({ ...each, message: `${which}: ${each.message}` })))
    if (firstExpiry && firstExpiry.days < (result.firstExpiry?.days ?? Number.POSITIVE_INFINITY))
      result.firstExpiry = firstExpiry
  }

  async function askMore(signal: AbortSignal): Promise<void> {
    const { HelloSender } = await import('./scan/hello-sender.ts')
    // Every hello goes to the address that the report is about.
    const isDirect = !connect.proxy && !endpoint.unixSocket && !settings.connectTo?.length
    const address = isDirect && connection?.remote.replace(/^\[|\]?:\d+$/g, '')
    const pinned = address ? pinnedTo(route, address) : route
    const transcript = watched?.transcript
    let connections = 0
    const onConnection = (): void => options.scan?.onProgress(++connections)
    const sender = new HelloSender(pinned, { signal, pace: options.pace, transcript, onConnection })
    const first = facts ? sentIn(facts) : []
    if (transcript?.hello && facts)
      await (await import('./scan/other-chains.ts')).askForOtherChains(
        sender,
        transcript.hello.version,
        first,
      )
    if (options.scan) {
      result.scan = await (await import('./scan/scan.ts')).scan(
        sender,
        pinned,
        heardAll ? watched : undefined,
      )
      const known = new Set(result.findings.map(({ code }) => code))
      result.findings.push(...scanFindings(result.scan).filter(({ code }) => !known.has(code)))
    }
    result.findings.push(...throttleFindings(!sender.missedAnswer, sender.turnedAway, Boolean(options.scan)))
    sender.chains.delete(first[0]?.toString('base64') ?? '')
    for (const chain of [...sender.chains.values()].slice(0, mostOtherChains)) await addOtherChain(chain)
  }

  const stopped = await failureOf(async () => {
    addClientSide(result, tls, watched?.transcript.authorities)
    if (facts) await addCertificates(facts)
    // A server that Node cannot shake hands with is the one that most needs a scan.
    const isWorthAsking = options.scan
      ? facts || (watched && !watched.transcript.plainText)
      : facts && watched && options.everyChain
    if (!isWorthAsking) return
    const stop = new AbortController()
    const release = watchDeadline(
      { signal: options.signal, settings },
      { stop: (reason) => stop.abort(reason('scanning')) },
    )
    await askMore(stop.signal).finally(release)
  })
  return { ...result, findings: worstFirst(result.findings), failure: stopped ?? result.failure }
}
