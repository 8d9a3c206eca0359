// `onwire capture` beside mitmdump: how soon each is ready, and how many requests it carries.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { condaProgram } from '../../test/support/programs.ts'
import { freePort } from '../../test/support/servers.ts'
import { accepts, type Command, measure, median } from './measure.ts'
import type { Rig } from './rig.ts'
import { onwire } from './workloads.ts'

export interface ProxyFigures {
  readyMs: number
  perSecond: number
}

const requests = 4000
const rounds = 3

async function trial(
  commandFor: (port: string) => Command,
  authority: string,
  count: number,
  { folder, ports }: Rig,
): Promise<ProxyFigures> {
  const port = await freePort()
  const [program, ...args] = commandFor(String(port))
  const start = performance.now()
  const proxy = spawn(program, args, {
    cwd: folder,
    env: { PATH: process.env.PATH, HOME: folder },
    stdio: 'ignore',
  })
  const exited = once(proxy, 'exit')
  try {
    while (!(await accepts(port))) {
      if (proxy.exitCode !== null) throw new Error(`${program} exited ${proxy.exitCode}`)
      await sleep(5)
    }
    const readyMs = performance.now() - start
    const through = ['-x', `127.0.0.1:${port}`, '--cacert', join(folder, authority)]
    const urls = `https://127.0.0.1:${ports.tls}/small?n=[1-${count}]`
    const client: Command = ['curl', '-sSf', '--http1.1', '-Z', '--parallel-max', '8', ...through, urls]
    const { ms, bytes } = await measure(client, folder, { stdout: 'pipe' })
    if (bytes !== count * '{"ok":true}\n'.length) throw new Error(`${program} did not carry every request`)
    return { readyMs, perSecond: (1000 * count) / ms }
  } finally {
    proxy.kill()
    await exited
  }
}

export async function captureBesideMitmdump(rig: Rig): Promise<[ours: ProxyFigures, theirs: ProxyFigures]> {
  const settings = ['--set', 'confdir=mitmproxy', '--set', `ssl_verify_upstream_trusted_ca=${rig.ca}`]
  const ours = (count: number): Promise<ProxyFigures> =>
    trial(
      (port) => onwire('capture', '--port', port, '--ca-dir', 'onwire-ca', '--ca-cert', rig.ca),
      'onwire-ca/ca.pem',
      count,
      rig,
    )
  const theirs = (count: number): Promise<ProxyFigures> =>
    trial(
      (port) => [condaProgram('mitmdump'), '--listen-host', '127.0.0.1', '-p', port, ...settings],
      'mitmproxy/mitmproxy-ca-cert.pem',
      count,
      rig,
    )
  // Each makes its CA on its first run.
  for (const run of [ours, theirs]) await run(8)
  const runs: [ProxyFigures[], ProxyFigures[]] = [[], []]
  for (let round = 0; round < rounds; round++) {
    runs[0].push(await ours(requests))
    runs[1].push(await theirs(requests))
  }
  const middle = (all: ProxyFigures[]): ProxyFigures => ({
    readyMs: median(all.map(({ readyMs }) => readyMs)),
    perSecond: median(all.map(({ perSecond }) => perSecond)),
  })
  return [middle(runs[0]), middle(runs[1])]
}
