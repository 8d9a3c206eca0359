// Why a server refused a request's client certificate, or the lack of one.
import { OnwireError } from '../../../core/errors.ts'
import type { Note } from '../../../core/events.ts'
import { originOf } from '../../../wire/transport/endpoint.ts'
import { authorityList, chainOf, clientProblems } from '../../../wire/transport/tls/client-problems.ts'
import { clientCertificateRejected } from '../../../wire/transport/tls/handshake-errors.ts'
import type { WatchedHandshake } from '../../../wire/transport/tls/watch.ts'
import { handshakeOnly } from '../connection/handshake-only.ts'
import type { Hop, Job } from '../job.ts'

const longestWaitMs = 2000
/** By certificate and origin, so that a load or a collection asks once. */
const asked = new WeakMap<object, Map<string, Promise<Buffer[]>>>()

/** Node does not tell which CAs a server named, so one more handshake is watched. It offers no certificate. */
async function askForAuthorities(hop: Hop, job: Job): Promise<Buffer[]> {
  let watched: WatchedHandshake | undefined
  const onHandshake = (handshake: WatchedHandshake): void => {
    watched = handshake
  }
  await handshakeOnly({
    ...job,
    ...hop,
    connect: { ...hop.connect, tls: { ...hop.connect.tls, identity: undefined, watch: { onHandshake } } },
    settings: {
      ...hop.settings,
      maxTimeMs: Math.min(hop.settings.maxTimeMs || longestWaitMs, longestWaitMs),
    },
    listener() {},
  }).catch((error: unknown) => {
    if (!(error instanceof OnwireError)) throw error
  })
  return watched?.transcript.authorities ?? []
}

export async function explainClientCertificate(error: OnwireError, hop: Hop, job: Job): Promise<void> {
  const { identity, ca } = hop.connect.tls ?? {}
  if (!identity) return
  const known = asked.get(identity) ?? new Map<string, Promise<Buffer[]>>()
  const origin = originOf(hop.endpoint)
  if (hop.protocol !== 'HTTP/3' && !known.has(origin))
    asked.set(identity, known.set(origin, askForAuthorities(hop, job)))
  const authorities = (await known.get(origin)) ?? []
  const problems = clientProblems(chainOf(identity), authorities, ca)
  error.evidence.push(...problems.map(({ message }) => message))
  if (problems[0]) error.advice = problems[0].fix
  else if (authorities.length > 0)
    error.evidence.push(`It takes certificates from ${authorityList(authorities)}.`)
}

/** For a server that refuses with a status, and not with an alert. */
export async function refusalNote(hop: Hop, job: Job): Promise<Note> {
  const refusal = Object.assign(clientCertificateRejected('', Boolean(hop.connect.tls?.identity)), {
    evidence: [],
  })
  await explainClientCertificate(refusal, hop, job)
  const message =
    refusal.evidence.length > 0 ? `${refusal.message}. ${refusal.evidence.join(' ')}` : refusal.message
  return { level: 'warning', code: 'client-certificate-refused', message, hint: refusal.advice }
}
