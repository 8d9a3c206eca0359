import { existsSync, lstatSync, renameSync } from 'node:fs'
import { type AddressInfo, createServer, type Server, type Socket } from 'node:net'
import { dirname } from 'node:path'
import { OnwireError, reasonOf, systemCode, unlessThrown, usageError } from '../../core/errors.ts'
import type { Note } from '../../core/events.ts'

export interface ListenerOptions {
  /** On 127.0.0.1. 0, the default, takes any free port. */
  port?: number
  /** Listens here in place of a port. The path must not exist. */
  unixSocket?: string
  /** PEM. */
  tls?: { cert: string; key: string }
  /** Told of clients that fail before they can send a request. */
  onNote?: (note: Note) => void
}

/** What a listener does with its clients. */
export interface Service {
  /** Resolves when the connection has closed and been dealt with. It must not fail. */
  serve(socket: Socket): Promise<void>
  /** The ALPN names to prefer, asked before each TLS handshake. Without it, only HTTP/1 is agreed to. */
  protocols?(): Promise<readonly string[]>
  /** The listener is closing. */
  close?(): void
  /** Every connection has been dealt with. */
  finish?(): void
}

export interface RunningListener {
  /** `http://127.0.0.1:PORT`, `https://127.0.0.1:PORT` or `unix:PATH`. */
  address: string
  /** Drops every connection, after handing over any part of a request that had come. */
  close(): Promise<void>
}

const host = '127.0.0.1'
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

async function serverFor(
  options: ListenerOptions,
  { protocols }: Service,
  onClient: (socket: Socket) => void,
): Promise<Server> {
  if (!options.tls) return createServer(socketOptions, onClient)
  const tls = await import('node:tls')
  // Half-open only once secure: a client that leaves during the handshake would otherwise go unnoticed.
  const onSecure = (socket: Socket): void => onClient(Object.assign(socket, socketOptions))
  const { clientHelloIn, describeClientHello } = await import('../../wire/codec/tls/description.ts')
  const openings = new WeakMap<Socket, Buffer>()
  let preferred: readonly string[] = []
  const choose = ({ protocols: offered }: { protocols: string[] }): string | undefined =>
    preferred.find((name) => offered.includes(name)) ?? offered[0]
  const alpn = protocols ? { ALPNCallback: choose } : { ALPNProtocols: ['http/1.1', 'http/1.0'] }
  try {
    const secure = tls
      .createServer({ ...options.tls, ...alpn }, onSecure)
      .on('tlsClientError', (error, socket) => {
        // Node has no public way from a TLS socket to the one under it.
        const opening = openings.get(Reflect.get(socket, '_parent'))
        const hello = opening && clientHelloIn(opening)
        options.onNote?.(
          handshakeNote(error, protocols !== undefined, hello ? describeClientHello(hello) : []),
        )
      })
    return createServer({ noDelay: true }, (socket) => {
      socket.on('error', () => {})
      socket.once('data', async (opening: Buffer) => {
        socket.pause().unshift(opening)
        openings.set(socket, opening)
        preferred = (await protocols?.()) ?? []
        if (!socket.destroyed) secure.emit('connection', socket)
      })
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

function cannotListen({ port = 0, unixSocket }: ListenerOptions, cause: unknown): OnwireError {
  const taken = systemCode(cause) === 'EADDRINUSE'
  const failure = (where: string, reason: string, hint: string): OnwireError =>
    new OnwireError('usage', `cannot listen on ${where}: ${reason}`, { hint, cause })
  if (unixSocket === undefined)
    return failure(
      `${host}:${port}`,
      reasonOf(cause),
      'choose another --port, or pass --port 0 for any free one',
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

/** Starts a server on loopback or a Unix socket. */
export async function startListener(options: ListenerOptions, service: Service): Promise<RunningListener> {
  const path = options.unixSocket === undefined ? undefined : socketPath(options.unixSocket)
  const sockets = new Set<Socket>()
  const clients = new Set<Promise<unknown>>()
  let closing: Promise<void> | undefined

  const onNote = (note: Note): void => (closing ? undefined : options.onNote?.(note))
  const server = await serverFor({ ...options, onNote }, service, (socket) => {
    const done: Promise<unknown> = service.serve(socket).then(() => clients.delete(done))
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
  async function close(): Promise<void> {
    closeServer()
    service.close?.()
    for (const socket of sockets) socket.destroy()
    await Promise.all(clients)
  }
  const address =
    path === undefined
      ? `${options.tls ? 'https' : 'http'}://${host}:${(server.address() as AddressInfo).port}`
      : `unix:${options.unixSocket}`
  return { address, close: () => (closing ??= close()) }
}
