import type { X509Certificate } from 'node:crypto'
import { type OnReadOpts, Socket } from 'node:net'
import {
  type ConnectionOptions,
  connect,
  createSecureContext,
  type DetailedPeerCertificate,
  type SecureContext,
  type TLSSocket,
} from 'node:tls'
import { advice, either, joined, setting } from '../../../core/advice.ts'
import { OnwireError, reasonOf, systemCode, usageError } from '../../../core/errors.ts'
import type { PeerCertificate, TlsFacts } from '../../../core/events.ts'
import { KiB } from '../../../core/limits.ts'
import type { Trace } from '../../../core/trace.ts'
import type { Address } from '../dial.ts'
import { isAddress } from '../endpoint.ts'
import { Link } from '../link.ts'
import { Reconnect } from '../reconnect.ts'
import { drainEventLoop, warmUpNameCheck } from '../warm-up.ts'
import {
  clientCertificateAlert,
  clientCertificateRejected,
  handshakeFailure,
  securityLevelHint,
  trustHint,
} from './handshake-errors.ts'
import type { TlsOptions } from './options.ts'
import { completeChain, RootIndex } from './path.ts'
import { anchorsFor, nodeRoots } from './roots.ts'
import { assertTrusted, problemsOf } from './trust.ts'

/** Reading roots takes tens of milliseconds, so the contexts used last are kept for the next connections. */
let recent: { parts: unknown[]; context: SecureContext }[] = []
const mostContexts = 8

function contextFor(options: TlsOptions, ca: readonly string[] | undefined): SecureContext {
  const { identity, minVersion, maxVersion, ciphers, sigalgs, legacyRenegotiation } = options
  const parts = [ca, identity, minVersion, maxVersion, ciphers, sigalgs, legacyRenegotiation]
  const kept = recent.find((each) => each.parts.every((part, index) => part === parts[index]))
  if (kept) return kept.context
  const old = [minVersion, maxVersion].some((version) => version === 'TLSv1' || version === 'TLSv1.1')
  try {
    const context = createSecureContext({
      ca: ca && [...ca],
      // As in curl, a trusted intermediate or leaf ends the chain.
      allowPartialTrustChain: Boolean(ca),
      cert: identity?.cert,
      key: identity?.key.reveal(),
      minVersion: minVersion ?? (old ? 'TLSv1' : undefined),
      maxVersion,
      sigalgs,
      // OpenSSL 3 allows the signatures of TLS 1.0 and 1.1 only at security level 0.
      ciphers: old ? `${ciphers ?? 'DEFAULT'}:@SECLEVEL=0` : ciphers,
      // SSL_OP_LEGACY_SERVER_CONNECT: servers that need TLS 1.0 or 1.1 predate RFC 5746.
      secureOptions: old || legacyRenegotiation ? 0x4 : undefined,
    })
    recent = [{ parts, context }, ...recent].slice(0, mostContexts)
    return context
  } catch (error) {
    if (systemCode(error) === 'ERR_SSL_NO_CIPHER_MATCH')
      throw usageError(
        'none of the ciphers given is available',
        joined('; ', advice`correct ${setting('ciphers')}`, '`openssl ciphers` lists them'),
      )
    throw new OnwireError('client-certificate', `cannot use the client certificate: ${reasonOf(error)}`, {
      hint: /TOO_SMALL|TOO_WEAK/.test(systemCode(error))
        ? either('replace it', securityLevelHint(0, options))
        : undefined,
      cause: error,
    })
  }
}

/** `supplied` are those that Node found in its store. It looks only for the issuer of the last one sent. */
function certificatesOf(socket: TLSSocket): { sent: Buffer[]; supplied: Buffer[] } {
  const completed: Buffer[] = []
  let link: DetailedPeerCertificate | undefined = socket.getPeerCertificate(true)
  for (; link?.raw && !completed.includes(link.raw); link = link.issuerCertificate) completed.push(link.raw)
  // This call comes second and only once: in Node 20 it takes the chain out of the socket.
  const sent: Buffer[] = []
  let next: X509Certificate | undefined = socket.getPeerX509Certificate()
  for (; next && sent.length < 100; next = next.issuerCertificate) sent.push(next.raw)
  return { sent, supplied: completed.filter((der) => !sent.some((other) => other.equals(der))) }
}

/** RFC 6066 §3: no address, and no final dot. An empty --sni sends none. */
export function sniFor(host: string, { sni = host }: TlsOptions): string | undefined {
  return sni === '' || isAddress(sni) ? undefined : sni.replace(/\.$/, '')
}

let rehearsed = false

/** Node's own, undocumented: what `connect` calls with its `servername`. */
type Nameable = { setServername(name: string): void }

interface Failure {
  error?: Error
  /** The handshake got as far as making keys. */
  keyed?: boolean
}

/** The client's side of TLS for one connection. Making it does the slow work, before the clock starts. */
export class TlsClient {
  readonly #name: string
  readonly #options: TlsOptions
  readonly #alpn: readonly string[]
  readonly #anchors: readonly string[] | undefined
  readonly #context: SecureContext
  #awaitsVerdict = false
  #ocsp: Buffer | null | undefined
  readonly #outcomes = new WeakMap<Link, Promise<Failure | undefined>>()

  constructor(host: string, options: TlsOptions, alpn: readonly string[]) {
    this.#name = options.sni || host
    this.#options = options
    this.#alpn = options.alpn ?? alpn
    this.#anchors = anchorsFor(this.#name, options)
    this.#context = contextFor(options, this.#anchors)
    if (options.requestOcsp) this.#ocsp = null
  }

  get #sni(): string | undefined {
    return sniFor(this.#name, this.#options)
  }

  /** Sets up one socket and drops it. It is never connected, so nothing reaches the network. */
  async warmUp(isOverSocket: boolean): Promise<void> {
    if (this.#sni && isOverSocket) warmUpNameCheck(this.#sni)
    if (rehearsed) return
    rehearsed = true
    this.open({ socket: new Socket() }).close()
    await drainEventLoop()
  }

  open(over: Address | { socket: Socket }): Link {
    // Node takes milliseconds to see that `servername` is no address. Only over an open socket does the
    // handshake begin too soon for the name to be set afterwards.
    const startsAtOnce = 'socket' in over && !over.socket.pending
    const settings: ConnectionOptions & { requestOCSP?: boolean } = {
      ...over,
      secureContext: this.#context,
      servername: (startsAtOnce && this.#sni) || '',
      ALPNProtocols: [...this.#alpn],
      requestOCSP: this.#options.requestOcsp,
      session: this.#options.session,
      // `secure` gives the verdict, with every reason, before anything is written.
      rejectUnauthorized: false,
      checkServerIdentity: () => undefined,
    }
    const link = new Link(
      (onread: OnReadOpts) => connect({ ...settings, onread } as ConnectionOptions),
      16 * KiB,
    )
    const socket = link.socket.setNoDelay(true)
    if (this.#sni && !startsAtOnce) (socket as Socket & Nameable).setServername(this.#sni)
    if (this.#options.keyLog) socket.on('keylog', this.#options.keyLog)
    socket.once('OCSPResponse', (response: Buffer | null) => {
      this.#ocsp = response ?? null
    })
    let keyed = false
    socket.once('keylog', () => {
      keyed = true
    })
    const outcome = new Promise<Failure | undefined>((resolve) => {
      socket.once('secureConnect', () => resolve(undefined))
      socket.once('error', (error) => resolve({ error, keyed })).once('close', () => resolve({}))
    })
    this.#outcomes.set(link, outcome)
    return link
  }

  /** Waits for the handshake on a link from `open`, and throws unless the peer may be sent a request. */
  async secure(link: Link, trace: Trace): Promise<TlsFacts> {
    const failure = await trace.race(this.#outcomes.get(link) ?? Promise.resolve<Failure>({}))
    // TLS 1.2 has no alert for a missing certificate. But the keys are made along with our answer to the
    // request for one, when everything else has been agreed.
    if (failure?.keyed && /ALERT_HANDSHAKE_FAILURE$/.test(systemCode(failure.error)))
      throw clientCertificateRejected('handshake failure', Boolean(this.#options.identity))
    if (failure?.keyed && this.#options.identity && /^(ECONNRESET|EPIPE|)$/.test(systemCode(failure.error))) {
      throw new OnwireError('client-certificate', 'the server probably rejected the client certificate', {
        evidence: ['It closed the connection at the last step of the handshake, without an alert.'],
        hint: trustHint,
      })
    }
    if (failure) throw handshakeFailure(failure.error, this.#options, this.#alpn)
    const socket = link.socket as TLSSocket
    // A client learns the server's signature algorithms only from a CertificateRequest.
    this.#awaitsVerdict = socket.getProtocol() === 'TLSv1.3' && socket.getSharedSigalgs().length > 0
    const facts = this.#facts(socket)
    const { roots, verify = true, requestOcsp: isInspection } = this.#options
    if (
      !socket.authorized &&
      (verify || isInspection) &&
      roots?.widen(this.#name, facts.chain, this.#anchors)
    )
      throw new Reconnect("the system's store has a certificate for this chain")
    return facts
  }

  /** Under TLS 1.3 a client certificate is judged after our handshake is over, and some servers then just hang up. */
  explainEnd(link: Link, error: Error | undefined): OnwireError | undefined {
    const offered = Boolean(this.#options.identity)
    const alert = clientCertificateAlert(error, offered)
    if (alert || !this.#awaitsVerdict || link.heard) return alert
    const evidence = [
      'It asked for one, then closed the connection without a word, so this is the likely cause.',
    ]
    return Object.assign(clientCertificateRejected('', offered), { evidence })
  }

  assertTrusted(facts: TlsFacts): void {
    assertTrusted(facts, this.#name, this.#options)
  }

  #facts(socket: TLSSocket): TlsFacts {
    const { sent, supplied } = certificatesOf(socket)
    const roots = (): RootIndex => new RootIndex(this.#anchors ?? nodeRoots(this.#options), supplied)
    let completed: PeerCertificate[] | undefined
    // Finding the root takes milliseconds, and a plain request that succeeds never asks for it.
    const chain = (): PeerCertificate[] => (completed ??= completeChain(sent, roots()))
    const { problems, fault } = socket.authorized
      ? problemsOf(
          sent.map((der) => ({ der, sent: true })),
          this.#name,
          undefined,
        )
      : problemsOf(chain(), this.#name, String(socket.authorizationError))
    const key: { type?: string; name?: string; size?: number } | null = socket.getEphemeralKeyInfo()
    return {
      version: socket.getProtocol() ?? 'unknown',
      cipher: socket.getCipher().standardName,
      keyExchange: key?.name ?? (key?.type ? `${key.type} ${key.size}` : null),
      alpn: socket.alpnProtocol || null,
      sni: this.#sni ?? null,
      verified: socket.authorized && problems.length === 0,
      problems,
      fault,
      get chain() {
        return chain()
      },
      certificateRequested: socket.getProtocol() === 'TLSv1.3' ? this.#awaitsVerdict : undefined,
      ocsp: this.#ocsp,
    }
  }
}
