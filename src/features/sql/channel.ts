// The stream that a driver is given. onwire connects and makes the TLS handshake, so its settings and errors apply.
import { Duplex } from 'node:stream'
import { OnwireError } from '../../core/errors.ts'
import type { TlsFacts } from '../../core/events.ts'
import { limits } from '../../core/limits.ts'
import type { Trace } from '../../core/trace.ts'
import { backlogOf, changesOf } from '../../wire/transport/backlog.ts'
import { connectTo } from '../../wire/transport/connect.ts'
import type { Link } from '../../wire/transport/link.ts'
import { resultTooLarge } from './database.ts'
import type { DatabaseServer } from './server.ts'

export function noTls(): OnwireError {
  return new OnwireError('handshake-failed', 'TLS is required, and the database does not offer it', {
    hint: 'turn TLS on at the server',
  })
}

export class Channel extends Duplex {
  tls: TlsFacts | undefined
  readonly #server: DatabaseServer
  #link: Link
  #bytesLeft = Number.POSITIVE_INFINITY
  #received = 0
  readonly #bytesMoved = changesOf(() => this.#received - backlogOf(this.#link.socket))
  #onExcess: (error: OnwireError) => void = () => {}

  static async open(server: DatabaseServer, trace: Trace): Promise<Channel> {
    const { resolve, family } = server.route.connect
    return new Channel(server, (await connectTo(server.endpoint, { resolve, family }, [], trace)).link)
  }

  constructor(server: DatabaseServer, link: Link) {
    super({ allowHalfOpen: false })
    this.#server = server
    this.#link = link
    this.on('error', () => {})
    this.#listen()
  }

  /** A driver holds a whole row before it hands it on, however large. A row's framing is less than its JSON twice. */
  limitResult(onExcess: (error: OnwireError) => void): void {
    this.#bytesLeft = 2 * limits.checkedBodyBytes
    this.#onExcess = onExcess
  }

  /** Whether any byte has come or left since the last call. */
  moved(): boolean {
    return this.#bytesMoved() || this.#link.stirred()
  }

  /** Sends these bytes, and gives the first that come back. */
  ask(bytes: Buffer): Promise<Buffer> {
    return new Promise((resolve, reject) => {
      this.once('data', resolve).once('close', () =>
        reject(this.errored ?? new Error('the server closed the connection')),
      )
      this.write(bytes)
    })
  }

  async startTls(trace: Trace): Promise<void> {
    const { endpoint, route, tlsMode } = this.#server
    const { TlsClient } = await import('../../wire/transport/tls/client.ts')
    const verify = route.connect.tls?.verify !== false && tlsMode.startsWith('verify')
    const client = new TlsClient(endpoint.host, { ...route.connect.tls, verify, alpn: [] }, [])
    trace.enter('tls')
    this.#link.attach(undefined)
    this.#link = client.open({ socket: this.#link.socket })
    const tls = await client.secure(this.#link, trace)
    trace.emit({ type: 'tls', tls })
    const isIssuerEnough = tlsMode === 'verify-ca' && Reflect.get(this.#link.socket, 'authorized') === true
    client.assertTrusted(isIssuerEnough ? { ...tls, verified: true } : tls)
    this.tls = tls
    this.#listen()
  }

  /** `pg` calls these three as it would a socket's. */
  connect(): void {
    process.nextTick(() => this.emit('connect'))
  }

  setNoDelay(): void {}

  getPeerCertificate(): { raw: Buffer | undefined } {
    return { raw: this.tls?.chain[0]?.der }
  }

  override _read(): void {}

  override _write(bytes: Buffer, _encoding: string, done: () => void): void {
    this.#link.write(bytes)
    done()
  }

  override _final(done: () => void): void {
    this.#link.socket.end()
    done()
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    this.#link.close()
    done(error)
  }

  #listen(): void {
    this.#link.attach({
      data: (bytes) => {
        this.#received += bytes.length
        this.#bytesLeft -= bytes.length
        if (this.#bytesLeft >= 0) this.push(Buffer.from(bytes))
        else this.#onExcess(resultTooLarge())
        return undefined
      },
      end: (error) => void (error ? this.destroy(error) : this.push(null)),
    })
  }
}
