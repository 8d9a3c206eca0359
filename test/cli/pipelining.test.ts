// Responses that arrive in one read are still shown one after the other.
import { gzipSync } from 'node:zlib'
import t from 'tap'
import { onwire } from '../support/cli.ts'
import { rawServer } from '../support/servers.ts'

const input = 'GET /a HTTP/1.1\nHost: h\n\nGET /b HTTP/1.1\nHost: h\n\nGET /c HTTP/1.1\nHost: h\n'
const words = ['first', 'second', 'third']
const head = (body, more = '') => `HTTP/1.1 200 OK\r\n${more}Content-Length: ${body.length}\r\n\r\n`
const zippedHead = (body) => head(body, 'Content-Encoding: gzip\r\n')
const zipped = (bodies) => Buffer.concat(bodies.flatMap((body) => [Buffer.from(zippedHead(body)), body]))
const plain = (bodies) => bodies.map((body) => head(body) + body).join('')

async function answered(t, reply, flags: string[]) {
  const server = await rawServer(t, (socket) => socket.once('data', () => socket.end(reply)))
  return onwire([server.url, '-f', '-', ...flags], { input })
}

t.test('each decoded body follows its own head', async (t) => {
  const { code, stdout } = await answered(t, zipped(words.map((word) => gzipSync(word))), ['--decompress'])
  t.equal(code, 0)
  t.equal(stdout, words.map((word) => zippedHead(gzipSync(word)) + word).join(''))
})

t.test('a body that is slow to decode is not overtaken', async (t) => {
  const bodies = ['a'.repeat(500_000), 'b', 'c']
  const { stdout } = await answered(t, zipped(bodies.map((body) => gzipSync(body))), [
    '--decompress',
    '--body',
  ])
  t.ok(stdout === bodies.join(''))
})

t.test('a gzip stream that is cut short fails, though whole ones follow', async (t) => {
  const bodies = [gzipSync('first').subarray(0, -10), gzipSync('second'), gzipSync('third')]
  const { code, stdout, stderr } = await answered(t, zipped(bodies), ['--decompress'])
  t.not(code, 0)
  t.match(stderr, /gzip/)
  t.notMatch(stdout, /second/)
})

t.test('--wire shows each byte once', async (t) => {
  const reply = plain(['a'.repeat(700_000), 'b', 'c'.repeat(700_000)])
  const { code, stdout } = await answered(t, reply, ['--wire'])
  t.equal(code, 0)
  t.ok(stdout === reply)
})

t.test('--max-bytes cuts each body', async (t) => {
  t.match(await answered(t, plain(words), ['--body', '--max-bytes', '3']), { code: 0, stdout: /^firsecthi$/ })
})

t.test('a close after two of three responses shows the two, and fails', async (t) => {
  const { code, stdout } = await answered(t, plain(words.slice(0, 2)), ['--body'])
  t.not(code, 0)
  t.equal(stdout, 'firstsecond')
})
