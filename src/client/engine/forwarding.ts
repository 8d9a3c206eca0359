// Whether a proxy may be handed a request in absolute form, in place of a tunnel.
import type { Trace } from '../../core/trace.ts'
import { isAbsoluteUrl } from '../../wire/message/url.ts'
import type { Hop } from './job.ts'

function needOfTunnel({ endpoint, protocol, connect, requests, settings }: Hop): string | undefined {
  if (endpoint.secure) return 'TLS'
  if (connect.proxy?.scheme.startsWith('socks')) return 'a SOCKS proxy'
  if (protocol !== 'HTTP/1.1') return protocol
  if (connect.haproxy) return 'the PROXY protocol'
  if (settings.h2cUpgrade) return 'an upgrade'
  for (const { raw, line, headers } of requests) {
    if (raw) return 'a raw request'
    if (headers.some(({ name }) => /^upgrade$/i.test(name))) return 'an upgrade'
    if (!/^(\/|\*$)/.test(line.target) && !isAbsoluteUrl(line.target)) return 'a request with no path'
  }
  return undefined
}

/** The hop, marked if it can do without a tunnel. The mark keeps its connections apart in the pool. */
export function withForwarding(hop: Hop, trace: Trace): Hop {
  const { connect, endpoint } = hop
  if (!connect.proxy) return hop
  const need = needOfTunnel(hop)
  if (!need) return { ...hop, connect: { ...connect, mayForward: true } }
  if (connect.proxy.forward) {
    const message = `forwarding through the proxy does not apply: ${need} needs a tunnel`
    trace.note({ level: endpoint.secure ? 'notice' : 'warning', code: 'proxy-forward-ignored', message })
  }
  return hop
}
