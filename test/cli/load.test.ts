import { spawnSync } from 'node:child_process'
import { join } from 'node:path'
import fc from 'fast-check'
import t from 'tap'
import { OnwireError } from '../../src/core/errors.ts'
import { parseThreshold } from '../../src/features/load/thresholds.ts'
import { cleanEnvironment, onwire, root, scratch, start } from '../support/cli.ts'
import { freePort, httpServer } from '../support/servers.ts'

const onPosix = { skip: process.platform === 'win32' }
const ok = (t, options = {}) => httpServer(t, (_, response) => response.end('ok'), options)

async function document(args: string[], options = {}) {
  const { code, stdout } = await onwire([...args, '--json'], options)
  return { code, ...JSON.parse(stdout) }
}

t.test('--concurrency keeps that many requests in flight, each with its login', async (t) => {
  const held = []
  const server = await httpServer(
    t,
    (request, response) => {
      response.statusCode = request.headers.authorization === 'Basic YTpi' ? 200 : 401
      if (held.push(response) === 40) for (const each of held.splice(0)) each.end()
    },
    { unix: true },
  )
  const args = ['http://a/', '--unix-socket', server.target, '-u', 'a:b', '--repeat', '200']
  const { code, repeat, exchanges } = await document([...args, '--concurrency', '40'])
  t.same([code, exchanges, server.accepted()], [0, [], 40])
  t.has(repeat, { runs: 200, failed: 0, connections: 40, statuses: { 200: 200 } })
  t.ok(Math.abs((repeat.requestsPerSecond * repeat.durationMs) / 200_000 - 1) < 0.01)
  const { median, p90, p99, p999, max } = repeat.timing.total
  t.ok(median <= p90 && p90 <= p99 && p99 <= p999 && p999 === max)
})

t.test('the summary has a histogram, and --no-keep-alive connects each time', async (t) => {
  const { url, accepted } = await ok(t)
  const { stdout } = await onwire([url, '--repeat', '20', '--concurrency', '2', '--no-keep-alive'])
  t.match(stdout, /^20 runs on 20 connections in .+\/s\n +Status 200 +20\n/)
  t.match(stdout, /count +min +median +p90 +p99 +p99.9 +max\n/)
  const counts = [...stdout.matchAll(/≤ \S+ ms +(\d+)/g)].map(([, count]) => Number(count))
  t.same([counts.length, counts.reduce((sum, count) => sum + count), accepted()], [10, 20, 20])
})

t.test('with --rate, a stall counts against every request that it held up', async (t) => {
  let count = 0
  const { url } = await httpServer(t, (_, response) => setTimeout(() => response.end(), count++ ? 0 : 600))
  const { repeat } = await document([url, '--rate', '100', '--repeat', '30', '--concurrency', '1'])
  t.ok(repeat.timing.total.min > 280 && repeat.timing.queue.median > 280)
  t.ok(repeat.timing.wait.median < 280)
})

t.test('--rate alone opens the connections that it needs, and never runs ahead', async (t) => {
  const { url } = await httpServer(t, (_, response) => setTimeout(() => response.end(), 200))
  const { repeat } = await document([url, '--rate', '40', '--duration', '500ms'])
  t.has(repeat, { runs: 20, unsent: 0 })
  t.ok(repeat.connections > 4 && repeat.durationMs > 650)
})

t.test('runs that were due and never started are reported', async (t) => {
  const { url } = await httpServer(t, (_, response) => setTimeout(() => response.end(), 1200))
  const { code, repeat, warnings } = await document([
    url,
    '--rate',
    '100',
    '--duration',
    '0.1',
    '--concurrency',
    '1',
  ])
  t.has(repeat, { runs: 1, unsent: 9, failed: 9, errors: { 'rate-missed': 9 }, requestsPerSecond: 10 })
  t.equal(code, 1)
  t.match(warnings, [{ code: 'rate-missed' }])
})

t.test('thresholds decide the exit code', async (t) => {
  let count = 0
  const { url } = await httpServer(t, (_, response) => response.writeHead(++count % 4 ? 200 : 500).end())
  const load = (...more: string[]) => onwire([url, '--repeat', '8', '--concurrency', '2', ...more])
  t.match(await load('--threshold', 'total.p99 < 1m', '--threshold', 'failed == 0'), {
    code: 1,
    stdout: /✗ failed == 0 \(2\)/,
    stderr: /the server answered 500/,
  })
  t.match(await load('--threshold', 'total.p99 < 1m'), { code: 22 })
  t.match(await load('--threshold', 'status.5xx < 30%', '--threshold', 'failed == 0'), { code: 0 })
  t.match(await load('--threshold', 'status.2xx >= 70%'), { code: 0, stdout: /http-error +2/ })
  t.match(await load('--threshold', 'status.404 < 30%'), { code: 22 })
  t.match(await load('--threshold', 'status.5xx<10%'), { code: 1, stderr: /status.5xx<10% \(25%\)/ })
  t.match(await load('--threshold', 'tls.max < 1s'), { code: 1, stderr: /not measured/ })
  t.match(await load('--fail', '--threshold', 'failed <= 2'), { code: 0, stdout: /http-error +2/ })
  t.match(await load('--fail', '--threshold', 'total.max < 1m'), { code: 22 })
})

t.test('only the first 100 failures are kept, with their secrets masked', async (t) => {
  const url = `http://127.0.0.1:${await freePort()}/hunter2hunter2`
  const args = [url, '-H', 'X-Api-Key: hunter2hunter2', '--repeat', '150', '--concurrency', '3']
  const { code, repeat, exchanges } = await document(args)
  t.same([code, repeat.failed, exchanges.length, exchanges[0].error.code], [7, 150, 100, 'connect-failed'])
  t.notMatch(JSON.stringify(exchanges), /hunter2/)
})

t.test('what cannot work is refused before anything is sent', async (t) => {
  const { url, accepted } = await ok(t, { optional: true })
  const refusals: [string[], RegExp][] = [
    [['--concurrency', '2'], /without --repeat or --duration/],
    [['--duration', '1s', '-d', 'a'], /"POST" is not idempotent/],
    [['--interval', '0'], /a duration above 0/],
    [['--duration', '1s', '--rate', 'fast'], /runs a second/],
    [['--duration', '1s', '--streams', '2'], /needs HTTP\/2 or HTTP\/3/],
    [['--duration', '1s', '--threshold', 'p99 < 1s'], /did you mean total.p99/],
    [['--duration', '1s', '--threshold', 'total.p99 < 200'], /a time with its unit/],
  ]
  for (const [args, stderr] of refusals) t.match(await onwire([url, ...args]), { code: 2, stderr })
  t.equal(accepted(), 0)
})

t.test('more connections than the process may open are refused', onPosix, async (t) => {
  const { url } = await ok(t, { optional: true })
  const command = [
    process.execPath,
    join(root, 'bin/onwire.js'),
    url,
    '--duration',
    '1',
    '--concurrency',
    '500',
  ]
  const { status, stderr } = spawnSync('sh', ['-c', 'ulimit -n 100; exec "$@"', 'sh', ...command], {
    env: cleanEnvironment(),
  })
  t.equal(status, 2)
  t.match(String(stderr), /500 connections .* only \d\d\n.*ulimit -n/)
})

t.test('Ctrl+C under load reports what was done', onPosix, async (t) => {
  let count = 0
  const { url } = await httpServer(t, (_, response) => {
    if (++count <= 10) response.end()
    else if (count === 12) running.child.kill('SIGINT')
  })
  const running = start(t, [url, '--duration', '1m', '--concurrency', '2'])
  t.match(await running.done, { code: 130, stdout: /^10 runs on 2 connections/, stderr: /after 10 runs/ })
})

t.test('--interval prints a line for each run, and goes on through failures', async (t) => {
  let count = 0
  const { url, target } = await httpServer(t, (request, response) =>
    ++count === 2 ? request.socket.destroy() : response.end(),
  )
  const { code, stdout } = await onwire([url, '--interval', '100ms', '--repeat', '3'])
  const [first, second, third, , summary] = stdout.split('\n')
  t.match(first, new RegExp(`^\\d{4}-\\S+Z  200  ${target}  connect=[\\d.]+ send=.* total=[\\d.]+ ms$`))
  t.match(second, /Z {2}--- .* empty-reply: the server closed/)
  t.ok(Date.parse(third.slice(0, 24)) - Date.parse(first.slice(0, 24)) > 100)
  t.same([code, summary], [52, '3 runs on 3 connections'])
})

t.test('--interval with --json prints JSON Lines until Ctrl+C', onPosix, async (t) => {
  const { url } = await ok(t)
  const running = start(t, [url, '--interval', '50ms', '--json'])
  await running.waitFor(/"run":2/)
  running.child.kill('SIGINT')
  const { code, stdout } = await running.done
  const lines = stdout
    .trimEnd()
    .split('\n')
    .map((line) => JSON.parse(line))
  t.match(lines[0], { run: 1, time: /Z$/, exchanges: [{ response: { status: 200 } }], error: null })
  t.same([code, lines.at(-1).repeat.runs], [0, lines.length - 1])
})

const shop = `### login
# @capture user = body
POST /login

### cart
# @expect body == {{user}}
GET /cart?user={{user}}
`

t.test('under load each user of a collection has its own variables and cookies', async (t) => {
  let users = 0
  const { url } = await httpServer(t, (request, response) => {
    const user = request.headers.cookie?.slice(2) ?? `user${++users}`
    response.setHeader('Set-Cookie', `u=${user}`)
    setTimeout(() => response.end(user), 5)
  })
  const cwd = scratch(t, { 'shop.http': shop })
  const args = ['run', 'shop.http', '--base', url, '--repeat', '12', '--concurrency', '3']
  t.match(await onwire(args, { cwd }), { code: 2, stderr: /not idempotent.*shop.http:3.*--retry-unsafe/s })
  const { code, repeat } = await document([...args, '--retry-unsafe', '--threshold', 'cart: runs == 12'], {
    cwd,
  })
  t.same([code, users], [0, 3])
  t.match(repeat, {
    passes: 12,
    runs: 24,
    failed: 0,
    connections: 3,
    requests: [
      { name: 'login', timing: { total: { count: 12, p99: Number } } },
      { name: 'cart', runs: 12 },
    ],
  })
})

t.test('a check that fails under load is counted, and shown once', async (t) => {
  let count = 0
  const { url } = await httpServer(t, (_, response) => response.end(String(count++)))
  const cwd = scratch(t, { 'shop.http': shop })
  const args = ['run', 'shop.http', '--base', url, '--repeat', '5', '--retry-unsafe']
  const { code, stdout, stderr } = await onwire(args, { cwd })
  t.same([code, stdout.match(/failed: body ==/g)?.length], [1, 1])
  t.match(stdout, /\n {2}login +5 +0 .*\n {2}cart +5 +5 /)
  t.match(stderr, /5 of 10 requests failed/)
})

t.test('any threshold is read or refused with a usage error', async (t) => {
  const piece = fc.constantFrom('total', '.p99', 'failed', 'status.5xx', ' ', '<', '=', '1', 'ms', '%', ':')
  const isHandled = (pieces: string[]) => {
    try {
      return typeof parseThreshold(pieces.join('')).holdsFor(1) === 'boolean'
    } catch (error) {
      return error instanceof OnwireError && error.code === 'usage'
    }
  }
  t.doesNotThrow(() => fc.assert(fc.property(fc.array(piece), isHandled), { seed: 1, numRuns: 2000 }))
})
