// From the options of a curl command to its requests, and the settings to send them with.

import { parseAwsScope } from '../../../client/settings/auth.ts'
import { type Assignment, assign, parseSetting } from '../../../client/settings/layers.ts'
import { spellingOfDirective } from '../../../client/settings/table.ts'
import { syntaxError } from '../../../collection/syntax/lines.ts'
import { OnwireError } from '../../../core/errors.ts'
import type { Note } from '../../../core/events.ts'
import { MiB } from '../../../core/limits.ts'
import { hasPlaceholder } from '../../../core/placeholder.ts'
import { appendHeader, headerLine, requestLine, setHeader } from '../../../wire/message/edit.ts'
import { bodyLength, findHeader, type Request } from '../../../wire/message/request.ts'
import { splitUrl } from '../../../wire/message/url.ts'
import { curlPolicy, schemesAfter } from '../policy.ts'
import { contentOf } from './data.ts'
import { versionOption } from './directives.ts'
import { type CurlLogin, schemeOf } from './login.ts'
import { requestOf } from './message.ts'
import { lastOption, type ParsedOption } from './options.ts'
import { type CurlRequest, requestsOfOptions } from './request.ts'
import { withBraces } from './shell-text.ts'
import type { Command } from './source.ts'

export interface Transfer extends Pick<CurlRequest, 'matches' | 'urlIndex'> {
  /** Without a login or a fragment. */
  url: string
  written: string
  /** Opens the files of the body, which an earlier transfer may have written. */
  request(): Request
  /** The same array for all the transfers that have the same. */
  settings: readonly Assignment[]
}

/** The options that only this module carries out. */
export const transferOptions: readonly string[] = [
  ...['post301', 'post302', 'post303', 'proto', 'proto-redir'],
  ...['retry-connrefused', 'retry-all-errors', 'ssl-no-revoke', 'ssl-revoke-best-effort'],
  ...['abstract-unix-socket', 'alpn', 'crlf', 'disallow-username-in-url', 'expect100-timeout'],
  ...['http0.9', 'ignore-content-length', 'proxy-cacert', 'proxy-insecure', 'tls13-ciphers'],
]

/** --crlf changes the length as it goes, so curl sends the body in chunks. */
function withCrlf(curl: CurlRequest): CurlRequest {
  const { body, place } = curl
  if (!body) return curl
  const text = body
    .map((segment) => contentOf(segment))
    .join('')
    .replace(/(?<!\r)\n/g, '\r\n')
  const chunked = curl.mentioned.has('transfer-encoding')
    ? []
    : [{ name: 'Transfer-Encoding', text: 'chunked', place }]
  return { ...curl, body: [{ text, place }], headers: [...chunked, ...curl.headers] }
}

/** RFC 9110 §10.1.4: TE is for one connection, and must be named as such. */
function askingForGzip(request: Request): Request {
  if (findHeader(request, 'te')) return request
  const connection = [findHeader(request, 'connection')?.value, 'TE'].filter(Boolean).join(', ')
  return setHeader(
    appendHeader(request, headerLine('TE', 'gzip', '--tr-encoding')),
    'Connection',
    connection,
    '--tr-encoding',
  )
}

/** With what only a transfer has: curl's own headers, Expect, and a target that is no path. */
function transferRequest(curl: CurlRequest, options: readonly ParsedOption[]): Request {
  const given = (name: string): ParsedOption | undefined => lastOption(options, name)
  const plain = requestOf(given('crlf') ? withCrlf(curl) : curl, true)
  const built = given('tr-encoding') ? askingForGzip(plain) : plain
  const target = given('request-target')?.text ?? built.line.target
  const request = { ...built, line: requestLine(curl.method, target, curl.version) }
  // curl sends no Expect over HTTP/2, which a TLS handshake may yet choose.
  const isHttp11 = given('http1.1') || (curl.url.startsWith('http:') && !given('http2-prior-knowledge'))
  const isLarge = curl.upload === '-' || bodyLength(request.body) > MiB
  return isHttp11 && !curl.version && isLarge && !curl.mentioned.has('expect')
    ? appendHeader(request, headerLine('Expect', '100-continue'))
    : request
}

function loginSettings({ scheme, values }: CurlLogin): Assignment[] {
  const { user = '', password = '', scope = '', key = '', secret = '' } = values
  if (scheme === 'sigv4') {
    const credentials = { accessKeyId: withBraces(key), secretAccessKey: withBraces(secret) }
    return [assign('auth', { scheme, ...parseAwsScope(scope, '--aws-sigv4'), credentials }, '--aws-sigv4')]
  }
  if (scheme === 'negotiate') return [assign('passwordScheme', scheme, '--negotiate')]
  // With no password, the engine asks for one.
  const login = withBraces(hasPlaceholder(password) ? user : `${user}:${password}`)
  const method = scheme === 'basic' ? [] : [assign('passwordScheme', scheme, `--${scheme}`)]
  return [assign('user', login, '--user'), ...method]
}

/** With no password in the URL, netrc may have that user's. */
function urlLoginSettings(
  { written, login }: CurlRequest,
  options: readonly ParsedOption[],
): Assignment[] | undefined {
  const { userinfo } = splitUrl(written)
  if (
    !login ||
    userinfo === undefined ||
    userinfo.includes(':') ||
    lastOption(options, 'user', 'aws-sigv4', 'negotiate')
  )
    return undefined
  return [
    assign('userinfo', withBraces(userinfo), 'the URL'),
    ...loginSettings(login).filter(({ key }) => key !== 'user'),
  ]
}

/** What stands for a setting, but has no directive. */
function connectionSettings(options: readonly ParsedOption[]): Assignment[] {
  const [socket, suites] = [lastOption(options, 'abstract-unix-socket'), lastOption(options, 'tls13-ciphers')]
  const ciphers = suites && withBraces(`${suites.text}:${lastOption(options, 'ciphers')?.text ?? 'DEFAULT'}`)
  const spelling = spellingOfDirective('unix-socket')
  const path =
    socket && spelling && parseSetting(spelling, `@${withBraces(socket.text)}`, '--abstract-unix-socket')
  return [
    ...(spelling && path ? [assign(spelling.key, path, '--abstract-unix-socket')] : []),
    ...(ciphers ? [assign('ciphers', ciphers, '--tls13-ciphers')] : []),
    ...(options.findLast(({ name }) => name === 'alpn')?.negated ? [assign('alpn', [], '--no-alpn')] : []),
  ]
}

function settingsOf(curl: CurlRequest, options: readonly ParsedOption[]): Assignment[] {
  const given = (...names: string[]): ParsedOption | undefined => lastOption(options, ...names)
  const { directives, login } = curl
  const stated = directives.flatMap(({ name, value = '' }) => {
    const spelling = spellingOfDirective(name)
    if (!spelling || spelling.key === 'follow') return []
    const option = `--${spelling.curl[0] ?? name}`
    return assign(spelling.key, parseSetting(spelling, withBraces(value), option), option)
  })
  const scheme = schemeOf(options)
  const hasNetrc = given('netrc', 'netrc-file')
  const proxyUser = given('proxy-user')
  const proxyScheme = given('proxy-ntlm', 'proxy-negotiate')?.name
  return [
    assign('timeoutMs', 0, 'curl'),
    assign('retryUnsafe', true, 'curl'),
    assign('maxRedirects', given('max-redirs')?.text === '-1' ? Number.MAX_SAFE_INTEGER : 50, 'curl'),
    assign('follow', Boolean(given('location', 'follow') ?? given('location-trusted')), '--location'),
    assign('trustRedirects', Boolean(given('location-trusted')), '--location-trusted'),
    assign('proxyForward', !given('proxytunnel'), 'curl'),
    ...(proxyUser ? [assign('proxyUser', withBraces(proxyUser.text), '--proxy-user')] : []),
    ...(proxyScheme ? [assign('proxyScheme', proxyScheme.slice('proxy-'.length), `--${proxyScheme}`)] : []),
    ...(hasNetrc && !login && scheme !== 'basic'
      ? [assign('passwordScheme', scheme, `--${scheme === 'any' ? 'anyauth' : scheme}`)]
      : []),
    ...(urlLoginSettings(curl, options) ?? (login ? loginSettings(login) : [])),
    ...stated,
    ...connectionSettings(options),
  ]
}

/** Options that the settings above carry out, or that ask for curl's default here. */
function isSettled({ name, text }: ParsedOption): boolean {
  if (name === 'cookie') return !text.includes('=')
  if (name === 'max-redirs') return text === '-1'
  return ['proxy-user', 'proxy-ntlm', 'proxy-negotiate', 'cookie-jar', 'request-target'].includes(name)
}

/** The transfers of the options between two --next. What cannot be done is added to `notes`. */
export function transfersOf(
  options: readonly ParsedOption[],
  stdin: Command['stdin'],
  notes: Note[],
): Transfer[] {
  const allowed = schemesAfter(lastOption(options, 'proto'), ['http', 'https'])
  const requests = requestsOfOptions(
    [options.filter((option) => !isSettled(option))],
    { words: [...options], stdin },
    notes,
  )
  const version = versionOption(options)
  const negotiates = !version || version.name === 'http2'
  const shared = new Map<string, Assignment[]>()
  return requests.map((curl) => {
    const { scheme } = splitUrl(curl.url)
    const { userinfo } = splitUrl(curl.written)
    if (!allowed.includes(scheme))
      throw syntaxError(
        `${scheme}:// is not supported, as --proto asks`,
        curl.place,
        'change the URL or --proto',
      ).because('unsupported-scheme')
    if (lastOption(options, 'disallow-username-in-url') && userinfo !== undefined)
      throw new OnwireError(
        'credentials-unavailable',
        'the URL names a user, which --disallow-username-in-url forbids',
        {
          place: curl.place,
        },
      )
    const own = JSON.stringify([curl.directives, curl.login, userinfo])
    const settings = shared.get(own) ?? [
      ...settingsOf(curl, options).filter(({ key }) => !(negotiates && key === 'protocol')),
      assign('preferHttp2', negotiates, 'curl'),
      assign('policy', curlPolicy(options, allowed), 'curl'),
    ]
    shared.set(own, settings)
    const { matches, urlIndex } = curl
    return {
      url: withBraces(curl.url),
      written: withBraces(curl.written),
      request: () => transferRequest(curl, options),
      settings,
      matches,
      urlIndex,
    }
  })
}
