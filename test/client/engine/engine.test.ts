import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { text } from 'node:stream/consumers'
import t from 'tap'
import { Pool } from '../../../src/client/engine/connection/pool.ts'
import { diskFiles } from '../../../src/core/host.ts'
import { scratch } from '../../support/cli.ts'
import { engineWith, planFor, sendWith } from '../../support/engine.ts'
import { freePort, httpServer, OK, rawServer } from '../../support/servers.ts'

/** `answer` gives a status and headers. Each request is noted as "METHOD /path body". */
async function api(t, answer = (_request, _count) => [200]) {
  const [seen, headers] = [[], []]
  const server = await httpServer(t, async (request, response) => {
    seen.push(`${request.method} ${request.url} ${await text(request)}`.trim())
    headers.push(request.headers)
    response.writeHead(...answer(request, seen.length)).end('ok')
  })
  return { ...server, seen, headers }
}

const statuses = (records) => records.map(({ response }) => response?.status)

t.test('a connection is reused until it is closed, and not by an engine with another pool', async (t) => {
  const server = await api(t)
  const engine = engineWith(t)
  await sendWith(engine, server.url)
  await sendWith(engine, server.url)
  t.equal(server.accepted(), 1)
  const fork = engine.fork({ pool: new Pool() })
  await sendWith(fork, server.url).finally(() => fork.close())
  t.equal(server.accepted(), 2)
  engine.closeIdle()
  await sendWith(engine, server.url)
  t.equal(server.accepted(), 3)
})

t.test('sends that overlap each get their own answer', async (t) => {
  const server = await api(t, ({ url }) => [200, { 'X-Path': url }])
  const engine = engineWith(t)
  const paths = Array.from({ length: 30 }, (_, index) => `/${index}`)
  const all = await Promise.all(paths.map((path) => sendWith(engine, server.url, `GET ${path}`)))
  t.same(
    all.map(([{ response }]) => new Map(response.headers).get('X-Path')),
    paths,
  )
})

for (const [status, next] of [
  [302, 'GET /next'],
  [303, 'GET /next'],
  [307, 'POST /next a=1'],
  [308, 'POST /next a=1'],
])
  t.test(`a ${status} to a POST is followed with ${next}`, async (t) => {
    const server = await api(t, ({ url }) => (url === '/' ? [status, { Location: '/next' }] : [200]))
    const records = await sendWith(engineWith(t, { follow: true }), server.url, 'POST /', 'a=1')
    t.same(server.seen, ['POST / a=1', next])
    t.same(statuses(records), [status, 200])
  })

t.test('a redirect is followed only on request, and only so far', async (t) => {
  const server = await api(t, () => [302, { Location: '/' }])
  t.same(statuses(await sendWith(engineWith(t), server.url)), [302])
  const sending = sendWith(engineWith(t, { follow: true, maxRedirects: 2 }), server.url)
  await t.rejects(sending, { code: 'too-many-redirects' })
  t.equal(server.seen.length, 1 + 3)
})

t.test('a login does not follow a redirect to another origin', async (t) => {
  const other = await api(t)
  const own = await api(t, () => [302, { Location: other.url }])
  await sendWith(engineWith(t, { follow: true, bearer: 'abc' }), own.url)
  t.same([own.headers[0].authorization, other.headers[0].authorization], ['Bearer abc', undefined])
})

t.test('a 503 is retried, but for a POST only with leave', async (t) => {
  const tried = async (line, settings = {}) => {
    const server = await api(t, (_, count) => [count < 3 ? 503 : 200])
    return statuses(
      await sendWith(engineWith(t, { retries: 5, retryDelayMs: 1, ...settings }), server.url, line),
    )
  }
  t.same(await tried('GET /'), [503, 503, 200])
  t.same(await tried('GET /', { retries: 1 }), [503, 503])
  t.same(await tried('POST /'), [503])
  t.same(await tried('POST /', { retryUnsafe: true }), [503, 503, 200])
})

t.test('a POST that a reused connection drops is not sent again', async (t) => {
  const seen = []
  const server = await rawServer(t, (socket) =>
    socket.on('data', (bytes) =>
      seen.push(String(bytes).split(' ')[0]) === 1 ? socket.write(OK) : socket.destroy(),
    ),
  )
  const engine = engineWith(t)
  await sendWith(engine, server.url)
  await t.rejects(sendWith(engine, server.url, 'POST /', 'x'), { code: /empty-reply|connection-reset/ })
  t.same(seen, ['GET', 'POST'])
})

t.test('each way to fail has its code and phase', async (t) => {
  const refused = `http://127.0.0.1:${await freePort()}`
  await t.rejects(sendWith(engineWith(t), refused), { code: 'connect-failed', phase: 'connect' })
  const stop = new AbortController()
  const silent = await rawServer(t, (socket) =>
    socket.once('data', (bytes) => /stop/.test(bytes) && stop.abort()),
  )
  const stopped = sendWith(engineWith(t), silent.url, 'GET /stop', '', { signal: stop.signal })
  await t.rejects(stopped, { code: 'interrupted' })
  await t.rejects(sendWith(engineWith(t, { timeoutMs: 50 }), silent.url), { code: 'timeout' })
  await t.rejects(sendWith(engineWith(t, { maxTimeMs: 50 }), silent.url), { code: 'timeout' })
})

t.test('a jar sends back what was set, and is written only by save', async (t) => {
  const server = await api(t, () => [200, { 'Set-Cookie': 'sid=abc' }])
  const cookieJar = join(scratch(t), 'jar')
  const engine = engineWith(t, { cookieJar })
  await sendWith(engine, server.url)
  await sendWith(engine, server.url)
  t.same(
    server.headers.map(({ cookie }) => cookie),
    [undefined, 'sid=abc'],
  )
  t.equal(diskFiles.kindOf(cookieJar), undefined)
  await engine.save()
  t.match(readFileSync(cookieJar, 'utf8'), '\tsid\tabc\n')
})

t.test('a dry run adds the login, and connects to nothing', async (t) => {
  const server = await rawServer(t, () => {}, { optional: true })
  const engine = engineWith(t, { user: 'a:b' }, { dryRun: true })
  const [request] = await engine.dryRun({ ...(await planFor(engine, server.url)), listener() {} })
  t.match(request.headers.at(-1), { name: 'Authorization', value: 'Basic YTpi' })
  t.equal(server.accepted(), 0)
})

const secret = 'Zx9LongValue77'
const provider = { scheme: 'oauth2', tokenUrl: 'http://localhost/t', clientId: 'app' }
const aws = { scheme: 'sigv4', region: 'us-east-1', service: 's3' }
for (const [name, settings] of Object.entries({
  user: { user: `ada:${secret}` },
  bearer: { bearer: secret },
  digest: { auth: { scheme: 'digest', user: 'ada', password: secret } },
  'client secret': { auth: { ...provider, clientSecret: secret } },
  'password grant': { auth: { ...provider, grant: { type: 'password', user: 'ada', password: secret } } },
  'AWS key': { auth: { ...aws, credentials: { accessKeyId: 'id', secretAccessKey: secret } } },
  'AWS token': {
    auth: { ...aws, credentials: { accessKeyId: 'id', secretAccessKey: 'k', sessionToken: secret } },
  },
  'proxy login': { proxy: 'http://localhost:1', proxyUser: `ada:${secret}` },
}))
  t.test(`a route makes its secret known with nothing sent: ${name}`, async (t) => {
    const engine = engineWith(t, settings)
    await engine.route({ target: 'http://localhost' })
    t.equal(engine.redactor.text(`ada said ${secret}`), 'ada said ****')
  })

t.test('the answer to a secret question is a secret', async (t) => {
  const { host } = engineWith(t)
  const engine = engineWith(t, {}, { host: { ...host, ask: async (question) => `${question}-answer` } })
  await engine.host.ask('first', { secret: true })
  await engine.host.ask('second', { secret: false })
  t.equal(engine.redactor.text('first-answer second-answer'), '**** second-answer')
})
