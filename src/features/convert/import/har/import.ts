// HAR 1.2, as browsers and onwire write it.

import { basename, extname } from 'node:path'
import { OnwireError } from '../../../../core/errors.ts'
import { isToken } from '../../../../core/fields.ts'
import { limitRequests } from '../../../../core/input-limits.ts'
import { joinTemplates } from '../../../../core/placeholder.ts'
import { excerpt } from '../../../../core/printable.ts'
import { MASK } from '../../../../core/secret.ts'
import type { Draft, DraftBody, Importer, Template } from '../draft.ts'
import { type Header, isInstruction, isMethod, isNamed } from '../foreign-request.ts'
import { type JsonInput, Losses, readJsonInput } from '../json-input.ts'
import { bodyOf } from './body.ts'

type Recorded = readonly [name: string, value: string]

// onwire's own HAR files have a mask where each credential was. Sending the mask would be no use.
class MaskedValues {
  readonly #names = new Map<string, string>()
  readonly #taken = new Set<string>()
  readonly #losses: Losses

  constructor(losses: Losses) {
    this.#losses = losses
  }

  /** Each origin has its own names, so that one's credential does not go to another. */
  #nameFor(label: string, origin: string): string {
    const stem = label
      .toLowerCase()
      .replace(/\W+/g, '_')
      .replace(/^(?=\d)/, '_')
    const key = `${origin} ${stem}`
    let name = this.#names.get(key)
    if (name) return name
    name = this.#taken.has(stem) ? `${stem}-${this.#taken.size + 1}` : stem
    this.#names.set(key, name)
    this.#taken.add(name)
    return name
  }

  /** A variable is named after the key before its mask, or else after `label`. */
  replace(text: string, label: string, origin: string, at: JsonInput, encoded: boolean = false): Template {
    const pieces = text.split(MASK)
    return joinTemplates(
      pieces.map((piece, index): Template => {
        if (index === pieces.length - 1) return piece
        const key = /([\w.-]+)(?:="?|"\s*:\s*")$/.exec(piece.slice(-80))?.[1]
        const name = this.#nameFor(key ?? label, origin)
        this.#losses.add(`a masked value became {{${name}}}`, at, `give it with --var ${name}=VALUE`)
        return [piece, { variable: encoded ? `%${name}` : name }]
      }),
    )
  }
}

interface ImportState {
  losses: Losses
  /** Only for a file that onwire wrote. */
  masks: MaskedValues | undefined
  /** The host and name of each cookie that the jar will have by now. */
  jar: Set<string>
}

/** The run writes these itself, for the connection and body that it has. */
const framing = /^(:.*|content-length|transfer-encoding|proxy-connection|cookie)$/i
const handshake = /^(connection|upgrade|sec-websocket-(key|version|extensions))$/i

/** Repeated headers may be recorded as one, with a line for each value. */
function headersOf(message: JsonInput): Recorded[] {
  return message
    .get('headers')
    .list()
    .flatMap((header) => {
      const name = header.get('name').required().text()
      return header
        .get('value')
        .text()
        .split(/\r\n?|\n/)
        .map((value): Recorded => [name, value.trim()])
    })
}

const valueIn = (headers: Recorded[], name: string): string | undefined => headers.find(isNamed(name))?.[1]
const cookieName = (pair: string): string => pair.split('=')[0]?.trim() ?? ''

/** HTTP/2 splits Cookie into many headers, and some tools record only the list. */
function cookiesOf(request: JsonInput, headers: Recorded[]): string[] {
  const written = headers.filter(isNamed('cookie')).flatMap(([, value]) => value.split(/; */))
  if (written.length > 0) return written.filter(Boolean)
  return request
    .get('cookies')
    .list()
    .map((cookie) => `${cookie.get('name').text()}=${cookie.get('value').text()}`.replace(/[\r\n]/g, ''))
}

function plainHeaders(recorded: Recorded[], url: URL, request: JsonInput, losses: Losses): Recorded[] {
  const authority = valueIn(recorded, 'host') ?? valueIn(recorded, ':authority') ?? url.host
  const multipart = /^multipart\/form-data/i.test(valueIn(recorded, 'content-type') ?? '')
  const kept = recorded.filter(([name, value]) => {
    if (framing.test(name) || /^host$/i.test(name)) return false
    // Firefox lists the headers of a form's parts among the request's.
    if (multipart && /^content-disposition$/i.test(name)) return false
    if (/^proxy-authorization$/i.test(name))
      losses.add('Proxy-Authorization is left out, because it was not meant for the server', request)
    else if (isInstruction(name, value))
      losses.add(`the header ${excerpt(name)} is left out: a run would obey it, not send it`, request)
    else if (!isToken(name)) losses.add(`a header is left out: ${excerpt(name)} is not a valid name`, request)
    else return true
    return false
  })
  return authority.toLowerCase() === url.host ? kept : [['Host', authority], ...kept]
}

function firstMessage(entry: JsonInput, losses: Losses): DraftBody | undefined {
  const messages = entry.get('_webSocketMessages').list()
  const sent = messages.filter((message) => message.get('type').text() === 'send')
  const first = sent[0]?.get('opcode').text() === '1' ? sent[0].get('data').text() : ''
  const text = /^\s*===/m.test(first) ? '' : first
  if (!entry.get('_webSocketMessages').present)
    losses.add('the messages of a WebSocket were not recorded', entry)
  else if (sent.length > (text ? 1 : 0))
    losses.add(
      'WebSocket messages are left out, except for a first one that is text',
      entry,
      'add them, separated by ===',
    )
  return text ? { text } : undefined
}

function reasonToSkip(address: string, method: string, responseHeaders: Recorded[]): string | undefined {
  const scheme = /^[a-z][a-z\d+.-]{0,30}:/i.exec(address)?.[0].toLowerCase()
  if (scheme && !/^(http|ws)s?:$/.test(scheme)) return `its URL is ${scheme}, not HTTP`
  if (!/^\w+:\/\/[^/\\]/.test(address) || !URL.canParse(address) || /[\r\n]/.test(address))
    return 'its URL is not valid'
  if (!isMethod(method)) return 'its method is not valid'
  if (method === 'CONNECT' && !scheme?.startsWith('ws')) return 'it opens a tunnel'
  // Such as Chrome's move to https for HSTS. Sending it would put its headers on the wire in the clear.
  if (valueIn(responseHeaders, 'non-authoritative-reason'))
    return 'the browser redirected it without sending it'
  return undefined
}

function draftOf(entry: JsonInput, { losses, masks, jar }: ImportState): Draft | undefined {
  const [request, response] = [entry.get('request'), entry.get('response')]
  const address = request.get('url').text().split('#')[0] ?? ''
  const method = request.get('method').required().text()
  const responseHeaders = headersOf(response)
  const reason = reasonToSkip(address, method, responseHeaders)
  if (reason) return void losses.add(`an entry is left out: ${reason}`, entry)
  const url = new URL(address)
  const unmasked = (text: string, label: string, encoded?: boolean): Template =>
    masks?.replace(text, label, url.origin, request, encoded) ?? text

  const recorded = headersOf(request)
  const socket = url.protocol.startsWith('ws') || /^websocket$/i.test(valueIn(recorded, 'upgrade') ?? '')
  const type = valueIn(recorded, 'content-type') ?? request.get('postData').get('mimeType').text()
  const stated = valueIn(recorded, 'content-length') ?? ''
  const length = /^\d+$/.test(stated) ? Number(stated) : undefined
  let body = socket ? firstMessage(entry, losses) : bodyOf(request, { type, length }, losses)
  if (body && 'text' in body && typeof body.text === 'string')
    body = { text: unmasked(body.text, 'secret', /x-www-form-urlencoded/i.test(type)) }

  let plain = plainHeaders(recorded, url, request, losses)
  if (socket) plain = plain.filter(([name]) => !handshake.test(name))
  else if (body && 'parts' in body) plain = plain.filter((header) => !isNamed('content-type')(header))
  else if (body && type && !plain.some(isNamed('content-type')))
    plain.push(['Content-Type', type.replace(/[\r\n]+/g, ' ')])

  const cookies = cookiesOf(request, recorded)
  const isMasked = (pair: string): boolean => masks !== undefined && pair.endsWith(MASK)
  const written = cookies.filter(
    (pair) => !(isMasked(pair) && jar.has(`${url.hostname} ${cookieName(pair)}`)),
  )
  if (written.length > 0) plain.push(['Cookie', written.join('; ')])
  // The jar would add to what was recorded. With nothing recorded, as in a sanitised export, it is all there is.
  const usesJar = cookies.length === 0 || cookies.some(isMasked)
  for (const [, value] of usesJar ? responseHeaders.filter(isNamed('set-cookie')) : [])
    jar.add(`${url.hostname} ${cookieName(value)}`)

  const status = Number(response.get('status').text())
  const directives: [string][] = []
  // The next hop is an entry of its own.
  if ([301, 302, 303, 307, 308].includes(status)) directives.push(['no-redirect'])
  if (!usesJar) directives.push(['no-cookie-jar'])
  return {
    title: `${method} ${url.pathname.slice(0, 80)}`,
    comments: [entry.get('comment').text(), status > 0 ? `Recorded status: ${status}` : ''].filter(Boolean),
    directives,
    method: socket ? 'WEBSOCKET' : method,
    url: unmasked(socket ? address.replace(/^http/i, 'ws') : address, 'secret', true),
    version: /^http\/1\.0$/i.test(request.get('httpVersion').text()) ? 'HTTP/1.0' : undefined,
    headers: plain.map(([name, value]): Header => [name, unmasked(value, name)]),
    body,
  }
}

/** An entry that cannot be read costs only itself. */
function attempt<Value>(entry: JsonInput, losses: Losses, read: () => Value): Value | undefined {
  try {
    return read()
  } catch (error) {
    if (!(error instanceof OnwireError) || error.code !== 'bad-input') throw error
    losses.add(`an entry is left out: ${error.message}`, { place: error.place ?? entry.place }, error.hint)
    return undefined
  }
}

/** The format leaves sorting to the reader. */
function inOrder(entries: JsonInput[]): JsonInput[] {
  const timeOf = (entry: JsonInput): number =>
    entry.type === 'object' ? Date.parse(entry.get('startedDateTime').written()) : Number.NaN
  const timed = entries.map((entry) => ({ entry, time: timeOf(entry) }))
  if (timed.some(({ time }) => Number.isNaN(time))) return entries
  return timed.sort((a, b) => a.time - b.time).map(({ entry }) => entry)
}

export const importHar: Importer = async (text, { file, wanted }) => {
  const log = (await readJsonInput(text, file, 'the HAR file')).get('log').required()
  const losses = new Losses()
  const masks = log.get('creator').get('name').text() === 'onwire' ? new MaskedValues(losses) : undefined
  const state: ImportState = { losses, masks, jar: new Set() }
  const entries = log.get('entries').required().list()
  limitRequests(entries.length, { file })
  const read = (entry: JsonInput): Draft | undefined => {
    const url = entry.get('request').required().get('url').required().text()
    return wanted && !wanted(url) ? undefined : draftOf(entry, state)
  }
  // With one entry there is no rest to save, and its error says more than "nothing to import".
  const drafts = inOrder(entries).flatMap(
    (entry) => (entries.length === 1 ? read(entry) : attempt(entry, losses, () => read(entry))) ?? [],
  )
  const name = file === 'stdin' ? 'requests' : basename(file, extname(file))
  return { files: drafts.length > 0 ? [{ name, drafts }] : [], losses: losses.notes() }
}
