import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { gzipSync } from 'node:zlib'
import t from 'tap'
import { WebSocketServer } from 'ws'
import { version } from '../../src/core/version.ts'
import { localhostPki } from '../support/certificates.ts'
import { onwire, scratch, start } from '../support/cli.ts'
import { freePort, httpServer } from '../support/servers.ts'

t.setTimeout(240_000)

/** `/say?JSON` answers with the JSON, `/count` counts, and anything else echoes the request. */
async function site(t, options = {}) {
  const seen = []
  const server = await httpServer(
    t,
    async (request, response) => {
      const { method, url, headers } = request
      seen.push({ method, url, headers, body: Buffer.concat(await request.toArray()).toString() })
      const [path, query = ''] = url.split('?')
      if (path === '/hang') return
      if (path === '/slow') await new Promise((resolve) => setTimeout(resolve, 300))
      if (path === '/moved') response.writeHead(302, { location: '/target', 'set-cookie': 'a=1' })
      if (path === '/broken') response.statusCode = 500
      if (path === '/zipped') return response.setHeader('content-encoding', 'gzip').end(gzipSync('plain'))
      if (path === '/token') return response.end('{"access_token":"from-provider","token_type":"Bearer"}')
      if (path === '/count') return response.end(String(seen.length))
      response.end(path === '/say' ? decodeURIComponent(query) : JSON.stringify(seen.at(-1)))
    },
    { optional: true, ...options },
  )
  const run = async (files, args = [], env = {}, timeout?: number) => {
    const cwd = scratch(t, typeof files === 'string' ? { 'a.http': files } : files)
    return { cwd, ...(await onwire(['run', '.', '--base', server.url, ...args], { cwd, env, timeout })) }
  }
  return { ...server, seen, run, urls: () => seen.map(({ url }) => url) }
}
const requests = (...each) => each.join('\n\n###\n')
const say = (value) => `GET /say?${encodeURIComponent(JSON.stringify(value))}`
t.jobs = 2

t.test('--dry-run prints the bytes and connects to nothing', async (t) => {
  const { run, target, accepted } = await site(t)
  const { code, stdout } = await run('POST /a\nX-b:  1\n\nhi\n', ['--dry-run', '-u', 'a:b'])
  t.equal(code, 0)
  t.equal(
    stdout,
    `POST /a HTTP/1.1\r\nHost: ${target}\r\nX-b: 1\r\nUser-Agent: onwire/${version}\r\nContent-Length: 2\r\nAuthorization: Basic YTpi\r\n\r\nhi`,
  )
  const chained = requests(
    '# @name a\n# @capture id = body.id\nGET /a',
    'GET /b\nX: {{id}} {{a.response.body.n}}',
  )
  t.match(await run(chained, ['--dry-run']), { code: 0, stdout: 'X: <id> {{a.response.body.n}}\r\n' })
  t.equal(accepted(), 0)
})

t.test('an undefined variable stops only its own request', async (t) => {
  const { run, urls } = await site(t)
  const { code, stdout } = await run(requests('@user = 1\nGET /{{usr}}', 'GET /next'))
  t.equal(code, 2)
  t.match(stdout, /usr is not defined[\s\S]*a\.http:2:6[\s\S]*did you mean {{user}}/)
  t.same(urls(), ['/next'])
})

t.test('what is needed runs first and once, from an imported file too', async (t) => {
  const { run, urls } = await site(t)
  const files = {
    'a.http': requests(
      '# @import ./.shared/b.http\n# @needs late, shared\nGET /1',
      '# @needs shared\nGET /2',
      '# @name late\nGET /late',
    ),
    '.shared/b.http': requests('# @import ../a.http\n# @name shared\nGET /shared', 'GET /unneeded'),
  }
  t.equal((await run(files)).code, 0)
  t.same(urls(), ['/late', '/shared', '/1', '/2'])
})

t.test('requests that need each other are refused by run and by check', async (t) => {
  const { run, urls } = await site(t)
  const { code, stdout, cwd } = await run(
    requests('# @name a\nGET /{{b.response.body.x}}', '# @name b\n# @needs a\nGET /b'),
  )
  t.match({ code, stdout }, { code: 2, stdout: 'requests need each other: a -> b -> a' })
  t.same(urls(), [])
  t.match(await onwire(['check', '.'], { cwd }), { code: 1, stdout: 'a -> b -> a' })
})

t.test('a chain of 3,000 needs does not overflow the stack', { timeout: 150_000 }, async (t) => {
  const { run, seen } = await site(t)
  const chain = Array.from(
    { length: 3000 },
    (_, n) => `# @name r${n}\n${n ? `# @needs r${n - 1}\n` : ''}GET /${n}`,
  )
  // The limit is there for a hang. On a busy machine, 3,000 round trips take longer than the usual one.
  t.equal((await run(requests(...chain), ['--name', 'r2999'], {}, 140_000)).code, 0)
  t.equal(seen.length, 3000)
})

t.test('a value from a response is data wherever it stands', async (t) => {
  const { run, seen } = await site(t)
  const value = 'a"&b={{$exec id}}\r\nX: 1'
  const { code, stdout } = await run(
    requests(
      `# @capture v = body.v\n# @capture up = body.up\n${say({ v: value, up: '../x' })}`,
      'POST /?q={{v}}\nContent-Type: application/json\n\n{"v": "{{v}}"}',
      'GET /\nX-Value: {{v}}',
      'GET /\n\n>> out/{{up}}',
    ),
  )
  t.equal(seen.length, 2)
  t.equal(new URL(seen[1].url, 'http://x').searchParams.get('q'), value)
  t.same(JSON.parse(seen[1].body), { v: value })
  t.match({ code, stdout }, { code: 1, stdout: /has a line break[\s\S]*leads out of its folder/ })
})

t.test('a capture that fails leaves no earlier value behind', async (t) => {
  const { run, seen } = await site(t)
  const capture = '# @capture id = body.id\n'
  t.equal((await run(requests(capture + say({ id: 1 }), capture + say({}), 'DELETE /{{id}}'))).code, 1)
  t.same(
    seen.map(({ method }) => method),
    ['GET', 'GET'],
  )
})

t.test('@retry repeats until the expectations hold, and shows the last answer', async (t) => {
  const { run } = await site(t)
  t.match(await run('# @retry 5 1ms\n# @expect body == 3\nGET /count', ['--body']), {
    code: 0,
    stdout: /^3$/,
    stderr: 'after 3 tries',
  })
  t.match(await run('# @retry 1 1ms\n# @expect body == 3\nGET /count', ['--body']), {
    code: 1,
    stdout: /^5$/,
  })
})

t.test('@data runs once for each row', async (t) => {
  const { run, urls } = await site(t)
  const files = {
    'a.http': '# @data rows.csv\n# @if {{n}} != 2\nGET /?{{n}}={{word}}',
    'rows.csv': '\uFEFFn;word\r\n1;a b\r\n2;x\r\n3;"c;d"\r\n',
  }
  t.match(await run(files), { code: 0, stdout: '2 passed, 1 skipped' })
  t.same(urls(), ['/?1=a%20b', '/?3=c%3Bd'])
})

t.test('@prompt takes --var or its default, and never waits without a terminal', async (t) => {
  const { run, urls } = await site(t)
  const file =
    '# @prompt code Your code\n# @prompt size default=m choices=s,m Which size\nGET /{{code}}/{{size}}'
  t.match(await run(file), { code: 2, stderr: /no terminal to ask for code/ })
  t.match(await run(file, ['--var', 'code=1', '--var', 'size=xl']), {
    code: 2,
    stderr: /not among its choices/,
  })
  t.equal((await run(file, ['--var', 'code=1'])).code, 0)
  t.same(urls(), ['/1/m'])
})

t.test('redirects are followed and cookies kept, unless a request says no', async (t) => {
  const { run, seen } = await site(t)
  await run({
    'a.http': requests(
      'GET /moved',
      '# @no-redirect\nGET /moved',
      '# @no-cookie-jar\n# @no-user-agent\nGET /bare',
    ),
    'b.http': 'GET /other-file',
  })
  t.same(
    seen.map(({ url, headers }) => [url, headers.cookie, 'user-agent' in headers]),
    [
      ['/moved', undefined, true],
      ['/target', 'a=1', true],
      ['/moved', 'a=1', true],
      ['/bare', undefined, false],
      ['/other-file', undefined, true],
    ],
  )
})

t.test('@auth beats a flag, and one token serves many requests', async (t) => {
  const { run, seen, url } = await site(t)
  const oauth = `# @auth oauth2 token-url=${url}/token client-id=me client-secret="s e" scope="a b"\nGET /`
  const each = [
    'basic me "p=w d"',
    'basic me:pw',
    'bearer {{t}}',
    'none',
    'sigv4 eu-west-1/s3 key=AK secret=SK',
  ]
  const file = requests('@t = abc\nGET /', ...each.map((auth) => `# @auth ${auth}\nGET /`), oauth, oauth)
  t.equal((await run(file, ['--bearer', 'flag'])).code, 0)
  t.same(
    seen.map(({ headers }) => headers.authorization?.replace(/\/\d{8}\/(.*?)\/aws4.*/, ' $1')),
    [
      ...['Bearer flag', `Basic ${btoa('me:p=w d')}`, `Basic ${btoa('me:pw')}`, 'Bearer abc', undefined],
      ...[
        'AWS4-HMAC-SHA256 Credential=AK eu-west-1/s3',
        `Basic ${btoa('me:s+e')}`,
        'Bearer from-provider',
        'Bearer from-provider',
      ],
    ],
  )
})

t.test("empty AWS keys are refused, and the machine's own are not used", async (t) => {
  const { run, urls } = await site(t)
  const file = requests(
    '@a =\n# @auth sigv4 r/s key={{a}} secret={{a}}\nGET /',
    'GET /\nAuthorization: AWS {{a}} {{a}} region:r service:s',
  )
  const { code } = await run(file, [], { AWS_ACCESS_KEY_ID: 'AK', AWS_SECRET_ACCESS_KEY: 'SK' })
  t.same([code, urls()], [2, []])
})

t.test('a request chooses its socket, its trust and its client certificate', async (t) => {
  const { ca, server } = await localhostPki()
  const client = await ca.issue({ names: ['client'], client: true })
  const unix = await site(t, { unix: true })
  const secure = await site(t, { tls: { ...server, ca: ca.cert, requestCert: true } })
  const identity = `# @cert ${client.certFile}\n# @key ${client.keyFile}\n`
  const { stdout } = await secure.run(
    requests(
      `# @unix-socket ${unix.target}\nGET http://docker/_ping`,
      `${identity}# @ca-cert ${ca.certFile}\nGET /ca`,
      `${identity}# @insecure\nGET /k`,
      'GET /untrusted',
    ),
    ['--file-root', dirname(client.certFile)],
  )
  t.same([unix.urls(), secure.urls()], [['/_ping'], ['/ca', '/k']])
  t.match(stdout, /not trusted/)
})

t.test('>> never replaces a file, and >>! does', async (t) => {
  const { run } = await site(t)
  const files = {
    'a.http': requests(
      'GET /zipped\n\n>> a.txt',
      'GET /zipped\n\n>>! b.txt',
      '# @timeout 50 ms\nGET /hang\n\n>> c.txt',
    ),
    'a.txt': 'old',
    'b.txt': 'old',
  }
  const { cwd, code } = await run(files)
  t.equal(code, 1)
  const saved = readdirSync(cwd)
    .filter((name) => name !== 'a.http')
    .sort()
  t.same(
    saved.map((name) => [name, readFileSync(join(cwd, name), 'utf8')]),
    [
      ['a-1.txt', 'plain'],
      ['a.txt', 'old'],
      ['b.txt', 'plain'],
    ],
  )
})

t.test('scripts test a response and hand values to later files', async (t) => {
  const { run, urls } = await site(t)
  const handler =
    '> {%\nclient.global.set("n", response.body.n)\nclient.test("is 8", () => client.assert(response.body.n === 8))\n%}'
  const files = {
    'a.http': `${say({ n: 7 })}\n\n${handler.replaceAll('response.body', 'JSON.parse(response.body)')}`,
    'b.http': 'GET /{{n}}',
    'c.http': '@n = own\nGET /{{n}}',
  }
  t.match(await run(files), { code: 1, stdout: /is 8[\s\S]*a\.http:5/ })
  t.same(urls().slice(1), ['/7', '/own'])
})

t.test('a WEBSOCKET request takes turns with the server', async (t) => {
  const onUpgrade = (request, socket, head) =>
    new WebSocketServer({ noServer: true }).handleUpgrade(request, socket, head, (peer) => {
      peer.on('message', (text) => peer.send(`got ${text}`)).send('hello')
    })
  const { run, target } = await site(t, { onUpgrade })
  const file = `# @expect body contains "got one"\nWEBSOCKET ws://${target}/\n\n=== wait-for-server\none\n=== wait-for-server\n`
  t.match(await run(file, ['--body']), { code: 0, stdout: /^hello\ngot one\n$/ })
})

t.test('selection, and the exit codes of a run', async (t) => {
  const { run, urls } = await site(t)
  const files = {
    'a.http': '# @tag smoke, x\nGET /a',
    'b/b.REST': '### Title\nGET /broken',
    'c.http': '# @warn status == 1\nGET /c',
  }
  t.match(await run(files, ['--list']), {
    code: 0,
    stdout: 'a.http:2\tGET /a\tsmoke,x\nb/b.REST:2\tTitle\nc.http:2\tGET /c\n',
  })
  t.match(await run(files, ['--tag', 'smok']), { code: 2, stderr: 'did you mean smoke?' })
  t.match(await run(files, ['--shard', '4/4']), { code: 2, stderr: 'shard 4/4 is empty' })
  t.match(await run(files, ['--report', 'junit=a.http']), { code: 2, stderr: 'it is in use' })
  t.match(await run('# nothing\n'), { code: 2, stderr: 'there is no request in a.http' })
  t.match(await run('# @expct status == 1\nGET /'), { code: 2, stdout: 'did you mean @expect?' })
  t.same(urls(), [])
  t.equal((await run(files, ['--shard', '1/2'])).code, 0)
  t.equal((await run(files, ['--fail', '--bail'])).code, 1)
  t.same(urls(), ['/a', '/c', '/a', '/broken'])
  const { code, stdout } = await run(`GET http://127.0.0.1:${await freePort()}/`, ['--json'])
  t.match([code, JSON.stringify(JSON.parse(stdout))], [1, /"code":"connect-failed"/])
})

t.test('--jobs runs files side by side and reports them in order', async (t) => {
  const { run, urls } = await site(t)
  const { stdout } = await run({ 'a.http': requests('GET /slow', 'GET /a'), 'b.http': 'GET /b' }, [
    '--jobs',
    '2',
  ])
  t.equal(urls().at(-1), '/a')
  t.match(stdout, /^a\.http\n.*slow.*\n.*GET \/a.*\nb\.http\n.*GET \/b/)
})

t.test('Ctrl+C exits 130 and still writes the report', async (t) => {
  const { url } = await site(t)
  const cwd = scratch(t, { 'a.http': requests('GET /first', 'GET /hang', 'GET /never') })
  const running = start(t, ['run', '.', '--base', url, '--report', 'tap=out.tap'], { cwd })
  await running.waitFor(/first/)
  running.child.kill('SIGINT')
  t.equal((await running.done).code, 130)
  t.match(readFileSync(join(cwd, 'out.tap'), 'utf8'), /never.*SKIP/)
})

t.test('--watch runs again when an input changes', async (t) => {
  const { url, urls } = await site(t)
  const cwd = scratch(t, { 'a.http': 'GET /{{x}}\n\n>> saved', '.env': 'x=one' })
  const running = start(t, ['run', '.', '--base', url, '--watch'], { cwd })
  await running.waitFor(/Watching/)
  writeFileSync(join(cwd, '.env'), 'x=second')
  await running.waitFor(/Watching[\s\S]*Watching/)
  t.same(urls(), ['/one', '/second'])
  t.ok(existsSync(join(cwd, 'saved-1')))
})

t.test('check finds the mistakes of a collection without the network', async (t) => {
  const cwd = scratch(t, {
    'good.http': requests(
      '# @data rows.csv\n# @prompt p\n# @capture c = body.c\n# @expect body.d == {{c}}\nGET http://h/{{a}}{{p}}{{v}}',
      'GET http://h/{{c}}',
    ),
    'rows.csv': 'a\n1\n',
    'bad.http': requests(
      '# @needs nobody\nPOST http://h/{{nothing}}\n\n< gone.json',
      '# @expect body matchesSchema gone.schema.json\nGET http://h/',
    ),
    'syntax.http': '# @expect status = = 1\nGET / HTTP/1.1\nHost: h\n',
  })
  t.match(await onwire(['check', 'good.http', '--var', 'v=1'], { cwd }), { code: 0, stdout: /^$/ })
  const { code, stdout } = await onwire(['check', 'bad.http', 'syntax.http'], { cwd })
  t.equal(code, 1)
  t.same(stdout.match(/\w+\.http:\d+/g), [
    'bad.http:1',
    'bad.http:2',
    'bad.http:4',
    'bad.http:7',
    'syntax.http:1',
  ])
})
