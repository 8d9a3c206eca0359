import { loginOf } from '../auth/basic.ts'
import { usageError } from '../core/errors.ts'
import type { ProxyServer } from '../transport/proxy/tunnel.ts'

const defaultPorts: Record<ProxyServer['scheme'], number> = {
  http: 80,
  https: 443,
  socks5: 1080,
  socks5h: 1080,
}
const isScheme = (text: string): text is ProxyServer['scheme'] => Object.hasOwn(defaultPorts, text)

function decoded(text: string): string {
  return text.replace(/(%[\da-f]{2})+/gi, (run) => Buffer.from(run.replaceAll('%', ''), 'hex').toString())
}

/** Errors never quote the URL, which may hold a password. */
export function parseProxy(text: string, source: string): ProxyServer {
  const [, written = 'http', userinfo, authority = ''] =
    /^(?:([a-z][a-z\d+.-]*):\/\/)?(?:(.*)@)?(.*?)\/?$/is.exec(text.trim()) ?? []
  const scheme = written.toLowerCase()
  const hint = 'write it as http://HOST:PORT, or with https://, socks5:// or socks5h://'
  if (!isScheme(scheme)) throw usageError(`${source} names a kind of proxy that onwire does not speak`, hint)
  const port = Number(/:(\d+)$/.exec(authority)?.[1] ?? defaultPorts[scheme])
  if (/[/\\?#\s]/.test(authority) || !URL.canParse(`http://${authority}`) || port === 0)
    throw usageError(`${source} is not the URL of a proxy`, hint)
  const host = new URL(`http://${authority}`).hostname.replace(/^\[|\]$/g, '')
  const [user = '', ...password] = userinfo?.split(':') ?? []
  const login = userinfo ? loginOf(decoded(user), decoded(password.join(':')), source) : undefined
  return { scheme, host, port, login }
}
