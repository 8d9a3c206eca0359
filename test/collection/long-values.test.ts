// Values that come from more than a line: blocks, JSON files, shared query parameters and files of secrets.
import t from 'tap'
import { runFiles } from '../support/collections.ts'

t.test('a variable spans lines, with any line ends', async (t) => {
  const text =
    '@who = ada\n@note = """\n  # kept {{who}}\n\n    C:\\new\n  """\n@after = 1\nPOST BASE/{{after}}\n\n{{note}}\n'
  for (const end of ['\n', '\r\n']) {
    const { requests } = await runFiles(t, { 'a.http': text.replaceAll('\n', end) })
    t.match(requests, [{ line: 'POST /1', body: /^# kept ada\n\n {2}C:\\new$/ }])
  }
  const open = await runFiles(t, { 'a.http': '@a = """\nGET BASE/\n\n###\nPOST BASE/\n\n@b = """\nx\n"""' })
  t.same([open.code, open.lines], [2, []])
  const { output } = await runFiles(
    t,
    { 'a.http': '@a = """\nx\n###\nPOST BASE/\n\n@b = """\nx\n"""' },
    'check a.http',
  )
  t.match(output, /never closed.*would be sent as part of the body/s)
})

t.test('a variable loads a JSON file, whose text stays text', async (t) => {
  const user = '{"name": "A \\"{{x}}\\"", "ids": [1, 2]}'
  const text =
    '@user = < ./user.json\n# @loop for id of user.ids\nPOST BASE/{{id}}\n\n{"name": "{{user.name}}", "all": {{user}}}'
  const files = { 'a.http': text, 'user.json': `\ufeff${user}\r\n` }
  const { requests } = await runFiles(t, files)
  const body = `{"name": "A \\"{{x}}\\"", "all": ${user}}`
  t.same(
    requests.map((each) => [each.line, each.body]),
    [
      ['POST /1', body],
      ['POST /2', body],
    ],
  )
  t.equal((await runFiles(t, files, 'check a.http')).code, 0)
  for (const command of ['run a.http', 'check a.http']) {
    const broken = await runFiles(t, { ...files, 'user.json': '{\n"a": 1,\n}' }, command)
    t.match(broken, { lines: { length: 0 }, output: /is not JSON.*user\.json:3/s })
    t.match((await runFiles(t, { 'a.http': text }, command)).output, 'cannot read the JSON file')
    const outside = await runFiles(t, { 'a.http': text.replace('./', '../') }, command)
    t.match(outside.output, "is outside the collection's project")
  }
})

t.test('the shared headers file adds the query parameters that a request lacks', async (t) => {
  const { lines, requests } = await runFiles(t, {
    'onwire.headers': '?v=1&Lang={{lang}}\nAccept: a/b\n[next]\n?v=2',
    'a.http': [
      '@lang = x&y z#\nGET BASE/a#top',
      'GET BASE/b?v=own&lang=2',
      '# @headers next\nGET BASE/c?',
      '# @no-shared-headers\nGET BASE/d',
    ].join('\n\n###\n'),
  })
  const lang = 'Lang=x%26y%20z%23'
  t.same(lines, [`GET /a?v=1&${lang}`, `GET /b?v=own&lang=2&${lang}`, `GET /c?${lang}&v=2`, 'GET /d'])
  t.same(requests[0].headers.accept, ['a/b'])
})

t.test("an environment's file of secrets gives values, all of them masked", async (t) => {
  const files = (name) => ({
    'http-client.env.json': JSON.stringify({
      dev: { $secrets: name, colour: 'public' },
      other: { $secrets: 'no.env' },
    }),
    'keys/dev.txt': 'colour=ultramarine',
    'keys/dev.json': '{"colour": "ultramarine"}',
    'a.http': '# @expect status == 418\nGET BASE/{{colour}}',
  })
  for (const name of ['keys/dev.txt', 'keys/dev.json']) {
    const { lines, output } = await runFiles(t, files(name), 'run a.http -e dev -v')
    t.same(lines, ['GET /ultramarine'])
    t.notMatch(output, /ultramarine|no\.env/)
  }
  t.match((await runFiles(t, files('gone.env'), 'run a.http -e dev')).output, 'gone.env is not there')
  t.match(await runFiles(t, files('../x.env'), 'run a.http -e dev'), { code: 2, output: 'is outside' })
})

t.test('check warns of a body that is declared JSON and is not', async (t) => {
  const check = (body, type = 'application/json') =>
    runFiles(
      t,
      { 'a.http': `@v = 1\nPOST BASE/\nContent-Type: ${type}\n\n${body}`, 'b.json': '[1\n2]' },
      'check a.http',
    )
  for (const body of ['{"a": {{v}}, "b": "x{{v}}"}', '{ {{v}} }', '{{v}}', '[{{v}}]', ''])
    t.equal((await check(body)).code, 0, body)
  t.equal((await check('{}\n{}', 'application/x-ndjson')).code, 0)
  t.match(await check('{\n"a": {{v}}\n"b": 2\n}'), {
    code: 1,
    output: /declared JSON, and is not.*a\.http:7/s,
  })
  t.match(await check('{"a": 1,}', 'application/vnd.api+json; charset=utf-8'), { code: 1 })
  t.match(await check('< b.json'), { code: 1, output: 'b.json:2' })
})
