import { join } from 'node:path'
import { buffer } from 'node:stream/consumers'
import aws4 from 'aws4'
import t from 'tap'
import { WebSocketServer } from 'ws'
import { localhostPki } from '../support/certificates.ts'
import { onwire, scratch } from '../support/cli.ts'
import { http2Server } from '../support/http2.ts'
import { http3Server } from '../support/http3.ts'
import { httpServer } from '../support/servers.ts'

const env = {
  AWS_ACCESS_KEY_ID: 'AKID',
  AWS_SECRET_ACCESS_KEY: 'planted-secret',
  AWS_SESSION_TOKEN: 'planted/token+',
}
const s3 = ['--aws-sigv4', 'us-east-1/s3']
const api = ['--aws-sigv4', 'aws:amz:us-east-1:execute-api']

/** aws4, given only what arrived. */
function signerFor(method, path, received, body) {
  const [, id, region, service, names] = /Credential=(\w+)\/\d+\/(.+?)\/(.+?)\/.*SignedHeaders=(.+?),/.exec(
    received.authorization,
  )
  const all = { host: received[':authority'], ...received }
  const headers = Object.fromEntries(names.split(';').map((name) => [name, all[name]]))
  const request = { method, path, headers, body, region, service, doNotModifyHeaders: true }
  const signer = new aws4.RequestSigner(request, { accessKeyId: id, secretAccessKey: 'planted-secret' })
  signer.datetime = received['x-amz-date']
  return { signer, id, names }
}

function verdict(method, path, headers, body) {
  if (!headers.authorization) return 'unsigned'
  const { signer, id, names } = signerFor(method, path, headers, body)
  return signer.authHeader() === headers.authorization ? `${id} ${names}` : 'forged'
}

const verifying = async (request, response) =>
  response.end(verdict(request.method, request.url, request.headers, await buffer(request)))

t.test('a chunked request with hop-by-hop headers verifies on every protocol', async (t) => {
  const { ca, server: tls } = await localhostPki()
  const h1 = await httpServer(t, verifying)
  const h2 = await http2Server(t, async (stream, headers) => {
    const body = await buffer(stream)
    stream.respond({ ':status': 200 })
    stream.end(verdict(headers[':method'], headers[':path'], headers, body))
  })
  const h3 = await http3Server(t, (r) => ({ body: verdict(r.method, r.path, r.headers, r.body) }), { tls })
  for (const [server, ...flags] of [[h1], [h2, '--http2'], [h3, '--http3', '--ca-cert', ca.certFile]]) {
    const input = `POST /a=b%20c?z&a=1 HTTP/1.1\r\nHost: ${server.target}\r\nConnection: X-Hop\r\nX-Hop: 1\r\nTE: gzip\r\nUser-Agent: u\r\nX-Kept: a   b\r\nTransfer-Encoding: chunked\r\n\r\n2\r\nab\r\n1\r\nc\r\n0\r\n\r\n`
    const { stdout, stderr } = await onwire([server.url, '-f', '-', '--body', '-v', ...api, ...flags], {
      input,
      env,
    })
    t.equal(stdout, 'AKID host;x-amz-date;x-amz-security-token;x-kept')
    t.match(stderr, /canonical request:\n\* POST\n\* \/a%3Db%2520c\n.*string to sign:\n\* AWS4-HMAC-SHA256/s)
    t.notMatch(stderr, 'planted')
  }
})

t.test('a body file is hashed for S3', async (t) => {
  const server = await httpServer(t, (request, response) =>
    request.resume().on('end', () => response.end(request.headers['x-amz-content-sha256'])),
  )
  const cwd = scratch(t, { million: 'a'.repeat(1e6) })
  const { stdout } = await onwire(
    [server.url, '--body', '--method', 'PUT', '--body-file', 'million', ...s3],
    { env, cwd },
  )
  t.equal(stdout, 'cdc76e5c9914fb9281a1c7e284d73e67f1809a48a497200e046d39ccc7112cd0')
})

t.test('a WebSocket handshake is signed', async (t) => {
  const upgrades = new WebSocketServer({ noServer: true })
  let seen = ''
  const onUpgrade = (request, socket, head) => {
    seen = verdict('GET', request.url, request.headers, '')
    upgrades.handleUpgrade(request, socket, head, (peer) => peer.on('error', () => {}).close(1000))
  }
  const server = await httpServer(t, () => {}, { onUpgrade })
  await onwire([`ws://${server.target}/chat`, ...api], { env })
  t.match(seen, /^AKID .*host;sec-websocket-key;sec-websocket-version;/)
})

t.test('retries and same-origin redirects are signed afresh, other origins not at all', async (t) => {
  const other = await httpServer(t, (request, response) => response.end(Object.keys(request.headers).join()))
  const answers = [[503], [307, { location: '/next?b=1' }], [302, { location: other.url }]]
  const seen = []
  const server = await httpServer(t, ({ url, headers }, response) => {
    seen.push({ id: verdict('GET', url, headers, '').split(' ')[0], date: headers['x-amz-date'] })
    response.writeHead(...answers.shift()).end()
  })
  const { stdout } = await onwire(
    [server.url, '--body', '--follow', '--retry', '1', '--retry-delay', '1100ms', ...s3],
    { env },
  )
  t.same(
    seen.map(({ id }) => id),
    ['AKID', 'AKID', 'AKID'],
  )
  t.not(seen[0].date, seen[1].date)
  t.match(stdout, 'host')
  t.notMatch(stdout, /authorization|x-amz/)
})

t.test(
  'keys come from the flag, then the variables, then AWS_PROFILE, then the default profile',
  async (t) => {
    const server = await httpServer(t, verifying)
    const keys = (id) => `aws_access_key_id = ${id}\r\naws_secret_access_key = planted-secret\r\n`
    const home = scratch(t, {
      '.aws/credentials': `\ufeff[default]\r\n${keys('DEFAULT')}[work]\r\n${keys('WORK')}`,
      'my keys.cjs': `console.log('{"Version":1,"AccessKeyId":"PROCESS","SecretAccessKey":"planted-secret"}')`,
      '.aws/config': `[profile tool]\ncredential_process = "${process.execPath}" "my keys.cjs"\n`,
    })
    const run = (flags, more) =>
      onwire([server.url, '--body', ...s3, ...flags], {
        cwd: home,
        env: { HOME: home, USERPROFILE: home, ...more },
      })
    t.match((await run(['--aws-profile', 'tool'], env)).stdout, /^PROCESS /)
    t.match((await run([], { ...env, AWS_PROFILE: 'work' })).stdout, /^AKID /)
    t.match((await run([], { AWS_PROFILE: 'work' })).stdout, /^WORK /)
    t.match((await run([], {})).stdout, /^DEFAULT /)
    t.match(await run(['--aws-profile', 'wrok'], {}), { code: 67, stderr: /did you mean work/ })
    t.match(await run([], { AWS_SHARED_CREDENTIALS_FILE: join(home, 'none') }), {
      code: 67,
      stderr: /no AWS credentials/,
    })
    t.match(await run([], { ...env, AWS_SESSION_TOKEN: 'a\r\nX: y' }), { code: 67, stderr: /line break/ })
    t.match(await run(['--aws-sigv4', 's3/us-east-1'], env), { code: 2 })
    t.equal(server.accepted(), 4)
  },
)

t.test('a 403 is explained', async (t) => {
  const xml = (text) => `<Error><CanonicalRequest>${text.replaceAll('&', '&amp;')}</CanonicalRequest></Error>`
  const json = (text) =>
    JSON.stringify({
      message: `The Canonical String for this request should have been\n'${text}'\n\nThe String-to-Sign`,
    })
  for (const [bodyOf, expected, skewMs = 0] of [
    [(text) => xml(text.replace('/p', '/q')), 'line 2: it has "/q" where onwire signed "/p"'],
    [(text) => json(text.replace('b=2', 'b=3')), 'line 3: it has "a=1&b=3" where onwire signed "a=1&b=2"'],
    [(text) => xml(text.replace('token+', 'other')), 'it has "x-amz-security-token:****"'],
    [xml, 'the secret key is probably wrong'],
    [() => '', "clock is 20 minutes behind the server's Date", 20 * 60_000],
  ]) {
    const server = await httpServer(t, ({ url, headers }, response) => {
      response.writeHead(403, { date: new Date(Date.now() + skewMs).toUTCString() })
      response.end(bodyOf(signerFor('GET', url, headers, '').signer.canonicalString()))
    })
    const { stderr } = await onwire([`${server.url}/p?b=2&a=1`, ...s3], { env })
    t.match(stderr, expected)
    t.equal(stderr.includes('clock skew'), skewMs > 0)
    t.notMatch(stderr, 'planted')
  }
})
