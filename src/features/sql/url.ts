// The URL of a database server, read as libpq and MySQL's clients read it.
import { OnwireError } from '../../core/errors.ts'
import type { Environment } from '../../core/host.ts'
import { tryParseObject } from '../../core/json.ts'
import { excerpt } from '../../core/printable.ts'
import { MASK } from '../../core/secret.ts'
import { closest } from '../../core/suggestion.ts'

/** In libpq's words, weakest first. */
export const tlsModes = ['disable', 'allow', 'prefer', 'require', 'verify-ca', 'verify-full'] as const
export type TlsMode = (typeof tlsModes)[number]

/** What both dialects can say has libpq's name. */
export type UrlOptions = Partial<Record<string, string>> & { sslmode?: TlsMode }

interface Option {
  /** What onwire can do of what it may ask. Any value, if unset. */
  values?: readonly string[]
  isNumber?: boolean
  /** The variable that gives its default. */
  env?: string
  /** The options that it stands for, if not itself. Undefined for a bad value. */
  means?(value: string): UrlOptions | undefined
}

const versions = ['TLSv1', 'TLSv1.1', 'TLSv1.2', 'TLSv1.3']
const yes = ['true', '1']
const switches = [...yes, 'false', '0']

const postgresOptions: Record<string, Option> = {
  host: { env: 'PGHOST' },
  hostaddr: { env: 'PGHOSTADDR' },
  port: { env: 'PGPORT' },
  dbname: { env: 'PGDATABASE' },
  user: { env: 'PGUSER' },
  password: { env: 'PGPASSWORD' },
  options: { env: 'PGOPTIONS' },
  application_name: { env: 'PGAPPNAME' },
  fallback_application_name: {},
  connect_timeout: { env: 'PGCONNECT_TIMEOUT', isNumber: true },
  client_encoding: { values: ['UTF8', 'UTF-8', 'auto'] },
  target_session_attrs: {
    env: 'PGTARGETSESSIONATTRS',
    values: ['any', 'read-write', 'read-only', 'primary', 'standby', 'prefer-standby'],
  },
  channel_binding: { env: 'PGCHANNELBINDING', values: ['disable', 'prefer', 'require'] },
  ssl: { values: yes, means: () => ({ sslmode: 'require' }) },
  sslmode: { env: 'PGSSLMODE', values: tlsModes },
  sslrootcert: { env: 'PGSSLROOTCERT' },
  sslcert: { env: 'PGSSLCERT' },
  sslkey: { env: 'PGSSLKEY' },
  sslpassword: {},
  ssl_min_protocol_version: { env: 'PGSSLMINPROTOCOLVERSION', values: versions },
  ssl_max_protocol_version: { env: 'PGSSLMAXPROTOCOLVERSION', values: versions },
  sslsni: { values: ['1'] },
  sslcompression: { values: ['0'] },
  sslnegotiation: { values: ['postgres'] },
  gssencmode: { env: 'PGGSSENCMODE', values: ['disable', 'prefer'] },
  // Each of these would change which server is used or trusted.
  service: { env: 'PGSERVICE', values: [] },
  sslcrl: { env: 'PGSSLCRL', values: [] },
  sslcrldir: { env: 'PGSSLCRLDIR', values: [] },
  requirepeer: { env: 'PGREQUIREPEER', values: [] },
  require_auth: { env: 'PGREQUIREAUTH', values: [] },
}

const mysqlModes: Record<string, TlsMode> = {
  DISABLED: 'disable',
  PREFERRED: 'prefer',
  REQUIRED: 'require',
  VERIFY_CA: 'verify-ca',
  VERIFY_IDENTITY: 'verify-full',
}

/** MySQL lets a path stand in brackets, in place of percent-encoding it. */
const alias = (name: string): Option => ({
  means: (value) => ({ [name]: value.replace(/^\((.*)\)$/s, '$1') }),
})

/** The form of Node's drivers: true, false, or an object of checks. */
function sslObject(value: string): UrlOptions | undefined {
  if (switches.includes(value)) return { sslmode: yes.includes(value) ? 'verify-full' : 'disable' }
  const checks = tryParseObject(value)
  const { rejectUnauthorized, verifyIdentity, ...rest } = checks ?? {}
  if (!checks || Object.keys(rest).length > 0) return undefined
  return { sslmode: verifyIdentity ? 'verify-full' : rejectUnauthorized === false ? 'require' : 'verify-ca' }
}

const mysqlOptions: Record<string, Option> = {
  user: {},
  password: {},
  socket: alias('socket'),
  socketpath: alias('socket'),
  'connect-timeout': { ...alias('connect_timeout'), isNumber: true },
  charset: { values: ['utf8mb4'] },
  'get-server-public-key': {
    values: switches,
    means: (value) => (yes.includes(value) ? { getsKey: value } : {}),
  },
  ssl: { means: sslObject },
  'ssl-mode': { values: Object.keys(mysqlModes), means: (value) => ({ sslmode: mysqlModes[value] }) },
  'ssl-ca': alias('sslrootcert'),
  'ssl-cert': alias('sslcert'),
  'ssl-key': alias('sslkey'),
  'ssl-cipher': alias('ciphers'),
  'tls-version': {
    values: versions,
    means: (value) => ({ ssl_min_protocol_version: value, ssl_max_protocol_version: value }),
  },
}

/** Up to the last @, because people leave / ? and # in a password unencoded. */
const login = /^(\w+:\/\/[^:/]*:)(.*)(?=@)/s
const parameter = /([?&]\w*password\d?=)([^&]*)/gi

/** In postgres://postgres:postgres@…, to mask the password wherever it stands would give it away. */
export function passwordsIn(url: string): string[] {
  const shown = withoutPassword(url).split(/[:/@?]+/)
  return [login.exec(url), ...url.matchAll(parameter)]
    .flatMap((found) => found?.[2] || [])
    .filter((password) => !shown.includes(password))
}

export function withoutPassword(url: string): string {
  return url.replace(login, `$1${MASK}`).replace(parameter, `$1${MASK}`)
}

const bad = (message: string, hint: string): OnwireError => new OnwireError('bad-input', message, { hint })

/** Nothing of it is quoted: what is out of place may be a part of the password. */
const invalid = (): OnwireError =>
  bad(
    "the database's URL is not valid",
    'write it as SCHEME://USER:PASSWORD@HOST:PORT/NAME, and percent-encode the password, as {{%password}} does',
  )

function decoded(text: string): string {
  try {
    if (!text.includes('%00')) return decodeURIComponent(text)
  } catch {
    // It has a stray %.
  }
  throw invalid()
}

function meaningOf(name: string, option: Option, given: string, source: string): UrlOptions {
  const { values, isNumber, means = (value: string): UrlOptions => ({ [name]: value }) } = option
  const value = values ? values.find((each) => each.toLowerCase() === given.toLowerCase()) : given
  const meaning = value === undefined || (isNumber && !/^\d{1,6}$/.test(value)) ? undefined : means(value)
  if (meaning) return meaning
  if (values?.length === 0) throw bad(`onwire does not support ${source}`, 'leave it out')
  const hint = values
    ? `use one of ${values.join(', ')}`
    : isNumber
      ? 'give a number of seconds'
      : 'use ssl-mode'
  throw bad(`onwire does not support that value of ${source}`, hint)
}

/** Throws for an option that is unknown, or that asks for what onwire cannot do. */
export function parseServerUrl(url: string, isMysql: boolean, env: Environment = {}): UrlOptions {
  const parts = /^\w+:\/\/(?:([^:/]*)(?::([^/]*))?@)?([^/?]*)(?:\/([^?@]*))?(?:\?(.*))?$/s.exec(url)
  const [, user, password, authority = '', dbname, query = ''] = parts ?? []
  const address = /^(?:\[(.*)\]|([^:]*))(?::(\d*))?$/s.exec(authority)
  const severalHosts = bad("the database's URL names several hosts", 'name one')
  if (!parts || !address) throw /^[\w.:[\]-]+,/.test(authority) ? severalHosts : invalid()
  const options: UrlOptions = {}
  for (const [name, text] of Object.entries({
    user,
    password,
    host: address[1] ?? address[2],
    port: address[3],
    dbname,
  }))
    if (text) options[name] = decoded(text)
  const known = isMysql ? mysqlOptions : postgresOptions
  for (const pair of query.split('&').filter(Boolean)) {
    const [written = '', ...value] = pair.split('=').map(decoded)
    const name = isMysql ? written.toLowerCase() : written
    const option = Object.hasOwn(known, name) ? known[name] : undefined
    if (!option) {
      const meant = closest(name, Object.keys(known))
      const names = Object.keys(known).filter((each) => known[each]?.values?.length !== 0)
      throw bad(
        `the database's URL has the unknown option ${excerpt(written)}`,
        meant ? `did you mean ${meant}?` : `use ${names.join(', ')}`,
      )
    }
    const meaning = meaningOf(name, option, value.join('='), `the option ${name}`)
    if (meaning.sslmode && options.sslmode && meaning.sslmode !== options.sslmode)
      throw bad("the database's URL has options for TLS that disagree", 'keep one of them')
    Object.assign(options, meaning)
  }
  for (const [name, option] of Object.entries(known)) {
    const value = option.env && !options[name] && env[option.env]
    if (value) Object.assign(options, meaningOf(name, option, value, `the variable ${option.env}`))
  }
  if (options.host?.includes(',')) throw severalHosts
  if (
    options.port &&
    !(/^\d+$/.test(options.port) && Number(options.port) > 0 && Number(options.port) < 65_536)
  )
    throw invalid()
  return options
}
