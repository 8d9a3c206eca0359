import t from 'tap'
import { send } from '../../src/index.ts'
import { onwire, scratch } from '../support/cli.ts'
import { OK, rawServer } from '../support/servers.ts'

const input = 'GET /a?b HTTP/1.1\r\nhOsT:origin.test:81\r\n\r\n'
const absolute = 'GET http://origin.test:81/a?b HTTP/1.1\r\nhOsT:origin.test:81\r\n\r\n'
const status = (code) => `HTTP/1.1 ${code} No\r\nContent-Length: 0\r\n\r\n`

/** It answers everything itself. */
async function proxy(t, toConnect = status(403), toOthers = OK) {
  const seen = []
  const server = await rawServer(t, (socket) =>
    socket.on('data', (bytes) => {
      const isConnect = String(bytes).startsWith('CONNECT')
      seen.push(isConnect ? 'CONNECT' : String(bytes))
      socket.write(isConnect ? toConnect : toOthers)
    }),
  )
  return { ...server, seen }
}
t.jobs = 2

t.test('when the tunnel is refused, plain HTTP goes in absolute form, in every front end', async (t) => {
  const { url, seen } = await proxy(t)
  t.match(await onwire(['-x', url], { input }), {
    code: 0,
    stdout: OK,
    stderr: /^notice: .* 403, so .* absolute form/,
  })
  await send(input, { proxy: url })
  t.same(seen.splice(0), ['CONNECT', absolute, 'CONNECT', absolute])
  const cwd = scratch(t, { 'a.http': 'GET http://origin.test:81/a\n' })
  t.equal((await onwire(['run', 'a.http', '-x', url], { cwd })).code, 0)
  t.match(seen, ['CONNECT', /^GET http:\/\/origin.test:81\/a HTTP/])
})

t.test('--proxy-forward asks for no tunnel, and masks the login that it adds', async (t) => {
  const { url, seen } = await proxy(t)
  const { stderr } = await onwire(
    ['-x', url, '--proxy-forward', '--proxy-user', 'me:hunter2', '--print-request'],
    { input },
  )
  t.match(stderr, /Proxy-Authorization/)
  t.notMatch(stderr, /bWU6aHVudGVyMg/)
  await send(input, { proxy: url, proxyForward: true })
  t.same(seen, [`${absolute.slice(0, -2)}Proxy-Authorization: Basic bWU6aHVudGVyMg==\r\n\r\n`, absolute])
})

t.test('the URL names where the request was to go, and another Host gets a warning', async (t) => {
  const { url, seen } = await proxy(t)
  t.match((await onwire(['node2.test:81', '-x', url], { input })).stderr, /may replace the Host header/)
  t.match(seen[1], /^GET http:\/\/node2.test:81\/a\?b /)
})

t.test('raw bytes, TLS, HTTP/2 and a WebSocket never go without a tunnel', async (t) => {
  const { url, seen } = await proxy(t)
  for (const flag of ['--raw', '--tls', '--http2', '--ws'])
    t.match(await onwire(['-x', url, flag], { input }), { code: 97, stderr: /refused a tunnel/ })
  t.match(await onwire(['-x', url, '--tls', '--proxy-forward'], { input }), {
    code: 97,
    stderr: /does not apply/,
  })
  await t.rejects(send(input, { proxy: url, proxyForward: true, raw: true }), { code: 'proxy-failed' })
  t.same(new Set(seen), new Set(['CONNECT']))
})

t.test('an origin out of reach and a missing login stay errors', async (t) => {
  t.equal((await onwire(['-x', (await proxy(t, status(502))).url], { input })).code, 97)
  const { url } = await proxy(t, status(403), status(407))
  t.match(await onwire(['-x', url], { input }), { code: 97, stderr: /requires a login/ })
})
