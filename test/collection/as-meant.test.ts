// What a file says is what is sent, or the run says why not.
import t from 'tap'
import { runFiles } from '../support/collections.ts'

const run = (t, text, args = '') => runFiles(t, { 'a.http': text }, `run a.http ${args}`.trim())

t.test('a disabled request is skipped, and so is what only it needs', async (t) => {
  const file =
    '# @name make\nPOST BASE/make\n\n###\n# @name drop\n# @disabled\n# @needs make\nDELETE BASE/a\n\n###\n# @disabled: true\nDELETE BASE/b\n\n###\n# @disabled false\nGET BASE/c\n'
  const all = await run(t, file)
  t.same([all.code, all.lines], [0, ['POST /make', 'GET /c']])
  t.match(all.output, 'it is marked @disabled')
  t.same((await run(t, file, '--name drop')).lines, [])
})

t.test("another tool's directive that bears on sending is honoured or refused", async (t) => {
  const marks = [
    'disabled !this.x',
    'disbled',
    'skip',
    'skip-if x',
    'repeat 3',
    'forceRef a',
    'ratelimit max 1',
    'confirm Sure?',
  ]
  const refused = await run(t, marks.map((mark) => `###\n# @${mark}\nDELETE BASE/a\n`).join(''))
  t.same([refused.code, refused.lines], [2, []])
  const file =
    '# @ref login\n# @sleep 1\n# @note Sure?\nDELETE BASE/a\n\n###\n# @name login\nPOST BASE/login\n'
  t.same((await run(t, file)).lines, ['POST /login', 'DELETE /a'])
  t.same((await run(t, file, '--var confirm=no')).lines, ['POST /login'])
  t.same((await run(t, '# @disabled\n\n###\nDELETE BASE/a\n')).lines, [])
})

t.test('a {{ that opens no variable is never sent', async (t) => {
  const bad = [
    'GET BASE/{{id}',
    'GET BASE/\nA: {{id',
    'POST BASE/\n\n{"a": "{{ {{id}} }}"}',
    'GET BASE/{{open}}',
    'POST BASE/\n\n<@ b.txt',
    'GET BASE/{{}}',
  ]
  const files = {
    'a.http': `@id = 1\n@open = {{id\n${bad.map((each) => `###\n${each}\n`).join('')}`,
    'b.txt': 'x\n{{id',
  }
  for (const command of ['run', 'check']) {
    const { lines, output } = await runFiles(t, files, `${command} a.http`)
    t.same([lines, output.match(/this \{\{ does not close/g)?.length], [[], bad.length], command)
  }
  t.equal((await run(t, 'POST BASE/\n\n{{{_ ?? ""}}{a}}')).requests[0].body, '{{a}}')
})

t.test('a variable of header lines may hold the empty line, and the body', async (t) => {
  const { requests, output } = await run(
    t,
    String.raw`@head = A: 1\nContent-Type: application/json\n
@all = A: 2\n\n{"b": 2}
@open = A: 3
@body = {"c": 3}
POST BASE/
{{head}}
{"a": 1}

###
POST BASE/
{{all}}

###
POST BASE/
{{head}}
{{body}}

###
POST BASE/
{{open}}
{"a": 1}
`,
  )
  t.same(
    requests.map(({ headers, body }) => `${headers.a} ${body}`),
    ['1 {"a": 1}', '2 {"b": 2}', '1 {"c": 3}'],
  )
  t.match(output, 'leave an empty line before the body')
})

t.test(
  'a form with a field on each line, a whole GraphQL document, and a bare & in a .req file',
  async (t) => {
    const { requests } = await run(
      t,
      'POST BASE/\nContent-Type: application/x-www-form-urlencoded\n\na=1\nb=\n\n###\nGRAPHQL BASE/\n\n{\n"query": "{ a }"}\n',
    )
    t.same(
      requests.map(({ body }) => body),
      ['a=1&b=', '{\n"query": "{ a }"}'],
    )
    t.same((await runFiles(t, { 'a.req': 'curl --url BASE/a?b=1&c=2\n' }, 'run a.req')).lines, [
      'GET /a?b=1&c=2',
    ])
  },
)

t.test('an assertion fails the run wherever it stands, and is reported once', async (t) => {
  const scripts = [
    '[1].forEach(async () => client.assert(false, "lost")); 1',
    'client.test("t", () => { Promise.resolve().then(() => client.assert(false, "lost")) })',
    'try { client.assert(false, "lost") } catch {}',
    'client.test("t", () => client.assert(false, "lost"))',
    'client.assert(false, "lost")',
  ]
  const { stdout } = await run(
    t,
    scripts.map((each) => `###\nGET BASE/\n\n> {% ${each} %}\n`).join(''),
    '--json',
  )
  t.same(
    JSON.parse(stdout).files[0].requests.map(({ checks }) =>
      checks.filter(({ passed }) => !passed).map(({ message }) => message),
    ),
    scripts.map(() => ['lost']),
  )
})

t.test('a status is a variable, and a capture may have one in its path', async (t) => {
  const { lines } = await run(
    t,
    '@want = 2\n# @name a\n# @capture n = body.items[?(@.id == {{want}})].n\nGET BASE/\n\n###\n# @if a.response.status == 2xx\nGET BASE/{{a.response.status}}/{{n}}\n\n###\n# @if a.response.status == 404\nPOST BASE/\n',
  )
  t.same(lines, ['GET /', 'GET /200/b'])
})
