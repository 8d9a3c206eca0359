// From the options of a curl command to the bytes that curl would write, and the settings to send them with.

import { parseAwsScope } from '../../../client/settings/auth.ts'
import { type Assignment, assign, parseSetting } from '../../../client/settings/layers.ts'
import type { CurlRules } from '../../../client/settings/rows/curl.ts'
import { spellingOfDirective } from '../../../client/settings/table.ts'
import { syntaxError } from '../../../collection/syntax/lines.ts'
import type { Note } from '../../../core/events.ts'
import { fromByteString } from '../../../core/fields.ts'
import { MiB } from '../../../core/limits.ts'
import { hasPlaceholder } from '../../../core/placeholder.ts'
import { chunkBody } from '../../../wire/message/chunked.ts'
import { headerLine, requestLine } from '../../../wire/message/edit.ts'
import { bodyLength, type HeaderLine, isChunked, type Request } from '../../../wire/message/request.ts'
import { asciiAuthority, splitUrl } from '../../../wire/message/url.ts'
import { bodyOf } from './body.ts'
import { versionOption } from './directives.ts'
import { type CurlLogin, schemeOf } from './login.ts'
import { lastOption, type ParsedOption } from './options.ts'
import { type CurlHeader, type CurlRequest, requestsOfOptions } from './request.ts'
import { withBraces } from './shell-text.ts'
import type { Command } from './source.ts'

export interface Transfer extends Pick<CurlRequest, 'matches' | 'urlIndex'> {
  /** Without a login or a fragment. */
  url: string
  /** Opens the files of the body, which an earlier transfer may have written. */
  request(): Request
  settings: Assignment[]
}

/** The options that only this module carries out. */
export const transferOptions: readonly string[] = [
  ...['post301', 'post302', 'post303', 'proto', 'proto-redir'],
  ...['retry-connrefused', 'retry-all-errors', 'ssl-no-revoke', 'ssl-revoke-best-effort'],
]

function lineOf({ name, text, written, source }: CurlHeader): HeaderLine {
  const line = headerLine(name, text, source)
  return written === undefined ? line : { ...line, text: `${written}\r\n` }
}

function requestOf(curl: CurlRequest, options: readonly ParsedOption[]): Request {
  const { scheme, authority, rest } = splitUrl(curl.url)
  const own = (name: string, value: string): HeaderLine[] =>
    curl.mentioned.has(name.toLowerCase()) ? [] : [headerLine(name, value)]
  const host = asciiAuthority(fromByteString(authority)).replace(
    scheme === 'https' ? /:(443)?$/ : /:(80)?$/,
    '',
  )
  const isType = ({ source }: CurlHeader): boolean => source === '--data' || source === '--form'
  const path = rest.startsWith('/') ? rest : `/${rest}`
  const body = bodyOf(curl.body ?? [])
  const request: Request = {
    line: requestLine(curl.method, lastOption(options, 'request-target')?.text ?? path, curl.version),
    headers: [
      ...own('Host', host),
      ...curl.defaults.map(lineOf),
      ...(curl.upload === '-' && !curl.version ? own('Transfer-Encoding', 'chunked') : []),
      ...curl.headers.filter((header) => !isType(header)).map(lineOf),
    ],
    blankLine: '\r\n',
    body,
  }
  const size = bodyLength(body)
  // curl sends no Expect over HTTP/2, which a TLS handshake may yet choose.
  const isHttp11 =
    lastOption(options, 'http1.1') || (scheme === 'http' && !lastOption(options, 'http2-prior-knowledge'))
  const expects = isHttp11 && !curl.version && size > (curl.upload === undefined ? MiB : 0)
  const headers = [
    ...request.headers,
    ...(curl.body && !isChunked(request) ? own('Content-Length', String(size)) : []),
    ...curl.headers.filter(isType).map(lineOf),
    ...(expects ? own('Expect', '100-continue') : []),
  ]
  return { ...request, headers, body: isChunked(request) ? chunkBody(body) : body }
}

/** A list such as `=https` or `-all,+https`, applied to the schemes so far. */
function schemesAfter(option: ParsedOption | undefined, start: readonly string[]): readonly string[] {
  return (option?.text.toLowerCase().split(',') ?? []).reduce((schemes, item) => {
    const named = ['http', 'https'].filter((scheme) => [scheme, 'all'].includes(item.replace(/^[-+=]/, '')))
    if (item.startsWith('-')) return schemes.filter((scheme) => !named.includes(scheme))
    return item.startsWith('=') ? named : schemes.concat(named)
  }, start)
}

function rulesOf(options: readonly ParsedOption[], allowed: readonly string[]): CurlRules {
  const given = (name: string): ParsedOption | undefined => lastOption(options, name)
  return {
    keepsMethod: Boolean(given('request')),
    keepsPost: [301, 302, 303].filter((status) => given(`post${status}`)),
    autoReferer: Boolean(given('referer')?.text.endsWith(';auto')),
    schemes: schemesAfter(given('proto-redir'), allowed).filter((scheme) => allowed.includes(scheme)),
    alsoRetries: given('retry-all-errors') ? 'all' : given('retry-connrefused') && 'refusals',
  }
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

function settingsOf({ directives, login }: CurlRequest, options: readonly ParsedOption[]): Assignment[] {
  const given = (...names: string[]): ParsedOption | undefined => lastOption(options, ...names)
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
    assign('follow', Boolean(given('location') ?? given('location-trusted')), '--location'),
    assign('trustRedirects', Boolean(given('location-trusted')), '--location-trusted'),
    assign('proxyForward', !given('proxytunnel'), 'curl'),
    ...(proxyUser ? [assign('proxyUser', withBraces(proxyUser.text), '--proxy-user')] : []),
    ...(proxyScheme ? [assign('proxyScheme', proxyScheme.slice('proxy-'.length), `--${proxyScheme}`)] : []),
    ...(hasNetrc && !login && scheme !== 'basic'
      ? [assign('passwordScheme', scheme, `--${scheme === 'any' ? 'anyauth' : scheme}`)]
      : []),
    ...(login ? loginSettings(login) : []),
    ...stated,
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
  const found: Note[] = []
  const requests = requestsOfOptions(
    [options.filter((option) => !isSettled(option))],
    { words: [...options], stdin },
    found,
  )
  notes.push(...found.filter(({ message }) => !message.startsWith('curl would ask')))
  const version = versionOption(options)
  const negotiates = !version || version.name === 'http2'
  return requests.map((curl) => {
    const { scheme } = splitUrl(curl.url)
    if (!allowed.includes(scheme))
      throw syntaxError(
        `${scheme}:// is not supported, as --proto asks`,
        curl.place,
        'change the URL or --proto',
      )
    const settings = [
      ...settingsOf(curl, options).filter(({ key }) => !(negotiates && key === 'protocol')),
      assign('preferHttp2', negotiates, 'curl'),
      assign('curlRules', rulesOf(options, allowed), 'curl'),
    ]
    const { matches, urlIndex } = curl
    return { url: withBraces(curl.url), request: () => requestOf(curl, options), settings, matches, urlIndex }
  })
}
