// Every run here names its daemon, so none falls back on the machine's own sockets.
import { chmodSync } from 'node:fs'
import { delimiter, join } from 'node:path'
import t from 'tap'
import { createClient, send } from '../../../src/index.ts'
import { localhostPki } from '../../support/certificates.ts'
import { onwire, scratch } from '../../support/cli.ts'
import { contextFiles, dockerDaemon } from '../../support/docker-daemon.ts'
import { httpServer, listen, rawServer } from '../../support/servers.ts'

const daemon = await dockerDaemon(t)
const env = { DOCKER_HOST: daemon.address }
const docker = (args, options = {}) => onwire(['--docker', ...args], { env, ...options })
const execStart =
  'POST /exec/e1/start HTTP/1.1\nHost: d\nConnection: Upgrade\nUpgrade: tcp\nContent-Length: 13\n\n{"Tty":false}'

t.test('a bare path is a request, and -v says which daemon and why', async (t) => {
  const { code, stdout, stderr } = await docker([
    '/info',
    '--url-query',
    'filters={"label":["a=b&c"]}',
    '--body',
    '-v',
  ])
  t.strictSame([code, stdout], [0, '{"Name":"mock"}\n'])
  t.match(stderr, `Docker is at ${daemon.address}: DOCKER_HOST names it`)
  t.equal(new URL(daemon.requests.at(-1).url, 'http://d').searchParams.get('filters'), '{"label":["a=b&c"]}')
  t.match(await docker(['containers/json']), { code: 2, stderr: /does not start with \// })
})

t.test('only JSON gets a Content-Type, and only if it has none', async (t) => {
  const cwd = scratch(t, { 'exec.json': ' {"Cmd":["ls"]}\n' })
  const typeOf = async (...args) =>
    (await docker(['/x', '--dry-run', ...args], { cwd })).stdout.match(/^Content-Type: .*(?=\r)/gim)
  t.strictSame(await typeOf('-d', '@exec.json'), ['Content-Type: application/json'])
  t.strictSame(await typeOf('-d', '{}', '-H', 'content-type: a/b'), ['content-type: a/b'])
  t.equal(await typeOf('-d', '{oops'), null)
})

t.test('framed logs are split', async (t) => {
  const { code, stdout, stderr } = await docker(['/containers/web/logs?stdout=1', '--body'])
  t.strictSame([code, stdout, stderr], [0, 'out 1\nout 2\n', 'err 1\n'])
})

t.test('a body of another type is left whole, though it looks like frames', async (t) => {
  const body = Buffer.from([1, 0, 0, 0, 0, 0, 0, 1, 65])
  const { target } = await httpServer(
    t,
    (_, response) => response.setHeader('Content-Type', 'application/x-tar').end(body),
    { unix: true },
  )
  t.strictSame((await docker(['/x', '--body'], { env: { DOCKER_HOST: `unix://${target}` } })).bytes, body)
})

t.test('a body that has begun outlasts the default idle limit, but not a chosen one', async (t) => {
  const env = { DOCKER_HOST: (await dockerDaemon(t, { quietMs: 10_600 })).address }
  const [waited, limited] = await Promise.all(
    [[], ['--timeout', '2s']].map((more) => docker(['/events', '--body', ...more], { env })),
  )
  t.match(waited, { code: 0, stdout: /start.*\n.*die/ })
  t.equal(limited.code, 28)
})

t.test('--duplex sends stdin, and half-closes at its end', async (t) => {
  const cwd = scratch(t, { 'start.http': execStart })
  const input = 'abc\n'.repeat(500_000)
  const { code, stdout, stderr } = await docker(['-f', 'start.http', '--duplex', '--body'], { cwd, input })
  t.strictSame([code, stdout === input.toUpperCase(), stderr], [0, true, 'started\nread 2000000 bytes\n'])
  t.match(await docker(['/exec/e1/start', '-d', '{}', '--duplex', '--body'], { input: 'hi' }), {
    code: 0,
    stdout: /^HI$/,
  })
})

t.test('--duplex fails when stdin cannot be sent', async (t) => {
  t.match(await docker(['/exec/none/start', '-d', '{}', '--duplex'], { input: 'x' }), {
    code: 8,
    stdout: /no such exec/,
    stderr: /answered 404 .* stdin was not sent/,
  })
  t.match(await docker(['--duplex'], { input: execStart }), { code: 2, stderr: /the request cannot read it/ })
  t.match(await onwire([`${daemon.url}/`, '--unix-socket', daemon.target, '--duplex']), {
    code: 2,
    stderr: /Upgrade header/,
  })
})

t.test('--duplex carries any bytes through a CONNECT tunnel', async (t) => {
  const { createServer } = await import('node:http')
  const proxy = createServer().on('connect', (_, socket) => {
    socket.write('HTTP/1.1 200 OK\r\n\r\n')
    socket.pipe(socket)
  })
  const { target } = await listen(t, proxy, {})
  const cwd = scratch(t, { 'c.http': 'CONNECT db:5432 HTTP/1.1\nHost: db:5432\n\n' })
  const input = Buffer.from([1, 0, 0, 0, 0, 0, 0, 9, 255, 13, 10])
  const { code, bytes } = await onwire([target, '-f', 'c.http', '--duplex', '--body'], { cwd, input })
  t.strictSame([code, bytes], [0, input])
})

t.test('TLS, from DOCKER_CERT_PATH or from a context', async (t) => {
  const { ca, server } = await localhostPki()
  const client = await ca.issue({ names: ['me'], client: true })
  const { address } = await dockerDaemon(t, { tls: { ...server, ca: ca.cert, requestCert: true } })
  const pem = { 'ca.pem': ca.cert, 'cert.pem': client.cert, 'key.pem': client.key }
  const folder = scratch(t, {
    ...pem,
    ...contextFiles('far', address, pem),
    'other/ca.pem': (await localhostPki()).ca.cert,
  })
  const secure = { DOCKER_HOST: address, DOCKER_TLS_VERIFY: '1', DOCKER_CERT_PATH: folder }
  t.match(await docker(['/_ping', '--body'], { env: secure }), { code: 0, stdout: 'OK' })
  t.match(await docker(['/_ping', '--context', 'far'], { env: { ...env, DOCKER_CONFIG: folder } }), {
    code: 0,
  })
  t.equal(
    (await docker(['/_ping'], { env: { ...secure, DOCKER_CERT_PATH: join(folder, 'other') } })).code,
    60,
  )
})

t.test('ssh:// goes through the ssh on the PATH', { skip: process.platform === 'win32' }, async (t) => {
  const folder = scratch(t, {
    ssh: `#!${process.execPath}
      if (process.argv.includes('locked')) { console.error('Permission denied (publickey).'); process.exit(255) }
      process.stdin.pipe(require('net').connect(${JSON.stringify(daemon.target)})).pipe(process.stdout)`,
    'two.http': '# @docker\nGET /_ping\n\n###\n# @docker\nGET /info\n',
  })
  chmodSync(join(folder, 'ssh'), 0o755)
  const via = (host) => ({ DOCKER_HOST: `ssh://${host}`, PATH: folder + delimiter })
  t.match(
    await docker(['/exec/e1/start', '-d', '{}', '--duplex', '--body'], { env: via('box'), input: 'hi' }),
    {
      code: 0,
      stdout: 'HI',
      stderr: /read 2 bytes/,
    },
  )
  const before = daemon.accepted()
  t.equal((await onwire(['run', 'two.http'], { cwd: folder, env: via('box') })).code, 0)
  t.equal(daemon.accepted() - before, 1, 'one login serves the run')
  t.match(await docker(['/_ping'], { env: via('locked') }), {
    code: 7,
    stderr: /ssh exited with code 255\n.*Permission denied/,
  })
  t.match(await docker(['/_ping'], { env: { ...via('box'), PATH: scratch(t) } }), {
    code: 7,
    stderr: /cannot start ssh.*not installed/,
  })
})

t.test('no daemon: the error says where that came from, and the fix', async (t) => {
  const { code, stderr } = await docker(['/_ping'], {
    env: { DOCKER_HOST: `unix://${scratch(t)}/none.sock` },
  })
  t.equal(code, 7)
  t.match(stderr, /no such socket\n.*DOCKER_HOST names it\.\n.*hint: start the daemon/)
})

t.test('a setting with nothing to act on is reported', async (t) => {
  t.match((await docker(['/_ping', '--proxy', 'localhost:1'])).stderr, /warning: --proxy is ignored/)
  t.match(
    (await onwire(['--unix-socket', daemon.target, '/_ping', '--context', 'a'])).stderr,
    /--context is ignored/,
  )
})

t.test('@docker and options.docker', async (t) => {
  const cwd = scratch(t, { 'logs.http': '# @docker\nGET /containers/web/logs\n' })
  t.match(await onwire(['run', 'logs.http', '--body'], { cwd, env }), { code: 0, stdout: /^out 1\nout 2\n$/ })
  t.match(await onwire(['check', 'logs.http'], { cwd, env }), { code: 0 })
  const request = 'GET /_ping HTTP/1.1\nHost: d\n\n'
  t.equal((await send(request, { docker: true, env })).response.status, 200)
  const client = createClient({ docker: true, env })
  t.teardown(() => client.close())
  await client.runString('GET /info?from=library\n')
  t.equal(daemon.requests.at(-1).url, '/info?from=library')
  // The context does not exist, so even without the check nothing would be contacted.
  await t.rejects(send(request, { docker: true, context: 'onwire-test-absent' }), { hint: /options\.env/ })
})

t.test('--unix-socket takes a bare path, unix:// and @name', async (t) => {
  t.equal((await onwire(['--unix-socket', daemon.address, '/_ping', '--body'])).stdout, 'OK')
  if (process.platform !== 'linux') return
  const name = `onwire-test-${process.pid}`
  await rawServer(t, (socket) => socket.end('HTTP/1.1 204 No Content\r\n\r\n'), { unix: `\0${name}` })
  t.match((await onwire(['--unix-socket', `@${name}`, '/'])).stdout, /204/)
  const cwd = scratch(t, { 'sub/a.http': `# @unix-socket @${name}\nGET http://x/\n` })
  t.match((await onwire(['export', 'sub/a.http'], { cwd })).stdout, `--abstract-unix-socket ${name}`)
  t.match((await onwire(['run', 'sub/a.http'], { cwd })).stdout, /204/)
  t.match(
    (await onwire(['--unix-socket', `@${name}-no`, '/'])).stderr,
    `cannot connect to @${name}-no: nothing is listening`,
  )
})
