// What curl, HTTPie and wget have in common: they take a request in pieces, and build it anew.

import { OnwireError } from '../../../core/errors.ts'
import { isToken, toByteString } from '../../../core/fields.ts'
import { limits } from '../../../core/limits.ts'
import { type Body, bodyLength, findHeader, type HeaderLine } from '../../../wire/message/request.ts'
import { splitUrl } from '../../../wire/message/url.ts'
import { type ExportRequest, type Message, textIn } from './request.ts'
import type { ExportTls } from './settings.ts'
import { isReadable, pathBytes, type Shell } from './shell.ts'

export interface ToolContext {
  exported: ExportRequest
  shell: Shell
  tls: ExportTls
  /** Says how what the tool sends will differ. */
  warn(text: string): void
}

export interface CommandParts {
  method: string
  target: string
  url: string
  /** Less those that the tool will write in just the same way. */
  headers: HeaderLine[]
  body?: { text: string } | { file: string } | { producer: string }
  has(name: string): boolean
}

export function cannot(tool: string, what: string, hint: string): OnwireError {
  return new OnwireError('bad-input', `${tool} cannot ${what}`, { hint })
}

export function command(parts: readonly (string | false | undefined)[]): string {
  return parts.filter(Boolean).join(' \\\n  ')
}

/** An option with a path for its value, if there is one. `name` ends in a space or an equals sign. */
export function pathOption(
  name: string,
  path: string | undefined,
  { shell }: ToolContext,
): string | undefined {
  return path && name + shell.word(pathBytes(path))
}

export function singleCaFile(tool: string, { tls, warn }: ToolContext): string | undefined {
  if (tls.caCerts.length > 1) warn(`${tool} takes one file of roots, so only the first is trusted`)
  return tls.caCerts[0]
}

export function isPkcs12(cert: string | undefined): boolean {
  return /\.(p12|pfx)$/i.test(cert ?? '')
}

function bodyOf(content: Body, shell: Shell): CommandParts['body'] {
  const [only] = content
  if (!only || bodyLength(content) === 0) return undefined
  if (content.length === 1 && !Buffer.isBuffer(only)) return { file: pathBytes(only.path) }
  const text = textIn(content)
  const fits = text.length === bodyLength(content) && text.length <= limits.argumentBytes && isReadable(text)
  return fits ? { text } : { producer: shell.producer(content) }
}

export function commandParts(
  tool: string,
  message: Message,
  { exported, shell, warn }: ToolContext,
): CommandParts {
  const { request, content, framing } = message
  const { method, target, version, text } = request.line
  if (!isToken(method) || target === '' || target.includes('\0'))
    throw cannot(tool, 'send this request line', 'use --as printf')
  if (text !== `${method} ${target} ${version}\r\n` || !/^HTTP\/(1\.[01]|[23](\.0)?)$/.test(version))
    warn(`${tool} writes the request line in the usual form`)
  const usable = request.headers.filter(({ name, value }) => {
    const isUsable = isToken(name) && !/[\0\r\n]/.test(value)
    if (!isUsable) warn(`${tool} cannot send a malformed header, so it is left out`)
    return isUsable
  })
  const isUsual = ({ name, value, text }: HeaderLine): boolean =>
    text === `${name}: ${value}\r\n` || text === `${name}:\r\n`
  if (!usable.every(isUsual) || request.blankLine !== '\r\n')
    warn(`${tool} does not keep unusual spacing, folding or line ends`)
  const body = bodyOf(content, shell)
  if (framing === 'chunks')
    warn(`${tool} frames the body itself${message.hasTrailers ? ', and sends no trailers' : ''}`)
  if (framing === 'stated' && (body || findHeader(request, 'content-length')))
    warn(`the head does not give the true length of the body, and ${tool} may frame it otherwise`)

  const { authority } = splitUrl(exported.origin)
  const isImplied = (header: HeaderLine, index: number): boolean =>
    header.addedBy === 'the URL' ||
    (header.name === 'Host' && index === 0 && header.value === authority) ||
    (header.name === 'Content-Length' && index === usable.length - 1 && framing === 'length' && !!body)
  const path = target.startsWith('/') ? target : splitUrl(target).rest
  return {
    method,
    target,
    body,
    url: exported.origin + (exported.pathless ? path.slice(1) : path || '/'),
    headers: usable.filter((header, index) => !isImplied(header, index)),
    has: (name) => usable.some((header) => header.name.toLowerCase() === name.toLowerCase()),
  }
}

export function hasDotSegments(target: string): boolean {
  return /^[^?]*\/(\.|%2e){1,2}($|[/?])/i.test(target)
}

/** For the two tools that speak only HTTP/1.1, over TCP, and tidy what they are given. */
export function checkHttp1Client(
  tool: string,
  message: Message,
  parts: CommandParts,
  context: ToolContext,
): void {
  const { exported, shell, tls, warn } = context
  if (exported.unixSocket !== undefined)
    throw cannot(tool, 'use a Unix socket', 'use --as curl or --as printf')
  if (exported.protocol !== 'HTTP/1.1' || message.request.line.version === 'HTTP/1.0')
    warn(`${tool} speaks only HTTP/1.1`)
  if (parts.method !== parts.method.toUpperCase()) warn(`${tool} turns the method to upper case`)
  const target = shell.placeholders.fill(parts.target, () => 'x')
  if (!target.startsWith('/')) warn(`${tool} sends only the path and query as the target`)
  else if (/[^\w!$&'()*+,./:;=?@~%-]|%(?![0-9A-F]{2})|\?$/.test(target))
    warn(`${tool} may encode the target differently`)
  if (tls.sni) warn(`${tool} cannot choose the TLS server name`)
  if (isPkcs12(tls.cert)) warn(`${tool} cannot read PKCS 12: convert the certificate to PEM`)
}

export function passphraseOf({ tls }: ToolContext): string | undefined {
  return tls.passphrase && toByteString(tls.passphrase)
}
