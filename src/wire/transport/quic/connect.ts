import { randomBytes } from 'node:crypto'
import { createSocket, type Socket } from 'node:dgram'
import { mkdtempSync, readFileSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { advice, either, pass, setting } from '../../../core/advice.ts'
import { OnwireError, reasonOf, usageError } from '../../../core/errors.ts'
import type { ConnectionFacts, TlsFacts } from '../../../core/events.ts'
import { KiB, MiB } from '../../../core/limits.ts'
import type { Trace } from '../../../core/trace.ts'
import { plural } from '../../../core/units.ts'
import { addressesOf, prepareLookup } from '../addresses.ts'
import type { ConnectOptions } from '../connect.ts'
import { attemptDelayMs, withAttempts } from '../dial.ts'
import { type Endpoint, hostPort } from '../endpoint.ts'
import type { TlsOptions } from '../tls/options.ts'
import { assertTrusted } from '../tls/trust.ts'
import { type Binding, loadBinding, type NativeConfig, type NativeConnection } from './binding.ts'
import { alertIn, describeEnding, handshakeFailure, rejectedIdentity } from './close-reasons.ts'
import { datagramBytes, QuicLink } from './link.ts'
import { type Handshake, type Terms, verifiedHandshake } from './trust.ts'

export interface QuicConnection {
  link: QuicLink
  facts: ConnectionFacts
  tls: TlsFacts
}

const unanswered = 'Nothing answered over UDP: the server may not speak HTTP/3, or UDP may be blocked.'
const unansweredHint = either('check the port', advice`leave out ${setting('http3')}`)

function refuseImpossible(endpoint: Endpoint, options: ConnectOptions, trace: Trace): void {
  if (endpoint.unixSocket)
    throw usageError('HTTP/3 runs over UDP, not a Unix socket', advice`leave out ${setting('http3')}`)
  if (options.proxy)
    throw usageError(
      'HTTP/3 runs over UDP, which a proxy does not carry',
      advice`leave out ${setting('http3')} or the proxy`,
    )
  if (!endpoint.secure)
    throw usageError('HTTP/3 always uses TLS', either(pass('tls'), 'use an https:// target'))
  const { maxVersion = 'TLSv1.3', ciphers } = options.tls ?? {}
  if (maxVersion !== 'TLSv1.3')
    throw usageError('HTTP/3 needs TLS 1.3', advice`leave out ${setting('tls-max')}`)
  if (options.tls?.alpn?.length === 0)
    throw usageError('QUIC needs a protocol name', advice`leave out ${setting('alpn')}`)
  if (ciphers)
    trace.note({
      level: 'warning',
      code: 'ciphers-ignored',
      message: 'the list of ciphers has no effect on HTTP/3',
    })
}

function configFor(
  binding: Binding,
  options: TlsOptions,
  alpn: readonly string[],
  roots: Buffer | null,
): NativeConfig {
  const { identity } = options
  let config: NativeConfig
  try {
    config = binding.Config.withBoringSslCtx(
      roots !== null,
      false,
      roots,
      identity ? [Buffer.from(identity.key.reveal())] : null,
      identity ? [Buffer.from(identity.cert)] : null,
    )
    config.setApplicationProtos([...alpn])
  } catch (error) {
    const message = `QUIC cannot use the TLS settings: ${reasonOf(error)}`
    throw new OnwireError(identity ? 'client-certificate' : 'bad-input', message, { cause: error })
  }
  if (options.keyLog) config.logKeys()
  config.setMaxSendUdpPayloadSize(datagramBytes)
  config.setInitialMaxData(12 * MiB)
  config.setInitialMaxStreamDataBidiLocal(8 * MiB)
  config.setInitialMaxStreamDataUni(64 * KiB)
  config.setInitialMaxStreamsUni(16)
  config.setDisableActiveMigration(true)
  // quiche's HyStart leaves slow start far too soon, and without it a lossy path is no slower.
  config.enableHystart(false)
  return config
}

/** The binding writes secrets only to a file of its own, so they pass through a private folder. */
class KeyLog {
  readonly #folder: string
  readonly #files: string[] = []

  constructor() {
    try {
      this.#folder = mkdtempSync(join(tmpdir(), 'onwire-'))
    } catch (error) {
      const message = `cannot log QUIC keys through ${tmpdir()}: ${reasonOf(error)}`
      throw new OnwireError('write-failed', message, { hint: 'set TMPDIR to a writable folder' })
    }
  }

  attach(native: NativeConnection): void {
    const file = join(this.#folder, String(this.#files.length))
    native.setKeylog(file)
    this.#files.push(file)
  }

  handOver(take: (line: Buffer) => void): void {
    const text = this.#files.map((file) => readFileSync(file, 'latin1')).join('')
    rmSync(this.#folder, { recursive: true, force: true })
    for (const line of text.match(/.+\n/g) ?? []) take(Buffer.from(line))
  }
}

/** Races the addresses, each starting when the one before fails or dawdles. The first to answer wins. */
function dial(
  { host, port }: Endpoint,
  addresses: readonly string[],
  open: (socket: Socket) => QuicLink,
  trace: Trace,
): Promise<QuicLink> {
  const waiting = [...addresses]
  const racing = new Map<Socket, { close(): void }>()
  const outcomes = new Map<string, string>()
  const attempts = (): string[] => [
    ...[...outcomes].map(([address, outcome]) => `${hostPort(address, port)}: ${outcome}`),
    unanswered,
  ]
  let timer: NodeJS.Timeout | undefined
  const stop = (): void => {
    clearTimeout(timer)
    for (const attempt of racing.values()) attempt.close()
    racing.clear()
  }
  const winner = new Promise<QuicLink>((resolve, reject) => {
    const attempt = (address: string): void => {
      const socket = createSocket(address.includes(':') ? 'udp6' : 'udp4')
      const fail = (reason: string): void => {
        racing.get(socket)?.close()
        if (!racing.delete(socket)) return
        outcomes.set(address, reason)
        next()
      }
      const onError = (error: unknown): void => fail(reasonOf(error))
      const start = (): void => {
        const link = open(socket)
        socket.off('error', onError)
        racing.set(socket, link)
        link.onTurn = () => {
          if (link.answered && racing.delete(socket)) {
            stop()
            resolve(link)
          } else if (link.ending) fail(describeEnding(link.ending))
        }
        link.flush()
      }
      racing.set(socket, socket)
      outcomes.set(address, 'no answer')
      socket.on('error', onError).connect(port, address, (error?: Error) => {
        try {
          if (error) onError(error)
          else if (racing.has(socket)) start()
        } catch (thrown) {
          onError(thrown)
        }
      })
    }
    const next = (): void => {
      clearTimeout(timer)
      const address = waiting.shift()
      if (address) attempt(address)
      if (waiting.length > 0) timer = setTimeout(next, attemptDelayMs)
      if (racing.size > 0) return
      const details = { evidence: attempts(), hint: unansweredHint }
      reject(
        new OnwireError('connect-failed', `cannot connect to ${hostPort(host, port)} over QUIC`, details),
      )
    }
    trace.enter('tls')
    next()
  })
  return trace.race(winner, stop).catch((error: unknown) => {
    if (error instanceof OnwireError && error.code === 'timeout') error.hint = unansweredHint
    return withAttempts(error, attempts())
  })
}

/** A server's certificates fill its packets, so they are the first to meet a path that is too narrow. */
function explainStall(error: OnwireError, { remote, heard }: QuicLink): OnwireError {
  error.evidence.push(
    `The QUIC handshake began and then stalled: ${hostPort(remote.host, remote.port)} sent ${plural(heard, 'datagram')}.`,
    "Its larger ones may be lost because they exceed the path's MTU, as in a VPN or a tunnel.",
  )
  error.hint = either(
    "check the path's MTU and the server's packet size",
    advice`leave out ${setting('http3')}`,
  )
  return error
}

function handshake(link: QuicLink, trace: Trace): Promise<void> {
  const done = new Promise<void>((resolve) => {
    let heard = 0
    link.onTurn = () => {
      if (link.heard > heard) trace.touch()
      heard = link.heard
      if (link.established || link.ending) resolve()
    }
    link.onTurn()
  })
  return trace.race(done).catch((error: unknown) => {
    throw error instanceof OnwireError && error.code === 'timeout' ? explainStall(error, link) : error
  })
}

/** A connection that is ready for a request, to a peer that has been verified. */
export async function connectQuic(
  endpoint: Endpoint,
  options: ConnectOptions,
  protocol: string,
  trace: Trace,
): Promise<QuicConnection> {
  refuseImpossible(endpoint, options, trace)
  const settings = options.tls ?? {}
  const alpn = settings.alpn ?? [protocol]
  const name = settings.sni || endpoint.host
  await prepareLookup(endpoint, options)
  const binding = loadBinding()
  const keys = settings.keyLog && new KeyLog()
  let addresses: readonly string[] | undefined
  let link: QuicLink | undefined

  const shake = async ({ sni, roots }: Terms): Promise<Handshake & Omit<QuicConnection, 'tls'>> => {
    const config = configFor(binding, settings, alpn, roots)
    addresses ??= await addressesOf(endpoint, options, trace)
    const open = (socket: Socket): QuicLink =>
      new QuicLink(socket, (local, remote) => {
        const native = binding.Connection.connect(sni, randomBytes(16), local, remote, config)
        keys?.attach(native)
        return native
      })
    const dialled = await dial(endpoint, addresses, open, trace)
    link = dialled
    const { local, remote } = link
    const facts = {
      remote: hostPort(remote.host, remote.port),
      local: hostPort(local.host, local.port),
      reused: false,
    }
    trace.emit({ type: 'connection', connection: facts })
    await handshake(link, trace)
    const { certificates } = link
    const failure = link.established ? undefined : link.ending
    if (failure?.by === 'silence') throw explainStall(handshakeFailure(failure, alpn), link)
    if (failure && !(roots && certificates.length > 0 && alertIn(failure, 'us') !== undefined))
      throw rejectedIdentity(failure, Boolean(settings.identity)) ?? handshakeFailure(failure, alpn)
    return { link, facts, certificates, rejected: Boolean(failure), close: () => dialled.close() }
  }

  try {
    const [done, judgement] = await verifiedHandshake(name, settings, shake, trace)
    const tls = {
      version: 'TLSv1.3',
      cipher: null,
      keyExchange: null,
      alpn: done.link.alpn || null,
      ...judgement,
    }
    trace.emit({ type: 'tls', tls })
    assertTrusted(tls, name, settings)
    return { link: done.link, facts: done.facts, tls }
  } catch (error) {
    link?.close()
    if (error instanceof OnwireError || trace.failure) throw error
    throw new OnwireError('handshake-failed', `the QUIC handshake failed: ${reasonOf(error)}`, {
      cause: error,
    })
  } finally {
    if (settings.keyLog) keys?.handOver(settings.keyLog)
  }
}
