import fc from 'fast-check'
import t from 'tap'
import { capture } from '../../../src/collection/assertions/capture.ts'
import { holds } from '../../../src/collection/assertions/condition.ts'
import { evaluate } from '../../../src/collection/assertions/expectation.ts'
import {
  parseCapture,
  parseCondition,
  parseExpectation,
  schemaFileOf,
} from '../../../src/collection/syntax/assertions.ts'
import { OnwireError } from '../../../src/core/errors.ts'

const user = JSON.stringify({
  $id: 'https://example.test/user',
  required: ['user'],
  properties: { user: { $ref: '#/definitions/user' } },
  definitions: {
    user: { required: ['name'], properties: { name: { format: 'odd', 'x-y': 1, type: 'string' } } },
  },
})
const folder = t.testdir({
  'user.json': user,
  'wide.json': Buffer.from(`\ufeff${user}\r\n`, 'utf16le'),
  'pair.json': '{"$schema":"https://json-schema.org/draft/2020-12/schema","prefixItems":[{"type":"number"}]}',
  'remote.json': '{"$ref":"other.json"}',
  'broken.json': '{',
})
const body = `{"id":9007199254740993,"code":"12","price":1.50,"none":null,"odd":"x\\" == 1",
  "user":{"name":"Ann Lee","roles":["admin","dev"]},"items":[{"n":"admin"}]}`
const response = (text = body) => ({
  status: 200,
  protocol: 'HTTP/2',
  headers: [
    ['Content-Type', 'application/json'],
    ['Content-Length', '90'],
    ['Set-Cookie', 'sid=a=b; Path=/'],
  ],
  text: () => text,
  timing: { dns: null, total: 120.5 },
  tls: { version: 'TLSv1.3', chain: [] },
})
const variables = {
  id: '9007199254740993',
  code: '12',
  odd: 'x" == 1',
  dot: '.',
  role: 'admin',
  off: 'false',
}
const lookUp = async (name) => variables[name]
const expand = async ({ text }) =>
  text.replace(/\{\{(\w+)( \| raw)?\}\}/g, (_, name) => {
    if (!(name in variables)) throw new OnwireError('bad-input', `${name} is not defined`)
    return variables[name]
  })
const directive = (value, name = 'expect') => ({
  name,
  value,
  place: { file: 'a.http', line: 3, text: `# @${name} ${value}` },
})
const check = async (value, text) =>
  evaluate(parseExpectation(directive(value)), response(text), { expand, folder })
const lines = (text) => text.trim().split(/\n\s*/)

t.test('expectations that hold', async (t) => {
  for (const line of lines(String.raw`
    status==200
    status matches ^2\d\d$
    protocol == HTTP/2
    header.content-type startsWith application/
    header.Content-Length < 100
    header.ETag !exists
    cookie.sid == "a=b"
    timing.total < 1s
    timing.dns <= 0
    tls.version >= TLSv1.2
    body contains "Ann Lee"
    body isType object
    body.id == 9007199254740993
    body.id > 9007199254740992
    body.id == {{id}}
    body.id isType integer
    body.code == {{code}}
    body.odd == {{odd}}
    body.odd == "{{odd}}"
    body.price == 1.5
    body..name == "Ann Lee"
    body.none == null
    body.none exists
    body.user.name endsWith 'Lee'
    body.user.name matches /^ann l/i "a message"
    body.user.name matches /^{{dot | raw}}nn/
    body.user.roles contains "admin"
    body.user.roles == ["admin", "dev"]
    body.user.roles.length != 3
    body.user contains {"name": "Ann Lee"}
    body.items[?(@.n == 'admin')] exists
    body.items[*].n == ["admin"]
    body matchesSchema user.json
    body matchesSchema wide.json
    body.user matchesSchema user.json#/definitions/user`)) {
    t.equal((await check(line)).passed, true, line)
  }
})

t.test('expectations that do not hold', async (t) => {
  for (const line of lines(`
    status >= 400
    body.id == 9007199254740992
    body.code == 12
    body.code > 1
    body.price == "1.5"
    body.price isType integer
    body.none < 1
    body.gone != 1
    body.user.roles contains "adm"
    body.items[*].n contains "adm"
    body.user.name matches /^{{dot}}nn/
    header.Content-Type > 1
    tls.daysLeft > 14
    body.user.roles matchesSchema pair.json`)) {
    t.equal((await check(line)).passed, false, line)
  }
})

t.test('a failure says what was expected and what was there', async (t) => {
  const label = 'status == 201'
  t.match(await check(`${label} "not made"`), { label, expected: '201', actual: '200', message: 'not made' })
  t.match(await check('body matchesSchema user.json', '{"user":{"name":1}}'), {
    actual: '/user/name must be string',
  })
  t.match(await check('body.error !exists', 'Bad Gateway'), { passed: false, actual: /not JSON/ })
  t.match(await check('body matches /^(a+)+$/', `${'a'.repeat(60)}!`), {
    passed: false,
    actual: /ran for over/,
  })
  t.equal(parseExpectation(directive(label, 'warn')).advisory, true)
})

t.test('mistakes are refused with a place and a hint', async (t) => {
  for (const [line, hint] of [
    ['staus == 200', /mean status/],
    ['headers.ETag exists', /mean header.ETag/],
    ['status = 200', /mean ==/],
    ['status', /use one of/],
    ['status ==', /add one/],
    ['body == "a', /end the value/],
    ['body == a b', /quotes/],
    ['body == {a: 1}', /double quotes/],
    ['body matches /(/', /JavaScript/],
    ['body isType text', /string/],
    ['body matchesSchema {{x}}', /path out/],
  ]) {
    t.throws(() => parseExpectation(directive(line)), { code: 'bad-input', hint, place: { line: 3 } }, line)
  }
  for (const file of ['gone.json', 'broken.json', 'remote.json', 'user.json#/nothing']) {
    await t.rejects(check(`body matchesSchema ${file}`), { code: 'bad-input', place: { line: 3 } }, file)
  }
  t.equal(schemaFileOf(parseExpectation(directive('body matchesSchema "a b.json#/x"'))), 'a b.json')
})

t.test('captures', async (t) => {
  const take = async (value) => capture(parseCapture(directive(value, 'capture')), response())
  t.same(await take('id = body.id'), { text: '9007199254740993', type: 'json' })
  t.same(await take("n=body.items[?(@.n == 'admin')].n"), { text: 'admin', type: 'string' })
  await t.rejects(take('x = header.ETag'), { code: 'check-failed', place: { line: 3 } })
  t.throws(() => parseCapture(directive('x body.id')), { code: 'bad-input' })
})

t.test('conditions', async (t) => {
  const test = (value) => holds(parseCondition(directive(value, 'if')), { expand, lookUp })
  for (const line of [
    '{{role}} == "admin"',
    'role exists',
    '{{role}}',
    '!{{off}}',
    'off == false',
    '{{code}} > 9',
  ]) {
    t.equal(await test(line), true, line)
  }
  for (const line of ['{{gone}}', '{{gone}} exists', '{{off}}', '"{{role}}" != admin', '{{odd}} == 1']) {
    t.equal(await test(line), false, line)
  }
  await t.rejects(test('{{gone}} == 1'), { code: 'bad-input' })
})

t.test('any line is understood, or refused with an error of ours', async () => {
  const piece = fc.constantFrom(
    ...`body . a [ ] { } {{id}} " ' \\ / ( * 1 = == ! matches contains`.split(' '),
    ' ',
  )
  const property = fc.asyncProperty(
    fc.array(piece),
    fc.constantFrom('', 'body.', 'body == '),
    async (pieces, start) => {
      const line = start + pieces.join('')
      for (const use of [
        () => check(line),
        () => parseCapture(directive(line)),
        () => parseCondition(directive(line)),
      ]) {
        try {
          await use()
        } catch (error) {
          if (!(error instanceof OnwireError)) throw error
        }
      }
    },
  )
  await fc.assert(property, { seed: 6, numRuns: 500 })
})
