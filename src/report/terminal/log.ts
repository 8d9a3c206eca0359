import type { Listener } from '../../core/events.ts'
import { fieldValues } from '../../core/fields.ts'
import { formatSize } from '../../core/units.ts'
import type { DiagnosticWriter } from './diagnostics.ts'

/** Notes as they arise and, for -v, the steps of each exchange. */
export function logView(diagnostics: DiagnosticWriter, options: { altSvc: boolean }): Listener {
  let protocol = ''
  let bodyBytes = 0
  let handshakeOnly = false
  return (event) => {
    switch (event.type) {
      case 'note':
        return diagnostics.note(event.note)
      case 'start':
        protocol = event.protocol
        handshakeOnly = event.handshakeOnly ?? false
        if (handshakeOnly) return diagnostics.detail(`handshake: ${event.url.replace(/^\w+:\/\//, '')}`)
        if (event.byteStream) return diagnostics.detail(`stream: ${event.url}`)
        return diagnostics.detail(`${event.cause}: ${event.url} over ${event.protocol}`)
      case 'connection': {
        const { remote, local, reused } = event.connection
        return diagnostics.detail(
          `${reused ? 'reusing the connection' : 'connected'} to ${remote}${local ? ` from ${local}` : ''}`,
        )
      }
      case 'tls': {
        const { version, cipher, alpn, sni, verified, problems } = event.tls
        const names = `ALPN ${alpn ?? 'none'}, SNI ${sni ?? 'none'}`
        const facts = [version, cipher, names, `certificate ${verified ? 'verified' : 'not verified'}`]
        return diagnostics.detail([facts.filter(Boolean).join(', '), ...problems].join('\n'))
      }
      case 'head': {
        bodyBytes = 0
        diagnostics.detail(`response: ${event.head.status}, ${event.head.headers.length} headers`)
        const offers = fieldValues(event.head.headers, 'alt-svc').join(',')
        const where = /(?:^|,)\s*h3="([^"]*)"/.exec(offers)?.[1]
        if (!options.altSvc || event.superseded || protocol === 'HTTP/3' || where === undefined)
          return undefined
        const message = `the server offers HTTP/3 at ${where}: try --http3 (--no-alt-svc hides this)`
        return diagnostics.note({ level: 'notice', code: 'alt-svc', message })
      }
      case 'half-close':
        return diagnostics.detail('ended our side of the connection')
      case 'body':
        bodyBytes += event.bytes.length
        return undefined
      case 'trailers':
        return diagnostics.detail(
          ['trailers:', ...event.trailers.map(([name, value]) => `${name}: ${value}`)].join('\n'),
        )
      case 'end':
        if (event.error || handshakeOnly) return undefined
        return diagnostics.detail(
          `${event.truncated ? 'stopped' : 'done'} after ${formatSize(bodyBytes)} of body`,
        )
      default:
        return undefined
    }
  }
}
