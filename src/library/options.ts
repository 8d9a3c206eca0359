// What callers pass in. These types are public, and so are the option types that they take from the settings table.
import type {
  BearerAuth,
  NegotiateAuth,
  OAuth2Auth,
  PasswordAuth,
  Sigv4Auth,
} from '../client/settings/auth.ts'
import type { NetworkOptions } from '../client/settings/rows/connection.ts'
import type { PlatformOptions } from '../client/settings/rows/platform.ts'
import type { ProxyOptions } from '../client/settings/rows/proxy.ts'
import type { RedirectOptions } from '../client/settings/rows/retry.ts'
import type { TlsOptions } from '../client/settings/rows/tls.ts'
import type { WireOptions } from '../client/settings/rows/wire.ts'
import type { Protocol, SendEvent } from './results.ts'

/** The library signs nobody in, so it has the grants that need no person. */
interface UnattendedOAuth2 extends Omit<OAuth2Auth, 'grant' | 'params'> {
  /** By default, client credentials. */
  grant?: { type: 'password'; user: string; password: string }
  /** Further parameters, such as audience. */
  params?: Record<string, string>
}

export type Auth = PasswordAuth | NegotiateAuth | BearerAuth | Sigv4Auth | UnattendedOAuth2

/** The path of a file, or its contents as PEM text or bytes. */
type Certificate = string | Uint8Array

export interface ConnectionOptions
  extends NetworkOptions,
    WireOptions,
    PlatformOptions,
    ProxyOptions,
    RedirectOptions {
  /** By default, the one that the request line names. */
  protocol?: Protocol
  tls?: TlsOptions & {
    /** Certificates to trust in place of the default roots. */
    ca?: Certificate | readonly Certificate[]
    /** A client certificate: PEM, DER or PKCS#12. */
    cert?: Certificate
    /** Its private key, if that is not in `cert`. */
    key?: Certificate
    passphrase?: string
  }
  /** Each is added to a request that has no header of its name. */
  headers?: Readonly<Record<string, string | undefined>>
  auth?: Auth
  /** Sends the credentials and the client certificate to other origins too, after a redirect. */
  trustRedirects?: boolean
  /** Shows the client certificate to the OAuth 2 provider too. */
  oauth2SendCert?: boolean
  /** `delayMs` is 1000 by default. `unsafe` also repeats a request that may have been acted on. */
  retry?: { count: number; delayMs?: number; unsafe?: boolean }
  /** Stop reading a body after this much, and mark it as truncated. */
  maxBytes?: number
  /** Environment variables. Pass `process.env` to use the real ones. */
  env?: Readonly<Record<string, string | undefined>>
}

/** An object or an array stands for its JSON. */
export type Variable = string | number | boolean | bigint | object
export type Variables = Readonly<Record<string, Variable | undefined>>

export interface ParseOptions {
  /** Take the bytes as they are. */
  raw?: boolean
  /** Values for `$NAME` and `${NAME}`. Without this, a dollar sign is only text. */
  variables?: Variables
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
  variables?: Variables
  /** Asked in turn for a variable that nothing else defines. `{{$secret(a, b)}}` asks for `$secret` with `['a', 'b']`. */
  resolvers?: readonly ((
    name: string,
    args?: string[],
  ) => Variable | undefined | Promise<Variable | undefined>)[]
  /** A Netscape cookie file; true for one jar in memory; false for no cookies. By default each file has its own. */
  cookieJar?: string | boolean
  /** The name of an environment, as in http-client.env.json. */
  environment?: string
  envFiles?: readonly string[]
  /** The URL that bare paths are joined to. */
  base?: string
  /** Lets a collection run programs: `{{$exec}}`, a local MCP server, a container or a pod. */
  allowExec?: boolean
  /** Folders outside its project whose files a collection may use. */
  fileRoots?: readonly string[]
}

export interface WebSocketOptions extends ConnectionOptions {
  /** Aborting it drops the connection. */
  signal?: AbortSignal
}

export interface RunOptions {
  /** For this run only. They beat the client's. */
  variables?: Variables
  /** Each is a `@name` or a title. */
  names?: readonly string[]
  /** Any one of them will do. */
  tags?: readonly string[]
  /** Start no request after one has failed. */
  bail?: boolean
  /** An OpenAPI document that every response is checked against. A run that matches none of it rejects. */
  openapi?: string
  /** The time limit for the whole run, after which it rejects with the code `timeout`. */
  timeoutMs?: number
  signal?: AbortSignal
}
