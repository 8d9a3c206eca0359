// The Docker API, from a podman service with empty storage of its own.
import { execFileSync } from 'node:child_process'
import { join } from 'node:path'
import t from 'tap'
import { onwire, root, start } from '../support/cli.ts'
import { podman } from '../support/podman.ts'

const socket = await podman(t)

const send = (example, ...flags) =>
  onwire(['--unix-socket', socket, '-f', join(root, 'examples', example), ...flags])

t.test('ping', async (t) => {
  const { code, stdout } = await send('docker-ping.http')
  t.equal(code, 0)
  t.match(stdout, /^HTTP\/1\.1 200 OK\r\n.*Api-Version: .*\r\n\r\nOK$/s)
})

t.test('the version is the one that podman itself prints', async (t) => {
  const { stdout } = await send('docker-version.http', '--body')
  t.equal(`podman version ${JSON.parse(stdout).Version}\n`, String(execFileSync('podman', ['--version'])))
})

t.test('the list of containers is empty', async (t) => {
  const { code, stdout } = await send('docker-containers.http', '--body')
  t.equal(code, 0)
  t.strictSame(JSON.parse(stdout), [])
})

t.test('an API error keeps its body and fails with --fail', async (t) => {
  const url = 'http://localhost/containers/absent/json'
  const { code, stdout } = await onwire(['--unix-socket', socket, url, '--body', '--fail'])
  t.equal(code, 22)
  t.match(JSON.parse(stdout).message, /no such container/i)
})

const docker = (...args) => [['--docker', ...args], { env: { DOCKER_HOST: `unix://${socket}` } }]

t.test('--docker creates from JSON, and filters by a label that needs encoding', async (t) => {
  for (const [Name, a] of [
    ['one', 'b&c'],
    ['two', 'b'],
  ]) {
    const created = await onwire(...docker('/volumes/create', '-d', JSON.stringify({ Name, Labels: { a } })))
    t.match(created.stdout, /^HTTP\/1\.1 201/)
  }
  const { stdout } = await onwire(
    ...docker('/volumes', '--url-query', 'filters={"label":["a=b&c"]}', '--body'),
  )
  t.strictSame(
    JSON.parse(stdout).Volumes.map(({ Name }) => Name),
    ['one'],
  )
})

t.test('--docker follows events', async (t) => {
  const events = start(t, ...docker('/events?since=1'))
  await events.waitFor(/^HTTP\/1\.1 200/)
  await onwire(...docker('/volumes/create', '-d', '{"Name":"three"}'))
  t.ok(await events.waitFor(/"Type":"volume".*three/))
})
