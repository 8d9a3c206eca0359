// RFC 9110 §9.3.6: a tunnel through an HTTP proxy.
import { ResponseReader } from '../../codec/http1/response.ts'
import { OnwireError } from '../../core/errors.ts'
import type { ResponseHead } from '../../core/events.ts'
import { fieldValues } from '../../core/fields.ts'
import { excerpt } from '../../core/printable.ts'
import type { Trace } from '../../core/trace.ts'
import { hostPort } from '../endpoint.ts'
import type { Link } from '../link.ts'
import { askProxy, proxyFailed, type ReplyParser, reachHint, schemeHint } from './reply.ts'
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
    super('proxy-failed', `the proxy refused a tunnel to ${authority} with status ${status}`, { hint })
    this.status = status
  }
}

function refusal(head: ResponseHead, authority: string, hasLogin: boolean): OnwireError {
  // tinyproxy answers a wrong login with 401.
  const wantsLogin = head.status === 407 || head.status === 401
  return wantsLogin ? loginRefusal(head, hasLogin) : new TunnelRefused(head.status, authority)
}

export function loginRefusal({ status, headers }: ResponseHead, hasLogin: boolean): OnwireError {
  const offers = fieldValues(headers, 'proxy-authenticate')
  const takesBasic = offers.length === 0 || offers.some((offer) => /(^|,)\s*basic\b/i.test(offer))
  const evidence = [
    `It answered ${status}.`,
    ...offers.slice(0, 5).map((each) => `It offers ${excerpt(each)}.`),
  ]
  const hint = takesBasic
    ? `${hasLogin ? 'check' : 'pass'} --proxy-user USER:PASS`
    : 'onwire can only log in to a proxy with Basic'
  return proxyFailed(`the proxy ${hasLogin ? 'rejected the' : 'requires a'} login`, hint, { evidence })
}

export function connectTunnel(
  link: Link,
  target: { host: string; port: number },
  login: ProxyServer['login'],
  trace: Trace,
): Promise<void> {
  const authority = hostPort(target.host, target.port)
  const authorization = login ? `Proxy-Authorization: Basic ${proxyCredentials(login)}\r\n` : ''
  const request = `CONNECT ${authority} HTTP/1.1\r\nHost: ${authority}\r\n${authorization}\r\n`
  const reader = new ResponseReader({ method: 'CONNECT' })
  const parse: ReplyParser<void> = (bytes) => {
    for (const event of reader.push(bytes)) {
      if (event.type === 'head' && (event.head.status < 200 || event.head.status > 299))
        throw refusal(event.head, authority, Boolean(login))
      if (event.type === 'complete') return { value: undefined, rest: event.rest }
      if (event.type === 'failed') {
        const message = `cannot read the proxy's reply: ${event.error.message}`
        throw proxyFailed(message, schemeHint, { evidence: event.error.evidence })
      }
    }
    return undefined
  }
  return askProxy(link, Buffer.from(request), parse, trace)
}
