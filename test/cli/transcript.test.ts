// What `listen` says of the traffic, and how it answers from a file.
import { once } from 'node:events'
import { readdirSync, readFileSync } from 'node:fs'
import http2 from 'node:http2'
import net from 'node:net'
import { join } from 'node:path'
import { text } from 'node:stream/consumers'
import t from 'tap'
import { Random } from '../../scripts/fuzz/random.ts'
import { KnownSecrets } from '../../src/client/engine/masking/known-secrets.ts'
import { proxyHeaderIn } from '../../src/features/capture/proxy-header.ts'
import { onwire, scratch, start } from '../support/cli.ts'
import { forward } from '../support/forward.ts'
import { mint } from '../support/mint.ts'
import { httpServer, OK, rawServer } from '../support/servers.ts'

const connect = (port) => net.connect({ port, host: '127.0.0.1', allowHalfOpen: true }).on('error', () => {})
const GET = 'GET / HTTP/1.1\r\nHost: x\r\n\r\n'

async function responding(t, name, content, flags = []) {
  const running = start(t, ['listen', '--port', '0', '--respond', name, ...flags], {
    cwd: scratch(t, { [name]: content }),
  })
  const [, url, port] = await running.waitFor(/listening on (\S+:(\d+))\n/)
  return { ...running, url, port: Number(port) }
}

t.test('a client that gives up is blamed, whether it closes or resets', async (t) => {
  const spy = await forward(t, (await httpServer(t, () => {})).url)
  for (const [n, leave, word] of [
    [1, 'end', 'closed'],
    [2, 'resetAndDestroy', 'reset'],
  ]) {
    const client = connect(spy.port)
    client.write(GET)
    await spy.waitFor(
      new RegExp(`c${n} \\* \\d\\d:\\d\\d:\\d\\d\\.\\d{3} the client connected from 127.*#${n} > Host`, 's'),
    )
    client[leave]()
    t.ok(
      await spy.waitFor(
        new RegExp(`#${n} \\* the client ${word} the connection first.*\n#${n} = no response`),
      ),
    )
  }
})

t.test("a server's idle close is shown, and named when a request follows it", async (t) => {
  const spy = await forward(
    t,
    (await rawServer(t, (socket) => socket.once('data', () => socket.end(OK)))).url,
  )
  const client = connect(spy.port).resume()
  client.write(GET)
  await spy.waitFor(/#1 = 200.*\nc1 \* \S+ the server closed the connection/)
  client.end(GET)
  t.ok(await spy.waitFor(/#2 \* this request came after the server closed the connection/))
})

t.test('findings, look-alikes, the length of a secret and a redirect elsewhere are marked', async (t) => {
  const moved = (where) => `HTTP/1.1 302 Found\r\nLocation: ${where}\r\nContent-Length: 0\r\n\r\n`
  const server = await rawServer(t, (socket) =>
    socket.once('data', () => socket.end(moved('http://x/a') + moved('https://x/a'))),
  )
  const spy = await forward(t, server.url)
  await text(
    connect(spy.port).end(
      `GET / HTTP/1.1\r\nHost: x\nX-A: a\u00a0b\r\nAuthorization: Bearer tokentoken\r\n\r\n${GET}`,
    ),
  )
  await spy.waitFor(/#2 = 302/)
  const { stdout } = await spy.stop()
  t.match(stdout, /^#1 > X-A: .*← .*U\+00A0.*\n#1 > Authorization: Bearer \*{4}\(10\)\n/m)
  t.match(stdout, /^#1 \* .*LF instead of CRLF \[bare-lf/m)
  t.strictSame(stdout.match(/^#\d(?= \* this redirect leads the client past onwire, to https:\/\/x)/gm), [
    '#2',
  ])
})

t.test('--filter keeps only what passes, in JSON Lines, files and HAR, all masked alike', async (t) => {
  const server = await httpServer(t, ({ url }, response) =>
    response.writeHead(Number(url.slice(1))).end('password: hunter2hunter2\n'),
  )
  const folder = scratch(t)
  const filters = [
    '--filter',
    'status >= 400',
    '--filter',
    'method == POST',
    '--filter',
    'request.body.a == 1',
  ]
  const spy = await forward(t, server.url, [
    '--json',
    ...filters,
    '--save',
    folder,
    '--har',
    join(folder, 'all.har'),
  ])
  for (const [status, method, a] of [
    [200, 'POST', 1],
    [404, 'PUT', 1],
    [500, 'POST', 2],
    [503, 'POST', 1],
  ])
    await (await fetch(`${spy.url}/${status}`, { method, body: JSON.stringify({ a }) })).text()
  await spy.waitFor(/"status":503/)
  const lines = (await spy.stop()).stdout.trimEnd().split('\n')
  t.equal(lines.length, 1)
  t.match(JSON.parse(lines[0]), {
    version: 1,
    type: 'exchange',
    number: 4,
    request: { body: '{"a":1}' },
    response: { body: 'password: ****(14)\n' },
  })
  t.strictSame(readdirSync(folder), ['0001.http', 'all.har'])
  const { entries } = JSON.parse(readFileSync(join(folder, 'all.har'), 'utf8')).log
  t.strictSame(
    entries.map(({ response }) => response.content.text),
    ['password: ****\n'],
  )
})

const binaryHeader = Buffer.from('0d0a0d0a000d0a515549540a2111000cc0000201c0000202d43101bb', 'hex')
const textHeader = Buffer.from('PROXY TCP4 192.0.2.1 192.0.2.2 54321 443\r\n')

t.test('a PROXY header is read, and passed on', async (t) => {
  for (const header of [textHeader, binaryHeader]) {
    for (let end = 1; end < header.length; end++) t.equal(proxyHeaderIn(header.subarray(0, end)), undefined)
    const server = await rawServer(t, (socket) => {
      let all = Buffer.alloc(0)
      socket.on('data', (chunk) => {
        all = Buffer.concat([all, chunk])
        if (all.equals(Buffer.concat([header, Buffer.from(GET)]))) socket.end(OK)
      })
    })
    const spy = await forward(t, server.url)
    connect(spy.port).end(Buffer.concat([header, Buffer.from(GET)]))
    await spy.waitFor(/from 192\.0\.2\.1:54321 to 192\.0\.2\.2:443\n.*#1 = 200/s)
  }
})

t.test('a damaged PROXY header is taken whole or not at all', async (t) => {
  const random = new Random(t.name)
  const wrong = Array.from({ length: 2000 }, () =>
    Buffer.from(random.pick([textHeader, binaryHeader])),
  ).filter((bytes) => {
    bytes[random.below(bytes.length)] = random.below(256)
    const taken = proxyHeaderIn(bytes)?.bytes
    return (
      taken && !taken.equals(bytes.subarray(0, bytes[0] === 0x0d ? 16 + bytes.readUInt16BE(14) : undefined))
    )
  })
  t.strictSame(wrong, [])
})

t.test('--delay holds each answer, relayed or not', async (t) => {
  const flags = ['--delay', '300ms', '--one-line']
  for (const spy of [
    await forward(t, (await rawServer(t, (socket) => socket.on('data', () => socket.write(OK)))).url, flags),
    await responding(t, 'ok.txt', OK, flags),
  ]) {
    const client = connect(spy.port)
    for (const _ of [1, 2]) {
      const before = performance.now()
      client.write(GET)
      t.equal(String(await once(client, 'data')), OK)
      t.ok(performance.now() - before >= 290)
    }
    client.destroy()
    await spy.waitFor(/^#2 \d\d:\S+ GET http:\S+ = 200, 2 bytes in /m)
  }
})

t.test('--respond sends a malformed or cut response as it is, and closes', async (t) => {
  for (const response of ['HTTP/1.1 503 Busy\nContent-Length: 99\n\ncut', 'nonsense', '']) {
    const client = connect((await responding(t, 'reply.txt', response)).port)
    client.write(GET)
    t.equal(await text(client), response)
  }
})

t.test('--respond answers a client that speaks only HTTP/2, with and without TLS', async (t) => {
  const { cert, key } = await mint('localhost')
  const identity = join(scratch(t, { 'both.pem': cert + key }), 'both.pem')
  async function ask(response, flags = []) {
    const running = await responding(t, 'reply.txt', response, flags)
    const session = http2.connect(running.url, { rejectUnauthorized: false })
    const stream = session.request({ ':method': 'POST' }).end('asked')
    const got = { body: '' }
    stream.on('response', (head) => Object.assign(got, Object.fromEntries(Object.entries(head))))
    stream.on('trailers', (trailers) => (got.trailer = trailers['grpc-status']))
    stream.on('data', (chunk) => (got.body += chunk)).on('error', () => (got.reset = stream.rstCode))
    await new Promise((resolve) => stream.on('close', resolve))
    session.close()
    await running.waitFor(/#1 > asked.*#1 = .*the client closed the connection/s)
    return got
  }
  const chunked = 'HTTP/1.1 503 Busy\r\nTransfer-Encoding: chunked\r\nRetry-After: 1\r\n\r\n2\r\nno\r\n'
  const busy = { ':status': 503, 'retry-after': '1', body: 'no' }
  t.strictSame(await ask(`${chunked}0\r\ngrpc-status: 14\r\n\r\n`, ['--cert', identity]), {
    ...busy,
    trailer: '14',
  })
  t.strictSame(await ask(chunked, ['--delay', '10ms']), { ...busy, reset: 2 })
  t.strictSame(await ask('nonsense'), { body: '', reset: 2 })
})

t.test('--respond answers from HAR by method and URL, in order', async (t) => {
  const entry = (method, path, status, content) => ({
    request: { method, url: `https://api.test${path}` },
    response: { status, headers: [{ name: 'Content-Encoding', value: 'gzip' }], content },
  })
  const entries = [
    entry('GET', '/a?token=****', 503, { text: 'busy' }),
    entry('POST', '/a', 201, { text: btoa('made'), encoding: 'base64' }),
    entry('GET', '/a?token=****', 200, { text: 'é' }),
  ]
  const { url } = await responding(t, 'log.har', `\ufeff${JSON.stringify({ log: { entries } })}`)
  const answers = []
  for (const [method, path] of [['POST', '/a'], ...Array(3).fill(['GET', '/a?token=1']), ['GET', '/a']]) {
    const response = await fetch(url + path, { method })
    answers.push(`${response.status} ${await response.text()}`)
  }
  t.strictSame(answers, [
    '201 made',
    '503 busy',
    '200 é',
    '200 é',
    '404 onwire has no recorded response for GET /a\n',
  ])
  const cwd = scratch(t, { 'bad.har': '{"log": {"entries": [{}]}}' })
  t.match(await onwire(['listen', '--respond', 'bad.har'], { cwd }), {
    code: 2,
    stderr: /entries\[0\]\.request is missing/,
  })
})

t.test('the start of a secret is found among many that open alike', async (t) => {
  const known = new KnownSecrets()
  for (let n = 0; n < 1000; n++) known.add(`eyJhb.${(n * 7919) % 1000}.end`)
  const texts = ['a eyJhb.512.e', 'a ey', 'a eyJhb.512.x', 'a eyJhb.512.end']
  t.strictSame(
    texts.map((each) => known.endsInStart(each)),
    [true, true, false, false],
  )
})

t.test('compare blames no target for a bad backend behind a balancer', async (t) => {
  for (const fail of [(response) => response.writeHead(503).end(), (response) => response.destroy()]) {
    let count = 0
    const { url } = await httpServer(t, (_, response) => (count++ % 2 ? fail(response) : response.end()))
    const { code, stdout } = await onwire(['compare', `${url}/`, '--target', url])
    t.equal(code, 1)
    t.match(
      stdout,
      /Status +varies +varies\n.*#1: 200 in 2, (503|failed) in 1 of 3 runs.*The answer varies from run to run/s,
    )
  }
})
