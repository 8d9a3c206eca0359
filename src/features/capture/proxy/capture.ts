// `onwire capture`: an HTTP and SOCKS5 proxy that opens TLS, and relays the bytes unchanged.
import { randomBytes } from 'node:crypto'
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import type { Engine } from '../../../client/engine/engine.ts'
import { writeWhole, writing } from '../../../core/files/atomic-file.ts'
import type { Environment } from '../../../core/host.ts'
import { Forwarder } from '../forwarder.ts'
import { type RunningListener, startListener } from '../listener.ts'
import { Reporter, type ReportOptions } from '../reporter.ts'
import type { Screen } from '../view/outputs.ts'
import { Authority } from './authority.ts'
import { Interceptor } from './interceptor.ts'

export interface CaptureOptions {
  engine: Engine
  report: ReportOptions
  /** 0 takes any free one. */
  port: number
  /** An address to listen on in place of loopback. Clients there need the password. */
  bind?: string
  /** Keeps the CA from run to run. */
  caFolder?: string
  /** Hosts, in the syntax of NO_PROXY. */
  only?: readonly string[]
  skip?: readonly string[]
  delayMs?: number
}

export interface RunningCapture {
  /** `http://HOST:PORT` */
  address: string
  password: string | undefined
  /** The CA's certificate, in PEM. The file lasts as long as the run, unless it is in `caFolder`. */
  certificateFile: string
  readonly counts: Readonly<Record<'connections' | 'exchanges', number>>
  /** Resolves, with the error, if the traffic can no longer be shown or saved. */
  failed: Promise<unknown>
  /** The environment for a program whose traffic is to be captured. */
  environmentFor(env: Environment): Promise<Environment>
  /** Gives the clients `graceMs` to finish. It rejects with the error of `failed`, if there was one. */
  close(graceMs?: number): Promise<void>
}

export async function startCapture(options: CaptureOptions, screen: Screen): Promise<RunningCapture> {
  const { engine, port, bind, caFolder, only = [], skip = [], delayMs = 0 } = options
  let failure: unknown
  let stop: (error: unknown) => void = () => {}
  const failed = new Promise<unknown>((resolve) => (stop = resolve))
  void failed.then((error) => (failure = error))
  const reporter = await Reporter.open({ ...options.report, savesOrigin: true }, screen, stop)
  const authority = caFolder === undefined ? new Authority() : await Authority.keptIn(caFolder)
  const forwarder = new Forwarder(reporter, delayMs)
  const interceptor = new Interceptor({ engine, authority, forwarder, reporter, only, skip })
  const password = bind === undefined ? undefined : randomBytes(10).toString('hex')
  const open = (where: { address?: string; port?: number }, secret?: string): Promise<RunningListener> =>
    startListener(
      { ...where, onNote: (note) => screen.diagnostics.note(note) },
      { serve: (client) => interceptor.serve(client, secret).catch(stop), close: () => forwarder.close() },
    )
  const main = await open({ address: bind, port }, password)
  const listeners = [main]

  let folder = ''
  writing(tmpdir(), () => (folder = mkdtempSync(join(tmpdir(), 'onwire-capture-'))))
  const tidy = (): void => rmSync(folder, { recursive: true, force: true })
  process.once('exit', tidy)
  const certificateFile = authority.path ?? join(folder, 'ca.pem')
  if (!authority.path) writeWhole(certificateFile, authority.certificate, { overwrite: false })

  return {
    ...{ address: main.address, password, certificateFile, counts: reporter.counts, failed },
    async environmentFor(env) {
      // Java cannot be given a proxy's password from outside, so a program gets a port of its own on loopback.
      const own = password === undefined ? main : await open({})
      if (own !== main) listeners.push(own)
      const { capturedEnvironment } = await import('./environment.ts')
      return capturedEnvironment(env, Number(own.address.split(':').at(-1)), authority.certificate, folder)
    },
    async close(graceMs) {
      for (const listener of listeners.toReversed()) await listener.close(graceMs)
      process.off('exit', tidy)
      tidy()
      await reporter.finish()
      if (failure) throw failure
    },
  }
}
