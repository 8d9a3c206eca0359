import t from 'tap'
import { onwire, scratch } from '../support/cli.ts'
import { runFiles } from '../support/collections.ts'

const shared = {
  'onwire.headers':
    '\ufeff# all\r\nAccept: text/csv\r\nX-Team: core\r\n\r\n[Admin]\r\nX-Role: {{role}}\r\nX-Team: ops\r\n',
  'v2/onwire.headers': 'accept: application/json\n[admin]\nX-Level: 9\n[auth]\nAuthorization: Bearer shared',
}

t.test('shared headers: the request, then its groups, then the nearest file', async (t) => {
  const text = `@role = root
GET BASE/1
###
# @headers ADMIN
GET BASE/2
ACCEPT: text/plain
###
# @no-shared-headers
# @headers auth
# @auth none
GET BASE/3
###
curl BASE/4`
  const { code, requests, output } = await runFiles(t, { ...shared, 'v2/a.http': text }, 'run v2')
  t.equal(code, 0, output)
  t.same(
    requests.map(({ headers: h }) =>
      [h.accept, h['x-team'], h['x-role'], h['x-level'], h.authorization].join(),
    ),
    ['application/json,core,,,', 'text/plain,ops,root,9,', ',,,,', 'application/json,core,,,'],
  )
  const files = { ...shared, 'a.http': 'GET BASE/' }
  t.same((await runFiles(t, files, 'run a.http -H X-Team:mine')).requests[0]?.headers['x-team'], ['mine'])
  t.match((await runFiles(t, files, 'export a.http')).stdout, 'X-Team: core')
})

t.test('mistakes in shared headers are found, and nothing is sent', async (t) => {
  for (const [headers, directive, message] of [
    ['[admin]\nA: 1', '# @headers admni', /no group of headers named admni.*did you mean admin/s],
    ['A: 1\nBearer hunter22', '', /expected a header or the name of a group.*onwire.headers:2/s],
    ['[a]\n[A]', '', /the group a is defined twice/],
    ['# @expect status == 200', '', /takes no directives/],
    ['A: {{nope}}', '', /nope is not defined.*onwire.headers:1/s],
  ] as const) {
    const files = { 'onwire.headers': headers, 'a.http': `# @name a\n${directive}\nGET BASE/` }
    const { code, lines, output } = await runFiles(t, files)
    t.same([code, lines], [2, []])
    t.match(output, message)
    t.notMatch(output, 'hunter22')
  }
  const files = { 'onwire.headers': 'A: {{nope}}', 'a.http': '# @name a\nGET BASE/' }
  t.match(await runFiles(t, files, 'check a.http'), { code: 1, output: /nope is not defined/ })
})

t.test('inline rows, as a table and as JSON', async (t) => {
  const text = `@who = ada
# @data | user    | note  |
# @data | ------- | ----- |
# @data | {{who}} | a\\|b  |
# @data | bob     |       |
GET BASE/{{user}}?n={{note}}
###
# @data {"id": 12345678901234567890, "o": {"by": "{{who}}"}}
# @data [{"id": "a b", "o": {"by": 1}}]
GET BASE/{{id}}/{{o.by}}`
  const { lines, output } = await runFiles(t, { 'a.http': text })
  t.same(lines, ['GET /ada?n=a%7Cb', 'GET /bob?n=', 'GET /12345678901234567890/ada', 'GET /a%20b/1'], output)
  t.match(await runFiles(t, { 'a.http': text }, 'check a.http'), { code: 0 })
  const bad = [
    '| a | b |\n# @data | 1 |',
    '| a |',
    '{"a": 1',
    '| a |\n# @data {"a": 1}',
    'a.csv\n# @data | a |',
  ]
  const files = { 'a.http': bad.map((rows) => `# @data ${rows}\nGET BASE/`).join('\n###\n') }
  t.match(await runFiles(t, files), {
    code: 2,
    output: /1 value, but the header has 2.*has no rows.*this row is not JSON.*part table.*given twice/s,
  })
})

t.test('a default is for a variable that is not set', async (t) => {
  const text = `@set = yes
@empty =
@id = {{given ?? {{$uuid}}}}
GET BASE/{{set ?? no}}/{{page ?? 1}}/{{empty ?? x}}/{{a ?? {{set}}}}/{{$env.NOPE ?? "e"}}/{{%q ?? "a&b"}}/{{later ?? none}}
###
# @name b
# @capture later = body.none
POST BASE/

{{id}} {{id}}
###
GET BASE/{{later ?? none}}/{{b.response.body.nope ?? gone}}`
  const { lines, requests, output } = await runFiles(t, { 'a.http': text })
  t.same(lines, ['GET /yes/1//yes/e/a%26b/none', 'POST /', 'GET /0/gone'], output)
  t.match(requests[1]?.body, /^([\da-f-]{36}) \1$/)
  t.match(await runFiles(t, { 'a.http': text }, 'check a.http'), { code: 0 })
  const slips = { 'a.http': 'GET BASE/{{x.response.body.id ?? 1}}\n###\nGET BASE/{{a ?? {{b}}}}' }
  for (const command of ['run', 'check'])
    t.match((await runFiles(t, slips, `${command} a.http`)).output, /no request named x.*b is not defined/s)
})

t.test('a path leads into any variable that holds JSON', async (t) => {
  const files = {
    '.env': `FROM_ENV='{"a": [1, 2]}'`,
    'http-client.env.json': '{"$shared": {"db": {"a b": 7}}}',
    'c.js':
      'require("fs").appendFileSync("runs", "x"); console.log(JSON.stringify({ n: require("fs").readFileSync("runs").length, word: "s3cret-part" }))',
    'a.http': `@user = {"roles": ["admin"]}
@out = {{$exec node c.js}}
# @expect body.path == "{{out.word}}"
GET BASE/{{user.roles[0]}}/{{FROM_ENV.a[-1]}}/{{cli.k}}/{{db['a b']}}/{{out.n}}/{{out.n}}/{{out.word}}
###
GET BASE/{{user.nope}}`,
  }
  const { lines, output } = await runFiles(t, files, 'run a.http --allow-exec --var cli={"k":5}')
  t.same(lines, ['GET /admin/2/5/7/1/1/s3cret-part'])
  t.notMatch(output, 's3cret-part')
  t.match(output, 'user has nothing at .nope')
  t.match(await runFiles(t, files, 'check a.http --var cli={}'), { code: 0 })
  const secret = { 'a.http': '@secrets = {"db": "hunter22"}\nGET BASE/{{secrets.db}}' }
  const exported = await runFiles(t, secret, 'export a.http')
  t.equal(exported.code, 0)
  t.notMatch(exported.output, 'hunter22')
})

t.test('captured values reach a command in its environment, as text', async (t) => {
  const text = `# @name use
POST BASE/use

{{$exec printf %s "$ONWIRE_VAR_my_value"}}|{{$exec node c.js}}|{{$exec echo \${ONWIRE_VAR_no:-d} }}
###
# @capture my-value = body.token
POST BASE/get

$(echo ran); "x"
###
GET BASE/{{$exec echo {{my-value}}}}
###
GET BASE/{{$exec echo $ONWIRE_VAR_nope}}`
  const files = { 'a.http': text, 'c.js': 'console.log(process.env.ONWIRE_VAR_my_value.length)' }
  const { requests, output } = await runFiles(t, files, 'run a.http --allow-exec')
  t.same(
    requests.map(({ body }) => body),
    ['$(echo ran); "x"', 't-$(echo ran); "x"|18|d'],
  )
  t.match(output, /cannot be in a command.*ONWIRE_VAR_name.*nope is not defined/s)
})

t.test('schemas inline, and formats when asked', async (t) => {
  const request = (directive, format) => `${directive}
# @expect body.path matchesSchema {"type": "string", "format": "${format}"}
GET BASE/`
  const outcome = async (text, flag = '') => runFiles(t, { 'a.http': text }, `run a.http${flag}`)
  t.match(await outcome(request('', 'email')), { code: 0 })
  t.match(await outcome(request('', 'email'), ' --schema-formats'), {
    code: 1,
    output: 'must match format "email"',
  })
  t.match(await outcome(request('# @schema-formats', 'email')), { code: 1 })
  t.match(await outcome(request('# @schema-formats', 'uri-reference')), { code: 0 })
  t.match(await outcome(request('# @schema-formats', 'emial')), {
    code: 2,
    output: 'the format "emial" is not',
  })
  const called = `# @name a
GET BASE/
###
# @expect each body.items matchesSchema {"$ref": "#/$defs/i", "$defs": {"i": {"properties": {"id": {"maximum": 1}}}}}
run #a`
  t.match(await outcome(called), { code: 1, output: 'actual:   body.items[1]: /id must be <= 1, and is 2\n' })
})

t.test('an excluded tag that nothing has is a warning', async (t) => {
  const cwd = scratch(t, { 'a.http': '# @tag slow\nGET http://localhost/' })
  t.match(await onwire(['run', 'a.http', '--dry-run', '--tag', 'not slwo'], { cwd }), {
    stderr: /no request has the tag "slwo".*did you mean slow/s,
  })
})

t.test('a backoff waits longer each time', async (t) => {
  const start = performance.now()
  const { lines } = await runFiles(t, {
    'a.http': '# @retry 3 20ms backoff=8\n# @expect status == 201\nGET BASE/',
  })
  t.equal(lines.length, 4)
  t.ok(performance.now() - start >= 20 + 160 + 1280)
})
