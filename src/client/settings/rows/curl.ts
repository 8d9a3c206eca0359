// What curl does and onwire, by default, does not.
import type { Rows } from '../row.ts'
import { list, switched, text, toggle } from '../value-types.ts'

/** The engine follows curl's rules for header order, proxies, redirects and retries. These adjust them. */
export interface CurlRules {
  /** -X was given, and holds for every redirect. */
  keepsMethod: boolean
  /** The redirect statuses after which a POST stays one. */
  keepsPost: readonly number[]
  /** Whether a redirect gets the URL before it as its Referer. */
  autoReferer: boolean
  /** The schemes that a redirect may lead to. */
  schemes: readonly string[]
  /** The failures that are retried beside timeouts. */
  alsoRetries: 'refusals' | 'all' | undefined
}

export interface CurlSettings {
  /** Each is NAME=VALUE pairs, or else the path of a jar that is only read. */
  cookies?: readonly string[]
  trustRedirects?: boolean
  /** A request for HTTP/1.1 is sent over HTTP/2 if the TLS handshake offers that. */
  preferHttp2?: boolean
  curlRules?: CurlRules
}

export const curlRows: Rows<CurlSettings> = {
  cookies: {
    type: list(text('DATA|FILE')),
    flag: 'cookie',
    short: 'b',
    config: false,
    crossOrigin: false,
    secret: (value) => value.includes('='),
    conflicts: ['raw'],
    help: "send these cookies, as 'a=1; b=2', or those of a jar that is only read",
  },
  trustRedirects: {
    type: toggle,
    flag: 'location-trusted',
    config: false,
    help: 'as -L, and send the credentials to other origins too',
  },
  preferHttp2: { type: toggle, connection: true },
  curlRules: { type: switched() },
}
