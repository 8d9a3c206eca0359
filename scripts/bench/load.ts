// Load, where what counts is the CPU that each request costs.
import { fileURLToPath } from 'node:url'
import type { Command } from './measure.ts'
import type { Rig } from './rig.ts'
import { type Contender, contender, onwire, type Workload } from './workloads.ts'

const connections = '32'
const autocannon = fileURLToPath(new URL('../../node_modules/autocannon/autocannon.js', import.meta.url))
const common = { rounds: 3, isByCpu: true }

/** On 32 connections and one thread, unless `args` say otherwise. */
function repeated(name: string, count: number, ...args: string[]): Contender {
  const usual = Object.entries({ '--concurrency': connections, '--workers': '1' })
  const unsaid = usual.filter(([flag]) => !args.includes(flag)).flat()
  const command = onwire(...args, '--repeat', String(count), '-q', ...unsaid)
  return contender(name, command, new RegExp(`Status 200 +${count}\n`))
}

function h2load(count: number, target: number, ...args: string[]): Contender {
  const command: Command = ['h2load', '-n', String(count), '-c', connections, ...args]
  return contender('h2load', command, new RegExp(`${count} 2xx`), target)
}

function besideH2load(url: string, { ca, ports }: Rig): Workload[] {
  const count = 200_000
  const secure = `https://127.0.0.1:${ports.h2}/with-id`
  const token = 'eyJhbGciOiJIUzI1NiJ9.eyJzdWIiOiJiZW5jaCJ9.c2lnbmF0dXJl'
  const cannon: Command = [process.execPath, autocannon, '-a', `${count}`, '-c', connections, '--json', url]
  return [
    {
      ...{ ...common, id: 'load', title: '200,000 requests, HTTP/1.1' },
      onwire: repeated('onwire', count, url),
      peers: [
        h2load(count, 1.3, '--h1', url),
        { ...contender('autocannon', cannon, new RegExp(`"2xx":${count}`), 1), rounds: 1 },
      ],
    },
    {
      ...{ ...common, id: 'load-bearer', title: '200,000 requests, HTTP/1.1, `--bearer`' },
      onwire: repeated('onwire', count, url, '--bearer', token),
      peers: [h2load(count, 1.3, '--h1', '-H', `Authorization: Bearer ${token}`, url)],
    },
    {
      ...{ ...common, id: 'load-h2', title: '200,000 requests, HTTP/2' },
      onwire: repeated('onwire', count, secure, '--http2', '--streams', '10', '--cacert', ca),
      peers: [h2load(count, 2, '-m', '10', secure)],
    },
  ]
}

function collection(url: string): Workload {
  const count = 20_000
  const k6: Command = [
    'k6',
    'run',
    '--no-usage-report',
    '--address=',
    '-q',
    '-u',
    connections,
    '-i',
    `${count}`,
  ]
  return {
    ...{ ...common, id: 'load-run', group: 'loads', title: '20,000 passes of a collection, with two checks' },
    rounds: 2,
    files: () => ({
      'load.http': `# @expect status == 200\n# @expect body.ok == true\nGET ${url}\n`,
      'k6.js': `import http from 'k6/http'
import { check } from 'k6'
const checks = { status: (response) => response.status === 200, ok: (response) => response.json().ok === true }
export default () => check(http.get('${url}'), checks)`,
    }),
    onwire: repeated('onwire', count, 'run', 'load.http'),
    peers: [contender('k6', [...k6, 'k6.js'], new RegExp(`${2 * count} out of ${2 * count}`), 0.5)],
  }
}

function others(url: string, { ca, ports }: Rig): Workload[] {
  const row = (id: string, title: string, ours: Contender, peer: Contender): Workload => ({
    ...{ ...common, id, group: 'loads', title },
    onwire: ours,
    peers: [{ ...peer, rounds: 2 }],
  })
  const quic = `https://127.0.0.1:${ports.h3}/small`
  const secure = `https://127.0.0.1:${ports.tls}/with-id`
  const closing = ['-H', 'Connection: close', '--no-sessionid', '--cacert', ca, `${secure}?n=[1-500]`]
  const keys = ['AWS_ACCESS_KEY_ID=AKIDEXAMPLE', 'AWS_SECRET_ACCESS_KEY=not-a-real-secret-key']
  const signed = repeated('onwire', 20_000, url, '--aws-sigv4', 'us-east-1/execute-api')
  const streams = ['--exit-on-all-streams-close', '-n', '5000', '127.0.0.1', String(ports.h3), quic]
  return [
    row(
      'workers',
      '50,000 requests on 2 workers',
      repeated('onwire', 50_000, url, '--workers', '2'),
      repeated('The same on 1', 50_000, url),
    ),
    row(
      'load-h3',
      '5,000 requests, HTTP/3',
      repeated('onwire', 5000, quic, '--http3', '--concurrency', '1', '--streams', '100', '--cacert', ca),
      contender('`gtlsclient`', ['gtlsclient', '-q', ...streams], /^$/),
    ),
    row(
      'load-tls',
      '500 requests, each on a new TLS connection',
      repeated('onwire', 500, secure, '--no-keep-alive', '--cacert', ca),
      { name: 'curl', command: ['curl', '-fsS', ...closing], did: ({ bytes }) => bytes === 12 * 500 },
    ),
    row(
      'load-sigv4',
      '20,000 requests signed with SigV4',
      { ...signed, command: ['env', ...keys, ...signed.command] },
      repeated('The same unsigned', 20_000, url),
    ),
  ]
}

export function loadsOn(rig: Rig): Workload[] {
  const url = `http://127.0.0.1:${rig.ports.plain}/with-id`
  return [...besideH2load(url, rig), collection(url), ...others(url, rig)]
}
