// What a server accepts. Each list is found by offering everything, taking away what it chose, and asking again.

import { X509Certificate } from 'node:crypto'
import type { Route } from '../../../client/engine/job.ts'
import {
  groupName,
  groups,
  SSL3,
  suiteName,
  TLS10,
  TLS11,
  TLS12,
  TLS13,
  versionName,
  versions,
} from '../../../wire/codec/tls/names.ts'
import { ifReadable } from '../../../wire/transport/tls/asn1.ts'
import type { WatchedHandshake } from '../../../wire/transport/tls/watch.ts'
import type { HelloReply, HelloSender } from './hello-sender.ts'
import { eliminate, groupsOf, suitesOf } from './offers.ts'

export interface VersionScan {
  version: string
  /** False too if there was no answer: `outcome` tells the two apart. */
  accepted: boolean
  outcome: HelloReply['outcome']
  reason: string | null
  /** In the order in which the server chose them. */
  ciphers: string[]
  /** Whose order decides. null: fewer than two ciphers, or no answer. */
  preference: 'server' | 'client' | null
  groups: string[]
  /** The smallest prime of its DHE ciphers. */
  dhBits: number | null
  secureRenegotiation: boolean | null
}

export interface Scan {
  versions: VersionScan[]
  /** Of all versions, the newest first. */
  groups: string[]
  alpn: string[]
  /** null: it cannot be tried on this route. */
  http3: boolean | null
  /** Whether a session was resumed. null: there was no handshake to take one from. */
  resumption: boolean | null
  /** Every hello was answered. */
  complete: boolean
  /** What the server did when it turned a connection away. */
  turnedAway: string | null
}

const protocols =
  'h2 http/1.1 http/1.0 spdy/3.1 grpc-exp dot mqtt imap pop3 ftp xmpp-client postgresql'.split(' ')
const quicTimeoutMs = 2000
/** Before TLS 1.3, a client must also list the curve of an ECDSA certificate. */
function curveOf({
  transcript: {
    certificates: [leaf],
  },
}: HelloReply): number[] {
  const curve = leaf && ifReadable(() => new X509Certificate(leaf).publicKey.asymmetricKeyDetails?.namedCurve)
  return [...groups].flatMap(([code, name]) =>
    name === (curve === 'prime256v1' ? 'secp256r1' : curve) ? code : [],
  )
}

function scanGroups(
  sender: HelloSender,
  version: number,
  accepted: ReadonlyMap<number, HelloReply>,
): Promise<number[]> {
  const suites = [...accepted.keys()].filter(
    (code) => version === TLS13 || suiteName(code).startsWith('TLS_ECDHE'),
  )
  const first = accepted.get(suites[0] ?? 0)
  if (!first || version === SSL3) return Promise.resolve([])
  const curve = curveOf(first)
  return eliminate(groupsOf(version), async (left) => {
    const { outcome, transcript } = await sender.hello({
      version,
      suites,
      groups: [...new Set([...left, ...curve])],
      withoutKey: true,
    })
    return outcome === 'accepted' ? (transcript.hello?.group ?? transcript.keyExchange.group) : undefined
  })
}

async function scanVersion(sender: HelloSender, version: number): Promise<VersionScan> {
  const offer = (suites: number[]): Promise<HelloReply> =>
    sender.hello({ version, suites, groups: groupsOf(version) })
  const accepted = new Map<number, HelloReply>()
  let last: HelloReply | undefined
  await eliminate(suitesOf(version), async (left) => {
    last = await offer(left)
    const { hello } = last.transcript
    if (hello && last.outcome === 'accepted') accepted.set(hello.suite, last)
    // A server may choose a suite and then find that it cannot use it. Another may still work.
    return hello?.version === version && last.outcome !== 'no-answer' ? hello.suite : undefined
  })
  const suites = [...accepted.keys()]
  const answers = [...accepted.values()]
  const [reversed, chosenGroups] = await Promise.all([
    suites.length > 1 ? offer(suites.toReversed()) : undefined,
    scanGroups(sender, version, accepted),
  ])
  const choice = reversed?.outcome === 'accepted' ? reversed.transcript.hello?.suite : undefined
  const primes = answers.flatMap(({ transcript }) => transcript.keyExchange.dhBits ?? [])
  const { outcome = 'no-answer', reason = null, transcript } = answers[0] ?? last ?? {}
  return {
    version: versionName(version),
    accepted: outcome === 'accepted',
    outcome,
    reason,
    ciphers: suites.map(suiteName),
    preference: choice === undefined ? null : choice === suites.at(-1) ? 'client' : 'server',
    groups: chosenGroups.map(groupName),
    dhBits: primes.length > 0 ? Math.min(...primes) : null,
    secureRenegotiation:
      outcome === 'accepted' && version !== TLS13 ? Boolean(transcript?.hello?.secureRenegotiation) : null,
  }
}

/** TLS 1.3 encrypts the server's choice, so only there is a whole handshake needed. */
function scanAlpn(sender: HelloSender, version: number, { settings }: Route): Promise<string[]> {
  return eliminate([...new Set([...(settings.alpn ?? []), ...protocols])], async (alpn) => {
    if (version !== TLS13) {
      const answer = await sender.hello({
        version,
        suites: suitesOf(version),
        groups: groupsOf(version),
        alpn,
      })
      return answer.transcript.hello?.alpn
    }
    return (await sender.handshake({ alpn })).alpn
  })
}

async function triesHttp3(
  sender: HelloSender,
  { endpoint, connect, settings }: Route,
): Promise<boolean | null> {
  if (endpoint.unixSocket || connect.proxy || connect.tls?.watch?.upgrade) return null
  const failure = await sender.quicHandshake(settings.timeoutMs ?? quicTimeoutMs)
  // A usage error: this platform has no QUIC. A server that wants a client certificate has answered.
  return failure?.code === 'usage' ? null : !failure || failure.code === 'client-certificate'
}

async function resumes(sender: HelloSender, earlier: WatchedHandshake | undefined): Promise<boolean | null> {
  if (!earlier?.session) return earlier ? false : null
  const { resumed, failure } = await sender.handshake({ session: earlier.session })
  return resumed || (failure ? null : false)
}

/** `earlier` is the report's own handshake, if it succeeded. */
export async function scan(
  sender: HelloSender,
  route: Route,
  earlier: WatchedHandshake | undefined,
): Promise<Scan> {
  // The newest have the longest lists, so they start first.
  const pending = [...versions.keys()].toReversed().map((version) => scanVersion(sender, version))
  // A hello is cheaper than a whole handshake, so TLS 1.2 is asked if the server has it.
  const protocolsOfOneVersion = async (): Promise<string[]> => {
    for (const version of [TLS12, TLS13, TLS11, TLS10])
      if ((await pending[TLS13 - version])?.accepted) return scanAlpn(sender, version, route)
    return []
  }
  const [found, alpn, resumption, http3] = await Promise.all([
    Promise.all(pending),
    protocolsOfOneVersion(),
    resumes(sender, earlier),
    triesHttp3(sender, route),
  ])
  await sender.confirm()
  return {
    versions: found.toReversed(),
    groups: [...new Set(found.flatMap((each) => each.groups))],
    alpn,
    http3,
    resumption,
    complete: !sender.missedAnswer,
    turnedAway: sender.turnedAway,
  }
}
