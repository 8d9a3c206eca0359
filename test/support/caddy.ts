import type { Certificate } from './certificates.ts'
import { type Owner, scratch } from './cli.ts'
import { daemon } from './daemon.ts'

/**
 * Starts Caddy on 127.0.0.1, with HTTP/1.1 and HTTP/2 on TCP `port` and HTTP/3 on UDP `port`. `site` is
 * the inside of its site block, and `files` go in its folder, against which relative paths resolve.
 */
export async function caddy(
  t: Owner,
  options: {
    port: number
    certificate: Certificate
    site: string
    files?: Record<string, string | Buffer>
    /** In another network namespace: the command that enters it, and the address there. */
    elsewhere?: { enter: readonly string[]; address: string }
  },
): Promise<{ folder: string }> {
  const { port, certificate, site, files, elsewhere } = options
  const config = `{
      admin off
      auto_https off
      default_bind ${elsewhere?.address ?? '127.0.0.1'}
    }
    https://:${port} {
      tls "${certificate.certFile}" "${certificate.keyFile}"
      ${site}
    }`
  const folder = scratch(t, { ...files, Caddyfile: config })
  const [command = '', ...args] = [
    ...(elsewhere?.enter ?? []),
    'caddy',
    'run',
    '--config',
    'Caddyfile',
    '--adapter',
    'caddyfile',
  ]
  await daemon(t, { command, args, folder, ready: /serving initial configuration/ })
  return { folder }
}
