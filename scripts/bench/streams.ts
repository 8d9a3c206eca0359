// Many small pieces through one process: lines of a dump, chunks, calls and relayed requests.
import { randomBytes, randomUUID } from 'node:crypto'
import { once } from 'node:events'
import { type AddressInfo, createServer } from 'node:net'
import type { Owner } from '../../test/support/cli.ts'
import { freePort } from '../../test/support/servers.ts'
import type { Command } from './measure.ts'
import type { Rig } from './rig.ts'
import { type Contender, contender, libraryUrl, onwire, type Workload } from './workloads.ts'

const dumpedBytes = 10e6
const chunks = 1e6
const common = { group: 'streams', rounds: 3, isByCpu: true }

/** Words such as `token` make onwire look for a credential, which random bytes seldom do. */
function accounts(): Buffer {
  const rows = Array.from({ length: dumpedBytes / 100 }, (_, id) => ({
    ...{ id, name: `user ${id}`, email: `u${id}@example.com`, author: `writer ${id % 97}` },
    ...{ key: `row-${id}`, token_type: 'bearer', ...(id % 100 === 0 && { token: randomUUID() }) },
  }))
  return Buffer.from(JSON.stringify(rows)).subarray(0, dumpedBytes)
}

function hexdump({ ports }: Rig, title: string, content: () => Buffer): Workload {
  const url = `http://127.0.0.1:${ports.plain}/dumped`
  const rows = dumpedBytes / 16
  const dumped: Contender['did'] = ({ log }) => log.split('|\n').length > rows
  return {
    ...{ ...common, id: 'hexdump', title, dropsStderr: true },
    files: () => ({ dumped: content() }),
    onwire: { name: 'onwire', command: onwire(url, '--hexdump'), did: dumped },
    peers: [contender('`xxd`', ['xxd', 'dumped'], new RegExp(`${(16 * (rows - 1)).toString(16)}: `), 2)],
  }
}

/** nginx cannot be told how to cut a body, so this server is our own. */
async function chunked(owner: Owner): Promise<Workload> {
  const chunk = `40\r\n${'x'.repeat(63)}\n\r\n`
  const server = createServer((socket) =>
    socket.once('data', () => {
      socket.write('HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\nConnection: close\r\n\r\n')
      socket.write(Buffer.alloc(chunks * chunk.length, chunk))
      socket.end('0\r\n\r\n')
    }),
  ).listen(0, '127.0.0.1')
  await once(server, 'listening')
  owner.teardown(() => server.close())
  const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}/`
  const did: Contender['did'] = ({ bytes }) => bytes === 64 * chunks
  return {
    ...{ ...common, id: 'chunks', title: 'A million chunks of 64 bytes' },
    onwire: { name: 'onwire', command: onwire(url, '--body'), did },
    peers: [{ name: 'curl', command: ['curl', '-sS', url], target: 2.5, did }],
  }
}

function fetches({ ports }: Rig): Workload {
  const script = (setUp: string, call: string): string => `${setUp}
let ok = 0
for (let n = 0; n < 5000; n++) ok += (await (await ${call}('http://127.0.0.1:${ports.plain}/with-id?n=' + n)).json()).ok
console.log(ok)`
  return {
    ...{ ...common, id: 'fetch', title: '5,000 calls of `client.fetch`' },
    files: () => ({
      'client.mjs': script(`const client = (await import('${libraryUrl}')).createClient()`, 'client.fetch'),
      'fetch.mjs': script('', 'fetch'),
    }),
    onwire: contender('onwire', [process.execPath, 'client.mjs'], /^5000\n/),
    peers: [contender("Node's `fetch`", [process.execPath, 'fetch.mjs'], /^5000\n/, 0.7)],
  }
}

function parallelCurl({ ports }: Rig): Workload {
  const urls = Array.from({ length: 500 }, (_, n) => `http://127.0.0.1:${ports.plain}/with-id?n=${n}`)
  const did: Contender['did'] = ({ bytes }) => bytes === 12 * urls.length
  return {
    ...{ ...common, id: 'curl-parallel', title: '`onwire curl -Z` with 500 URLs' },
    onwire: { name: 'onwire', command: onwire('curl', '-sSZ', ...urls), did },
    peers: [{ name: 'curl', command: ['curl', '-sSZ', ...urls], rounds: 3, did }],
  }
}

async function forward({ ports }: Rig): Promise<Workload> {
  const [port, server] = [await freePort(), `127.0.0.1:${ports.plain}`]
  const client: Command = ['h2load', '--h1', '-n', '20000', '-c', '8', `http://127.0.0.1:${port}/with-id`]
  const relay = (name: string, command: Command, target?: number): Contender => ({
    ...contender(name, command, /20000 2xx/, target),
    serves: { port, client },
  })
  const listening = `TCP-LISTEN:${port},bind=127.0.0.1,reuseaddr,fork,nodelay`
  return {
    ...{ ...common, id: 'forward', title: '20,000 requests through `listen --forward`', isByCpu: false },
    onwire: relay('onwire', onwire('listen', '--port', String(port), '--forward', server)),
    peers: [relay('socat', ['socat', listening, `TCP:${server},nodelay`], 1.5)],
  }
}

export async function streamWorkloads(rig: Rig, owner: Owner): Promise<Workload[]> {
  return [
    hexdump(rig, '`--hexdump` of 10 MB, random', () => randomBytes(dumpedBytes)),
    hexdump(rig, '`--hexdump` of 10 MB, JSON with tokens', accounts),
    await chunked(owner),
    fetches(rig),
    parallelCurl(rig),
    await forward(rig),
  ]
}
