import { toByteString } from '../../core/fields.ts'
import { bodyLength } from '../../message/request.ts'
import { authorityOf, hostPort } from '../../transport/endpoint.ts'
import type { ExportRequest, Message } from './request.ts'
import { pathBytes } from './shell.ts'
import {
  command,
  hasDotSegments,
  isPkcs12,
  passphraseOf,
  pathOption,
  requestParts,
  singleCaFile,
  type ToolContext,
} from './tool.ts'

function versionOption({ protocol, origin }: ExportRequest, version: string): string | false {
  const isPlain = origin.startsWith('http:')
  if (protocol === 'HTTP/3') return '--http3'
  if (protocol === 'HTTP/2') return isPlain ? '--http2-prior-knowledge' : '--http2'
  return version === 'HTTP/1.0' ? '--http1.0' : !isPlain && '--http1.1'
}

function connectionOptions(context: ToolContext): (string | false | undefined)[] {
  const { exported, shell } = context
  const { tls, login } = exported
  const passphrase = passphraseOf(context)
  return [
    pathOption('--unix-socket ', exported.unixSocket, context),
    tls.insecure && '--insecure',
    pathOption('--cacert ', singleCaFile('curl', context), context),
    // After a bare colon curl would read a passphrase.
    tls.cert && `--cert ${shell.word(pathBytes(tls.cert).replace(/[:\\]/g, '\\$&'))}`,
    isPkcs12(tls.cert) && '--cert-type P12',
    pathOption('--key ', tls.key, context),
    passphrase && `--pass ${shell.word(passphrase)}`,
    login?.scheme === 'digest' && '--digest',
    login?.scheme === 'any' && '--anyauth',
    login?.scheme === 'sigv4' &&
      `--aws-sigv4 ${shell.word(toByteString(`aws:amz:${login.region}:${login.service}`))}`,
    login && `--user ${shell.word(`${login.user}:${login.password}`)}`,
    exported.follow && '--location',
  ]
}

export function curl(message: Message, given: ToolContext): string {
  const { shell, warn } = given
  const { endpoint, tls, unixSocket } = given.exported
  // curl takes the server name from the URL, so another name needs another URL and a detour.
  const named = tls.sni && endpoint?.secure ? { ...endpoint, host: tls.sni } : undefined
  const origin = named ? toByteString(`https://${authorityOf(named)}`) : given.exported.origin
  const context = { ...given, exported: { ...given.exported, origin } }
  const { method, target, url, headers, body, has } = requestParts('curl', message, context)
  const names = message.request.headers.map(({ name }) => name)
  if (names.some((name, index) => /^host$/i.test(name) && (index > 0 || name !== 'Host')))
    warn('curl sends one Host header, first and spelled so')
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
    ...connectionOptions(context),
    ...lines.map((text) => `-H ${shell.word(text)}`),
    sends && !body && "--data-raw ''",
    body && 'text' in body && `--data-raw ${shell.word(body.text)}`,
    body && 'file' in body && `--data-binary ${shell.word(`@${body.file}`)}`,
    body && 'producer' in body && '--data-binary @-',
  ])
  return body && 'producer' in body ? `${body.producer} |\n${line}` : line
}
