import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { spellings } from '../../src/client/settings/table.ts'
import { readerNames } from '../../src/collection/syntax/directives.ts'
import { tokenTypes } from '../../src/lsp/language/semantic-tokens.ts'
import { onwire } from '../support/cli.ts'
import { applyEdits, languageServer } from '../support/lsp.ts'

const files = {
  'http-client.env.json':
    '{\n  "dev": { "origin": "http://dev.test", "url": "{{origin}}/v1" },\n  "prod": { "origin": "http://prod.test" }\n}\n',
  'http-client.private.env.json': '{"dev": {"pin": "hunter2-hunter2"}}',
  'local.env': 'origin=http://local.test\n',
  'login.http': '@user = ann\n\n# @name login\n# @capture sid = body.sid\nPOST {{origin}}/login?u={{user}}\n',
  'orders.http':
    '# @import ./login.http\n\n# @needs login\n# @if user\nGET {{origin}}/o?id={{login.response.body.id}}&s={{sid}}\n\n<@ ./bodies/order.txt\n\n###\nrun #login (@user=bo)\n',
  'unrelated.http': '@user = cy\nGET http://a.test/{{user}}\n',
  'bodies/order.txt': 'for {{ user }}',
  'rows.csv': 'sku,count\na,1\n',
}
const server = await languageServer(t, files, { args: ['-e', 'dev'] })
const { type, ask, askAt, uriOf } = server

async function fixed(text: string, title: RegExp): Promise<string> {
  const [{ range }] = await type('fix.http', text)
  const actions = await ask('codeAction', 'fix.http', { range, context: { diagnostics: [] } })
  const after = applyEdits(
    text,
    actions.find((each) => title.test(each.title)).edit.changes[uriOf('fix.http')],
  )
  t.same(await type('fix.http', after), [], 'the fix leaves no diagnostic')
  return after
}

t.test('loops, titles and long values have completion, hover and colours', async (t) => {
  const text =
    '@a = """\n  x\n  """\n### list\nGET http://a.test/\n\n###\n# @loop for row of list.response.body\nGET http://a.test/{{row}}/{{$index}}\n'
  t.same(await type('loop.http', text), [])
  const at = (method, line, character) => ask(method, 'loop.http', { position: { line, character } })
  const labels = async (line, character) =>
    (await at('completion', line, character)).map(({ label }) => label)
  t.same(await labels(7, 8), ['for', 'while'])
  t.same(
    (await labels(8, 20)).filter((each) => /^(row|.index|list)$/.test(each)),
    ['row', '$index', 'list'],
  )
  t.match((await at('hover', 8, 21)).contents.value, 'item of this turn')
  t.match((await at('hover', 7, 4)).contents.value, 'Repeats the request')
  t.match(await at('definition', 7, 20), [{ range: { start: { line: 3, character: 4 } } }])
  const { data } = await ask('semanticTokens/full', 'loop.http')
  const types = data.filter((_, index) => index % 5 === 3).map((each) => tokenTypes[each])
  t.match(
    types.join(' '),
    /^variable string string comment function .* macro keyword variable keyword function /,
  )
})

t.test('diagnostics follow unsaved text, with ranges in UTF-16 units', async (t) => {
  t.match(await type('new.http', '@a = 1\nGET http://a.test/😀/{{nope}}\n'), [
    {
      code: 'undefined-variable',
      severity: 1,
      range: { start: { line: 1, character: 21 }, end: { line: 1, character: 29 } },
    },
  ])
  t.same(await type('new.http', '@nope = 1\nGET http://a.test/😀/{{nope}}\n'), [])
  t.same(await type('new.http', ''), [])
  t.match(await type('a.req', '## one\nGET http://a.test/{{nope}}\n'), [{ code: 'undefined-variable' }])
})

t.test('an unsaved import counts', async (t) => {
  await type('lib.http', '@shared = 1\n')
  t.same(await type('new.http', '# @import ./lib.http\nGET http://a.test/{{shared}}\n'), [])
  const since = server.heard.length
  await type('lib.http', '@other = 1\n')
  const { diagnostics } = await server.hear(
    'textDocument/publishDiagnostics',
    ({ uri }) => uri === uriOf('new.http'),
    since,
  )
  t.match(diagnostics, [{ message: /shared is not defined/ }])
})

t.test('a collection stays one while its first line is half typed', async (t) => {
  await type('new.http', 'PO\nAcc\n\n### Two\nGET http://a.test/2\n\n### Three\nGET http://a.test/3\n')
  t.match((await ask('documentSymbol', 'new.http')).slice(-2), [{ name: 'Two' }, { name: 'Three' }])
})

t.test('quick fixes', async (t) => {
  const head = 'POST / HTTP/1.1\nHost: a.test\n'
  t.equal(await fixed(`${head}Content-Length: 9\n\né!\n`, /Length/), `${head}Content-Length: 3\n\né!\n`)
  t.equal(await fixed(`${head}\nabc`, /Length/), `${head}Content-Length: 3\n\nabc`)
  t.match(await fixed('POST http://a.test/\nContent-Length: 9\n\nabcd\n', /Length/), 'Content-Length: 4\n')
  t.match(await fixed('# @exepct status == 200\nGET http://a.test/\n', /Change/), '# @expect status')
  t.match(await fixed('# @insecur\nGET http://a.test/\n', /Change/), '# @insecure\n')
  t.match(await fixed('GET {{ orign }}/\n', /Change/), 'GET {{ origin }}/')
  t.equal(await fixed('GET http://a.test/{{zzz}}\n', /Define/), '@zzz = \nGET http://a.test/{{zzz}}\n')
})

const labels = async (text: string): Promise<string[]> =>
  (await askAt('completion', 'new.http', text)).map(({ label }) => label)

t.test('completion', async (t) => {
  const get = 'GET http://a.test/\n'
  for (const [text, ...wanted] of [
    ['PO‸', 'POST', 'WEBSOCKET'],
    [`${get}Cont‸`, 'Content-Type'],
    [`${get}content-type: app‸`, 'application/json'],
    [`# @expect ‸\n${get}`, 'status', 'timing.total'],
    [`# @expect status ‸\n${get}`, '==', 'matchesSchema'],
    [`# @expect body.a isType ‸\n${get}`, 'integer'],
    [`# @auth ‸\n${get}`, 'bearer'],
    [`# @auth oauth2 ‸\n${get}`, 'token-url='],
    [`# @env ‸\n${get}`, 'dev', 'prod', 'local'],
    [`# @import ./login.http\n# @needs ‸\n${get}`, 'login'],
    [`# @cert ./‸\n${get}`, 'bodies/'],
    [`${get}\n< ./bodies/o‸`, 'order.txt'],
    [
      '# @import ./login.http\n# @data rows.csv\nGET {{‸',
      'user',
      'sid',
      'origin',
      'login',
      'sku',
      '$uuid',
      '$dotenv',
    ],
    ['# @import ./login.http\nGET {{login.‸}}', 'response.body'],
  ]) {
    const found = await labels(text)
    t.same(
      wanted.filter((label) => !found.includes(label)),
      [],
      text,
    )
  }
  t.same(await labels(`${get}\nPO‸`), [], 'nothing in a body')
  const directives = await labels(`# @‸\n${get}`)
  const all = [...readerNames(), ...spellings.flatMap((each) => each.directives)]
  t.same(all.filter((name) => !directives.includes(name)).sort(), [])
  const [choice] = spellings.filter(
    ({ directives, row, sets }) => directives.length && row.type.choices && sets === undefined,
  )
  t.same(await labels(`# @${choice.directives[0]} ‸\n${get}`), choice.row.type.choices)
})

t.test('hover gives a value and its source, and masks secrets', async (t) => {
  const hover = async (text: string) => (await askAt('hover', 'new.http', text)).contents.value
  t.equal(
    await hover('GET {{u‸rl}}'),
    '```text\nhttp://dev.test/v1\n```\nFrom http-client.env.json:2, in the environment dev.',
  )
  t.match(await hover('@a = x{{pin}}y\nGET http://a.test/{{a‸}}'), '\nx****y\n')
  t.match(await hover('@a = abc\nGET http://a.test/\nAuthorization: Bearer {{a‸}}'), '\n****\n')
  t.match(await hover('@api_‸token = abc\nGET http://a.test/'), '\n****\n')
  t.match(await hover('@a = ```![x](http://a.test/)\nGET http://a.test/{{a‸}}'), /^````text\n/)
  t.match(
    await hover('# @import ./login.http\nGET http://a.test/{{s‸id}}'),
    'response of login (login.http:5)',
  )
  t.match(await hover('# @max-t‸ime 5s\nGET http://a.test/'), /# @max-time TIME[\s\S]*--max-time/)
})

t.test('subjects and operators have completion, hover and colour', async (t) => {
  const ending = '\nGET http://a.test/'
  for (const [line, label] of [
    ['# @expect ‸', 'redirects'],
    ['# @expect url ‸', '!contains'],
    ['# @expect status == ‸', '2xx'],
    ['# @expect cookie.sid.‸', 'HttpOnly'],
    ['# @name a\n# @if a.‸', 'response.status'],
  ])
    t.match(JSON.stringify(await askAt('completion', 'new.http', line + ending)), `"label":"${label}"`, line)
  const hover = async (line: string) => (await askAt('hover', 'new.http', line + ending)).contents.value
  t.match(await hover('# @expect each body[?(@.a == 1)].b !‸in [1]'), 'equals no item')
  t.match(await hover('# @capture a = cookie.s‸id.Path'), 'HttpOnly')
  await type('new.http', `# @expect url in ["a"]${ending}`)
  const { data } = await ask('semanticTokens/full', 'new.http')
  t.equal(data.slice(0, 15).join(' '), '0 2 7 1 0 0 8 3 2 0 0 4 2 7 0')
})

t.test('definition, references and rename cross files', async (t) => {
  await type('new.http', '')
  await type('fix.http', '')
  const at = (name: string, word: string) => [
    name,
    files[name].replace(word, `${word.slice(0, -1)}‸${word.slice(-1)}`),
  ]
  const places = (found) =>
    found.map(({ uri, range }) => `${uri.split('/').at(-1)}:${range.start.line + 1}`).sort()
  t.same(places(await askAt('definition', ...at('orders.http', '{{origin'))), ['http-client.env.json:2'])
  t.same(places(await askAt('definition', ...at('orders.http', '{{login'))), ['login.http:3'])
  t.same(places(await askAt('definition', ...at('orders.http', '{{sid'))), ['login.http:4'])
  t.same(places(await askAt('definition', ...at('orders.http', './login'))), ['login.http:1'])
  t.same(
    places(
      await askAt('references', ...at('login.http', '@name login'), {
        context: { includeDeclaration: false },
      }),
    ),
    ['orders.http:10', 'orders.http:3', 'orders.http:5'],
  )
  async function renamed(name: string, word: string, newName: string) {
    const { changes } = await askAt('rename', ...at(name, word), { newName })
    const edited = Object.keys(files).filter((each) => changes[uriOf(each)])
    return Object.fromEntries(edited.map((each) => [each, applyEdits(files[each], changes[uriOf(each)])]))
  }
  const replaced = (from: string, to: string, ...names: string[]) =>
    Object.fromEntries(names.map((name) => [name, files[name].replaceAll(from, to)]))
  t.same(
    await renamed('login.http', '@user', 'who'),
    replaced('user', 'who', 'login.http', 'orders.http', 'bodies/order.txt'),
  )
  t.same(
    await renamed('login.http', '{{origin', 'base'),
    replaced('origin', 'base', 'http-client.env.json', 'local.env', 'login.http', 'orders.http'),
  )
  await t.rejects(renamed('login.http', '@user', 'origin'), /already a variable named origin/)
  await t.rejects(renamed('login.http', '@user', 'a b'), /only letters/)
  await t.rejects(
    askAt('rename', 'new.http', '# @data rows.csv\nGET http://a.test/{{s‸ku}}', { newName: 'id' }),
    /column of rows.csv/,
  )
})

t.test('symbols, folds, lenses and tokens', async (t) => {
  await type('new.http', '@a = 1\n\n### One\nPOST http://a.test/{{a}}/b\n\n[\n]\n\n')
  t.match(await ask('documentSymbol', 'new.http'), [{ name: 'a' }, { name: 'One', detail: 'POST' }])
  t.same(await ask('foldingRange', 'new.http'), [
    { startLine: 2, endLine: 6 },
    { startLine: 5, endLine: 6 },
  ])
  t.same(
    (await ask('codeLens', 'new.http')).map(({ range, command }) => `${range.start.line} ${command.title}`),
    ['0 Run file', '0 Environment: dev', '3 Send', '3 Send with variables', '3 Show bytes', '3 Copy as curl'],
  )
  const { data } = await ask('semanticTokens/full', 'new.http')
  t.equal(data.join(' '), '0 1 1 3 0 2 0 7 6 0 1 0 4 0 0 0 5 16 5 0 0 16 1 3 0 0 1 4 5 0')
})

t.test('formatting changes spacing, and never the bytes sent', async (t) => {
  const messy =
    '@a=1\n###One\n#@name   one  \npost   http://a.test/{{a}}   HTTP/1.1\nX-A:b  \n\n{ "a":1 }  \n'
  await type('new.http', messy)
  const tidy = applyEdits(messy, await ask('formatting', 'new.http', { options: {} }))
  t.equal(tidy, '@a = 1\n### One\n# @name one\nPOST http://a.test/{{a}} HTTP/1.1\nX-A: b\n\n{ "a":1 }  \n')
  const { folder } = await languageServer(t, { 'messy.http': messy, 'tidy.http': tidy })
  const [before, after] = await Promise.all(
    ['messy.http', 'tidy.http'].map((name) => onwire(['run', join(folder, name), '--dry-run'])),
  )
  t.match(before.stdout, 'POST /1 HTTP/1.1')
  t.equal(after.stdout, before.stdout)
  for (const literal of ['GET /  HTTP/1.1\nHost:a.test\n', '# @name a\nGET / HTTP/1.1\nHost:a.test\n']) {
    await type('new.http', literal)
    t.same(await ask('formatting', 'new.http', { options: {} }), [])
  }
  t.equal(readFileSync(join(server.folder, 'login.http'), 'utf8'), files['login.http'], 'no file was written')
})

t.test('exit follows shutdown with 0', async (t) => {
  const { connection, exited } = await languageServer(t, {})
  await connection.sendRequest('shutdown')
  await connection.sendNotification('exit')
  t.equal((await exited)[0], 0)
})
