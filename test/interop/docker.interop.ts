// The real `docker` client and onwire, side by side against one mock daemon. Every run names its daemon.
import { execFile, execFileSync } from 'node:child_process'
import { chmodSync, readFileSync } from 'node:fs'
import { delimiter, join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import t from 'tap'
import { localhostPki } from '../support/certificates.ts'
import { cleanEnvironment, onwire, root, scratch } from '../support/cli.ts'
import { daemon as startDaemon } from '../support/daemon.ts'
import { dockerDaemon } from '../support/docker-daemon.ts'
import { condaProgram } from '../support/programs.ts'

const client = condaProgram('docker')
const daemon = await dockerDaemon(t)
const env = { DOCKER_HOST: daemon.address }

function docker(args, env, input = '') {
  return new Promise((resolve) => {
    const child = execFile(
      client,
      args,
      { env: { ...cleanEnvironment(), ...env } },
      (error, stdout, stderr) => resolve({ code: error?.code ?? 0, stdout, stderr }),
    )
    child.stdin.on('error', () => {}).end(input)
  })
}

async function ours(args, env, input) {
  const { code, stdout, stderr } = await onwire(['--docker', '--body', ...args], { env, input })
  return { code, stdout, stderr }
}

t.test('logs, exec and attach print what docker prints', async (t) => {
  const shouted = { code: 0, stdout: 'HI\n', stderr: 'started\nread 3 bytes\n' }
  const cases = [
    [
      'logs web',
      ['/containers/web/logs?stdout=1&stderr=1'],
      { code: 0, stdout: 'out 1\nout 2\n', stderr: 'err 1\n' },
    ],
    ['exec -i web shout', ['/exec/e1/start', '-d', '{"Tty":false}', '--duplex'], shouted],
    [
      'attach web',
      ['POST', '/containers/web/attach?stream=1&stdin=1&stdout=1&stderr=1', '--duplex'],
      shouted,
    ],
  ]
  for (const [theirs, args, expected] of cases) {
    const env = { DOCKER_HOST: (await dockerDaemon(t)).address }
    t.strictSame(await docker(theirs.split(' '), env, 'hi\n'), expected, `docker ${theirs}`)
    t.strictSame(await ours(args, env, args.includes('--duplex') ? 'hi\n' : undefined), expected)
  }
})

t.test('contexts that docker stored are chosen in its order', async (t) => {
  const { ca, server } = await localhostPki()
  const me = await ca.issue({ names: ['me'], client: true })
  const base = { ...env, DOCKER_CONFIG: scratch(t) }
  const pem = `,ca=${ca.certFile},cert=${me.certFile},key=${me.keyFile}`
  for (const name of ['flag', 'variable', 'current']) {
    const tls = name === 'flag' ? { ...server, ca: ca.cert, requestCert: true } : undefined
    const { address } = await dockerDaemon(t, { name, tls })
    t.equal(
      (await docker(['context', 'create', name, '--docker', `host=${address}${tls ? pem : ''}`], base)).code,
      0,
    )
  }
  await docker(['--context', 'flag', 'context', 'use', 'current'], { DOCKER_CONFIG: base.DOCKER_CONFIG })
  // Without it, the last case would fall back on the machine's own socket.
  if (JSON.parse(readFileSync(join(base.DOCKER_CONFIG, 'config.json'), 'utf8')).currentContext !== 'current')
    throw new Error('docker did not store the current context')
  const cases = [
    ['flag', ['--context', 'flag'], { DOCKER_CONTEXT: 'variable' }],
    ['mock', [], { DOCKER_CONTEXT: 'variable' }],
    ['variable', [], { DOCKER_CONTEXT: 'variable', DOCKER_HOST: undefined }],
    ['current', [], { DOCKER_HOST: undefined }],
  ]
  for (const [name, flags, more] of cases) {
    t.equal(
      (await docker([...flags, 'info', '--format', '{{.Name}}'], { ...base, ...more })).stdout,
      `${name}\n`,
    )
    t.equal((await ours([...flags, '/info'], { ...base, ...more })).stdout, `{"Name":"${name}"}\n`)
  }
})

t.test(
  'over ssh://, the far end is the real dial-stdio, and gets the command that docker sends',
  async (t) => {
    // It stands in for ssh: it notes the remote command and hands it to a shell.
    const folder = scratch(t, {
      ssh: `#!/bin/sh
      while [ "$1" != -- ]; do shift; done; shift 2
      echo "$*" >"$(dirname "$0")/command"
      DOCKER_HOST=${daemon.address} PATH=${join(client, '..')}:$PATH exec sh -c "$*"`,
    })
    chmodSync(join(folder, 'ssh'), 0o755)
    const env = {
      DOCKER_HOST: `ssh://me@box.invalid:2222${daemon.target}`,
      PATH: folder + delimiter + process.env.PATH,
    }
    const command = () =>
      readFileSync(join(folder, 'command'), 'utf8').replace('--host=', '--host ').replaceAll("'", '')
    const theirs = await docker(['logs', 'web'], env)
    const sent = command()
    t.equal(theirs.stdout, 'out 1\nout 2\n')
    t.strictSame(await ours(['/containers/web/logs'], env), theirs)
    t.equal(command(), sent)
    t.match(await ours(['/exec/e1/start', '-d', '{}', '--duplex'], env, 'hi'), {
      stdout: 'HI',
      stderr: /read 2 bytes/,
    })
  },
)

t.test("another program's abstract socket is reached, or the error says which Node can", async (t) => {
  const name = `@onwire-test-${process.pid}`
  const folder = scratch(t, { reply: 'HTTP/1.1 204 No Content\r\n\r\n' })
  await startDaemon(t, {
    command: 'sh',
    args: ['-c', `exec nc -vlU ${name} <reply`],
    folder,
    ready: /Listening/,
  })
  const expected = process.version.startsWith('v20.')
    ? { code: 7, stderr: /use Node 22/ }
    : { code: 0, stdout: /204/ }
  t.match(await onwire(['--unix-socket', name, '/']), expected)
})

/** Runs a command on a real pty, and then says whether the terminal's modes are as they were. */
function terminal(t, command, more = env) {
  const folder = scratch(t)
  const options = { env: { ...cleanEnvironment(), ...more, SHELL: '/bin/sh' }, cwd: folder, encoding: 'utf8' }
  const tmux = (...words) =>
    execFileSync('tmux', ['-S', join(folder, 't'), '-f', '/dev/null', ...words], options)
  const script = `trap : INT; was=$(stty -g); sh -c 'echo $$ >pid; exec "$@"' - ${command}; code=$?
    [ "$was" = "$(stty -g)" ] && echo "restored, exit $code"; sleep 60`
  tmux('new-session', '-d', '-x', '80', '-y', '24', script)
  t.teardown(() => void tmux('kill-server'))
  async function until(pattern) {
    for (let tries = 0; tries < 300; tries++) {
      const screen = tmux('capture-pane', '-p').trimEnd()
      if (pattern.test(screen)) return screen
      await sleep(50)
    }
    throw new Error(`never saw ${pattern} in:\n${tmux('capture-pane', '-p')}`)
  }
  const pid = () => Number(readFileSync(join(folder, 'pid'), 'utf8'))
  return { until, pid, type: (...keys) => tmux('send-keys', ...keys) }
}

const command = `'${process.execPath}' '${join(root, 'bin/onwire.js')}' --docker --body`
const withTty = `${command} /exec/e1/start -d '{"Tty":true}' --duplex`

t.test('with a TTY every key goes through, Ctrl+C too, as with docker exec -it', async (t) => {
  for (const each of [`'${client}' exec -it web sh`, withTty]) {
    const { until, type } = terminal(t, each)
    await until(/ready\$/)
    type('C-c')
    await until(/<03>/)
    type('C-d')
    t.equal(await until(/restored/), 'ready$ <03>\nbye\nrestored, exit 0')
  }
})

t.test('the terminal is restored after a signal', async (t) => {
  const { until, pid } = terminal(t, withTty)
  await until(/ready\$/)
  process.kill(pid(), 'SIGTERM')
  t.match(await until(/restored/), /restored, exit 130$/)
})

t.test('without a TTY the terminal edits lines, even if the daemon calls the stream raw', async (t) => {
  const env = { DOCKER_HOST: (await dockerDaemon(t, { oldApi: true })).address }
  const { until, type } = terminal(t, `${command} POST /containers/web/attach --duplex`, env)
  await until(/started/)
  type('hi', 'Enter')
  await until(/HI/)
  type('C-d')
  t.equal(await until(/restored/), 'started\nhi\nHI\nread 3 bytes\nrestored, exit 0')
})

t.test('events appear one to a line, each with its time', async (t) => {
  t.match(
    await terminal(t, `${command} /events`).until(/restored/),
    /^[\d:.]{12} \{"Action":"start"\}\n[\d:.]{12} \{"Action":"die"\}\nrestored, exit 0$/,
  )
})
