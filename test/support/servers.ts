// Loopback servers that close when the test ends, and fail it if nothing ever connected.
import { once } from 'node:events'
import http from 'node:http'
import https from 'node:https'
import net from 'node:net'
import { basename, join } from 'node:path'
import tls from 'node:tls'
import type { Test } from 'tap'
import { type Owner, scratch } from './cli.ts'

export interface ServerOptions {
  /** An issued certificate, or any options of a TLS server. */
  tls?: tls.TlsOptions
  /** Listen on a new Unix socket (a named pipe on Windows), or on the one at this path. */
  unix?: boolean | string
  host?: string
  port?: number
  /** The test may end without a connection. */
  optional?: boolean
}

export interface TestServer {
  /** 0 on a Unix socket. */
  port: number
  /** Scheme and authority, with no final slash. */
  url: string
  /** `host:port`, or the socket's path. */
  target: string
  /** How many connections have been accepted. */
  accepted(): number
}

export interface Recorder extends TestServer {
  /** The bytes of each connection so far. */
  connections: Buffer[]
  /** Waits for a connection and for all to close, then gives every byte that came. */
  received(): Promise<Buffer>
}

export const OK = 'HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\nok'

export function socketPath(t: Owner): string {
  const folder = scratch(t)
  return process.platform === 'win32' ? `\\\\.\\pipe\\${basename(folder)}` : join(folder, 's.sock')
}

export async function listen(t: Owner, server: net.Server, options: ServerOptions): Promise<TestServer> {
  const { unix, host = '127.0.0.1' } = options
  const sockets: net.Socket[] = []
  server.on('connection', (socket) => sockets.push(socket))
  const path = unix === true ? socketPath(t) : unix
  server.listen(path ? { path } : { host, port: options.port ?? 0 })
  await once(server, 'listening')
  t.teardown(async () => {
    for (const socket of sockets) socket.destroy()
    await new Promise((resolve) => server.close(resolve))
    if (!options.optional && sockets.length === 0) throw new Error('the test server was never called')
  })

  const scheme = options.tls ? 'https' : 'http'
  const accepted = () => sockets.length
  if (path) return { port: 0, url: `${scheme}://localhost`, target: path, accepted }
  const { port } = server.address() as net.AddressInfo
  const target = `${net.isIPv6(host) ? `[${host}]` : host}:${port}`
  return { port, url: `${scheme}://${target}`, target, accepted }
}

/** Hands over each connection, after the handshake if there is one. */
export function rawServer(
  t: Owner,
  onSocket: (socket: net.Socket) => void,
  options: ServerOptions = {},
): Promise<TestServer> {
  const accept = (socket: net.Socket) => {
    // Clients under test hang up at any moment.
    socket.on('error', () => {})
    onSocket(socket)
  }
  const server = options.tls ? tls.createServer(options.tls, accept) : net.createServer(accept)
  return listen(t, server, options)
}

/**
 * Keeps the exact bytes of each connection. It parses nothing, so it records malformed requests too:
 * `reply` is written once `after` bytes have come, and the client is left to close.
 */
export async function recorder(
  t: Test,
  reply: string | Buffer = OK,
  options: ServerOptions & { after?: number } = {},
): Promise<Recorder> {
  const connections: Buffer[] = []
  const closes: Promise<unknown>[] = []
  let connected = () => {}
  const first = new Promise<void>((resolve) => {
    connected = resolve
  })
  const record = (socket: net.Socket) => {
    const index = connections.length
    let bytes = Buffer.alloc(0)
    let replied = false
    connections.push(bytes)
    closes.push(new Promise((resolve) => socket.once('close', resolve)))
    connected()
    socket.on('data', (chunk) => {
      bytes = Buffer.concat([bytes, chunk])
      connections[index] = bytes
      if (replied || bytes.length < (options.after ?? 1)) return
      replied = true
      socket.write(reply)
    })
  }
  const received = async () => {
    await Promise.race([first, once(AbortSignal.timeout(5000), 'abort')])
    await Promise.all(closes)
    return Buffer.concat(connections)
  }
  return { ...(await rawServer(t, record, options)), connections, received }
}

/** Node's own HTTP server: a parser that is not ours. */
export function httpServer(
  t: Test,
  handler: http.RequestListener,
  options: ServerOptions & { onUpgrade?: (...args: unknown[]) => void } = {},
): Promise<TestServer> {
  const server = options.tls ? https.createServer(options.tls, handler) : http.createServer(handler)
  if (options.onUpgrade) server.on('upgrade', options.onUpgrade)
  return listen(t, server, options)
}

/** A loopback port on which nothing listens. */
export async function freePort(): Promise<number> {
  const server = net.createServer().listen(0, '127.0.0.1')
  await once(server, 'listening')
  const { port } = server.address() as net.AddressInfo
  await new Promise((resolve) => server.close(resolve))
  return port
}
