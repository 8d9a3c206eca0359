import { createHash } from 'node:crypto'
import http2 from 'node:http2'
import { text } from 'node:stream/consumers'
import t from 'tap'
import { selfSigned } from '../support/certificates.ts'
import { onwire, scratch } from '../support/cli.ts'
import { freePort, httpServer, listen } from '../support/servers.ts'

/** `judge` gives a status, or a status and a body. */
async function serve(t, judge, optional = false) {
  const seen = []
  const handler = async (request, response) => {
    const { method, url, headers } = request
    const received = { method, url, headers, body: await text(request), socket: request.socket }
    seen.push(received)
    const [status, body] = [judge(received, seen.length)].flat()
    if (status) response.writeHead(status).end(body)
  }
  const { url, target } = await httpServer(t, handler, { optional })
  const file = (line, headers = [], body = '') =>
    [
      `${line} HTTP/1.1`,
      `Host: ${target}`,
      ...headers,
      ...(body ? [`Content-Length: ${Buffer.byteLength(body)}`] : []),
      '',
      body,
    ].join('\r\n')
  const compare = (works, fails, ...flags) =>
    onwire(['compare', url, '-f', 'a.http', '-f', 'b.http', ...flags], {
      cwd: scratch(t, { 'a.http': works, 'b.http': fails }),
    })
  const minimize = (input, ...flags) => onwire([url, '-f', '-', '--minimize', ...flags], { input })
  return { seen, file, compare, minimize }
}

const noise = (count, value = 'v') => Array.from({ length: count }, (_, index) => `X-${index}: ${value}`)
const json = 'Content-Type: application/json'

t.test('compare names the one difference among many that flips the answer', async (t) => {
  const { file, compare, seen } = await serve(t, ({ headers }) =>
    headers['content-type'].endsWith(';') ? 415 : 200,
  )
  const works = file('GET /?a=1', ['Accept: */*', json, ...noise(30)])
  const fails = file('GET /?a=2', ['accept: */* ', `${json};`, ...noise(30, 'w')])
  const { code, stdout } = await compare(works, fails)
  t.equal(code, 1)
  t.match(stdout, /^ +3 \+ accept: \*\/\*·$/m)
  t.match(stdout, /Status +200 +415/)
  t.match(stdout, /turns 200 into 415:\n {2}line 4: `Content-Type` has a trailing `;`\n$/)
  t.ok(seen.length < 20, `${seen.length} requests`)
  t.strictSame(JSON.parse((await compare(works, fails, '--json')).stdout).cause, [
    { part: 'header', name: 'Content-Type', from: 'application/json', to: 'application/json;' },
  ])
})

t.test('compare finds two differences that only matter together, in a cookie and in JSON', async (t) => {
  const { file, compare } = await serve(t, ({ headers, body }) =>
    headers.cookie.includes('mode=strictstrict') && typeof JSON.parse(body).user.age === 'string' ? 422 : 200,
  )
  const works = file('POST /', [json, 'Cookie: a=1; mode=lax'], '{"user":{"name":"é","age":3}}')
  const fails = file(
    'POST /',
    [json, 'Cookie: a=2; mode=strictstrict'],
    '{\n "user": {"name": "Bob", "age": "3"}\n}',
  )
  const { stdout, stderr } = await compare(works, fails, '--retry-unsafe', '--json')
  t.match(
    JSON.parse(stdout).cause,
    [
      { part: 'cookie', name: 'mode' },
      { part: 'json', name: 'user.age', from: '3', to: '"3"' },
    ],
    stderr,
  )
  t.notMatch(stdout, /strictstrict/)
})

t.test('an invisible character in a credential is named, and the credential is not', async (t) => {
  const { file, compare } = await serve(t, ({ headers }) =>
    headers.authorization === 'Bearer tokentoken' ? 200 : 401,
  )
  const { stdout } = await compare(
    file('GET /', ['Authorization: Bearer tokentoken']),
    file('GET /', ['Authorization: Bearer\u00a0tokentoken']),
  )
  t.match(stdout, /`Authorization` has a no-break space \(U\+00A0\) in place of a space\n$/)
  t.notMatch(stdout, /tokentoken/)
})

t.test('a dropped connection is an answer, and --expect can tell two 200s apart', async (t) => {
  const { file, compare } = await serve(t, ({ url, socket }) =>
    url.includes('boom') ? void socket.destroy() : [200, `{"ok":${!url.includes('v=2')}}`],
  )
  t.match(
    (await compare(file('GET /?x=1'), file('GET /?x=2&boom'))).stdout,
    /200 into empty-reply:\n.*`boom` is added/,
  )
  const pair = [file('GET /?v=1&w=1'), file('GET /?v=2&w=2')]
  t.match(await compare(...pair), { code: 1, stderr: /both requests get 200.*--expect/s })
  t.match(
    (await compare(...pair, '--expect', 'body.ok == true')).stdout,
    /:\n {2}line 1: query field `v` is `2`, not `1`\n$/,
  )
  t.equal((await compare(file('GET /?w=1'), file('GET /?w=2'))).code, 0)
})

t.test('--minimize keeps only what the answer needs, with the right length', async (t) => {
  const { file, minimize } = await serve(t, ({ url, headers, body }) => {
    const isRight = /\bid=7\b/.test(url) && /\bsid=abc/.test(headers.cookie) && headers['x-17']
    return isRight && body && JSON.parse(body).user?.name === 'é' ? 201 : 400
  })
  const input = file(
    'POST /u?a=1&id=7&b',
    [...noise(40), 'Cookie: x=1; sid=abc; y=2', json],
    '{"n":[1,2],"user":{"age":3,"name":"é"},"z":null}',
  )
  const { code, stdout, stderr } = await minimize(input, '--retry-unsafe', '--vary-fields')
  t.equal(code, 0, stderr)
  t.equal(stdout, file('POST /u?id=7', ['X-17: v', 'Cookie: sid=abc'], '{"user":{"name":"é"}}'))
  t.match(stderr, /^request 20 of at most 200: .*the answer is still 201/ms)
})

t.test('--minimize judges by --expect, and refuses one that does not hold', async (t) => {
  const { file, minimize } = await serve(t, ({ url }) => [200, `{"lang":"${/lang=(\w+)/.exec(url)?.[1]}"}`])
  const input = file('GET /?a=1&lang=de', noise(2))
  t.equal((await minimize(input)).stdout, file('GET /'))
  t.equal((await minimize(input, '--expect', 'body.lang == "de"')).stdout, file('GET /?lang=de'))
  t.match(await minimize(input, '--expect', 'status == 404'), { code: 1, stdout: /^$/, stderr: /got 200/ })
  t.match(await minimize(input, '--expect', 'stauts == 200'), { code: 2, stderr: /did you mean status/ })
})

t.test('each variation is signed again', async (t) => {
  const { file, minimize, seen } = await serve(t, ({ body }) => (body.includes('b=2') ? 200 : 400))
  const sha = (body) => createHash('sha256').update(body).digest('hex')
  const input = file('PUT /', [`X-Amz-Content-Sha256: ${sha('a=1&b=2')}`], 'a=1&b=2')
  const env = { AWS_ACCESS_KEY_ID: 'AKID', AWS_SECRET_ACCESS_KEY: 'secretsecret' }
  const flags = ['--minimize', '--retry-unsafe', '--vary-fields', '--no-tls', '--aws-sigv4', 'us-east-1/s3']
  const { stdout, stderr } = await onwire(flags, { input, env })
  t.equal(stdout, file('PUT /', [], 'b=2'), stderr)
  t.ok(seen.every(({ headers, body }) => headers['x-amz-content-sha256'] === sha(body)))
  t.ok(new Set(seen.map(({ headers }) => headers.authorization)).size > 2)
  t.equal((await minimize(input)).code, 2)
})

t.test('an unsafe method is not sent unasked, and never loses a field', async (t) => {
  const { file, compare, minimize, seen } = await serve(t, ({ url }) => (url.includes('ID') ? 400 : 204))
  const [works, fails] = [file('DELETE /items?id=1', noise(2)), file('DELETE /items?ID=1')]
  t.match(await minimize(works), { code: 2, stderr: /--retry-unsafe/ })
  t.match(await compare(works, fails), { code: 2, stdout: /`id` is missing/, stderr: /--retry-unsafe/ })
  t.equal(seen.length, 0)
  t.match(await minimize(works, '--retry-unsafe'), {
    stdout: file('DELETE /items?id=1'),
    stderr: /--vary-fields/,
  })
  t.match(await compare(works, fails, '--retry-unsafe'), {
    stdout: /These 2 differences/,
    stderr: /--vary-fields/,
  })
  await compare(file('GET /items'), file('DELETE /items/ID', noise(2)), '--retry-unsafe', '--vary-fields')
  const deleted = new Set(seen.filter(({ method }) => method === 'DELETE').map(({ url }) => url))
  t.strictSame([...deleted], ['/items?id=1', '/items?ID=1', '/items/ID'])
})

t.test('a server that does not answer alike stops the search', async (t) => {
  const flaky = await serve(t, (_, count) => (count % 2 ? 200 : 503))
  t.match(await flaky.minimize(flaky.file('GET /?a')), { code: 1, stdout: /^$/, stderr: /200, then 503/ })
  t.equal(flaky.seen.length, 2)
  const limited = await serve(t, (_, count) => (count > 2 ? 429 : 200))
  t.match(await limited.minimize(limited.file('GET /?a&b')), {
    code: 1,
    stdout: /^$/,
    stderr: /now gets 429/,
  })
  t.equal((await onwire([`http://127.0.0.1:${await freePort()}/`, '--minimize'])).code, 7)
})

t.test('--max-requests is a hard limit, and the best so far is printed', async (t) => {
  const { file, minimize, seen } = await serve(t, ({ headers }) => (headers['x-30'] ? 200 : 400))
  t.match(await minimize(file('GET /', noise(32)), '--max-requests', '5'), {
    code: 1,
    stdout: /\d\r\nX-16: v/,
    stderr: /--max-requests/,
  })
  t.equal(seen.length, 5)
})

t.test('requests for two servers are not mixed', async (t) => {
  const [one, two] = [await serve(t, () => 200, true), await serve(t, () => 200, true)]
  const cwd = scratch(t, { a: one.file('GET /'), b: two.file('GET /') })
  t.match(await onwire(['compare', '-f', 'a', '-f', 'b'], { cwd }), { code: 2, stderr: /different servers/ })
  t.match(await onwire(['compare', '-f', 'a', '--vary-fields'], { cwd }), {
    code: 2,
    stderr: /give -f twice/,
  })
  t.equal(one.seen.length + two.seen.length, 0)
})

t.test('the protocol in the request line is a difference like any other', async (t) => {
  const server = http2.createSecureServer(
    { ...(await selfSigned()), allowHTTP1: true },
    (request, response) => {
      response.writeHead(request.httpVersion === '2.0' ? 421 : 200).end()
    },
  )
  const { target } = await listen(t, server, {})
  const cwd = scratch(t, { a: 'GET / HTTP/1.1\nHost: a\nX: 1\n', b: 'GET / HTTP/2\nHost: a\nX: 2\n' })
  const { stdout } = await onwire(
    ['compare', `https://${target}`, '--no-verify', '-f', 'a', '-f', 'b', '--json'],
    { cwd },
  )
  t.strictSame(JSON.parse(stdout).cause, [{ part: 'version', name: '', from: 'HTTP/1.1', to: 'HTTP/2' }])
})

t.test('two pasted curl commands are compared, with their logins', async (t) => {
  const right = `Basic ${btoa('me:right')}`
  const { url } = await httpServer(t, ({ headers }, response) =>
    response.writeHead(headers.authorization === right ? 200 : 401).end(),
  )
  const cwd = scratch(t, { a: `curl -u me:right -H 'X: 1' ${url}/`, b: `curl -u me:wrong -H 'X: 2' ${url}/` })
  const { stdout, stderr } = await onwire(['compare', '-f', 'a', '-f', 'b'], { cwd })
  t.match(stdout, /turns 200 into 401:\n {2}the login or other options[^\n]*\n$/, stderr)
})
