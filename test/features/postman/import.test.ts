import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { importPostman } from '../../../src/features/postman/import/import.ts'
import { onwire } from '../../support/cli.ts'
import { convert, replay, survivesDamage, witness } from '../convert/replay.ts'

const rows = (values: Record<string, unknown>): object[] =>
  Object.entries(values).map(([key, value]) => ({ key, value }))
const auth = (type: string, values: Record<string, unknown> = {}): object => ({ type, [type]: rows(values) })
const script = (...exec: string[]): object[] => [{ listen: 'test', script: { exec } }]
const item = (name: string, request: object = {}, rest: object = {}): object => ({
  name,
  request: { method: 'POST', url: `{{base}}/${name}`, ...request },
  ...rest,
})
const collection = (base: string, items: object[], rest: object = {}): object => ({
  info: { name: 'Shop', schema: 'https://schema.getpostman.com/json/collection/v2.1.0/collection.json' },
  variable: rows({ base, who: 'all', hello: 'hi-{{who}}', 'odd name': 'a&b c', stage: 'none' }),
  item: items,
  ...rest,
})
const off = { key: 'off', value: '1', disabled: true }

const nested = (base: string): object =>
  collection(
    base,
    [
      item(
        'login',
        { auth: { type: 'noauth' } },
        {
          event: script(
            'pm.test("ok", function () {',
            '  pm.response.to.have.status(200);',
            '});',
            'const data = pm.response.json()',
            'pm.environment.set("token", data.token);',
          ),
        },
      ),
      {
        name: 'Admin',
        auth: { type: 'basic', basic: { username: 'a b', password: '' } },
        variable: rows({ who: 'admin' }),
        item: [{ name: 'Deep', item: [item('{{hello}}')] }, item('gone', {}, { disabled: true })],
      },
      item('{{hello}}/{{stage}}'),
      item('parts', {
        auth: auth('apikey', { key: 'k', value: '{{odd name}}', in: 'query' }),
        header: [...rows({ 'X-Id': '{{$guid}}' }), off],
        url: {
          raw: 'stale',
          host: ['{{base}}'],
          path: ['u', ':id.json'],
          query: [...rows({ q: 'é &', bare: null }), off],
          variable: rows({ id: 7 }),
        },
      }),
      item('oauth', {
        auth: auth('oauth2', {
          grant_type: 'client_credentials',
          accessTokenUrl: '{{base}}/t',
          clientId: 'c',
          clientSecret: 's',
        }),
      }),
      item('aws', { auth: auth('awsv4', { accessKey: 'AKID', secretKey: 'shh', service: 's3' }) }),
      item('moved', {}, { protocolProfileBehavior: { followRedirects: false } }),
    ],
    { auth: auth('bearer', { token: '{{token}}' }) },
  )

const bodies = (base: string): object =>
  collection(base, [
    item('json', {
      body: { mode: 'raw', raw: '{"u":"http://{{who}}"/* c */}', options: { raw: { language: 'json' } } },
    }),
    item('form', {
      body: { mode: 'urlencoded', urlencoded: [...rows({ 'a+': '{{odd name}}', n: 1 }), off] },
    }),
    item('multi', {
      body: {
        mode: 'formdata',
        formdata: [...rows({ a: '{{who}}' }), { key: 'f', type: 'file', src: 'C:\\me\\a.txt' }],
      },
    }),
    item('file', { body: { mode: 'file', file: { src: '/elsewhere/a.txt' } } }),
    item('graphql', { body: { mode: 'graphql', graphql: { query: '{ a }', variables: '{"w":"{{who}}"}' } } }),
    item('pruned', { method: 'GET', body: { mode: 'raw', raw: 'x' } }),
    item(
      'kept',
      { method: 'GET', body: { mode: 'raw', raw: 'x' } },
      { protocolProfileBehavior: { disableBodyPruning: true } },
    ),
    { name: 'bare', request: '{{base}}/bare' },
  ])

t.test('folders run in order, each with the auth of its level', async (t) => {
  const { base, seen } = await witness(t)
  const environment = {
    name: 'My dev',
    values: rows({ stage: 'dev' }),
    _postman_variable_scope: 'environment',
  }
  const { cwd, imported } = await replay(
    t,
    { 'c.json': nested(base), 'e.json': environment },
    { run: ['-e', 'My_dev'] },
  )
  t.match(
    seen.map(({ line, headers }) => `${line} ${headers.authorization}`),
    [
      'POST /login undefined',
      'POST /hi-all Basic YSBiOg==',
      'POST /hi-all/dev Bearer t-1',
      'POST /u/7.json?q=%C3%A9%20%26&bare&k=a%26b%20c undefined',
      'POST /t Basic Yzpz',
      'POST /oauth Bearer issued',
      /^POST \/aws AWS4-HMAC-SHA256 Credential=AKID\/\d+\/us-east-1\/s3\//,
      'POST /moved Bearer t-1',
    ],
  )
  t.equal(seen.length, 8)
  t.match(seen[3]?.headers['x-id'], /^[\da-f-]{36}$/)
  t.match(readdirSync(join(cwd, 'out')).sort(), [
    '.gitignore',
    'Shop.http',
    'http-client.env.json',
    'http-client.private.env.json',
  ])
  t.match(imported.stderr, /"gone".*disabled parameter.*disabled header/s)
  t.notMatch(imported.stderr, 'script')
})

t.test('true and false count in quotes too', async (t) => {
  const { base, seen } = await witness(t)
  const query = [
    { key: 'off', value: '1', disabled: 'true' },
    { key: 'on', value: '{{who}}', disabled: 'false' },
  ]
  const main = collection(base, [
    item('kept', { url: { host: ['{{base}}'], path: ['kept'], query } }),
    item('gone', {}, { disabled: 'True' }),
  ])
  await replay(t, { 'c.json': main })
  t.same(
    seen.map(({ line }) => line),
    ['POST /kept?on=all'],
  )
})

t.test('collection variables override the globals named before it', async (t) => {
  const { base, seen } = await witness(t)
  const globals = { values: rows({ who: 'global', only: 'g' }), _postman_variable_scope: 'globals' }
  const main = collection(base, [item('{{who}}/{{only}}')])
  await replay(t, { 'g.json': globals, 'c.json': main })
  t.same(
    seen.map(({ line }) => line),
    ['POST /all/g'],
  )
})

t.test('every body mode is sent with the type that Postman adds', async (t) => {
  const { base, seen } = await witness(t)
  await replay(t, { 'c.json': bodies(base), 'files/a.txt': 'mine' })
  const [multi] = seen.splice(2, 1)
  t.match(
    multi?.body,
    /name="a"\r\n\r\nall\r\n.*filename="a.txt"\r\nContent-Type: text\/plain\r\n\r\nmine\r\n/s,
  )
  t.same(
    seen.map(({ headers, body }) => [headers['content-type'], body]),
    [
      ['application/json', '{"u":"http://all"}'],
      ['application/x-www-form-urlencoded', 'a%2B=a%26b%20c&n=1'],
      ['text/plain', 'mine'],
      ['application/json', '{"query":"{ a }","variables":{"w":"all"}}'],
      [undefined, ''],
      ['text/plain', 'x'],
      [undefined, ''],
    ],
  )
})

t.test("onwire's own syntax in a collection stays text", async (t) => {
  const { base, seen } = await witness(t)
  const texts = [
    '{{$processEnv CANARY}}',
    '{{$exec echo leaked}}',
    '{{%$env.CANARY}}',
    '{{$env {{v}}}}',
    '{{{{d}}}}',
    '{{via}}',
    '{{l}}{$env.CANARY}}',
  ]
  const items = texts.map((raw) =>
    item('x', {
      header: rows({ a: raw }),
      body: { mode: 'raw', raw },
      description: '@wait never\n@expect status == 1',
    }),
  )
  const variable = rows({ base, v: 'CANARY', d: '$env.CANARY', via: '{{$env.CANARY}}', l: '{' })
  await replay(t, { 'c.json': collection(base, items, { variable }) }, { run: ['--allow-exec'] })
  const expected = [...texts.slice(0, 3), '{{$env CANARY}}', ...Array(3).fill('{{$env.CANARY}}')]
  t.same(
    seen.map(({ body }) => body),
    expected,
  )
  t.same(
    seen.map(({ headers }) => headers.a),
    expected,
  )
})

t.test('a script is kept whole, and one that is inherited is written once', async (t) => {
  const { base, seen } = await witness(t)
  const own = 'if (pm.response.code === 200)\n  pm.environment.set("next", pm.response.json().token)'
  const items = [item('a', {}, { event: script(own)[0] }), item('{{next}}')]
  const { cwd, ran } = await replay(t, {
    'c.json': collection(base, items, { event: script('pm.test("all")') }),
  })
  t.same(
    seen.map(({ line }) => line),
    ['POST /a', 'POST /t-1'],
  )
  t.match(ran.stdout, '2 checks')
  t.match(readFileSync(join(cwd, 'out/Shop.http'), 'utf8'), `> ./collection.test.js\n\n> {%\n${own}\n%}`)
  t.equal(readFileSync(join(cwd, 'out/collection.test.js'), 'utf8'), 'pm.test("all")\n')
  t.match(await onwire(['check', 'out'], { cwd }), { code: 0 })
})

t.test('what has no equivalent is listed', async (t) => {
  const rest = { protocolProfileBehavior: { insecureHTTPParser: true }, response: [{}] }
  const items = [item('{{$randomCity}}', { auth: auth('hawk') }, rest), item('none', { url: '' })]
  const { losses } = await convert(importPostman, collection('', items))
  t.match(
    losses.map(({ message }) => message),
    [/hawk/, /example responses/, /insecureHTTPParser/, /no HTTP URL/],
  )
})

t.test('a broken file gets an error with the place', async (t) => {
  await t.rejects(convert(importPostman, { requests: [] }), { message: /version 1/ })
  await t.rejects(convert(importPostman, '{"item":\n[3]}'), {
    message: 'item[0] must be an object',
    place: { line: 2 },
  })
  await t.rejects(convert(importPostman, `${'{"item":['.repeat(40)}${']}'.repeat(40)}`), {
    message: /folders deep/,
  })
  for (const document of [
    nested('http://a.test'),
    bodies('http://a.test'),
    { name: 'e', values: rows({ a: 1, b: '{{a}}' }) },
  ])
    await survivesDamage(importPostman, document)
})
