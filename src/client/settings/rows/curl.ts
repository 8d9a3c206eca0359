// What curl does and onwire, by default, does not.
import type { Policy } from '../policy.ts'
import type { Rows } from '../row.ts'
import { list, switched, text, toggle } from '../value-types.ts'

export interface CurlSettings {
  /** Each is NAME=VALUE pairs, or else the path of a jar that is only read. */
  cookies?: readonly string[]
  trustRedirects?: boolean
  /** A request for HTTP/1.1 is sent over HTTP/2 if the TLS handshake offers that. */
  preferHttp2?: boolean
  policy?: Policy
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
    option: true,
    help: 'as -L, and send the credentials to other origins too',
  },
  preferHttp2: { type: toggle, connection: true },
  policy: { type: switched() },
}
