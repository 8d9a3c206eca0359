import { execFile } from 'node:child_process'
import { createHash } from 'node:crypto'
import { chmodSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { promisify } from 'node:util'
import t from 'tap'
import { cleanEnvironment, onwire, scratch } from '../support/cli.ts'
import { daemon } from '../support/daemon.ts'
import { nginx } from '../support/nginx.ts'
import { freePort, httpServer } from '../support/servers.ts'

const status = async (...args) => (await onwire(args)).stdout.split(' ')[1]

t.test('nginx accepts Basic, sent at once or after its challenge', async (t) => {
  const port = await freePort()
  const servers = `server { listen 127.0.0.1:${port}; root .; auth_basic staff; auth_basic_user_file users; }`
  await nginx(t, { port, servers, files: { users: 'zoë:{PLAIN}pä ss\n', page: 'in' } })
  const url = `http://127.0.0.1:${port}/page`
  t.equal(await status(url, '-u', 'zoë:pä ss'), '200')
  t.equal(await status(url, '-u', 'zoë:pä ss', '--anyauth'), '200')
  t.equal(await status(url, '-u', 'zoë:no'), '401')
})

t.test('Apache accepts Digest, also across a redirect, under load and beside other realms', async (t) => {
  const port = await freePort()
  const modules = [
    'mpm_event',
    'authn_core',
    'authn_file',
    'authz_core',
    'authz_user',
    'auth_digest',
    'auth_basic',
    'dir',
  ]
  const entry = (user, realm = 'staff') =>
    `${user}:${realm}:${createHash('md5').update(`${user}:${realm}:pä ss`).digest('hex')}\n`
  const folder = scratch(t, {
    users: entry('ann') + entry('zoë') + entry('ann', 'brief'),
    plain: `ann:{SHA}${createHash('sha1').update('pä ss').digest('base64')}\n`,
    'site/brief/index.html': 'in',
    'site/basic/index.html': 'in',
    'site/a b/index.html': 'in',
    'httpd.conf': `
      ${modules.map((name) => `LoadModule ${name}_module /usr/lib/apache2/modules/mod_${name}.so`).join('\n')}
      ServerName localhost
      Listen 127.0.0.1:${port}
      PidFile httpd.pid
      DefaultRuntimeDir .
      ErrorLog error.log
      LogLevel info
      DocumentRoot site
      <Location />
        AuthType Digest
        AuthName staff
        AuthUserFile users
        Require valid-user
      </Location>
      <Location /brief>
        AuthName brief
        AuthDigestNonceLifetime 1
      </Location>
      <Location /basic>
        AuthType Basic
        AuthUserFile plain
      </Location>\n`,
  })
  // Under root, Apache's workers run as another user.
  chmodSync(folder, 0o755)
  await daemon(t, { command: 'apache2', args: ['-X', '-d', folder, '-f', 'httpd.conf'], folder, ready: port })
  const url = `http://127.0.0.1:${port}/a%20b`
  t.equal(await status(`${url}/?q=1,2`, '--digest', '-u', 'ann:pä ss'), '200')
  t.equal(await status(`${url}/`, '--anyauth', '-u', 'zoë:pä ss'), '200')
  t.equal((await onwire([url, '-L', '--body', '--digest', '-u', 'ann:pä ss'])).stdout, 'in')
  t.equal(await status(`${url}/`, '--digest', '-u', 'ann:no'), '401')

  const input = ['basic', 'a%20b', 'brief']
    .map((path) => `# @expect status == 200\nGET http://127.0.0.1:${port}/${path}/\n`)
    .join('\n###\n')
  const load = ['--duration', '2500ms', '--concurrency', '8']
  const { code, stdout } = await onwire(['run', '-', '--anyauth', '-u', 'ann:pä ss', ...load], { input })
  t.equal(code, 0, stdout)
  const logged = (text) => readFileSync(join(folder, 'error.log'), 'utf8').split(text).length - 1
  t.equal(logged('password mismatch'), 1, 'only the wrong password above')
})

t.test("curl and onwire read each other's jars", async (t) => {
  const cookies = ['a=1; HttpOnly', 'b="x y"; Max-Age=999', 'c=', 'd=4; Domain=a.test', 'e=5; Path=/other']
  const { url } = await httpServer(t, (request, response) => {
    if (request.url === '/set') response.setHeader('set-cookie', cookies)
    response.end(request.headers.cookie?.split('; ').sort().join('; '))
  })
  const cwd = scratch(t)
  const curl = (...args) => promisify(execFile)('curl', ['-sS', ...args], { cwd, env: cleanEnvironment() })
  await curl(`${url}/set`, '-H', 'Host: www.a.test', '-c', 'theirs')
  await onwire([`${url}/set`, '-H', 'Host: www.a.test', '--cookie-jar', 'ours'], { cwd })
  for (const [host, expected] of [
    ['www.a.test', 'a=1; b="x y"; c=; d=4'],
    ['api.a.test', 'd=4'],
  ]) {
    t.equal((await curl(url, '-H', `Host: ${host}`, '-b', 'ours')).stdout, expected)
    t.equal(
      (await onwire([url, '-H', `Host: ${host}`, '--body', '--cookie-jar', 'theirs'], { cwd })).stdout,
      expected,
    )
  }
})
