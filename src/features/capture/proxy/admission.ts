// A client's first words to the proxy: HTTP (CONNECT or absolute form) or SOCKS5 (RFC 1928 and RFC 1929).
import { createHash, timingSafeEqual } from 'node:crypto'
import { endpointOfUrl } from '../../../client/engine/destination.ts'
import { OnwireError, ownError } from '../../../core/errors.ts'
import { fieldValue } from '../../../core/fields.ts'
import { IncomingRequest } from '../../../wire/codec/http1/request.ts'
import { parseRaw } from '../../../wire/message/parse.ts'
import { isAbsoluteUrl, splitUrl } from '../../../wire/message/url.ts'
import { type Endpoint, hostPort } from '../../../wire/transport/endpoint.ts'
import { addressIn, type Inbox } from '../inbox.ts'
import type { Client } from '../listener.ts'

export type Admission =
  | { type: 'tunnel'; endpoint: Endpoint }
  /** The request is still in the inbox. */
  | { type: 'plain' }
  /** The client has been answered, and there is no more to do. */
  | { type: 'done'; refusal?: string }

export interface Gate {
  /** Any user name goes with it. */
  password: string | undefined
  /** PEM, served at /ca.pem. */
  certificate: string
}

/** On a CONNECT from the Node preload, which cannot wait for a reply. */
export const silentHeader = 'Onwire-No-Reply'

const digest = (bytes: Buffer | string): Buffer => createHash('sha256').update(bytes).digest()
const isSame = (given: Buffer, password: string): boolean => timingSafeEqual(digest(given), digest(password))
const wrongPassword: Admission = { type: 'done', refusal: 'a client gave the wrong proxy password' }
const left: Admission = { type: 'done' }

export function reply(status: string, body: string, type: string = 'text/plain; charset=utf-8'): string {
  const challenge = status.startsWith('407') ? 'Proxy-Authenticate: Basic realm="onwire"\r\n' : ''
  const headers = `Content-Type: ${type}\r\nX-Content-Type-Options: nosniff\r\nContent-Length: ${Buffer.byteLength(body)}\r\n`
  return `HTTP/1.1 ${status}\r\n${challenge}${headers}Connection: close\r\n\r\n${body}`
}

/** Takes one head out of the inbox. Undefined if the client leaves first; it throws if the bytes are no request. */
export function readHead(inbox: Inbox): Promise<IncomingRequest | undefined> {
  const request = new IncomingRequest()
  return inbox.until((chunk) => {
    const cursor = { chunk, offset: 0 }
    const headers = request.readHead(cursor)
    inbox.take(cursor.offset)
    return headers && request
  })
}

function tunnelTo(authority: string): Admission {
  if (!/^[^/?#@]+:\d+$/.test(authority))
    throw new OnwireError('bad-input', 'the target of the tunnel is not host:port')
  return {
    type: 'tunnel',
    endpoint: endpointOfUrl(splitUrl(`http://${authority}`), 'the target of the tunnel'),
  }
}

async function overHttp({ socket, inbox }: Client, { password, certificate }: Gate): Promise<Admission> {
  const request = await readHead(inbox)
  if (!request?.headers) return left
  const head = request.headBytes.view()
  const { method, target } = parseRaw(head).line
  if (method !== 'CONNECT' && !isAbsoluteUrl(target)) {
    const help = "This is onwire's proxy. Set it as your HTTP proxy, and trust the certificate at /ca.pem.\n"
    socket.write(
      target === '/ca.pem'
        ? reply('200 OK', certificate, 'application/x-x509-ca-cert')
        : reply('400 Bad Request', help),
    )
    return left
  }
  if (password !== undefined) {
    const basic = /^Basic +(\S+)$/i.exec(fieldValue(request.headers, 'proxy-authorization') ?? '')?.[1]
    const login = Buffer.from(basic ?? '', 'base64')
    if (!isSame(login.subarray(login.indexOf(':') + 1), password)) {
      socket.write(reply('407 Proxy Authentication Required', 'Give the password that onwire printed.\n'))
      return basic ? wrongPassword : left
    }
  }
  if (method !== 'CONNECT') {
    inbox.bytes = Buffer.concat([head, inbox.bytes])
    return { type: 'plain' }
  }
  const admission = tunnelTo(target)
  if (fieldValue(request.headers, silentHeader.toLowerCase()) === undefined)
    socket.write('HTTP/1.1 200 Connection established\r\n\r\n')
  return admission
}

const socks = { version: 5, noLogin: 0, login: 2, noMethod: 0xff, connect: 1, ipv4: 1, name: 3, ipv6: 4 }
const socksReplies = { succeeded: 0, failed: 1, unknownCommand: 7, unknownAddressType: 8 }

async function overSocks({ socket, inbox }: Client, { password }: Gate): Promise<Admission> {
  const counted = async (): Promise<Buffer | undefined> => {
    const length = await inbox.read(1)
    return length && inbox.read(length.readUInt8())
  }
  const answer = (code: number): boolean =>
    socket.write(Buffer.from([socks.version, code, 0, socks.ipv4, 0, 0, 0, 0, 0, 0]))
  inbox.take(1)
  const offered = await counted()
  if (!offered) return left
  const accepted = password === undefined ? [socks.noLogin, socks.login] : [socks.login]
  const method = accepted.find((each) => offered.includes(each)) ?? socks.noMethod
  socket.write(Buffer.from([socks.version, method]))
  if (method === socks.noMethod) return { type: 'done', refusal: 'a SOCKS client gave no proxy password' }
  if (method === socks.login) {
    const given = (await inbox.read(1)) && (await counted()) && (await counted())
    if (!given) return left
    const isRight = password === undefined || isSame(given, password)
    socket.write(Buffer.from([1, isRight ? 0 : 1]))
    if (!isRight) return wrongPassword
  }
  const [, command, , type] = (await inbox.read(4)) ?? []
  if (command === undefined) return left
  if (command !== socks.connect || (type !== socks.ipv4 && type !== socks.name && type !== socks.ipv6)) {
    answer(command === socks.connect ? socksReplies.unknownAddressType : socksReplies.unknownCommand)
    return { type: 'done', refusal: 'a SOCKS client asked for something other than a TCP connection' }
  }
  const address = type === socks.name ? await counted() : await inbox.read(type === socks.ipv4 ? 4 : 16)
  const port = address && (await inbox.read(2))
  if (!address || !port) return left
  try {
    const admission = tunnelTo(
      hostPort(type === socks.name ? address.toString() : addressIn(address), port.readUInt16BE()),
    )
    answer(socksReplies.succeeded)
    return admission
  } catch (error) {
    answer(socksReplies.failed)
    return { type: 'done', refusal: ownError(error).message }
  }
}

export async function admit(client: Client, gate: Gate): Promise<Admission> {
  const first = await client.inbox.until((bytes) => bytes[0])
  if (first === undefined) return left
  if (first === socks.version) return overSocks(client, gate)
  if (first === 4) return { type: 'done', refusal: 'a client spoke SOCKS4, and this proxy speaks SOCKS5' }
  if (first === 0x16)
    return {
      type: 'done',
      refusal: "a client began TLS with the proxy itself; write the proxy's URL with http://",
    }
  try {
    return await overHttp(client, gate)
  } catch (error) {
    const { message } = ownError(error)
    client.socket.write(reply('400 Bad Request', `${message}\n`))
    return { type: 'done', refusal: message }
  }
}
