// The connections of a scan. A server that is at its limit closes them as if it refused the hello, so a close
// counts only when it comes again, alone, beside a hello that is known to work.
import { randomBytes } from 'node:crypto'
import { type HandshakeJob, handshakeOnly } from '../../../client/engine/connection/handshake-only.ts'
import type { Route } from '../../../client/engine/job.ts'
import { OnwireError } from '../../../core/errors.ts'
import type { Trace } from '../../../core/trace.ts'
import { encodeClientHello, type Offer } from '../../../wire/codec/tls/hello.ts'
import { SSL3, TLS10, TLS12, TLS13, versionName } from '../../../wire/codec/tls/names.ts'
import type { Link } from '../../../wire/transport/link.ts'
import { sniFor } from '../../../wire/transport/tls/client.ts'
import type { TlsOptions } from '../../../wire/transport/tls/options.ts'
import { firstLine, Transcript } from '../../../wire/transport/tls/transcript.ts'
import type { WatchedHandshake } from '../../../wire/transport/tls/watch.ts'
import { type Pace, Slots } from '../pace.ts'
import { groupsOf, suitesOf } from './offers.ts'

type Wanted = Omit<Offer, 'random' | 'sni'>

export interface HelloReply {
  /** A server refuses with an alert, by closing, or by choosing what was not offered. */
  outcome: 'accepted' | 'refused' | 'no-answer'
  /** Why it is not accepted. */
  reason: string | null
  transcript: Transcript
}

export interface HandshakeReply {
  failure: OnwireError | undefined
  resumed: boolean
  alpn: string | undefined
  /** What the server sent, in DER. */
  chain: Buffer[]
}

interface Attempt {
  transcript: Transcript
  failure: OnwireError | undefined
  /** How the connection ended, if that may have been about the connection and not about the hello. */
  doubt: string | null
}

export interface SenderOptions {
  signal: AbortSignal
  pace: Pace
  /** Of the report's own handshake. */
  transcript: Transcript | undefined
  onConnection(): void
}

const defaultConnections = 4
const defaultTimeoutMs = 5000
const shortestPauseMs = 25
const longestPauseMs = 3200
/** A server that has never answered is not worth the whole wait. */
const longestBlindPauseMs = 200
/** These say nothing about the hello. */
const vagueAlert = /^(internal_error|access_denied|user_canceled|close_notify)$/
/** With no roots, a context is made at once. The chain is judged later. */
const noRoots: readonly string[] = []

function reasonAgainst(
  { hello, alert, plainText, damage, flightDone }: Transcript,
  offer: Wanted,
): string | null {
  if (plainText) return `it sent ${firstLine(plainText)}`
  if (hello && hello.version !== offer.version) return `it chose ${versionName(hello.version)}`
  if (hello && !offer.suites.includes(hello.suite)) return 'it chose a cipher that was not offered'
  if (hello && (hello.version === TLS13 || flightDone)) return null
  return alert ? `alert ${alert}` : (damage?.message ?? 'it closed the connection')
}

function doubtAbout(
  { alert, plainText, damage }: Transcript,
  failure: OnwireError | undefined,
): string | null {
  if (plainText) return `it sent ${firstLine(plainText)}`
  if (alert) return vagueAlert.test(alert) ? `alert ${alert}` : null
  if (failure)
    return [failure.message, ...failure.evidence]
      .join('. ')
      .replace(/\.+( |$)/g, '.$1')
      .replace(/\.$/, '')
  return damage ? null : 'it closed the connection'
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
          if (isSettled || flightDone || alert || plainText?.includes('\n') || damage) resolve()
        },
        end: () => resolve(),
      })
      link.write(encodeClientHello(offer))
    }),
  )
}

export class HelloSender {
  /** Some question got no answer. */
  missedAnswer = false
  /** What the server did when it turned a connection away. */
  turnedAway: string | null = null
  /** Each chain that the server sent, in DER, by its first certificate. */
  readonly chains: Map<string, Buffer[]> = new Map()
  readonly #route: Route
  readonly #options: SenderOptions
  readonly #slots: Slots
  #working: Wanted | undefined
  #pauseMs = 0
  #gaveUp = false

  constructor(route: Route, options: SenderOptions) {
    this.#route = {
      ...route,
      protocol: 'HTTP/1.1',
      settings: { timeoutMs: defaultTimeoutMs, ...route.settings },
    }
    this.#options = options
    this.#slots = new Slots(options.pace.concurrency ?? defaultConnections)
    const { hello, flightDone } = options.transcript ?? {}
    if (hello && (flightDone || hello.version === TLS13))
      this.#working = { version: hello.version, suites: [hello.suite], groups: groupsOf(hello.version) }
  }

  /** Sends a hello of our own, reads the answer and hangs up. */
  async hello(wanted: Wanted): Promise<HelloReply> {
    const { transcript, doubt } = await this.#persist(() => this.#sendHello(wanted))
    if (doubt) return { outcome: 'no-answer', reason: doubt, transcript }
    const reason = reasonAgainst(transcript, wanted)
    return { outcome: reason ? 'refused' : 'accepted', reason, transcript }
  }

  /** A whole handshake by the TLS library, for what only that can learn. It trusts anybody, and sends nothing. */
  async handshake(tls: TlsOptions): Promise<HandshakeReply> {
    const reply: HandshakeReply = { failure: undefined, resumed: false, alpn: undefined, chain: [] }
    const { connect } = this.#route
    const { failure } = await this.#persist(async () => {
      let watched: WatchedHandshake | undefined
      const onHandshake = (handshake: WatchedHandshake): void => {
        watched = handshake
      }
      const failure = await this.#connect({
        connect: {
          ...connect,
          tls: this.#lenient({ ...tls, watch: { ...connect.tls?.watch, onHandshake } }),
        },
        listener(event) {
          if (event.type !== 'tls') return
          reply.alpn = event.tls.alpn ?? undefined
          reply.chain = event.tls.chain.flatMap(({ der, sent }) => (sent ? der : []))
        },
      })
      reply.resumed = watched?.resumed ?? false
      const transcript = watched?.transcript ?? new Transcript()
      const isAnswered = !failure || transcript.flightDone
      return { transcript, failure, doubt: isAnswered ? null : doubtAbout(transcript, failure) }
    })
    this.#keep(reply.chain)
    return { ...reply, failure }
  }

  /** UDP, so no limit on connections counts it. */
  quicHandshake(timeoutMs: number): Promise<OnwireError | undefined> {
    const { connect, settings } = this.#route
    const tls = this.#lenient({ alpn: undefined, minVersion: undefined, maxVersion: undefined })
    return this.#connect({
      protocol: 'HTTP/3',
      settings: { ...settings, timeoutMs },
      connect: { ...connect, tls },
    })
  }

  /** Call it last. A server that has begun to refuse everything may do so with an ordinary alert. */
  async confirm(): Promise<void> {
    if (!this.#working || this.#gaveUp) return
    const { outcome, reason } = await this.hello(this.#working)
    if (outcome === 'accepted') return
    this.missedAnswer = true
    this.turnedAway ??= reason
  }

  #lenient(tls: TlsOptions): TlsOptions {
    return { ...this.#route.connect.tls, verify: false, pins: [], ca: noRoots, roots: undefined, ...tls }
  }

  #keep(chain: Buffer[]): void {
    if (chain[0]) this.chains.set(chain[0].toString('base64'), chain)
  }

  async #sendHello(wanted: Wanted): Promise<Attempt> {
    const { endpoint, connect } = this.#route
    const offer = { ...wanted, random: randomBytes(32), sni: sniFor(endpoint.host, connect.tls ?? {}) }
    const transcript = new Transcript()
    const failure = await this.#connect({
      endpoint: { ...endpoint, secure: false },
      async use(link, trace) {
        trace.enter('tls')
        await connect.tls?.watch?.upgrade?.(link, trace)
        await exchange(link, offer, transcript, trace)
      },
    })
    const isAccepted = !failure && !reasonAgainst(transcript, wanted)
    if (isAccepted) this.#working ??= wanted
    // SSL 3 has no SNI, so its certificate may be another site's.
    if (isAccepted && wanted.version !== SSL3) this.#keep(transcript.certificates)
    const choseOther = transcript.hello && transcript.hello.version !== wanted.version
    return { transcript, failure, doubt: isAccepted || choseOther ? null : doubtAbout(transcript, failure) }
  }

  /** Whether the server answers a hello right now. */
  async #isListening(): Promise<boolean> {
    const offers = this.#working
      ? [this.#working]
      : [TLS12, TLS13, TLS10, SSL3].map((version) => ({
          version,
          suites: suitesOf(version),
          groups: groupsOf(version),
        }))
    for (const offer of offers) {
      const { doubt, failure } = await this.#sendHello(offer)
      if (!doubt) return true
      if (this.#working) this.turnedAway ??= doubt
      if (failure?.code === 'timeout') break
    }
    return false
  }

  /** Asks until the answer is beyond doubt, or the server is given up. */
  async #persist(ask: () => Promise<Attempt>): Promise<Attempt> {
    let last = await this.#slots.run(async (): Promise<Attempt> => {
      if (!this.#gaveUp || !this.#working) return ask()
      return {
        transcript: new Transcript(),
        failure: undefined,
        doubt: `not asked, after ${this.turnedAway}`,
      }
    })
    if (!last.doubt) this.#pauseMs *= 0.9
    else if (this.#working || last.failure?.code !== 'timeout')
      last = await this.#slots.run(() => this.#askAlone(ask, last), true)
    if (last.doubt) this.missedAnswer = true
    return last
  }

  async #askAlone(ask: () => Promise<Attempt>, first: Attempt): Promise<Attempt> {
    let last = first
    // A limit on the rate could let every other connection in, so the second close stands between two answers.
    for (let closes = 0; !this.#gaveUp; ) {
      last = await ask()
      if (!last.doubt) {
        this.turnedAway ??= first.doubt
        this.#slots.count = 1
        return last
      }
      if (last.failure?.code === 'timeout' && first.failure?.code === 'timeout') return last
      if (!(await this.#isListening()) || (closes === 0 && !(await this.#isListening()))) {
        closes = 0
        this.#slowDown()
      } else if (++closes === 2) {
        const wasHeard = !last.failure || (last.failure.phase === 'tls' && last.failure.code !== 'timeout')
        return wasHeard ? { ...last, doubt: null } : last
      }
    }
    return last
  }

  #slowDown(): void {
    this.#slots.count = 1
    this.#gaveUp = this.#pauseMs >= (this.#working ? longestPauseMs : longestBlindPauseMs)
    this.#pauseMs = this.#gaveUp ? 0 : Math.min(Math.max(2 * this.#pauseMs, shortestPauseMs), longestPauseMs)
  }

  /** Gives the connection's failure. Throws only when the whole scan is to stop. */
  async #connect(job: Partial<HandshakeJob>): Promise<OnwireError | undefined> {
    const { signal, pace, onConnection } = this.#options
    await pace.turn(signal, Math.floor(this.#pauseMs))
    signal.throwIfAborted()
    try {
      await handshakeOnly({ ...this.#route, listener() {}, signal, ...job })
      return undefined
    } catch (error) {
      if (error instanceof OnwireError && !signal.aborted) return error
      throw error
    } finally {
      onConnection()
    }
  }
}
