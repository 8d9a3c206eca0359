import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { text } from 'node:stream/consumers'
import t from 'tap'
import { onwire, scratch } from '../support/cli.ts'
import { httpServer } from '../support/servers.ts'

const token = 'tok-3f9a77c1d2e8'

/** `answer` gives a status, or nothing to drop the connection. */
async function probe(t, file: string, answer: (request) => number | undefined, args: string[] = []) {
  const seen: { line: string; body: string; headers }[] = []
  const server = await httpServer(
    t,
    async (request, response) => {
      const each = {
        line: `${request.method} ${request.url}`,
        body: await text(request),
        headers: request.headers,
      }
      seen.push(each)
      const status = answer(each)
      if (!status) return void request.socket.destroy()
      response.writeHead(status, { 'Set-Cookie': `sid=s${seen.length}`, Location: '/moved' })
      response.end(JSON.stringify({ token, id: 7 }))
    },
    { optional: true },
  )
  const cwd = scratch(t, { 'a.http': file })
  const result = await onwire(['run', 'a.http', '--probe', '--base', server.url, ...args], { cwd })
  return { ...result, cwd, seen, lines: seen.map(({ line }) => line) }
}

const guarded = ({ headers }) => (headers.authorization ? 200 : 401)

const flow = `# @name login
# @tag Login
# @capture token = body.token
POST /login

{"user": "ada"}

### create
# @capture id = body.id
POST /notes
Authorization: Bearer {{token}}
Content-Type: application/json

{"text": "é", "tags": [{"n": 1}, {"n": 2}], "due": null}

### link
POST /links?note={{id}}
Authorization: Bearer {{token}}

{"note": {{id}}, "again": {{login.response.body.id}}}
`

t.test('a sound API passes, and its login is probed last, until the first 429', async (t) => {
  let logins = 0
  const answer = (request) => (request.line === 'POST /login' ? (++logins > 5 ? 429 : 200) : guarded(request))
  const { code, seen, stdout } = await probe(t, flow, answer, ['--retry-unsafe'])
  t.equal(code, 0, stdout)
  const bodies = (line) => seen.filter((each) => each.line === line).map(({ body }) => body)
  t.same(bodies('POST /notes').slice(2), [
    `{"text": "'", "tags": [{"n": 1}, {"n": 2}], "due": null}`,
    '{"text": -1.5, "tags": [{"n": 1}, {"n": 2}], "due": null}',
    '{"text": "é", "tags": "onwire", "due": null}',
    '{"text": "é", "tags": ["onwire", {"n": 2}], "due": null}',
    `{"text": "é", "tags": [{"n": "'"}, {"n": 2}], "due": null}`,
    '{"text": "é", "tags": [{"n": "onwire"}, {"n": 2}], "due": null}',
    `{"text": "é", "tags": [{"n": 1}, {"n": 2}], "due": "'"}`,
  ])
  t.same(
    seen.slice(-5).map(({ body }) => body),
    [`{"user": "'"}`, '{"user": -1.5}', ...Array(3).fill('{"user": "ada"}')],
  )
  t.equal(
    seen.find(({ line }) => line === 'POST /links?note=7')?.headers.cookie,
    'sid=s2',
    'no probe set a cookie',
  )
})

t.test('--dry-run sends nothing, and its count is that of the worst run', async (t) => {
  const dry = await probe(t, flow, guarded, ['--retry-unsafe', '--dry-run'])
  t.same(dry.lines, [])
  t.match(dry.stderr, '# probe of create: a quote in tags[0].n\n')
  t.match(dry.stderr, '--probe would send up to 37 more requests')
  const real = await probe(t, flow, () => 200, ['--retry-unsafe'])
  t.equal(real.seen.length, 3 + 37)
  t.match(real.stdout, /failed: sent 20 times, expected a 429/)
  t.equal(real.code, 1)
})

t.test('a finding and its request are in every report, masked, and stop nothing', async (t) => {
  const file = `# @name list\nGET /notes?q=milk\nAuthorization: Bearer ${token}\n\n###\n# @needs list\nGET /next\n`
  const formats = ['junit', 'json', 'tap', 'markdown', 'har', 'html']
  const answer = ({ line }) => (line.includes('%27') ? 500 : 200)
  const args = formats.flatMap((format) => ['--report', `${format}=${format}.out`])
  const { code, stdout, cwd, lines } = await probe(t, file, answer, args)
  t.equal(code, 1)
  t.ok(lines.includes('GET /next'))
  t.match(stdout, /failed: with no credentials, expected 401, 403 or 404/)
  for (const report of [
    stdout,
    ...formats.map((format) => readFileSync(join(cwd, `${format}.out`), 'utf8')),
  ]) {
    t.match(report, /\/notes\\?\?q\\?=%27/)
    t.match(report, /a quote in/)
    t.notMatch(report, token)
  }
})

t.test('every kind of credential is left out, and nothing else', async (t) => {
  const file = 'GET /first\n\n###\nGET /a?api_key=k&page=x\nX-Api-Key: k\nAccept: a/b\n'
  const { seen } = await probe(t, file, guarded, ['--user', 'ada:secret'])
  const bare = seen.find(({ line }) => line === 'GET /a?page=x')
  t.same(Object.keys(bare?.headers).sort(), ['accept', 'host', 'user-agent'])
})

t.test('unsafe methods are probed only as far as they are allowed', async (t) => {
  const requests = [
    'POST /a?x=a',
    'PATCH /b?x=a',
    'PUT /c?x=a',
    'DELETE /d?x=a',
    'POST /e?x=a\nX-HTTP-Method-Override: delete',
  ]
  const file = [...requests, 'POST /f?x=a\n\n_method=DELETE', 'GET /g?x=a&_method=%50UT']
  const probed = async (tag: string, args: string[]) => {
    const text = file.map((each) => `###\n# @tag public ${tag}\n${each}\n`).join('\n')
    const result = await probe(t, text, () => 200, args)
    return { ...result, paths: result.lines.flatMap((line) => /\/(.)\?x=%27/.exec(line)?.[1] ?? []).join('') }
  }
  const none = await probed('', [])
  t.equal(none.lines.length, file.length)
  t.match(none.stdout, /POST.* is not idempotent; pass --retry-unsafe/)
  t.match(none.stdout, 'DELETE is probed only with # @tag probe')
  t.match(none.stderr, 'warning: no request was probed')
  t.equal((await probed('', ['--retry-unsafe'])).paths, 'ab')
  t.equal((await probed('probe', [])).paths, 'cdg')
  t.equal((await probed('probe', ['--retry-unsafe'])).paths, 'abcdefg')
})

t.test('forms and multipart fields are varied, and files are not', async (t) => {
  const part = (head, value) => `--b\r\nContent-Disposition: form-data; ${head}\r\n\r\n${value}\r\n`
  const multipart = (value) => `${part('name="n"', value)}${part('name="f"; filename="f"', 'x')}--b--`
  const file = `POST /f\nContent-Type: application/x-www-form-urlencoded\n\na=x&n=2\n\n###\n# @tag public\nPOST /m\nContent-Type: multipart/form-data; boundary=b\n\n${multipart('2')}\n`
  const { seen } = await probe(t, file, () => 200, ['--retry-unsafe'])
  t.same(
    seen.map(({ body }) => body.trimEnd()),
    ['a=x&n=2', 'a=%27&n=2', 'a=x&n=%27', 'a=x&n=onwire', ...['2', "'", 'onwire'].map(multipart)],
  )
})

t.test('probes are bounded: 25 fields, no retries, no redirects, none after a failure', async (t) => {
  const query = Array.from({ length: 30 }, (_, index) => `f${index}=a`).join('&')
  const file = `GET /wide?${query}\n\n###\n# @expect status == 201\nGET /failed?a=b\n`
  const answer = ({ line }) => (line.includes('f0=%27') ? 503 : line.includes('%27') ? 302 : 200)
  const { lines, stdout } = await probe(t, file, answer, ['--retry', '2'])
  t.equal(lines.length, 1 + 25 + 1)
  t.match(stdout, 'leaves out 5 fields')
})

t.test('a dropped connection is a finding; a rate limit or the usual redirect is no pass', async (t) => {
  const answer = ({ line }) =>
    line.includes('a=%27') ? undefined : line.includes('b=%27') ? 429 : line.includes('/old') ? 301 : 200
  const file = 'GET /x?a=a&b=b\n\n###\n# @tag public\nGET /old?c=c\n'
  const { stdout } = await probe(t, file, answer, ['--json'])
  t.same(
    JSON.parse(stdout).files[0].requests.map(({ outcome }) => outcome),
    ['passed', 'failed', 'skipped', 'passed', 'skipped'],
  )
})

t.test('a 404 without credentials is a refusal, unless the request itself got one', async (t) => {
  const file = `GET /private\nAuthorization: Bearer ${token}\n`
  t.match(await probe(t, file, ({ headers }) => (headers.authorization ? 200 : 404)), {
    code: 0,
    stdout: /2 passed/,
  })
  t.match(await probe(t, file, () => 404), { code: 0, stdout: /404 proves nothing/ })
})

t.test('a redirect to a login page is a refusal, and one to elsewhere proves nothing', async (t) => {
  for (const [own, strangers, outcome] of [
    [undefined, '/user/login?next=/private', 'passed'],
    ['/done', 'https://id.test/oauth2/authorize', 'passed'],
    [undefined, '/authors?from=login', 'skipped'],
    ['/login', '/login', 'skipped'],
  ]) {
    const { url } = await httpServer(t, ({ headers }, response) => {
      const Location = headers.authorization ? own : strangers
      response.writeHead(Location ? 302 : 200, Location ? { Location } : {}).end()
    })
    const input = `# @no-redirect\nGET ${url}/private\nAuthorization: Bearer ${token}\n`
    const { code, stdout } = await onwire(['run', '-', '--probe', '--json'], { input })
    t.same([code, JSON.parse(stdout).files[0].requests[1].outcome], [0, outcome], strangers)
  }
})
