// Logins under concurrency, and in each way of sending.
import { createHash, randomUUID } from 'node:crypto'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { onwire, scratch } from '../support/cli.ts'
import { challenge } from '../support/ntlm.ts'
import { httpServer, rawServer } from '../support/servers.ts'

const md5 = (...parts) => createHash('md5').update(parts.join(':')).digest('hex')
const paramsOf = (header = '') =>
  Object.fromEntries([...header.matchAll(/(\w+)="?([^",]*)/g)].map(([, name, value]) => [name, value]))
const isRight = (method, p) =>
  p.response === md5(md5('ann', p.realm, 'pw'), p.nonce, p.nc, p.cnonce, p.qop, md5(method, p.uri))
const refuse = (response, offer) => response.writeHead(401, { 'WWW-Authenticate': offer }).end()
const load = ['--repeat', '120', '--concurrency', '8', '--json']
const statusesOf = async (args, options?) =>
  JSON.parse((await onwire([...args, ...load], options)).stdout).repeat.statuses
const collection = (...urls) => urls.map((url) => `# @expect status == 200\nGET ${url}\n`).join('\n###\n')

for (const [kind, uses] of [
  ['is good once', 1],
  ['must be counted in order', 1000],
] as const) {
  t.test(`8 connections log in where a nonce ${kind}`, async (t) => {
    const counts = new Map<string, number>()
    let [refusals, turn] = [0, 0]
    const { url } = await httpServer(t, ({ method, headers }, response) => {
      const given = paramsOf(headers.authorization)
      const answer = () => {
        const count = Number.parseInt(given.nc, 16)
        if (isRight(method, given) && count === counts.get(given.nonce) + 1 && count <= uses) {
          counts.set(given.nonce, count)
          return response.end()
        }
        const nonce = randomUUID()
        counts.set(nonce, 0)
        refusals++
        refuse(response, `Digest realm="r", qop="auth", nonce="${nonce}"`)
      }
      setTimeout(answer, turn++ % 3)
    })
    t.strictSame(await statusesOf([url, '--digest', '-u', 'ann:pw']), { 200: 120 })
    if (uses > 1) t.ok(refusals <= 8, `${refusals} challenges, at most one for each connection`)
  })
}

t.test(
  '--anyauth gives each path its own scheme, and the password only where it was asked for',
  async (t) => {
    const seen = []
    const { url } = await httpServer(t, ({ method, url, headers: { authorization = 'none' } }, response) => {
      const scheme = authorization.split(' ')[0]
      seen.push(`${url} ${scheme}`)
      if (url === '/ntlm/x' && scheme === 'NTLM')
        return atob(authorization.slice(5))[8] === '\x03'
          ? response.end()
          : refuse(response, `NTLM ${challenge.toString('base64')}`)
      if (url === '/' ? scheme === 'Basic' : isRight(method, paramsOf(authorization))) return response.end()
      refuse(
        response,
        { '/': 'Basic realm=b', '/ntlm/x': 'NTLM' }[url] ?? 'Digest realm=d, nonce=n, qop=auth',
      )
    })
    const input = collection(...['/', '/ntlm/x', '/digest/x', '/', '/digest/y'].map((path) => url + path))
    t.equal((await onwire(['run', '-', '--anyauth', '-u', 'ann:pw'], { input })).code, 0)
    t.strictSame(seen, [
      ...['/ none', '/ Basic', '/ntlm/x none', '/ntlm/x NTLM', '/ntlm/x NTLM'],
      ...['/digest/x none', '/digest/x Digest', '/ Basic', '/digest/y Digest'],
    ])
  },
)

for (const [flag, offer] of [
  ['--digest', 'Digest realm=r, nonce=n, qop=auth'],
  ['--anyauth', 'Basic realm=r'],
  ['--ntlm', 'NTLM'],
]) {
  t.test(`${flag} tries a wrong password three times in a whole load`, async (t) => {
    let tries = 0
    const { url } = await httpServer(t, ({ headers: { authorization } }, response) => {
      if (authorization?.startsWith('NTLM TlRMTVNTUAAB'))
        return refuse(response, `NTLM ${challenge.toString('base64')}`)
      if (authorization) tries++
      refuse(response, offer)
    })
    const { stderr } = await onwire([url, flag, '-u', 'ann:no', '--repeat', '20'])
    t.equal(tries, 3)
    t.match(stderr, `the login from ${flag} was refused 3 times`)
  })
}

const refusesLogin = 'HTTP/1.1 407 No\r\nContent-Length: 0\r\nProxy-Authenticate:'

for (const [name, command, flags] of [
  ['CONNECT', [], []],
  ['NTLM on CONNECT', [], ['--proxy-ntlm']],
  ['forwarding', [], ['--proxy-forward']],
  ["curl's forwarding", ['curl'], []],
  ['SOCKS', [], []],
])
  t.test(`${name} tries a wrong proxy password three times in a whole load`, async (t) => {
    let tries = 0
    const { target } = await rawServer(t, (socket) =>
      socket.on('data', (bytes) => {
        if (bytes[0] === 5) return socket.write(Buffer.from([5, 2]))
        if (bytes.includes('NTLM TlRMTVNTUAAB'))
          return socket.write(`${refusesLogin} NTLM ${challenge.toString('base64')}\r\n\r\n`)
        if (bytes[0] === 1 || bytes.includes('Proxy-Authorization')) tries++
        socket.write(bytes[0] === 1 ? Buffer.from([1, 1]) : `${refusesLogin} Basic realm=r\r\n\r\n`)
      }),
    )
    const proxy = ['-x', `${name === 'SOCKS' ? 'socks5h' : 'http'}://${target}`, '--proxy-user', 'ann:no']
    const args = [...command, `http://${target}/`, ...proxy, ...flags, '--repeat', '20']
    const { code, stdout, stderr } = await onwire(args)
    t.same([tries, code === 0], [3, false])
    t.match(stdout + stderr, 'was refused 3 times')
  })

for (const [status, expected] of [
  [200, 8],
  [404, 8],
  [403, 4],
])
  t.test(`after a forwarded ${status}, a proxy password is sent ${expected} times in 8`, async (t) => {
    let tries = 0
    const { url } = await rawServer(t, (socket) =>
      socket.on('data', () =>
        socket.end(tries++ === 0 ? `HTTP/1.1 ${status} X\r\n\r\n` : `${refusesLogin} Basic\r\n\r\n`),
      ),
    )
    await onwire([url, '-x', url, '--proxy-user', 'ann:pw', '--proxy-forward', '--repeat', '8'])
    t.equal(tries, expected)
  })

t.test('a CONNECT that was held back has no status', async (t) => {
  const { url } = await rawServer(t, (socket) =>
    socket.on('data', () => socket.end(`${refusesLogin} Basic\r\n\r\n`)),
  )
  const proxy = ['-p', '-x', url, '-U', 'ann:no']
  const { code, stdout } = await onwire(['curl', ...proxy, `${url}/[1-4]`, '-w', '%{http_connect} '])
  t.same([code, stdout], [7, '407 407 407 000 '])
})

t.test("a stored login gives way to a request's own Authorization, and a flag does not", async (t) => {
  const seen = []
  const { url, target } = await httpServer(t, ({ headers }, response) => {
    seen.push(headers.authorization)
    refuse(response, 'Digest realm=r, nonce=n, qop=auth')
  })
  const own = 'Authorization: Bearer own\n'
  const literal = (header) => `GET / HTTP/1.1\nHost: ${target}\n${header}\n`
  const cwd = scratch(t, {
    bearer: 'bearer = stored\n',
    digest: '[127.0.0.1]\nuser = ann:pw\ndigest\n',
    header: 'bearer = stored\nheader = Authorization: Bearer other\n',
    line: 'header = Authorization: Bearer stored\n',
    'none.http': `# @auth none\nGET ${url}/\n\n###\nGET ${url}/\n`,
    'digest.http': `GET ${url}/\nAuthorization: Digest bob pw\n`,
    netrc: 'default login ann password pw\n',
    'a.http': `GET ${url}/\n${own}\n###\nGET ${url}/\n`,
    two: literal(own) + literal(''),
  })
  const sent = async (...args) => {
    await onwire(args, { cwd })
    return seen.splice(0)
  }
  const one = [url, '-H', own.trim()]
  t.same(await sent(...one, '--config', 'bearer'), ['Bearer own'])
  t.same(await sent(...one, '--config', 'digest'), ['Bearer own'])
  t.same(await sent(...one, '--netrc-file', 'netrc'), ['Bearer own'])
  t.same(await sent(...one, '--config', 'bearer', '--repeat', '2'), ['Bearer own', 'Bearer own'])
  t.same(await sent('run', 'a.http', '--config', 'bearer'), ['Bearer own', 'Bearer stored'])
  t.same(await sent('-f', 'two', '--config', 'bearer'), ['Bearer own', 'Bearer stored'])
  t.same(await sent(url, '--config', 'header'), ['Bearer stored'])
  t.same(await sent(...one, '--config', 'bearer', '--bearer', 'flag'), ['Bearer flag'])
  t.same(await sent('run', 'none.http', '--config', 'line'), [undefined, 'Bearer stored'])
  for (const digest of [
    ['run', 'digest.http'],
    [url, '--digest', '-u', 'bob:pw'],
  ])
    t.match((await sent(...digest, '--config', 'line')).join('|'), /^\|Digest username="bob"/)
  const dry = await onwire([...one, '--config', 'bearer', '--dry-run', '--show-secrets'], { cwd })
  t.match(dry.stdout, 'Bearer own')
})

t.test('a password that has worked is not held back by paths that refuse it', async (t) => {
  const { url } = await httpServer(t, ({ method, url, headers }, response) =>
    url === '/mine' && isRight(method, paramsOf(headers.authorization))
      ? response.end()
      : refuse(response, 'Digest realm=r, nonce=n, qop=auth'),
  )
  const others = `# @expect status == 401\nGET ${url}/admin\n\n###\n`.repeat(4)
  const input = `${collection(`${url}/mine`)}\n###\n${others}${collection(`${url}/mine`)}`
  t.equal((await onwire(['run', '-', '--digest', '-u', 'ann:pw'], { input })).code, 0)
})

t.test('--bearer @FILE follows its file through a rotation', async (t) => {
  const file = join(scratch(t, { token: 'first\n' }), 'token')
  let [valid, served] = ['first', 0]
  const { url } = await httpServer(t, ({ headers }, response) => {
    if (headers.authorization !== `Bearer ${valid}`) return refuse(response, 'Bearer')
    if (++served === 30) writeFileSync(file, '')
    if (served === 60) {
      valid = 'the-second'
      writeFileSync(file, valid)
    }
    response.end()
  })
  t.strictSame(await statusesOf([url, '--bearer', `@${file}`]), { 200: 120 })
})

/** `accepts` is told the rank of a request's token, and how many requests have come. */
async function oauthApi(t, accepts) {
  const state = { tokens: 0, requests: 0 }
  const { url } = await httpServer(t, ({ url, headers }, response) => {
    if (url === '/token') return response.end(JSON.stringify({ access_token: `t${++state.tokens}` }))
    const rank = Number(headers.authorization.slice('Bearer t'.length))
    return accepts(rank, ++state.requests) ? response.end() : refuse(response, 'Bearer')
  })
  const args = [url, '--oauth2-token-url', `${url}/token`, '--oauth2-client-id', 'app']
  return { state, args, env: { XDG_CACHE_HOME: scratch(t) } }
}

t.test('a revoked token is renewed once for all the requests in flight', async (t) => {
  const { state, args, env } = await oauthApi(t, (rank, count) => rank > 1 || count < 40)
  t.strictSame([await statusesOf(args, { env }), state.tokens], [{ 200: 120 }, 2])
})

t.test('a token is not renewed again where the new one was refused too', async (t) => {
  const { state, args, env } = await oauthApi(t, () => false)
  await onwire([...args, '--repeat', '20'], { env })
  t.equal(state.tokens, 2)
})

const pipeline = 'GET /a HTTP/1.1\r\nHost: h\r\n\r\nGET /b HTTP/1.1\r\nHost: h\r\n\r\n'

t.test('a token that a pipeline had refused is not taken from the cache again', async (t) => {
  const { args, env } = await oauthApi(t, (rank) => rank > 1)
  const send = () => onwire([...args, '--fail', '-f', '-'], { env, input: pipeline })
  t.match(await send(), { code: 22, stderr: 'the next run gets a new token' })
  t.match(await send(), { code: 0 })
})

t.test('a scheme that needs a challenge refuses a pipeline before it connects', async (t) => {
  const server = await httpServer(t, () => {}, { optional: true })
  for (const flag of ['--digest', '--anyauth', '--ntlm'])
    t.match(await onwire([server.url, flag, '-u', 'ann:pw', '-f', '-'], { input: pipeline }), {
      code: 2,
      stderr: `${flag} cannot log in pipelined requests`,
    })
  t.equal(server.accepted(), 0)
})

t.test('NTLM is compared where it can be used, and its hint can be followed', async (t) => {
  const { url } = await httpServer(t, (_, response) => response.end())
  const login = ['--ntlm', '-u', 'ann:pw']
  t.match(await onwire(['compare', url, ...login]), { code: 0, stdout: /HTTP\/2.*NTLM needs HTTP\/1\.1/ })
  t.match((await onwire([url, '--http2', ...login])).stderr, 'hint: pass --http1.1 in place of --http2\n')
})

t.test('a hint does not ask for the login that was given', async (t) => {
  const { url } = await httpServer(t, (_, response) => refuse(response, 'Basic realm=r'))
  const { stderr } = await onwire([url, '--digest', '-u', 'ann:pw'])
  t.match(stderr, 'hint: send the same login as Basic')
})
