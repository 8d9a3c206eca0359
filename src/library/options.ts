// What callers pass in. These types are public, so they are written out and borrow nothing internal.
import type { Protocol, SendEvent } from './results.ts'

export type Auth =
  /** `any` takes the strongest scheme that the server offers. */
  | { scheme: 'basic' | 'digest' | 'any'; user: string; password: string }
  | { scheme: 'bearer'; token: string }
  | {
      scheme: 'sigv4'
      region: string
      service: string
      /** Without these, they are looked up in the `env` option and the shared AWS files. */
      credentials?: { accessKeyId: string; secretAccessKey: string; sessionToken?: string }
      profile?: string
    }
  | {
      scheme: 'oauth2'
      tokenUrl: string
      clientId: string
      clientSecret?: string
      scope?: string
      clientAuth?: 'basic' | 'body'
      /** By default, client credentials. */
      grant?: { type: 'password'; user: string; password: string }
      /** Further parameters, such as audience. */
      params?: Record<string, string>
    }

export interface ConnectionOptions {
  /** By default, the one that the request line names. */
  protocol?: Protocol
  unixSocket?: string
  tls?: {
    /** False accepts any certificate. */
    verify?: boolean
    /** Paths of certificates to trust in place of Node's roots. */
    ca?: string | readonly string[]
    /** The path of a client certificate: PEM, DER or PKCS#12. */
    cert?: string
    /** The path of its private key, if that is not in `cert`. */
    key?: string
    passphrase?: string
    /** The name to send and to check, in place of the host's. */
    sni?: string
  }
  /** An http, https, socks5 or socks5h URL, which may hold a login. */
  proxy?: string
  /** Addresses to use in place of DNS. */
  resolve?: readonly { host: string; port: number; addresses: readonly string[] }[]
  auth?: Auth
  /** The longest silence, by default 10 seconds. 0 allows any. */
  timeoutMs?: number
  /** The longest that a request may take, with its redirects and retries. */
  maxTimeMs?: number
  /** Whether to follow redirects. By default `send` does not, and a client does. */
  follow?: boolean
  /** By default 10. */
  maxRedirects?: number
  /** `delayMs` is 1000 by default. `unsafe` also repeats a request that may have been acted on. */
  retry?: { count: number; delayMs?: number; unsafe?: boolean }
  /** Stop reading a body after this much, and mark it as truncated. */
  maxBytes?: number
  /** Environment variables. Pass `process.env` to use the real ones. */
  env?: Readonly<Record<string, string | undefined>>
}

export interface ParseOptions {
  /** Take the bytes as they are. */
  raw?: boolean
  /** Values for `$NAME` and `${NAME}`. Without this, a dollar sign is only text. */
  variables?: Readonly<Record<string, string | undefined>>
  /** Set Content-Length to the length of the body. */
  fixLength?: boolean
}

export interface SendOptions extends ConnectionOptions, ParseOptions {
  /** Where to connect: `host`, `host:port` or a URL. By default, where the request says. */
  target?: string
  signal?: AbortSignal
  /** Takes the body, which is then not kept. Nothing more is read until a returned promise settles. */
  onBody?: (chunk: Buffer) => unknown
  /** A returned promise is waited for, as with `onBody`. */
  onEvent?: (event: SendEvent) => unknown
}

export interface ClientOptions extends ConnectionOptions {
  /** Values for `{{name}}`, which beat those of files and environments. */
  variables?: Readonly<Record<string, string>>
  /** Asked in turn for a variable that nothing else defines. */
  resolvers?: readonly ((name: string) => string | undefined | Promise<string | undefined>)[]
  /** A Netscape cookie file; true for one jar in memory; false for no cookies. By default each file has its own. */
  cookieJar?: string | boolean
  /** The name of an environment, as in http-client.env.json. */
  environment?: string
  envFiles?: readonly string[]
  /** The URL that bare paths are joined to. */
  base?: string
  /** Lets `{{$exec command}}` run. */
  allowExec?: boolean
}

export interface RunOptions {
  /** Each is a `@name` or a title. */
  names?: readonly string[]
  /** Any one of them will do. */
  tags?: readonly string[]
  /** Start no request after one has failed. */
  bail?: boolean
  signal?: AbortSignal
}
