import { chmodSync } from 'node:fs'
import { join } from 'node:path'
import fc from 'fast-check'
import t from 'tap'
import { parseConfig } from '../../src/client/settings/config-file.ts'
import { OnwireError } from '../../src/core/errors.ts'
import { localhostPki } from '../support/certificates.ts'
import { onwire, scratch } from '../support/cli.ts'
import { httpServer } from '../support/servers.ts'

function configured(t, text, files = {}) {
  const folder = scratch(t, { 'onwire/config': text, ...files })
  chmodSync(join(folder, 'onwire/config'), 0o600)
  return Object.assign(
    (args, options = {}) => onwire(args, { ...options, env: { XDG_CONFIG_HOME: folder, ...options.env } }),
    { folder },
  )
}
const added = ({ stdout }) => stdout.split('\r\n').slice(2, -2)
const CONFIG = `# settings
header = X-Level: global
header = X-All: a;b#c

[*.example.test]
header = X-Level: wildcard
bearer = \${TOKEN}

[API.example.test]
Header = X-Level: host
header = X-Twice: 1
header = X-Twice: 2
`
const HOST = ['X-Level: host', 'X-Twice: 1', 'X-Twice: 2', 'X-All: a;b#c', 'Authorization: Bearer from-env']
const env = { TOKEN: 'from-env' }
t.jobs = 2

t.test('flags beat the host, the host beats a wildcard, and that beats the global settings', async (t) => {
  const run = configured(t, CONFIG)
  const dry = (host, ...flags) => run([`https://${host}/`, '--dry-run', ...flags], { env })
  t.strictSame(added(await dry('example.test')), ['X-Level: global', 'X-All: a;b#c'])
  t.strictSame(added(await dry('www.example.test')), [
    'X-Level: wildcard',
    'X-All: a;b#c',
    'Authorization: Bearer from-env',
  ])
  const host = await dry('api.example.test')
  t.strictSame(added(host), HOST)
  t.match(
    host.stderr,
    /sets bearer, which adds the Authorization.*config \[api.example.test\] added the header X-Level/s,
  )
  t.strictSame(added(await dry('www.example.test', '-H', 'x-level: flag', '-u', 'a:b')), [
    'x-level: flag',
    'X-All: a;b#c',
    'Authorization: Basic YTpi',
  ])
  t.strictSame(added(await dry('api.example.test', '--no-config')), [])
  const input = 'GET / HTTP/1.1\r\nHost: api.example.test\r\n\r\n'
  t.equal((await run(['--raw', '--dry-run'], { input })).stdout, input)
})

t.test('UTF-16 with CRLF reads the same', async (t) => {
  const run = configured(t, Buffer.from(`\ufeff${CONFIG.replaceAll('\n', '\r\n')}`, 'utf16le'))
  t.strictSame(added(await run(['https://api.example.test/', '--dry-run'], { env })), HOST)
})

t.test("a host's settings stay behind at a redirect, and paths start from the config's folder", async (t) => {
  const { ca, server: tls } = await localhostPki()
  const there = await httpServer(
    t,
    (request, response) => response.end(request.rawHeaders.slice(2).join(' ')),
    { tls },
  )
  const here = await httpServer(t, (_, response) => response.writeHead(302, { location: there.url }).end(), {
    tls,
  })
  const url = `https://localhost:${here.port}/`
  const host = '[localhost]\nheader = X-Host: 1\nbearer = token\nno-verify\n'
  t.equal((await configured(t, host)([url, '-L'])).code, 60)
  const run = configured(t, `follow = yes\nca-cert = ca.pem\nheader = X-All: 1\n${host}`, {
    'onwire/ca.pem': ca.cert,
  })
  t.equal((await run([url, '--body'])).stdout, 'X-All 1')
})

const mistakes = [
  ['timeot = 1s', /unknown config key "timeot"\n.*config:1\n.*did you mean timeout/],
  ['\ntimeout = soon', /takes a duration.*\n.*config:2/],
  ['bearer = ${ABSENT}', /ABSENT, which is not set/],
  ['output = x', /cannot be set in the config/],
  ['follow = maybe', /is a switch/],
  ['[https://a.test/]', /is not a host/],
  ['bearer = a\nuser = b:c', /bearer and user contradict/],
]
for (const [text, stderr] of mistakes) {
  t.test(`refuses ${JSON.stringify(text)}`, async (t) =>
    t.match(await configured(t, text)(['http://localhost/', '--dry-run']), { code: 2, stderr }),
  )
}

t.test('a secret that others can read gets a warning', { skip: process.platform === 'win32' }, async (t) => {
  const run = configured(t, '[other]\nbearer = hunter2hunter2')
  t.notMatch((await run(['http://localhost/', '--dry-run'])).stderr, /warning/)
  chmodSync(join(run.folder, 'onwire/config'), 0o644)
  t.match((await run(['http://localhost/', '--dry-run'])).stderr, /other users can read it/)
})

t.test('a config of very many lines is read in linear time', async (t) => {
  const run = configured(t, `${'retry = 1\n'.repeat(90_000)}header = X-Last: yes`)
  t.match(await run(['http://localhost/', '--dry-run']), { code: 0, stdout: /X-Last: yes/ })
})

t.test('any text is a config or one of our errors', async (t) => {
  const piece = fc.oneof(
    fc.constantFrom('[', ']', '=', '\n', 'header', 'follow', '*.', '"', '#'),
    fc.string({ maxLength: 3 }),
  )
  const parses = (pieces) => {
    try {
      return parseConfig(pieces.join(''), 'f').length > 0
    } catch (error) {
      return error instanceof OnwireError && error.place?.line > 0
    }
  }
  t.doesNotThrow(() => fc.assert(fc.property(fc.array(piece), parses), { seed: 1, numRuns: 500 }))
})
