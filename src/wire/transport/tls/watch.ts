// TLS over a connection whose raw bytes are read on their way. Only --dump-tls and --dump-frames pay for it.
import type { Socket } from 'node:net'
import { Duplex } from 'node:stream'
import type { TLSSocket } from 'node:tls'
import { type FrameFacts, now } from '../../../core/events.ts'
import type { Trace } from '../../../core/trace.ts'
import type { Link } from '../link.ts'
import { greetingWaitMs } from './dialogue.ts'
import { Transcript } from './transcript.ts'

export interface Watch {
  /** Runs on the plain connection, before the hello. */
  upgrade?(link: Link, trace: Trace): Promise<void>
  /** Told of each handshake as it begins. */
  onHandshake?(handshake: WatchedHandshake): void
}

export interface WatchedHandshake {
  transcript: Transcript
  resumed: boolean
  /** What the server gave for resuming. */
  session: Buffer | undefined
  /**
   * TLS 1.3 sends its tickets after the handshake. This says goodbye, and reads until one comes or the server
   * closes too. It gives false if the server failed the connection, and so had no reason to send one.
   */
  awaitSession(): Promise<boolean>
  /**
   * In place of that, after a request for a client certificate. A server may judge it only after the handshake,
   * and some send a ticket first. This says nothing, and gives how the server ended the connection, if it did.
   */
  awaitVerdict(): Promise<{ error: Error | undefined } | undefined>
}

type Observer = (direction: FrameFacts['direction'], bytes: Buffer, time: number) => void

const shortestWaitMs = 300
/** For a TLS 1.3 server that has not yet shown that it read the client's certificate. */
const verdictWaitMs = 2000

/** `isGreeting`: a line of plain text is on its way. The TLS library would hang up at its first bytes. */
function tap(
  plain: Link,
  see: Observer,
  mayHalfClose: () => boolean,
  isGreeting: () => boolean,
): [Duplex, start: () => void] {
  let resume: (() => void) | undefined
  let held: Buffer[] = []
  let timer: NodeJS.Timeout | undefined
  const release = (): void => {
    clearTimeout(timer)
    for (const bytes of held) stream.push(bytes)
    held = []
  }
  const stream = new Duplex({
    read: () => resume?.(),
    write(bytes: Buffer, _encoding, done) {
      see('sent', bytes, now())
      const pressure = plain.write(bytes)
      if (pressure) pressure.then(() => done())
      else done()
    },
    final(done) {
      if (mayHalfClose()) plain.socket.end()
      done()
    },
    destroy(error, done) {
      clearTimeout(timer)
      plain.close()
      done(error)
    },
  })
  const start = (): void =>
    plain.attach({
      data(bytes, time) {
        see('received', bytes, time)
        if (isGreeting()) {
          held.push(Buffer.from(bytes))
          timer ??= setTimeout(release, greetingWaitMs)
          return undefined
        }
        release()
        if (stream.push(Buffer.from(bytes))) return undefined
        const earlier = resume
        return new Promise((resolve) => {
          resume = () => {
            resume = undefined
            earlier?.()
            resolve()
          }
        })
      },
      end(error) {
        release()
        if (error) stream.destroy(error)
        else stream.push(null)
      },
    })
  return [stream, start]
}

/** Starts a handshake over `plain`. `open` is the TLS client's. */
export async function openWatched(
  open: (socket: Socket) => Link,
  plain: Link,
  { upgrade, onHandshake }: Watch,
  trace: Trace,
): Promise<Link> {
  trace.enter('tls')
  await upgrade?.(plain, trace)
  const transcript = new Transcript()
  const startedAt = now()
  let isOver = false
  let secret: Buffer | undefined
  let awaitsSession = false
  const see: Observer = (direction, bytes, time) => {
    if (isOver) return
    for (const frame of transcript.push(direction, bytes)) trace.emit({ type: 'frame', frame }, time)
  }
  // Many load balancers close both ways on a FIN, and would drop the ticket. TLS's own goodbye is enough.
  const [stream, start] = tap(
    plain,
    see,
    () => !awaitsSession,
    () => /^[ -~\r]{1,500}$/.test(transcript.plainText?.toString('latin1') ?? ''),
  )
  const link = open(stream as Socket)
  const socket = link.socket as TLSSocket
  // An upload is watched by these two, and a socket over a stream has neither.
  for (const name of ['localPort', 'remotePort'] as const)
    Object.defineProperty(socket, name, { get: () => plain.socket[name] })
  const awaitSession = (): Promise<boolean> =>
    new Promise((resolve) => {
      if (handshake.session) return resolve(true)
      const timer = setTimeout(resolve, Math.max(2 * (now() - startedAt), shortestWaitMs), true)
      const finish = (error?: Error): void => {
        clearTimeout(timer)
        resolve(!error)
      }
      socket.once('session', () => finish())
      link.attach({ data() {}, end: finish })
      awaitsSession = true
      if (link.open) socket.end()
    })
  const awaitVerdict: WatchedHandshake['awaitVerdict'] = () =>
    new Promise((resolve) => {
      const shortMs = Math.max(2 * (now() - startedAt), shortestWaitMs)
      const hasRead = handshake.session || socket.getProtocol() !== 'TLSv1.3'
      const timers = [setTimeout(() => finish(), hasRead ? shortMs : shortMs + verdictWaitMs)]
      const finish = (ending?: { error: Error | undefined }): void => {
        timers.forEach(clearTimeout)
        resolve(ending)
      }
      socket.once('session', () => timers.push(setTimeout(() => finish(), shortMs).unref()))
      link.attach({ data: () => finish(), end: (error) => finish({ error }) })
    })
  const handshake: WatchedHandshake = {
    transcript,
    resumed: false,
    session: undefined,
    awaitSession,
    awaitVerdict,
  }
  const conclude = (): void => {
    if (!isOver && secret && onHandshake) transcript.decrypt(secret)
    isOver = true
  }
  socket
    .on('keylog', (line: Buffer) => {
      const [label, , hex = ''] = line.toString('latin1').trim().split(' ')
      if (label === 'SERVER_HANDSHAKE_TRAFFIC_SECRET') secret = Buffer.from(hex, 'hex')
    })
    .once('session', (session: Buffer) => {
      handshake.session = session
    })
    .once('secureConnect', () => {
      handshake.resumed = socket.isSessionReused()
      conclude()
    })
    .once('error', conclude)
  onHandshake?.(handshake)
  start()
  return link
}
