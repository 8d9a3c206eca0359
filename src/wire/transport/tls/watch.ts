// TLS over a connection whose raw bytes are read on their way. Only --dump-tls and --dump-frames pay for it.
import type { Socket } from 'node:net'
import { Duplex } from 'node:stream'
import type { TLSSocket } from 'node:tls'
import { type FrameFacts, now } from '../../../core/events.ts'
import type { Trace } from '../../../core/trace.ts'
import type { Link } from '../link.ts'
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
}

type Observer = (direction: FrameFacts['direction'], bytes: Buffer, time: number) => void

const shortestWaitMs = 300

function tap(plain: Link, see: Observer, mayHalfClose: () => boolean): [Duplex, start: () => void] {
  let resume: (() => void) | undefined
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
      plain.close()
      done(error)
    },
  })
  const start = (): void =>
    plain.attach({
      data(bytes, time) {
        see('received', bytes, time)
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
      end: (error) => (error ? stream.destroy(error) : stream.push(null)),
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
  const [stream, start] = tap(plain, see, () => !awaitsSession)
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
  const handshake: WatchedHandshake = { transcript, resumed: false, session: undefined, awaitSession }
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
