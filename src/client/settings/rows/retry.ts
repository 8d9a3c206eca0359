import type { Rows } from '../row.ts'
import { duration, integer, toggle } from '../value-types.ts'

/** The library takes these under the same names. */
export interface RedirectOptions {
  /** Whether to follow redirects. By default `send` does not, and a client does. */
  follow?: boolean
  /** By default 10. */
  maxRedirects?: number
}

export interface RetrySettings extends RedirectOptions {
  retries?: number
  retryDelayMs?: number
  retryUnsafe?: boolean
}

export const retryRows: Rows<RetrySettings> = {
  follow: {
    type: toggle,
    flag: 'follow',
    short: 'L',
    aliases: ['location'],
    option: true,
    help: 'follow redirects',
    switches: [{ sets: false, directive: 'no-redirect', help: 'follow no redirects' }],
  },
  maxRedirects: {
    type: integer(),
    flag: 'max-redirects',
    directive: 'max-redirects',
    curl: 'max-redirs',
    option: true,
    default: '10',
    help: 'the most redirects to follow',
  },
  retries: {
    type: integer(),
    flag: 'retry',
    // `@retry` repeats a request until its checks hold, which is another thing.
    directive: 'network-retry',
    curl: 'retry',
    option: 'retry.count',
    default: '0',
    help: 'retry after connection failures, timeouts, 429 and 502 to 504',
  },
  retryDelayMs: {
    type: duration,
    flag: 'retry-delay',
    directive: 'network-retry-delay',
    curl: 'retry-delay',
    option: 'retry.delayMs',
    default: '1s',
    help: 'the wait between tries, unless Retry-After says',
  },
  retryUnsafe: {
    type: toggle,
    flag: 'retry-unsafe',
    option: 'retry.unsafe',
    help: 'also repeat a request that is not idempotent, such as a POST',
  },
}
