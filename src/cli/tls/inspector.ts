// From the flags of --dump-tls to inspections, and from an inspection to its exit code.
import { existsSync } from 'node:fs'
import type { Engine } from '../../client/engine/engine.ts'
import type { Route } from '../../client/engine/job.ts'
import { assign } from '../../client/settings/layers.ts'
import { OnwireError, usageError } from '../../core/errors.ts'
import type { Listener } from '../../core/events.ts'
import { Secret } from '../../core/secret.ts'
import { plural } from '../../core/units.ts'
import { isAtLeast, type Severity } from '../../features/tls/finding.ts'
import { type Inspection, type InspectOptions, issuerServices } from '../../features/tls/inspection.ts'
import type { ServerOptions } from '../../features/tls/server.ts'
import { type Request, statedProtocol } from '../../wire/message/request.ts'
import { defaultPortOf, type StartTlsProtocol } from '../../wire/transport/tls/starttls.ts'
import { type Context, interruption } from '../context.ts'
import { createEngine } from '../engine.ts'
import { FlagValues } from '../flags/values.ts'
import { nameOfInput, readInput } from '../io/stdin.ts'

const serverFlags = [
  'scan',
  'starttls',
  'all-addresses',
  'http3',
  'unix-socket',
  'cert',
  'timing',
  'dump-frames',
]
/** A check that was asked for and not made is also said on stderr, where --pem and --json cannot hide it. */
const unmadeChecks = ['scan-incomplete', 'revocation-unknown', 'issuer-not-fetched']

/** A host name has no slash, so it keeps its meaning whatever files there are. */
export function isFile(operand: string): boolean {
  if (operand === '-' || /^(?:\.{0,2}[/\\]|[a-z]:\\)/i.test(operand)) return true
  return /[/\\]/.test(operand) && existsSync(operand)
}

/** An engine that does not see these flags. */
export function engineWithout(names: readonly string[], context: Context): Promise<Engine> {
  const kept = context.flags.definitions().filter(({ name }) => !names.includes(name))
  const flags = new FlagValues(kept, new Map(kept.map(({ name }) => [name, context.flags.list(name)])))
  return createEngine({ ...context, flags })
}

export class Inspector {
  readonly #engine: Engine
  readonly #context: Context
  readonly #options: InspectOptions
  readonly #starttls: StartTlsProtocol | undefined
  readonly #minDays: number | undefined
  #fileEngine: Promise<Engine> | undefined

  static async open(engine: Engine, context: Context): Promise<Inspector> {
    const signal = interruption(context)
    const [fetchIssuers, checkRevocation] = [
      context.flags.has('fetch-issuers'),
      context.flags.has('check-revocation'),
    ]
    const services = fetchIssuers || checkRevocation ? await issuerServices(engine, signal) : undefined
    return new Inspector(engine, context, { signal, services, fetchIssuers, checkRevocation })
  }

  private constructor(engine: Engine, context: Context, options: InspectOptions) {
    this.#engine = engine
    this.#context = context
    this.#options = options
    this.#starttls = context.flags.text('starttls') as StartTlsProtocol | undefined
    this.#minDays = context.flags.integer('min-days')
  }

  get signal(): AbortSignal {
    return this.#options.signal
  }

  async route(given: string | undefined, request?: Request): Promise<Route> {
    const protocol = this.#starttls
    const target =
      given && protocol
        ? (await import('../../features/tls/target-list.ts')).withPort(given, defaultPortOf(protocol))
        : given
    return this.#engine.route({
      request,
      target,
      // STARTTLS needs TCP, whatever the config says.
      protocol: protocol && 'HTTP/1.1',
      statedProtocol: request && statedProtocol(request) === 'HTTP/3' ? 'HTTP/3' : undefined,
      overrides: [assign('secure', true, '--dump-tls')],
      connectionOnly: true,
    })
  }

  serverOptions(listener: Listener, onProgress: (connections: number) => void): ServerOptions {
    const scan = this.#context.flags.has('scan') ? { onProgress } : undefined
    return { ...this.#options, listener, starttls: this.#starttls, scan }
  }

  async file(path: string): Promise<Inspection> {
    const context = this.#context
    const { flags, settings, diagnostics } = context
    const name = nameOfInput(path)
    const stray = serverFlags.find((flag) => flags.has(flag))
    if (stray) throw usageError(`--${stray} needs a server, and ${name} is a file`, `leave out --${stray}`)
    const { inspectFile } = await import('../../features/tls/file.ts')
    const saved = await readInput(path, { what: 'the certificate file' }, context)
    // Here --key and --pass are about the file, and no client certificate. Nothing is timed for --json.
    this.#fileEngine ??= engineWithout(['key', 'pass', 'json'], context)
    const engine = await this.#fileEngine
    const overrides = [assign('secure', true, '--dump-tls')]
    const { connect } = await engine.route({ target: 'file.invalid', overrides, connectionOnly: true })
    const { key, passphrase } = settings
    if (passphrase) diagnostics.redactor.add(passphrase)
    const source = {
      cert: name,
      key,
      passphrase: passphrase === undefined ? undefined : new Secret(passphrase),
      ask: () => engine.host.ask(`Passphrase for ${key ?? name}: `, { secret: true }),
    }
    return inspectFile(saved, { ...this.#options, tls: connect.tls ?? {}, source })
  }

  /** Applies --min-days and --fail-on. */
  judged(inspection: Inspection): Inspection {
    for (const { code, message, fix } of inspection.findings)
      if (unmadeChecks.includes(code))
        this.#context.diagnostics.note({
          level: 'warning',
          code,
          message: `${inspection.name}: ${message}`,
          hint: fix,
        })
    return {
      ...inspection,
      failure: inspection.failure ?? this.#expiryFailure(inspection) ?? this.#findingFailure(inspection),
    }
  }

  #expiryFailure({ name, firstExpiry: first }: Inspection): OnwireError | undefined {
    const minDays = this.#minDays
    if (minDays === undefined || (first && first.days >= minDays)) return undefined
    const state = first
      ? `"${first.name}" of ${name} has ${first.days < 0 ? 'expired' : `${plural(first.days, 'day')} left`}`
      : `of ${name} has no readable expiry date`
    return new OnwireError('check-failed', `the certificate ${state}, and --min-days asks for ${minDays}`, {
      hint: 'renew it',
    })
  }

  #findingFailure({ name, findings }: Inspection): OnwireError | undefined {
    const least = this.#context.flags.text('fail-on') as Severity | undefined
    const failing = findings.filter((each) => least && isAtLeast(least, each))
    if (failing.length === 0) return undefined
    const codes = [...new Set(failing.map(({ code }) => code))].join(', ')
    return new OnwireError(
      'check-failed',
      `${name} has ${plural(failing.length, 'finding')} for --fail-on ${least}: ${codes}`,
    )
  }
}

/** Shows a line that is written over, if stderr is a terminal. '' erases it. */
export function showProgress({ stderr, diagnostics, env }: Context, text: string): void {
  if (stderr.isTerminal && diagnostics.verbosity !== 'quiet' && env.TERM !== 'dumb') stderr.showStatus(text)
}
