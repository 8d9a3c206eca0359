// Needs bash, dash, curl, httpie, wget, netcat-openbsd and openssl.
import { execFile } from 'node:child_process'
import { existsSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import fc from 'fast-check'
import t, { type Test } from 'tap'
import { Placeholders } from '../../src/features/convert/export/placeholders.ts'
import { Shell } from '../../src/features/convert/export/shell.ts'
import { localhostPki } from '../support/certificates.ts'
import { cleanEnvironment, onwire, scratch } from '../support/cli.ts'
import { httpServer, rawServer, type ServerOptions, type TestServer } from '../support/servers.ts'

t.setTimeout(240_000)

const tools = ['curl', 'httpie', 'wget', 'printf']
const shells = ['bash', 'dash']
const tricky = 'it\'s "q" $(touch ran) `touch ran` $HOME !! 100%s \\n * [a-z] {1,2} ; & | é 日本 🙂'
const { ca, server: certificate } = await localhostPki()

type Outcome = { code: unknown; stderr: string }

function sh(shell: string, script: string, cwd: string, env: NodeJS.ProcessEnv = {}): Promise<Outcome> {
  writeFileSync(join(cwd, 'line.sh'), script)
  const options = { cwd, env: { ...cleanEnvironment(), LANG: 'C.UTF-8', ...env }, timeout: 30_000 }
  return new Promise((resolve) => {
    execFile(shell, ['line.sh'], options, (error, _, stderr) =>
      resolve({ code: error ? error.code : 0, stderr }),
    ).stdin?.end()
  })
}

/** Keeps the bytes of each request, and closes once it has all of one, as nc and s_client need. */
async function wire(t: Test, options?: ServerOptions): Promise<TestServer & { seen: string[] }> {
  const seen: string[] = []
  const server = await rawServer(
    t,
    (socket) => {
      let text = ''
      socket.on('data', (chunk) => {
        text += chunk.toString('latin1')
        const head = text.slice(0, text.indexOf('\r\n\r\n') + 4)
        const length = Number(/^content-length: *(\d+)/im.exec(head)?.[1] ?? 0)
        const whole = /chunked/.test(head)
          ? text.endsWith('\r\n0\r\n\r\n')
          : text.length >= head.length + length
        if (head.length < 4 || !whole) return
        seen.push(text)
        socket.end('HTTP/1.1 200 OK\r\nContent-Length: 0\r\nConnection: close\r\n\r\n')
      })
    },
    options,
  )
  return { ...server, seen }
}

/** With the headers in name order, less those that the export warned of. */
function loosely(bytes: string, warnings: string): unknown {
  const end = bytes.indexOf('\r\n\r\n')
  const [line, ...headers] = bytes.slice(0, end).split('\r\n')
  const added = /adds (.*) \[/.exec(warnings)?.[1]?.split(', ') ?? []
  const kept = headers.filter((header) => !added.includes(header.split(':')[0] ?? ''))
  return { line, headers: kept.map((header) => header.trim()).sort(), body: bytes.slice(end + 4) }
}

interface Trial {
  cwd: string
  server: { seen: string[] }
  args: string[]
  expected: Buffer
  env?: NodeJS.ProcessEnv
  only?: string[]
}

async function deliver(t: Test, { cwd, server, args, expected, env, only = tools }: Trial): Promise<void> {
  for (const tool of only) {
    const { code, stdout, stderr } = await onwire(['export', ...args, '--as', tool], { cwd })
    t.equal(code, 0, `${tool} is exported`, { stderr })
    for (const shell of shells) {
      const outcome = await sh(shell, stdout, cwd, env)
      const [got, wanted] = [server.seen.pop() ?? '', expected.toString('latin1')]
      const extra = { script: stdout.slice(0, 1500), ...outcome }
      if (tool === 'printf' || tool === 'curl') t.equal(got, wanted, `${tool} in ${shell}`, extra)
      else t.strictSame(loosely(got, stderr), loosely(wanted, stderr), `${tool} in ${shell}`, extra)
    }
  }
  t.notOk(existsSync(join(cwd, 'ran')), 'no content became a command')
}

function post(body: string | Buffer, more: string = '', line: string = 'POST /a'): Buffer {
  const head = `${line} HTTP/1.1\r\nHost: localhost\r\n${more}Content-Length: ${Buffer.byteLength(body)}\r\n\r\n`
  return Buffer.concat([Buffer.from(head), Buffer.from(body)])
}

const literals: [string, Buffer, string[]?][] = [
  [
    'shell syntax',
    post(`${tricky}\nQ\n\n`, `X-A: ${tricky}\r\n-X: @a\r\nX-B: =1\r\nX-E: \r\n`, "PUT /$(id);'!*?a=%20&b"),
    ['httpie', 'wget', 'printf'],
  ],
  [
    'shell syntax and globs',
    post(`${tricky}\n`, `X-A: ${tricky}\r\n-X: @a\r\n`, 'PUT /a/../[1-2]{a,b}`id`?q=$(id)'),
    ['curl', 'printf'],
  ],
  ['a target that is no URL', post('x', '', 'POST /é#x'), ['curl', 'printf']],
  ['a leading @', post('@r.http')],
  ['a leading - and every byte', post(Buffer.from([45, ...Array(256).keys(), 0, 49, 10]))],
  ['a body too long for an argument', post('long '.repeat(40_000))],
  ['no body', Buffer.from('HEAD /?a=1 HTTP/1.1\r\nHost: localhost\r\n\r\n')],
]

for (const [name, bytes, only] of literals) {
  t.test(`a literal request with ${name}`, async (t) => {
    const [cwd, server] = [scratch(t, { 'r.http': bytes }), await wire(t)]
    const args = ['r.http', server.target]
    t.same((await onwire(['-f', ...args, '--dry-run'], { cwd })).bytes, bytes)
    await deliver(t, { cwd, server, args, expected: bytes, only })
  })
}

t.test('over TLS, with the certificate checked', async (t) => {
  const expected = post(`Q\n${tricky}`)
  const [cwd, server] = [scratch(t, { 'r.http': expected }), await wire(t, { tls: certificate })]
  const args = ['r.http', `https://localhost:${server.port}`]
  await deliver(t, { cwd, server, args: [...args, '--ca-cert', ca.certFile], expected })
  const named = ['r.http', server.url, '--ca-cert', ca.certFile, '--sni', 'localhost']
  await deliver(t, { cwd, server, args: named, expected, only: ['curl', 'printf'] })
  const { stdout } = await onwire(['export', ...args, '--as', 'printf'], { cwd })
  t.not((await sh('dash', stdout, cwd)).code, 0, 'an unknown root is refused')
  t.same(server.seen, [])
})

t.test('curl takes the settings of a request', async (t) => {
  const server = await wire(t, { tls: certificate })
  const host = `named.invalid:${server.port}`
  const directives = [
    ...[`resolve ${host}:127.0.0.1`, 'insecure', 'ipv4', 'max-time 1m', 'tls-min 1.2', 'tls-max 1.3'],
    ...['network-retry 1', 'network-retry-delay 500ms', 'max-redirects 2', 'cookie-jar jar', 'no-user-agent'],
  ]
  const cwd = scratch(t, {
    'r.http': `${directives.map((each) => `# @${each}\n`).join('')}GET https://${host}/a\n`,
  })
  const expected = `GET /a HTTP/1.1\r\nHost: ${host}\r\n\r\n`
  await deliver(t, { cwd, server, args: ['r.http'], expected, only: ['curl'] })
})

t.test('over a Unix socket, plain and with TLS', async (t) => {
  const expected = post(tricky)
  const cwd = scratch(t, { 'r.http': expected })
  for (const tls of [undefined, certificate]) {
    const server = await wire(t, { unix: true, tls })
    const args = [
      'r.http',
      '--unix-socket',
      server.target,
      ...(tls ? ['--tls', '--ca-cert', ca.certFile] : []),
    ]
    await deliver(t, { cwd, server, args, expected, only: ['curl', 'printf'] })
  }
})

t.test('secrets come from the shell, with the right length, and an unset one sends nothing', async (t) => {
  const server = await wire(t)
  const cwd = scratch(t, {
    'http-client.private.env.json': JSON.stringify({ dev: { pin: tricky } }),
    "it's.bin": Buffer.from([0, 255, 10]),
    'api.http': `# @auth basic ada "hunter 2"\nPOST ${server.url}/in\nCookie: sid=abcdefgh\n\n{{pin}}\n< ./it's.bin\n`,
  })
  const args = ['api.http', '-e', 'dev']
  const expected = (await onwire(['run', ...args, '--dry-run'], { cwd })).bytes
  await deliver(t, {
    cwd,
    server,
    args,
    expected,
    env: { PIN: tricky, PASSWORD: 'hunter 2', COOKIE: 'sid=abcdefgh' },
  })
  const before = server.accepted()
  for (const tool of tools) {
    const { stdout } = await onwire(['export', ...args, '--as', tool], { cwd })
    t.notMatch(stdout, /hunter|abcdefgh|touch/)
    for (const shell of shells)
      t.match(await sh(shell, stdout, cwd, { PASSWORD: 'x', COOKIE: 'x' }), { code: /^[1-9]/, stderr: /PIN/ })
  }
  t.equal(server.accepted(), before)
})

t.test('a chunked body with a secret, and a captured URL, reach a parser that is not ours', async (t) => {
  const seen: string[] = []
  const server = await httpServer(t, async (request, response) => {
    seen.push(`${request.url} ${Buffer.concat(await request.toArray())}`)
    response.setHeader('Connection', 'close').end()
  })
  const cwd = scratch(t, {
    'api.http': `# @capture next = body.next\nPOST ${server.url}/a\nTransfer-Encoding: chunked\n\n{"password": "old"}\n###\nGET {{next}}\n`,
  })
  for (const tool of tools) {
    const { stdout } = await onwire(['export', 'api.http', '--as', tool], { cwd })
    await sh('dash', stdout, cwd, { PASSWORD: 'é is longer', NEXT: `${server.url}/b?c` })
    t.same(seen.splice(0), ['/a {"password": "é is longer"}', ...(tool === 'printf' ? [] : ['/b?c '])], tool)
  }
})

t.test('a shell reads any bytes back from a word and from a printf format', async (t) => {
  const cwd = scratch(t)
  const unit = fc.oneof(
    fc.constantFrom(...'\'"\\%$`!-\n\r07 '),
    fc.nat(255).map((code) => String.fromCharCode(code)),
    fc.string({ unit: 'binary', maxLength: 1 }).map((text) => Buffer.from(text).toString('latin1')),
  )
  const samples = fc.sample(fc.string({ unit }), { seed: 7, numRuns: 500 })
  const writer = new Shell(new Placeholders())
  const word = (bytes: string): string => bytes.replaceAll('\0', '')
  const lines = samples.map((bytes) => `${writer.printf(bytes)}; printf %s ${writer.word(word(bytes))}`)
  for (const shell of shells) {
    await sh(shell, `exec >out\n${lines.join('\n')}\n`, cwd)
    t.equal(
      readFileSync(join(cwd, 'out'), 'latin1'),
      samples.map((each) => each + word(each)).join(''),
      shell,
    )
  }
})

t.test('a client certificate is presented', async (t) => {
  const client = await ca.issue({ names: ['ada'], client: true })
  const expected = post('x')
  const server = await wire(t, { tls: { ...certificate, ca: ca.cert, requestCert: true } })
  const args = ['r.http', `https://localhost:${server.port}`, '--ca-cert', ca.certFile]
  args.push('--cert', client.certFile, '--key', client.keyFile)
  await deliver(t, { cwd: scratch(t, { 'r.http': expected }), server, args, expected })
})
