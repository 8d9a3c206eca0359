// The file system here is a map, so no test looks at the machine's own sockets.
import t from 'tap'
import { worded } from '../../../src/core/advice.ts'
import { daemonAt, usualFix } from '../../../src/features/platforms/docker.ts'
import { dockerHost } from '../../../src/features/platforms/docker-context.ts'
import { contextFiles } from '../../support/docker-daemon.ts'

function machine(env, stored = {}, sockets = []) {
  const below = (path) => stored[path.replace('/home/u/.docker/', '')]
  const files = {
    kindOf: (path) => (sockets.includes(path) ? 'stream' : below(path) === undefined ? undefined : 'file'),
    read: (path) => Buffer.from(below(path)),
  }
  return { env: { HOME: '/home/u', XDG_RUNTIME_DIR: '/run/user/7', ...env }, files }
}

const stored = {
  'config.json': '{"currentContext":"current"}',
  ...contextFiles('flag', 'unix:///flag'),
  ...contextFiles('env', 'unix:///env'),
  ...contextFiles('current', 'unix:///current'),
}

t.test('--context, then DOCKER_HOST, DOCKER_CONTEXT and the current context', async (t) => {
  const env = { DOCKER_HOST: 'unix:///host', DOCKER_CONTEXT: 'env' }
  const at = (named, env) => dockerHost(named && [named, '--context'], machine(env, stored)).address
  t.equal(at('flag', env), 'unix:///flag')
  t.equal(at(undefined, env), 'unix:///host')
  t.equal(at('default', env), 'unix:///host')
  t.equal(at(undefined, { ...env, DOCKER_HOST: '' }), 'unix:///env')
  t.equal(at(undefined, {}), 'unix:///current')
  t.equal(at(undefined, { DOCKER_CONTEXT: 'default' }), 'unix:///var/run/docker.sock')
})

t.test('the first of the usual sockets that exists', async (t) => {
  const sockets = [
    '/var/run/docker.sock',
    '/run/user/7/docker.sock',
    '/run/user/7/podman/podman.sock',
    '/run/podman/podman.sock',
    '/home/u/.local/share/containers/podman/machine/podman.sock',
    '/home/u/.colima/default/docker.sock',
    '/home/u/.config/colima/default/docker.sock',
    '/home/u/.docker/run/docker.sock',
    '/home/u/.docker/desktop/docker.sock',
  ]
  for (const [index, path] of sockets.entries())
    t.equal(dockerHost(undefined, machine({}, {}, sockets.slice(index))).address, `unix://${path}`)
  t.match(dockerHost(undefined, machine({})), {
    address: 'unix:///var/run/docker.sock',
    reason: /there is no rootless/,
  })
})

t.test('files read the same with a BOM, as UTF-16, with CRLF and in other letter case', async (t) => {
  const text = '\r\n{\r\n"currentContext": "env"\r\n}\r\n'
  for (const saved of [
    text,
    `\ufeff${text}`,
    Buffer.from(`\ufeff${text}`, 'utf16le'),
    text.replace('curr', 'Curr'),
  ])
    t.equal(dockerHost(undefined, machine({}, { ...stored, 'config.json': saved })).address, 'unix:///env')
})

t.test('a broken context names the file and the entry, and never falls back', async (t) => {
  const [meta] = Object.keys(contextFiles('current', ''))
  const file = `/home/u/.docker/${meta}`
  const read = (changes) => () =>
    dockerHost(undefined, machine({}, { ...stored, ...changes }, ['/var/run/docker.sock']))
  t.throws(read({ [meta]: '{' }), {
    message: 'the Docker context "current" is not a JSON object',
    place: { file },
  })
  t.throws(read({ [meta]: '{}' }), { message: /"current" has no Endpoints.docker.Host/, place: { file } })
  t.throws(read({ [meta]: undefined }), {
    message: /"current", which currentContext in \S+config.json names, does not/,
  })
  t.throws(read({ 'config.json': '[' }), { place: { file: '/home/u/.docker/config.json' } })
  t.throws(read({ 'config.json': '{"currentContext":1}' }), { message: /not a string/ })
})

const at = (address) => daemonAt({ address, source: 'DOCKER_HOST', reason: '' })

t.test('addresses', async (t) => {
  t.equal(at('npipe:////./pipe/docker_engine').endpoint.unixSocket, '\\\\.\\pipe\\docker_engine')
  t.equal(at('tcp://box').base, 'http://box:2375')
  t.equal(at(':99').base, 'http://localhost:99')
  t.equal(at('tcp://[::1]:99/api/').base, 'http://[::1]:99/api')
  t.equal(at('ssh://me@[::1]:22').ssh.join(' '), '-l me -p 22 -T -- ::1 docker system dial-stdio')
  t.equal(at('ssh://box/a%20b;c').ssh.join(' '), "-T -- box docker --host 'unix:///a b;c' system dial-stdio")
  for (const bad of [
    'fd://',
    'http://box',
    '/run/d.sock',
    'ssh://-oX=y',
    'ssh://',
    'ssh://a:hunter2@b',
    'tcp://a:hunter2',
  ])
    t.throws(() => at(bad), { code: 'bad-input', message: /^DOCKER_HOST (?!.*hunter2)/ }, bad)
})

t.test('any address gives a daemon or an error of ours', async (t) => {
  const pieces = [
    'tcp://',
    'ssh://',
    'unix://',
    '[',
    ']',
    '::1',
    ':',
    '@',
    '/',
    '%',
    '-',
    'a',
    '9',
    ' ',
    '\n',
    'é',
  ]
  let seed = 16
  const next = () => (seed = (seed * 48_271) % 2_147_483_647)
  const faults = []
  for (let round = 0; round < 3000; round++) {
    const address = Array.from({ length: 1 + (next() % 6) }, () => pieces[next() % pieces.length]).join('')
    try {
      const { ssh } = at(address)
      if (ssh?.[ssh.indexOf('--') + 1].startsWith('-')) faults.push(address)
    } catch (error) {
      if (error.name !== 'OnwireError') faults.push(address)
    }
  }
  t.strictSame(faults, [])
})

t.test('each failure has its usual fix', async (t) => {
  t.match(usualFix('/var/run/docker.sock', 'EACCES'), 'usermod -aG docker')
  t.match(worded(usualFix('/var/run/docker.sock', 'ENOENT')), 'sudo systemctl start docker')
  t.match(usualFix('/run/user/7/podman/podman.sock', 'ECONNREFUSED'), 'podman.socket')
  t.match(usualFix('/home/u/.colima/default/docker.sock', 'ENOENT'), 'colima start')
})
