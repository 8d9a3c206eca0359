import { BlockList, isIP } from 'node:net'
import { parseProxy } from '../engine/proxy-url.ts'
import type { Endpoint } from '../transport/endpoint.ts'
import type { ProxyServer } from '../transport/proxy/tunnel.ts'
import type { Context } from './context.ts'
import { loginFrom } from './io/prompt.ts'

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

function chosen(endpoint: Endpoint, { flags, env }: Context): [url: string, source: string] | undefined {
  const url = flags.text('proxy')
  if (url !== undefined) return [url, '--proxy']
  if (!flags.has('proxy-from-env') || isExempt(endpoint, env.no_proxy || env.NO_PROXY || '')) return undefined
  const name = [endpoint.secure ? 'https_proxy' : 'http_proxy', 'all_proxy']
    .flatMap((lower) => [lower, lower.toUpperCase()])
    .find((each) => env[each])
  return name ? [env[name] ?? '', name] : undefined
}

async function load(url: string, source: string, context: Context): Promise<ProxyServer> {
  const proxy = parseProxy(url, source)
  const pair = context.flags.text('proxy-user')
  const login = pair === undefined ? proxy.login : await loginFrom(pair, '--proxy-user', context)
  if (login) context.diagnostics.redactor.add(login.password.reveal())
  const tls = proxy.scheme === 'https' ? (await import('./tls-settings.ts')).trustFrom(context) : undefined
  return { ...proxy, login, tls }
}

/** The same settings give the same object, so a password is asked for once and tunnels are reused. */
const proxies = new Map<string, Promise<ProxyServer>>()

export async function proxyFrom(endpoint: Endpoint, context: Context): Promise<ProxyServer | undefined> {
  const choice = endpoint.unixSocket ? undefined : chosen(endpoint, context)
  if (!choice) return undefined
  const { flags } = context
  const [url, source] = choice
  const trust = /^\s*https:/i.test(url) && [flags.list('ca-cert'), flags.has('no-verify')]
  const key = JSON.stringify([url, flags.text('proxy-user'), trust])
  const proxy = proxies.get(key) ?? load(url, source, context)
  proxies.set(key, proxy)
  return proxy
}
