// What curl, HTTPie and wget have in common: they take a request in pieces, and build it anew.

import { OnwireError } from '../../core/errors.ts'
import { isToken, toByteString } from '../../core/fields.ts'
import { limits } from '../../core/limits.ts'
import { type Body, bodyLength, findHeader, type HeaderLine } from '../../message/request.ts'
import { splitUrl } from '../../message/url.ts'
import { type ExportRequest, type Message, textIn } from './request.ts'
import { isReadable, pathBytes, type Shell } from './shell.ts'

export interface Desk {
  parcel: ExportRequest
  shell: Shell
  /** Says how what the tool sends will differ. */
  differs(text: string): void
}

export interface Outline {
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
export function pathOption(name: string, path: string | undefined, { shell }: Desk): string | undefined {
  return path && name + shell.word(pathBytes(path))
}

export function soleRoot(tool: string, { parcel, differs }: Desk): string | undefined {
  if (parcel.tls.caCerts.length > 1) differs(`${tool} takes one file of roots, so only the first is trusted`)
  return parcel.tls.caCerts[0]
}

export function isBundle(cert: string | undefined): boolean {
  return /\.(p12|pfx)$/i.test(cert ?? '')
}

function bodyOf(content: Body, shell: Shell): Outline['body'] {
  const [only] = content
  if (!only || bodyLength(content) === 0) return undefined
  if (content.length === 1 && !Buffer.isBuffer(only)) return { file: pathBytes(only.path) }
  const text = textIn(content)
  const fits = text.length === bodyLength(content) && text.length <= limits.argumentBytes && isReadable(text)
  return fits ? { text } : { producer: shell.producer(content) }
}

export function outlineOf(tool: string, message: Message, { parcel, shell, differs }: Desk): Outline {
  const { request, content, framing } = message
  const { method, target, version, text } = request.line
  if (!isToken(method) || target === '' || target.includes('\0'))
    throw cannot(tool, 'send this request line', 'use --as printf')
  if (text !== `${method} ${target} ${version}\r\n` || !/^HTTP\/(1\.[01]|[23](\.0)?)$/.test(version))
    differs(`${tool} writes the request line in the usual form`)
  const usable = request.headers.filter(({ name, value }) => {
    const isUsable = isToken(name) && !/[\0\r\n]/.test(value)
    if (!isUsable) differs(`${tool} cannot send a malformed header, so it is left out`)
    return isUsable
  })
  const isUsual = ({ name, value, text }: HeaderLine): boolean =>
    text === `${name}: ${value}\r\n` || text === `${name}:\r\n`
  if (!usable.every(isUsual) || request.blankLine !== '\r\n')
    differs(`${tool} does not keep unusual spacing, folding or line ends`)
  const body = bodyOf(content, shell)
  if (framing === 'chunks')
    differs(`${tool} frames the body itself${message.hasTrailers ? ', and sends no trailers' : ''}`)
  if (framing === 'stated' && (body || findHeader(request, 'content-length')))
    differs(`the head does not give the true length of the body, and ${tool} may frame it otherwise`)

  const { authority } = splitUrl(parcel.origin)
  const isImplied = (header: HeaderLine, index: number): boolean =>
    header.addedBy === 'the URL' ||
    (header.name === 'Host' && index === 0 && header.value === authority) ||
    (header.name === 'Content-Length' && index === usable.length - 1 && framing === 'length' && !!body)
  const path = target.startsWith('/') ? target : splitUrl(target).rest
  return {
    method,
    target,
    body,
    url: parcel.origin + (parcel.pathless ? path.slice(1) : path || '/'),
    headers: usable.filter((header, index) => !isImplied(header, index)),
    has: (name) => usable.some((header) => header.name.toLowerCase() === name.toLowerCase()),
  }
}

export function hasDotSegments(target: string): boolean {
  return /^[^?]*\/(\.|%2e){1,2}($|[/?])/i.test(target)
}

/** For the two tools that speak only HTTP/1.1, over TCP, and tidy what they are given. */
export function checkPlain(tool: string, message: Message, outline: Outline, desk: Desk): void {
  const { parcel, shell, differs } = desk
  if (parcel.unixSocket !== undefined) throw cannot(tool, 'use a Unix socket', 'use --as curl or --as printf')
  if (parcel.protocol !== 'HTTP/1.1' || message.request.line.version === 'HTTP/1.0')
    differs(`${tool} speaks only HTTP/1.1`)
  if (outline.method !== outline.method.toUpperCase()) differs(`${tool} turns the method to upper case`)
  const target = shell.placeholders.fill(outline.target, () => 'x')
  if (!target.startsWith('/')) differs(`${tool} sends only the path and query as the target`)
  else if (/[^\w!$&'()*+,./:;=?@~%-]|%(?![0-9A-F]{2})|\?$/.test(target))
    differs(`${tool} may encode the target differently`)
  if (parcel.tls.sni) differs(`${tool} cannot choose the TLS server name`)
  if (isBundle(parcel.tls.cert)) differs(`${tool} cannot read PKCS 12: convert the certificate to PEM`)
}

export function passphraseOf({ parcel }: Desk): string | undefined {
  return parcel.tls.passphrase && toByteString(parcel.tls.passphrase)
}
