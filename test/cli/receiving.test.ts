// Strings here are Latin-1: one character, one byte.
import { readdirSync, readFileSync, truncateSync } from 'node:fs'
import { join } from 'node:path'
import { Readable } from 'node:stream'
import t from 'tap'
import { onwire, scratch, start } from '../support/cli.ts'
import { OK, rawServer } from '../support/servers.ts'

const request = (line = 'GET /') => `${line} HTTP/1.1\nHost: h\n`
const head = (...fields) => `${['HTTP/1.1 200 OK', ...fields].join('\r\n')}\r\n\r\n`
const CHUNKED = head('Transfer-Encoding: chunked')
const CHUNKS = '3;x=y\r\none\r\n3\r\ntwo\r\n0\r\nX-Sum: 6\r\n\r\n'
const CUT = `${head('Content-Length: 10')}half`
const MISSING = 'HTTP/1.1 404 Not Found\r\nContent-Length: 2\r\n\r\nno'
const EARLY = 'HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 103 Early Hints\r\nLink: </a>\r\n\r\n'
const EVERY_BYTE = String.fromCharCode(...Array(256).keys())

/** Unless `close` is set the connection stays open, so a client that waits for its end fails. */
const replying = (t, reply, close = false) =>
  rawServer(t, (socket) => socket.once('data', () => socket[close ? 'end' : 'write'](reply, 'latin1')))

const endless = (t) =>
  rawServer(t, (socket) => {
    socket.once('data', () => {
      socket.write(head())
      new Readable({
        read() {
          this.push('0123456789'.repeat(5000))
        },
      }).pipe(socket)
    })
  })

// stdout is the whole reply, and the exit code 0, unless a case says otherwise.
const cases = {
  'a binary body of known length': { reply: head('Content-Length: 256') + EVERY_BYTE, stderr: /^$/ },
  'a chunked body loses its framing': { reply: CHUNKED + CHUNKS, stdout: `${CHUNKED}onetwo\r\nX-Sum: 6\r\n` },
  'a body that ends with the connection': { reply: `${head()}all of it`, close: true },
  'interim responses': { reply: EARLY + OK },
  'a reply to HEAD has no body': { line: 'HEAD /', reply: head('Content-Length: 9') },
  'a 204 has no body': { reply: 'HTTP/1.1 204 No Content\r\n\r\n' },
  'a 304 has no body': { reply: 'HTTP/1.1 304 Not Modified\r\nContent-Length: 9\r\n\r\n' },
  'a 101': { reply: 'HTTP/1.1 101 Switching Protocols\r\nUpgrade: x\r\n\r\n', close: true },
  'an accepted CONNECT': { line: 'CONNECT h:1', reply: head('Content-Length: 9'), close: true },
  'bare LF': { reply: 'HTTP/1.1 200 OK\nContent-Length: 2\n\nok', stderr: /warning.*LF/ },
  'no reason phrase': { reply: 'HTTP/1.1 200\r\nContent-Length: 2\r\n\r\nok' },
  'folded, oddly spaced and non-UTF-8 headers': {
    reply: `${head('X-A: a', ' b', 'X-B : \xe9', 'Content-Length:2  ')}ok`,
    stderr: /warning/,
  },
  'padded chunk sizes': { reply: `${CHUNKED}002  \r\nok\r\n0\r\n\r\n`, stdout: `${CHUNKED}ok` },
  '--head': { flags: ['--head'], reply: CHUNKED + CHUNKS, stdout: `${CHUNKED}X-Sum: 6\r\n` },
  '--body': { flags: ['--body'], reply: EARLY + CHUNKED + CHUNKS, stdout: 'onetwo' },
  '--wire': { flags: ['--wire'], reply: EARLY + CHUNKED + CHUNKS },
  'a 404 is a success': { reply: MISSING },
  'a 404 with --fail is still shown': { flags: ['--fail'], reply: MISSING, code: 22, stderr: /404/ },
  'a 200 with --fail': { flags: ['--fail'], reply: OK },
  'a body short of its length': { reply: CUT, close: true, code: 18, stderr: /^error: / },
  'a cut chunk': { reply: `${CHUNKED}9\r\nhalf`, close: true, code: 18, stdout: `${CHUNKED}half` },
  'a close with no reply': { reply: '', close: true, code: 52, stderr: /^error: / },
}

t.jobs = 2

for (const [name, wanted] of Object.entries(cases)) {
  t.test(name, async (t) => {
    const { reply, close, line, flags = [], code = 0, stdout = reply, stderr } = wanted
    const server = await replying(t, reply, close)
    const result = await onwire([server.target, ...flags], { input: request(line) })
    t.equal(result.code, code)
    t.equal(result.bytes.toString('latin1'), stdout)
    if (stderr) t.match(result.stderr, stderr)
  })
}

const unreadable = {
  'another protocol': ['SSH-2.0-OpenSSH_9.2\r\n', 'SSH-2.0-OpenSSH_9.2'],
  'two different lengths': [`${head('Content-Length: 2', 'Content-Length: 3')}abc`, 'Content-Length: 3'],
  'a chunk size that is no number': [`${CHUNKED}zebra\r\n`, 'zebra'],
  'a head over 1 MiB that never ends': [`HTTP/1.1 200 OK\r\nX: ${'a'.repeat(2 ** 20)}`, '1 MiB'],
}

for (const [name, [reply, shown]] of Object.entries(unreadable)) {
  t.test(`${name} exits 8 at once, with the evidence`, async (t) => {
    const { code, stdout, stderr } = await onwire([(await replying(t, reply)).url])
    t.equal(code, 8)
    t.ok((stdout + stderr).includes(shown), `shows ${shown}`, { stderr })
  })
}

t.test('a head just under 1 MiB is read', async (t) => {
  const reply = head(`X: ${'a'.repeat(2 ** 20 - 100)}`, 'Content-Length: 0')
  const { code, stdout } = await onwire([(await replying(t, reply)).url])
  t.equal(code, 0)
  t.ok(stdout === reply, 'and printed whole')
})

t.test('the body is printed as it arrives, and a reset after it exits 56', async (t) => {
  let connection: import('node:net').Socket
  const server = await rawServer(t, (socket) => {
    connection = socket.once('data', () => socket.write(CUT))
  })
  const running = start(t, [server.url])
  await running.waitFor(/half/)
  connection.resetAndDestroy()
  t.hasStrict(await running.done, { code: 56, stdout: CUT })
})

t.test('--max-bytes stops an endless body', async (t) => {
  const result = await onwire([(await endless(t)).url, '--max-bytes', '12'])
  t.hasStrict(result, { code: 0, stdout: `${head()}012345678901` })
})

t.test('a closed stdout ends an endless body quietly', async (t) => {
  const { child, done } = start(t, [(await endless(t)).url])
  child.stdout.once('data', () => child.stdout.destroy())
  t.hasStrict(await done, { code: 0, stderr: '' })
})

t.test('a reply that comes during the upload is shown', async (t) => {
  const reply = 'HTTP/1.1 413 Content Too Large\r\nContent-Length: 0\r\n\r\n'
  const server = await rawServer(t, (socket) => socket.once('data', () => socket.pause().write(reply)))
  const cwd = scratch(t, { 'large.bin': '' })
  // More than the socket buffers hold, so the upload cannot finish.
  truncateSync(join(cwd, 'large.bin'), 64 * 2 ** 20)
  const flags = ['--body-file', 'large.bin', '--fix-length']
  const result = await onwire([server.target, ...flags], { cwd, input: request('PUT /') })
  t.hasStrict(result, { code: 0, stdout: reply })
})

t.test('-o replaces the file with the body and prints the head', async (t) => {
  const cwd = scratch(t, { out: 'old' })
  const result = await onwire([(await replying(t, CHUNKED + CHUNKS)).url, '-o', 'out'], { cwd })
  t.hasStrict(result, { code: 0, stdout: `${CHUNKED}X-Sum: 6\r\n` })
  t.equal(readFileSync(join(cwd, 'out'), 'utf8'), 'onetwo')
  t.strictSame(readdirSync(cwd), ['out'])
})

t.test('-o leaves no trace of a cut body', async (t) => {
  const cwd = scratch(t, { out: 'old' })
  const server = await replying(t, CUT, true)
  for (const name of ['out', 'new']) t.equal((await onwire([server.url, '-o', name], { cwd })).code, 18)
  t.equal(readFileSync(join(cwd, 'out'), 'utf8'), 'old')
  t.strictSame(readdirSync(cwd), ['out'])
})

t.test('-o into a missing folder exits 23', async (t) => {
  const server = await rawServer(t, (socket) => socket.end(OK), { optional: true })
  t.match(await onwire([server.url, '-o', 'absent/out'], { cwd: scratch(t) }), { code: 23, stderr: /absent/ })
})
