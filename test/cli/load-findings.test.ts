import { once } from 'node:events'
import { createServer } from 'node:http'
import { createServer as createTcpServer } from 'node:net'
import t from 'tap'
import { onwire, scratch } from '../support/cli.ts'
import { freePort, httpServer } from '../support/servers.ts'

const onLinux = { skip: process.platform !== 'linux' }
const widest = (text: string) => Math.max(...text.split('\n').map((line) => line.length))

async function document(args: string[], options = {}) {
  const { code, stdout } = await onwire([...args, '--json'], options)
  return { code, ...JSON.parse(stdout) }
}

/** A name with an address for each handler. One that is null has no server. */
async function backends(t, handlers) {
  const port = await freePort()
  const addresses = handlers.map((_, index) => `127.0.0.${index + 1}`)
  for (const [index, handler] of handlers.entries()) {
    if (!handler) continue
    const server = createServer(handler).listen(port, addresses[index])
    await once(server, 'listening')
    t.teardown(() => void server.close().closeAllConnections())
  }
  return { port, args: [`http://shop.test:${port}/`, '--resolve', `shop.test:${port}:${addresses}`] }
}
const quick = (_, response) => response.end('ok')
const down = (_, response) => response.writeHead(503, { 'X-Request-Id': 'r-17' }).end('pool exhausted')

t.test('a request that the server drops fails, and is not sent again', async (t) => {
  let seen = 0
  const { url } = await httpServer(t, (request, response) =>
    ++seen % 10 ? response.end() : setTimeout(() => request.socket.destroy(), 150),
  )
  const cwd = scratch(t, { 'a.http': `GET ${url}/\n` })
  for (const args of [[url], ['run', 'a.http']]) {
    seen = 0
    const { code, repeat } = await document([...args, '--repeat', '30', '--concurrency', '1'], { cwd })
    t.same([code > 0, seen, repeat.runs, repeat.failed], [true, 30, 30, 3])
  }
})

t.test('a server that closes after each response drops nothing', async (t) => {
  const server = createTcpServer((socket) =>
    socket
      .on('error', () => {})
      .once('data', () => {
        socket.write('HTTP/1.1 200 OK\r\nContent-Length: 0\r\n\r\n')
        setTimeout(() => socket.end(), 25)
      }),
  ).listen(0, '127.0.0.1')
  await once(server, 'listening')
  t.teardown(() => void server.close())
  const url = `http://127.0.0.1:${(server.address() as { port: number }).port}/`
  t.has(await document([url, '--repeat', '10', '--concurrency', '1']), { code: 0, repeat: { failed: 0 } })
})

t.test('a request that hangs does not stretch the time of the rate', async (t) => {
  let count = 0
  const { url } = await httpServer(t, (_, response) => setTimeout(() => response.end(), count++ ? 0 : 900))
  const { repeat } = await document([url, '--duration', '250ms', '--concurrency', '2'])
  t.ok(repeat.durationMs > 850)
  t.ok(Math.abs(repeat.requestsPerSecond - repeat.runs * 4) <= 8)
})

t.test("a collection's error status fails, unless a check or threshold asks for it", async (t) => {
  const { url } = await httpServer(t, down)
  const run = (directive: string, ...more: string[]) =>
    document(['run', 'a.http', '--repeat', '3', ...more], {
      cwd: scratch(t, { 'a.http': `${directive}\nGET ${url}/\n` }),
    })
  const plain = await run('')
  t.same([plain.code, plain.repeat.failed, plain.failures.length], [1, 3, 3])
  t.equal(plain.repeat.samples.failures[0].response.body, 'pool exhausted')
  t.equal((await run('# @expect header.x-request-id exists')).code, 1)
  t.equal((await run('# @expect status == 503')).code, 0)
  t.equal((await run('', '--threshold', 'status.503 == 3')).code, 0)
  t.notMatch(JSON.stringify(await run('# @no-log')), /exhausted/)
})

t.test("a script's test asks for an error status only if it reads the status", async (t) => {
  const { url } = await httpServer(t, down)
  const failed = async (name: string, text: string) =>
    (await document(['run', name, '--repeat', '2'], { cwd: scratch(t, { [name]: text }) })).repeat.failed
  const http = (script: string) => failed('a.http', `GET ${url}/\n\n> {% ${script} %}\n`)
  const postman = (script: string) => {
    const schema = 'https://schema.getpostman.com/json/collection/v2.1.0/collection.json'
    const item = [{ name: 'a', request: url, event: [{ listen: 'test', script: { exec: [script] } }] }]
    return failed('a.json', JSON.stringify({ info: { name: 'a', schema }, item }))
  }
  t.equal(await http('client.test("a", () => client.assert(response.body)); client.log(response.status)'), 2)
  t.equal(await http('client.test("a", () => client.assert(response.status === 503))'), 0)
  const onHeader = 'pm.test("a", () => pm.response.to.have.header("x-request-id"))'
  t.equal(await postman(`console.log(pm.response.code); ${onHeader}`), 2)
  t.equal(await postman('pm.test("a", () => pm.response.to.have.status(503))'), 0)
  t.equal(await postman('tests.a = responseCode.code === 503'), 0)
})

t.test('a check on grpc-status asks for that status', async (t) => {
  const headers = { 'Content-Type': 'application/grpc', 'grpc-status': '5' }
  const { url } = await httpServer(t, (_, response) => response.writeHead(200, headers).end())
  t.equal((await document([url, '--repeat', '2'])).repeat.failed, 2)
  t.equal((await document([url, '--repeat', '2', '--expect', 'header.grpc-status == 5'])).repeat.failed, 0)
})

t.test("a group's key does not show a token that one pass captured", async (t) => {
  let count = 0
  const { url } = await httpServer(t, ({ headers }, response) =>
    response
      .writeHead(200, { 'X-Seen': headers['x-sent'] ?? 'nobody' })
      .end(`{"token":"swordfish-${++count}"}`),
  )
  const text = `# @capture token = body.token\nGET ${url}/\n\n###\nGET ${url}/\nX-Sent: {{token}}\n`
  const cwd = scratch(t, { 'a.http': text })
  const { stdout } = await onwire(['run', 'a.http', '--repeat', '3', '--by', 'header.x-seen'], { cwd })
  t.match(stdout, /nobody +3/)
  t.notMatch(stdout, /swordfish/)
})

t.test('connections go to every address, and the report names the bad ones', onLinux, async (t) => {
  const slow = (_, response) => setTimeout(() => response.end('ok'), 200)
  const { port, args } = await backends(t, [quick, slow, down, quick])
  const load = [...args, '--repeat', '24', '--rate', '200', '--no-keep-alive', '--by', 'address']
  const { code, repeat } = await document([...load, '--by', 'status'])
  t.equal(code, 22)
  t.match(repeat.groups, [
    { key: `127.0.0.1:${port}`, runs: 6, failed: 0, bytes: 12 },
    { key: `127.0.0.2:${port}`, runs: 6, failed: 0, standsApart: { kind: 'time', phase: 'wait' } },
    { key: `127.0.0.3:${port}`, runs: 6, failed: 6, standsApart: { kind: 'failures', percent: 100 } },
    { key: `127.0.0.4:${port}`, runs: 6, failed: 0 },
    { by: 'status', key: '200', runs: 18 },
    { by: 'status', key: '503', runs: 6 },
  ])
  t.match(repeat.samples.failures, [
    {
      address: `127.0.0.3:${port}`,
      requestId: ['X-Request-Id', 'r-17'],
      response: { body: 'pool exhausted' },
    },
  ])
  t.same(
    repeat.samples.slowest.map(({ waterfall }) => waterfall[0].wait > 190),
    [true, true, true],
  )
  const { stdout } = await onwire(load)
  t.match(stdout, /127.0.0.2:\d+ stands apart: Server processing took/)
  t.match(stdout, /X-Request-Id: r-17\n.*503.*\n {4}│ pool exhausted\n/)
  t.ok(widest(stdout) <= 80)
})

t.test('an address that gets no connection is named', onLinux, async (t) => {
  const { args } = await backends(t, [quick, null, quick])
  const stderrOf = async (users: string) =>
    (await onwire([...args, '--repeat', '9', '--concurrency', users])).stderr
  t.match(await stderrOf('3'), /127.0.0.2, an address of shop.test:\d+, took no connection/)
  t.match(await stderrOf('1'), /2 of the 3 addresses .* got no connection: 127.0.0.2, 127.0.0.3/)
})

t.test('--all-addresses sends once to each', onLinux, async (t) => {
  const { port, args } = await backends(t, [quick, down])
  const { code, stdout } = await onwire([...args, '--all-addresses'])
  t.equal(code, 0)
  t.match(
    stdout,
    new RegExp(`#2 127.0.0.2:${port}\n.*Status +200 +503\n.*Server processing.*pool exhausted`, 's'),
  )
  t.match(await onwire([...args, '--all-addresses', '--fail']), {
    code: 22,
    stderr: /127.0.0.2:\d+ answered 503/,
  })
  t.match(await onwire([...args, '--all-addresses', '-d', 'a']), { code: 2, stderr: /not idempotent/ })
  const partly = await backends(t, [quick, down, null])
  t.match(await document([...partly.args, '--all-addresses']), {
    code: 7,
    results: [
      { status: 200, runs: 1 },
      { status: 503 },
      { address: `127.0.0.3:${partly.port}`, error: { code: 'connect-failed' } },
    ],
  })
})

t.test('groups by a header are bounded, and secrets and escapes stay out of the report', async (t) => {
  let count = 0
  const { url } = await httpServer(t, (request, response) =>
    response
      .writeHead(500, { 'X-Pod': `pod-${count++}`, 'Set-Cookie': 'sid=s3cr3ts3cr3t' })
      .end(`\x1b[2J${request.headers['x-api-key']} ${'long '.repeat(200)}`),
  )
  const args = [url, '-H', 'X-Api-Key: hunter2hunter2', '--repeat', '60', '--concurrency', '2']
  const by = ['--by', 'header.X-Pod', '--by', 'header.set-cookie']
  const { repeat } = await document([...args, ...by])
  t.match([repeat.groups.length, repeat.groups[50]], [52, { key: '(others)', runs: 10 }])
  const { stdout } = await onwire([...args, ...by])
  t.notMatch(JSON.stringify(repeat) + stdout, /hunter2|s3cr3t/)
  t.same([stdout.includes('\x1b'), widest(stdout) <= 80], [false, true])
})

t.test('--expect, --select and -w work on each run', async (t) => {
  let count = 0
  const { url } = await httpServer(t, (_, response) =>
    response.end(JSON.stringify({ ok: ++count % 4 > 0, n: count })),
  )
  for (const mode of [[], ['--interval', '1ms'], ['--concurrency', '2']]) {
    const run = (...more: string[]) => {
      count = 0
      return onwire([url, '--repeat', '4', ...mode, ...more])
    }
    t.match(await run('--expect', 'body.ok == true'), {
      code: 1,
      stdout: /check-failed +1\n.*│ \{"ok":false,"n":4\}/s,
      stderr: /expected body.ok == true: got false/,
    })
    t.same((await run('--select', 'body.n')).stdout.trim().split('\n').sort(), ['1', '2', '3', '4'])
    t.equal((await run('-w', '%{http_code} ')).stdout, '200 200 200 200 ')
  }
  t.match(await onwire([url, '--repeat', '2', '--select', 'body.nope']), {
    code: 1,
    stderr: /nothing matches/,
  })
  const dead = [(await httpServer(t, down)).url, '--repeat', '2', '--expect']
  t.equal((await onwire([...dead, 'status == 503'])).code, 0)
  t.equal((await onwire([...dead, 'header.x-request-id exists'])).code, 22)
})

t.test('a ramp has a timeline, and names the highest rate that held', async (t) => {
  let count = 0
  const { url } = await httpServer(t, (_, response) =>
    response.writeHead(++count > 50 ? 503 : 200).end('abc'),
  )
  const { code, repeat } = await document([
    url,
    '--rate',
    '0..60',
    '--duration',
    '3s',
    '--concurrency',
    '1',
    '--threshold',
    'failed == 0',
  ])
  t.equal(code, 1)
  // A run that is due just as a second begins may start a moment early.
  t.same(
    repeat.timeline.map(({ runs }) => Math.round(runs / 10)),
    [1, 3, 5],
  )
  t.same(
    repeat.timeline.map(({ failed }) => failed),
    [0, 0, 40],
  )
  t.same([repeat.runs, repeat.bytes], [90, 270])
  t.has(repeat.ramp, { of: 'rate', highestHeld: 30, lowestMissed: 50 })
})

t.test('--concurrency ramps up and down', async (t) => {
  const opened = new Map()
  const { url } = await httpServer(t, ({ socket }, response) => {
    opened.set(socket, (opened.get(socket) ?? 0) + 1)
    setTimeout(() => response.end(), 20)
  })
  for (const ramp of ['1..3', '3..1']) {
    opened.clear()
    await onwire([url, '--concurrency', ramp, '--duration', '900ms'])
    const counts = [...opened.values()].sort((a, b) => a - b)
    t.ok(counts.length === 3 && counts[0] < counts[1] && counts[1] < counts[2], String(counts))
  }
})

t.test('mistakes are named', async (t) => {
  const { url } = await httpServer(t, quick)
  const cwd = scratch(t, { 'a.http': `GET ${url}/\n` })
  const refusals: [string[], RegExp][] = [
    [[url, '--duration', '1s', '-c', '50'], /--concurrency 50/],
    [['run', 'a.http', '--duration', '1s', '-c', '50'], /--concurrency 50/],
    [[url, '--repeat', '9', '--rate', '1..5'], /add --duration/],
    [[url, '--duration', '1s', '--rate', '1..'], /100\.\.2000/],
    [[url, '--duration', '1s', '--concurrency', '0..5'], /1\.\.50/],
    [[url, '--repeat', '2', '--by', 'server'], /header\.server/],
  ]
  for (const [args, stderr] of refusals) t.match(await onwire(args, { cwd }), { code: 2, stderr })
  for (const args of [[`${url}/{{$uuid}}`], [url, '-H', 'Key: {{$uuid}}'], [url, '-d', '{"id":"{{$uuid}}"}']])
    t.match((await onwire(args)).stderr, '$uuid is sent as written')
  t.match((await onwire([url, '--timing'])).stderr, /Body received +2 bytes {2}[\d.]+ \w+\/s\n/)
})
