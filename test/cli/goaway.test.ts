import t from 'tap'
import { send } from '../../src/index.ts'
import { localhostPki } from '../support/certificates.ts'
import { onwire } from '../support/cli.ts'
import { DATA, frame, frameServer, GOAWAY, HEADERS, hex, http2Server, SETTINGS } from '../support/http2.ts'
import { dataFrame, headersFrame, rawHttp3Server } from '../support/http3.ts'

const input = ['a', 'b', 'c'].map((path) => `GET /${path} HTTP/1.1\nHost: x\n\n`).join('')

t.test('after GOAWAY, HTTP/2 goes on over a new connection', async (t) => {
  const server = await http2Server(t, (stream, headers) => {
    stream.respond({ ':status': 200 })
    stream.session.goaway(0, stream.id)
    stream.end(headers[':path'])
  })
  t.hasStrict(await onwire([server.target, '--http2', '--body'], { input }), { code: 0, stdout: '/a/b/c' })
  t.equal(server.accepted(), 3)
})

t.test('a request that crossed a GOAWAY is sent again, and those before it are not', async (t) => {
  let answered = 0
  const { target } = await frameServer(t, ({ type, stream }, socket) => {
    if (type !== HEADERS) return
    const answer = () => [
      frame(SETTINGS, 0, 0),
      frame(HEADERS, 4, 1, hex('88')),
      frame(DATA, 1, 1, `${++answered}`),
    ]
    socket.write(stream === 1 ? Buffer.concat(answer()) : frame(GOAWAY, 0, 0, hex('00000001 00000000')))
  })
  t.hasStrict(await onwire([target, '--http2', '--body'], { input }), { code: 0, stdout: '123' })
  const result = await send(input, { target, protocol: 'HTTP/2' })
  t.same([answered, result.response.text()], [6, '6'])
})

t.test('after GOAWAY, HTTP/3 goes on over a new connection', async (t) => {
  const { server: tls } = await localhostPki()
  const answer = (peer, stream, { path }) => {
    peer.write(3, hex('07 01 04'))
    if (stream === 0)
      peer.write(0, Buffer.concat([headersFrame({ ':status': '200' }), dataFrame(path)]), true)
  }
  const server = await rawHttp3Server(t, answer, { tls })
  t.hasStrict(await onwire([server.target, '--http3', '-k', '--body'], { input }), {
    code: 0,
    stdout: '/a/b/c',
  })
  t.equal(server.accepted(), 3)
})
