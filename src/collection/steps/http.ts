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
import { assertRunsNothing, confined, jarFor, storedHeadersOf } from './permissions.ts'

// JetBrains' SSLConfiguration and REST Client's certificates, as settings.

/** What the environment adds to a route. A flag, a directive and the config all win over it. */
async function editorTls(
  { endpoint, settings }: Route,
  { values, certificates }: Environment,
  expand: Expand,
  notes: Note[],
): Promise<Assignment[]> {
  const source = 'SSLConfiguration'
  const assignments: Assignment[] = []
  const verify = values.get(`${source}.verifyHostCertificate`)
  if (verify?.text === 'false' && settings.verify === undefined) {
    assignments.push(assign('verify', false, source))
    const message = `${source} turns off the check of the server's certificate`
    notes.push({ level: 'notice', code: 'verify-off', message, place: verify.place })
  }
  if (settings.cert !== undefined) return assignments
  for (const [key, member] of [
    ['cert', 'clientCertificate'],
    ['key', 'clientCertificateKey'],
  ] as const) {
    const path = values.get(`${source}.${member}.path`) ?? values.get(`${source}.${member}`)
    if (!path) break
    assignments.push(assign(key, pathFrom(dirname(path.place.file), await expand(path, 'path')), source))
  }
  if (assignments.some(({ key }) => key === 'cert')) return assignments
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

type StepQuery = Pick<RouteQuery, 'target' | 'protocol' | 'statedProtocol' | 'timed' | 'overrides'>

export class HttpSteps {
  /** The jar of the latest request, if it is not the file's. */
  namedJar: CookieStore | undefined
  readonly #runContext: RunContext
  /** A failure is kept too, so that a wrong passphrase is not asked for again by every request. */
  readonly #routes = new Map<string, Promise<Route>>()

  constructor(runContext: RunContext) {
    this.#runContext = runContext
  }

  /** `jar` serves when the route has none. */
  async prepare(
    step: Step,
    expand: Expand,
    jar: CookieStore | undefined,
    environment: Environment = emptyEnvironment(),
  ): Promise<{ plan: Plan; notes: Note[] }> {
    const { engine, curlHeaders } = this.#runContext
    const { entry, collection, switches } = step
    const { folder, files } = collection
    const userAgent = !switches.has('no-user-agent')
    const inFolder = (path: string): string => pathFrom(folder, path)
    const overrides =
      step.settings.length > 0 ? confined(await toAssignments(step.settings, expand, inFolder), files) : []
    const base = (await engine.baseUrl(overrides)) ?? this.#runContext.base
    const defaultHeaders = environment.defaultHeaders.filter(
      ({ name }) =>
        !this.#runContext.headers?.some((given) => given.name.toLowerCase() === name.toLowerCase()),
    )
    const compiled = await compileEntry(entry, {
      folder,
      files,
      expand,
      base,
      userAgent,
      defaultHeaders,
      curlHeaders,
    })
    if (curlHeaders === false && entry.curl?.withoutDefaults) engine.host.note(entry.curl.withoutDefaults)
    engine.redactor.learn(fieldsOf(compiled.request))
    if (step.auth) overrides.push(assign('auth', (await authOf(step.auth, expand)) ?? 'none', '@auth'))
    else if (compiled.auth) overrides.push(assign('auth', compiled.auth, 'Authorization'))
    const query: StepQuery = {
      overrides,
      target: /^[^/]*\/\/[^/?#]*/.exec(compiled.url)?.[0] ?? compiled.url,
      protocol: compiled.messages && 'HTTP/1.1',
      statedProtocol: compiled.protocol,
      timed: step.expectations.some(({ subject }) => subject.kind === 'timing'),
    }
    const route = await this.#routeIn(environment, query, expand, files, compiled.notes)
    if (route.protocol === 'HTTP/3' && route.endpoint.unixSocket !== undefined)
      throw usageError('HTTP/3 cannot use a Unix socket', 'use h1 or h2 for this request')
    const request = this.#withHeaders(compiled.request, route.settings)
    if (overrides.length > 0)
      await assertRunsNothing(request, route, overrides, this.#runContext, entry.url.place)
    const cookies = jarFor(request, route, overrides, jar, this.#runContext)
    this.namedJar = cookies === jar ? undefined : cookies
    // An object that starts with a spread gets a hidden class of its own, which slows all that reads it.
    const plain: Plan = Object.assign({}, route, {
      requests: [request],
      storedHeaders: storedHeadersOf(route, overrides),
      cookies: switches.has('no-cookie-jar') ? undefined : cookies,
      websocket: compiled.messages && webSocketHandler(compiled),
    })
    const plan = step.adapt?.(plain) ?? plain
    this.#runContext.onPlan?.(plan)
    return { plan, notes: compiled.notes }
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

  async #routeIn(
    environment: Environment,
    query: StepQuery,
    expand: Expand,
    files: Files,
    notes: Note[],
  ): Promise<Route> {
    const route = await this.#route(query)
    if (!route.endpoint.secure) return route
    const added = confined(await editorTls(route, environment, expand, notes), files)
    return added.length === 0
      ? route
      : this.#route({ ...query, overrides: [...(query.overrides ?? []), ...added] })
  }

  #route(query: StepQuery): Promise<Route> {
    const { target, protocol, statedProtocol, timed, overrides = [] } = query
    const given =
      overrides.length > 0 ? JSON.stringify(overrides.map(({ name, value }) => [name, value()])) : ''
    const key = `${protocol} ${statedProtocol} ${timed} ${given} ${target}`
    const known = this.#routes.get(key)
    if (known) return known
    const route = this.#runContext.engine.route(query)
    this.#routes.set(key, route)
    return route
  }

  /** A User-Agent among these replaces onwire's own. */
  #withHeaders(request: Request, settings: Settings): Request {
    const { engine, headers = [] } = this.#runContext
    const hasAgent = [...headers, ...(settings.defaultHeaders ?? [])].some(({ name }) =>
      /^user-agent$/i.test(name),
    )
    const isOurs = hasAgent && findHeader(request, 'user-agent')?.addedBy !== undefined
    const plain = isOurs ? removeHeaders(request, (name) => name === 'user-agent') : request
    const whole = engine.withDefaultHeaders(headers.reduce(appendHeader, plain), settings)
    return headers.some(({ name }) => /^cookie$/i.test(name)) ? withOneCookieLine(whole) : whole
  }
}
