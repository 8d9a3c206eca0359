import { createRequire } from 'node:module'
import { join } from 'node:path'
import { buildSync } from 'esbuild'
import fc from 'fast-check'
import t from 'tap'
import { runScript } from '../../../src/collection/scripts/script.ts'
import { OnwireError } from '../../../src/core/errors.ts'
import { limits } from '../../../src/core/limits.ts'

const request = {
  method: 'POST',
  url: 'http://localhost/{{id}}',
  headers: [['X-Id', '{{id}}']],
  body: '{{id}} {{unknown}}',
}
const answer = (body, type = 'application/json; charset=UTF-8') => ({
  request: {
    ...request,
    url: 'http://localhost/7',
    headers: [
      ['Host', 'localhost'],
      ['X-Id', '7'],
    ],
  },
  status: 201,
  headers: [
    ['Content-Type', type],
    ['Set-Cookie', 'a=b=c; Path=/; HttpOnly'],
    ['set-cookie', 'd=e'],
  ],
  text: () => body,
})

function contextWith(more = {}) {
  const locals = new Map()
  const expand = async ({ text }) =>
    text.replace(/\{\{(\w+)\}\}/g, (_, name) => {
      if (!locals.has(name)) throw new OnwireError('bad-input', 'undefined')
      return locals.get(name)
    })
  const environment = (name) => (name === 'key' ? 'Jefe' : undefined)
  return { folder: '.', request, locals, globals: new Map(), environment, expand, ...more }
}
const inline = (text) => ({ kind: 'inline', source: { text, place: { file: 'a.http', line: 10 } } })

async function run(text, more = {}) {
  const context = contextWith(more)
  const { checks, logs } = await runScript(inline(text), context)
  const failures = checks.filter((c) => !c.passed).map((c) => `${c.place.line}: ${c.message}`)
  return { ...context, checks, logs, failures }
}

t.test('tests run after the script, and a failure has the line of its assertion', async (t) => {
  const { checks, failures } = await run(
    `client.test('good', () => client.assert(response.status === later))
     client.test('bad', async () => {
       await 1
       client.assert(false, 'no')
     })
     const later = 201
     client.exit()
     client.test('never', () => {})`,
    { response: answer('{}') },
  )
  t.same(
    checks.map((c) => [c.label, c.passed]),
    [
      ['good', true],
      ['bad', false],
    ],
  )
  t.same(failures, ['13: no'])
})

t.test('a handler sees the response, and the request as sent', async (t) => {
  const { logs, failures } = await run(
    `client.log(response.body.a[1], response.contentType, response.headers.valueOf('nope'))
     console.log(response.headers.valuesOf('SET-COOKIE').length, response.cookiesByName('a')[0].value)
     client.log(request.url(), request.url.getRaw(), request.headers.findByName('x-id').getRawValue())
     client.log(jsonPath(response.body, '$.a[0]'), jsonPath(response.body, '$.a[*]'), jsonPath(response.body, '$.b'))`,
    { response: answer('{"a":[1,"é\\u0000"]}') },
  )
  t.same(failures, [])
  t.same(logs, [
    'é\0 {"mimeType":"application/json","charset":"UTF-8"} null',
    '2 b=c',
    'http://localhost/7 http://localhost/{{id}} {{id}}',
    '1 [1,"é\\u0000"] null',
  ])
})

t.test('large integers keep their digits, and stored values their types', async (t) => {
  const body = '{"id":12345678901234567891,"s":"\\" 12345678901234567891","n":1.5}'
  const { globals } = await run(
    `client.global.set('id', response.body.id); client.global.set('all', response.body)
     client.global.set('path', jsonPath(response.body, '$.id')); client.global.set('text', '1')`,
    { response: answer(body) },
  )
  t.same([...globals.values()], ['12345678901234567891', body, '12345678901234567891', '1'])
  const { logs } = await run(
    `client.log(client.global.get('all').n + 1, client.global.get('text') + 1, client.global.get('id'), client.global.get('no'))`,
    { globals },
  )
  t.same(logs, ['2.5 11 12345678901234567891 null'])
})

t.test('any JSON body survives being stored', async (t) => {
  const stored = fc.asyncProperty(fc.array(fc.jsonValue()), fc.bigInt(), async (value, integer) => {
    const body = `[${integer},${JSON.stringify(value)}]`
    const { globals } = await run(`client.global.set('x', response.body)`, { response: answer(body) })
    return globals.get('x') === body
  })
  await t.resolves(fc.assert(stored, { seed: 1, numRuns: 40 }))
})

t.test('substitution sees what the script has set, and nothing happens twice', async (t) => {
  const { logs, locals } = await run(
    `const id = [Math.random(), +new Date(), $uuid].join()
     request.variables.set('id', id)
     request.variables.set('count', request.variables.get('count') + 1)
     client.log('once')
     client.log(request.body.tryGetSubstituted() === id + ' {{unknown}}')`,
  )
  t.same(logs, ['once', 'true'])
  t.equal(locals.get('count'), '1')
})

t.test('digests match RFC 1321 and RFC 4231', async (t) => {
  const { logs, failures } = await run(
    `client.log(crypto.md5().updateWithText('a').updateWithHex('62').updateWithBase64(btoa('c')).digest().toHex())
     client.log(crypto.hmac.sha256().withTextSecret(request.environment.get('key')).updateWithText('what do ya want for nothing?').digest().toHex())
     crypto.sha1().updateWithHex('xy').digest().toHex()`,
  )
  t.same(logs, [
    '900150983cd24fb0d6963f7d28e17f72',
    '5bdcc146bf60754e6a042426089575c75a003f089d2739839dec58b964ec3843',
  ])
  t.same(failures, ['12: the text is not valid hex'])
})

for (const [source, message] of [
  ["import { a } from './a'", 'import is not supported in scripts'],
  ["import('./a').catch(() => {})", 'import is not supported in scripts'],
  [
    "try { client.global.headers.set('a', 'b') } catch {}",
    'client.global.headers is not supported in scripts',
  ],
  ['crypto.subtle.sign()', 'crypto.subtle is not supported in scripts'],
  ["request.method = 'GET'", 'assigning to request.method is not supported in scripts'],
  ['sleep(1)', 'sleep is not supported in scripts'],
  ['await sleep(1)', 'await outside an async function is not supported in scripts'],
  ['response.status', 'there is no response yet in a pre-request script'],
  ['null.a', "TypeError: cannot read property 'a' of null"],
  ['(async () => client.assert(false, "late"))()', 'late'],
  ['let 1', "SyntaxError: expecting ';'"],
]) {
  t.test(`${source} fails with its line`, async (t) => {
    t.same((await run(`\n${source}`)).failures, [`11: ${message}`])
  })
}

t.test('a value of any type can be thrown', async (t) => {
  const shown = {
    "'a'": 'a',
    5: '5',
    '7n': '7',
    "Symbol('b')": 'Symbol(b)',
    undefined: 'undefined',
    '{ c: 1 }': '{"c":1}',
  }
  for (const [value, text] of Object.entries(shown))
    t.same((await run(`throw ${value}`)).failures, [`10: ${text}`])
})

t.test('a stream handler is named as unsupported', async (t) => {
  const { failures } = await run('response.body.onEachLine(() => {})', {
    response: answer('a', 'text/plain'),
  })
  t.same(failures, ['10: response.body.onEachLine is not supported in scripts'])
})

t.test('a script has nothing of Node, nor of an earlier script', async (t) => {
  await run('globalThis.left = 1')
  const { logs } = await run(
    `client.log(typeof require, typeof process, typeof fetch, typeof left, client.log.constructor('return typeof process')())`,
  )
  t.same(logs, ['undefined undefined undefined undefined undefined'])
})

t.test('what a script does to the language or the API is gone for the next', async (t) => {
  const look = `client.log([].map, ({}).left, JSON.stringify([1]), typeof mine, Symbol.keyFor(Symbol.for('a')))
    client.log(response.body, response.headers.valueOf('content-type'), request.headers.all().length)`
  const before = await run(look, { response: answer('[1]') })
  t.same(before.logs[1], '[1] application/json; charset=UTF-8 2')
  const { failures } = await run(
    `const mine = Array.from({ length: 1e5 }, (_, n) => ({ ['key' + n]: n }))
     response.body.push(response.headers.valueOf('content-type'), request.headers.all().pop())
     client.test('kept', () => {})
     Array.prototype.map = Object.prototype.left = JSON.stringify = mine`,
    { response: answer('[2]', 'text/json') },
  )
  t.same(failures, [])
  t.match(await run(look, { response: answer('[1]') }), { logs: before.logs, checks: { length: 0 } })
})

t.test('a test starts when the one before it has finished', async (t) => {
  const { logs, failures } = await run(
    `client.test('a', async () => { await null; await null; client.log(1) })
     client.test('b', () => { client.log(2); client.test('d', () => client.log(4)) })
     client.test('c', () => ({ then(done) { client.log(3); done(false) } }))`,
  )
  t.same([logs, failures], [['1', '2', '3', '4'], ['12: the test returned false']])
})

for (const [what, source, message] of [
  ['an endless loop', 'for (;;) try { for (;;); } catch {}', /ran for over 5s/],
  ['a memory hog', 'const a = []; for (;;) a.push(new Uint8Array(1e7))', /needs over 256/],
  ['deep recursion', 'function f() { f() } f()', /too deeply/],
  ['deep recursion in the engine', "JSON.parse('['.repeat(1e6))", /too deeply/],
  ['endless logging', 'for (;;) client.log(1)', /10000 log lines/],
]) {
  t.test(`${what} is stopped, and the next script runs`, async (t) => {
    const { failures } = await run(source)
    t.equal(failures.length, 1)
    t.match(failures[0], message)
    t.same((await run('const f = (n) => n && 1 + f(n - 1); client.log(f(500))')).logs, ['500'])
  })
}

for (const [what, source] of [
  ['a loop of slow instructions', "const s = 'a'.repeat(5e7); for (;;) s.indexOf('b')"],
  ['one endless built-in', 'Array.prototype.lastIndexOf.call({ length: 2 ** 50 }, 1)'],
  ['a loop of large copies', 'const a = new Uint8Array(1e8); for (;;) a.copyWithin(1, 0)'],
  ['a pattern that backtracks', "/(a+)+$/.test('a'.repeat(60) + 'b')"],
  ['a pattern in a JSONPath', `try { jsonPath(['a'.repeat(60) + 'b'], "$[?match(@, '(a+)+')]") } catch {}`],
  [
    'tests that add tests',
    "const add = () => { client.test('a', add); for (let n = 0; n < 1e5; n++); }; add()",
  ],
]) {
  t.test(`${what} is stopped when the time is up`, async (t) => {
    const { restore } = t.intercept(limits, 'scriptMs', { value: 200 })
    const start = performance.now()
    t.match((await run(source)).failures.at(-1), /ran for over/)
    t.ok(performance.now() - start < 20_000)
    restore()
    t.same((await run('client.log(1)')).logs, ['1'])
  })
}

t.test('a rejection that nothing handles fails, and locale functions heed their locale', async (t) => {
  const { checks, logs } = await run(`client.log((1234.5).toLocaleString('de-DE'), 'a'.localeCompare('Z'))
    ;(async () => { await null; throw new Error('lost') })()
    ;(async () => { throw new Error('handled') })().catch(() => {})`)
  t.same(logs, ['1.234,5 -1'])
  t.same(
    checks.map(({ message, place }) => [message, place.line]),
    [['lost', 11]],
  )
})

t.test('an error in a script file has its line there', async (t) => {
  const folder = t.testdir({ 'a.js': '\ufeff// one\r\nthrow new Error("two")\r\n' })
  const file = (text) => ({ kind: 'file', path: { text, place: { file: 'a.http', line: 3 } } })
  const { checks } = await runScript(file('a.js'), contextWith({ folder }))
  t.match(checks, [{ message: 'two', place: { file: join(folder, 'a.js'), line: 2 } }])
  await t.rejects(runScript(file('b.js'), contextWith({ folder })), { code: 'bad-input', place: { line: 3 } })
})

t.test('scripts run from a CommonJS bundle', async (t) => {
  const outfile = join(t.testdir(), 'script.cjs')
  buildSync({
    entryPoints: ['src/collection/scripts/script.ts'],
    outfile,
    bundle: true,
    platform: 'node',
    packages: 'external',
    minifyWhitespace: true,
    define: { 'import.meta.url': '__filename' },
    supported: { 'dynamic-import': false },
  })
  const bundled = createRequire(import.meta.url)(outfile)
  const { logs } = await bundled.runScript(inline("client.log(jsonPath({ a: 1 }, 'a'))"), contextWith())
  t.same(logs, ['1'])
})

t.test('an absent member is undefined, and a test that returns false fails', async (t) => {
  const { logs, failures } = await run(
    'client.log(response.statusText, request.other, typeof $random.name.firstName)\nclient.test("a", () => response.status === 200)',
    { response: answer('{}') },
  )
  t.same(logs, ['undefined undefined string'])
  t.same(failures, ['11: the test returned false'])
})

t.test('an XML body is a document for a script that uses the DOM, and text for any other', async (t) => {
  const response = answer('<a><name k="v">x</name><name>y &amp; z</name></a>', 'application/soap+xml')
  for (const [expression, value] of [
    ['response.body.getElementsByTagName("name")[1].textContent', 'y & z'],
    ['response.body.documentElement.firstChild.getAttribute("k")', 'v'],
    ['xpath(response.body, "count(//name)")', '2'],
    ['new DOMParser().parseFromString(response.body, "text/xml").documentElement.nodeName', 'a'],
    ['response.body.slice(0, 3)', '<a>'],
  ])
    t.match(await run(`client.log(${expression})`, { response }), { logs: [value], failures: { length: 0 } })
})
