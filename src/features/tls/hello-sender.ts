// The connections of a scan. No more than four are open at a time.
import { randomBytes } from 'node:crypto'
import { type HandshakeJob, handshakeOnly } from '../../client/engine/handshake-only.ts'
import type { Route } from '../../client/engine/job.ts'
import { OnwireError } from '../../core/errors.ts'
import type { Trace } from '../../core/trace.ts'
import { encodeClientHello, type Offer } from '../../wire/codec/tls/hello.ts'
import { TLS13, versionName } from '../../wire/codec/tls/names.ts'
import type { Link } from '../../wire/transport/link.ts'
import { sniFor } from '../../wire/transport/tls/client.ts'
import type { TlsOptions } from '../../wire/transport/tls/options.ts'
import { Transcript } from '../../wire/transport/tls/transcript.ts'
import { slots } from './slots.ts'

export interface HelloReply {
  /** A server refuses with an alert, by closing, or by choosing what was not offered. */
  outcome: 'accepted' | 'refused' | 'no-answer'
  /** Why it is not accepted. */
  reason: string | null
  transcript: Transcript
}

const mostConnections = 4
const defaultTimeoutMs = 5000

function reasonAgainst(
  { hello, alert, plainText, damage, flightDone }: Transcript,
  offer: Offer,
): string | null {
  if (plainText) return 'the answer is not TLS'
  if (hello && hello.version !== offer.version) return `it chose ${versionName(hello.version)}`
  if (hello && !offer.suites.includes(hello.suite)) return 'it chose a cipher that was not offered'
  if (hello && (hello.version === TLS13 || flightDone)) return null
  return alert ? `alert ${alert}` : (damage?.message ?? 'it closed the connection')
}

/** Reads until the server has said all that it says in clear text. */
function exchange(link: Link, offer: Offer, transcript: Transcript, trace: Trace): Promise<void> {
  return trace.race(
    new Promise<void>((resolve) => {
      link.attach({
        data(bytes) {
          transcript.push('received', bytes)
          const { hello, flightDone, alert, plainText, damage } = transcript
          const isSettled = hello && (hello.version === TLS13 || hello.version !== offer.version)
          if (isSettled || flightDone || alert || plainText || damage) resolve()
        },
        end: () => resolve(),
      })
      link.write(encodeClientHello(offer))
    }),
  )
}

export class HelloSender {
  /** Some connection timed out or could not be made. */
  missedAnswer = false
  readonly #route: Route
  readonly #signal: AbortSignal
  readonly #onConnection: () => void
  readonly #inSlot = slots(mostConnections)

  constructor(route: Route, signal: AbortSignal, onConnection: () => void) {
    this.#route = {
      ...route,
      protocol: 'HTTP/1.1',
      settings: { timeoutMs: defaultTimeoutMs, ...route.settings },
    }
    this.#signal = signal
    this.#onConnection = onConnection
  }

  /** Sends a hello of our own, reads the answer and hangs up. */
  async hello(wanted: Omit<Offer, 'random' | 'sni'>): Promise<HelloReply> {
    const { endpoint, connect } = this.#route
    const offer = { ...wanted, random: randomBytes(32), sni: sniFor(endpoint.host, connect.tls ?? {}) }
    const transcript = new Transcript()
    const failure = await this.connect({
      endpoint: { ...endpoint, secure: false },
      async use(link, trace) {
        trace.enter('tls')
        await connect.tls?.watch?.upgrade?.(link, trace)
        await exchange(link, offer, transcript, trace)
      },
    })
    if (failure) {
      this.missedAnswer = true
      return { outcome: 'no-answer', reason: failure.message, transcript }
    }
    const reason = reasonAgainst(transcript, offer)
    return { outcome: reason ? 'refused' : 'accepted', reason, transcript }
  }

  /** A whole handshake by the TLS library, for what only that can learn. It trusts anybody, and sends nothing. */
  async handshake(tls: TlsOptions, job: Partial<HandshakeJob> = {}): Promise<OnwireError | undefined> {
    const { connect } = this.#route
    const failure = await this.connect({
      ...job,
      connect: { ...connect, tls: { ...connect.tls, verify: false, pins: [], ...tls } },
    })
    if (failure && !job.protocol && /^(timeout|connect-failed|proxy-failed)$/.test(failure.code))
      this.missedAnswer = true
    return failure
  }

  /** Gives the connection's failure. Throws only when the whole scan is to stop. */
  connect(job: Partial<HandshakeJob>): Promise<OnwireError | undefined> {
    return this.#inSlot(async () => {
      this.#signal.throwIfAborted()
      try {
        await handshakeOnly({ ...this.#route, listener() {}, signal: this.#signal, ...job })
        return undefined
      } catch (error) {
        if (error instanceof OnwireError && !this.#signal.aborted) return error
        throw error
      } finally {
        this.#onConnection()
      }
    })
  }
}
