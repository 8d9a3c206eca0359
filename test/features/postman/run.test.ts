import { readFileSync, statSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { onwire, scratch } from '../../support/cli.ts'
import { echo } from '../../support/newman.ts'
import { collection, item, rows } from '../../support/postman-collection.ts'
import { httpServer } from '../../support/servers.ts'

async function run(t, items, flags = [], files = {}) {
  const sent = []
  const { port } = await httpServer(t, echo(sent))
  const values = [
    ...rows({ base: `http://127.0.0.1:${port}` }),
    { key: 'pin', value: 'hush-4711', type: 'secret' },
  ]
  const cwd = scratch(t, {
    'c.json': JSON.stringify(collection([item('first', '/login'), ...items])),
    'e.json': JSON.stringify({ name: 'dev', values }),
    ...files,
  })
  const result = await onwire(['run', 'c.json', '-e', 'e.json', ...flags], { cwd, env: { CANARY: 'leaked' } })
  return {
    ...result,
    cwd,
    all: result.stdout + result.stderr,
    sent: sent.slice(1),
    lines: sent.slice(1).map(({ line }) => line),
  }
}

t.test('a test that fails, in any form, fails the run', async (t) => {
  const scripts = [
    'pm.test("a", () => pm.response.to.have.status(200))',
    'tests.b = responseCode.code === 200',
    'pm.test("c", async () => { await null; pm.expect(1).to.eql(2) })',
    'pm.test("d", (done) => {})',
    'pm.test("e", () => pm.response.to.have.jsonBody({ id: 8 }))',
    'pm.test("f", () => { throw undefined })',
    'setTimeout(() => pm.response.to.be.ok, 1)',
    'const response = await pm.sendRequest(pm.request.url.toString()); response.to.be.ok',
    'await new Promise(() => {})',
    'Promise.resolve().then(() => pm.response.to.be.ok)',
    '[1].forEach(async () => { await null; pm.response.to.be.ok })',
    'pm.test("g", () => { pm.sendRequest(pm.request.url.toString()).then((it) => it.to.be.ok) })',
    'const it = { async check() { pm.response.json().a.b } }; it.check()',
    'Promise.all([(async () => pm.response.to.be.ok)()])',
    'async function f() { try { await 1; pm.response.to.be.ok } catch (e) { throw e } }; f().finally(() => {})',
    'new Promise(() => pm.response.to.be.ok)',
  ]
  const { code, stdout } = await run(
    t,
    scripts.map((test) => item('x', '/status/500', { test })),
  )
  t.equal(code, 1)
  t.match(stdout, `1 passed, ${scripts.length} failed`)
  t.match(stdout, 'expected response to have status code 200 but got 500')
})

t.test('a rejection that is handled, however late, fails nothing', async (t) => {
  const test = `class A { static async no(text) { throw new Error(text + arguments.length + this.name) } }
    const late = A.no('a')
    await new Promise((resolve) => setTimeout(resolve, 1))
    const text = await late.catch(({ message }) => message)
    try { await A.no() } catch {}
    await Promise.allSettled([A.no(), Promise.reject(1)])
    const value = await (async (a) => async () => ({ a }))(2).then((inner) => inner())
    pm.test('same', () => pm.expect([text, value, late instanceof Promise]).to.eql(['a1A', { a: 2 }, true]))`
  t.match(await run(t, [item('x', '/x', { test })]), { code: 0, stdout: /1 check/ })
})

t.test('locale functions and cheerio give the right answers', async (t) => {
  const answers = {
    '["Zoe", "adam"].sort((a, b) => a.localeCompare(b)).join()': 'adam,Zoe',
    '["a10", "a9"].sort(new Intl.Collator("en", { numeric: true }).compare).join()': 'a9,a10',
    'new Date(0).toLocaleDateString("en-GB", { timeZone: "America/Lima" })': '31/12/1969',
    '[1234.5, 10n ** 3n].toLocaleString("de-DE")': '1.234,5,1.000',
    'Intl.NumberFormat("en-US", { style: "currency", currency: "USD" }).format(-5)': '-$5.00',
    '"i".toLocaleUpperCase("tr")': 'İ',
    'cheerio.load("<ul><li>a<li id=b>&eacute;</ul>")("li#b").text()': 'é',
    'require("cheerio")("<input value=7>").val()': '7',
  }
  const test = Object.entries(answers)
    .map(([code, answer]) => `pm.test('${code}', () => pm.expect(${code}).to.equal('${answer}'))`)
    .join('\n')
  const { code, all } = await run(t, [item('x', '/x', { test })])
  t.equal(code, 0, all)
  t.match(all, '8 checks')
})

t.test('iterations wait between requests, and the environment is exported as they left it', async (t) => {
  const test = `pm.environment.set('count', (pm.environment.get('count') ?? 0) + 1)
    pm.environment.set('odd name', pm.iterationData.get('n'))
    pm.environment.unset('pin')
    if (pm.info.iteration > 0) pm.test('waits', () => pm.expect(Date.now() - ended).to.be.above(195))
    ended = Date.now()`
  const flags = ['--iteration-count', '3', '--iteration-data', 'd.csv', '--delay', '100ms']
  const { code, all, cwd, lines } = await run(
    t,
    [item('x', '/{{n}}', { test })],
    [...flags, '--export-environment', 'e.json'],
    { 'd.csv': 'n\n1\n2\n' },
  )
  t.equal(code, 0, all)
  t.same(lines, ['GET /1', 'GET /login', 'GET /2', 'GET /login', 'GET /2'])
  const { name, values } = JSON.parse(readFileSync(join(cwd, 'e.json'), 'utf8'))
  t.strictSame([name, values[0].key], ['dev', 'base'])
  t.strictSame(values.slice(1), [
    { key: 'count', value: 3, enabled: true },
    { key: 'odd name', value: 2, enabled: true },
  ])
  t.equal(statSync(join(cwd, 'e.json')).mode & 0o777, 0o600)
  t.match(await onwire(['run', 'c.json', '--export-environment', 'c.json'], { cwd }), {
    code: 2,
    stderr: /in use/,
  })
})

t.test('a request with tests and no URL fails the run', async (t) => {
  const { code, all } = await run(t, [item('x', '', { test: 'pm.test("a")' }, { url: '' })])
  t.equal(code, 2)
  t.match(all, 'will fail: it has no HTTP URL')
})

t.test('what onwire lacks is named, cannot be caught, and keeps the request back', async (t) => {
  const lacking = {
    "require('fs')": 'try { require("fs") } catch {}',
    'pm.request.url.variables': 'pm.request.url.variables.upsert({ key: "id", value: 1 })',
    'pm.request.proxy': 'pm.request.proxy = {}',
    'replacing pm.request': 'pm.request = {}',
    "require('./dom')": 'require("./dom")',
    'pm.vault': 'await pm.vault.get("a")',
    'choosing a file to upload': 'pm.request.body = { mode: "file", file: { src: "e.json" } }',
    'hawk auth': 'pm.request.auth = { type: "hawk" }',
  }
  const { code, stdout, lines } = await run(
    t,
    Object.values(lacking).map((prerequest) => item('x', '/x', { prerequest }, { method: 'POST' })),
  )
  t.equal(code, 1)
  t.same(lines, [])
  for (const name of Object.keys(lacking)) t.match(stdout, `${name} is not supported in scripts`)
})

t.test("a script's values stay in their place, and cannot read the machine's", async (t) => {
  const prerequest = `pm.variables.set('v', 'a"&b={{$processEnv CANARY}}')
    pm.request.headers.add({ key: 'X-A', value: '{{$processEnv CANARY}}' })`
  const body = { mode: 'raw', raw: '{"v":"{{v}}"}', options: { raw: { language: 'json' } } }
  const { sent, stdout } = await run(t, [
    item('x', '/x?v={{v}}', { prerequest }, { method: 'POST', body }),
    item(
      'y',
      '/y',
      { prerequest: 'pm.variables.set("v", "1\\r\\nX-B: 2")' },
      { header: rows({ 'X-A': '{{v}}' }) },
    ),
  ])
  t.equal(sent.length, 1)
  t.equal(sent[0].line, 'POST /x?v=a%22%26b={{$processEnv%20CANARY}}')
  t.equal(sent[0].headers['x-a'], '{{$processEnv CANARY}}')
  t.same(JSON.parse(sent[0].body), { v: 'a"&b={{$processEnv CANARY}}' })
  t.match(stdout, 'has a line break')
})

t.test("a script reads from the user's jar only the cookies that the collection got", async (t) => {
  const stored = (host, name) => `${host}\tFALSE\t/\tFALSE\t0\t${name}\tprivate\n`
  const prerequest = `pm.cookies.jar().getAll('bank.test', (_, far) =>
    pm.cookies.jar().get(pm.variables.get('base'), 'mine', (_, near) =>
      pm.variables.set('seen', [far.count(), near, Object.keys(pm.cookies.toObject())].join('-'))))`
  const { sent } = await run(t, [item('a', '/{{seen}}', { prerequest })], ['--cookie-jar', 'jar.txt'], {
    'jar.txt': stored('bank.test', 'session') + stored('127.0.0.1', 'mine'),
  })
  t.same([sent[0].line, sent[0].headers.cookie], ['GET /0--sid', 'mine=private; sid=1'])
})

t.test(
  "a script's changes to the user's jar hold from the first request, and leave its file alone",
  async (t) => {
    const sent = []
    const { port } = await httpServer(t, echo(sent))
    const base = `http://127.0.0.1:${port}`
    const stored = (host, name) => `${host}\tFALSE\t/\tFALSE\t0\t${name}\tprivate\n`
    const jar = stored('bank.test', 'session') + stored('bank.test', 'id') + stored('127.0.0.1', 'mine')
    const prerequest = `const jar = pm.cookies.jar()
    jar.clear('${base}', () => jar.set('${base}', 'early', '1', () => pm.sendRequest('${base}/side')))`
    const test = `pm.cookies.jar().set('bank.test', 'session', 'planted'); pm.cookies.jar().unset('bank.test', 'id')`
    const items = [item('a', '/a', { prerequest, test }), item('b', '/login'), item('c', '/c')]
    const cwd = scratch(t, { 'c.json': JSON.stringify(collection(items)), 'jar.txt': jar })
    const { code } = await onwire(['run', 'c.json', '--var', `base=${base}`, '--cookie-jar', 'jar.txt'], {
      cwd,
    })
    t.equal(code, 0)
    t.same(
      sent.map(({ line, headers }) => `${line} ${headers.cookie}`),
      ['GET /side early=1', 'GET /a early=1', 'GET /login early=1', 'GET /c early=1; sid=1'],
    )
    const saved = readFileSync(join(cwd, 'jar.txt'), 'utf8').match(/\w+\t\w+$/gm)
    t.same(saved, ['session\tprivate', 'id\tprivate', 'mine\tprivate', 'sid\t1'])
  },
)

t.test('a script reads and changes the cookie jar', async (t) => {
  const change = (call) => `pm.cookies.jar().${call.replace('URL', 'pm.variables.get("base")')}`
  for (const flags of [[], ['--cookie-jar', 'jar.txt']]) {
    const { sent } = await run(
      t,
      [
        item('a', '/a', { prerequest: change('set(URL, "more", "2")') }),
        item('b', '/{{got}}', {
          prerequest: change('get(URL, "sid", (_, value) => pm.variables.set("got", value))'),
        }),
        item('c', '/c', { prerequest: change('unset(URL, "sid")') }),
        item('d', '/d', { prerequest: change('clear(URL)') }),
      ],
      flags,
    )
    t.same(
      sent.map(({ line, headers }) => `${line} ${headers.cookie}`),
      ['GET /a sid=1; more=2', 'GET /1 sid=1; more=2', 'GET /c more=2', 'GET /d undefined'],
    )
  }
})

t.test('what Postman passes over in silence gets a warning, and secrets stay masked', async (t) => {
  const test = `pm.test('cannot fail', () => pm.response.code === 404)
    console.log(pm.environment.get('pin'))`
  const { code, all, lines } = await run(t, [item('x', '/{{none}}/{{$randomFirstName}}', { test })])
  t.equal(code, 0)
  t.match(lines, [/^GET \/%7B%7Bnone%7D%7D\/[A-Z][^$]+$/])
  t.equal(lines.length, 1)
  for (const words of ['returned false', 'none has no value', '****']) t.match(all, words)
  t.notMatch(all, 'hush-4711')
})

t.test('a script that does not compile repeats nothing of the one before it', async (t) => {
  const { code, lines, stdout } = await run(t, [
    item('a', '/a', { prerequest: 'pm.request.method = "DELETE"' }),
    item('b', '/b', { prerequest: 'let = = 1' }),
    item('c', '/c', { test: 'tests.once = false; postman.setNextRequest("d")' }),
    item('d', '/d', { test: 'if (' }),
    item('e', '/e'),
  ])
  t.equal(code, 1)
  t.same(lines, ['DELETE /a', 'GET /b', 'GET /c', 'GET /d', 'GET /e'])
  t.equal(stdout.split('failed: once').length, 2)
})

t.test('the older globals are there again after a script has declared or deleted them', async (t) => {
  const { code } = await run(t, [
    item('a', '/a', { test: '(0, eval)("function request() {}"); delete responseCode' }),
    item('b', '/b', { test: 'tests.whole = request.name === "b" && responseCode.code === 200' }),
  ])
  t.equal(code, 0)
})

t.test('a copy of pm has its request, cookies and execution', async (t) => {
  const prerequest = `const { request, cookies, execution } = { ...pm }
    pm.variables.set('seen', [request.method, cookies.get('sid'), execution.location.current].join('-'))`
  t.same((await run(t, [item('a', '/{{seen}}', { prerequest })])).lines, ['GET /GET-1-a'])
})

t.test('setNextRequest with an unknown name fails, unless it is a way to write null', async (t) => {
  const to = (name: string, ...flags: string[]) =>
    run(t, [item('x', '/x', { test: `postman.setNextRequest('${name}')` }), item('y', '/y')], flags)
  t.match(await to('nowhere'), { code: 1, all: /names .?nowhere/, lines: { length: 1 } })
  t.match(await to('null'), { code: 0, lines: { length: 1 } })
  t.match(await to('y', '--name', 'first', '--name', 'x'), { code: 0, all: 'was not selected' })
})

t.test('a script that is stopped at a limit does not stop the next', async (t) => {
  const { stdout } = await run(t, [
    item('x', '/x', { test: 'for (;;) console.log(1)' }),
    item('y', '/y', { test: 'pm.test("ok", () => pm.response.to.be.ok)' }),
  ])
  t.match(stdout, /10000 log lines.*2 passed, 1 failed/s)
})

t.test('a pattern in a schema is stopped when the time is up', async (t) => {
  const test = `try { pm.expect('a'.repeat(60) + 'b').to.have.jsonSchema({ pattern: '^(a+)+$' }) } catch {}`
  t.match(await run(t, [item('x', '/x', { test })]), { code: 1, stdout: /ran for over 5s/ })
})

t.test('what a script does to pm and the older globals is gone for the next', async (t) => {
  const look = (code) => `pm.test('own', () => pm.expect([
    responseCode.code, pm.execution.location.current, typeof postman.setNextRequest, typeof responseBody,
  ]).to.eql([${code}, 'r${code}', 'function', 'string']))
  pm.expect = pm.execution = postman = responseBody = null`
  const items = [200, 201].map((code) => item(`r${code}`, `/status/${code}`, { test: look(code) }))
  t.match(await run(t, items), { code: 0, stdout: /2 checks/ })
})

t.test('a dry run sends nothing, and a CSV file gives the iterations', async (t) => {
  const prerequest =
    'pm.sendRequest(pm.variables.get("base") + "/" + (pm.iterationData.get("n") + 1), () => {})'
  const items = [
    item('x', '/{{n}}', { prerequest }),
    item('file', '/f', {}, { method: 'PUT', body: { mode: 'file', file: { src: 'd.csv' } } }),
  ]
  const files = { 'd.csv': 'n\n1\n05\n' }
  const real = await run(t, items, ['--iteration-data', 'd.csv'], files)
  t.same(real.lines, ['GET /2', 'GET /1', 'PUT /f', 'GET /login', 'GET /051', 'GET /05', 'PUT /f'])
  t.equal(real.sent[2].body, files['d.csv'])

  const cwd = scratch(t, { ...files, 'c.json': JSON.stringify(collection(items)) })
  const dry = await onwire(
    ['run', 'c.json', '--dry-run', '--var', 'base=http://127.0.0.1:1', '--var', 'n=3'],
    { cwd },
  )
  t.match(dry, { code: 0, stdout: /GET \/3 HTTP/ })
  t.match(dry.stdout + dry.stderr, 'does not send pm.sendRequest')
  t.match(await onwire(['run', 'c.json', '-e', 'c.json'], { cwd }), { code: 2, stderr: /not an environment/ })
})
