// Which proxy a request goes through, if any.
import { BlockList, isIP } from 'node:net'
import { advice, setting } from '../../../core/advice.ts'
import { usageError } from '../../../core/errors.ts'
import type { Environment } from '../../../core/host.ts'
import { splitZone } from '../../../wire/message/url.ts'
import type { Endpoint } from '../../../wire/transport/endpoint.ts'
import type { Mechanism } from '../../../wire/transport/mechanism.ts'
import type { ProxyServer } from '../../../wire/transport/proxy/tunnel.ts'
import { loginOf } from '../../auth/basic.ts'
import { nameOf, type ResolvedSettings } from '../../settings/layers.ts'
import { readLogin, warnOfUnusedLogin } from '../credentials/secrets.ts'
import type { Resources } from '../resources.ts'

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
  const [, written = 'http', userinfo, address = ''] =
    /^(?:([a-z][a-z\d+.-]*):\/\/)?(?:(.*)@)?(.*?)\/?$/is.exec(text.trim()) ?? []
  const [authority, zone] = splitZone(address)
  const scheme = written.toLowerCase()
  const hint = 'write it as http://HOST:PORT, or with https://, socks5:// or socks5h://'
  if (!isScheme(scheme)) throw usageError(`${source} names a kind of proxy that onwire does not speak`, hint)
  const port = Number(/:(\d+)$/.exec(authority)?.[1] ?? defaultPorts[scheme])
  if (/[/\\?#\s]/.test(authority) || !URL.canParse(`http://${authority}`) || port === 0)
    throw usageError(`${source} is not the URL of a proxy`, hint)
  const host = new URL(`http://${authority}`).hostname.replace(/^\[|\]$/g, '')
  const [user = '', ...password] = userinfo?.split(':') ?? []
  const login = userinfo ? loginOf(decoded(user), decoded(password.join(':')), source) : undefined
  return { scheme, host, port, login, ...(zone !== undefined && { zone }) }
}

function inNetwork(host: string, network: string): boolean {
  const [, address = '', bits] = /^([^/]+)(?:\/(\d+))?$/.exec(network) ?? []
  const family = isIP(host)
  const [type, width] = family === 4 ? (['ipv4', 32] as const) : (['ipv6', 128] as const)
  if (isIP(address) !== family || Number(bits) > width) return false
  const list = new BlockList()
  list.addSubnet(address, Number(bits ?? width), type)
  return list.check(host, type)
}

/** Whether a NO_PROXY list covers the endpoint. */
export function isExempt({ host, port }: Pick<Endpoint, 'host' | 'port'>, list: string): boolean {
  const dotted = `.${host.toLowerCase().replace(/\.$/, '')}`
  return (list.toLowerCase().match(/[^\s,]+/g) ?? []).some((entry) => {
    const [, withoutPort = entry, onlyPort] = /^(\[.*\]|[^:]*):(\d+)$/.exec(entry) ?? []
    const pattern = withoutPort.replace(/[[\]]/g, '')
    if (onlyPort && Number(onlyPort) !== port) return false
    if (pattern === '*') return true
    return isIP(host) ? inNetwork(host, pattern) : dotted.endsWith(`.${pattern.replace(/^\*?\.|\.$/g, '')}`)
  })
}

function proxyInEnvironment(endpoint: Endpoint, env: Environment): [url: string, source: string] | [] {
  if (isExempt(endpoint, env.no_proxy || env.NO_PROXY || '')) return []
  const name = [endpoint.secure ? 'https_proxy' : 'http_proxy', 'all_proxy']
    .flatMap((lower) => [lower, lower.toUpperCase()])
    .find((each) => env[each])
  return name ? [env[name] ?? '', name] : []
}

async function mechanismFor(
  { scheme, login }: ProxyServer,
  resolved: ResolvedSettings,
  { host }: Resources,
): Promise<Mechanism> {
  const { proxyScheme, proxyUser } = resolved.values
  const source = nameOf(resolved, 'proxyScheme')
  if (scheme.startsWith('socks'))
    throw usageError(`${source} is for an HTTP proxy, and this one is SOCKS`, `leave out ${source}`)
  if (proxyScheme === 'negotiate') {
    warnOfUnusedLogin(proxyUser ?? login?.user, source, host)
    return (await import('../../auth/negotiate.ts')).negotiate(source)
  }
  if (!login)
    throw usageError(`${source} needs a login`, advice`add ${setting('proxy-user', "'DOMAIN\\USER:PASS'")}`)
  return (await import('../../auth/ntlm.ts')).ntlm(login, source)
}

export async function proxyFor(
  endpoint: Endpoint,
  resolved: ResolvedSettings,
  resources: Resources,
): Promise<ProxyServer | undefined> {
  const values = { ...resolved.values, ...resolved.values.policy?.proxyTrust }
  const { proxy: named, proxyUser, proxyScheme, proxyForward: forward, ca, verify } = values
  const [url, source = ''] =
    named === undefined
      ? proxyInEnvironment(endpoint, resources.host.env)
      : [named, nameOf(resolved, 'proxy')]
  if (url === undefined) return undefined
  const { no_proxy, NO_PROXY = '' } = resources.host.env
  if (resolved.values.policy?.exemptsFromNamedProxy && isExempt(endpoint, no_proxy || NO_PROXY))
    return undefined
  const proxy = parseProxy(url, source)
  const isSecure = proxy.scheme === 'https'
  return resources.once(
    ['proxy', url, proxyUser, proxyScheme, forward, isSecure && [ca, verify]],
    async () => {
      const login =
        proxyUser === undefined || proxyScheme === 'negotiate'
          ? proxy.login
          : await readLogin(proxyUser, nameOf(resolved, 'proxyUser'), resources)
      if (login) resources.redactor.add(login.password.reveal())
      const tls = isSecure
        ? await (await import('./tls-options.ts')).trustOptions({ ...resolved, values }, resources)
        : undefined
      if (!proxyScheme) return { ...proxy, login, tls, forward }
      const mechanism = await mechanismFor({ ...proxy, login }, resolved, resources)
      return { ...proxy, login: undefined, mechanism, tls, forward }
    },
  )
}
