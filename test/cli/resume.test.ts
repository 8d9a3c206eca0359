import { existsSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { onwire, scratch } from '../support/cli.ts'
import { httpServer } from '../support/servers.ts'

const whole = '0123456789'

function answer(request, response) {
  const from = Number(/^bytes=(\d+)-$/.exec(request.headers.range ?? '')?.[1] ?? 0)
  if (request.url === '/gone') response.writeHead(404).end('not here')
  else if (request.url === '/no-ranges') response.end(whole)
  else if (request.url === '/other-part')
    response.writeHead(206, { 'content-range': 'bytes 8-9/10' }).end('89')
  else if (from === 0)
    response.writeHead(200, { 'content-length': 10 }).write('0123', () => request.socket.end())
  else if (from >= 10) response.writeHead(416, { 'content-range': 'bytes */10' }).end('too far')
  else response.writeHead(206, { 'content-range': `bytes ${from}-9/10` }).end(whole.slice(from))
}

t.test('-C - keeps what came, fetches the rest, and then has nothing to do', async (t) => {
  const { url } = await httpServer(t, answer)
  const cwd = scratch(t)
  for (const expected of [
    [18, '0123'],
    [0, whole],
    [0, whole],
  ]) {
    const { code } = await onwire([`${url}/file`, '-C', '-', '-o', 'out'], { cwd })
    t.strictSame([code, readFileSync(join(cwd, 'out'), 'utf8')], expected)
  }
})

t.test('anything but the rest fails, and leaves the file as it is', async (t) => {
  const { url } = await httpServer(t, answer)
  const cases = [
    ['/gone', '0123', /answered 404/],
    ['/gone', undefined, /answered 404/],
    ['/no-ranges', '0123', /does not send ranges/],
    ['/other-part', '0123', /from byte 8/],
    ['/file', `${whole}ab`, /only 10 bytes/],
  ] as const
  for (const [path, out, stderr] of cases) {
    const cwd = scratch(t, out ? { out } : {})
    t.match(await onwire([url + path, '-C', '-', '-o', 'out'], { cwd }), { code: 33, stderr })
    t.equal(existsSync(join(cwd, 'out')) ? readFileSync(join(cwd, 'out'), 'utf8') : undefined, out)
  }
})

t.test('-C needs - and a file', async (t) => {
  for (const args of [
    ['-C', '-'],
    ['-C', '5', '-o', 'out'],
    ['-C', '-', '-o', '-'],
  ])
    t.match(await onwire(['http://127.0.0.1:1/', ...args], { cwd: scratch(t) }), {
      code: 2,
      stderr: /-C|--continue-at/,
    })
})

t.test('onwire curl refuses a file that is longer than the original, and masks a trace', async (t) => {
  const { url } = await httpServer(t, answer)
  const cwd = scratch(t, { out: `${whole}ab` })
  const args = ['curl', '-C', '-', '-o', 'out', '-u', 'ada:hunter22', '--trace-ascii', '-', `${url}/file`]
  const { code, stdout } = await onwire(args, { cwd })
  t.equal(code, 33)
  t.match(stdout, /Authorization: Basic \*+\n/)
})
