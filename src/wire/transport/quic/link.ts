import type { Socket } from 'node:dgram'
import { unlessThrown } from '../../../core/errors.ts'
import { now } from '../../../core/events.ts'
import { KiB, MiB } from '../../../core/limits.ts'
import type { CloseReason, NativeConnection, UdpAddress } from './binding.ts'

/** RFC 9000 §14.2: the most to send without path discovery. It does not limit what the server sends. */
export const datagramBytes = 1200
/** A close needs one or two. quiche, closed while it still owes loss probes, offers them without end. */
const partingDatagrams = 8

/** Why a connection is over. */
export type Ending =
  { by: 'peer' | 'us'; close: CloseReason } | { by: 'system'; error: unknown } | { by: 'silence' }

/** The peer's RESET_STREAM or STOP_SENDING. */
export interface Abandoned {
  code: number
}

function abandonment(error: unknown): Abandoned | undefined {
  const code = /^Stream(?:Reset|Stopped)\((\d+)\)/.exec((error as Error).message)?.[1]
  return code === undefined ? undefined : { code: Number(code) }
}

/** One QUIC connection on a connected UDP socket. It moves packets, keeps timers and offers streams. */
export class QuicLink {
  readonly local: UdpAddress
  readonly remote: UdpAddress
  /** Called at most once per turn of the event loop, when anything may have changed. */
  onTurn: () => void = () => {}
  /** Whether any datagram has come. */
  answered = false
  /** How many have, less one for each of our pings: the answers to those show no progress. */
  heard = 0
  ending: Ending | undefined
  readonly #socket: Socket
  readonly #native: NativeConnection
  #outgoing = Buffer.alloc(0)
  #timer: NodeJS.Timeout | undefined
  #timerDue = Number.POSITIVE_INFINITY
  #keepAlive: NodeJS.Timeout | undefined
  /**
   * Whether nothing has come since the last timer. "Port unreachable" may be given to a send instead of the
   * reader, and only a callback hears of it. That costs a tick per datagram, so a flowing link goes without.
   */
  #quiet = true
  #scheduled = false
  #flushIsDue = false
  /** A request stream that is past the server's limit, until a datagram may have raised that. */
  #refusedStream = Number.POSITIVE_INFINITY
  #closed = false

  constructor(socket: Socket, open: (local: UdpAddress, remote: UdpAddress) => NativeConnection) {
    const [from, to] = [socket.remoteAddress(), socket.address()].map(({ address, port }) => ({
      host: address.replace(/%.*/, ''),
      port,
    })) as [UdpAddress, UdpAddress]
    this.remote = from
    this.local = to
    this.#socket = socket
    this.#native = open(to, from)
    // If this is refused, the default only drops more packets in a burst.
    unlessThrown(() => socket.setRecvBufferSize(4 * MiB))
    const path = { from, to }
    socket.on('error', (error) => this.#fail(error))
    socket.on('message', (datagram) => {
      this.answered = true
      this.heard++
      this.#quiet = false
      this.#refusedStream = Number.POSITIVE_INFINITY
      try {
        this.#native.recv(datagram, path)
      } catch (error) {
        // quiche drops what it cannot decrypt, and records most fatal errors as its reason to close.
        if (/^(UnknownVersion|TlsFail)/.test((error as Error).message) && !this.#native.localError())
          this.#fail(error)
      }
      this.wake()
    })
  }

  get established(): boolean {
    return this.#native.isEstablished()
  }

  get alpn(): string {
    return Buffer.from([...this.#native.applicationProto()]).toString('latin1')
  }

  /** PEM, as the server sent them. They outlast a failed handshake. */
  get certificates(): Buffer[] {
    return (this.#native.peerCertChain() ?? []).map((pem) => Buffer.from(pem))
  }

  /** Counts of packets. Only the loss of our own can be known. */
  get statistics(): { rttMs: number; sent: number; received: number; lost: number } {
    const { sent, recv, lost } = this.#native.stats()
    return { rttMs: this.#native.pathStats()[0]?.rtt ?? 0, sent, received: recv, lost }
  }

  /** Asks for a turn. Batching a burst of datagrams into one saves most of the acknowledgements. */
  wake(): void {
    if (this.#scheduled) return
    this.#scheduled = true
    setImmediate(() => {
      this.#scheduled = false
      if (this.#closed) return
      this.#noteEnding()
      this.onTurn()
      this.flush()
    })
  }

  readableStreams(): Set<number> {
    return new Set(this.#native.readable())
  }

  /** Reading is what opens the flow-control window, so an unread stream holds a bounded amount. */
  read(stream: number, into: Buffer): { bytes: Buffer; fin: boolean } | Abandoned | undefined {
    if (!this.#native.streamReadable(stream)) return undefined
    try {
      const result = this.#native.streamRecv(stream, into)
      return result ? { bytes: into.subarray(0, result[0]), fin: result[1] } : undefined
    } catch (error) {
      return abandonment(error) ?? void this.#fail(error)
    }
  }

  /** How many bytes were taken, or undefined if none can be yet. `fin` counts only if all were. */
  write(stream: number, bytes: Buffer, fin: boolean): number | Abandoned | undefined {
    const isRequest = stream % 4 === 0
    // quiche refuses with an exception, which costs more than a whole request.
    if (isRequest && stream >= this.#refusedStream) return undefined
    try {
      return this.#native.streamSend(stream, bytes, fin) ?? undefined
    } catch (error) {
      if ((error as Error).message !== 'StreamLimit') return abandonment(error) ?? void this.#fail(error)
      if (isRequest) this.#refusedStream = stream
      return undefined
    }
  }

  /** The peer's STOP_SENDING, if it has come and quiche has not yet forgotten the stream. */
  stopOf(stream: number): Abandoned | undefined {
    try {
      this.#native.streamCapacity(stream)
      return undefined
    } catch (error) {
      return abandonment(error)
    }
  }

  /** Whether nothing more will leave on a stream: quiche forgets one that is read and acknowledged to its end. */
  isSettled(stream: number): boolean {
    try {
      this.#native.streamCapacity(stream)
      return false
    } catch {
      return true
    }
  }

  abandon(stream: number, side: 'reading' | 'writing', code: number): void {
    // That side may have ended already.
    unlessThrown(() => this.#native.streamShutdown(stream, side === 'reading' ? 0 : 1, code))
    this.wake()
  }

  /** Flushes at the end of this tick, once for all the streams that write until then. */
  flushSoon(): void {
    if (this.#flushIsDue) return
    this.#flushIsDue = true
    process.nextTick(() => this.flush())
  }

  /** Sends every packet that is ready. */
  flush(): void {
    this.#flushIsDue = false
    for (let sent = 0; !this.#closed && (!this.ending || sent < partingDatagrams); sent++) {
      // The socket may queue a datagram, so its memory is never used twice.
      if (this.#outgoing.length < datagramBytes) this.#outgoing = Buffer.allocUnsafe(64 * KiB)
      try {
        const [length] = this.#native.send(this.#outgoing.subarray(0, datagramBytes)) ?? []
        if (!length) break
        this.#socket.send(this.#outgoing.subarray(0, length), this.#quiet ? this.#onSent : undefined)
        this.#outgoing = this.#outgoing.subarray(length)
      } catch (error) {
        this.#fail(error)
        break
      }
    }
    this.#arm()
  }

  /** A busy link pings (RFC 9000 §10.1.2), so that the server's idle timeout does not cut a long wait short. */
  setIdle(idle: boolean): void {
    clearInterval(this.#keepAlive)
    if (this.#closed) return
    if (idle) {
      this.#socket.unref()
      return
    }
    this.#socket.ref()
    const period = Math.min((this.#native.stats().peerMaxIdleTimeout || 45_000) / 3, 15_000)
    const ping = (): void => {
      if (!this.ending) this.#native.sendAckEliciting()
      this.heard--
      this.wake()
    }
    this.#keepAlive = setInterval(ping, Math.max(period, 50)).unref()
  }

  /** CONNECTION_CLOSE has left when this returns. Without an application's code, it is QUIC's NO_ERROR. */
  close(code?: number): void {
    if (this.#closed) return
    const close = { isApp: code !== undefined, errorCode: code ?? 0, reason: Buffer.alloc(0) }
    this.ending ??= { by: 'us', close }
    // It may be closing already.
    unlessThrown(() => this.#native.close(close.isApp, close.errorCode, close.reason))
    this.flush()
    this.#closed = true
    clearTimeout(this.#timer)
    clearInterval(this.#keepAlive)
    this.#socket.close()
  }

  readonly #onSent = (error: Error | null): void => {
    if (error) this.#fail(error)
  }

  #fail(error: unknown): void {
    this.#noteEnding()
    if (!this.ending) this.wake()
    this.ending ??= { by: 'system', error }
  }

  #noteEnding(): void {
    if (this.ending) return
    const [theirs, ours] = [this.#native.peerError(), this.#native.localError()]
    if (theirs) this.ending = { by: 'peer', close: theirs }
    else if (ours) this.ending = { by: 'us', close: ours }
    else if (this.#native.isClosed()) this.ending = { by: 'silence' }
    if (this.ending) this.wake()
  }

  /** A timer that fires early does no harm, so one is replaced only by an earlier one. */
  #arm(): void {
    const delay = this.#closed || this.ending ? null : this.#native.timeout()
    if (delay === null || now() + delay >= this.#timerDue) return
    clearTimeout(this.#timer)
    this.#timerDue = now() + delay
    const expire = (): void => {
      this.#timerDue = Number.POSITIVE_INFINITY
      this.#quiet = true
      this.#native.onTimeout()
      this.wake()
    }
    this.#timer = setTimeout(expire, Math.min(delay + 1, 2 ** 30)).unref()
  }
}
