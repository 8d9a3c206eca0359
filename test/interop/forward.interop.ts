// Clients and servers that are not ours, with `listen --forward` between them.
import { execFile } from 'node:child_process'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { promisify } from 'node:util'
import t from 'tap'
import { localhostPki } from '../support/certificates.ts'
import { cleanEnvironment, onwire, scratch } from '../support/cli.ts'
import { daemon } from '../support/daemon.ts'
import { forward } from '../support/forward.ts'
import { podman } from '../support/podman.ts'
import { condaProgram, PATH } from '../support/programs.ts'
import { freePort, httpServer } from '../support/servers.ts'

const { ca, server: certificate } = await localhostPki()
const serveTls = ['--cert', certificate.certFile, '--key', certificate.keyFile, '--ca-cert', ca.certFile]
const start = (command, args) =>
  promisify(execFile)(command, args, { env: { ...cleanEnvironment(), PATH }, timeout: 30_000 })
const run = async (command, ...args) => (await start(command, args)).stdout

async function nghttpd(t, ...flags) {
  const folder = scratch(t, { 'index.html': 'page\n', 'a.css': 'style\n', big: 'x'.repeat(500_000) })
  const port = await freePort()
  const args = ['-a', '127.0.0.1', '-d', folder, '-p/index.html=/a.css', '-b', '30', String(port), ...flags]
  await daemon(t, { command: 'nghttpd', args, folder, ready: port })
  return port
}

t.test('curl over HTTP/1.1, with 100-continue and a chunked upload', async (t) => {
  const server = await httpServer(t, (request, response) => request.pipe(response), { tls: certificate })
  const spy = await forward(t, server.url, serveTls)
  const headers = ['-H', 'Expect: 100-continue', '-H', 'Transfer-Encoding: chunked']
  t.equal(await run('curl', '-sS', '--cacert', ca.certFile, ...headers, '-d', 'a=1', spy.url), 'a=1')
  t.ok(await spy.waitFor(/#1 < HTTP\/1\.1 100 Continue.*#1 > a=1.*#1 = 200/s))
})

t.test('curl and nghttp over HTTP/2 by ALPN, with push and padding', async (t) => {
  const port = await nghttpd(t, certificate.keyFile, certificate.certFile)
  const spy = await forward(t, `https://127.0.0.1:${port}`, serveTls)
  t.equal(
    await run('curl', '-sS', '--cacert', ca.certFile, '-w', '%{http_version}', `${spy.url}/a.css`),
    'style\n2',
  )
  t.match(await run('nghttp', `${spy.url}/index.html`), /page/)
  t.ok(await spy.waitFor(/#3 \* the server pushed this.*#3 < style/s))
})

t.test('nghttp by prior knowledge, with CONTINUATION and a large table, rewritten or not', async (t) => {
  const port = await nghttpd(t, '--no-tls')
  for (const flags of [[], ['--rewrite-host']]) {
    const spy = await forward(t, `http://127.0.0.1:${port}`, flags)
    const options = ['--continuation', '-b', '20', '-c', '65536', '--no-push']
    t.equal((await run('nghttp', ...options, `${spy.url}/big`, `${spy.url}/a.css`)).length, 500_006)
    await spy.waitFor(/#1 = 200, 488\.3 KiB/)
    t.notMatch((await spy.stop()).stdout, /dumped/)
  }
})

t.test('curl and nghttp are told when the server is down', async (t) => {
  const spy = await forward(t, `http://127.0.0.1:${await freePort()}`)
  t.match(await run('curl', '-sSi', spy.url), /^HTTP\/1\.1 502 .*refused/s)
  t.match(await run('nghttp', '-v', spy.url), /:status: 502.*refused/s)
})

t.test("the docker client against Podman's API", async (t) => {
  const folder = scratch(t)
  const [socket, saved] = ['spy.sock', 'saved'].map((name) => join(folder, name))
  const api = await podman(t)
  const spy = await forward(t, `unix:${api}`, ['--unix-socket', socket, '--save', saved])
  const docker = (path, ...args) => run(condaProgram('docker'), '-H', `unix://${path}`, ...args)
  const version = ['version', '--format', '{{.Server.Version}}']
  t.equal(await docker(socket, ...version), await docker(api, ...version))

  t.equal(await docker(socket, 'volume', 'create', 'seen'), 'seen\n')
  const [, number] = await spy.waitFor(/#(\d+) > POST \S+\/volumes\/create/)
  await spy.waitFor(new RegExp(`#${number} = 201`))
  await docker(socket, 'volume', 'rm', 'seen')
  await t.rejects(docker(socket, 'container', 'inspect', 'absent'), { stderr: /no such container/i })

  const events = start(condaProgram('docker'), ['-H', `unix://${socket}`, 'events', '--since', '1'])
  events.catch(() => {})
  t.teardown(() => events.child.kill())
  await spy.waitFor(/GET \S+\/events/)
  const file = join(saved, `${number.padStart(4, '0')}.http`)
  t.match(readFileSync(file, 'utf8'), /User-Agent: Docker-Client/)
  t.match((await onwire(['--unix-socket', api, '--raw', '-f', file])).stdout, /^HTTP\/1\.1 201/)
  t.equal(await docker(socket, 'volume', 'ls', '-q'), 'seen\n', 'the replay made the volume again')
  t.ok(await spy.waitFor(/< \{.*"Action":"create"/), 'an event is shown while its stream is open')
  t.notMatch((await spy.stop()).stdout, /dumped/)
})
