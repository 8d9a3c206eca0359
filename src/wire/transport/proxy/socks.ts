// RFC 1928: a tunnel through a SOCKS5 proxy, with the login of RFC 1929.
// The socks package reads the socket's data events and sets its own timer. A Link reads into a buffer of its own,
// so it emits none, and the handshake must count towards the trace's phases and timeouts.
import { isIP } from 'node:net'
import { advice, pass, setting } from '../../../core/advice.ts'
import { type OnwireError, usageError } from '../../../core/errors.ts'
import type { Trace } from '../../../core/trace.ts'
import { hostPort } from '../endpoint.ts'
import type { Link } from '../link.ts'
import { askProxy, LoginRefused, proxyFailed, type ReplyParser, reachHint, schemeHint } from './reply.ts'
import type { ProxyServer } from './tunnel.ts'

const VERSION = 5
const [NO_LOGIN, PASSWORD] = [0, 2]
const [IPV4, NAME, IPV6] = [1, 3, 4]

/** RFC 1928 §6, by code. */
const refusals: Record<number, string> = {
  1: 'a general failure',
  2: 'its rules forbid it',
  3: 'the network is unreachable',
  4: 'the host is unreachable',
  5: 'connection refused',
  6: 'timed out',
  7: 'it does not support CONNECT',
  8: 'it does not support that kind of address',
}

const notSocks = (): OnwireError => proxyFailed("the proxy's reply is not SOCKS5", schemeHint)

function lengthOf(step: 'method' | 'login' | 'connect', reply: Buffer): number {
  // Servers disagree on the version byte of the answer to a login.
  if (step !== 'login' && reply.length > 0 && reply[0] !== VERSION) throw notSocks()
  // Some servers leave the address out of a refusal.
  if (step !== 'connect' || reply[1] !== 0) return 2
  if (reply.length < 5) return 5
  if (reply[3] === IPV4) return 10
  if (reply[3] === IPV6) return 22
  if (reply[3] === NAME) return 7 + reply.readUInt8(4)
  throw notSocks()
}

/** The meaning of every reply is its second byte. */
export function socksReply(step: 'method' | 'login' | 'connect'): ReplyParser<number> {
  let reply = Buffer.alloc(0)
  return (bytes) => {
    reply = Buffer.concat([reply, bytes])
    const length = lengthOf(step, reply)
    return reply.length < length ? undefined : { value: reply.readUInt8(1), rest: reply.subarray(length) }
  }
}

function lengthPrefixed(text: string): number[] {
  const bytes = Buffer.from(text)
  if (bytes.length <= 255) return [bytes.length, ...bytes]
  throw usageError(
    'SOCKS5 allows at most 255 bytes in a user name or password',
    advice`check ${setting('proxy-user')}`,
  )
}

function addressBytes(host: string): number[] {
  const family = isIP(host)
  if (family === 0) return [NAME, ...lengthPrefixed(host)]
  if (family === 4) return [IPV4, ...host.split('.').map(Number)]
  // A URL writes every group in hex, even those of an embedded IPv4 address.
  const canonical = new URL(`http://[${host.replace(/%.*/, '')}]`).hostname.slice(1, -1)
  const [head = [], tail = []] = canonical.split('::').map((half) => half.split(':').filter(Boolean))
  const groups = [...head, ...Array<string>(8 - head.length - tail.length).fill('0'), ...tail]
  return [IPV6, ...Buffer.from(groups.map((group) => group.padStart(4, '0')).join(''), 'hex')]
}

export async function socksTunnel(
  link: Link,
  { host, port }: { host: string; port: number },
  login: ProxyServer['login'],
  trace: Trace,
): Promise<void> {
  const ask = (step: 'method' | 'login' | 'connect', question: number[]): Promise<number> =>
    askProxy(link, Buffer.from(question), socksReply(step), trace)
  const methods = login ? [NO_LOGIN, PASSWORD] : [NO_LOGIN]
  const method = await ask('method', [VERSION, methods.length, ...methods])
  if (login && method === PASSWORD) {
    const status = await ask('login', [
      1,
      ...lengthPrefixed(login.user),
      ...lengthPrefixed(login.password.reveal()),
    ])
    if (status !== 0)
      throw new LoginRefused(
        'the proxy rejected the login',
        advice`check ${setting('proxy-user', 'USER:PASS')}`,
      )
  } else if (method !== NO_LOGIN) {
    throw login
      ? proxyFailed(
          'the proxy does not take a password',
          'onwire has no other way to log in to a SOCKS5 proxy',
        )
      : proxyFailed('the proxy requires a login', pass('proxy-user', 'USER:PASS'))
  }
  const code = await ask('connect', [VERSION, 1, 0, ...addressBytes(host), port >> 8, port & 0xff])
  if (code === 0) return
  const reason = refusals[code] ?? `code ${code}`
  throw proxyFailed(`the proxy refused a tunnel to ${hostPort(host, port)}: ${reason}`, reachHint)
}
