// RFC 9110 §9.3.6: a tunnel through an HTTP proxy.

import { advice, either, type Hint, pass, setting } from '../../../core/advice.ts'
import { OnwireError } from '../../../core/errors.ts'
import type { ResponseHead, TlsFacts } from '../../../core/events.ts'
import { fieldValues } from '../../../core/fields.ts'
import { limits } from '../../../core/limits.ts'
import { excerpt } from '../../../core/printable.ts'
import type { Trace } from '../../../core/trace.ts'
import { ResponseReader } from '../../codec/http1/response.ts'
import { hostPort } from '../endpoint.ts'
import type { Link } from '../link.ts'
import { tokenIn } from '../mechanism.ts'
import { askProxy, LoginRefused, proxyFailed, type ReplyParser, reachHint, schemeHint } from './reply.ts'
import type { ProxyServer } from './tunnel.ts'

export function proxyCredentials({ user, password }: NonNullable<ProxyServer['login']>): string {
  return Buffer.from(`${user}:${password.reveal()}`).toString('base64')
}

/** The proxy would not open a tunnel. `status` is its answer to CONNECT. */
export class TunnelRefused extends OnwireError {
  readonly status: number

  constructor(status: number, authority: string) {
    const hint =
      status >= 500 ? reachHint : 'check that it is a proxy, and that it allows CONNECT to that host and port'
    super('proxy-failed', `the proxy refused a tunnel to ${authority} with status ${status}`, {
      reason: 'tunnel-refused',
      hint,
    })
    this.status = status
  }
}

type ProxyLogin = Pick<ProxyServer, 'login' | 'mechanism'>

function refusal(head: ResponseHead, authority: string, proxy: ProxyLogin): OnwireError {
  // tinyproxy answers a wrong login with 401.
  const wantsLogin = head.status === 407 || head.status === 401
  return wantsLogin ? loginRefusal(head, proxy) : new TunnelRefused(head.status, authority)
}

function loginHint(offers: readonly string[], { login, mechanism }: ProxyLogin): Hint {
  const takes = (scheme: string): boolean =>
    offers.some((offer) => new RegExp(`(^|,)\\s*${scheme}\\b`, 'i').test(offer))
  if (mechanism && (offers.length === 0 || takes(mechanism.scheme)))
    return mechanism.scheme === 'NTLM'
      ? advice`check ${setting('proxy-user', "'DOMAIN\\USER:PASS'")}`
      : 'check your ticket with klist'
  if (offers.length === 0 || takes('basic'))
    return mechanism
      ? `leave out ${mechanism.source} to use Basic`
      : login
        ? advice`check ${setting('proxy-user', 'USER:PASS')}`
        : pass('proxy-user', 'USER:PASS')
  const flags = [
    takes('negotiate') && setting('proxy-negotiate'),
    takes('ntlm') && advice`${setting('proxy-ntlm')} with ${setting('proxy-user')}`,
  ]
  return flags.some(Boolean)
    ? advice`use ${either(...flags)}`
    : 'onwire can only log in to a proxy with Basic, NTLM or Negotiate'
}

export function loginRefusal({ status, headers }: ResponseHead, proxy: ProxyLogin): OnwireError {
  const offers = fieldValues(headers, 'proxy-authenticate')
  const evidence = [
    `It answered ${status}.`,
    ...offers.slice(0, 5).map((each) => `It offers ${excerpt(each)}.`),
  ]
  const message = `the proxy ${proxy.login || proxy.mechanism ? 'rejected the' : 'requires a'} login`
  return new LoginRefused(message, loginHint(offers, proxy), { reason: 'tunnel-refused', evidence })
}

/** Reads one reply to CONNECT. Its value is the challenge to answer, or undefined once the tunnel is open. */
function replyParser(
  authority: string,
  proxy: ProxyLogin,
  mayChallenge: boolean,
): ReplyParser<string | undefined> {
  const reader = new ResponseReader({ method: 'CONNECT' })
  const scheme = proxy.mechanism?.scheme
  let challenge: string | undefined
  let bodyBytes = 0
  const unusable = (problem: string): OnwireError =>
    proxyFailed(
      `the proxy ${problem} its ${scheme} challenge`,
      `${scheme} needs the proxy to keep the connection open`,
    )
  return (bytes) => {
    for (const event of reader.push(bytes)) {
      if (event.type === 'head' && (event.head.status < 200 || event.head.status > 299)) {
        if (scheme && mayChallenge && event.head.status === 407)
          challenge = tokenIn(event.head, 'proxy-authenticate', scheme)
        if (!challenge) throw refusal(event.head, authority, proxy)
      }
      if (event.type === 'body') bodyBytes += event.bytes.length
      if (bodyBytes > limits.discardedBytes) throw unusable('sent too long a body with')
      if (event.type === 'complete' && challenge && !event.keepAlive)
        throw unusable('closed the connection after')
      if (event.type === 'complete') return { value: challenge, rest: event.rest }
      if (event.type === 'failed') {
        const message = `cannot read the proxy's reply: ${event.error.message}`
        throw proxyFailed(message, schemeHint, { evidence: event.error.evidence })
      }
    }
    return undefined
  }
}

/** `tls` is of the link to an https:// proxy. */
export async function connectTunnel(
  link: Link,
  target: { host: string; port: number },
  proxy: ProxyServer,
  tls: TlsFacts | undefined,
  trace: Trace,
): Promise<void> {
  const { login, mechanism } = proxy
  const authority = hostPort(target.host, target.port)
  const ask = (headers: string, mayChallenge: boolean): Promise<string | undefined> => {
    const request = `CONNECT ${authority} HTTP/1.1\r\nHost: ${authority}\r\n${headers}\r\n`
    return askProxy(
      link,
      Buffer.from(request),
      replyParser(authority, proxy, mayChallenge),
      trace,
      'tunnel-closed',
    )
  }
  if (!mechanism) {
    await ask(login ? `Proxy-Authorization: Basic ${proxyCredentials(login)}\r\n` : '', false)
    return
  }
  const handshake = await trace.race(Promise.resolve(mechanism.begin(proxy.host)))
  let token = handshake.opening
  for (let round = 1; ; round++) {
    const message = `${mechanism.scheme} with the proxy: ${round === 1 ? 'starting the login' : 'answering the challenge'}`
    trace.note({ level: 'detail', code: 'login-round', message })
    // A proxy that speaks HTTP/1.0 keeps the connection only if it is asked to.
    const headers = `Proxy-Authorization: ${mechanism.scheme} ${token}\r\nProxy-Connection: Keep-Alive\r\n`
    const challenge = await ask(headers, handshake.expectsChallenge && round <= limits.handshakeRounds)
    if (challenge === undefined) return
    token = await trace.race(Promise.resolve(handshake.answer(challenge, tls)))
  }
}
