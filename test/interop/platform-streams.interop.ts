// The real `docker` and `kubectl` beside onwire, against the mocks that the quick tests rely on.
import { execFile } from 'node:child_process'
import t from 'tap'
import { cleanEnvironment, onwire } from '../support/cli.ts'
import { dockerConfig, loginIn, logins } from '../support/docker-config.ts'
import { dockerDaemon } from '../support/docker-daemon.ts'
import { kubelet, podPath } from '../support/kubelet.ts'
import { condaProgram } from '../support/programs.ts'

function peer(line, env, input = '') {
  const [program, ...args] = line.split(' ')
  return new Promise((resolve) => {
    const child = execFile(
      condaProgram(program),
      args,
      { env: { ...cleanEnvironment(), ...env } },
      (error, stdout, stderr) => resolve({ code: error?.code ?? 0, stdout, stderr }),
    )
    child.stdin.on('error', () => {}).end(input)
  })
}

t.test('docker sends the same logins and headers', async (t) => {
  const daemon = await dockerDaemon(t)
  const env = { DOCKER_HOST: daemon.address, ...dockerConfig(t) }
  for (const [image, login] of Object.entries(logins)) {
    t.equal((await peer(`docker pull ${image}`, env)).code, 0)
    const theirs = daemon.requests.at(-1)
    await onwire(['--docker', 'POST', theirs.url], { env })
    for (const request of [theirs, daemon.requests.at(-1)])
      t.strictSame([loginIn(request), request.headers['x-team']], [login, 'shop'], image)
  }
})

t.test('docker fails and splits where onwire does', async (t) => {
  const cases = [
    ['pull full', ['POST', '/images/create?fromImage=full'], [1, 22], { stderr: /no space left/ }],
    ['push full', ['POST', '/images/full/push'], [1, 22], { stderr: /no space left/ }],
    [
      'logs web',
      ['/containers/web/logs?stdout=1&stderr=1'],
      [0, 0],
      { stdout: /^out 1\nout 2\n$/, stderr: /^err 1\n$/ },
    ],
    ['exec -i web shout', ['/exec/e1/start', '-d', '{}', '--duplex'], [3, 3], { stdout: /^HI\n$/ }],
    [
      'attach web',
      ['POST', '/containers/web/attach?stream=1&stdin=1', '--duplex'],
      [3, 3],
      { stdout: /^HI\n$/ },
    ],
  ]
  for (const [line, args, [theirs, ours], expected] of cases) {
    const fresh = async () => ({
      DOCKER_HOST: (await dockerDaemon(t, { exitCode: 3, oldApi: true })).address,
    })
    t.match(await peer(`docker ${line}`, await fresh(), 'hi\n'), { ...expected, code: theirs }, line)
    const input = args.includes('--duplex') ? 'hi\n' : undefined
    t.match(await onwire(['--docker', '--body', ...args], { env: await fresh(), input }), {
      ...expected,
      code: ours,
    })
  }
})

t.test('kubectl exec prints and exits as onwire does', async (t) => {
  const { env } = await kubelet(t)
  const cases = [
    ['-i web -- cat', 'command=cat&stdin=1', { code: 0, stdout: /^out\nHI\n$/, stderr: /^err\n$/ }],
    ['web -- exit 7', 'command=exit&command=7', { code: 7, stdout: /^out\n$/, stderr: /^err\n/ }],
    ['web -- missing', 'command=missing', { stderr: /executable file not found/ }],
  ]
  for (const [line, query, expected] of cases) {
    t.match(await peer(`kubectl exec ${line}`, env, 'hi\n'), expected, line)
    t.match(
      await onwire(['--kube', '--body', `${podPath}/exec?stdout=1&stderr=1&${query}`], {
        env,
        input: 'hi\n',
      }),
      expected,
    )
  }
})
