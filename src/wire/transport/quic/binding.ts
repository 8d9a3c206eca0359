// The native binding to quiche: the part of its interface that onwire uses, and how it is found.
import { createRequire } from 'node:module'
import { advice, type Hint, joined, setting } from '../../../core/advice.ts'
import { OnwireError, reasonOf, systemCode } from '../../../core/errors.ts'

export interface UdpAddress {
  host: string
  port: number
}

/** What a CONNECTION_CLOSE frame says. */
export interface CloseReason {
  /** Whether the code is the application's, not QUIC's own. */
  isApp: boolean
  errorCode: number
  reason: Iterable<number>
}

export interface NativeConfig {
  logKeys(): void
  enableHystart(enabled: boolean): void
  setApplicationProtos(protocols: string[]): void
  setMaxIdleTimeout(ms: number): void
  setMaxSendUdpPayloadSize(bytes: number): void
  setInitialMaxData(bytes: number): void
  setInitialMaxStreamDataBidiLocal(bytes: number): void
  setInitialMaxStreamDataBidiRemote(bytes: number): void
  setInitialMaxStreamDataUni(bytes: number): void
  setInitialMaxStreamsBidi(count: number): void
  setInitialMaxStreamsUni(count: number): void
  setDisableActiveMigration(disable: boolean): void
}

/** null stands for "nothing to do". Errors are thrown with quiche's name for them as their message. */
export interface NativeConnection {
  setKeylog(path: string): void
  recv(datagram: Uint8Array, path: { from: UdpAddress; to: UdpAddress }): number
  send(into: Uint8Array): [length: number, info: unknown] | null
  timeout(): number | null
  onTimeout(): void
  sendAckEliciting(): void
  readable(): Iterable<number>
  streamReadable(stream: number): boolean
  streamRecv(stream: number, into: Uint8Array): [length: number, fin: boolean] | null
  streamSend(stream: number, bytes: Uint8Array, fin: boolean): number | null
  streamCapacity(stream: number): number
  /** Direction 0 sends STOP_SENDING, and 1 sends RESET_STREAM. */
  streamShutdown(stream: number, direction: 0 | 1, code: number): void
  close(isApp: boolean, code: number, reason: Uint8Array): void
  isEstablished(): boolean
  isDraining(): boolean
  isClosed(): boolean
  peerError(): CloseReason | null
  localError(): CloseReason | null
  applicationProto(): Iterable<number>
  /** PEM. */
  peerCertChain(): Uint8Array[] | null
  stats(): { sent: number; recv: number; lost: number; peerMaxIdleTimeout: number }
  pathStats(): { rtt: number }[]
}

type Opener<First, Second> = (
  first: First,
  second: Second,
  local: UdpAddress,
  remote: UdpAddress,
  config: NativeConfig,
) => NativeConnection

export interface Binding {
  Config: {
    withBoringSslCtx(
      verifyPeer: boolean,
      allowFailure: boolean,
      roots: Uint8Array | null,
      keys: Uint8Array[] | null,
      chains: Uint8Array[] | null,
    ): NativeConfig
  }
  Connection: {
    /** Takes the server's name and our connection ID. */
    connect: Opener<string | null, Uint8Array>
    /** Takes our connection ID and, after a Retry, the original one. */
    accept: Opener<Uint8Array, Uint8Array | null>
  }
}

const packages: Record<string, string> = {
  'darwin-arm64': '@matrixai/quic-darwin-arm64',
  'darwin-x64': '@matrixai/quic-darwin-x64',
  'linux-arm64': '@infisical/quic-linux-arm64',
  'linux-x64': '@matrixai/quic-linux-x64',
  'win32-x64': '@matrixai/quic-win32-x64',
}

/** Loads the platform's package itself: the library that wraps it takes longer to import than a request. */
export function loadBinding(platform: string = `${process.platform}-${process.arch}`): Binding {
  const unavailable = (reason: string, hint: Hint, cause?: unknown): OnwireError =>
    new OnwireError('usage', `HTTP/3 is not available: ${reason}`, { hint, cause })
  const name = packages[platform]
  if (!name)
    throw unavailable(`there is no QUIC library for ${platform}`, advice`use ${setting('http2')} or HTTP/1.1`)
  try {
    return createRequire(import.meta.url)(name)
  } catch (error) {
    if (systemCode(error) === 'MODULE_NOT_FOUND')
      throw unavailable(`${name} is not installed`, 'install onwire with its optional dependencies', error)
    const hint = joined(
      '; ',
      'on Linux it needs glibc, which Alpine lacks',
      advice`${setting('http2')} works everywhere`,
    )
    throw unavailable(`${name} does not load: ${reasonOf(error).split('\n')[0]}`, hint, error)
  }
}
