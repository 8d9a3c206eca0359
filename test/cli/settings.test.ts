// A setting means the same wherever it is written.
import { join } from 'node:path'
import t from 'tap'
import { createClient, send } from '../../src/index.ts'
import { authority } from '../support/certificates.ts'
import { onwire, scratch } from '../support/cli.ts'
import { http2Server } from '../support/http2.ts'
import { httpServer, rawServer } from '../support/servers.ts'

/** Runs one request with the setting as a flag, in the config, as a directive and as curl's option. */
function everyWay(t, url, name, value, more = []) {
  const cwd = scratch(t, {
    config: `${name} = ${value}\n`,
    'a.http': `# @${name} ${value}\nGET ${url}\n`,
    'a.req': `curl --${name} ${value} ${url}\n`,
  })
  const lines = [
    [url, `--${name}`, value],
    [url, '--config', 'config'],
    ['run', 'a.http'],
    ['run', 'a.req'],
  ]
  return Promise.all(lines.map((line) => onwire([...line, ...more], { cwd })))
}

t.test('connect-timeout ends a handshake that stalls', async (t) => {
  const { port } = await rawServer(t, () => {})
  const url = `https://127.0.0.1:${port}/`
  const results = await everyWay(t, url, 'connect-timeout', '0.2')
  t.same(
    results.map(({ code }) => code),
    [28, 28, 1, 1],
  )
  const message = /not connected after 200 ?ms \(in the TLS handshake\)/
  for (const { stderr } of results) t.match(stderr, message)
  await t.rejects(send('GET / HTTP/1.1\nHost: a\n', { target: url, connectTimeoutMs: 200 }), {
    code: 'timeout',
    message,
  })
})

t.test('connect-timeout does not limit the wait for a response', async (t) => {
  const { url } = await httpServer(t, (_, response) => setTimeout(() => response.end('late'), 1500))
  t.match(await onwire([`${url}/`, '--connect-timeout', '1s', '--body']), { code: 0, stdout: 'late' })
})

t.test('max-time ends a response that drips', async (t) => {
  const { url } = await httpServer(t, (_, response) => {
    const timer = setInterval(() => response.write('.'), 20)
    response.on('close', () => clearInterval(timer))
  })
  for (const { stderr } of await everyWay(t, `${url}/`, 'max-time', '1'))
    t.match(stderr, /not finished after 1s/)
})

t.test('connect-to moves the connection, and neither the Host nor the name that TLS checks', async (t) => {
  const ca = await authority()
  const tls = await ca.issue({ names: ['shop.localhost'] })
  const echo = ({ headers, socket }, response) => response.end(`${headers.host} ${socket.servername}`)
  const { port } = await httpServer(t, echo, { tls })
  const roots = join(scratch(t, { 'ca.pem': ca.cert }), 'ca.pem')
  const more = ['--ca-cert', roots, '--body']
  const url = 'https://shop.localhost:1/'
  for (const result of await everyWay(t, url, 'connect-to', `shop.localhost:1:127.0.0.1:${port}`, more))
    t.match(result, { code: 0, stdout: 'shop.localhost:1 shop.localhost' })

  const options = { tls: { ca: roots }, connectTo: [{ toHost: '127.0.0.1', toPort: port }] }
  const { response } = await send('GET / HTTP/1.1\nHost: shop.localhost\n', options)
  t.equal(String(response.body), 'shop.localhost shop.localhost')
  await t.rejects(send('GET / HTTP/1.1\nHost: other.localhost\n', options), { code: 'untrusted-certificate' })

  const second = await http2Server(
    t,
    (stream) => {
      stream.respond()
      stream.end()
    },
    { tls },
  )
  t.match(await onwire([url, '--http2', '--connect-to', `:::${second.port}`, ...more]), { code: 0 })
  t.match(await onwire([url, '--connect-to', `other:1::${port}`, ...more]), { code: 7 })
  t.match(await onwire([url, '--connect-to', 'a:1:b']), { code: 2, stderr: /takes HOST:PORT:HOST:PORT/ })
})

t.test('a run does not reuse a connection that was made to another server', async (t) => {
  const servers = await Promise.all(
    ['one', 'two'].map((name) => httpServer(t, (_, response) => response.end(name))),
  )
  const text = servers
    .map(
      ({ port }, index) =>
        `# @connect-to :::${port}\n# @expect body == "${['one', 'two'][index]}"\nGET http://127.0.0.1:1/\n`,
    )
    .join('###\n')
  const client = createClient()
  t.teardown(() => client.close())
  t.same(
    (await client.runString(text)).results.map(({ outcome }) => outcome),
    ['passed', 'passed'],
  )
})

/** A server that issues numbered tokens, and answers other requests with the token that they carry. */
function issuer(t, name, options = {}) {
  let issued = 0
  return httpServer(
    t,
    ({ url, headers }, response) => {
      response.setHeader('Content-Type', 'application/json').setHeader('Set-Cookie', 'seen=1')
      if (url === '/token')
        response.end(
          JSON.stringify({ access_token: `${name}-${++issued}`, token_type: 'Bearer', expires_in: 600 }),
        )
      else response.end([headers.authorization, headers.cookie].join())
    },
    options,
  )
}

t.test("@auth oauth2 keeps each server's token apart, and obeys --oauth2-clear-cache", async (t) => {
  const [first, second] = [await issuer(t, 'first'), await issuer(t, 'second')]
  const origin = `http://id.localhost:${first.port}`
  const cwd = scratch(t, {
    'a.http': `# @auth oauth2 token-url=${origin}/token client-id=app\nGET ${origin}/\n`,
  })
  const token = async (...flags) =>
    (await onwire(['run', 'a.http', '--body', ...flags], { cwd, env: { XDG_CACHE_HOME: cwd } })).stdout
  const resolve = ['--resolve', `id.localhost:${first.port}:127.0.0.1`]
  t.equal(await token(), 'Bearer first-1,')
  t.equal(await token(...resolve), 'Bearer first-2,')
  t.equal(await token('--connect-to', `:::${second.port}`), 'Bearer second-1,')
  t.equal(await token(...resolve), 'Bearer first-2,')
  t.equal(await token(...resolve, '--oauth2-clear-cache'), 'Bearer first-3,')
})

t.test('two engines in one process share no token, cookie or connection', async (t) => {
  const { url } = await issuer(t, 'token')
  const options = { cookieJar: true, auth: { scheme: 'oauth2', tokenUrl: `${url}/token`, clientId: 'app' } }
  const [one, two] = [createClient(options), createClient(options)]
  t.teardown(() => Promise.all([one.close(), two.close()]))
  const seen = []
  for (const client of [one, one, two]) {
    const [{ response, exchanges }] = (await client.runString(`GET ${url}/`)).results
    seen.push([String(response.body), exchanges[0].connection.reused])
  }
  t.same(seen, [
    ['Bearer token-1,', false],
    ['Bearer token-1,seen=1', true],
    ['Bearer token-2,', false],
  ])
})
