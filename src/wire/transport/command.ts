// A connection that is a program's stdin and stdout, as with `ssh HOST docker system dial-stdio`.
import type { ChildProcessWithoutNullStreams } from 'node:child_process'
import { once } from 'node:events'
import type { Socket } from 'node:net'
import { Duplex } from 'node:stream'
import { endingOf, OwnedChild, whyNotStarted } from '../../core/child.ts'
import { OnwireError } from '../../core/errors.ts'
import type { Environment } from '../../core/host.ts'
import { KiB } from '../../core/limits.ts'
import type { Trace } from '../../core/trace.ts'
import type { Connection } from './connect.ts'
import { Link } from './link.ts'

export interface DialCommand {
  program: string
  args: readonly string[]
  env: Environment
  /** How long it may take to log in before its silence counts. */
  loginMs: number
}

type Done = (error?: Error | null) => void

/** As much of a socket as the protocols use. */
class ProgramSocket extends Duplex {
  readonly #child: ChildProcessWithoutNullStreams
  readonly #owned: OwnedChild

  constructor(owned: OwnedChild) {
    super()
    const child = owned.process as ChildProcessWithoutNullStreams
    this.#owned = owned
    this.#child = child
    // The exit status says why it stopped reading.
    child.stdin.on('error', () => {})
    child.stdout.on('data', (bytes: Buffer) => this.push(bytes) || child.stdout.pause())
    child.once('close', () => this.push(null))
  }

  override _read(): void {
    this.#child.stdout.resume()
  }

  override _write(bytes: Buffer, _encoding: string, done: Done): void {
    this.#child.stdin.write(bytes, () => done())
  }

  override _writev(chunks: { chunk: Buffer }[], done: Done): void {
    this.#child.stdin.write(Buffer.concat(chunks.map(({ chunk }) => chunk)), () => done())
  }

  override _final(done: Done): void {
    this.#child.stdin.end()
    done()
  }

  override _destroy(error: Error | null, done: Done): void {
    for (const pipe of this.#child.stdio) pipe?.destroy()
    this.#owned.kill('SIGTERM')
    done(error)
  }

  ref(): void {
    for (const part of this.#parts()) part.ref()
  }

  unref(): void {
    for (const part of this.#parts()) part.unref()
  }

  #parts(): Pick<ChildProcessWithoutNullStreams, 'ref' | 'unref'>[] {
    return [this.#child, ...(this.#child.stdio as unknown as Socket[])]
  }
}

/** `remote` names the far end. */
export async function connectThrough(
  command: DialCommand,
  remote: string,
  trace: Trace,
): Promise<Connection> {
  const { program, args, env, loginMs } = command
  trace.enter('connect')
  const owned = new OwnedChild(program, args, { env, sharesTerminal: true })
  const child = owned.process as ChildProcessWithoutNullStreams
  const started = once(child, 'spawn').catch((cause: unknown) => {
    throw new OnwireError(
      'connect-failed',
      `cannot start ${program} for ${remote}: ${whyNotStarted(cause)}`,
      { cause },
    )
  })
  await trace.race(started, () => owned.kill('SIGTERM'))
  let errors = ''
  child.stderr.setEncoding('utf8').on('data', (text: string) => {
    errors = (errors + text).slice(-KiB)
  })
  const link = new Link(() => new ProgramSocket(owned) as unknown as Socket, 0)
  const loggedIn = once(child.stdout, 'data', { signal: AbortSignal.timeout(loginMs) })
  loggedIn.catch(() => {}).finally(trace.hold())
  const facts = { remote, local: null, reused: false }
  trace.emit({ type: 'connection', connection: facts })
  function explain(): OnwireError | undefined {
    const { exitCode, signalCode } = child
    if (!exitCode && !signalCode) return undefined
    const ending = `${program} ${endingOf(exitCode, signalCode)}`
    const evidence = errors.split(/\r?\n/).filter(Boolean).slice(-3)
    return link.heard
      ? new OnwireError('connection-reset', `the connection to ${remote} was lost: ${ending}`, { evidence })
      : new OnwireError('connect-failed', `cannot connect to ${remote}: ${ending}`, { evidence })
  }
  return { link, facts, tls: undefined, explain }
}
