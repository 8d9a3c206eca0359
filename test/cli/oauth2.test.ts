import { createHash } from 'node:crypto'
import { mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs'
import type { RequestListener } from 'node:http'
import { join } from 'node:path'
import Provider from 'oidc-provider'
import t, { type Test } from 'tap'
import { WebSocketServer } from 'ws'
import { localhostPki } from '../support/certificates.ts'
import { onwire, scratch, start } from '../support/cli.ts'
import { http2Server } from '../support/http2.ts'
import { http3Server } from '../support/http3.ts'
import { httpServer } from '../support/servers.ts'

// oidc-provider warns of every development default that it is left with.
t.capture(console, 'warn')
t.capture(console, 'info')

const secret = 'planted s3cret+%:'
const versionOne = `{
  "version": 1,
  "access_token": "token-from-version-1",
  "refresh_token": "refresh-from-version-1",
  "obtained_at": "2026-01-31T12:00:00.000Z",
  "expires_at": "2126-01-31T13:00:00.000Z"
}
`

/** oidc-provider, and an API that takes only the tokens that it has issued. */
async function world(t: Test) {
  let handle: RequestListener = () => {}
  const id = await httpServer(t, (...args) => handle(...args), { optional: true })
  const device = 'urn:ietf:params:oauth:grant-type:device_code'
  const provider = new Provider(id.url, {
    clients: [
      {
        client_id: 'app',
        client_secret: secret,
        application_type: 'native',
        redirect_uris: ['http://127.0.0.1/callback'],
        grant_types: ['client_credentials', 'authorization_code', 'refresh_token', device],
      },
    ],
    features: { clientCredentials: { enabled: true }, deviceFlow: { enabled: true } },
    pkce: { required: () => true },
    issueRefreshToken: () => true,
    rotateRefreshToken: true,
  })
  const grants: unknown[] = []
  provider.on('grant.success', (ctx) => grants.push(ctx.oidc.params?.grant_type))
  handle = provider.callback()
  const issued = async (header = '') => {
    const token = header.replace('Bearer ', '')
    return Boolean((await provider.ClientCredentials.find(token)) ?? (await provider.AccessToken.find(token)))
  }
  const api = await httpServer(
    t,
    async ({ url, headers }, response) => {
      if (url !== '/never' && (await issued(headers.authorization))) response.end('welcome')
      else response.writeHead(401, { 'WWW-Authenticate': 'Bearer error="invalid_token"' }).end()
    },
    { optional: true },
  )
  const env = { XDG_CACHE_HOME: scratch(t) }
  const folder = join(env.XDG_CACHE_HOME, 'onwire/oauth2')
  const tokenUrl = `${id.url}/token`
  const flags = [
    '--oauth2-token-url',
    tokenUrl,
    '--oauth2-client-id',
    'app',
    '--oauth2-client-secret',
    secret,
  ]
  const key = `["${tokenUrl}","app","${secret}","client_credentials","",[],[],[]]`
  const file = join(folder, `${createHash('sha256').update(key).digest('hex')}.json`)
  const plant = (text: string) => {
    mkdirSync(folder, { recursive: true })
    writeFileSync(file, text)
  }
  const run = (...args: string[]) => onwire([...flags, ...args], { env })
  const signIn = (grant: string, ...args: string[]) => {
    const url =
      grant === 'code'
        ? ['--oauth2-auth-url', `${id.url}/auth`]
        : ['--oauth2-device-url', `${id.url}/device/auth`]
    return start(
      t,
      [api.url, ...flags, '--oauth2-grant', grant, ...url, '--oauth2-scope', 'openid', ...args],
      { env },
    )
  }
  return { id, api, env, folder, file, grants, issued, plant, run, signIn }
}

/** A person who follows every redirect and submits every form. */
async function browse(first: string) {
  const cookies = new Map<string, string>()
  let [url, body]: [string, URLSearchParams?] = [first]
  for (let step = 0; step < 20; step++) {
    const headers = { cookie: [...cookies.values()].join('; ') }
    const response: Response = await fetch(url, {
      method: body ? 'POST' : 'GET',
      body,
      headers,
      redirect: 'manual',
    })
    for (const [pair = ''] of response.headers.getSetCookie().map((line) => line.split(';')))
      cookies.set(pair.replace(/=.*/, ''), pair)
    const [location, page] = [response.headers.get('location'), await response.text()]
    const next = location ?? /<form[^>]* action="([^"]+)"/.exec(page)?.[1]
    if (!next) return
    url = new URL(next, url).href
    body = location ? undefined : new URLSearchParams({ login: 'ada', password: 'any' })
    for (const [, name = '', value = ''] of page.matchAll(/type="hidden" name="(\w+)" value="([^"]*)"/g))
      body?.set(name, value)
  }
}

t.test('a token is fetched once, cached privately, masked and cleared', async (t) => {
  const { api, run, file, grants, env } = await world(t)
  const first = await run(api.url, '-v')
  t.match(first, { code: 0, stdout: /welcome/, stderr: /OAuth 2: POST/ })
  for (const hidden of [secret, JSON.parse(readFileSync(file, 'utf8')).access_token])
    t.notOk((first.stdout + first.stderr).includes(hidden))
  if (process.platform !== 'win32') t.equal(statSync(file).mode & 0o777, 0o600)
  t.same([(await run(api.url, '--fail')).code, grants.length], [0, 1])
  t.same([(await run(api.url, '--fail', '--oauth2-clear-cache')).code, grants.length], [0, 2])
  t.match(await onwire(['--oauth2-clear-cache'], { env }), { code: 0, stderr: /1 cached token forgotten/ })
})

t.test('--oauth2-print-token prints a token that the API takes, and sends no request', async (t) => {
  const { api, run, issued, grants } = await world(t)
  const first = await run('--oauth2-print-token')
  t.match(first, { code: 0, stdout: /^\S+\n$/ })
  t.ok(await issued(first.stdout.trim()))
  t.same(
    [(await run(api.url, '--oauth2-print-token')).stdout, grants.length, api.accepted()],
    [first.stdout, 1, 0],
  )
  t.match(await run('--oauth2-print-token', '--dry-run'), { code: 2 })
  t.match(await onwire(['--oauth2-print-token']), { code: 2, stderr: /needs an OAuth 2 login/ })
})

t.test('--oauth2-issuer finds the endpoints of each grant, and only when it needs a token', async (t) => {
  const { id, api, env } = await world(t)
  const flags = [
    api.url,
    '--oauth2-issuer',
    `${id.url}/`,
    '--oauth2-client-id',
    'app',
    '--oauth2-client-secret',
    secret,
  ]
  t.match(await onwire([...flags, '--dry-run'], { env }), { code: 0 })
  t.equal(id.accepted(), 0)
  t.match(await onwire(flags, { env }), { code: 0, stdout: /welcome/ })
  const asked = id.accepted()
  t.same([(await onwire([...flags, '--fail'], { env })).code, id.accepted()], [0, asked])
  for (const grant of ['code', 'device']) {
    const running = start(t, [...flags, '--oauth2-grant', grant, '--oauth2-scope', 'openid'], { env })
    const [url = ''] = await running.waitFor(grant === 'code' ? /http:\S+\/auth\?\S+/ : /http:\S+\/device/)
    if (grant === 'device') continue
    await browse(url)
    t.match(await running.done, { code: 0, stdout: /welcome/ })
  }
  const file = `# @auth oauth2 issuer=${id.url} client-id=app client-secret="${secret}"\n# @expect status == 200\nGET ${api.url}\n`
  t.match(await onwire(['run', join(scratch(t, { 'a.http': file }), 'a.http')]), { code: 0 })
})

t.test('metadata is found where RFC 8414 puts it, and refused if it is wrong', async (t) => {
  let metadata: unknown
  const { url } = await httpServer(t, (request, response) => {
    if (request.url === '/token') response.end('{"access_token":"found"}')
    else if (request.url === '/.well-known/oauth-authorization-server/tenant')
      response.end(JSON.stringify(metadata))
    else response.writeHead(404).end()
  })
  const issuer = `${url}/tenant`
  for (const [given, expected] of [
    [
      { issuer, token_endpoint: `${url}/token` },
      { code: 0, stdout: 'found\n' },
    ],
    [
      { issuer: url, token_endpoint: `${url}/token` },
      { code: 67, stderr: /another issuer/ },
    ],
    [
      { issuer, token_endpoint: 'file:///token' },
      { code: 67, stderr: /token_endpoint is not an http/ },
    ],
    [{ issuer }, { code: 67, stderr: /no token_endpoint/ }],
    [[], { code: 67, stderr: /no metadata.*answered 404.*not with JSON/s }],
  ]) {
    metadata = given
    const flags = ['--oauth2-issuer', issuer, '--oauth2-client-id', 'app', '--oauth2-clear-cache']
    t.match(await onwire([...flags, '--oauth2-print-token']), expected)
  }
})

t.test('the token goes out on HTTP/2, HTTP/3 and a WebSocket handshake', async (t) => {
  const { run, issued } = await world(t)
  const { ca, server: tls } = await localhostPki()
  const trust = ['--ca-cert', join(scratch(t, { 'ca.pem': ca.cert }), 'ca.pem')]
  const seen: (string | undefined)[] = []
  const h2 = await http2Server(
    t,
    (stream, headers) => {
      seen.push(headers.authorization)
      stream.respond({ ':status': 200 }, { endStream: true })
    },
    { tls },
  )
  const h3 = await http3Server(t, () => ({}), { tls })
  const sockets = new WebSocketServer({ noServer: true })
  const ws = await httpServer(t, (request) => {
    seen.push(request.headers.authorization)
    sockets.handleUpgrade(request, request.socket, Buffer.alloc(0), (socket) => socket.close(1000))
  })
  await run(h2.url, '--http2', ...trust)
  await run(h3.url, '--http3', ...trust)
  await run(`ws://${ws.target}`)
  seen.push(h3.requests[0]?.headers.authorization)
  t.same(await Promise.all(seen.map(issued)), [true, true, true])
})

t.test("the provider's error is shown, with exit 67", async (t) => {
  const { api, id, env } = await world(t)
  const flags = [
    '--oauth2-token-url',
    `${id.url}/token`,
    '--oauth2-client-id',
    'app',
    '--oauth2-client-secret',
    'wrong',
  ]
  t.match(await onwire([api.url, ...flags], { env }), {
    code: 67,
    stderr: /invalid_client\n {2}client authentication failed/,
  })
  t.equal(api.accepted(), 0)
})

t.test('a dry run contacts nobody, and reads a version 1 cache file', async (t) => {
  const { api, id, run, plant } = await world(t)
  t.match(await run(api.url, '--dry-run'), {
    stdout: /Bearer OAUTH2-TOKEN-NOT-FETCHED\r\n/,
    stderr: /no token is cached/,
  })
  plant(versionOne)
  t.match((await run(api.url, '--dry-run')).stdout, 'Authorization: Bearer token-from-version-1\r\n')
  t.equal(id.accepted() + api.accepted(), 0)
})

t.test('a 401 renews the token once, by the grant if the refresh token is dead', async (t) => {
  const { api, run, plant, grants } = await world(t)
  plant(versionOne)
  t.match(await run(api.url), { stdout: 'welcome', stderr: /invalid_grant/ })
  t.match(await run(`${api.url}/never`, '--fail'), { code: 22, stderr: /invalid_token/ })
  t.equal(grants.length, 2)
})

t.test('a newer or damaged cache file survives, with a warning', async (t) => {
  const { api, run, plant, file } = await world(t)
  plant('{"version":2}')
  t.match(await run(api.url), { stdout: 'welcome', stderr: /newer onwire/ })
  t.equal(readFileSync(file, 'utf8'), '{"version":2}')
  plant('{"vers')
  t.match(await run(api.url), { stdout: 'welcome', stderr: /damaged/ })
  t.equal(readFileSync(`${file}.damaged`, 'utf8'), '{"vers')
})

t.test('the code grant ignores a wrong state, and three runs refresh its token once', async (t) => {
  const { signIn, folder, grants } = await world(t)
  const running = signIn('code')
  const [, page = ''] = await running.waitFor(/open (\S+)\n/)
  t.equal((await fetch(`${new URL(page).searchParams.get('redirect_uri')}?code=x&state=y`)).status, 400)
  await browse(page)
  t.match(await running.done, { code: 0, stdout: 'welcome', stderr: /ignored a redirect/ })
  const file = join(folder, readdirSync(folder)[0] ?? '')
  const entry = JSON.parse(readFileSync(file, 'utf8'))
  writeFileSync(file, JSON.stringify({ ...entry, expires_at: entry.obtained_at }))
  for (const { stdout } of await Promise.all([1, 2, 3].map(() => signIn('code').done)))
    t.match(stdout, /welcome$/)
  t.same(grants, ['authorization_code', 'refresh_token'])
})

t.test('the device grant polls until the person approves', async (t) => {
  const running = (await world(t)).signIn('device', '-q')
  await browse((await running.waitFor(/open (\S+) and give the code [A-Z]{4}-/))[1] ?? '')
  t.match(await running.done, { code: 0, stdout: 'welcome' })
})

t.test('a sign-in ends at its time limit, or on Ctrl+C', async (t) => {
  const { signIn } = await world(t)
  for (const grant of ['code', 'device']) {
    t.match(await signIn(grant, '--oauth2-login-timeout', '200ms').done, {
      code: 67,
      stderr: /nobody signed in/,
    })
    const running = signIn(grant)
    await running.waitFor(/To sign in/)
    running.child.kill('SIGINT')
    t.match(await running.done, { code: 130, stderr: /interrupted/ })
  }
})

t.test('the password grant sends its form, and an echo of it is masked', async (t) => {
  let form = ''
  const id = await httpServer(t, async (request, response) => {
    for await (const chunk of request) form += chunk
    response.writeHead(400).end('{"error":"invalid_grant","error_description":"not pa:ss w0rd"}')
  })
  const flags =
    '--oauth2-client-id app --oauth2-client-secret s3cret --oauth2-client-auth body --oauth2-grant password --oauth2-scope a --oauth2-scope b --oauth2-param audience=x'
  const result = await onwire([
    id.url,
    '--oauth2-token-url',
    id.url,
    ...flags.split(' '),
    '--oauth2-user',
    'ada:pa:ss w0rd',
  ])
  t.equal(
    form,
    'grant_type=password&scope=a+b&username=ada&password=pa%3Ass+w0rd&audience=x&client_id=app&client_secret=s3cret',
  )
  t.match(result, { code: 67, stderr: /not \*{4}\n/ })
})

t.test('a token endpoint that redirects or floods is a failure', async (t) => {
  const id = await httpServer(t, ({ url }, response) => {
    if (url === '/moved') response.writeHead(307, { Location: '/flood' }).end()
    else response.end(Buffer.alloc(2 ** 21))
  })
  const run = (path: string) =>
    onwire([id.url, '--follow', '--oauth2-token-url', id.url + path, '--oauth2-client-id', 'app'])
  t.match(await run('/moved'), { code: 67, stderr: /credentials do not follow/ })
  t.match(await run('/flood'), { code: 67, stderr: /is over 1/ })
})
