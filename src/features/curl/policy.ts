// Where curl's cookies, header order, proxies, redirects and retries differ from the engine's own.

import { basicAuth, loginOf } from '../../client/auth/basic.ts'
import { ownPolicy, redirectRefused } from '../../client/engine/policy.ts'
import type { Policy, PolicyPeer } from '../../client/settings/policy.ts'
import type { ResponseHead } from '../../core/events.ts'
import { fieldValue, fromByteString } from '../../core/fields.ts'
import { Secret } from '../../core/secret.ts'
import type { Trace } from '../../core/trace.ts'
import { appendHeader, headerLine } from '../../wire/message/edit.ts'
import { findHeader, type HeaderLine, type Request } from '../../wire/message/request.ts'
import { percentDecode } from '../../wire/message/url.ts'
import { proxyCredentials } from '../../wire/transport/proxy/http-connect.ts'
import { lastOption, numberOf, type ParsedOption } from './command/options.ts'
import { cut, withBraces } from './command/shell-text.ts'

/** The headers that curl makes itself come before those of -H, in this order. */
const leading = [
  ...['host', 'proxy-authorization', 'authorization', 'range', 'user-agent', 'accept'],
  ...['te', 'accept-encoding', 'referer', 'proxy-connection', 'cookie'],
  ...['if-modified-since', 'if-unmodified-since'],
]

function rankOf({ name, addedBy }: HeaderLine): number {
  if (name.toLowerCase() === 'connection') return leading.length + 1
  const rank = leading.indexOf(name.toLowerCase())
  return rank === 0 || (rank > 0 && addedBy && addedBy !== '--json') ? rank : leading.length
}

/** What curl tells a proxy that it hands plain HTTP to. */
function proxyHeaders({ endpoint, protocol, connect: { proxy } }: PolicyPeer, trace: Trace): HeaderLine[] {
  if (endpoint.secure || protocol !== 'HTTP/1.1' || !proxy?.forward || !proxy.scheme.startsWith('http'))
    return []
  const keepAlive = headerLine('Proxy-Connection', 'Keep-Alive', '--proxy')
  if (!proxy.login) return [keepAlive]
  const credentials = proxyCredentials(proxy.login)
  trace.emit({ type: 'secret', secret: new Secret(credentials) })
  return [keepAlive, headerLine('Proxy-Authorization', `Basic ${credentials}`, '--proxy')]
}

/** The jar's cookies and those of -b share one header, in that order. */
function withOneCookieHeader(headers: readonly HeaderLine[]): readonly HeaderLine[] {
  const [given, stored] = headers.filter(({ name, addedBy }) => name === 'Cookie' && addedBy)
  if (!given || !stored) return headers
  const merged = headerLine('Cookie', `${stored.value}; ${given.value}`, given.addedBy)
  return headers.flatMap((header) => (header === given ? merged : header === stored ? [] : header))
}

function arrange(request: Request, peer: PolicyPeer, trace: Trace): Request {
  const added = proxyHeaders(peer, trace).filter(({ name }) => !findHeader(request, name.toLowerCase()))
  const headers = [...withOneCookieHeader(request.headers), ...added]
  return { ...request, headers: headers.sort((a, b) => rankOf(a) - rankOf(b)) }
}

/** A list such as `=https` or `-all,+https`, applied to the schemes so far. */
export function schemesAfter(option: ParsedOption | undefined, start: readonly string[]): readonly string[] {
  return (option?.text.toLowerCase().split(',') ?? []).reduce((schemes, item) => {
    const named = ['http', 'https'].filter((scheme) => [scheme, 'all'].includes(item.replace(/^[-+=]/, '')))
    if (item.startsWith('-')) return schemes.filter((scheme) => !named.includes(scheme))
    return item.startsWith('=') ? named : schemes.concat(named)
  }, start)
}

export function isRedirect({ status, headers }: ResponseHead): boolean {
  return status >= 300 && status < 400 && Boolean(fieldValue(headers, 'location'))
}

/** `allowed` has the schemes that --proto leaves. */
export function curlPolicy(options: readonly ParsedOption[], allowed: readonly string[]): Policy {
  const given = (name: string): ParsedOption | undefined => lastOption(options, name)
  const schemes = schemesAfter(given('proto-redir'), allowed).filter((scheme) => allowed.includes(scheme))
  const proxyRoots = given('proxy-cacert')
  const retriesAll = Boolean(given('retry-all-errors'))
  const retried = ['timeout', 'dns-failed', given('retry-connrefused') && 'connect-failed']
  return {
    // curl leaves a Cookie line of -H as it is, and drops no cookie for its name.
    withCookies: (request, stored) => appendHeader(request, headerLine('Cookie', stored, 'cookie jar')),
    arrange,
    exemptsFromNamedProxy: true,
    reading: {
      allowsHttp09: Boolean(given('http0.9')),
      ignoresLength: Boolean(given('ignore-content-length')),
      keepsChunks: Boolean(given('raw')),
    },
    continueMs: (numberOf(options, 'expect100-timeout') || 1) * 1000,
    showsProxyRefusal: true,
    proxyTrust: { verify: !given('proxy-insecure'), ca: proxyRoots && [withBraces(proxyRoots.text)] },
    isRedirect,
    loginOf(userinfo) {
      const [user = '', password = ''] = cut(userinfo, ':').map((part) =>
        fromByteString(percentDecode(part ?? '')),
      )
      return basicAuth(loginOf(user, password, 'the Location'), 'the Location')
    },
    refusalOf: (_from, _to, scheme) =>
      schemes.includes(scheme)
        ? undefined
        : redirectRefused(`${scheme} is not allowed`, 'see --proto and --proto-redir').because(
            'unsupported-scheme',
          ),
    // With -L, the method of -X holds for every redirect, but its body goes as that of a POST does.
    afterRedirect({ line: { method }, body }, status) {
      const isPost =
        method === 'POST' || (given('request') !== undefined && body.length > 0 && !given('upload-file'))
      const keepsBody =
        (isPost && given(`post${status}`) !== undefined) ||
        (status === 303 ? method === 'HEAD' : status > 303 || status === 300 || !isPost)
      const isFixed = given('request') && lastOption(options, 'location', 'follow')?.name !== 'follow'
      return { method: keepsBody || isFixed ? method : 'GET', keepsBody }
    },
    keepsCertificate: true,
    sendsReferer: Boolean(given('referer')?.text.endsWith(';auto')),
    retriesStatus: (status, fails) =>
      ownPolicy.retriesStatus(status, fails) ||
      [408, 500, 522, 524].includes(status) ||
      (retriesAll && fails && status >= 400),
    retriesFailure: ({ code }) => retriesAll || retried.includes(code),
    backoffMs: (rank) => Math.min(1000 * 2 ** rank, 600_000),
  }
}
