import t from 'tap'
import { onwire, start } from '../support/cli.ts'
import { httpServer } from '../support/servers.ts'

/** Answers with each status in turn; 0 hangs up. */
const answering = (t, statuses: number[]) =>
  httpServer(t, (request, response) => {
    const status = statuses.shift() ?? 200
    if (status === 0) request.socket.destroy()
    else response.writeHead(status, { Location: '/' }).end('the body')
  })

t.test('a table of statuses and phases stands in place of the response', async (t) => {
  const server = await answering(t, [200, 503, 200])
  const { code, stdout } = await onwire([`${server.url}/`, '--repeat', '3'])
  t.equal(code, 22)
  t.match(stdout, /^3 runs on 3 connections\n +Status 200 +2\n +Status 503 +1\n/)
  t.match(stdout, /count +min +median +p95 +max\n +TCP connect +3( +\d+\.\d\d){4}\n/)
  t.notMatch(stdout, /TLS/)
  t.same(stdout.match(/.*the body/g), ['    │ the body'])
  t.equal(server.accepted(), 3)
})

t.test('--keep-alive connects once, and --json has every exchange', async (t) => {
  const server = await answering(t, [302])
  const { stdout } = await onwire([`${server.url}/`, '--repeat', '3', '--keep-alive', '--json', '-L'])
  const { repeat, exchanges } = JSON.parse(stdout)
  t.has(repeat, {
    runs: 3,
    connections: 1,
    timing: { dns: null, connect: { count: 1 }, total: { count: 3 } },
  })
  t.same(repeat.statuses, { 200: 3 })
  t.same(
    exchanges.map(({ response }) => response.status),
    [302, 200, 200, 200],
  )
  t.equal(server.accepted(), 1)
})

t.test('a failed run is counted, the rest go on, and the last failure sets the exit code', async (t) => {
  const { url } = await answering(t, [500, 0, 200, 0, 500, 200])
  const broken = await onwire([`${url}/`, '--repeat', '3', '--fail'])
  t.equal(broken.code, 52)
  t.match(broken.stdout, /empty-reply +1\n.*Total +2 /s)
  t.equal((await onwire([`${url}/`, '--repeat', '3', '--fail'])).code, 22)
})

t.test('a POST is repeated only with --retry-unsafe', async (t) => {
  const server = await answering(t, [])
  const args = [`${server.url}/`, '-d', 'a=1', '--repeat', '2']
  t.match(await onwire(args), { code: 2, stderr: /"POST" is not idempotent.*--retry-unsafe/s })
  t.equal(server.accepted(), 0)
  t.equal((await onwire([...args, '--retry-unsafe'])).code, 0)
  t.equal(server.accepted(), 2)
})

t.test('Ctrl+C prints the runs that finished', { skip: process.platform === 'win32' }, async (t) => {
  let count = 0
  const { url } = await httpServer(t, (_, response) =>
    ++count < 3 ? response.end() : running.child.kill('SIGINT'),
  )
  const running = start(t, [`${url}/`, '--repeat', '9'])
  t.match(await running.done, { code: 130, stdout: /^2 runs on 2 connections/, stderr: /after 2 of 9 runs/ })
})
