import { join } from 'node:path'
import t from 'tap'
import { authority, localhostPki, selfSigned } from '../support/certificates.ts'
import { onwire, scratch } from '../support/cli.ts'
import { freePort, httpServer, OK, rawServer, recorder } from '../support/servers.ts'

const { ca, server: tls } = await localhostPki()
const get = (host = 'h', target = '/') => `GET ${target} HTTP/1.1\nHost: ${host}\n`
const names = (request, response) => response.end(`${request.socket.servername} ${request.headers.host}`)
const hasIpv6 = await new Promise((resolve) =>
  import('node:net').then(({ createServer }) => {
    const probe = createServer().on('error', () => resolve(false))
    probe.listen(0, '::1', () => probe.close(() => resolve(true)))
  }),
)
t.jobs = 2

t.test('the target wins over an absolute URL, which wins over Host', async (t) => {
  const [a, b, c] = await Promise.all(
    ['a', 'b', 'c'].map((name) => httpServer(t, (_, response) => response.end(name))),
  )
  t.equal((await onwire([a.target, '--body'], { input: get(c.target, `${b.url}/`) })).stdout, 'a')
  t.equal((await onwire(['--body'], { input: get(c.target, `${b.url}/`) })).stdout, 'b')
  t.equal((await onwire(['--body'], { input: get(c.target) })).stdout, 'c')
})

t.test(
  'localhost reaches a server on either family, and -4 keeps to one',
  { skip: !hasIpv6 && 'no IPv6 loopback' },
  async (t) => {
    const { port } = await httpServer(t, (_, response) => response.end('six'), { host: '::1' })
    t.equal((await onwire([`http://localhost:${port}/`, '--body'])).stdout, 'six')
    t.equal((await onwire([`[::1]:${port}`, '--body'], { input: get() })).stdout, 'six')
    t.equal((await onwire([`http://localhost:${port}/`, '-4'])).code, 7)
  },
)

t.test('the next address is tried when one refuses', async (t) => {
  const { port } = await httpServer(t, names)
  const result = await onwire([
    `http://shop.test:${port}/`,
    '--resolve',
    `shop.test:${port}:[::1],127.0.0.1`,
    '--body',
  ])
  t.equal(result.stdout, `undefined shop.test:${port}`)
})

t.test('Unix sockets, plain and with TLS', async (t) => {
  const plain = await httpServer(t, names, { unix: true })
  t.equal(
    (await onwire(['--unix-socket', plain.target, '--body'], { input: get('docker') })).stdout,
    'undefined docker',
  )
  const secure = await httpServer(t, names, { unix: true, tls })
  const args = ['--unix-socket', secure.target, '--tls', '--ca-cert', ca.certFile, '--body']
  t.equal((await onwire(args, { input: get('localhost') })).stdout, 'localhost localhost')
})

t.test('a socket that is missing, or is a file, says so', async (t) => {
  const folder = scratch(t, { file: '' })
  const send = (name) => onwire(['--unix-socket', join(folder, name)], { input: get() })
  t.match(await send('absent'), { code: 7, stderr: /no such socket/ })
  t.match(await send('file'), { code: 7, stderr: /not a socket/ })
})

t.test('a closed port exits 7', async (t) => {
  t.match(await onwire([`http://127.0.0.1:${await freePort()}/`]), { code: 7, stderr: /connection refused/ })
})

t.test('each source of trust', async (t) => {
  const { url } = await httpServer(t, names, { tls })
  const other = await authority({ name: 'Other' })
  const code = async (flags, env = {}) => (await onwire([url, ...flags], { env })).code
  t.equal(await code([]), 60)
  t.equal(await code(['-k']), 0)
  t.equal(await code(['--ca-cert', other.certFile, '--ca-cert', ca.certFile]), 0)
  t.equal(await code([], { NODE_EXTRA_CA_CERTS: ca.certFile }), 0)
  t.equal(await code([], { SSL_CERT_FILE: ca.certFile }), 0)
  t.equal(
    await code(['--ca-cert', other.certFile], {
      NODE_EXTRA_CA_CERTS: ca.certFile,
      SSL_CERT_FILE: ca.certFile,
    }),
    60,
  )
  t.equal(await code([], { NODE_TLS_REJECT_UNAUTHORIZED: '0' }), 60)
  t.equal(await code(['--ca-cert', ca.keyFile]), 2)
  const saved = scratch(t, { 'ca.pem': Buffer.from(`\ufeff${ca.cert.replaceAll('\n', '\r\n')}`, 'utf16le') })
  t.equal(await code(['--ca-cert', join(saved, 'ca.pem')]), 0, 'a UTF-16 file with CRLF')
})

t.test('SNI follows the target, is absent for an address, and is the name that is checked', async (t) => {
  const { port, url } = await httpServer(t, names, { tls })
  const send = (...args) =>
    onwire([...args, '--ca-cert', ca.certFile, '--body', '-f', '-'], { input: get('shop.test') })
  t.equal((await send(url)).stdout, 'false shop.test')
  t.equal((await send(`localhost:${port}`, '--tls')).stdout, 'localhost shop.test')
  t.match(await send(url, '--sni', 'shop.test'), {
    code: 60,
    stderr: /it is for localhost, 127\.0\.0\.1, ::1, not shop\.test/,
  })
})

t.test('no byte of the request reaches an untrusted server', async (t) => {
  const server = await recorder(t, OK, { tls: await selfSigned() })
  t.match(await onwire([server.url]), { code: 60, stderr: /self-signed[\s\S]*--ca-cert/ })
  t.equal(Buffer.concat(server.connections).length, 0)
})

t.test('TLS to a plain port, and plain text to a TLS port, name the flag that fixes them', async (t) => {
  const plain = await httpServer(t, names)
  t.match(await onwire([`https://${plain.target}/`]), { code: 35, stderr: /--no-tls/ })
  const secure = await httpServer(t, names, { tls })
  t.match((await onwire([`http://${secure.target}/`])).stderr, /--tls/)
})

t.test('a timeout names its phase, and blames a short body', async (t) => {
  const silent = await rawServer(t, () => {})
  const short = await onwire([silent.target, '--timeout', '200ms'], {
    input: `POST / HTTP/1.1\nHost: h\nContent-Length: 27\n\n${'a'.repeat(24)}`,
  })
  t.match(short, {
    code: 28,
    stderr: /no response after 200ms \(waiting for the first byte\)\n.*waiting for 3 more.\n {2}--> stdin:3/,
  })
  t.match(await onwire([`https://${silent.target}/`, '--timeout', '0.2']), {
    code: 28,
    stderr: /TLS handshake/,
  })
})

t.test('a download that keeps moving outlives --timeout, but not --max-time', async (t) => {
  const { url } = await httpServer(t, (_, response) => {
    let left = 25
    const timer = setInterval(() => (left-- > 0 ? response.write('.') : response.end()), 60)
    response.on('close', () => clearInterval(timer))
  })
  t.hasStrict(await onwire([url, '--body', '--timeout', '1s']), { code: 0, stdout: '.'.repeat(25) })
  t.match(await onwire([url, '--timeout', '0', '--max-time', '700ms']), {
    code: 28,
    stderr: /not finished after 700ms \(downloading/,
  })
})

t.test('--timing names every phase', async (t) => {
  const { port } = await httpServer(t, names, { tls })
  const { stderr } = await onwire([`https://localhost:${port}/`, '--ca-cert', ca.certFile, '--timing'])
  const rows = [...stderr.matchAll(/^ {2}(\w[\w ]+?) +([\d.]+) ms/gm)].map((match) => match[1])
  t.strictSame(rows, [
    'DNS lookup',
    'TCP connect',
    'TLS handshake',
    'Request send',
    'Server processing',
    'Content download',
    'Total',
  ])
})

const misuse = [
  [['--tls', '--no-tls'], /--tls and --no-tls contradict/],
  [['--head', '--body'], /--head and --body contradict/],
  [['--raw', '--env'], /--env and --raw contradict/],
  [['-4', '-6'], /--ipv4 and --ipv6 contradict/],
  [['--responses', '2'], /without --raw/],
  [['--timeout', 'soon'], /--timeout takes a duration/],
  [['--timeout'], /--timeout needs a value/],
  [['--folow'], /did you mean --follow/],
  [['-H', 'a: b\r\nc: d'], /line break/],
  [['localhost:99999'], /port/],
  [['ftp://localhost/'], /scheme "ftp"/],
  [['a', 'b'], /too many arguments/],
  [['-f', 'absent.http'], /cannot read the request file absent.http/],
  [['--env-file', 'absent.env'], /cannot read the variables file absent.env/],
]
for (const [args, stderr] of misuse) {
  t.test(`refuses ${JSON.stringify(args)}`, async (t) => {
    t.match(await onwire([...args], { input: get('localhost:1') }), { code: 2, stdout: /^$/, stderr })
  })
}

t.test('--help is grouped and has examples; --version gives a number', async (t) => {
  t.match((await onwire(['--help'])).stdout, /\nConnection:\n[\s\S]*--unix-socket PATH[\s\S]*\nExamples:\n/)
  t.match((await onwire(['--version'])).stdout, /^onwire \d+\.\d+\.\d+\n$/)
})

t.test('check exits 1 with the line, code and rule of each finding, and 0 when clean', async (t) => {
  const cwd = scratch(t, { 'good.http': get(), 'bad.http': '# note\nGET / HTTP/1.1\nHost : h\n' })
  t.hasStrict(await onwire(['check', 'good.http'], { cwd }), { code: 0, stdout: '' })
  t.match(await onwire(['check', 'good.http', 'bad.http'], { cwd }), {
    code: 1,
    stdout: /\[space-before-colon, RFC 9112 §5.1\]\n {2}--> bad.http:3/,
  })
  t.equal((await onwire(['check', 'absent.http', 'good.http'], { cwd })).code, 2)
})
