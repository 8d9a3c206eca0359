// What a recording server receives. Strings here are Latin-1: one character, one byte.
import t from 'tap'
import { onwire, scratch } from '../support/cli.ts'
import { OK, rawServer, recorder } from '../support/servers.ts'

const bytes = (text) => Buffer.from(text, 'latin1')
const utf16 = (text) => Buffer.from(`\ufeff${text}`, 'utf16le')
const EVERY_BYTE = String.fromCharCode(...Array(256).keys())

const TYPED = 'POST /a HTTP/1.1\nHost: h\nContent-Length: 5\n\ncafé\n'
const SENT = 'POST /a HTTP/1.1\r\nHost: h\r\nContent-Length: 5\r\n\r\ncaf\xc3\xa9'
const GET = 'GET / HTTP/1.1\r\nHost: h\r\n'
const POST = 'POST / HTTP/1.1\r\nHost: h\r\n'

const cases = {
  'an LF file': { file: Buffer.from(TYPED), sent: SENT },
  'a CRLF file': { file: Buffer.from(TYPED.replaceAll('\n', '\r\n')), sent: SENT },
  'a UTF-8 file with a byte-order mark': { file: Buffer.from(`\ufeff${TYPED}`), sent: SENT },
  'a UTF-16LE file with CRLF': { file: utf16(TYPED.replaceAll('\n', '\r\n')), sent: SENT },
  'a UTF-16BE file': { file: utf16(TYPED).swap16(), sent: SENT },
  'comments above, and no final line end': {
    file: '\n# a\n// b\nGET / HTTP/1.1\nHost: h',
    sent: `${GET}\r\n`,
  },
  'duplicate, mixed-case, spaced, folded and non-UTF-8 headers': {
    file: 'GET / HTTP/1.1\nx-a: 1\nhOsT: h\nX-A:2\nx-a:   1 \nX-F: a\n\tb\nX-L: \xe9\n',
    sent: 'GET / HTTP/1.1\r\nx-a: 1\r\nhOsT: h\r\nX-A:2\r\nx-a:   1 \r\nX-F: a\r\n\tb\r\nX-L: \xe9\r\n\r\n',
    stderr: /^/,
  },
  'a binary body': {
    file: `POST / HTTP/1.1\nHost: h\nContent-Length: 256\n\n${EVERY_BYTE}`,
    sent: `${POST}Content-Length: 256\r\n\r\n${EVERY_BYTE}`,
  },
  'a chunked body typed with LF': {
    file: 'POST / HTTP/1.1\nHost: h\nTransfer-Encoding: chunked\n\n3;x=y\na\nb\n1\nc\n0\nX-T: 1\n',
    sent: `${POST}Transfer-Encoding: chunked\r\n\r\n3;x=y\r\na\nb\r\n1\r\nc\r\n0\r\nX-T: 1\r\n\r\n`,
  },
  'a wrong Content-Length, with a warning that gives both numbers': {
    file: 'POST / HTTP/1.1\nHost: h\nContent-Length: 27\n\nhello world\n',
    sent: `${POST}Content-Length: 27\r\n\r\nhello world`,
    stderr: /warning.*\b27\b.*\b11\b/,
  },
  'two pipelined requests': {
    file: 'GET / HTTP/1.1\nHost: h\n\n\nGET /2 HTTP/1.1\nHost: h\n',
    sent: `${GET}\r\nGET /2 HTTP/1.1\r\nHost: h\r\n\r\n`,
    reply: OK + OK,
  },
  'dollars and backslashes, when no flag asks otherwise': {
    file: `${GET}X: $A \\x41\n`,
    env: { A: 'set' },
    sent: `${GET}X: $A \\x41\r\n\r\n`,
  },
  '--raw': {
    flags: ['--raw'],
    file: '\xef\xbb\xbf# a\nGET / HTTP/1.1\nHost: h',
    sent: '\xef\xbb\xbf# a\nGET / HTTP/1.1\nHost: h',
    stderr: /^/,
  },
  '--raw --responses': {
    flags: ['--raw', '--responses', '3'],
    file: `${GET}\r\n`,
    sent: `${GET}\r\n`,
    reply: OK + OK + OK,
  },
  '--escapes': {
    flags: ['--escapes'],
    file: `${POST}X: a\\tb\nContent-Length: 5\n\n\\0\\xff\\r\\n\\\\\n`,
    sent: `${POST}X: a\tb\r\nContent-Length: 5\r\n\r\n\0\xff\r\n\\`,
  },
  '--crlf, with --fix-length adding the header': {
    flags: ['--crlf', '--fix-length'],
    file: `${POST}\na\nb\r\nc`,
    sent: `${POST}Content-Length: 7\r\n\r\na\r\nb\r\nc`,
  },
  '--fix-length correcting the header where it stands': {
    flags: ['--fix-length'],
    file: `${POST}content-LENGTH: 99\nX: 1\n\nabc\n`,
    sent: `${POST}content-LENGTH: 3\r\nX: 1\r\n\r\nabc`,
  },
  '-H': {
    flags: ['-H', 'x-a: 2', '-H', 'X-B:3'],
    file: `${GET}X-A: 1\n`,
    sent: `${GET}X-A: 1\r\nx-a: 2\r\nX-B:3\r\n\r\n`,
  },
  '--body-file': {
    flags: ['--body-file', 'body.bin', '--fix-length'],
    file: POST,
    sent: `${POST}Content-Length: 256\r\n\r\n${EVERY_BYTE}`,
  },
  '--env, leaving an unset name with a warning': {
    flags: ['--env'],
    env: { A: 'one' },
    file: `${GET}X: $A \${A}s $$A $filter\n`,
    sent: `${GET}X: one ones $A $filter\r\n\r\n`,
    stderr: /warning.*filter/,
  },
  '--env-file': {
    flags: ['--env-file', 'vars.env'],
    file: `${GET}X: $B\n`,
    sent: `${GET}X: two words\r\n\r\n`,
  },
}

const files = { 'body.bin': bytes(EVERY_BYTE), 'vars.env': '# a comment\nB="two words"\n' }

t.jobs = 2

for (const [name, { file, sent, flags = [], env, reply = OK, stderr }] of Object.entries(cases)) {
  t.test(name, async (t) => {
    const cwd = scratch(t, { ...files, 'r.http': typeof file === 'string' ? bytes(file) : file })
    const server = await recorder(t, reply, { after: sent.length })
    const args = [server.target, '-f', 'r.http', ...flags]
    const result = await onwire(args, { cwd, env })
    t.equal((await server.received()).toString('latin1'), sent)
    t.hasStrict(result, { code: 0, stdout: reply })
    if (stderr) t.match(result.stderr, stderr)
    else t.notMatch(result.stderr, /warning/)

    const dry = await onwire([...args, '--dry-run'], { cwd, env })
    t.equal(dry.bytes.toString('latin1'), sent, '--dry-run prints the same bytes')
    t.equal(server.accepted(), 1, 'and does not connect')
  })
}

const fromFlags = [
  [[], 'GET', '\r\n'],
  [['-X', 'PURGE', '-H', 'x-A: 1'], 'PURGE', 'x-A: 1\r\n\r\n'],
  [['-d', 'é=1'], 'POST', 'Content-Length: 4\r\n\r\n\xc3\xa9=1'],
  [['-X', 'PUT', '-d', '@body.bin'], 'PUT', `Content-Length: 256\r\n\r\n${EVERY_BYTE}`],
]

for (const [flags, method, rest] of fromFlags) {
  t.test(`a URL with [${flags.join(' ')}] adds only Host and the length`, async (t) => {
    const server = await recorder(t)
    const { code } = await onwire([`${server.url}/p?q=1`, ...flags], { cwd: scratch(t, files) })
    t.equal(code, 0)
    const received = (await server.received()).toString('latin1')
    t.equal(received, `${method} /p?q=1 HTTP/1.1\r\nHost: ${server.target}\r\n${rest}`)
  })
}

t.test('a variable that would add a line to the head is refused before connecting', async (t) => {
  const server = await recorder(t, OK, { optional: true })
  const result = await onwire([server.target, '--env'], {
    input: `${GET}X: $VALUE\n`,
    env: { VALUE: 'a\nY: b' },
  })
  t.match(result, { code: 2, stderr: /VALUE/ })
  t.equal(server.accepted(), 0)
})

t.test('the end of stdin does not half-close the socket', async (t) => {
  // Like many servers, this one drops the connection when the client ends its side.
  const server = await rawServer(t, (socket) => {
    socket.once('end', () => socket.destroy())
    socket.once('data', () => setTimeout(() => socket.write(OK), 200))
  })
  t.hasStrict(await onwire([server.target], { input: GET }), { code: 0, stdout: OK })
})
