// The one engine behind every front end. It owns its connections, jars, tokens and secrets.
import type { Protocol, ResponseHead } from '../../core/events.ts'
import { andThen, type Eventual } from '../../core/eventual.ts'
import type { Host } from '../../core/host.ts'
import { Trace } from '../../core/trace.ts'
import { appendHeader } from '../../wire/message/edit.ts'
import { findHeader, type Request } from '../../wire/message/request.ts'
import type { ConnectOptions } from '../../wire/transport/connect.ts'
import { type Endpoint, originOf } from '../../wire/transport/endpoint.ts'
import { type Assignment, type Layer, type ResolvedSettings, resolveSettings } from '../settings/layers.ts'
import type { Row } from '../settings/row.ts'
import { platformRows } from '../settings/rows/platform.ts'
import { type SettingKey, type Settings, table } from '../settings/table.ts'
import { withChosenProtocol } from './connection/negotiation.ts'
import { Pool } from './connection/pool.ts'
import { certificateIn, isOfCertificate, namesHost } from './credentials/certificate.ts'
import { endpointOf } from './destination.ts'
import { assertProxyUndiverted, diversionTexts, withoutStoredLogins } from './diversion.ts'
import type { Fetched, FetchOptions, FetchRequest } from './fetch.ts'
import { type CookieStore, type Job, jobOf, type Route } from './job.ts'
import type { Redactor } from './masking/redactor.ts'
import type { Platform, PlatformRow, serverFor } from './platform.ts'
import { isStoredLogin, keepsOwnLogin, prepare } from './preparation.ts'
import { Resources } from './resources.ts'
import { send } from './send.ts'

export interface EngineOptions {
  host: Host
  /** Is told every secret that the engine meets. */
  redactor: Redactor
  platforms: readonly PlatformRow[]
  /** The flags, or the library's options. */
  layer: Layer
  /** What lies under that layer for an endpoint, narrowest first: the config, then the environment. */
  defaults?(endpoint: Endpoint): readonly Layer[]
  /** Told of the settings for each origin. `isOwn` is false for a redirect's or a token endpoint's. */
  onResolve?(resolved: ResolvedSettings, isOwn: boolean): void
  /** Nothing may be contacted, and no file changed. */
  dryRun?: boolean
  /** Times will be shown, so each kind of route is warmed up. */
  timed?: boolean
  /** By default it makes its own. */
  pool?: Pool
}

export interface RouteQuery {
  /** `host`, `host:port`, `[::1]:port` or a URL. */
  target?: string
  /** Names the host when there is no target. */
  request?: Request
  /** The request's own settings, such as its directives. They beat all others. */
  overrides?: readonly Assignment[]
  /** Beats every setting. */
  protocol?: Protocol
  /** From the request line. It yields to a setting. */
  statedProtocol?: Protocol
  /** No request will be sent, so no login, header or cookie is looked up. */
  connectionOnly?: boolean
  /** This request's times will be checked. */
  timed?: boolean
}

const isForRequests = (row: Row<unknown>): boolean =>
  Boolean(row.login) || row === table.defaultHeaders || row === table.cookieJar

const namesPlatform = ({ key }: Assignment): boolean => key in platformRows

const isBesideNetrc = (row: Row<unknown>): boolean =>
  ![table.netrc, table.netrcFile, table.passwordScheme, table.auth].some((kept) => kept === row)

export class Engine {
  readonly host: Host
  readonly redactor: Redactor
  readonly #options: EngineOptions
  readonly #pool: Pool
  #resources: Resources
  #jars: CookieStore[] = []

  constructor(options: EngineOptions) {
    const { host, redactor } = options
    const ask: Host['ask'] = async (question, how) => {
      const answer = await host.ask(question, how)
      if (answer && how.secret) redactor.add(answer)
      return answer
    }
    this.host = { ...host, ask }
    this.redactor = redactor
    this.#options = options
    this.#resources = new Resources(this.host, redactor, options.dryRun ?? false)
    this.#resources.closeIdle = () => this.closeIdle()
    this.#pool = options.pool ?? new Pool()
  }

  /** Another engine with this one's logins, certificates and jars, such as one with a pool of its own. */
  fork(changes: Partial<Pick<EngineOptions, 'pool' | 'host' | 'redactor'>>): Engine {
    const engine = new Engine(Object.assign({}, this.#options, changes))
    engine.#resources = this.#resources
    engine.#jars = this.#jars
    return engine
  }

  /** Resolves the settings for a request's origin, and loads what they name. It connects to nothing. */
  async route(query: RouteQuery): Promise<Route> {
    const { overrides = [], connectionOnly } = query
    // The config is chosen by the endpoint, and may then change it.
    const own = resolveSettings([{ assignments: overrides }, this.#options.layer]).values
    const server = await this.#platformServer(query)
    const named = server?.endpoint ?? this.#endpointOf(query, own, own.protocol)
    const omit = (row: Row<unknown>): boolean =>
      Boolean((connectionOnly && isForRequests(row)) || server?.omit?.(row))
    const resolved = this.#resolve(named, overrides, true, omit, server?.layer)
    const { values: settings, sources } = resolved
    const protocol = query.protocol ?? settings.protocol ?? query.statedProtocol ?? 'HTTP/1.1'
    const isSame =
      settings.unixSocket === own.unixSocket &&
      settings.secure === own.secure &&
      (protocol === 'HTTP/3') === (own.protocol === 'HTTP/3')
    const endpoint = server || isSame ? named : this.#endpointOf(query, settings, protocol)
    const route = await this.#load(endpoint, protocol, resolved, overrides)
    if (server) route.platform = server.platform
    await server?.complete(route, !connectionOnly)
    const jars = settings.cookies?.filter((text) => text !== '' && !text.includes('=')) ?? []
    if (settings.cookieJar !== undefined || jars.length > 0)
      route.cookies = await this.#jarAt(settings.cookieJar, jars)
    const logins = [...sources].filter(([key]) => table[key].login)
    if (logins.length > 0) {
      route.isLoginStored = logins.every(
        ([key, { section }]) => section || key === 'netrc' || key === 'netrcFile',
      )
      // A file's word on whom to trust is for its server, and not for the one that gets its client secret.
      const isTrust = (key: SettingKey): boolean => key === 'verify' || key === 'ca'
      const routing = overrides.filter(({ key }) => !(settings.auth && isTrust(key)))
      const routeTo = (other: Endpoint, lends: boolean): Promise<Route> => {
        // A request that names its own provider does not decide who sees a certificate from the config.
        const mayLend = !(settings.auth && sources.get('cert')?.section)
        return this.#elsewhere(other, 'HTTP/1.1', routing, lends && mayLend ? certificateIn(resolved) : [])
      }
      const { authenticatorFor } = await import('./credentials/authenticators.ts')
      route.auth = await authenticatorFor(
        route.endpoint,
        resolved,
        routeTo,
        this.#resources,
        diversionTexts(overrides),
      )
      // Digest and its like send no header at first, and would leave this one to be taken in their place.
      if (!route.isLoginStored && (route.auth || settings.auth === 'none'))
        settings.defaultHeaders &&= settings.defaultHeaders.filter((header) => !isStoredLogin(header))
    }
    route.elsewhere = async (next) => {
      const isHome = originOf(next) === originOf(endpoint)
      const keeps = isHome || settings.trustRedirects || settings.policy?.keepsCertificate
      const other = await this.#elsewhere(next, protocol, overrides, keeps ? certificateIn(resolved) : [])
      const withholdsCertificate =
        next.secure && settings.cert !== undefined && other.settings.cert === undefined
      const auth = await this.#netrcAuth(next, overrides)
      return { ...other, withholdsCertificate, ...(auth && { auth }) }
    }
    if ((this.#options.timed || query.timed || settings.timing) && !this.#options.dryRun)
      await (await import('./warm-up/warm-up.ts')).warmUp(route, this.host)
    return route
  }

  /** With --docker or --kube, the URL that a bare path is joined to. */
  baseUrl(overrides: readonly Assignment[] = []): Eventual<string | undefined> {
    return andThen(this.#platformServer({ overrides }), (server) => server?.base)
  }

  /** The platform whose daemon listens at a socket that has these paths. */
  async platformAt(paths: readonly string[]): Promise<Platform | undefined> {
    return this.#options.platforms.find(({ sockets }) => paths.some((path) => sockets?.test(path)))?.load()
  }

  /** A header that the request already has is left as it is. Each addition is announced: the file does not show it. */
  withDefaultHeaders(request: Request, { defaultHeaders = [] }: Settings): Request {
    const missing = defaultHeaders.filter(({ name }) => !findHeader(request, name.toLowerCase()))
    for (const { name, addedBy } of missing)
      this.host.note({
        level: 'notice',
        code: 'config-header',
        message: `${addedBy} added the header ${name}`,
      })
    return missing.reduce(appendHeader, request)
  }

  /** Gives the head of each final response. Everything else reaches the job's listener. */
  send(job: Job): Promise<ResponseHead[]> {
    const { platform } = job
    if (!platform) return this.#send(job)
    return import('./platform-send.ts').then(({ sendToPlatform }) =>
      sendToPlatform(job, platform, (each) => this.#send(each)),
    )
  }

  /** A stored login that no request needs must not answer a challenge either. */
  #withoutUnusedLogin(job: Job): Job {
    if (!job.auth || !job.requests.every((request) => keepsOwnLogin(request, job))) return job
    const message = `the request has its own Authorization, so the login from ${job.auth.source} is not used`
    this.host.note({ level: 'notice', code: 'login-unused', message })
    return Object.assign({}, job, { auth: undefined })
  }

  #send(given: Job): Promise<ResponseHead[]> {
    const job = given.isLoginStored ? this.#withoutUnusedLogin(given) : given
    // Under load, the engine knows a job that comes again by its identity.
    if (!job.settings.preferHttp2 && !job.settings.follow) return send(job, this.#pool)
    const listener = job.settings.preferHttp2 ? withChosenProtocol(job.listener) : job.listener
    const own = jobOf(job, listener, job.signal)
    own.skipWireEvents = job.skipWireEvents
    own.holdsSecret = (value) => this.redactor.holdsSecret(value)
    return send(own, this.#pool)
  }

  /** The requests as they would be sent, with their cookies and credentials. */
  async dryRun(given: Job): Promise<Request[]> {
    const job = this.#withoutUnusedLogin({ ...given, ...(await given.adapt?.(given)) })
    const trace = new Trace(job.listener, 0, 0)
    const requests: Request[] = []
    for (const request of job.requests) requests.push(await prepare(request, job, job.cookies, trace))
    return job.settings.h2cUpgrade
      ? requests.map((await import('../../wire/protocol/h2c.ts')).withH2cOffer)
      : requests
  }

  /** A request for onwire's own needs. It carries no credentials, and no report sees it. */
  async fetch(request: FetchRequest, options: FetchOptions): Promise<Fetched> {
    const { fetchWhole } = await import('./fetch.ts')
    return fetchWhole(request, options, (endpoint) => this.#elsewhere(endpoint, 'HTTP/1.1', []))
  }

  /** Writes the cookie jars. */
  async save(): Promise<void> {
    for (const jar of this.#jars) await jar.save()
  }

  /** The next request opens a new connection. */
  closeIdle(): void {
    this.#pool.closeIdle()
  }

  close(): void {
    this.#pool.close()
  }

  #platformServer(query: RouteQuery): ReturnType<typeof serverFor> | undefined {
    const { layer, platforms } = this.#options
    const { overrides = [] } = query
    if (!overrides.some(namesPlatform) && !layer.assignments.some(namesPlatform)) return undefined
    return import('./platform.ts').then(({ serverFor }) =>
      serverFor(platforms, resolveSettings([{ assignments: overrides }, layer]), query, this.#resources),
    )
  }

  #endpointOf({ request, target }: RouteQuery, settings: Settings, protocol: Protocol | undefined): Endpoint {
    const { unixSocket, secure = protocol === 'HTTP/3' || undefined } = settings
    try {
      return endpointOf(request, { target, unixSocket, secure })
    } catch (error) {
      // A dry run needs no destination, so a request with no Host can still be seen.
      if (this.#options.dryRun && target === undefined) return { host: 'localhost', port: 80, secure: false }
      throw error
    }
  }

  #layers(endpoint: Endpoint, overrides: readonly Assignment[]): ReturnType<typeof withoutStoredLogins> {
    const { layer, defaults } = this.#options
    return withoutStoredLogins(overrides, layer, defaults?.(endpoint) ?? [], this.host.note)
  }

  #resolve(
    endpoint: Endpoint,
    assignments: readonly Assignment[],
    isOwn: boolean,
    omit?: (row: Row<unknown>) => boolean,
    platform: Layer = { assignments: [] },
  ): ResolvedSettings {
    const [own, given, ...stored] = this.#layers(endpoint, assignments)
    const resolved = resolveSettings([own, given, platform, ...stored], omit)
    if (resolved.values.passphrase) this.redactor.add(resolved.values.passphrase)
    this.#options.onResolve?.(resolved, isOwn)
    return resolved
  }

  /** Of the credentials, another origin gets only a client certificate: its own from the config, or else `lent`. */
  async #elsewhere(
    endpoint: Endpoint,
    protocol: Protocol,
    overrides: readonly Assignment[],
    lent: readonly Assignment[] = [],
  ): Promise<Route> {
    const resolved = this.#resolve(endpoint, overrides, false, (row) => row.crossOrigin === false)
    if (endpoint.secure) {
      const sections = this.#layers(endpoint, overrides).slice(2).filter(namesHost)
      const own = certificateIn(resolveSettings(sections, (row) => !isOfCertificate(row)))
      Object.assign(resolved.values, resolveSettings([{ assignments: own.length > 0 ? own : lent }]).values)
      if (resolved.values.passphrase) this.redactor.add(resolved.values.passphrase)
    }
    return this.#load(endpoint, protocol, resolved, overrides)
  }

  /** The only login that a redirect to another origin gets is that host's own, from netrc. */
  async #netrcAuth(endpoint: Endpoint, assignments: readonly Assignment[]): Promise<Route['auth']> {
    const resolved = resolveSettings(this.#layers(endpoint, assignments), isBesideNetrc)
    if (!resolved.values.netrc && resolved.values.netrcFile === undefined) return undefined
    const { netrcAuthenticator } = await import('./credentials/authenticators.ts')
    return netrcAuthenticator(endpoint, resolved, this.#resources)
  }

  async #load(
    endpoint: Endpoint,
    protocol: Protocol,
    resolved: ResolvedSettings,
    overrides: readonly Assignment[],
  ): Promise<Route> {
    const { values: settings } = resolved
    const connect: ConnectOptions = { resolve: settings.resolve, family: settings.family }
    const { haproxyClientIp: clientIp, haproxyProtocol: version = clientIp ? 1 : undefined } = settings
    if (version) connect.haproxy = { version, clientIp }
    if (settings.interface !== undefined || settings.localPort)
      connect.local = { interface: settings.interface, ports: settings.localPort }
    if (endpoint.secure)
      connect.tls = await (await import('./connection/tls-options.ts')).tlsOptions(resolved, this.#resources)
    if ((settings.proxy !== undefined || settings.proxyFromEnv) && !endpoint.unixSocket)
      connect.proxy = await (await import('./connection/proxy.ts')).proxyFor(
        endpoint,
        resolved,
        this.#resources,
      )
    assertProxyUndiverted(connect.proxy, overrides)
    const elsewhere = (next: Endpoint): Promise<Route> => this.#elsewhere(next, protocol, overrides)
    return { endpoint, protocol, settings, connect, elsewhere }
  }

  /** One jar for each file, however many hosts use it. */
  #jarAt(path: string | undefined, readOnly: readonly string[]): Promise<CookieStore> {
    return this.#resources.once(['jar', path], async () => {
      const jar = await (await import('./cookies/jar.ts')).CookieJar.open(path)
      for (const other of readOnly) if (other !== path) jar.load(other)
      for (const note of jar.notes) this.host.note(note)
      this.#jars.push(jar)
      return jar
    })
  }
}
