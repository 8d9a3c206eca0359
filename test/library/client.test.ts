import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import t, { type Test } from 'tap'
import { type Client, type ClientOptions, createClient } from '../../src/index.ts'
import { scratch } from '../support/cli.ts'
import { freePort, httpServer } from '../support/servers.ts'

async function setUp(t: Test, options: ClientOptions = {}): Promise<{ client: Client; seen: string[] }> {
  const seen: string[] = []
  const { url } = await httpServer(
    t,
    ({ url, headers }, response) => {
      seen.push([url, headers.cookie ?? [], headers.authorization ?? []].flat().join(' '))
      if (url === '/login') response.setHeader('Set-Cookie', 'id=1')
      if (url === '/moved') response.writeHead(302, { Location: '/here' })
      if (url !== '/silent') response.end('{"item":"abc"}')
    },
    { optional: true },
  )
  const client = createClient({ base: url, ...options })
  t.teardown(() => client.close())
  return { client, seen }
}

t.test('captures and connections outlast a run, and setVariable replaces a capture', async (t) => {
  const { client, seen } = await setUp(t)
  await client.runString('# @capture item = body.item\nGET /first')
  const { results } = await client.runString('GET /{{item}}')
  t.equal(results[0]?.exchanges[0]?.connection?.reused, true)
  t.equal(results[0]?.response?.text(), '{"item":"abc"}')
  client.setVariable('item', 'mine')
  await client.runString('GET /{{item}}')
  t.strictSame(seen, ['/first', '/abc', '/mine'])
})

t.test('a folder runs with its environment, by name or tag, and private values are masked', async (t) => {
  const folder = scratch(t, {
    'a.http': '# @name a\nGET /{{path}}\n###\n# @tag b\n# @expect body.item == "{{hidden}}"\nGET /moved',
    'http-client.env.json': '{"dev":{"path":"dev"}}',
    'http-client.private.env.json': '{"dev":{"hidden":"hunter2hunter2"}}',
  })
  const { client, seen } = await setUp(t, { environment: 'dev' })
  t.equal((await client.run(folder, { names: ['a'] })).ok, true)
  const failed = await client.run([join(folder, 'a.http')], { tags: ['b'] })
  t.match(failed, {
    ok: false,
    results: [{ outcome: 'failed', checks: [{ passed: false, place: { line: 5 } }] }],
  })
  t.notMatch(JSON.stringify(failed), 'hunter2')
  t.strictSame(seen, ['/dev', '/moved', '/here'])
})

t.test('variables come from resolvers and env, and never from the process', async (t) => {
  process.env.ONWIRE_LIBRARY_TEST = 'real'
  const resolvers = [async (name: string) => (name === 'late' ? 'resolved' : undefined)]
  const { client, seen } = await setUp(t, {
    resolvers,
    env: { A: 'given' },
    auth: { scheme: 'bearer', token: 'tok' },
  })
  const { results } = await client.runString(
    'GET /{{late}}/{{$processEnv A}}\n###\nGET /{{$processEnv ONWIRE_LIBRARY_TEST}}',
  )
  t.strictSame(
    results.map(({ outcome }) => outcome),
    ['passed', 'error'],
  )
  t.strictSame(seen, ['/resolved/given Bearer tok'])
})

t.test('cookieJar decides how long cookies last', async (t) => {
  const file = join(scratch(t), 'jar.txt')
  for (const [cookieJar, expected] of [
    [undefined, '/a id=1,/b'],
    [false, '/a,/b'],
    [true, '/a id=1,/b id=1'],
    [file, '/a id=1,/b id=1'],
  ] as const) {
    const { client, seen } = await setUp(t, { cookieJar })
    await client.runString('GET /login\n###\nGET /a')
    await client.runString('GET /b')
    t.equal(seen.slice(1).join(), expected)
  }
  t.match(readFileSync(file, 'utf8'), /\tid\t1$/m)
})

t.test('what cannot be run rejects, and a failed connection resolves', async (t) => {
  const { client, seen } = await setUp(t)
  const folder = scratch(t, { 'a.http': 'GET /a' })
  await t.rejects(client.run([folder, join(folder, 'missing.http')]), { exitCode: 2 })
  await t.rejects(client.runString('# nothing'), { code: 'usage' })
  await t.rejects(client.run(folder, { names: ['b'] }), { code: 'usage' })
  await t.rejects(client.run([]), { code: 'usage' })
  t.throws(() => createClient({ variables: { a: Number.NaN } }), { code: 'usage' })
  t.match(await client.runString(`GET http://127.0.0.1:${await freePort()}/\n###\nGET /a`, { bail: true }), {
    ok: false,
    results: [{ outcome: 'error', error: { code: 'connect-failed' } }, { outcome: 'skipped' }],
  })
  t.strictSame(seen, [])
})

t.test('a signal or close interrupts a run', async (t) => {
  const { client } = await setUp(t, { timeoutMs: 0 })
  await t.rejects(client.runString('GET /silent', { signal: AbortSignal.timeout(100) }), {
    code: 'interrupted',
  })
  const rejected = t.rejects(client.runString('GET /silent'), { code: 'interrupted' })
  await client.close()
  await rejected
  await t.rejects(client.runString('GET /a'), { message: 'the client is closed' })
})
