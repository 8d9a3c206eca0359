// Load, where what counts is the CPU that each request costs.
import { fileURLToPath } from 'node:url'
import type { Rig } from './rig.ts'
import { type Contender, onwire, type Workload } from './workloads.ts'

const requests = 200_000
const connections = '32'
const autocannon = fileURLToPath(new URL('../../node_modules/autocannon/autocannon.js', import.meta.url))

function load(isHttp2: boolean, { ca, ports }: Rig): Workload {
  const origin = isHttp2 ? `https://127.0.0.1:${ports.h2}` : `http://127.0.0.1:${ports.plain}`
  const url = `${origin}/with-id`
  const count = String(requests)
  const ours = isHttp2 ? ['--http2', '--streams', '10', '--cacert', ca] : []
  const peers: Contender[] = [
    {
      name: 'h2load',
      command: ['h2load', '-n', count, '-c', connections, ...(isHttp2 ? ['-m', '10'] : ['--h1']), url],
      target: isHttp2 ? 3 : 1.5,
      did: ({ tail }) => tail.includes(`${count} 2xx`),
    },
  ]
  if (!isHttp2)
    peers.push({
      name: 'autocannon',
      command: [process.execPath, autocannon, '-a', count, '-c', connections, '--json', url],
      target: 1,
      rounds: 1,
      did: ({ tail }) => tail.includes(`"2xx":${count}`),
    })
  return {
    id: `load${isHttp2 ? '-h2' : ''}`,
    title: `200,000 requests, ${isHttp2 ? 'HTTP/2' : 'HTTP/1.1'}`,
    rounds: 3,
    isByCpu: true,
    onwire: {
      name: 'onwire',
      command: onwire(url, '--repeat', count, '--concurrency', connections, '-q', ...ours),
      did: ({ tail }) => new RegExp(`Status 200 +${count}\n`).test(tail),
    },
    peers,
  }
}

export function loadsOn(rig: Rig): Workload[] {
  return [false, true].map((isHttp2) => load(isHttp2, rig))
}
