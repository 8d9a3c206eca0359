import { readFileSync } from 'node:fs'
import t from 'tap'
import { lintRequest, lintRules } from '../../../src/wire/message/lint.ts'
import { parseRaw } from '../../../src/wire/message/parse.ts'

const lint = (text) =>
  lintRequest(parseRaw(Buffer.from(text), 'f')).map(({ code, place }) => `${code}:${place.line}`)
const line = (text) => `${text}\r\nHost: h\r\n\r\n`
const head = (text, body = '') => `PUT / HTTP/1.1\r\nHost: h\r\n${text}\r\n\r\n${body}`

const findings = [
  ['response-as-request:1', line('HTTP/1.1 200 OK')],
  ['bad-request-line:1', line('GET /')],
  ['bad-request-line:1', line('GET a HTTP/1.1')],
  ['request-line-whitespace:1', line('GET / HTTP/1.1 ')],
  ['request-line-whitespace:1', line('GET /a b HTTP/1.1')],
  ['invisible-character:1', line('GET /\u200b HTTP/1.1')],
  ['look-alike-character:3', head('X-Dash: a\u2013b')],
  ['unencoded-target:1', line('GET /à HTTP/1.1')],
  ['lower-case-method:2', line('\r\nget / HTTP/1.1')],
  ['bare-lf:1', 'GET / HTTP/1.1\nHost: h\n\n'],
  ['unterminated-head:1', 'GET / HTTP/1.1\r\nHost: h\r\n'],
  ['missing-host:1', 'GET / HTTP/1.1\r\n\r\n'],
  ['repeated-host:3', head('host: h')],
  ['space-before-colon:3', head('A : b')],
  ['bad-header:3', head('no colon')],
  ['bad-header:3', head('# note: b')],
  ['control-in-header:3', head('A: \0')],
  ['folded-header:3', head('A: b\r\n c')],
  ['bad-length:3', head('Content-Length: 1k')],
  ['bad-length:4', head('Content-Length: 0\r\nContent-Length: 1')],
  ['length-mismatch:3', head('Content-Length: 1', 'é')],
  ['both-framing-headers:4', head('Transfer-Encoding: chunked\r\nContent-Length: 1')],
  ['bad-chunks:3', head('Transfer-Encoding: chunked', '5\r\na\r\n')],
  ['body-without-length:1', head('A: b', 'x')],
  ['lf-multipart:3', head('Content-Type: multipart/mixed; boundary="b"\r\nContent-Length: 4', '--b\n')],
]

t.test('each fault gives its one finding, at its line', async (t) => {
  for (const [finding, text] of findings) t.strictSame(lint(text), [finding], finding)
})

t.test('sound requests give none', async (t) => {
  const lines = ['OPTIONS * HTTP/1.1', 'CONNECT h:1 HTTP/1.1', 'GET http://h/ HTTP/1.1'].map(line)
  const others = ['GET / HTTP/1.0\r\n\r\n', head('Transfer-Encoding: chunked', '0\r\n\r\n')]
  t.strictSame([...lines, ...others].flatMap(lint), [])
})

t.test('every code is tested here, and documented with its rule', async (t) => {
  const page = readFileSync(new URL('../../../docs/reference/request-files.md', import.meta.url), 'utf8')
  t.strictSame([...new Set(findings.map(([finding]) => finding.split(':')[0]))], Object.keys(lintRules))
  for (const [code, rule] of Object.entries(lintRules)) t.match(page, new RegExp(`\`${code}\` .*${rule} `))
})
