// An HTTP/3 server on the QUIC binding, so that tests need only Node.
import { createSocket } from 'node:dgram'
import { once } from 'node:events'
import type { Test } from 'tap'
import type { Field } from '../../src/core/fields.ts'
import { decodeSection, encodeSection } from '../../src/wire/codec/fields/qpack.ts'
import { encodeFrame, FrameReader } from '../../src/wire/codec/http3/frames.ts'
import { loadBinding, type NativeConnection, type UdpAddress } from '../../src/wire/transport/quic/binding.ts'
import type { TestServer } from './servers.ts'

type Fields = Record<string, string> | readonly Field[]

export interface Http3Request {
  method: string
  path: string
  /** The last value of each name, pseudo-headers included. */
  headers: Record<string, string>
  /** The same, in order and with duplicates. */
  fields: Field[]
  body: Buffer
  trailers: Field[]
}

export interface Http3Response {
  status?: number
  headers?: Fields
  body?: string | Buffer
  trailers?: Fields
  interim?: { status: number; headers?: Fields }[]
}

export interface Http3Options {
  tls: { cert: string; key: string }
  host?: string
  port?: number
  /** PEM. Clients must present a certificate from it. */
  clientCa?: string
  alpn?: string[]
  idleMs?: number
  /** What the control stream starts with, in place of its type and empty SETTINGS. */
  control?: Buffer
  /** Called at the first bytes of each request. */
  onStream?(peer: Peer, stream: number): void
  /** The test may end without a connection. */
  optional?: boolean
}

/** The server's side of one connection. Its one-way streams are 3 (control), 7, 11 and so on. */
export interface Peer {
  write(stream: number, bytes: Buffer, fin?: boolean): void
  reset(stream: number, code: number): void
  stopReading(stream: number, code: number): void
  close(code: number, reason?: string): void
}

export interface Http3Server extends TestServer {
  requests: Http3Request[]
  /** Bytes that came on request streams. */
  requestBytes(): number
  /** The code of the first CONNECTION_CLOSE from a client. */
  closeCode: Promise<number>
}

const listOf = (fields: Fields = []): readonly Field[] =>
  Array.isArray(fields) ? fields : Object.entries(fields)
export const headersFrame = (fields: Fields): Buffer => encodeFrame(1, encodeSection(listOf(fields)))
export const dataFrame = (body: string | Buffer): Buffer => encodeFrame(0, Buffer.from(body))

function requestIn(bytes: Buffer): Http3Request {
  const parts = [...new FrameReader('request').push(bytes)]
  const [fields = [], trailers = []] = parts.flatMap((part) =>
    part.event === 'frame' ? [decodeSection(part.payload)] : [],
  )
  const body = Buffer.concat(parts.flatMap((part) => (part.event === 'data' ? [part.bytes] : [])))
  const headers = Object.fromEntries(fields)
  return { method: headers[':method'] ?? '', path: headers[':path'] ?? '', headers, fields, body, trailers }
}

function configFor({ tls, clientCa, alpn = ['h3'], idleMs = 0 }: Http3Options) {
  const roots = clientCa ? Buffer.from(clientCa) : null
  const [key, cert] = [Buffer.from(tls.key), Buffer.from(tls.cert)]
  const config = loadBinding().Config.withBoringSslCtx(Boolean(clientCa), false, roots, [key], [cert])
  config.setApplicationProtos(alpn)
  config.setMaxIdleTimeout(idleMs)
  config.setInitialMaxData(2 ** 20)
  config.setInitialMaxStreamDataBidiRemote(2 ** 18)
  config.setInitialMaxStreamDataUni(2 ** 16)
  config.setInitialMaxStreamsBidi(100)
  config.setInitialMaxStreamsUni(3)
  return config
}

/** The binding throws whenever a client has gone away, which clients under test do at any moment. */
function quietly<T>(action: () => T): T | undefined {
  try {
    return action()
  } catch {
    return undefined
  }
}

/** RFC 9000 §17.2: only a long header has one. */
function sourceIdOf(datagram: Buffer): string | undefined {
  if (!(datagram[0] & 0x80)) return undefined
  const at = 6 + datagram[5]
  return datagram.toString('hex', at + 1, at + 1 + datagram[at])
}

/** Hands over each whole request with the means to answer it with any bytes at all. */
export async function rawHttp3Server(
  t: Test,
  onRequest: (peer: Peer, stream: number, request: Http3Request) => void,
  options: Http3Options,
): Promise<Http3Server> {
  const { host = '127.0.0.1', control = Buffer.from([0, 4, 0]) } = options
  const config = configFor(options)
  const socket = createSocket(host.includes(':') ? 'udp6' : 'udp4').bind(options.port ?? 0, host)
  await once(socket, 'listening')
  const local = { host, port: socket.address().port }
  const clients = new Map<number, (datagram: Buffer) => void>()
  /** Every connection so far. A port alone will not do: the system hands it out again. */
  const known = new Set<string>()
  const requests: Http3Request[] = []
  const memory = Buffer.alloc(2 ** 16)
  let requestBytes = 0
  let open = true
  let onClose = (_code: number) => {}
  const closeCode = new Promise<number>((resolve) => (onClose = resolve))

  const serve = (native: NativeConnection, remote: UdpAddress) => {
    const incoming = new Map<number, Buffer[]>()
    let queue = [{ stream: 3, bytes: control, fin: false }]
    let timer: NodeJS.Timeout | undefined
    const read = (stream: number) => {
      if (stream % 4 === 0 && !incoming.has(stream)) options.onStream?.(peer, stream)
      const chunks = incoming.get(stream) ?? []
      incoming.set(stream, chunks)
      while (native.streamReadable(stream)) {
        const [length, fin] = quietly(() => native.streamRecv(stream, memory)) ?? []
        if (length === undefined) return
        if (stream % 4 !== 0) continue
        requestBytes += length
        chunks.push(Buffer.from(memory.subarray(0, length)))
        if (!fin) continue
        const request = requestIn(Buffer.concat(chunks.splice(0)))
        requests.push(request)
        onRequest(peer, stream, request)
      }
    }
    const write = () => {
      const blocked = new Set<number>()
      queue = queue.filter((item) => {
        if (blocked.has(item.stream)) return true
        const taken = quietly(() => native.streamSend(item.stream, item.bytes, item.fin))
        if (taken === undefined || taken === item.bytes.length) return false
        item.bytes = item.bytes.subarray(taken ?? 0)
        return blocked.add(item.stream)
      })
    }
    const flush = () => {
      if (!open) return
      if (native.isEstablished()) write()
      for (;;) {
        const datagram = Buffer.allocUnsafe(1350)
        const sent = quietly(() => native.send(datagram))
        if (!sent) break
        socket.send(datagram.subarray(0, sent[0]), remote.port, remote.host)
      }
      clearTimeout(timer)
      const delay = native.timeout()
      if (delay !== null) timer = setTimeout(() => act(() => native.onTimeout()), delay + 1).unref()
    }
    const act = (action: () => unknown) => {
      quietly(action)
      flush()
    }
    const peer: Peer = {
      write: (stream, bytes, fin = false) => act(() => queue.push({ stream, bytes, fin })),
      reset: (stream, code) => act(() => native.streamShutdown(stream, 1, code)),
      stopReading: (stream, code) => act(() => native.streamShutdown(stream, 0, code)),
      close: (code, reason = '') => act(() => native.close(true, code, Buffer.from(reason))),
    }
    return (datagram: Buffer) => {
      quietly(() => native.recv(datagram, { from: remote, to: local }))
      const error = native.peerError()
      if (error) onClose(error.errorCode)
      for (const stream of [...native.readable()]) read(stream)
      flush()
    }
  }

  socket.on('message', (datagram, { address, port }) => {
    const source = sourceIdOf(datagram)
    if (source !== undefined && !known.has(source)) {
      known.add(source)
      const remote = { host: address, port }
      const id = Buffer.from(String(port).padStart(16))
      clients.set(port, serve(loadBinding().Connection.accept(id, null, local, remote, config), remote))
    }
    clients.get(port)?.(datagram)
  })
  t.teardown(() => {
    open = false
    socket.close()
    if (!options.optional && clients.size === 0) throw new Error('the test server was never called')
  })
  const target = `${host.includes(':') ? `[${host}]` : host}:${local.port}`
  return {
    port: local.port,
    url: `https://${target}`,
    target,
    accepted: () => known.size,
    requests,
    requestBytes: () => requestBytes,
    closeCode,
  }
}

export function http3Server(
  t: Test,
  handler: (request: Http3Request) => Http3Response | Promise<Http3Response>,
  options: Http3Options,
): Promise<Http3Server> {
  const head = ({ status = 200, headers }: Http3Response) =>
    headersFrame([[':status', String(status)], ...listOf(headers)])
  const answer = async (peer: Peer, stream: number, request: Http3Request) => {
    const response = await handler(request)
    const frames = [...(response.interim ?? []), response].map(head)
    if (response.body?.length) frames.push(dataFrame(response.body))
    if (response.trailers) frames.push(headersFrame(response.trailers))
    peer.write(stream, Buffer.concat(frames), true)
  }
  return rawHttp3Server(t, answer, options)
}

/** A UDP port in front of `port` for one client. It drops the datagrams, either way, for which `drop` says so. */
export async function udpRelay(
  t: Test,
  port: number,
  drop: (datagram: Buffer) => boolean,
  ownPort = 0,
): Promise<number> {
  const socket = createSocket('udp4').bind(ownPort, '127.0.0.1')
  await once(socket, 'listening')
  t.teardown(() => void socket.close())
  let client = 0
  socket.on('message', (datagram, from) => {
    if (from.port !== port) client = from.port
    if (!drop(datagram)) socket.send(datagram, from.port === port ? client : port, '127.0.0.1')
  })
  return socket.address().port
}
