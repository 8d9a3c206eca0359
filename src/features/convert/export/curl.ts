import { existsSync } from 'node:fs'
import type { SettingKey, Spelling } from '../../../client/settings/table.ts'
import { toByteString } from '../../../core/fields.ts'
import { bodyLength } from '../../../wire/message/request.ts'
import { authorityOf, hostPort } from '../../../wire/transport/endpoint.ts'
import type { ExportRequest, Message } from './request.ts'
import { textsOf } from './settings.ts'
import { pathBytes } from './shell.ts'
import {
  command,
  commandParts,
  hasDotSegments,
  isPkcs12,
  pathOption,
  singleCaFile,
  type ToolContext,
} from './tool.ts'

function versionOption({ protocol, origin }: ExportRequest, version: string): string | false {
  const isPlain = origin.startsWith('http:')
  if (protocol === 'HTTP/3') return '--http3'
  if (protocol === 'HTTP/2') return isPlain ? '--http2-prior-knowledge' : '--http2'
  return version === 'HTTP/1.0' ? '--http1.0' : !isPlain && '--http1.1'
}

type Writer = (text: string, context: ToolContext) => (string | false | undefined)[]

/** Where curl needs more than the row's name for it and the value. Each is given the first value. */
const writers: Partial<Record<SettingKey, Writer>> = {
  ca: (_, context) => [pathOption('--cacert ', singleCaFile('curl', context), context)],
  // After a bare colon curl would read a passphrase.
  cert: (file, { shell }) => [
    `--cert ${shell.word(pathBytes(file).replace(/[:\\]/g, '\\$&'))}`,
    isPkcs12(file) && '--cert-type P12',
  ],
  // --cookie-jar only writes, and --cookie would take a name with = in it for a cookie.
  cookieJar(file, context) {
    if (file.includes('=')) context.warn('curl cannot read cookies from a file with = in its name')
    return [
      !file.includes('=') && pathOption('--cookie ', file, context),
      pathOption('--cookie-jar ', file, context),
    ]
  },
  unixSocket: (path, context) => [
    path.startsWith('@') && !existsSync(path)
      ? pathOption('--abstract-unix-socket ', path.slice(1), context)
      : pathOption('--unix-socket ', path, context),
  ],
  // curl keeps only the last --pinnedpubkey.
  pins: (_, { exported, shell }) => [
    `--pinnedpubkey ${shell.word(textsOf(exported.settings, 'pins').join(';'))}`,
  ],
  // Where no port is named, curl takes 1080 for an HTTP proxy.
  proxy(url, { shell }) {
    const isPortless = /^(http:\/\/)?([^/]*@)?([\w.-]+|\[.*\])\/?$/i.test(url)
    return [`--proxy ${shell.word(toByteString(isPortless ? url.replace(/\/?$/, ':80') : url))}`]
  },
  // curl 7 takes only whole seconds here.
  retryDelayMs: (seconds, { shell }) => [
    `--retry-delay ${shell.word(String(Math.ceil(Number(seconds)) || seconds))}`,
  ],
  tlsMin: (version, { shell }) => [shell.word(`--tlsv${version}`)],
}

export function hasCurlOption({ key, curl }: Spelling): boolean {
  return curl.length > 0 || key in writers
}

function settingOptions(context: ToolContext): (string | false | undefined)[] {
  const { exported, shell } = context
  return exported.settings.flatMap(({ spelling: { key, row, sets, curl }, text }, index, all) => {
    const writer = writers[key]
    if (writer) return all[index - 1]?.spelling.key === key ? [] : writer(text, context)
    if (curl.length === 0) return []
    if (sets !== undefined) return `--${curl[0]}`
    return `--${curl[0]} ${shell.word(row.type.locate ? pathBytes(text) : toByteString(text))}`
  })
}

function loginOptions({ exported: { login }, shell }: ToolContext): (string | false | undefined)[] {
  return [
    login?.scheme === 'digest' && '--digest',
    (login?.scheme === 'ntlm' || login?.scheme === 'negotiate') && `--${login.scheme}`,
    login?.scheme === 'any' && '--anyauth',
    login?.scheme === 'sigv4' &&
      `--aws-sigv4 ${shell.word(toByteString(`aws:amz:${login.region}:${login.service}`))}`,
    login && `--user ${shell.word(`${login.user}:${login.password}`)}`,
  ]
}

export function curl(message: Message, given: ToolContext): string {
  const { shell, tls, warn } = given
  const { endpoint, unixSocket } = given.exported
  // curl takes the server name from the URL, so another name needs another URL and a detour.
  const named = tls.sni && endpoint?.secure ? { ...endpoint, host: tls.sni } : undefined
  const origin = named ? toByteString(`https://${authorityOf(named)}`) : given.exported.origin
  const context = { ...given, exported: { ...given.exported, origin } }
  const { method, target, url, headers, body, has } = commandParts('curl', message, context)
  const names = message.request.headers.map(({ name }) => name)
  if (names.some((name, index) => /^host$/i.test(name) && (index > 0 || name !== 'Host')))
    warn('curl sends one Host header, first and spelled so')
  if (named && textsOf(given.exported.settings, 'connectTo').length > 0)
    warn('curl needs --connect-to for the server name, so yours has no effect')
  if (method === 'HEAD' && body) warn('curl will wait for a body in the response to this HEAD')

  const mayWait = body && (!('text' in body) || bodyLength(message.content) > 1024)
  const unwanted = [
    ...['Host', 'User-Agent', 'Accept'],
    ...(body ? ['Content-Type'] : []),
    ...(body && message.framing === 'stated' ? ['Content-Length'] : []),
    ...(mayWait ? ['Expect'] : []),
  ].filter((name) => !has(name))
  const lines = [
    ...headers.map(({ name, value }) => (value === '' ? `${name};` : `${name}: ${value}`)),
    ...unwanted.map((name) => `${name}:`),
  ]
  const isUrlSafe = /^\/[!"$-~]*$/.test(target)
  const address = isUrlSafe ? url : `${origin}/`
  const sends = body !== undefined || message.framing === 'chunks'
  const verb =
    method === 'HEAD' && !sends ? '--head' : method !== (sends ? 'POST' : 'GET') && `-X ${shell.word(method)}`
  const start = [
    'curl',
    verb,
    versionOption(context.exported, message.request.line.version),
    /[[\]{}]/.test(address) && '--globoff',
    hasDotSegments(target) && '--path-as-is',
    shell.placeholders.opens(address) && '--url',
    shell.word(address),
  ]
  const line = command([
    start.filter(Boolean).join(' '),
    !isUrlSafe && `--request-target ${shell.word(target)}`,
    named &&
      endpoint &&
      !unixSocket &&
      `--connect-to ${shell.word(`::${hostPort(endpoint.host, endpoint.port)}`)}`,
    ...settingOptions(context),
    ...loginOptions(context),
    context.exported.follow && '--location',
    ...lines.map((text) => `-H ${shell.word(text)}`),
    sends && !body && "--data-raw ''",
    body && 'text' in body && `--data-raw ${shell.word(body.text)}`,
    body && 'file' in body && `--data-binary ${shell.word(`@${body.file}`)}`,
    body && 'producer' in body && '--data-binary @-',
  ])
  return body && 'producer' in body ? `${body.producer} |\n${line}` : line
}
