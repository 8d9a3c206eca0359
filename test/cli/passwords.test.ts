import { createHash } from 'node:crypto'
import t from 'tap'
import { onwire, scratch } from '../support/cli.ts'
import { protocols, serveOver } from '../support/every-protocol.ts'
import { httpServer } from '../support/servers.ts'

t.jobs = 2
const sha256 = (text) => createHash('sha256').update(text).digest('hex')

for (const protocol of protocols) {
  t.test(`Basic, Bearer and Digest work on ${protocol}`, async (t) => {
    const seen = []
    const at = await serveOver(t, protocol, (path, { authorization = '' }) => {
      const cnonce = /cnonce="(\w+)"/.exec(authorization)?.[1]
      const right = sha256(`${sha256('u:r:p')}:n:00000001:${cnonce}:auth:${sha256(`GET:${path}`)}`)
      const passed = path === '/' || authorization.includes(`response="${right}"`)
      seen.push(path === '/' ? authorization : passed)
      const headers = { 'www-authenticate': 'Digest realm="r", nonce="n", qop="auth", algorithm=SHA-256' }
      return passed ? { status: 200 } : { status: 401, headers }
    })
    await onwire([...at('/'), '-u', 'é:a:b'])
    await onwire([...at('/'), '--bearer', 'tok'])
    t.equal((await onwire([...at('/d?x=1'), '--digest', '-u', 'u:p'])).code, 0)
    t.strictSame(seen.splice(0), ['Basic w6k6YTpi', 'Bearer tok', false, true])
    const wrong = await onwire([...at('/d'), '--anyauth', '-u', 'u:wrong'])
    t.strictSame(seen, [false, false], 'a wrong password is tried once')
    t.match(wrong.stderr, 'the server asks for Digest (realm "r")')
  })
}

t.test("curl's habits get a pointer to the flag that is meant", async (t) => {
  t.match(await onwire(['-u', 'a:b', '--basic', 'http://localhost/']), { code: 2, stderr: 'not a URL' })
  t.match(await onwire(['-fsSL', 'http://localhost:1/']), { code: 2, stderr: 'onwire curl -fsSL' })
})

t.test('--user beats the URL, which beats netrc', async (t) => {
  const { target } = await httpServer(t, ({ headers }, response) =>
    response.end(Buffer.from(headers.authorization?.slice(6) ?? '', 'base64')),
  )
  const HOME = scratch(t, {
    '.netrc': 'machine 127.0.0.1 login one password 1\nmachine 127.0.0.1 login two password 2\n',
    other: 'machine a.test login x password y',
  })
  const run = (userinfo, ...flags) =>
    onwire([`http://${userinfo}${target}/`, '--body', ...flags], { env: { HOME }, cwd: HOME })
  t.equal((await run('')).stdout, '')
  t.equal((await run('', '-n')).stdout, 'one:1')
  t.equal((await run('', '-n', '-u', 'two')).stdout, 'two:2')
  t.equal((await run('a%40b:%C3%A9:@', '-n')).stdout, 'a@b:é:')
  t.equal((await run('a:b@', '-u', ':')).stdout, ':')
  t.match(await run('', '--netrc-file', 'other'), { code: 0, stdout: /^$/, stderr: /no login for 127.0.0.1/ })
  t.match(await run('a:b%0Ac@'), { code: 2, stderr: /line break/ })
  t.match(await run('', '-u', 'u'), { code: 2, stderr: /no password/ })
  t.match(await run('', '--digest'), { code: 2, stderr: /--digest needs a login/ })
})
