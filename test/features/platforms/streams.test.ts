import { join } from 'node:path'
import fc from 'fast-check'
import t from 'tap'
import { dockerProgress } from '../../../src/features/platforms/docker-progress.ts'
import { lineReader } from '../../../src/features/platforms/json-lines.ts'
import { send } from '../../../src/index.ts'
import { cut, fakeTerminal } from '../../support/bodies.ts'
import { localhostPki } from '../../support/certificates.ts'
import { onwire, scratch, start } from '../../support/cli.ts'
import { dockerConfig, loginIn, logins } from '../../support/docker-config.ts'
import { dockerDaemon } from '../../support/docker-daemon.ts'
import { kubeconfig } from '../../support/kubeconfig.ts'
import { kubelet, podPath } from '../../support/kubelet.ts'
import { httpServer } from '../../support/servers.ts'

const skip = process.platform === 'win32'
const daemon = await dockerDaemon(t, { exitCode: 2, oldApi: true })
const cluster = await kubelet(t, { as: 'viewer' })
const env = { DOCKER_HOST: daemon.address, ...cluster.env }
const docker = (args, more = {}) => onwire(['--docker', '--body', ...args], { env: { ...env, ...more } })
const run = (text) => onwire(['run', 'a.http', '--allow-exec'], { env, cwd: scratch(t, { 'a.http': text }) })

t.test('an error inside a 200 fails the command, a collection and the library alike', async (t) => {
  const cases = [
    ['docker', 'POST', '/images/create?fromImage=full', /no space left/],
    ['docker', 'POST', '/v1.41/images/team/full/push', /no space left/],
    ['kube', 'GET', '/api/v1/pods?watch=true&resourceVersion=1', /too old resource version/],
  ]
  for (const [platform, method, path, message] of cases) {
    t.match(await onwire([`--${platform}`, method, path], { env }), { code: 22, stderr: message })
    const { code, stdout, stderr } = await run(`# @${platform}\n# @expect status == 200\n${method} ${path}\n`)
    t.match([code, stdout + stderr], [1, message])
  }
  const request = 'POST /images/create?fromImage=full HTTP/1.1\r\nHost: d\r\nContent-Length: 0\r\n\r\n'
  await t.rejects(send(request, { docker: true, env }), { code: 'http-error' })
  t.match(await docker(['POST', '/images/create?fromImage=fine']), { code: 0, stderr: /^$/ })
})

t.test('an exec succeeds only if the daemon says so', async (t) => {
  const running = { Running: true, ExitCode: null }
  for (const [execStates, code] of [
    [[{}], 18],
    [Array(20).fill(running), 18],
    [[running], 3],
  ]) {
    const { address } = await dockerDaemon(t, { exitCode: 3, execStates })
    const result = await docker(['/exec/e1/start', '-d', '{}', '--duplex'], { DOCKER_HOST: address })
    t.equal(result.code, code, result.stderr)
  }
})

t.test("an older daemon's log is split, and can be selected from", async (t) => {
  t.match(await docker(['/containers/web/logs']), {
    code: 0,
    stdout: /^out 1\nout 2\n$/,
    stderr: /^err 1\n$/,
  })
  t.equal((await docker(['/containers/web/logs', '--select', 'body'])).stdout, 'out 1\nerr 1\nout 2\n')
})

t.test("the exit code of an exec or an attached container is onwire's", async (t) => {
  for (const args of [
    ['/exec/e1/start', '-d', '{}'],
    ['POST', '/containers/web/attach?stream=1&stdin=1'],
  ])
    t.match(await onwire(['--docker', '--body', '--duplex', ...args], { env, input: 'hi' }), {
      code: 2,
      stdout: 'HI',
      stderr: /exited with code 2/,
    })
})

t.test("a pod's exec is split, takes stdin and gives its exit code", async (t) => {
  const exec = (query, input) =>
    onwire(['--kube', '--body', `${podPath}/exec?stdout=1&stderr=1&${query}`], { env, input })
  t.match(await exec('command=cat&stdin=1', 'hi\n'), { code: 0, stdout: /^out\nHI\n$/, stderr: /^err\n$/ })
  t.match(await exec('command=exit&command=7'), { code: 7, stdout: /^out\n$/ })
  t.match(await exec('command=missing'), { code: 22, stderr: /executable file not found/ })
  t.match(await exec('command=vanish'), { code: 18, stderr: /before the command's exit status/ })
  const step = await run(
    `# @kube\nWEBSOCKET ${podPath}/exec?command=exit&command=2\nSec-WebSocket-Protocol: v4.channel.k8s.io\n`,
  )
  t.match(
    [step.code, step.stdout + step.stderr],
    [1, /exited with code 2/],
    "in a run it is a request's failure",
  )
})

t.test('Ctrl+C is the normal end of a watch, and not of a pull', { skip }, async (t) => {
  const cases = [
    [
      ['--kube', '/api/v1/pods?watch=1', '--select', 'body.type', '--select', 'body.object.metadata.name'],
      /ADDED\tweb\n/,
      0,
    ],
    [['--docker', '/containers/web/logs?follow=1'], /out 2/, 0],
    [['--docker', 'POST', '/images/create?fromImage=slow'], /Pulling/, 130],
  ]
  for (const [args, shown, code] of cases) {
    const running = start(t, args, { env })
    await running.waitFor(shown)
    running.child.kill('SIGINT')
    t.equal((await running.done).code, code, args[1])
  }
})

t.test("a request's own token is sent without the kubeconfig's token or certificate", async (t) => {
  const { ca, server } = await localhostPki()
  const admin = await ca.issue({ names: ['admin'], client: true })
  const { port } = await httpServer(
    t,
    ({ headers, socket }, response) =>
      response.end(`${headers.authorization} ${socket.authorized} ${headers['impersonate-user']}`),
    { tls: { ...server, ca: ca.cert, requestCert: true, rejectUnauthorized: false } },
  )
  const user = {
    token: 'admin',
    as: 'ann',
    'client-certificate': admin.certFile,
    'client-key': admin.keyFile,
  }
  const step = (header, body) => `###\n# @kube\n# @expect body == "${body}"\nGET /api\n${header}\n`
  const cwd = scratch(t, {
    config: JSON.stringify(
      kubeconfig({ server: `https://localhost:${port}`, 'certificate-authority': ca.certFile }, user),
    ),
    'a.http':
      step('', 'Bearer admin true ann') +
      step('Authorization: Bearer viewer', 'Bearer viewer false ann') +
      step('', 'Bearer admin true ann'),
  })
  const options = { cwd, env: { KUBECONFIG: join(cwd, 'config') } }
  t.equal(
    (await onwire(['--kube', '/api', '--body', '-H', 'Authorization: Bearer viewer'], options)).stdout,
    'Bearer viewer false ann',
  )
  t.match(await onwire(['run', 'a.http'], options), { code: 0, stdout: /3 passed/ })
  await onwire(['--kube', '/api'], { env })
  t.equal(cluster.requests.at(-1)['impersonate-user'], 'viewer', 'impersonation holds on http://')
})

t.test('a registry gets its own login, and no other', { skip }, async (t) => {
  const config = dockerConfig(t)
  const sent = async (...args) => ({ ...(await docker(args, config)), ...daemon.requests.at(-1) })
  for (const [image, login] of Object.entries(logins)) {
    const pull = await sent('POST', `/images/create?fromImage=${encodeURIComponent(image)}`)
    t.strictSame([loginIn(pull), pull.headers['x-team'], pull.stderr], [login, 'shop', ''], image)
  }
  t.equal(loginIn(await sent('POST', '/v1.47/images/old.test/team/app/push')), 'old:old-secret')
  t.equal(loginIn(await sent('/info')), '')
  t.equal(
    loginIn(
      await sent(
        '/images/create?fromImage=alpine',
        '-d',
        'fromImage=other.test/app',
        '-H',
        'Content-Type: application/x-www-form-urlencoded',
      ),
    ),
    '',
  )
  t.match(await sent('POST', '/images/create?fromImage=broken.test/app'), {
    code: 0,
    stderr: /exited with code 3/,
  })
  const own = await sent(
    'POST',
    '/images/create?fromImage=alpine',
    '-H',
    'X-Registry-Auth: e30=',
    '-H',
    'X-Team: own',
  )
  t.match(own.headers, { 'x-registry-auth': /^e30=$/, 'x-team': /^own$/ })
  const shown = await sent('POST', '/images/create?fromImage=alpine', '--print-request')
  t.match(shown.stderr, /X-Registry-Auth/)
  t.notOk(shown.stderr.includes(shown.headers['x-registry-auth']), 'it is masked')
})

t.test('progress is a line for each step, and one passing line for the transfers', async (t) => {
  const screen = fakeTerminal()
  const statuses = []
  const writer = dockerProgress(Object.assign(screen, { showStatus: (text) => statuses.push(text) }))
  const moving = (id, current) => ({ id, status: 'Downloading', progressDetail: { current, total: 2048 } })
  for (const message of [
    moving('a', 1024),
    moving('b', 1024),
    { id: 'a', status: 'Done\x1b[2J' },
    { stream: '\x1b[91mStep 1\x1b[0m\n' },
  ])
    await writer.write(Buffer.from(`${JSON.stringify(message)}\r\n`))
  await writer.end(true)
  t.equal(screen.text, 'a: Done\\x1b[2J\nStep 1\n')
  t.strictSame([statuses[1], statuses.at(-1)], ['Downloading [########--------] 2 KiB of 4 KiB', ''])
})

t.test('lines do not depend on where the stream is cut', async () => {
  const lines = fc.array(fc.string({ unit: 'grapheme' }).map((text) => JSON.stringify(text)))
  const property = fc.property(lines, fc.array(fc.integer({ min: 1, max: 9 })), (list, sizes) => {
    const seen = []
    const reader = lineReader((line) => seen.push(line))
    for (const piece of cut(Buffer.from(list.join('\r\n')), sizes)) reader.write(piece)
    reader.end()
    return seen.join('\n') === list.join('\n')
  })
  fc.assert(property, { seed: 1 })
})
