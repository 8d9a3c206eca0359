// Inspects servers and files with one set of options, and says whether each passes.
import type { Engine } from '../../client/engine/engine.ts'
import type { Route } from '../../client/engine/job.ts'
import { assign } from '../../client/settings/layers.ts'
import type { Settings } from '../../client/settings/table.ts'
import { OnwireError } from '../../core/errors.ts'
import type { Listener } from '../../core/events.ts'
import { Secret } from '../../core/secret.ts'
import { plural } from '../../core/units.ts'
import type { DiagnosticWriter } from '../../report/terminal/diagnostics.ts'
import { type Request, statedProtocol } from '../../wire/message/request.ts'
import { defaultPortOf, type StartTlsProtocol } from '../../wire/transport/tls/starttls.ts'
import { isAtLeast, type Severity } from './finding.ts'
import type { Inspection, InspectOptions } from './inspection.ts'
import type { ServerOptions } from './server.ts'

export interface InspectorOptions extends InspectOptions {
  scans: boolean
  starttls: StartTlsProtocol | undefined
  /** A certificate with fewer days left fails. */
  minDays: number | undefined
  /** A finding of this severity, or a worse one, fails. */
  failOn: Severity | undefined
  diagnostics: DiagnosticWriter
}

/** A check that was asked for and not made is also said on stderr, where --pem and --json cannot hide it. */
const unmadeChecks = ['scan-incomplete', 'revocation-unknown', 'issuer-not-fetched']

export class Inspector {
  readonly options: InspectorOptions
  readonly #engine: Engine

  constructor(engine: Engine, options: InspectorOptions) {
    this.#engine = engine
    this.options = options
  }

  async route(given: string | undefined, request?: Request): Promise<Route> {
    const protocol = this.options.starttls
    const target =
      given && protocol ? (await import('./target-list.ts')).withPort(given, defaultPortOf(protocol)) : given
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

  serverOptions(listener: Listener, onProgress: (connections: number) => void = () => {}): ServerOptions {
    return { ...this.options, listener, scan: this.options.scans ? { onProgress } : undefined }
  }

  /** The key and its passphrase are about the file, so `engine` must not take them for a client certificate's. */
  async file(
    saved: Buffer,
    name: string,
    engine: Engine,
    { key, passphrase }: Settings,
  ): Promise<Inspection> {
    const overrides = [assign('secure', true, '--dump-tls')]
    const { connect } = await engine.route({ target: 'file.invalid', overrides, connectionOnly: true })
    if (passphrase) engine.redactor.add(passphrase)
    const source = {
      cert: name,
      key,
      passphrase: passphrase === undefined ? undefined : new Secret(passphrase),
      ask: () => engine.host.ask(`Passphrase for ${key ?? name}: `, { secret: true }),
    }
    return (await import('./file.ts')).inspectFile(saved, { ...this.options, tls: connect.tls ?? {}, source })
  }

  /** Applies `minDays` and `failOn`. */
  judged(inspection: Inspection): Inspection {
    for (const { code, message, fix } of inspection.findings)
      if (unmadeChecks.includes(code))
        this.options.diagnostics.note({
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
    const { minDays } = this.options
    if (minDays === undefined || (first && first.days >= minDays)) return undefined
    const state = first
      ? `"${first.name}" of ${name} has ${first.days < 0 ? 'expired' : `${plural(first.days, 'day')} left`}`
      : `of ${name} has no readable expiry date`
    return new OnwireError('check-failed', `the certificate ${state}, and --min-days asks for ${minDays}`, {
      hint: 'renew it',
    })
  }

  #findingFailure({ name, findings }: Inspection): OnwireError | undefined {
    const least = this.options.failOn
    const failing = findings.filter((each) => least && isAtLeast(least, each))
    if (failing.length === 0) return undefined
    const codes = [...new Set(failing.map(({ code }) => code))].join(', ')
    return new OnwireError(
      'check-failed',
      `${name} has ${plural(failing.length, 'finding')} for --fail-on ${least}: ${codes}`,
    )
  }
}
