// A round trip of 50 ms, 2% loss, an MTU of 1280 and a slow name server. Speed is the benchmark's business.
import { execFile } from 'node:child_process'
import { createHash, randomBytes } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import t from 'tap'
import { cleanEnvironment, root, scratch } from '../support/cli.ts'
import { distantAddress, distantHost, distantNetwork, poorPath } from '../support/distant-network.ts'

const sha256 = (bytes) => createHash('sha256').update(bytes).digest('hex')
const content = randomBytes(300_000)
const lines = Array.from({ length: 300 }, (_, index) => `${index} ${'x'.repeat(1000)}\n`).join('')
const folder = scratch(t, { content, 'got/.keep': '' })
const origin = `https://${distantHost}`
t.setTimeout(300_000)

function commandsOn({ near: [program, ...enter] }) {
  const run = (args, input = '', env = {}) =>
    new Promise((resolve) => {
      const options = {
        cwd: folder,
        env: { ...cleanEnvironment(), ...env },
        encoding: 'buffer',
        timeout: 90_000,
      }
      const child = execFile(program, [...enter, ...args], options, (_, bytes, stderr) =>
        resolve({ code: child.exitCode, bytes, stdout: String(bytes), stderr: String(stderr) }),
      )
      child.stdin.on('error', () => {}).end(input)
    })
  const onwire = (args, input?, env?) =>
    run([process.execPath, '--', join(root, 'bin/onwire.js'), ...args], input, env)
  const library = (text, env?) => {
    const imports = `import { send } from '${pathToFileURL(join(root, 'dist/index.js'))}'`
    return run([process.execPath, '--input-type=module', '-e', `${imports}\n${text}`], '', env)
  }
  return { run, onwire, library }
}

t.test('transfers', { timeout: 200_000 }, async (t) => {
  const network = await distantNetwork(t, folder, poorPath)
  const { run, onwire } = commandsOn(network)
  const trust = ['--cacert', network.ca]
  t.jobs = 4

  for (const protocol of ['--http1.1', '--http2', '--http3'])
    t.test(`${protocol} carries a body whole, both ways`, { timeout: 100_000 }, async (t) => {
      const down = await onwire([`${origin}/content`, protocol, ...trust, '--body'])
      t.same([down.code, sha256(down.bytes)], [0, sha256(content)], down.stderr)
      const up = await onwire([`${origin}/app`, protocol, ...trust, '--body', '-T', 'content'])
      t.same([up.code, up.stdout], [0, sha256(content)], up.stderr)
    })

  t.test('a WebSocket carries every line, both ways', { timeout: 100_000 }, async (t) => {
    const echoed = await onwire([`wss://${distantHost}/app`, ...trust, '--body'], lines)
    t.same([echoed.code, sha256(echoed.bytes)], [0, sha256(lines)], echoed.stderr)
  })

  t.test('curl and gtlsclient do the same over this link', { timeout: 100_000 }, async (t) => {
    const curl = (...args) => run(['curl', '-sS', ...trust, ...args])
    const quic = ['gtlsclient', '-q', '--exit-on-all-streams-close', '--download=got']
    const gtlsclient = (path, ...args) => run([...quic, ...args, distantAddress, '443', origin + path])
    const [down, up] = await Promise.all([
      curl(`${origin}/content`),
      curl(`${origin}/app`, '-T', 'content'),
      gtlsclient('/content'),
      gtlsclient('/app', '-m', 'PUT', '-d', 'content'),
    ])
    const got = (name) => readFileSync(join(folder, 'got', name))
    const hashes = [sha256(down.bytes), up.stdout, sha256(got('content')), String(got('app'))]
    t.same(hashes, Array(4).fill(sha256(content)))
  })
})

t.test('lookups', { timeout: 200_000 }, async (t) => {
  const network = await distantNetwork(t, folder, { ...poorPath, loss: 0 })
  const { onwire, library } = commandsOn(network)
  // The system would wait for longer than a command is given.
  const patient = { RES_OPTIONS: 'timeout:30 attempts:5' }
  t.jobs = 2

  t.test('100 connections do not queue for one name', async (t) => {
    const { stdout } = await onwire([
      `http://${distantHost}/`,
      '--concurrency',
      '100',
      '--repeat',
      '100',
      '--json',
    ])
    const { failed, timing } = JSON.parse(stdout).repeat
    t.equal(failed, 0)
    t.ok(
      timing.dns.max >= poorPath.lookupMs && timing.dns.max < 4000,
      `the slowest took ${timing.dns.max} ms`,
    )
  })

  t.test('nor do 100 names report a queue as their time', async (t) => {
    const { stdout, stderr } = await library(`
      const all = Array.from({ length: 100 }, (_, n) => send('GET / HTTP/1.1\\nHost: a\\n', { target: 'http://n' + n + '.test' }))
      console.log(Math.max(...(await Promise.all(all)).map(({ timing }) => timing.dns)))`)
    t.ok(stdout >= poorPath.lookupMs && stdout < 4000, `the slowest took ${stdout} ms ${stderr}`)
  })

  t.test('a lookup that hangs holds up neither the command nor a program', async (t) => {
    for (const limit of ['--max-time', '--connect-timeout'])
      t.equal((await onwire(['http://silent.test/', limit, '500ms'], '', patient)).code, 28)
    const text = `await send('GET / HTTP/1.1\\nHost: a\\n', { target: 'http://silent.test', maxTimeMs: 500 })
      .catch(({ code }) => console.log(code))`
    t.hasStrict(await library(text, patient), { code: 0, stdout: 'timeout\n' })
  })

  t.test('nor on a system without getent', async (t) => {
    const hide = ['unshare', '-m', 'sh', '-c', 'mount --bind /dev/null /usr/bin/getent && exec "$@"', 'sh']
    const { onwire } = commandsOn({ near: [...network.near, ...hide] })
    t.equal((await onwire(['http://silent.test/', '--max-time', '500ms'], '', patient)).code, 28)
    t.equal((await onwire(['http://far/'])).code, 0)
  })

  t.test("the system's hosts file and search list apply", async (t) => {
    for (const host of ['silent.listed', 'far']) t.equal((await onwire([`http://${host}/`])).code, 0)
  })

  t.test('a failure names its cause', async (t) => {
    const causes = {
      servfail: /192\.0\.2\.2 answered SERVFAIL/,
      refused: /answered REFUSED/,
      missing: /no such name/,
    }
    for (const [label, stderr] of Object.entries(causes))
      t.match(await onwire([`http://${label}.test./`]), { code: 6, stderr })
  })

  t.test('a timeout names each address that was tried', async (t) => {
    const resolve = ['--resolve', 'a.test:81:127.0.0.1,192.0.2.9']
    const stderr = /127\.0\.0\.1:81: connection refused\n *192\.0\.2\.9:81: no answer/
    for (const flags of [[], ['--http3']])
      t.match(await onwire(['https://a.test:81/', ...resolve, ...flags, '--timeout', '1s']), {
        code: 28,
        stderr,
      })
  })
})
