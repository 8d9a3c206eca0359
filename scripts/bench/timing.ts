// How far the reported phases are from a server's own measurement of delays that it makes.
import { execFile } from 'node:child_process'
import { once } from 'node:events'
import { type AddressInfo, createServer, type Socket } from 'node:net'
import { setTimeout as sleep } from 'node:timers/promises'
import { createSecureContext, TLSSocket } from 'node:tls'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'
import { localhostPki } from '../../test/support/certificates.ts'
import { median } from './measure.ts'

const delays = { tls: 60, wait: 120, download: 90 }
type Phase = keyof typeof delays
type Spans = Record<Phase, number>

export interface Accuracy {
  phase: Phase
  serverMs: number
  reportedMs: number
  /** The median of each run's difference. */
  errorMs: number
}

export async function timingAccuracy(runs: number = 10): Promise<Accuracy[]> {
  const { ca, server: certificate } = await localhostPki()
  const secureContext = createSecureContext(certificate)
  const measured: Spans[] = []
  async function dawdle(plain: Socket): Promise<void> {
    const accepted = performance.now()
    await sleep(delays.tls)
    const socket = new TLSSocket(plain, { isServer: true, secureContext }).on('error', () => {})
    const [secure, asked] = await Promise.all(
      ['secure', 'data'].map(
        (event) => new Promise<number>((resolve) => socket.once(event, () => resolve(performance.now()))),
      ),
    )
    await sleep(delays.wait)
    const answered = performance.now()
    socket.write('HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\no')
    await sleep(delays.download)
    measured.push({
      tls: (secure ?? 0) - accepted,
      wait: answered - (asked ?? 0),
      download: performance.now() - answered,
    })
    socket.end('k')
  }
  const server = createServer({ pauseOnConnect: true, noDelay: true }, dawdle).listen(0, '127.0.0.1')
  await once(server, 'listening')
  const command = fileURLToPath(new URL('../../bin/onwire.js', import.meta.url))
  const args = [
    command,
    `https://127.0.0.1:${(server.address() as AddressInfo).port}/`,
    '--ca-cert',
    ca.certFile,
    '--json',
  ]
  const reported: Spans[] = []
  while (reported.length < runs) {
    const { stdout } = await promisify(execFile)(process.execPath, args, { env: {} })
    reported.push(JSON.parse(stdout).exchanges[0].timing)
  }
  server.close()
  return (Object.keys(delays) as Phase[]).map((phase) => ({
    phase,
    serverMs: median(measured.map((spans) => spans[phase])),
    reportedMs: median(reported.map((spans) => spans[phase])),
    errorMs: median(reported.map((spans, run) => spans[phase] - (measured[run]?.[phase] ?? Number.NaN))),
  }))
}
