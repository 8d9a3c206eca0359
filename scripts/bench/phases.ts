// The phases that onwire reports for one small request, beside those that another client reports.
import { alternate, type Command, median } from './measure.ts'
import type { Rig } from './rig.ts'
import { onwire } from './workloads.ts'

export interface PhasePair {
  kind: string
  peer: string
  phase: string
  oursMs: number
  theirsMs: number
}

/** Milliseconds. */
type Spans = Record<string, number>

const rounds = 21
const marks = ['namelookup', 'connect', 'appconnect', 'starttransfer', 'total']
const format = ['-o', '/dev/null', '-w', marks.map((mark) => `%{time_${mark}}`).join(' ')]

/** curl does not say when a request has left, so sending is part of the wait. */
function spansOfWriteOut(text: string): Spans {
  const [dns = 0, connect = 0, tls = 0, first = 0, total = 0] = text.split(' ').map((s) => 1000 * Number(s))
  return {
    dns,
    connect: connect - dns,
    ...(tls > 0 && { tls: tls - connect }),
    'send and wait': first - Math.max(connect, tls),
    download: total - first,
    total,
  }
}

/** Each line of its log starts with whole milliseconds. */
function spansOfQuicLog(log: string): Spans {
  const lastStamp = (text: string): number =>
    Number(
      text
        .match(/^I\d{8}/gm)
        ?.at(-1)
        ?.slice(1),
    )
  return {
    tls: lastStamp(log.slice(0, log.indexOf('QUIC handshake has completed'))),
    total: lastStamp(/^.* frm rx .* id=0x0 fin=1/m.exec(log)?.[0] ?? ''),
  }
}

export async function phasesBesidePeers({ folder, ca, ports }: Rig): Promise<PhasePair[]> {
  const pairs: PhasePair[] = []
  async function compare(kind: string, ours: Command, theirs: Command): Promise<void> {
    const isCurl = theirs[0] === 'curl'
    const [mine = [], others = []] = await alternate(
      [{ command: ours }, { command: theirs }],
      rounds,
      folder,
      { stdout: 'pipe' },
    )
    const our = mine.map(({ tail }) => spansOfWriteOut(tail))
    const their = others.map(({ tail, log }) => (isCurl ? spansOfWriteOut(tail) : spansOfQuicLog(log)))
    for (const phase of Object.keys(their[0] ?? {})) {
      const middle = (all: Spans[]): number => median(all.map((spans) => spans[phase] ?? Number.NaN))
      pairs.push({ kind, peer: theirs[0], phase, oursMs: middle(our), theirsMs: middle(their) })
    }
  }
  const kinds = {
    Plain: [`http://localhost:${ports.plain}/small`],
    'TLS, HTTP/1.1': [`https://localhost:${ports.tls}/small`, '--http1.1', '--cacert', ca],
    'TLS, HTTP/2': [`https://localhost:${ports.h2}/small`, '--http2', '--cacert', ca],
  }
  for (const [kind, args] of Object.entries(kinds))
    await compare(kind, onwire(...args, ...format), ['curl', '-sS', ...args, ...format])
  const url = `https://127.0.0.1:${ports.h3}/small`
  const client: Command = ['gtlsclient', '--exit-on-all-streams-close', '127.0.0.1', String(ports.h3), url]
  await compare('HTTP/3', onwire(url, '--http3', '--cacert', ca, ...format), client)
  return pairs
}
