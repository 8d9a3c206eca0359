import { chmodSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { onwire, scratch } from '../support/cli.ts'
import { protocols, serveOver } from '../support/every-protocol.ts'
import { httpServer } from '../support/servers.ts'

const basic = (pair) => `Basic ${btoa(pair)}`

for (const protocol of protocols) {
  t.test(`each host of a redirect gets its own netrc login on ${protocol}`, async (t) => {
    const seen = []
    const at = await serveOver(t, protocol, (path, { authorization }) => {
      seen.push(authorization)
      return path === '/'
        ? { status: 302, headers: { location: at('/next')[0].replace(/127.0.0.1|localhost/, 'localhost') } }
        : { status: 200 }
    })
    const first = 'machine 127.0.0.1 login one password 1\n'
    const cwd = scratch(t, { both: `${first}machine localhost login two password 2\n`, first })
    const [url, ...flags] = at('/')
    const follow = (...args) =>
      onwire([url.replace('localhost', '127.0.0.1'), ...flags, '-4', '-L', ...args], { cwd })
    t.notMatch((await follow('--netrc-file', 'both')).stderr, 'not sent')
    await follow('--netrc-file', 'first')
    await follow('--netrc-file', 'both', '-u', 'me:mine')
    t.strictSame(seen, [
      basic('one:1'),
      basic('two:2'),
      basic('one:1'),
      undefined,
      basic('me:mine'),
      basic('two:2'),
    ])
  })
}

t.test('a collection consults netrc after a redirect, unless it has its own @auth', async (t) => {
  const seen = []
  const { url, port } = await httpServer(t, (request, response) => {
    if (request.url === '/')
      return response.writeHead(302, { location: `http://localhost:${port}/next` }).end()
    seen.push(request.headers.authorization)
    response.end()
  })
  const cwd = scratch(t, {
    netrc: 'machine localhost login u password p',
    'a.http': `GET ${url}/\n\n###\n# @auth none\nGET ${url}/\n`,
  })
  t.match(await onwire(['run', 'a.http', '-4', '-L', '--netrc-file', 'netrc'], { cwd }), { code: 0 })
  t.strictSame(seen, [basic('u:p'), undefined])
})

t.test('a netrc fault counts only in the entry that is used, and is not quoted', async (t) => {
  const text =
    '# caf\xe9\nmachine a password "hunter2\nmachine b password my hunter2\nmachine c password hunter2\xe9\nmachine d login u password p'
  const cwd = scratch(t, { netrc: Buffer.from(text, 'latin1') })
  const expected = {
    a: [2, /not closed/],
    b: [0, /follows the password on line 3/],
    c: [2, /not UTF-8/],
    d: [0, /^/],
  }
  for (const [host, [code, stderr]] of Object.entries(expected)) {
    const result = await onwire([`http://${host}/`, '--dry-run', '--netrc-file', 'netrc'], { cwd })
    t.match(result, { code, stderr })
    t.notMatch(result.stderr, 'hunter2')
  }
})

t.test('a device sign-in outlives a silent poll and an outage, and takes a BearerToken', async (t) => {
  let polls = 0
  const { url } = await httpServer(t, (request, response) => {
    const json = (value) => response.end(JSON.stringify(value))
    if (request.url === '/device')
      return json({ device_code: 'd', user_code: 'U', verification_uri: url, interval: 0.1 })
    if (request.url !== '/token') return response.end(request.headers.authorization)
    if (++polls === 2) response.writeHead(503).end()
    else if (polls > 2) json({ access_token: 'granted', token_type: 'BearerToken' })
  })
  const oauth2 = [
    '--oauth2-device-url',
    `${url}/device`,
    '--oauth2-token-url',
    `${url}/token`,
    '--oauth2-client-id',
    'c',
  ]
  t.match(await onwire([url, '--body', '--timeout', '2s', '--oauth2-grant', 'device', ...oauth2]), {
    code: 0,
    stdout: 'Bearer granted',
    stderr: /timed out.*again in 200.*status 503; asking again in 400.*"BearerToken"/s,
  })
})

t.test('OpenSearch Serverless gets a signed hash of the body', async (t) => {
  const env = { AWS_ACCESS_KEY_ID: 'id', AWS_SECRET_ACCESS_KEY: 'secret' }
  const { stdout } = await onwire(['http://localhost/', '--dry-run', '--aws-sigv4', 'r/aoss'], { env })
  t.match(stdout, /X-Amz-Content-Sha256: e3b0c44298fc1c14.*SignedHeaders=\S*x-amz-content-sha256/s)
})

t.test('keys that AWS issues come from its CLI', { skip: process.platform === 'win32' }, async (t) => {
  const { url } = await httpServer(t, (request, response) => response.end(request.headers.authorization))
  const home = scratch(t, {
    '.aws/credentials': '[default]\naws_access_key_id = DEFAULT\naws_secret_access_key = default-secret\n',
    '.aws/config': '[profile role]\nrole_arn = x\n[profile sso]\nsso_session = x\n',
    'bin/aws': `#!/bin/sh\necho '{"Version":1,"SecretAccessKey":"issued-secret","AccessKeyId":"'"$2$4:$AWS_EC2_METADATA_DISABLED"'"}'\n`,
  })
  chmodSync(join(home, 'bin/aws'), 0o755)
  const web = { AWS_WEB_IDENTITY_TOKEN_FILE: 'token' }
  const sign = (env, ...args) =>
    onwire([url, '--aws-sigv4', 'r/s3', ...args], { env: { HOME: home, PATH: join(home, 'bin'), ...env } })
  t.match(await sign(web), { stdout: 'Credential=export-credentials:true/' })
  t.match(await sign({ AWS_PROFILE: 'role' }), {
    stdout: 'Credential=export-credentials--profile=role:true/',
  })
  t.match(await sign(web, '--aws-profile', 'sso'), { stdout: '--profile=sso:' })
  t.match(await sign(web, '--aws-profile', 'default'), { stdout: 'Credential=DEFAULT/' })
  t.match(await sign({ ...web, AWS_ACCESS_KEY_ID: 'OWN', AWS_SECRET_ACCESS_KEY: 'own-secret' }), {
    stdout: '=OWN/',
  })
  t.match(await sign(web, '--dry-run'), { code: 0, stdout: 'NOT-FETCHED', stderr: 'web identity' })
  t.match(await sign({ ...web, PATH: home }), { code: 67, stderr: /web identity.*not installed/ })
})
