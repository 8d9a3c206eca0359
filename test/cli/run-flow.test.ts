import { readFileSync } from 'node:fs'
import http2 from 'node:http2'
import { join } from 'node:path'
import t from 'tap'
import { localhostPki } from '../support/certificates.ts'
import { onwire, scratch } from '../support/cli.ts'
import { http3Server } from '../support/http3.ts'
import { httpServer, listen } from '../support/servers.ts'
import { asListener, flow, shop, token } from '../support/shop.ts'

const { ca, server: tls } = await localhostPki()
const servers = {
  'HTTP/1.1': (t, handler) => httpServer(t, asListener(handler), { tls }),
  'HTTP/2': (t, handler) => listen(t, http2.createSecureServer(tls, asListener(handler)), { tls }),
  'HTTP/3': (t, handler) => http3Server(t, handler, { tls }),
}
const flags = { 'HTTP/1.1': '--http1.1', 'HTTP/2': '--http2', 'HTTP/3': '--http3' }

async function run(t, protocol, fault = '', args = [], save = (text) => text) {
  const server = await servers[protocol](t, shop(fault))
  const cwd = scratch(t, {
    'api/flow.http': save(flow),
    'http-client.env.json': save(JSON.stringify({ dev: { base: server.url, protocol } }, null, 2)),
    'http-client.private.env.json': save('{"dev":\n{"password": "hunter2-long"}}'),
  })
  const result = await onwire(
    ['run', 'api', '-e', 'dev', flags[protocol], '--ca-cert', ca.certFile, ...args],
    { cwd },
  )
  return { ...result, cwd, server }
}

for (const protocol of Object.keys(servers)) {
  t.test(`one file logs in, creates, reads and deletes over ${protocol}`, async (t) => {
    const { code, stdout, server } = await run(t, protocol)
    t.equal(code, 0)
    t.match(stdout, /login +200.*\n.*create +201.*\n.*Read +200.*\n.*Delete +204.*\n\nPASS {2}4 passed/)
    t.equal(server.accepted(), 1)
  })

  t.test(`a wrong value over ${protocol} is shown with its line`, async (t) => {
    const { code, stdout } = await run(t, protocol, 'name')
    t.equal(code, 1)
    t.match(stdout, /flow\.http:24/)
    t.match(stdout, /expected: .*café.*\n *actual: +"other"/)
    t.match(stdout, /3 passed, 1 failed/)
  })
}

t.test('a failed login exits 1, and what needs it is not sent', async (t) => {
  const { code, stdout } = await run(t, 'HTTP/1.1', 'login')
  t.equal(code, 1)
  t.match(stdout, /flow\.http:4/)
  t.match(stdout, /it needs login, which failed/)
  t.match(stdout, /1 failed, 3 skipped/)
})

t.test('--name runs what the request needs, and prints only its response', async (t) => {
  const { code, stdout, stderr } = await run(t, 'HTTP/1.1', '', ['--name', 'Read', '--body'])
  t.same({ code, stdout }, { code: 0, stdout: '{"name": "café"}' })
  t.match(stderr, /✓ login.*\n.*POST.*create needs it\n.*✓ create.*\n.*POST.*Read needs it\n.*✓ Read/)
})

t.test('no report or dump holds a private value or a token', async (t) => {
  const formats = ['junit', 'json', 'tap', 'markdown', 'har', 'html']
  const args = [
    ...formats.flatMap((format) => ['--report', `${format}=out.${format}`]),
    '--print-request',
    '-v',
  ]
  const { code, stdout, stderr, cwd } = await run(t, 'HTTP/1.1', 'name', args)
  t.equal(code, 1)
  for (const text of [
    stdout,
    stderr,
    ...formats.map((format) => readFileSync(join(cwd, `out.${format}`), 'utf8')),
  ]) {
    t.match(text, /login/)
    t.notMatch(text, new RegExp(`hunter2|${token}`))
  }
})

const encodings = {
  'a byte-order mark': (text) => `\uFEFF${text}`,
  CRLF: (text) => text.replaceAll('\n', '\r\n'),
  'UTF-16': (text) => Buffer.from(`\uFEFF${text.replaceAll('\n', '\r\n')}`, 'utf16le'),
}
for (const [name, save] of Object.entries(encodings)) {
  t.test(`files saved with ${name} pass as clean ones do`, async (t) => {
    t.match(await run(t, 'HTTP/1.1', '', [], save), { code: 0, stdout: /4 passed/ })
  })
}
