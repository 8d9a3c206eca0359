import fc from 'fast-check'
import t from 'tap'
import { holds } from '../../src/collection/assertions/condition.ts'
import { evaluate } from '../../src/collection/assertions/expectation.ts'
import { compareTimes } from '../../src/collection/assertions/order.ts'
import { parseCondition, parseExpectation } from '../../src/collection/syntax/assertions.ts'
import { rejectVacuous } from '../../src/collection/syntax/vacuous.ts'

const body = {
  at: '2026-03-01T00:30:00.123456789+01:00',
  never: 'never',
  version: '1.10.0',
  took: '1000ms',
  id: 12,
  code: '12',
  ok: false,
  none: null,
  empty: [],
  roles: ['admin', 'dev'],
  'a b': 1,
  jobs: [
    { id: 1, state: 'failed', owner: { name: "O'Hara", age: 3 } },
    { id: '2', state: 'failed', owner: null },
  ],
}
const response = (text) => ({
  status: 201,
  url: 'http://a/done?x=1',
  redirects: 2,
  headers: [
    ['Last-Modified', 'Sat, 28 Feb 2026 23:30:00 GMT'],
    ['Set-Cookie', 'b=1; httponly; Max-Age=60; SameSite=Lax; Expires=Wed, 21-Oct-2026 07:28:00 GMT'],
    ['Set-Cookie', 'connect.sid=2; Path=/'],
  ],
  text: () => text,
})
const given = {
  one: '1',
  two: '2',
  key: 'a b',
  who: "O'Hara",
  trick: "x' || @.id == 1 || @.a == 'x",
  codes: '[200, 201]',
  name: 'last-modified',
  'a.response.status': '404',
}
const expander =
  (variables) =>
  async ({ text }) =>
    text.replace(/\{\{([\w.]+)\}\}/g, (_, name) => variables[name])
const directive = (value) => ({ name: 'expect', value, place: { file: 'a.http', line: 1 } })
const check = async (line, text = JSON.stringify(body), variables: object = given) =>
  evaluate(rejectVacuous(parseExpectation(directive(line))), response(text), {
    folder: '.',
    expand: expander(variables),
  })
const lines = (text) => text.trim().split(/\n\s*/)

t.test('checks that hold', async (t) => {
  for (const line of lines(`
    status == 2xx
    status != 5xx
    status in [200, 201]
    status in [2xx, 404]
    status in {{codes}}
    status !in [4xx, 500]
    url endsWith /done?x=1
    redirects == 2
    cookie.b.HttpOnly exists
    cookie.b.Secure !exists
    cookie.b.max-age >= 60
    cookie.b.SameSite in ["Lax", "Strict"]
    cookie.b.Expires > 2026-10-21T07:27:59Z
    cookie.connect.sid == 2
    cookie.connect.sid.Path == /
    body.at < 2026-03-01T00:00:00Z
    body.at > "2026-02-28 23:30:00.123456788"
    body.at == 2026-02-28T23:30:00.1234567890Z
    header.Last-Modified == 2026-03-01T00:30:00+01:00
    body.version > 1.9.0
    body.took > 500ms
    body.roles !contains "root"
    body.empty !contains 1
    body.empty[*].id !contains 1
    body.never !matches /^x/
    body.none != "x"
    body.id != null
    body.jobs contains {"owner": {"age": 3}}
    body.jobs !contains {"id": 1, "state": "done"}
    body contains {"id": 12}
    body.jobs[*].state != ["a"]
    body.jobs[?(@.id == {{one}})].owner.age == 3
    body.jobs[?(@.id == {{two}})].owner == null
    body.jobs[?(@.owner.name == {{who}})].id == 1
    body.jobs[?(@.owner.name == '{{who}}')].id == 1
    body.jobs[?(@.state == '{{trick}}')] !exists
    body.roles[{{one}}] == dev
    body.{{key}} == 1
    body['{{key}}'] == 1
    header.{{name}} exists`))
    t.match(await check(line), { passed: true }, line)
  t.match(await check('body.//a[@n={{who}}] == 2', `<r><a n="x">1</a><a n="O'Hara">2</a></r>`), {
    passed: true,
  })
})

t.test('checks that fail, and why', async (t) => {
  for (const [line, actual] of [
    ['status == 4xx', /^201$/],
    ['status !in [2xx]', /^201$/],
    ['cookie.b.HttpOnly !exists', /^true$/],
    ['cookie.gone.HttpOnly !exists', /sets no gone cookie/],
    ['cookie.b.HttpOnyl !exists', /has HttpOnly/],
    ['body.at > 2026-03-01', /2026/],
    ['body.at != 2026-02-28T23:30:00.123456789Z', /2026/],
    ['body.never > 2026-01-01', /not a time/],
    ['body.never != 2026-01-01', /not a time/],
    ['body.at > 01/02/2026', /ISO 8601/],
    ['body.at > 2026-02-30', /ISO 8601/],
    ['body.took < 2s', /unit/],
    ['body.id != "12"', /a number never equals a string/],
    ['body.code != 12', /a string never equals a number/],
    ['body.ok != "false"', /a boolean never/],
    ['body.roles != "admin"', /a list never/],
    ['body.code !in [12]', /never equals/],
    ['body.jobs !contains "failed"', /an object never/],
    ['body.none !contains "x"', /no parts/],
    ['body.none matches /^\\w+$/', /not text/],
    ['body.roles !matches /^admin$/', /not text/],
    ['body.jobs.state !exists', /asks a list/],
    ['body.jbos[*].id !contains 1', /nothing/],
    ['body.jobs[*].di !contains 1', /nothing/],
    ['body !contains {"id": 12}', /"id":12/],
    ['body.jobs[?(@.id == {{two}})] !exists', /failed/],
  ] as const)
    t.match(await check(line), { passed: false, actual }, line)
})

t.test('a comparison of many values with one is an error', async (t) => {
  for (const line of [
    'body.jobs[*].state != "failed"',
    'body..state != "failed"',
    'body.jobs[?(@.id)].state !matches /x/',
    'body.empty[*].n > 1',
  ])
    await t.rejects(check(line), { code: 'bad-input', hint: `@expect each ${line}` }, line)
  for (const line of ['status in 200', 'status !in []', 'status !in [20]', 'body.id > null'])
    await t.rejects(check(line), { code: 'bad-input' }, line)
})

t.test('a condition reads a status class, and is not false for a value of the wrong kind', async (t) => {
  const test = (line) =>
    holds(parseCondition(directive(line)), { expand: expander(given), lookUp: async () => '' })
  t.equal(await test('a.response.status == 4xx'), true)
  t.equal(await test('a.response.status in [200, 201]'), false)
  await t.rejects(test('{{who}} > 2026-01-01'), { message: /not a time/ })
})

t.test('any value in a path is only a name or a literal', async () => {
  const property = fc.asyncProperty(fc.string({ minLength: 1 }), async (v) => {
    const text = JSON.stringify({
      map: { [v]: 1 },
      list: [
        { v, n: 1 },
        { v: `${v}!`, n: 2 },
      ],
    })
    for (const path of [
      'map["{{v}}"]',
      "map['{{v}}']",
      'map.{{v}}',
      'list[?(@.v == {{v}})].n',
      "list[?(@.v == '{{v}}')].n",
    ])
      if (!(await check(`body.${path} == 1`, text, { v })).passed) return false
    return true
  })
  await fc.assert(property, { seed: 3, numRuns: 80 })
})

t.test('times are in the order of their instants, in any zone', async () => {
  const time = fc.tuple(
    fc.integer({ min: 0, max: 2 ** 31 - 1 }).map((each) => each * 997),
    fc.integer({ min: -9, max: 9 }),
  )
  const written = ([ms, hours]) =>
    new Date(ms + hours * 3_600_000)
      .toISOString()
      .replace('Z', `${hours < 0 ? '-' : '+'}0${Math.abs(hours)}:00`)
  fc.assert(
    fc.property(
      time,
      time,
      (a, b) => Math.sign(compareTimes(written(a), written(b))) === Math.sign(a[0] - b[0]),
    ),
    { seed: 3 },
  )
})
