// Each run has a scratch HOME and names its kubeconfig, so none reads the machine's own.
import { readFileSync } from 'node:fs'
import { delimiter, join } from 'node:path'
import t from 'tap'
import { stringify } from 'yaml'
import { parseKubeconfig } from '../../../src/features/platforms/kubeconfig.ts'
import { send } from '../../../src/index.ts'
import { localhostPki } from '../../support/certificates.ts'
import { onwire, scratch } from '../../support/cli.ts'
import { base64, kubeconfig, plugin } from '../../support/kubeconfig.ts'
import { httpServer, rawServer } from '../../support/servers.ts'

const { ca, server: certificate } = await localhostPki()
const seen = []
function record(request, response) {
  const to = new URL(request.url, 'http://x').searchParams.get('to')
  seen.push({ url: request.url, ...request.headers, name: request.socket.getPeerCertificate?.().subject?.CN })
  response.writeHead(to ? 302 : request.url === '/refuse' ? 401 : 200, to ? { Location: to } : {}).end()
}
const tls = { ...certificate, ca: ca.cert, requestCert: true, rejectUnauthorized: false }
const [server, other] = [await httpServer(t, record, { tls }), await httpServer(t, record, { tls })]
const cluster = { server: server.url, 'certificate-authority-data': base64(ca.cert) }

function setUp(t, user, more = {}, files = {}) {
  const cwd = scratch(t, { 'k/config': stringify(kubeconfig({ ...cluster, ...more }, user)), ...files })
  const env = { KUBECONFIG: join(cwd, 'k/config'), PLUGIN_FOLDER: cwd }
  const runs = () =>
    readFileSync(join(cwd, 'runs'), 'utf8')
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line))
  return { cwd, env, runs, run: (...args) => onwire(args, { cwd, env }) }
}
const twice = '# @kube\nGET /a\n\n###\n# @kube\nGET /b\n'

t.test("the token goes to the server, under the server's path, and stays out of diagnostics", async (t) => {
  const { run } = setUp(t, { token: 'tok-en-1234' }, { server: `${server.url}/k8s/c1/` })
  const { code, stderr } = await run('--kube', '/version', '-v', '--print-request')
  t.equal(code, 0)
  t.match(seen.at(-1), { url: '/k8s/c1/version', authorization: 'Bearer tok-en-1234' })
  t.match(stderr, /Kubernetes is at .*the context "main" names the cluster "c" in .*config, and the user "u"/)
  t.notMatch(stderr, 'tok-en-1234')
})

t.test('credentials go to no other server', async (t) => {
  const client = await ca.issue({ names: ['me'], client: true })
  const user = {
    token: 'tok',
    'client-certificate-data': base64(client.cert),
    'client-key-data': base64(client.key),
  }
  const { run } = setUp(
    t,
    user,
    {},
    {
      'far.http': `# @kube\nGET ${other.url}/\n`,
      'moved.http': `# @kube\n# @connect-to ::${other.target}\nGET /\n`,
    },
  )
  for (const more of [[], ['--location-trusted']]) {
    t.equal(
      (await run('--kube', `/?to=${other.url}/next`, '--follow', '--ca-cert', ca.certFile, ...more)).code,
      0,
    )
    t.match(seen.at(-2), { authorization: 'Bearer tok', name: 'me' })
    t.strictSame(
      [seen.at(-1).url, seen.at(-1).authorization, seen.at(-1).name],
      ['/next', undefined, undefined],
    )
  }
  const count = seen.length
  t.match(await run('--kube', `${other.url}/`), { code: 2, stderr: /sends only to the cluster's server/ })
  t.match(JSON.stringify(await run('run', 'far.http')), /sends only to the cluster's server/)
  t.match(JSON.stringify(await run('run', 'moved.http')), /@connect-to cannot be used with @kube/)
  t.equal(seen.length, count)
})

t.test('credentials are read only when asked for, and never sent in clear text', async (t) => {
  const { run, runs } = setUp(t, { exec: plugin({ token: 'a' }) })
  await run(`${server.url}/`, '--ca-cert', ca.certFile)
  t.equal(seen.at(-1).authorization, undefined)
  t.match(await run('--kube', '--dump-tls'), { code: 0, stdout: /Test Root/ })
  await run('--kube', '/', '--bearer', 'mine')
  t.equal(seen.at(-1).authorization, 'Bearer mine')
  t.match(await run('--kube', '/', '--dry-run'), { code: 0, stderr: /does not start the exec plugin/ })
  t.throws(runs, { code: 'ENOENT' })
  const plain = setUp(t, { token: 'tok' }, { server: (await httpServer(t, record)).url })
  t.match((await plain.run('--kube', '/plain')).stderr, /not sent to an http:\/\/ server/)
  t.strictSame([seen.at(-1).url, seen.at(-1).authorization], ['/plain', undefined])
})

t.test("the config's login and roots give way", async (t) => {
  const config = `bearer = wrong\nca-cert = ${(await localhostPki()).ca.certFile}\n`
  const { run } = setUp(t, { token: 'right' }, {}, { conf: config })
  t.equal((await run('--kube', '/', '--config', 'conf')).code, 0)
  t.equal(seen.at(-1).authorization, 'Bearer right')
})

t.test("a plugin's answer is kept until it expires", async (t) => {
  for (const [expirationTimestamp, isKept] of [
    ['2999-01-01T00:00:00Z', true],
    ['2001-01-01T00:00:00Z', false],
  ]) {
    const exec = { ...plugin({ token: 'run-$RUN', expirationTimestamp }), provideClusterInfo: true }
    const { run, runs } = setUp(t, { exec }, {}, { 'a.http': twice })
    t.equal((await run('run', 'a.http')).code, 0)
    t.equal(seen.at(-1).authorization === seen.at(-2).authorization, isKept)
    t.match(runs()[0], { kind: 'ExecCredential', spec: { interactive: false, cluster } })
  }
})

t.test('after a 401 the next request runs the plugin again', async (t) => {
  const { run } = setUp(
    t,
    { exec: plugin({ token: 'run-$RUN' }) },
    {},
    { 'a.http': twice.replace('/a', '/refuse') },
  )
  await run('run', 'a.http')
  t.match(seen.slice(-2), [{ authorization: 'Bearer run-1' }, { authorization: 'Bearer run-2' }])
})

t.test("a plugin's new certificate gets a new connection", async (t) => {
  const answers = []
  for (const name of ['old', 'new']) {
    const { cert, key } = await ca.issue({ names: [name], client: true })
    answers.push({ clientCertificateData: cert, clientKeyData: key })
  }
  const { run } = setUp(t, { exec: plugin(answers) }, {}, { 'a.http': twice.replace('/a', '/refuse') })
  await run('run', 'a.http')
  t.match(seen.slice(-2), [{ name: 'old' }, { name: 'new' }])
})

t.test('a plugin never runs from a kubeconfig that a collection names', async (t) => {
  const { run, runs } = setUp(
    t,
    { exec: plugin({ token: 'a' }) },
    {},
    {
      'a.http': '# @kube\n# @kubeconfig k/config\nGET /\n',
      'b.http': '# @kube\nGET /\n',
    },
  )
  const refused = await run('run', 'a.http')
  t.not(refused.code, 0)
  t.match(refused.stdout + refused.stderr, /does not run\s+from a kubeconfig that a collection names/)
  t.throws(runs, { code: 'ENOENT' })
  t.equal((await run('run', 'b.http', '--kubeconfig', 'k/config')).code, 0)
  t.equal(runs().length, 1)
})

t.test('proxy-url and tls-server-name', async (t) => {
  const { connect } = await import('node:net')
  let asked = ''
  const proxy = await rawServer(t, (socket) =>
    socket.once('data', (head) => {
      asked = String(head)
      socket.write('HTTP/1.1 200 OK\r\n\r\n')
      socket.pipe(connect(server.port, '127.0.0.1').on('error', () => {})).pipe(socket)
    }),
  )
  const { run } = setUp(
    t,
    {},
    { server: 'https://api.invalid', 'proxy-url': proxy.url, 'tls-server-name': 'localhost' },
  )
  t.equal((await run('--kube', '/')).code, 0)
  t.match(asked, /^CONNECT api\.invalid:443 /)
})

t.test('a broken entry is named, with its file and line', async (t) => {
  const absent = { ...plugin({}), command: './absent', installHint: 'get it\nfrom us' }
  const cases = [
    [{ tokenFile: 'none' }, {}, /the user "u" is broken: cannot read the tokenFile \S+k.none/],
    [{ token: 12345 }, {}, /the user "u" has a value for token that is not a string/],
    [
      { 'client-certificate-data': base64('x'), 'client-key-data': base64('x') },
      {},
      /"u" is broken: .*holds no certificate/,
    ],
    [{ 'auth-provider': { name: 'gcp' } }, {}, /"u" needs the auth-provider "gcp"/],
    [{ exec: absent }, {}, /plugin of the user "u" could not start \S+k.absent.*hint: get it from us/s],
    [{ exec: plugin('fail') }, {}, /please sign in\n.*plugin of the user "u" exited with code 3/],
    [{ exec: plugin({ token: 'x', expirationTimestamp: 'soon' }) }, {}, /"u" printed an expirationTimestamp/],
    [{}, { server: '' }, /the cluster "c" has no server/],
    [
      {},
      { 'certificate-authority-data': base64('x') },
      /"c" has a certificate-authority that is not a certificate/,
    ],
  ]
  for (const [user, more, pattern] of cases) {
    const { env } = setUp(t, user, more)
    if (user.exec) {
      const { stderr } = await onwire(['--kube', '/'], { env })
      t.match(stderr, pattern)
      t.match(stderr, /--> \S+k.config:\d+/)
    } else
      await t.rejects(send('GET / HTTP/1.1\nHost: k\n\n', { kube: true, env }), {
        message: pattern,
        place: { file: env.KUBECONFIG, line: Number },
      })
  }
})

t.test('a missing file or context', async (t) => {
  const { cwd, env } = setUp(t, {})
  const get = (options) => send('GET / HTTP/1.1\nHost: k\n\n', { kube: true, env, ...options })
  await t.rejects(get({ context: 'mian' }), { message: /no context "mian" in \S+config/, hint: /"main"/ })
  await t.rejects(get({ env: { HOME: cwd } }), {
    message: `there is no kubeconfig at ${join(cwd, '.kube/config')}`,
  })
  t.equal(
    (await get({ env: { KUBECONFIG: [join(cwd, 'none'), '', env.KUBECONFIG].join(delimiter) } })).response
      .status,
    200,
  )
})

const text = stringify(kubeconfig({ server: 'https://a' }, { token: 'hunter2' }))

t.test('a kubeconfig reads the same however it was saved', async (t) => {
  const crlf = text.replaceAll('\n', '\r\n')
  const json = JSON.stringify(kubeconfig({ server: 'https://a' }, { token: 'hunter2' }), null, '\t')
  for (const saved of [
    crlf,
    text.replaceAll('\n', '\r'),
    `\ufeff${text}`,
    Buffer.from(`\ufeff${crlf}`, 'utf16le'),
    `\n\n---\n${text}\n---\n`,
    json,
  ]) {
    const config = await parseKubeconfig(Buffer.from(saved), 'f')
    t.strictSame([config.current, config.user.get('u').text('token')], ['main', 'hunter2'])
  }
})

t.test('a damaged kubeconfig is read, or refused without quoting it', async (t) => {
  let seed = 16
  const next = (below) => {
    seed = (seed * 48_271) % 2_147_483_647
    return seed % below
  }
  const marks = ['"', '[', '{', ': ', '- ', '\t', '*a ', '&a ', '!x ', '\n', '? ', '|', '<<: ']
  const faults = []
  let refused = 0
  for (let round = 0; round < 600; round++) {
    const at = next(text.length)
    const damaged = text.slice(0, at) + marks[next(marks.length)] + text.slice(at + next(4))
    await parseKubeconfig(Buffer.from(damaged), 'f').catch((error) => {
      refused++
      if (error.place?.file !== 'f' || `${error.message}${JSON.stringify(error)}`.includes('hunter2'))
        faults.push(damaged)
    })
  }
  t.strictSame(faults, [])
  t.ok(refused > 100)
})
