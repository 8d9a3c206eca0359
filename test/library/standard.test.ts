import { createHash } from 'node:crypto'
import { join } from 'node:path'
import t from 'tap'
import { createClient, fetch as ours, parseFile, parseRequest } from '../../src/index.ts'
import { scratch } from '../support/cli.ts'
import { httpServer } from '../support/servers.ts'

t.test("fetch resolves and rejects where Node's does", async (t) => {
  const { url } = await httpServer(t, (request, response) => {
    const [, kind, count] = request.url.split('/')
    if (kind === 'hops' && count > 0) response.writeHead(302, { location: `/hops/${count - 1}` })
    if (kind === 'ftp') response.writeHead(302, { location: 'ftp://127.0.0.1/' })
    if (kind === 'status') response.writeHead(Number(count))
    response.end('body')
  })
  const hash = (name, text, as = 'base64') => `${name}-${createHash(name).update(text).digest(as)}`
  const cases = [
    ...['/hops/20', '/hops/21', '/ftp', '/status/302', '/status/999'].map((path) => [url + path]),
    ['data:,hello'],
    [`${url}/status/204`, { integrity: hash('sha256', '') }],
    ...[
      hash('sha256', 'body'),
      hash('sha512', 'body', 'base64url'),
      hash('sha256', 'other'),
      `${hash('sha256', 'body')} ${hash('sha512', 'other')}`,
      `${hash('sha256', 'other')} ${hash('sha384', 'other')} ${hash('sha384', 'body')}`,
      hash('md5', 'other'),
    ].map((integrity) => [url, { integrity }]),
  ]
  const outcome = (send, args) =>
    send(...args).then(
      async (response) => [response.status, response.ok, response.type, response.url, await response.text()],
      (error) => error.name,
    )
  for (const args of cases)
    t.strictSame(await outcome(ours, args), await outcome(fetch, args), JSON.stringify(args))
})

t.test("a client's own limits beat those of fetch", async (t) => {
  const { url } = await httpServer(t, () => {})
  const client = createClient({ timeoutMs: 50 })
  t.teardown(() => client.close())
  await t.rejects(client.fetch(url), { name: 'TypeError', cause: { code: 'timeout' } })
})

t.test('a variable is any JSON value, and a run gives its last response', async (t) => {
  const { url } = await httpServer(t, (request, response) => response.end(request.url))
  const resolvers = [(name) => (name === 'f' ? 6 : undefined)]
  const client = createClient({ base: url, variables: { a: 1 }, resolvers, env: { KEY: 'k' } })
  t.teardown(() => client.close())
  client.setVariable('b', false)
  client.setVariables({ c: 2n ** 64n, d: { id: 4 }, unset: undefined })
  const text = 'GET /first\n###\nGET /{{a}}/{{b}}/{{c}}/{{d.id}}/{{e}}/{{f}}/{{$env(KEY)}}\n'
  const { response } = await client.runString(text, { variables: { e: 0.5 } })
  t.equal(response?.text(), '/1/false/18446744073709551616/4/0.5/6/k')
  t.equal(parseRequest('GET /$ID HTTP/1.1\nHost: a\n', { variables: { ID: 7 } }).target, '/7')
  for (const bad of [Number.NaN, null, () => 1, new Map()])
    t.throws(() => client.setVariables({ a: 9, bad }), { code: 'usage' })
  t.equal(client.getVariables().a, '1')
})

t.test('a run that outlasts its timeout rejects, and the client lives on', async (t) => {
  const { url } = await httpServer(t, (request, response) => request.url === '/ok' && response.end())
  const client = createClient({ base: url })
  t.teardown(() => client.close())
  await t.rejects(client.runString('GET /silent\n', { timeoutMs: 100 }), { code: 'timeout' })
  t.ok((await client.runString('GET /ok\n', { timeoutMs: 60_000 })).ok)
})

t.test('parseFile reads a collection as it was saved', async (t) => {
  const folder = scratch(t, { 'a.http': Buffer.from('\ufeff# @name é\r\nGET http://a/\r\n', 'utf16le') })
  t.match(parseFile(join(folder, 'a.http')).requests, [{ name: 'é', url: 'http://a/' }])
  t.throws(() => parseFile(join(folder, 'none.http')), /none\.http/)
})
