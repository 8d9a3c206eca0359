// Node's `fetch`, `http`, `https` and `http2` ignore the proxy variables, so a captured Node loads this first.
import type { Socket } from 'node:net'

interface Preload {
  port: number
  /** Hosts to reach without the proxy. */
  direct: readonly string[]
  header: string
}

type Connect = (...args: unknown[]) => Socket
type Module = Record<'connect' | 'createConnection', Connect> & { Agent: { prototype: Module } }

/** It runs in the captured program, from its source text, and so can use nothing outside itself. */
function install(load: (name: string) => unknown, { port: proxyPort, direct, header }: Preload): void {
  const [net, tls, http, https, http2] = ['net', 'tls', 'http', 'https', 'http2'].map(load) as [
    Module,
    Module,
    Module,
    Module,
    Module,
  ]
  const [connect, secure] = [net.connect, tls.connect]
  /** Set for the next connection only. Others, such as a database's, are left alone. */
  let isHttp = false

  /** Undefined for a connection that is not to go through the proxy. */
  function through(
    args: unknown[],
    open: (tunnel: Socket, options: object, ...callback: unknown[]) => Socket,
  ): Socket | undefined {
    if (!isHttp) return undefined
    isHttp = false
    const given = args.find((arg) => typeof arg === 'object')
    const positional =
      typeof args[0] === 'object'
        ? {}
        : { port: args[0], host: typeof args[1] === 'string' ? args[1] : undefined }
    const options: Record<string, unknown> = { ...positional, ...given }
    const host = String(options.host ?? 'localhost').replace(/^\[|\]$/g, '')
    const isProxy = Number(options.port) === proxyPort && /^(127\.0\.0\.1|localhost)$/.test(host)
    if (options.socket || options.path || !options.port || isProxy || direct.includes(host)) return undefined
    const tunnel = connect({ host: '127.0.0.1', port: proxyPort, noDelay: true })
    // The proxy does not reply, so the program can use the socket as if it led to the server.
    tunnel.write(
      `CONNECT ${host.includes(':') ? `[${host}]` : host}:${options.port} HTTP/1.1\r\n${header}: 1\r\n\r\n`,
    )
    return open(tunnel, { ...options, host }, ...args.filter((arg) => typeof arg === 'function'))
  }

  net.connect = (...args) =>
    through(args, (tunnel, _, callback) =>
      callback ? tunnel.once('connect', callback as () => void) : tunnel,
    ) ?? connect(...args)
  tls.connect = (...args) =>
    through(args, (socket, options, ...callback) => secure({ ...options, socket }, ...callback)) ??
    secure(...args)
  http.Agent.prototype.createConnection = (...args) => net.connect(...args)

  for (const [owner, name] of [
    [http.Agent.prototype, 'createConnection'],
    [https.Agent.prototype, 'createConnection'],
    [http2, 'connect'],
  ] as const) {
    const original = owner[name]
    owner[name] = function (this: unknown, ...args: unknown[]): Socket {
      isHttp = true
      try {
        return original.apply(this, args)
      } finally {
        isHttp = false
      }
    }
  }
  // undici, which is behind `fetch`, publishes this just before it connects.
  const channels = load('diagnostics_channel') as typeof import('node:diagnostics_channel')
  channels.subscribe('undici:client:beforeConnect', () => {
    isHttp = true
    queueMicrotask(() => (isHttp = false))
  })
  ;(load('module') as typeof import('node:module')).syncBuiltinESMExports()
}

/** A CommonJS file. */
export function nodePreload(preload: Preload): string {
  return `(${install})(require, ${JSON.stringify(preload)})\n`
}
