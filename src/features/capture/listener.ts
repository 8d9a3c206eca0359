import { existsSync, lstatSync, renameSync } from 'node:fs'
import { type AddressInfo, createServer, type Server, type Socket } from 'node:net'
import { dirname } from 'node:path'
import { OnwireError, reasonOf, systemCode, unlessThrown, usageError } from '../../core/errors.ts'
import type { Note } from '../../core/events.ts'
import { hostPort } from '../../wire/transport/endpoint.ts'
import { Inbox } from './inbox.ts'
import { type ProxyHeader, proxyHeaderIn } from './proxy-header.ts'

export interface ListenerOptions {
  /** 127.0.0.1 by default. */
  address?: string
  /** 0, the default, takes any free port. */
  port?: number
  /** Listens here in place of a port. The path must not exist. */
  unixSocket?: string
  /** PEM. */
  tls?: { cert: string; key: string }
  /** Told of clients that fail before they can send a request. */
  onNote?: (note: Note) => void
}

export interface Client {
  socket: Socket
  /** Holds what has been read from the socket so far. */
  inbox: Inbox
  /** Its address and port; null on a Unix socket. */
  remote: string | null
  /** Milliseconds since 1970. */
  openedAt: number
  proxyHeader: ProxyHeader | undefined
}

/** What a listener does with its clients. */
export interface Service {
  /** Resolves when the connection has closed and been dealt with. It must not fail. */
  serve(client: Client): Promise<void>
  /** How long a silent client is given to send a PROXY header, if its server may be the first to speak. */
  silenceMs?: number
  /** The ALPN names to prefer, asked before each TLS handshake. Without it, only HTTP/1 is agreed to. */
  protocols?(): Promise<readonly string[]>
  /** The listener is closing. */
  close?(): void
}

export interface RunningListener {
  /** `http://127.0.0.1:PORT`, `https://127.0.0.1:PORT` or `unix:PATH`. */
  address: string
  /** Gives the clients `graceMs` to leave. Then it drops them, after handing over any part of a request. */
  close(graceMs?: number): Promise<void>
}

const loopback = '127.0.0.1'
const socketOptions = { allowHalfOpen: true, noDelay: true }
// The size of sun_path, less its terminator. Node would cut a longer path short without a word.
const longestSocketPath = process.platform === 'linux' ? 107 : 103

function handshakeNote(error: Error, isAnyProtocol: boolean, offer: readonly string[]): Note {
  const plain = systemCode(error) === 'ERR_SSL_HTTP_REQUEST'
  return {
    level: 'warning',
    code: 'handshake-failed',
    message: plain
      ? 'a client sent plain HTTP, but this listener expects TLS'
      : `a client's TLS handshake failed: ${reasonOf(error)}${offer.length > 0 ? `. Its hello: ${offer.join('; ')}` : ''}`,
    hint: plain
      ? 'use an https:// URL'
      : `check that the client trusts the certificate${isAnyProtocol ? '' : ' and offers HTTP/1.1'}`,
  }
}

async function greet(socket: Socket, silenceMs?: number): Promise<Client> {
  // A reset is followed by 'close'.
  socket.on('error', () => {})
  const remote = socket.remoteAddress ? hostPort(socket.remoteAddress, socket.remotePort ?? 0) : null
  const [inbox, openedAt] = [new Inbox(socket), Date.now()]
  const proxyHeader = (await inbox.until(proxyHeaderIn, silenceMs)) ?? undefined
  inbox.take(proxyHeader?.bytes.length ?? 0)
  return { socket, inbox, remote, openedAt, proxyHeader }
}

async function serverFor(
  options: ListenerOptions,
  { protocols, silenceMs }: Service,
  onClient: (client: Client | Promise<Client>) => void,
): Promise<Server> {
  if (!options.tls) return createServer(socketOptions, (socket) => onClient(greet(socket, silenceMs)))
  const tls = await import('node:tls')
  // Half-open only once secure: a client that leaves during the handshake would otherwise go unnoticed.
  const onSecure = (socket: Socket): void => {
    const client = greeted(socket)
    Object.assign(socket, socketOptions).on('error', () => {})
    if (client) onClient({ ...client, socket, inbox: new Inbox(socket) })
  }
  const { clientHelloIn, describeClientHello } = await import('../../wire/codec/tls/description.ts')
  const clients = new WeakMap<Socket, Client>()
  // Node has no public way from a TLS socket to the one under it.
  const greeted = (socket: Socket): Client | undefined => clients.get(Reflect.get(socket, '_parent'))
  let preferred: readonly string[] = []
  const choose = ({ protocols: offered }: { protocols: string[] }): string | undefined =>
    preferred.find((name) => offered.includes(name)) ?? offered[0]
  const alpn = protocols ? { ALPNCallback: choose } : { ALPNProtocols: ['http/1.1', 'http/1.0'] }
  try {
    const secure = tls
      .createServer({ ...options.tls, ...alpn }, onSecure)
      .on('tlsClientError', (error, socket) => {
        const opening = greeted(socket)?.inbox.bytes
        const hello = opening && clientHelloIn(opening)
        options.onNote?.(
          handshakeNote(error, protocols !== undefined, hello ? describeClientHello(hello) : []),
        )
      })
    return createServer({ noDelay: true }, async (socket) => {
      const client = await greet(socket)
      if (!(await client.inbox.until(() => true)) || client.inbox.hasEnded) return
      socket.unshift(client.inbox.bytes)
      clients.set(socket, client)
      preferred = (await protocols?.()) ?? []
      if (!socket.destroyed) secure.emit('connection', socket)
    })
  } catch (error) {
    throw new OnwireError('bad-input', `cannot use the certificate and key: ${reasonOf(error)}`, {
      hint: 'give a PEM certificate and its own unencrypted PEM key',
      cause: error,
    })
  }
}

function socketPath(path: string): string {
  if (path === '') throw usageError('the path of the Unix socket is empty', 'give --unix-socket a path')
  if (process.platform === 'win32') return path
  if (Buffer.byteLength(path) > longestSocketPath) {
    throw usageError(
      `the socket path ${path} is over the system's limit of ${longestSocketPath} bytes`,
      'choose a shorter path, or a relative one',
    )
  }
  if (!existsSync(dirname(path))) {
    throw usageError(
      `cannot listen on ${path}: there is no folder ${dirname(path)}`,
      'create the folder first',
    )
  }
  // Node refuses a path that reads as a number.
  return Number(path) >= 0 ? `./${path}` : path
}

function cannotListen(
  { address = loopback, port = 0, unixSocket }: ListenerOptions,
  cause: unknown,
): OnwireError {
  const taken = systemCode(cause) === 'EADDRINUSE'
  const failure = (where: string, reason: string, hint: string): OnwireError =>
    new OnwireError('usage', `cannot listen on ${where}: ${reason}`, { hint, cause })
  if (unixSocket === undefined)
    return failure(
      hostPort(address, port),
      reasonOf(cause),
      systemCode(cause) === 'EADDRNOTAVAIL'
        ? 'give --bind an address of this machine, or 0.0.0.0 for all of them'
        : 'choose another --port, or pass --port 0 for any free one',
    )
  return taken
    ? failure(unixSocket, 'it already exists', 'choose another path, or remove this one if nothing uses it')
    : failure(unixSocket, reasonOf(cause), 'choose a folder you can write to')
}

function inodeOf(path: string): bigint | undefined {
  return unlessThrown(() => lstatSync(path, { bigint: true }).ino)
}

/** Node unlinks a server's path on closing, whoever's it is by then, so another's file is held aside. */
function closerOf(server: Server, path: string | undefined): () => void {
  if (path === undefined || process.platform === 'win32') return () => server.close()
  const ours = inodeOf(path)
  return () => {
    const present = inodeOf(path)
    const aside = present !== undefined && present !== ours ? `${path}.${process.pid}.aside` : undefined
    if (aside) renameSync(path, aside)
    server.close()
    if (aside) renameSync(aside, path)
  }
}

export async function startListener(options: ListenerOptions, service: Service): Promise<RunningListener> {
  const host = options.address ?? loopback
  const path = options.unixSocket === undefined ? undefined : socketPath(options.unixSocket)
  const sockets = new Set<Socket>()
  const clients = new Set<Promise<unknown>>()
  let closing: Promise<void> | undefined

  const onNote = (note: Note): void => (closing ? undefined : options.onNote?.(note))
  const server = await serverFor({ ...options, onNote }, service, (client) => {
    const done: Promise<unknown> = Promise.resolve(client)
      .then(service.serve)
      .then(() => clients.delete(done))
    clients.add(done)
  })
  // With TLS these are the sockets underneath, so clients still in their handshake are among them.
  server.on('connection', (socket: Socket) => {
    sockets.add(socket.on('close', () => sockets.delete(socket)))
  })
  await new Promise<void>((resolve, reject) => {
    server.on('error', (error) => {
      if (!server.listening) return reject(cannotListen(options, error))
      onNote({
        level: 'warning',
        code: 'accept-failed',
        message: `cannot accept a client: ${reasonOf(error)}`,
      })
    })
    server.listen(path === undefined ? { host, port: options.port ?? 0 } : { path }, resolve)
  })

  const closeServer = closerOf(server, path)
  async function close(graceMs: number): Promise<void> {
    closeServer()
    if (graceMs > 0) {
      let timer: NodeJS.Timeout | undefined
      await Promise.race([
        Promise.all(clients),
        new Promise((resolve) => (timer = setTimeout(resolve, graceMs))),
      ])
      clearTimeout(timer)
    }
    service.close?.()
    for (const socket of sockets) socket.destroy()
    await Promise.all(clients)
  }
  const address =
    path === undefined
      ? `${options.tls ? 'https' : 'http'}://${hostPort(host, (server.address() as AddressInfo).port)}`
      : `unix:${options.unixSocket}`
  return { address, close: (graceMs = 0) => (closing ??= close(graceMs)) }
}
