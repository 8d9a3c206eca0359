import { existsSync, statSync } from 'node:fs'
import { advice, joined, setting } from '../../core/advice.ts'
import { OnwireError, reasonOf, systemCode, usageError } from '../../core/errors.ts'
import type { Phase } from '../../core/events.ts'
import type { Trace } from '../../core/trace.ts'
import { hostPort } from './endpoint.ts'
import type { Link } from './link.ts'

export interface TcpAddress {
  host: string
  port: number
  localAddress?: string
  localPort?: number
  /** While `localPort` is taken, the next is tried, up to this one. */
  lastLocalPort?: number
}

export type Address = TcpAddress | { path: string }

/** RFC 8305 §5: how long an attempt runs alone before the next address joins it. */
export const attemptDelayMs = 250
// The size of sun_path, less its terminator. Node would cut a longer path short without a word.
const longestSocketPath = process.platform === 'linux' ? 107 : 103

export function nameOf(address: Address): string {
  return 'path' in address ? address.path : hostPort(address.host, address.port)
}

export function socketAddress(path: string): Address {
  if (process.platform !== 'win32' && Buffer.byteLength(path) > longestSocketPath) {
    throw usageError(
      `the socket path ${path} is over the system's limit of ${longestSocketPath} bytes`,
      'use a relative path, or a link to it',
    )
  }
  // Linux's abstract names start with a NUL, which tools write as @. A file of that name comes first.
  const isAbstract = process.platform === 'linux' && path.startsWith('@') && !existsSync(path)
  return { path: isAbstract ? `\0${path.slice(1)}` : path }
}

/** Before 1.48, libuv fills the rest of the address with NULs, which Linux counts as part of the name. */
function padsAbstractNames(): boolean {
  return process.versions.uv.localeCompare('1.48', 'en', { numeric: true }) < 0
}

function unixFailure(path: string, error: Error): OnwireError {
  const code = systemCode(error)
  const service = /docker|podman/.test(path) ? 'Docker or Podman' : 'the service'
  let [reason, hint] = [reasonOf(error), `check the path, and that ${service} is running`]
  if (code === 'ENOENT') reason = 'there is no such socket'
  if (code === 'EACCES' || code === 'EPERM')
    hint = "run as the socket's owner, or join its group (`ls -l` shows both)"
  if (code === 'ECONNREFUSED' || code === 'ENOTSOCK') {
    const isSocket = path.startsWith('\0') || statSync(path, { throwIfNoEntry: false })?.isSocket()
    reason = isSocket ? 'nothing is listening on it' : 'it is not a socket'
  }
  if (path.startsWith('\0') && padsAbstractNames())
    hint =
      "use Node 22 or newer: this one pads an abstract name, and so finds only other Node 20 programs' sockets"
  return new OnwireError('connect-failed', `cannot connect to ${path.replace(/^\0/, '@')}: ${reason}`, {
    hint,
    cause: error,
  })
}

const isBindFailure = (address: Address, error: Error): address is TcpAddress =>
  'host' in address &&
  (address.localAddress ?? address.localPort) !== undefined &&
  (/^EADDR(INUSE|NOTAVAIL)$/.test(systemCode(error)) || (error as NodeJS.ErrnoException).syscall === 'bind')

function bindFailure({ localAddress, localPort }: TcpAddress, error: Error): OnwireError {
  const from = [localAddress, localPort && `port ${localPort}`].filter(Boolean).join(' ')
  return new OnwireError('connect-failed', `cannot connect from ${from}: ${reasonOf(error)}`, {
    reason: 'local-end-unusable',
    hint: joined(
      '; ',
      ...(localAddress ? [advice`give ${setting('interface')} an address of this machine`] : []),
      ...(localPort
        ? [advice`a port stays taken for a minute after use, so give ${setting('local-port')} a range`]
        : []),
    ),
    cause: error,
  })
}

function failure(name: string, failures: readonly [Address, Error][]): OnwireError {
  const [address, error] =
    failures.find(([, each]) => systemCode(each) === 'ECONNREFUSED') ?? failures[0] ?? []
  if (address && error && 'path' in address) return unixFailure(address.path, error)
  if (address && error && isBindFailure(address, error)) return bindFailure(address, error)
  const tried = failures.map(([each, reason]) => `${nameOf(each)}: ${reasonOf(reason)}`)
  return new OnwireError('connect-failed', `cannot connect to ${name}: ${reasonOf(error)}`, {
    evidence: tried.length === 1 && tried[0]?.startsWith(name) ? [] : tried,
    hint: 'check the host and the port, and that the server is running',
    cause: error,
  })
}

/** Says of a timeout which addresses were tried. */
export function withAttempts(error: unknown, attempts: readonly string[]): never {
  if (error instanceof OnwireError && error.code === 'timeout') error.evidence.push(...attempts)
  throw error
}

/** Races the addresses, each starting when the one before fails or dawdles. The first to connect wins. */
export function dial(
  name: string,
  addresses: readonly Address[],
  open: (address: Address) => Link,
  trace: Trace,
  nextPhase?: Phase,
): Promise<Link> {
  const waiting = [...addresses]
  const racing = new Set<Link>()
  const failures: [Address, Error][] = []
  const outcomes = new Map<Address, string>()
  let timer: NodeJS.Timeout | undefined
  const stop = (): void => {
    clearTimeout(timer)
    for (const link of racing) link.close()
    racing.clear()
  }
  const winner = new Promise<Link>((resolve, reject) => {
    const next = (): void => {
      clearTimeout(timer)
      const address = waiting.shift()
      if (!address) {
        if (racing.size === 0) reject(failure(name, failures))
        return
      }
      const link = open(address)
      trace.enter('connect')
      racing.add(link)
      outcomes.set(address, 'no answer')
      link.socket.once('error', (error) => {
        if (!racing.delete(link)) return
        const { localPort = 0, lastLocalPort = 0 } = isBindFailure(address, error) ? address : {}
        if (localPort < lastLocalPort) {
          outcomes.delete(address)
          waiting.unshift({ ...address, localPort: localPort + 1 })
        } else {
          failures.push([address, error])
          outcomes.set(address, reasonOf(error))
        }
        next()
      })
      link.socket.prependOnceListener('connect', () => {
        racing.delete(link)
        stop()
        if (nextPhase) trace.enter(nextPhase)
        resolve(link)
      })
      if (waiting.length > 0) timer = setTimeout(next, attemptDelayMs)
    }
    next()
  })
  return trace.race(winner, stop).catch((error: unknown) =>
    withAttempts(
      error,
      [...outcomes].map(([address, outcome]) => `${nameOf(address)}: ${outcome}`),
    ),
  )
}
