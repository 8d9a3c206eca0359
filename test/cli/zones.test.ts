import { networkInterfaces } from 'node:os'
import t from 'tap'
import { send } from '../../src/index.ts'
import { splitZone } from '../../src/wire/message/url.ts'
import { localhostPki } from '../support/certificates.ts'
import { onwire, scratch } from '../support/cli.ts'
import { http2Server } from '../support/http2.ts'
import { http3Server } from '../support/http3.ts'
import { httpServer } from '../support/servers.ts'

const [zone] = Object.entries(networkInterfaces()).find(([, all]) =>
  all.some(({ address }) => address === '::1'),
)
const host = '::1'

t.test('a zone is written with %25 or with %', async (t) => {
  t.same(splitZone('[fe80::1%25eth0]:80'), ['[fe80::1]:80', 'eth0'])
  t.same(splitZone('[fe80::1%eth0.5]'), ['[fe80::1]', 'eth0.5'])
  t.same(splitZone('[fe80::1%25]'), ['[fe80::1]', '25'])
  t.same(splitZone('a%25b:80'), ['a%25b:80', undefined])
})

t.test('the zone stays out of Host, in every front end and after a redirect', async (t) => {
  const seen = []
  const { port } = await httpServer(
    t,
    ({ url, headers }, response) =>
      seen.push(headers.host) && response.writeHead(url === '/go' ? 302 : 200, { location: '/' }).end(),
    { host },
  )
  const url = `http://[::1%25${zone}]:${port}`
  await onwire([`${url}/go`, '-L'])
  await onwire(['run', 'a.http'], { cwd: scratch(t, { 'a.http': `GET ${url}/\n` }) })
  await send(`GET / HTTP/1.1\nHost: [::1]:${port}\n`, { target: `[::1%${zone}]:${port}` })
  t.same(seen, Array(4).fill(`[::1]:${port}`))
})

t.test('and out of :authority', async (t) => {
  const { server: tls } = await localhostPki()
  const h2 = await http2Server(t, (stream, headers) => stream.end(headers[':authority']), { host, tls })
  const h3 = await http3Server(t, ({ headers }) => ({ body: headers[':authority'] }), { host, tls })
  for (const [{ port }, flag] of [
    [h2, '--http2'],
    [h3, '--http3'],
  ])
    t.equal((await onwire([`https://[::1%${zone}]:${port}/`, flag, '-k', '--body'])).stdout, `[::1]:${port}`)
})

t.test('an exported command keeps the zone', async (t) => {
  const cwd = scratch(t, { 'a.http': 'GET http://[fe80::1%25eth0]:81/a\n' })
  t.match((await onwire(['export', 'a.http'], { cwd })).stdout, 'http://[fe80::1%25eth0]:81/a')
})

t.test('an interface that does not exist is named', { skip: process.platform === 'win32' }, async (t) => {
  t.match(await onwire(['http://[::1%25nope0]:1/']), { code: 7, stderr: /no network interface nope0/ })
})
