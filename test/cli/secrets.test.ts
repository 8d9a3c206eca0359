// A server that repeats every credential it is sent, in the places that diagnostics quote.
import { readFileSync } from 'node:fs'
import http2 from 'node:http2'
import { join } from 'node:path'
import { text } from 'node:stream/consumers'
import t from 'tap'
import { onwire, scratch } from '../support/cli.ts'
import { httpServer, listen } from '../support/servers.ts'

const SECRET = 'pl4nted-s3cret'
const hidden = [
  SECRET,
  ...['', 'a', 'ab'].map((lead) =>
    Buffer.from(lead + SECRET)
      .toString('base64')
      .slice(4, -4),
  ),
]

async function answer(request, response) {
  await text(request)
  if (request.url === '/token') {
    response.setHeader('content-type', 'application/json')
    return response.end(JSON.stringify({ access_token: `${SECRET}-token`, token_type: 'Bearer' }))
  }
  const said = `${request.headers.authorization} ${request.headers.cookie}`
  response.writeHead(401, {
    'www-authenticate': 'Digest realm="r", nonce="n", qop="auth"',
    'x-echo': said,
    'set-cookie': `next=${SECRET}-again`,
  })
  response.end(said)
}
const one = await httpServer(t, answer)
const two = await listen(t, http2.createServer(answer), {})

const schemes = {
  Basic: { flags: ['-u', `ann:${SECRET}`] },
  URL: { userinfo: `ann:${SECRET}@` },
  netrc: { flags: ['--netrc-file', 'netrc'] },
  Digest: { flags: ['--digest', '-u', `ann:${SECRET}`] },
  Bearer: { flags: ['--bearer', SECRET] },
  SigV4: {
    flags: ['--aws-sigv4', 'us-east-1/s3'],
    env: { AWS_ACCESS_KEY_ID: 'AKID', AWS_SECRET_ACCESS_KEY: SECRET, AWS_SESSION_TOKEN: `${SECRET}-session` },
  },
  OAuth: {
    flags: [
      '--oauth2-token-url',
      `${one.url}/token`,
      '--oauth2-client-id',
      'c',
      '--oauth2-client-secret',
      SECRET,
    ],
  },
  'a cookie jar': { flags: ['--cookie-jar', 'jar'] },
  config: { flags: ['--config', 'config'] },
  'headers, query and body': {
    path: `?api_key=${SECRET}`,
    flags: [
      '-H',
      `Authorization : Bearer ${SECRET}`,
      '-H',
      `X-Api-Key: ${SECRET}`,
      '-d',
      `{"password": "${SECRET}"}`,
    ],
  },
}
const files = {
  netrc: `machine 127.0.0.1 login ann password ${SECRET}\n`,
  jar: `# Netscape HTTP Cookie File\n127.0.0.1\tFALSE\t/\tFALSE\t0\tsid\t${SECRET}\n`,
  config: `bearer = ${SECRET}\n`,
}
const views = [
  '-v',
  '--print-request',
  '--dump-frames',
  '--timing',
  '--fail',
  '--hexdump',
  '--json',
  '--har',
  'out.har',
]
t.jobs = 2

for (const [name, { flags = [], env, userinfo = '', path = '' }] of Object.entries(schemes)) {
  t.test(`${name} is in no diagnostic`, async (t) => {
    for (const [server, protocol] of [
      [one, '--http1.1'],
      [two, '--http2'],
    ]) {
      const cwd = scratch(t, files)
      const { code, stdout, stderr } = await onwire(
        [`http://${userinfo}${server.target}/${path}`, protocol, ...flags, ...views],
        { cwd, env },
      )
      t.equal(code, 22)
      t.match(stderr, '****')
      const dumped = [...stderr.matchAll(/^[0-9a-f]{8} (.{49})/gm)]
        .map((row) => row[1].replaceAll(' ', ''))
        .join('')
      const all = [stdout, stderr, readFileSync(join(cwd, 'out.har')), Buffer.from(dumped, 'hex')].join('\n')
      t.strictSame(
        hidden.filter((form) => all.includes(form)),
        [],
      )
    }
  })
}

t.test('--show-secrets reveals them, and a dry run into a pipe is exact', async (t) => {
  t.match(
    (await onwire([one.url, '--bearer', SECRET, '--print-request', '--show-secrets'])).stderr,
    `Bearer ${SECRET}`,
  )
  t.match((await onwire([one.url, '--bearer', SECRET, '--dry-run'])).stdout, `Bearer ${SECRET}\r\n`)
})

t.test('schemes exclude one another, and a credential cannot hold a line break', async (t) => {
  t.match(await onwire([one.url, '-u', 'a:b', '--bearer', 'c']), { code: 2, stderr: /--user and --bearer/ })
  for (const flag of ['--bearer', '--user']) {
    const { code, stderr } = await onwire([one.url, flag, `a:${SECRET}\r\nX: y`])
    t.strictSame([code, /line break/.test(stderr), stderr.includes(SECRET)], [2, true, false])
  }
})

t.test('clear text warns only beyond loopback', async (t) => {
  t.notMatch((await onwire([one.url, '-u', 'a:b'])).stderr, /clear text/)
  const far = [`http://far.test:${one.port}/`, '--resolve', `far.test:${one.port}:127.0.0.1`]
  t.match((await onwire([...far, '-u', 'a:b'])).stderr, /sent to far.test in clear text/)
})
