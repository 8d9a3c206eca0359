// What is measured, beside what, and the ratio that is aimed for.
import { rmSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { MiB } from '../../src/core/limits.ts'
import { jsonWorkloads } from './json.ts'
import type { Command, Cost, Service } from './measure.ts'
import type { Rig } from './rig.ts'
import { scanWorkloads } from './tls-scan.ts'

export interface Contender {
  name: string
  command: Command
  /** The most that onwire's time may be, as a multiple of this one's. */
  target?: number | undefined
  /** Set if the command is a server, and its client is what is timed. */
  serves?: Service
  /** For one that is too slow for the workload's own number. */
  rounds?: number
  /** Whether a run into a pipe did the whole job. Each is asked once, before the timing. */
  did(cost: Cost): boolean
}

export interface Workload {
  id: string
  /** A name for several parts at once. */
  group?: string
  title: string
  rounds: number
  /** Too brief for GNU time, whose own cost would count. */
  isBrief?: boolean
  /** The ratio is of CPU time, since the server may be what sets the pace. */
  isByCpu?: boolean
  /** The result is on stderr, so in timed runs that is the null device, as the peer's stdout is. */
  dropsStderr?: boolean
  /** What it needs in the folder. They are made only if the part is run. */
  files?: () => Record<string, string | Buffer>
  /** Runs once, when the files are there. */
  prepare?: () => Promise<void>
  /** Runs before each timed command. */
  before?: () => void
  onwire: Contender
  peers: Contender[]
  /** The same transfer at a tenth of the size, to see whether memory is flat. */
  tenth?: Command
  isDownload?: boolean
}

const launcher = fileURLToPath(new URL('../../bin/onwire.js', import.meta.url))
export const onwire = (...args: string[]): Command => [process.execPath, '--', launcher, ...args]
export const libraryUrl = new URL('../../dist/index.js', import.meta.url).href

/** One that did its job if the end of its output matches. */
export function contender(name: string, command: Command, ending: RegExp, target?: number): Contender {
  return { name, command, target, did: ({ tail }) => ending.test(tail) }
}

const gotSmall = ({ tail }: Cost): boolean => tail.includes('{"ok":true}')

function cold(id: string, isSecure: boolean, { ca, ports }: Rig): Workload {
  const port = String(isSecure ? ports.tls : ports.plain)
  const origin = `${isSecure ? 'https' : 'http'}://127.0.0.1:${port}`
  const trust = (flag: string): string[] => (isSecure ? [flag, ca] : [])
  const floor = isSecure ? 'tls' : 'net'
  return {
    ...{ id, title: `One small request, ${isSecure ? 'TLS' : 'plain'}`, rounds: 40, isBrief: true },
    onwire: {
      name: 'onwire',
      command: onwire(origin, '-f', 'small.http', ...trust('--ca-cert')),
      did: gotSmall,
    },
    peers: [
      {
        name: `\`node:${floor}\` script`,
        command: [process.execPath, `floor-${floor}.cjs`, port, ca],
        target: 1.3,
        did: gotSmall,
      },
      { name: 'curl', command: ['curl', '-sS', `${origin}/with-id`, ...trust('--cacert')], did: gotSmall },
      {
        name: 'HTTPie',
        command: ['http', '--ignore-stdin', ...trust('--verify'), `${origin}/with-id`],
        did: gotSmall,
      },
    ],
  }
}

function download(id: 'plain' | 'tls' | 'h2', title: string, target: number, { ca, ports }: Rig): Workload {
  const origin = `${id === 'plain' ? 'http' : 'https'}://127.0.0.1:${ports[id]}`
  const flags = [id === 'h2' ? '--http2' : '--http1.1', ...(id === 'plain' ? [] : ['--cacert', ca])]
  const did = ({ bytes }: Cost): boolean => bytes === 1024 * MiB
  return {
    ...{ id, title: `1 GiB download, ${title}`, rounds: 5, isDownload: true },
    onwire: { name: 'onwire', command: onwire(`${origin}/1024`, '--body', ...flags), did },
    peers: [{ name: 'curl', command: ['curl', '-sS', `${origin}/1024`, ...flags], target, did }],
    tenth: onwire(`${origin}/102`, '--body', ...flags),
  }
}

function http3({ ca, ports }: Rig): Workload {
  const origin = `https://127.0.0.1:${ports.h3}`
  const get = (size: number): Command => onwire(`${origin}/${size}`, '--body', '--http3', '--cacert', ca)
  const client: Command = [
    'gtlsclient',
    '-q',
    '--exit-on-all-streams-close',
    '127.0.0.1',
    String(ports.h3),
    `${origin}/100`,
  ]
  return {
    ...{ id: 'h3', title: '100 MiB download, HTTP/3', rounds: 5, isDownload: true },
    onwire: { name: 'onwire', command: get(100), did: ({ bytes }) => bytes === 100 * MiB },
    // It prints nothing. A run that gave up early would only make onwire look slower.
    peers: [{ name: '`gtlsclient`', command: client, target: 1.5, did: ({ bytes }) => bytes === 0 }],
    tenth: get(10),
  }
}

function upload({ folder, ports }: Rig): Workload {
  const url = `http://127.0.0.1:${ports.plain}/uploaded`
  const put = (size: number): Command => onwire(url, '-X', 'PUT', '--body-file', String(size), '--fail')
  const did = (): boolean => statSync(join(folder, 'uploaded')).size === 1024 * MiB
  return {
    ...{ id: 'upload', title: '1 GiB upload', rounds: 5, tenth: put(102) },
    // Replacing a file makes ext4 write the new one out at once, and the disk would set the pace.
    before: () => rmSync(join(folder, 'uploaded'), { force: true }),
    onwire: { name: 'onwire', command: put(1024), did },
    peers: [
      { name: 'curl', command: ['curl', '-fsS', '-H', 'Expect:', '-T', '1024', url], target: 1.25, did },
    ],
  }
}

export function workloadsOn(rig: Rig): Workload[] {
  return [
    cold('cold', false, rig),
    cold('cold-tls', true, rig),
    download('plain', 'HTTP/1.1', 1.25, rig),
    download('tls', 'HTTP/1.1 over TLS', 1, rig),
    download('h2', 'HTTP/2 over TLS', 1.25, rig),
    http3(rig),
    upload(rig),
    ...jsonWorkloads(rig, onwire),
    ...scanWorkloads(rig, onwire),
  ]
}
