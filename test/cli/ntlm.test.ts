// The rounds of NTLM with servers that behave badly or unusually. test/interop has a real one.
import { X509Certificate } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { WebSocketServer } from 'ws'
import { channelBindings } from '../../src/client/auth/ntlm.ts'
import { localhostPki } from '../support/certificates.ts'
import { onwire, scratch } from '../support/cli.ts'
import { challenge, partsOf } from '../support/ntlm.ts'
import { httpServer, rawServer } from '../support/servers.ts'

const login = ['--ntlm', '-u', 'CORP\\ann:planted-password']
const offer = `NTLM ${challenge.toString('base64')}`
const messageIn = (header = '') => Buffer.from(header.slice('NTLM '.length), 'base64')

/** It wants a login for every request, and takes any answer. `seen` has the type of each message. */
async function server(t, { headers = {}, accept = (_, response) => response.end('in'), ...options } = {}) {
  const seen = []
  const answers = []
  const listening = await httpServer(
    t,
    (request, response) => {
      const message = messageIn(request.headers.authorization)
      const type = message[8] ?? 0
      seen.push(type)
      if (type === 3) answers.push(message)
      if (type === 3) accept(request, response)
      else
        response
          .writeHead(401, { 'WWW-Authenticate': type ? offer : ['Basic realm=r', 'NTLM'], ...headers })
          .end('no')
    },
    options,
  )
  return { ...listening, seen, answers }
}

t.test('over TLS the answer is bound to the certificate, and is masked', async (t) => {
  const { ca, server: tls } = await localhostPki()
  const { url, answers } = await server(t, { tls })
  const { stdout, stderr } = await onwire([url, '--ca-cert', ca.certFile, ...login, '-v', '--print-request'])
  t.match(stdout, /in$/)
  const pair = `0a001000${channelBindings(new X509Certificate(tls.cert).raw).toString('hex')}`
  t.match(partsOf(answers[0]).nt.toString('hex'), pair)
  t.notOk((stdout + stderr).includes(answers[0].toString('base64').slice(100, 140)))
})

t.test('a server that forgets the login gets it again, and --anyauth prefers NTLM to Basic', async (t) => {
  const accept = (request, response) =>
    response.writeHead(request.url === '/' ? 302 : 200, { Location: '/b' }).end()
  const { url, seen, accepted } = await server(t, { accept })
  t.equal((await onwire([url, '-L', '--fail', ...login])).code, 0)
  t.strictSame([seen.splice(0), accepted()], [[1, 3, 0, 1, 3], 1])
  t.equal((await onwire([`${url}/b`, '--fail', '--anyauth', ...login.slice(1)])).code, 0)
  t.strictSame(seen, [0, 1, 3])
})

t.test('an answer is never repeated, and never follows a redirect to another origin', async (t) => {
  const other = await server(t)
  const accept = (_, response) => response.writeHead(302, { Location: other.url }).end()
  await onwire([(await server(t, { accept })).url, '-L', ...login])
  t.strictSame(other.seen, [0])
  const endless = await server(t, {
    accept: (_, response) => response.writeHead(401, { 'WWW-Authenticate': offer }).end(),
  })
  t.match((await onwire([endless.url, ...login])).stdout, /^HTTP\/1.1 401/)
  t.strictSame(endless.seen, [1, 3])
})

t.test(
  'a large body is sent to its end after an early challenge, so that the connection lasts',
  async (t) => {
    const accept = async (request, response) =>
      response.end(`${Buffer.concat(await request.toArray()).length} bytes`)
    const { url, accepted } = await server(t, { accept })
    const cwd = scratch(t, { big: Buffer.alloc(20_000_000) })
    const { stdout } = await onwire([url, ...login, '--data-binary', '@big', '--body'], { cwd })
    t.strictSame([stdout, accepted()], ['20000000 bytes', 1])
  },
)

t.test('a WebSocket handshake logs in', async (t) => {
  const sockets = new WebSocketServer({ noServer: true })
  const accept = (request) =>
    sockets.handleUpgrade(request, request.socket, Buffer.alloc(0), (socket) =>
      socket.send('hello', () => socket.close(1000)),
    )
  const { target } = await server(t, { accept })
  t.match(await onwire([`ws://${target}/`, ...login]), { code: 0, stdout: /hello/ })
})

t.test('what cannot work is an error that says why', async (t) => {
  const closing = await server(t, { headers: { Connection: 'close' } })
  t.match(await onwire([closing.url, ...login]), {
    code: 67,
    stderr: /closed the connection after its NTLM challenge/,
  })
  t.strictSame(closing.seen, [1, 1])
  const { url } = await server(t, { headers: { 'WWW-Authenticate': 'NTLM AAAA' } })
  const proxy = await rawServer(t, (socket) =>
    socket.once('data', () =>
      socket.end(`HTTP/1.0 407 No\r\nProxy-Authenticate: ${offer}\r\nContent-Length: 0\r\n\r\n`),
    ),
  )
  for (const [args, code, stderr] of [
    [login, 67, /not a CHALLENGE message/],
    [[...login, '--http2'], 2, /--ntlm needs HTTP\/1.1/],
    [['--ntlm'], 2, /--ntlm needs a login/],
    [[...login, '--digest'], 2, /--digest/],
    [['--negotiate'], 67, /needs the kerberos package.*npm install/s],
    [['-x', proxy.url, '--proxy-ntlm'], 2, /--proxy-ntlm needs a login/],
    [['-x', `socks5://${proxy.target}`, '--proxy-negotiate'], 2, /is for an HTTP proxy/],
    [['-x', proxy.url, '--proxy-ntlm', '--proxy-user', 'a:b'], 97, /closed the connection after its NTLM/],
  ])
    t.match(await onwire([url, ...args]), { code, stderr })
})

t.test('imports and exports keep the schemes', async (t) => {
  const ntlm = Object.entries({ username: 'ann', password: 'pw', domain: 'CORP' }).map(([key, value]) => ({
    key,
    value,
  }))
  const cwd = scratch(t, {
    'postman.json': JSON.stringify({
      info: { name: 'a', schema: 'https://schema.getpostman.com/json/collection/v2.1.0/collection.json' },
      item: [{ name: 'a', request: { url: 'http://a.test/', auth: { type: 'ntlm', ntlm } } }],
    }),
    'curl.sh': `curl --ntlm -u 'CORP\\ann:pw' http://a.test/\ncurl --negotiate -u : -x p.test:1 --proxy-negotiate http://a.test/\n`,
  })
  async function roundTrip(source) {
    const file = join(cwd, `${source}.http`)
    t.equal((await onwire(['import', source, '-o', file], { cwd })).code, 0)
    return (
      readFileSync(file, 'utf8') + (await onwire(['export', file, '--as', 'curl', '--show-secrets'])).stdout
    )
  }
  t.match(await roundTrip('postman.json'), /@auth ntlm .*--ntlm.*--user 'CORP\\ann:pw'/s)
  const fromCurl = await roundTrip('curl.sh')
  t.match(fromCurl, /@auth negotiate.*--ntlm.*--user 'CORP\\ann:pw'.*--negotiate.*--user :/s)
  t.match(fromCurl, /@proxy-negotiate.*--proxy-negotiate/s)
})
