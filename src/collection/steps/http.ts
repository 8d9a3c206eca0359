// From a step and its variables to a plan for the engine.

import { dirname } from 'node:path'
import { unavailable } from '../../client/auth/authenticator.ts'
import { interrupted } from '../../client/engine/deadline.ts'
import type { RouteQuery } from '../../client/engine/engine.ts'
import type { CookieStore, Plan, Route } from '../../client/engine/job.ts'
import { defaultLingerMs, webSocketDriver } from '../../client/engine/websocket.ts'
import type { OAuth2Auth } from '../../client/settings/auth.ts'
import { type Assignment, assign, turnOff } from '../../client/settings/layers.ts'
import { platformRows } from '../../client/settings/rows/platform.ts'
import type { Settings } from '../../client/settings/table.ts'
import { usageError } from '../../core/errors.ts'
import type { Note } from '../../core/events.ts'
import { andThen, type Eventual, mapInOrder } from '../../core/eventual.ts'
import type { Files } from '../../core/host.ts'
import { appendHeader, removeHeaders } from '../../wire/message/edit.ts'
import { fieldsOf, findHeader, type Request } from '../../wire/message/request.ts'
import type { WebSocketHandler } from '../../wire/protocol/websocket.ts'
import { type CompiledEntry, compileEntry } from '../request/compile.ts'
import { withOneCookieLine } from '../request/headers.ts'
import type { RunContext } from '../runner/context.ts'
import { pathFrom } from '../suite.ts'
import { authOf } from '../syntax/auth-directive.ts'
import type { Step } from '../syntax/directives.ts'
import type { Expand } from '../syntax/document.ts'
import { toAssignments } from '../syntax/setting-directives.ts'
import { type Environment, emptyEnvironment } from '../variables/environment.ts'
import type { TokenKind } from '../variables/security-auth.ts'
import type { PreparedStep } from './driver.ts'
import { assertRunsNothing, confined, jarFor, storedHeadersOf } from './permissions.ts'

// JetBrains' SSLConfiguration and REST Client's certificates, as settings.

/** What the environment adds to a route. A flag, a directive and the config all win over it. */
function editorTls(
  { endpoint, settings }: Route,
  { values, certificates }: Environment,
  expand: Expand,
  notes: Note[],
): Eventual<Assignment[]> {
  const source = 'SSLConfiguration'
  const assignments: Assignment[] = []
  const verify = values.get(`${source}.verifyHostCertificate`)
  if (verify?.text === 'false' && settings.verify === undefined) {
    assignments.push(assign('verify', false, source))
    const message = `${source} turns off the check of the server's certificate`
    notes.push({ level: 'notice', code: 'verify-off', message, place: verify.place })
  }
  if (settings.cert !== undefined) return assignments
  const [cert, key] = ['clientCertificate', 'clientCertificateKey'].map(
    (member) => values.get(`${source}.${member}.path`) ?? values.get(`${source}.${member}`),
  )
  if (cert) {
    const files = mapInOrder(key ? [cert, key] : [cert], (path) =>
      andThen(expand(path, 'path'), (text) =>
        assign(path === cert ? 'cert' : 'key', pathFrom(dirname(path.place.file), text), source),
      ),
    )
    return andThen(files, (named) => [...assignments, ...named])
  }
  const { host, port } = endpoint
  const identity = certificates.get(`${host}:${port}`) ?? (port === 443 ? certificates.get(host) : undefined)
  for (const key of ['cert', 'key', 'passphrase'] as const)
    if (identity?.[key] !== undefined)
      assignments.push(assign(key, identity[key], 'rest-client.certificates'))
  return assignments
}

/** Plays the messages of a WEBSOCKET request. While a message is awaited, silence is a timeout. */
function webSocketHandler({ messages = [], trailingWaits = 0 }: CompiledEntry): WebSocketHandler {
  const sends = messages.flatMap(({ text, waitFor }) => [{ receive: waitFor }, Buffer.from(text)])
  return webSocketDriver({
    actions: () => [...sends, { receive: trailingWaits }],
    lingerMs: trailingWaits > 0 ? 0 : defaultLingerMs,
  })
}

function settingsOf(
  { settings, collection: { folder, files } }: Step,
  expand: Expand,
): Eventual<Assignment[]> {
  if (settings.length === 0) return []
  const written = toAssignments(settings, expand, (path) => pathFrom(folder, path))
  return written.then((assignments) => confined(assignments, files))
}

type PlannedStep = Pick<PreparedStep, 'plan' | 'notes'>

type StepQuery = Pick<RouteQuery, 'target' | 'protocol' | 'statedProtocol' | 'timed' | 'overrides'>

export class HttpSteps {
  /** The jar of the latest request, if it is not the file's. */
  namedJar: CookieStore | undefined
  readonly #runContext: RunContext
  /** A failure is kept too, so that a wrong passphrase is not asked for again by every request. */
  readonly #routes = new Map<string, Eventual<Route>>()

  constructor(runContext: RunContext) {
    this.#runContext = runContext
  }

  /** `jar` serves when the route has none. */
  prepare(
    step: Step,
    expand: Expand,
    jar: CookieStore | undefined,
    environment: Environment = emptyEnvironment(),
  ): Eventual<PlannedStep> {
    const { engine } = this.#runContext
    return andThen(settingsOf(step, expand), (overrides) =>
      andThen(engine.baseUrl(overrides), (base) =>
        andThen(this.#compile(step, expand, base, environment), (compiled) =>
          andThen(this.#routeOf(step, compiled, overrides, expand, environment), (route) =>
            this.#plan(step, compiled, route, overrides, jar),
          ),
        ),
      ),
    )
  }

  #compile(
    { entry, collection: { folder, files }, switches }: Step,
    expand: Expand,
    base: string | undefined,
    { defaultHeaders }: Environment,
  ): Eventual<CompiledEntry> {
    const { headers, curlHeaders } = this.#runContext
    return compileEntry(entry, {
      folder,
      files,
      expand,
      base: base ?? this.#runContext.base,
      userAgent: !switches.has('no-user-agent'),
      defaultHeaders: defaultHeaders.filter(
        ({ name }) => !headers?.some((given) => given.name.toLowerCase() === name.toLowerCase()),
      ),
      curlHeaders,
    })
  }

  /** It adds the request's login to `overrides`. */
  #routeOf(
    step: Step,
    compiled: CompiledEntry,
    overrides: Assignment[],
    expand: Expand,
    environment: Environment,
  ): Eventual<Route> {
    const { engine, curlHeaders } = this.#runContext
    const { curl } = step.entry
    if (curlHeaders === false && curl?.withoutDefaults) engine.host.note(curl.withoutDefaults)
    engine.redactor.learn(fieldsOf(compiled.request))
    return andThen(step.auth && authOf(step.auth, expand), (auth) => {
      if (step.auth) overrides.push(assign('auth', auth ?? 'none', '@auth'))
      else if (compiled.auth) overrides.push(assign('auth', compiled.auth, 'Authorization'))
      const query: StepQuery = {
        overrides,
        target: compiled.origin,
        protocol: compiled.messages && 'HTTP/1.1',
        statedProtocol: compiled.protocol,
        timed: step.expectations.some(({ subject }) => subject.kind === 'timing'),
      }
      return this.#routeIn(environment, query, expand, step.collection.files, compiled.notes)
    })
  }

  #plan(
    step: Step,
    compiled: CompiledEntry,
    route: Route,
    overrides: readonly Assignment[],
    jar: CookieStore | undefined,
  ): Eventual<PlannedStep> {
    if (route.protocol === 'HTTP/3' && route.endpoint.unixSocket !== undefined)
      throw usageError('HTTP/3 cannot use a Unix socket', 'use h1 or h2 for this request')
    const request = this.#withHeaders(compiled.request, route.settings)
    const allowed =
      overrides.length > 0
        ? assertRunsNothing(request, route, overrides, this.#runContext, step.entry.url.place)
        : undefined
    return andThen(allowed, () => {
      const cookies = jarFor(request, route, overrides, jar, this.#runContext)
      this.namedJar = cookies === jar ? undefined : cookies
      // An object that starts with a spread gets a hidden class of its own, which slows all that reads it.
      const plain: Plan = Object.assign({}, route, {
        requests: [request],
        storedHeaders: storedHeadersOf(route, overrides),
        cookies: step.switches.has('no-cookie-jar') ? undefined : cookies,
        websocket: compiled.messages && webSocketHandler(compiled),
      })
      const plan = step.adapt?.(plain) ?? plain
      this.#runContext.onPlan?.(plan)
      return { plan, notes: compiled.notes }
    })
  }

  /** For `{{$auth.token(…)}}`. It is fetched, cached and renewed as that of `@auth oauth2` is. */
  async token(
    auth: OAuth2Auth,
    kind: TokenKind,
    {
      environment,
      expand,
      files,
      signal,
    }: { environment: Environment; expand: Expand; files: Files; signal?: AbortSignal },
  ): Promise<string> {
    const { host, redactor } = this.#runContext.engine
    const query = {
      target: new URL(auth.tokenUrl ?? auth.issuer ?? '').origin,
      overrides: [assign('auth', auth, 'Security.Auth'), ...Object.keys(platformRows).flatMap(turnOff)],
    }
    const route = await this.#routeIn(environment, query, expand, files, [])
    const token = await route.auth?.token?.(kind, {
      endpoint: route.endpoint,
      note: (note) => host.note(note),
      secret: (secret) => redactor.add(secret.reveal()),
      onAbort(handler) {
        const abort = (): void => handler(interrupted('logging in'))
        signal?.addEventListener('abort', abort)
        return () => signal?.removeEventListener('abort', abort)
      },
    })
    if (token !== undefined) return token
    throw unavailable('the token endpoint sent no id_token', 'add openid to "Scope"')
  }

  #routeIn(
    environment: Environment,
    query: StepQuery,
    expand: Expand,
    files: Files,
    notes: Note[],
  ): Eventual<Route> {
    return andThen(this.#route(query), (route) => {
      if (!route.endpoint.secure) return route
      return andThen(editorTls(route, environment, expand, notes), (added) =>
        added.length === 0
          ? route
          : this.#route({ ...query, overrides: [...(query.overrides ?? []), ...confined(added, files)] }),
      )
    })
  }

  #route(query: StepQuery): Eventual<Route> {
    const { target, protocol, statedProtocol, timed, overrides = [] } = query
    const given =
      overrides.length > 0 ? JSON.stringify(overrides.map(({ name, value }) => [name, value()])) : ''
    const key = `${protocol} ${statedProtocol} ${timed} ${given} ${target}`
    const known = this.#routes.get(key)
    if (known) return known
    const route = this.#runContext.engine.route(query).then((loaded) => {
      this.#routes.set(key, loaded)
      return loaded
    })
    this.#routes.set(key, route)
    return route
  }

  /** A User-Agent among these replaces onwire's own. */
  #withHeaders(request: Request, settings: Settings): Request {
    const { engine, headers = [] } = this.#runContext
    if (headers.length === 0 && !settings.defaultHeaders) return request
    const hasAgent = [...headers, ...(settings.defaultHeaders ?? [])].some(({ name }) =>
      /^user-agent$/i.test(name),
    )
    const isOurs = hasAgent && findHeader(request, 'user-agent')?.addedBy !== undefined
    const plain = isOurs ? removeHeaders(request, (name) => name === 'user-agent') : request
    const whole = engine.withDefaultHeaders(headers.reduce(appendHeader, plain), settings)
    return headers.some(({ name }) => /^cookie$/i.test(name)) ? withOneCookieLine(whole) : whole
  }
}
