// NTLM and Negotiate against Apache with mod_auth_gssapi, gss-ntlmssp and MIT's KDC.
import { chmodSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { localhostPki } from '../support/certificates.ts'
import { onwire, root, scratch } from '../support/cli.ts'
import { daemon } from '../support/daemon.ts'
import { buildKerberos, realm } from '../support/kerberos.ts'
import { freePort, httpServer } from '../support/servers.ts'

const [modules, kdc, pki] = await Promise.all([buildKerberos(t), realm(t), localhostPki()])
const [port, tlsPort, proxyPort] = [await freePort(), await freePort(), await freePort()]
const origin = await httpServer(t, async (request, response) => {
  if (request.url === '/ntlm/moved') response.writeHead(302, { Location: '/ntlm/here' })
  let length = 0
  for await (const chunk of request) length += chunk.length
  response.end(`${request.headers['x-user']} ${length}${request.headers['proxy-authorization'] ?? ''}`)
})

const loaded =
  'mpm_prefork authn_core authz_core authz_user auth_gssapi headers ssl proxy proxy_http proxy_connect'
const guard = (mechanisms) => `
  AuthType GSSAPI
  ${mechanisms.map((name) => `GssapiAllowedMech ${name}`).join('\n')}
  GssapiConnectionBound ${mechanisms.includes('ntlmssp') ? 'On' : 'Off'}
  Require valid-user
  RequestHeader set X-User "expr=%{REMOTE_USER}"`
const folder = scratch(t, {
  users: 'CORP:ann:pä ss\nCORP:bob:other\n:cy@corp.test:third\n',
  'cert.pem': pki.server.cert,
  'key.pem': pki.server.key,
  'ca.pem': pki.ca.cert,
  'big.bin': Buffer.alloc(8_000_000),
  'httpd.conf': `
    ${loaded.replace(/\S+/g, (name) => `LoadModule ${name}_module /usr/lib/apache2/modules/mod_${name}.so\n`)}
    ServerName localhost
    LogLevel error
    ${[port, tlsPort, proxyPort].map((each) => `Listen 127.0.0.1:${each}`).join('\n')}
    User nobody
    Group nogroup
    PidFile httpd.pid
    DefaultRuntimeDir .
    ErrorLog error.log
    DocumentRoot .
    StartServers 6
    <VirtualHost *:${port}>
      ProxyPass / ${origin.url}/
    </VirtualHost>
    <VirtualHost *:${tlsPort}>
      ProxyPass / ${origin.url}/
      SSLEngine On
      SSLCertificateFile cert.pem
      SSLCertificateKeyFile key.pem
    </VirtualHost>
    <Location /ntlm>${guard(['ntlmssp'])}
    </Location>
    <Location /krb>${guard(['krb5'])}
    </Location>
    <VirtualHost *:${proxyPort}>
      ProxyRequests On
      AllowCONNECT ${origin.port} ${tlsPort}
      <Proxy *>${guard(['krb5', 'ntlmssp'])}
      </Proxy>
    </VirtualHost>\n`,
})
// Under root, Apache's workers run as another user.
for (const path of [folder, kdc.folder, kdc.keytab]) chmodSync(path, 0o755)
await daemon(t, {
  command: 'apache2',
  args: ['-DNO_DETACH', '-d', folder, '-f', 'httpd.conf'],
  folder,
  ready: port,
  env: {
    ...kdc.env,
    KRB5CCNAME: 'MEMORY:',
    KRB5_KTNAME: kdc.keytab,
    NTLM_USER_FILE: join(folder, 'users'),
    LC_ALL: 'C.UTF-8',
  },
})

const url = `http://localhost:${port}`
const proxy = `http://localhost:${proxyPort}`
const ann = 'CORP\\ann:pä ss'
const env = { ...kdc.env, NODE_PATH: modules }
const run = (args, options = {}) => onwire(args, { cwd: folder, env, ...options })

async function body(...args) {
  const { stdout, stderr, code } = await run([...args, '--body', '--fail'])
  return code === 0 ? stdout : `${stderr}${readFileSync(join(folder, 'error.log'), 'utf8').slice(-600)}`
}

async function rounds(...args) {
  const { exchanges } = JSON.parse((await run([...args, '--json'])).stdout)
  return exchanges.map(
    ({ cause, response, connection }) => `${cause} ${response.status}${connection.reused ? ' reused' : ''}`,
  )
}

t.test('NTLM logs in with both forms of the name, also over TLS', async (t) => {
  t.equal(await body(`${url}/ntlm`, '--ntlm', '-u', ann), 'CORP\\ann 0')
  t.match(await body(`${url}/ntlm`, '--ntlm', '-u', 'cy@corp.test:third'), /^\\?cy\\?@corp.test 0$/)
  t.equal(
    await body(`https://localhost:${tlsPort}/ntlm`, '--ca-cert', 'ca.pem', '--ntlm', '-u', ann),
    'CORP\\ann 0',
  )
  t.equal(await body(`${url}/ntlm`, '--anyauth', '-u', ann), 'CORP\\ann 0')
})

t.test(
  'the rounds of NTLM share a connection, which stays logged in; a wrong password is tried once',
  async (t) => {
    t.strictSame(await rounds(`${url}/ntlm/moved`, '-L', '--ntlm', '-u', ann), [
      'request 401',
      'auth 302 reused',
      'redirect 200 reused',
    ])
    t.strictSame(await rounds(`${url}/ntlm`, '--ntlm', '-u', 'CORP\\ann:no'), [
      'request 401',
      'auth 401 reused',
    ])
    t.match(
      (await run([`${url}/ntlm`, '--ntlm', '-u', ann, '--timing'])).stderr,
      /Timing 1\/2.*Timing 2\/2 \(auth\)/s,
    )
  },
)

t.test('requests that run side by side each keep their own connection', async (t) => {
  const { code, stdout } = await run([
    `${url}/ntlm`,
    '--ntlm',
    '-u',
    ann,
    '--repeat',
    '30',
    '--concurrency',
    '4',
  ])
  t.equal(code, 0)
  t.match(stdout, /200\D+30/)
})

t.test('NTLM carries a large body, with or without Expect', async (t) => {
  const args = [`${url}/ntlm`, '--ntlm', '-u', ann, '--data-binary', '@big.bin']
  t.equal(await body(...args), 'CORP\\ann 8000000')
  t.equal(await body(...args, '-H', 'Expect: 100-continue'), 'CORP\\ann 8000000')
})

t.test('Negotiate logs in with the ticket, and says why it has none', async (t) => {
  t.equal(await body(`${url}/krb`, '--negotiate'), 'ann@ONWIRE.TEST 0')
  t.equal(
    await body(`http://127.0.0.1:${port}/krb`, '-H', 'Host: localhost', '--negotiate'),
    'ann@ONWIRE.TEST 0',
  )
  t.equal(await body(`${url}/krb`, '--anyauth', '-u', ':'), 'ann@ONWIRE.TEST 0')
  t.match(await run([`${url}/krb`, '--negotiate'], { env: { ...env, KRB5CCNAME: 'FILE:none' } }), {
    code: 67,
    stderr: /no Kerberos ticket for HTTP\/localhost.*kinit/s,
  })
  t.match(await run([`http://127.0.0.1:${port}/krb`, '--negotiate']), {
    code: 67,
    stderr: /the realm has no HTTP\/127.0.0.1/,
  })
  t.match(
    (await run([`${url}/krb`, '--negotiate', '--dry-run'])).stdout,
    'Negotiate KERBEROS-TICKET-NOT-FETCHED',
  )
})

t.test('Negotiate takes further rounds when the system falls back on NTLM', async (t) => {
  const own = { ...env, KRB5CCNAME: 'FILE:none', NTLM_USER_FILE: join(folder, 'users'), LC_ALL: 'C.UTF-8' }
  t.equal((await run([`${url}/ntlm`, '--negotiate', '--body'], { env: own })).stdout, 'CORP\\ann 0')
})

t.test('a proxy takes both, for a tunnel and for forwarding', async (t) => {
  const ntlm = ['-x', proxy, '--proxy-ntlm', '--proxy-user']
  t.equal(await body(origin.url, ...ntlm, ann), 'undefined 0')
  t.equal(await body(origin.url, ...ntlm, ann, '--proxy-forward', '-d', 'abc'), 'CORP\\ann 3')
  t.equal(await body(origin.url, '-x', proxy, '--proxy-negotiate'), 'undefined 0')
  t.equal(await body(origin.url, '-x', proxy, '--proxy-negotiate', '--proxy-forward'), 'ann@ONWIRE.TEST 0')
  const both = [`https://localhost:${tlsPort}/ntlm`, '--ca-cert', 'ca.pem', '--ntlm', '-u', 'CORP\\bob:other']
  t.equal(await body(...both, ...ntlm, ann), 'CORP\\bob 0')
  for (const more of [[], ['--proxy-forward']])
    t.match(await run([origin.url, ...ntlm, 'CORP\\ann:no', ...more]), {
      code: 97,
      stderr: /rejected the login/,
    })
})

t.test('onwire curl takes the options of curl', async (t) => {
  const curl = async (...args) => {
    const { stdout, stderr } = await run(['curl', '-sS', ...args])
    return stdout + stderr
  }
  t.equal(
    await curl('--ntlm', '-u', ann, '--cacert', 'ca.pem', `https://localhost:${tlsPort}/ntlm`),
    'CORP\\ann 0',
  )
  t.equal(await curl('--negotiate', '-u', ':', `${url}/krb`), 'ann@ONWIRE.TEST 0')
  t.equal(await curl('-x', proxy, '--proxy-ntlm', '-U', ann, origin.url), 'CORP\\ann 0')
  t.equal(await curl('-x', proxy, '--proxy-negotiate', '-U', ':', origin.url), 'ann@ONWIRE.TEST 0')
})

t.test("a collection's requests never borrow one another's login", async (t) => {
  const request = (directive, path, header, check) =>
    `# @expect ${check}\n${directive}\nGET ${url}/${path}\n${header}\n`
  const file = [
    request('# @auth ntlm CORP\\ann "pä ss"', 'ntlm', '', 'body contains "ann"'),
    request('', 'ntlm', '', 'status == 401'),
    request('', 'ntlm', 'Authorization: NTLM CORP\\bob other', 'body contains "bob"'),
    request('# @auth negotiate', 'krb', '', 'body contains "ann@"'),
    request('# @use-os-credentials', 'krb', '', 'body contains "ann@"'),
  ].join('\n###\n')
  t.match(await run(['run', join(scratch(t, { 'a.http': file }), 'a.http')]), { code: 0, stdout: /5 passed/ })
})

t.test('the library logs in requests that run side by side', async (t) => {
  const script = `
    import { send } from ${JSON.stringify(join(root, 'dist/index.js'))}
    const users = [{ scheme: 'ntlm', user: 'CORP\\\\bob', password: 'other' }, { scheme: 'any', user: 'CORP\\\\ann', password: 'pä ss' }, { scheme: 'negotiate' }]
    for (const auth of users) {
      const request = 'GET /' + (auth.user ? 'ntlm' : 'krb') + ' HTTP/1.1\\nHost: localhost:${port}\\n\\n'
      const results = await Promise.all([1, 2, 3].map(() => send(request, { auth })))
      console.log(results.map(({ response }) => response.text()).join())
    }`
  const { stdout, stderr } = await run([], { script: join(scratch(t, { 'a.mjs': script }), 'a.mjs') })
  t.equal(
    stdout + stderr,
    ['CORP\\bob 0', 'CORP\\ann 0', 'ann@ONWIRE.TEST 0'].map((each) => `${each},${each},${each}\n`).join(''),
  )
})

t.test('with an empty login, --anyauth takes the ticket before Digest', async (t) => {
  const { port } = await httpServer(t, ({ headers: { authorization } }, response) => {
    if (!authorization) response.writeHead(401, { 'WWW-Authenticate': ['Digest nonce=n', 'Negotiate'] })
    response.end(authorization?.split(' ')[0])
  })
  t.equal(await body(`http://localhost:${port}/`, '--anyauth', '-u', ':'), 'Negotiate')
})
