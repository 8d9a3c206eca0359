import type { Engine } from '../client/engine/engine.ts'
import type { CookieStore, Route } from '../client/engine/job.ts'
import { Redactor } from '../client/engine/masking/redactor.ts'
import { ownPolicy } from '../client/engine/policy.ts'
import { webFetch } from '../client/engine/web-fetch.ts'
import type { Settings } from '../client/settings/table.ts'
import { OnwireError } from '../core/errors.ts'
import { now } from '../core/events.ts'
import { maskedError } from './diagnostics.ts'
import { createEngine } from './engine.ts'

/** Those of Node's fetch, which also follows a redirect from HTTPS to HTTP. */
const standard: Settings = {
  maxRedirects: 20,
  timeoutMs: 300_000,
  connectTimeoutMs: 10_000,
  policy: { ...ownPolicy, refusalOf: () => undefined },
}

function withStandard(route: Route): Route {
  return {
    ...route,
    settings: { ...standard, ...route.settings },
    elsewhere: async (endpoint) => withStandard(await route.elsewhere(endpoint)),
  }
}

/** A route is kept this long, so that a certificate or a login that is replaced is soon seen. */
const routeMs = 1000

/** `jar` serves when the options name no cookie file. */
export function fetchOn(engine: Engine, jar: CookieStore | undefined): typeof fetch {
  const routes = new Map<string, Route>()
  let routedAt = 0
  const load = async (target: string): Promise<Route> => {
    const loaded = { cookies: jar, ...withStandard(await engine.route({ target })) }
    if (routes.size === 0) routedAt = now()
    routes.set(target, loaded)
    return loaded
  }
  const send = webFetch(engine, {
    route(origin) {
      if (now() - routedAt > routeMs) routes.clear()
      return routes.get(origin) ?? load(origin)
    },
  })
  return (input, init) =>
    send(input, init).catch((error: unknown) => {
      if (!(error instanceof TypeError && error.cause instanceof OnwireError)) throw error
      const cause = maskedError(error.cause, engine.redactor)
      throw new TypeError(`fetch failed: ${cause.message}`, { cause })
    })
}

/** The standard `fetch`, on a connection of its own. A client's `fetch` takes options and reuses connections. */
export function fetch(input: string | URL | Request, init?: RequestInit): Promise<Response> {
  const engine = createEngine({}, new Redactor(true), [])
  // A closed engine keeps no connection once its response has ended.
  engine.close()
  return fetchOn(engine, undefined)(input, init)
}
