// Clean-up, loops, retries, and what a request may call another.
import { setTimeout as sleep } from 'node:timers/promises'
import t from 'tap'
import { createClient } from '../../src/index.ts'
import { scratch, start } from '../support/cli.ts'
import { runFiles } from '../support/collections.ts'
import { httpServer } from '../support/servers.ts'

const run = (t, text, args = '') => runFiles(t, { 'a.http': text }, `run a.http ${args}`.trim())
const file = (...requests) => requests.join('\n\n###\n')
const failing = '# @expect status == 418\n'

t.test('@always runs after --bail, and after a request that it needs has failed', async (t) => {
  const text = file(
    `# @name make\n${failing}# @capture id = body.items[0].id\nPOST BASE/make`,
    'GET BASE/skipped',
    '# @always\n# @needs make\nDELETE BASE/{{id}}',
    '# @needs make\nDELETE BASE/unmarked',
  )
  t.match(await run(t, text, '--bail'), { code: 1, lines: { length: 2, 1: 'DELETE /1' } })
  t.same((await run(t, text)).lines, ['POST /make', 'GET /skipped', 'DELETE /1'])
})

t.test('@always cleans up nothing that was never made, whatever else has that name', async (t) => {
  const text = file(
    `@id = 99\n@url = BASE/{{id}}\n${failing}GET BASE/first`,
    '# @name make\n# @capture id = body.items[0].id\nPOST BASE/make',
    '# @always\nDELETE {{url}}',
    '# @always\n# @needs make\nDELETE BASE/fixed',
    '# @always\nrun ./b.http',
  )
  const { lines, output } = await runFiles(
    t,
    { 'a.http': text, 'b.http': 'DELETE BASE/b' },
    'run a.http --bail',
  )
  t.same(lines, ['GET /first', 'DELETE /b'])
  t.match(output, 'it needs make, which was skipped')
})

t.test('@always runs after Ctrl+C, for longer than a command is otherwise given', async (t) => {
  const seen = []
  const server = await httpServer(t, async ({ method, url }, response) => {
    seen.push(`${method} ${url}`)
    if (url === '/hang') return running.child.kill('SIGINT')
    if (url === '/slow') await sleep(2200)
    response.end()
  })
  const text = file('GET B/hang', 'GET B/never', '# @always\nDELETE B/slow', '# @always\nDELETE B/last')
  const cwd = scratch(t, { 'a.http': text.replaceAll('B/', `${server.url}/`) })
  const running = start(t, ['run', 'a.http'], { cwd })
  t.equal((await running.done).code, 130)
  t.same(seen, ['GET /hang', 'DELETE /slow', 'DELETE /last'])
})

t.test('@loop repeats for a count, a list or a condition', async (t) => {
  const text = file(
    '@n = 2\n# @name list\n# @loop {{n}}\nGET BASE/{{$index}}',
    '# @loop for item of list.response.body.items\nGET BASE/{{item.id}}/{{item.n}}',
    '# @loop for word in ["a/b", "12", 12345678901234567890]\nPOST BASE/{{word}}\n\n{"w": {{word}}}',
    '@last = start\n# @loop while last != "t-1"\n# @capture last = body.token\nPOST BASE/{{last}}\n\n{{$index}}',
    '# @loop for x of []\nGET BASE/none',
    '# @loop while false\nGET BASE/none',
    '# @loop for 2\nrun ./b.http',
  )
  const files = { 'a.http': text, 'b.http': 'GET BASE/called/{{$index}}' }
  const { code, lines, requests, output } = await runFiles(t, files)
  t.equal(code, 0, output)
  t.same(
    lines.join(),
    [
      'GET /0,GET /1,GET /1/a,GET /2/b,POST /a%2Fb,POST /12,POST /12345678901234567890',
      'POST /start,POST /t-0,GET /called/0,GET /called/1',
    ].join(),
  )
  t.same(
    requests.slice(4, 7).map(({ body }) => body),
    ['{"w": "a/b"}', '{"w": "12"}', '{"w": 12345678901234567890}'],
  )
  t.match(output, /list \[turn 2\].*has no items.*@loop while false is false/s)
  t.match(await runFiles(t, files, 'check a.http'), { code: 0 })
})

t.test('a @loop that cannot be followed is an error, and a while ends at its first failure', async (t) => {
  const bad = [
    '',
    'x',
    '-1',
    '1e9',
    'for a of f(1)',
    'while',
    '2\n# @loop 2',
    '2\n# @data | a |\n# @data | 1 |',
  ]
  const refused = await run(
    t,
    file(...bad.map((each) => `# @loop ${each}\nDELETE BASE/`), 'GET BASE/{{$index}}'),
  )
  t.same([refused.code, refused.lines], [2, []])
  t.match(await run(t, '@a = 1\n# @loop for x of a\nGET BASE/'), { code: 1, output: 'needs a JSON array' })
  t.same((await run(t, `# @loop while true\n${failing}GET BASE/`)).lines, ['GET /'])
  const endless = await run(t, '# @loop while true\nGET BASE/', '-q')
  t.match(endless, { code: 1, lines: { length: 1000 }, output: 'still holds after 1000 turns' })
})

t.test('a status that fails @retry or --fail is shown with its body', async (t) => {
  const { url } = await httpServer(t, (_, response) => response.writeHead(503).end('pool exhausted'))
  const text = (directive) => file(`${directive}\nGET ${url}/a`, `GET ${url}/b`)
  t.match(await run(t, text('# @retry 1 1ms')), { code: 1, output: 'pool exhausted' })
  t.match(await run(t, text(''), '--fail'), { code: 1, output: 'pool exhausted' })
})

t.test('@retry with no check retries a status of 400 or more, and fails on the last', async (t) => {
  const statuses = [503, 404, 200, 500, 500, 404]
  const server = await httpServer(t, (_, response) => response.writeHead(statuses.shift()).end())
  t.equal((await run(t, `# @retry 5 1ms\nGET ${server.url}/`)).code, 0)
  t.match(await run(t, `# @retry 1 1ms\nGET ${server.url}/`), { code: 1, output: 'status < 400' })
  t.equal((await run(t, `# @retry 1 1ms\n# @expect status == 404\nGET ${server.url}/`)).code, 0)
  t.same(statuses, [])
})

t.test("a file run alone gets a sibling's login, and a hint for anything else", async (t) => {
  const login =
    '# @name login\n# @capture token = body.access_token\n# @capture id = body.none\nPOST BASE/login'
  const files = {
    'a.http': file('GET BASE/a?{{token}}', 'GET BASE/b?{{token}}'),
    'auth.http': file(login, 'DELETE BASE/no'),
  }
  const found = await runFiles(t, files)
  t.same(found.lines, ['POST /login', 'GET /a?access-123', 'GET /b?access-123'])
  t.match(found.output, 'this POST was not selected')
  t.equal((await runFiles(t, files, 'check a.http')).code, 0)
  for (const command of ['run a.http', 'check a.http']) {
    for (const text of [
      'DELETE BASE/{{id}}',
      '# @needs login\nGET BASE/',
      'GET BASE/{{login.response.status}}',
    ]) {
      const { lines, output } = await runFiles(t, { ...files, 'a.http': text }, command)
      t.same(lines, [])
      t.match(output, 'auth.http has it: write # @import ./auth.http')
    }
    const two = await runFiles(t, { ...files, 'admin.http': login }, command)
    t.same(two.lines, [])
    t.match(two.output, 'admin.http, auth.http each have it')
  }
})

t.test('a title names a request, unless a @name has that word', async (t) => {
  const text = [
    '### use\n# @needs Set up all\n# @if LOGIN.response.status == 200\nGET BASE/{{LOGIN.response.body.none}}/{{Get one.response.body.items[1].id}}/{{twin.response.body.token}}',
    '### LOGIN\nPOST BASE/login',
    '### Set up all\nPUT BASE/all',
    '### Get one\nGET BASE/one',
    '### twin\nPOST BASE/titled\n\ntitled',
    '###\n# @name twin\nPOST BASE/named\n\nnamed',
  ].join('\n\n')
  t.same((await run(t, text, '--name use')).lines, [
    'PUT /all',
    'POST /login',
    'GET /one',
    'POST /named',
    'GET /0/2/t-named',
  ])
  t.equal((await runFiles(t, { 'a.http': text }, 'check a.http')).code, 0)
})

t.test('export --as mermaid draws which request needs which, and a title stays text', async (t) => {
  const text =
    '### Log "in" <b>\n# @capture token = body.token\nPOST BASE/\n\n### me\nGET BASE/{{token}}\n\n### last\n# @needs me\nGET BASE/{{me.response.status}}\n\n### apart\nGET BASE/'
  const { stdout, lines } = await runFiles(t, { 'a.http': text }, 'export a.http --as mermaid --name last')
  t.same(lines, [])
  t.equal(
    stdout,
    'flowchart LR\n  r1["last"]\n  r2["me"]\n  r3["Log #34;in#34; #60;b#62;"]\n  r2 -->|"@needs, response"| r1\n  r3 -->|"token"| r2\n',
  )
})

t.test('the library checks a run against an OpenAPI document', async (t) => {
  const server = await httpServer(t, ({ url }, response) =>
    response.writeHead(url === '/a' ? 200 : 500).end(),
  )
  const operation = { get: { responses: { 200: { description: 'fine' } } } }
  const api = {
    openapi: '3.0.3',
    info: { title: 't', version: '1' },
    paths: { '/a': operation, '/b': operation },
  }
  const openapi = `${scratch(t, { 'api.json': JSON.stringify(api) })}/api.json`
  const client = createClient()
  t.teardown(() => client.close())
  const get = (path) => client.runString(`GET ${server.url}${path}`, { openapi })
  t.same([(await get('/a')).ok, (await get('/b')).ok], [true, false])
  await t.rejects(get('/c'), { code: 'check-failed', message: /no request of the run matches/ })
})

t.test('TAP and Markdown show the request and the response of a failed check, masked', async (t) => {
  for (const format of ['tap', 'markdown']) {
    const text = `${failing}POST BASE/notes\nAuthorization: Bearer hunter2hunter2\n\nsent-text`
    const { stdout } = await run(t, text, `--report ${format}=-`)
    t.match(stdout, /request: +"?POST http:\S+\/notes.*sent-text.*response: "?200 OK.*items\/5/s)
    t.notMatch(stdout, 'hunter2')
  }
})
