// From a database's URL and onwire's settings to where to connect, as whom, and how securely.
import { statSync } from 'node:fs'
import { userInfo } from 'node:os'
import { join, resolve } from 'node:path'
import type { Engine } from '../../client/engine/engine.ts'
import type { Route } from '../../client/engine/job.ts'
import { type Assignment, assign, turnOff } from '../../client/settings/layers.ts'
import { platformRows } from '../../client/settings/rows/platform.ts'
import type { SettingKey } from '../../client/settings/table.ts'
import { readTextFrom } from '../../collection/files.ts'
import { confined } from '../../collection/steps/permissions.ts'
import type { Document } from '../../collection/syntax/document.ts'
import { advice, setting } from '../../core/advice.ts'
import { usageError } from '../../core/errors.ts'
import { type Host, homeOf } from '../../core/host.ts'
import { type Endpoint, hostPort } from '../../wire/transport/endpoint.ts'
import { parseServerUrl, type TlsMode, tlsModes, type UrlOptions } from './url.ts'

export interface DatabaseServer {
  endpoint: Endpoint
  route: Route
  tlsMode: TlsMode
  user: string
  password: string | undefined
  options: UrlOptions
}

/** The directives that a step may have for its connection. */
export const tlsKeys: readonly SettingKey[] = [
  'verify',
  'ca',
  'cert',
  'key',
  'passphrase',
  'pins',
  'tlsMin',
  'tlsMax',
  'ciphers',
  'legacyRenegotiation',
]

export const needsTls = (mode: TlsMode): boolean => tlsModes.indexOf(mode) >= tlsModes.indexOf('require')

/** Where builds of PostgreSQL put their socket. */
const socketFolders = ['/var/run/postgresql', '/tmp']

/** One of libpq's own files, if it is there. */
function userFile({ env, files }: Host, name: string, onWindows: string = name): string | undefined {
  const path =
    process.platform === 'win32'
      ? join(env.APPDATA ?? '', 'postgresql', onWindows)
      : join(homeOf(env), name === '.pgpass' ? '' : '.postgresql', name)
  return files.kindOf(path) === 'file' ? path : undefined
}

/** From the first line of the password file whose host, port, database and user match. */
function storedPassword(host: Host, wanted: readonly string[]): string | undefined {
  const path = host.env.PGPASSFILE || userFile(host, '.pgpass', 'pgpass.conf')
  if (!path || host.files.kindOf(path) !== 'file') return undefined
  if (process.platform !== 'win32' && statSync(path).mode & 0o077) {
    const message = `${path} is not used, because other users may read it`
    host.note({ level: 'warning', code: 'sql-password-file', message, hint: 'chmod 600 it' })
    return undefined
  }
  const plain = (field: string): string => field.replace(/\\(.)/g, '$1')
  for (const line of readTextFrom(host.files, path, { what: 'the password file' }).split(/\r?\n/)) {
    const fields = line.match(/(?<=^|:)(?:\\.|[^\\:])*/g) ?? []
    if (
      fields[4] !== undefined &&
      wanted.every((each, at) => fields[at] === '*' || plain(fields[at] ?? '') === each)
    )
      return plain(fields[4])
  }
  return undefined
}

function socketOf(
  { socket, host, hostaddr }: UrlOptions,
  port: number,
  isMysql: boolean,
  { files }: Host,
): string | undefined {
  const isPath = host?.startsWith('/')
  if (isMysql) return socket ?? (isPath ? host : undefined)
  const inFolder = (folder: string): string => join(folder, `.s.PGSQL.${port}`)
  if (hostaddr || host) return isPath && !hostaddr ? inFolder(host ?? '') : undefined
  return socketFolders.map(inFolder).find((path) => files.kindOf(path))
}

/** The URL's options that are settings of onwire too. A path starts at the collection, or else at the current folder. */
function assignmentsOf(options: UrlOptions, folder: string, { files }: Host): Assignment[] {
  const located = (path: string | undefined): string | undefined =>
    path && (files.kindOf(resolve(folder, path)) ? resolve(folder, path) : resolve(path))
  const version = (name: string | undefined): string | undefined =>
    name === 'TLSv1' ? '1.0' : name?.slice(4)
  const ca = options.sslrootcert === 'system' ? undefined : located(options.sslrootcert)
  const values = {
    ca: ca && [ca],
    cert: located(options.sslcert),
    key: located(options.sslkey),
    passphrase: options.sslpassword,
    ciphers: options.ciphers,
    tlsMin: version(options.ssl_min_protocol_version),
    tlsMax: version(options.ssl_max_protocol_version),
    connectTimeoutMs: Number(options.connect_timeout) * 1000,
    sni: options.hostaddr && !options.host?.startsWith('/') && options.host,
  }
  return Object.entries(values).flatMap(([key, value]) =>
    value ? [assign(key as SettingKey, value as never, "the database's URL")] : [],
  )
}

function tlsModeOf(
  options: UrlOptions,
  isMysql: boolean,
  { connect: { tls } }: Route,
  directives: readonly Assignment[],
): TlsMode {
  const has = (key: SettingKey): boolean => directives.some((each) => each.key === key)
  const implied =
    has('ca') || options.sslrootcert === 'system'
      ? 'verify-full'
      : isMysql && options.sslrootcert
        ? 'verify-ca'
        : 'prefer'
  const stated = options.sslmode ?? implied
  const isDemanded =
    tls?.demanded ||
    Boolean(tls?.pins?.length) ||
    has('cert') ||
    has('ca') ||
    options.channel_binding === 'require'
  if (tls ? isDemanded && stated === 'disable' : needsTls(stated))
    throw usageError(
      `the database's URL turns TLS ${tls ? 'off, and another setting needs it' : 'on, and another setting turns it off'}`,
      tls ? 'change one of them' : advice`leave out ${setting('no-tls')}`,
    )
  if (!tls) return 'disable'
  const mode = isDemanded && !needsTls(stated) ? 'require' : stated
  // As in libpq, naming whom to trust turns the check of the issuer on.
  return mode === 'require' && tls.ca && !tls.roots ? 'verify-ca' : mode
}

/** It reads the files that are named, and connects to nothing. */
export async function serverAt(
  url: string,
  isMysql: boolean,
  { folder, files }: Pick<Document, 'folder' | 'files'>,
  directives: readonly Assignment[],
  engine: Engine,
): Promise<DatabaseServer> {
  const { host, redactor } = engine
  // The environment is the user's own, and may name any file.
  confined([...assignmentsOf(parseServerUrl(url, isMysql), folder, host), ...directives], files)
  const options = parseServerUrl(url, isMysql, host.env)
  const port = Number(options.port || (isMysql ? 3306 : 5432))
  const unixSocket = socketOf(options, port, isMysql, host)
  const name = options.hostaddr || (options.host?.startsWith('/') ? '' : options.host) || 'localhost'
  const routeWith = (given: UrlOptions): Promise<Route> =>
    engine.route({
      target: `https://${hostPort(name, port)}`,
      overrides: [
        ...assignmentsOf(given, folder, host).filter(
          ({ key }) => !directives.some((each) => each.key === key),
        ),
        ...directives,
        ...Object.keys(platformRows).flatMap(turnOff),
      ],
      connectionOnly: true,
      protocol: 'HTTP/1.1',
    })
  let route = await routeWith(options)
  if (!isMysql) {
    // libpq's own files come last.
    const { tls } = route.connect
    const sslrootcert =
      options.sslrootcert || (tls?.ca && !tls.roots) ? undefined : userFile(host, 'root.crt')
    const sslcert = tls?.identity ? undefined : userFile(host, 'postgresql.crt')
    const identity = sslcert && { sslcert, sslkey: options.sslkey ?? userFile(host, 'postgresql.key') }
    if (sslrootcert || identity)
      route = await routeWith({ ...options, ...(sslrootcert && { sslrootcert }), ...identity })
  }
  const mode = tlsModeOf(options, isMysql, route, directives)
  const user = options.user || userInfo().username
  const password =
    options.password ??
    (isMysql ? undefined : storedPassword(host, [name, String(port), options.dbname || user, user]))
  if (password && !url.includes(password)) redactor.add(password)
  return {
    endpoint: { host: route.endpoint.host, port, secure: false, unixSocket },
    route,
    // PostgreSQL has no TLS on a Unix socket, and MySQL does not prefer it there.
    tlsMode: unixSocket && !(isMysql && needsTls(mode)) ? 'disable' : mode,
    user,
    password,
    options,
  }
}
