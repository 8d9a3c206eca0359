import type { Engine } from '../client/engine/engine.ts'
import type { CookieStore, Route } from '../client/engine/job.ts'
import { Redactor } from '../client/engine/masking/redactor.ts'
import { ownPolicy } from '../client/engine/policy.ts'
import type { Settings } from '../client/settings/table.ts'
import { OnwireError } from '../core/errors.ts'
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

/** `jar` serves when the options name no cookie file. */
export async function fetchWith(
  engine: Engine,
  jar: CookieStore | undefined,
  input: string | URL | Request,
  init?: RequestInit,
): Promise<Response> {
  const { webFetch } = await import('../client/engine/web-fetch.ts')
  const route = async ({ origin }: URL): Promise<Route> => ({
    cookies: jar,
    ...withStandard(await engine.route({ target: origin })),
  })
  try {
    return await webFetch(engine, { route })(input, init)
  } catch (error) {
    if (!(error instanceof TypeError && error.cause instanceof OnwireError)) throw error
    const cause = maskedError(error.cause, engine.redactor)
    throw new TypeError(`fetch failed: ${cause.message}`, { cause })
  }
}

/** The standard `fetch`, on a connection of its own. A client's `fetch` takes options and reuses connections. */
export function fetch(input: string | URL | Request, init?: RequestInit): Promise<Response> {
  const engine = createEngine({}, new Redactor(true), [])
  // A closed engine keeps no connection once its response has ended.
  engine.close()
  return fetchWith(engine, undefined, input, init)
}
