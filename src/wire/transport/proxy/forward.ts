// RFC 9112 §3.2.2: plain HTTP handed to a proxy in absolute form, with no tunnel.

import { advice, setting } from '../../../core/advice.ts'
import type { OnwireError } from '../../../core/errors.ts'
import type { ResponseHead, TlsFacts } from '../../../core/events.ts'
import type { Trace } from '../../../core/trace.ts'
import { appendHeader, headerLine } from '../../message/edit.ts'
import { findHeader, type Request } from '../../message/request.ts'
import { originForm } from '../../message/url.ts'
import { authorityOf, type Endpoint } from '../endpoint.ts'
import { assertProxyLoginUnpaused, guardOf } from '../login-guard.ts'
import { loginRefusal, proxyCredentials } from './http-connect.ts'
import type { ProxyServer } from './tunnel.ts'

/** How a connection to a proxy carries requests. */
export interface Forwarder {
  /** Of the connection to an https:// proxy. */
  tls: TlsFacts | undefined
  /** The request as the proxy must get it. */
  rewrite(request: Request, trace: Trace): Request
  /** Told of each response. The error, if it is the proxy's own demand for a login. The engine judges those of a mechanism. */
  refusal(head: ResponseHead): OnwireError | undefined
}

/** `refusedWith` is the status that the proxy gave CONNECT, if it was asked. */
/** A proxy may also turn a login down with one of these, or fail before it looks at it. */
const showsLoginWorked = (status: number): boolean =>
  status < 500 && ![400, 401, 403, 407, 429].includes(status)

export function forwarder(
  target: Endpoint,
  { login, mechanism }: ProxyServer,
  tls: TlsFacts | undefined,
  refusedWith?: number,
): Forwarder {
  const authority = authorityOf(target)
  const guard = login && guardOf(login)
  let sendsLogin = false
  return {
    tls,
    rewrite(request, trace) {
      const { line } = request
      const url = `http://${authority}${line.target === '*' ? '' : originForm(line.target)}`
      const reason = refusedWith ? `the proxy refused a tunnel with status ${refusedWith}, so ` : ''
      trace.note({
        level: refusedWith ? 'notice' : 'detail',
        code: 'proxy-forward',
        message: `${reason}the request goes to the proxy in absolute form, and the proxy may change it`,
        hint: refusedWith ? advice`${setting('proxy-forward')} does so at once` : undefined,
      })
      const host = findHeader(request, 'host')?.value.toLowerCase()
      if (host !== undefined && host.replace(/:80$/, '') !== authority) {
        const message = `the proxy may replace the Host header with ${authority}, where the request is sent`
        trace.note({ level: 'warning', code: 'proxy-host', message, rfc: 'RFC 9112 §3.2.2' })
      }
      const start = line.text.indexOf(line.target, line.text.indexOf(line.method) + line.method.length)
      const text = line.text.slice(0, start) + url + line.text.slice(start + line.target.length)
      const absolute = { ...request, line: { ...line, text, target: url } }
      if (!login) return absolute
      const credentials = `Basic ${proxyCredentials(login)}`
      const present = findHeader(request, 'proxy-authorization')
      sendsLogin = !present || present.value === credentials
      if (sendsLogin) assertProxyLoginUnpaused(guard)
      return present
        ? absolute
        : appendHeader(absolute, headerLine('Proxy-Authorization', credentials, '--proxy'))
    },
    refusal(head) {
      if (sendsLogin && showsLoginWorked(head.status)) guard?.accepted()
      if (sendsLogin && head.status === 407) guard?.refused()
      return head.status === 407 && !mechanism ? loginRefusal(head, { login }) : undefined
    },
  }
}
