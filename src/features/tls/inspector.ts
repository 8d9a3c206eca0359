// Inspects servers and files with one set of options, and says whether each passes.
import { dirname, resolve } from 'node:path'
import type { Engine } from '../../client/engine/engine.ts'
import type { Route } from '../../client/engine/job.ts'
import { type Assignment, assign, turnOff } from '../../client/settings/layers.ts'
import type { Settings } from '../../client/settings/table.ts'
import { OnwireError, usageError } from '../../core/errors.ts'
import type { Listener } from '../../core/events.ts'
import { capitalized } from '../../core/printable.ts'
import { Secret } from '../../core/secret.ts'
import { plural } from '../../core/units.ts'
import type { DiagnosticWriter } from '../../report/terminal/diagnostics.ts'
import { type Request, statedProtocol } from '../../wire/message/request.ts'
import { UnusableCertificate } from '../../wire/transport/tls/client-problems.ts'
import { type StartTlsProtocol, startTlsProtocols } from '../../wire/transport/tls/starttls.ts'
import type { FileOptions } from './files/file.ts'
import { type Finding, finding, isAtLeast, type Severity, worstFirst } from './finding.ts'
import type { ListedTarget } from './fleet/target-list.ts'
import { destinationOf } from './fleet/target-url.ts'
import type { Inspection, InspectOptions } from './inspection.ts'
import { withUnusable } from './mutual-tls.ts'
import type { Pace } from './pace.ts'
import { inspectServer, type ServerOptions } from './server.ts'

export interface InspectorOptions extends InspectOptions {
  scans: boolean
  /** Also asks for the certificates that a server presents to other clients. */
  everyChain: boolean
  pace: Pace
  starttls: StartTlsProtocol | undefined
  /** A certificate with fewer days left fails. */
  minDays: number | undefined
  /** A finding of this severity, or a worse one, fails. */
  failOn: Severity | undefined
  diagnostics: DiagnosticWriter
}

/** A check that was asked for and not made fails the run: the fault that it looks for may be there. */
const unmadeChecks = ['scan-incomplete', 'revocation-unknown', 'issuer-not-fetched']

/** How to reach one server. */
export interface ServerRoute extends Route {
  starttls: StartTlsProtocol | undefined
  /** The route goes without this client certificate. */
  unusable?: UnusableCertificate
}

/** The files that a line names are beside the list. */
function assignmentsOf({ options = {}, place }: Partial<ListedTarget>): Assignment[] {
  const { sni, ca, cert, key } = options
  const beside = (path: string): string => resolve(dirname(place?.file ?? ''), path)
  if (key && !cert) throw usageError('the line has a key and no certificate', 'give its cert too')
  return [
    ...(sni === undefined ? [] : [assign('sni', sni, 'sni')]),
    ...(ca ? [assign('ca', [beside(ca)], 'ca')] : []),
    ...(cert
      ? [
          assign('cert', beside(cert), 'cert'),
          ...(key ? [assign('key', beside(key), 'key')] : turnOff('key')),
        ]
      : []),
  ]
}

function protocolNamed(word: string): StartTlsProtocol {
  const protocol = startTlsProtocols.find((each) => each === word.toLowerCase())
  if (protocol) return protocol
  throw usageError('the line names no known protocol for starttls', `use ${startTlsProtocols.join(', ')}`)
}

export class Inspector {
  readonly options: InspectorOptions
  readonly #engine: Engine

  constructor(engine: Engine, options: InspectorOptions) {
    this.#engine = engine
    this.options = options
  }

  async route(listed: Partial<ListedTarget>, request?: Request): Promise<ServerRoute> {
    const asked = listed.options?.starttls ? protocolNamed(listed.options.starttls) : this.options.starttls
    const { target, starttls, isHttp } = listed.target
      ? destinationOf(listed.target, asked)
      : { target: listed.target, starttls: asked, isHttp: !asked }
    const routeWith = async (overrides: Assignment[]): Promise<ServerRoute> => {
      const route = await this.#engine.route({
        request,
        target,
        // Only HTTP runs over QUIC, whatever the config says.
        protocol: isHttp ? undefined : 'HTTP/1.1',
        statedProtocol: request && statedProtocol(request) === 'HTTP/3' ? 'HTTP/3' : undefined,
        overrides: [assign('secure', true, '--dump-tls'), ...overrides],
        connectionOnly: true,
      })
      // HTTP's names would be refused: RFC 7301 §3.2.
      if (!isHttp && route.connect.tls) route.connect.tls.alpn ??= []
      return { ...route, starttls }
    }
    const own = assignmentsOf(listed)
    try {
      return await routeWith(own)
    } catch (error) {
      if (!(error instanceof UnusableCertificate)) throw error
      const rest = own.filter(({ key }) => key !== 'cert' && key !== 'key')
      return { ...(await routeWith([...rest, ...turnOff('cert'), ...turnOff('key')])), unusable: error }
    }
  }

  async server(
    { starttls, unusable, ...route }: ServerRoute,
    listener: Listener,
    onProgress: (connections: number) => void = () => {},
  ): Promise<Inspection> {
    const options: ServerOptions = {
      ...this.options,
      starttls,
      listener,
      scan: this.options.scans ? { onProgress } : undefined,
    }
    const inspection = await inspectServer(route, options)
    return unusable ? withUnusable(inspection, unusable, unusable.chain) : inspection
  }

  /** The key and its passphrase are about the file, so `engine` must not take them for a client certificate's. */
  async fileOptions(name: string, engine: Engine, { key, passphrase }: Settings): Promise<FileOptions> {
    const overrides = [assign('secure', true, '--dump-tls')]
    const { connect } = await engine.route({ target: 'file.invalid', overrides, connectionOnly: true })
    if (passphrase) engine.redactor.add(passphrase)
    const source = {
      cert: name,
      key,
      passphrase: passphrase === undefined ? undefined : new Secret(passphrase),
      ask: () => engine.host.ask(`Passphrase for ${key ?? name}: `, { secret: true }),
    }
    return { ...this.options, tls: connect.tls ?? {}, source }
  }

  /** Applies `minDays` and `failOn`. A revoked certificate, and a check that was not made, fail without them. */
  judged(inspection: Inspection): Inspection {
    const { name, findings } = inspection
    const soon = this.#expiryFailure(inspection)
    const revoked = findings.find(({ code }) => code === 'revoked')
    const revocation =
      revoked &&
      new OnwireError('check-failed', `a certificate of ${name} is revoked`, {
        evidence: [revoked.message],
        hint: revoked.fix,
      })
    const added =
      soon && !findings.some(({ code }) => code === 'expired') && inspection.certificates
        ? [finding('error', 'expires-soon', `${capitalized(soon.message)}.`, 'renew it')]
        : []
    const failure = inspection.failure ?? revocation ?? soon ?? this.#findingFailure(inspection)
    const unmade = findings.filter(({ code }) => unmadeChecks.includes(code))
    // Behind another failure they are still said on stderr, where --pem and --json cannot hide them.
    for (const { code, message, fix } of failure ? unmade : [])
      this.options.diagnostics.note({ level: 'warning', code, message: `${name}: ${message}`, hint: fix })
    return {
      ...inspection,
      findings: worstFirst([...findings, ...added]),
      failure: failure ?? this.#unmadeFailure(inspection, unmade),
    }
  }

  #unmadeFailure({ name, signingRequest }: Inspection, unmade: readonly Finding[]): OnwireError | undefined {
    if (signingRequest && this.options.checkRevocation)
      return usageError(
        `--check-revocation needs a certificate, and ${name} is a request for one`,
        'leave out --check-revocation',
      )
    if (!unmade[0]) return undefined
    return new OnwireError('check-failed', `the check of ${name} is incomplete`, {
      evidence: unmade.map(({ message }) => message),
      hint: unmade[0].fix,
    })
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
