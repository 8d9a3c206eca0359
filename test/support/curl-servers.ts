// The servers on which curl and `onwire curl` are compared. They note every request.
import http from 'node:http'
import http2 from 'node:http2'
import { gzipSync } from 'node:zlib'
import type { Test } from 'tap'
import { localhostPki } from './certificates.ts'
import { freePort, httpServer, listen, rawServer } from './servers.ts'

const { ca, server: tls } = await localhostPki()
const ok = 'HTTP/1.1 200 OK\r\n'
const sized = (lines: string) => `${lines}Connection: close\r\nContent-Length: 2\r\n\r\nok`
const chunked = `${ok}Transfer-Encoding: chunked\r\n\r\n`
const zipped = gzipSync('inflated').toString('latin1')

/** What $R/NAME answers, before it closes the connection. */
const replies = {
  ok: sized(ok),
  'retry-later': sized('HTTP/1.1 503 Busy\r\nRetry-After: 30\r\n'),
  'wrong-range': sized('HTTP/1.1 206 Part\r\nContent-Range: bytes 8-9/10\r\n'),
  'named-redirect': sized(
    'HTTP/1.1 302 Go\r\nLocation: /ok\r\nContent-Disposition: attachment; filename=a.txt\r\n',
  ),
  'single-quoted': sized(`${ok}Content-Disposition: attachment; filename='a b.txt'\r\n`),
  trailers: `${chunked}2;a=b\r\nok\r\n0\r\nX-Sum: 1\r\n\r\n`,
  'gzip-coding': `${ok}Transfer-Encoding: gzip, chunked\r\n\r\n${zipped.length.toString(16)}\r\n${zipped}\r\n0\r\n\r\n`,
  'unknown-encoding': sized(`${ok}Content-Encoding: odd\r\n`),
  headless: 'just a body\n',
  long: `${ok}Content-Length: 2\r\n\r\nokay`,
  'bad-length': `${ok}Content-Length: two\r\n\r\nok`,
  'negative-length': `${ok}Content-Length: -2\r\n\r\nok`,
  'huge-length': `${ok}Content-Length: 9000000000000000\r\n\r\nok`,
  'two-lengths': sized(`${ok}Content-Length: 1\r\n`),
  'same-lengths': sized(`${ok}Content-Length: 2\r\n`),
  'bad-chunk-size': `${chunked}2\r\nok\r\nzz\r\n`,
  'bad-chunk-end': `${chunked}2\r\nokay\r\n0\r\n\r\n`,
  'cut-chunk': `${chunked}9\r\nok`,
  'cut-head': `${ok}Content-Le`,
  'no-colon': sized(`${ok}no colon\r\n`),
  nul: sized(`${ok}X-A: a\0b\r\n`),
  'bare-cr': sized(`${ok}X-A: a\rb\r\n`),
  'bare-lf': 'HTTP/1.1 200 OK\nContent-Length: 2\n\nok',
  folded: sized(`${ok}X-A: a\r\n  b\r\n`),
  'blank-first': sized(`\r\n${ok}`),
  'version-1.2': sized('HTTP/1.2 200 OK\r\n'),
  'version-2': sized('HTTP/2 200 OK\r\n'),
  'status-99': sized('HTTP/1.1 099 Low\r\n'),
  'status-999': sized('HTTP/1.1 999 High\r\n'),
  'lower-case': sized('http/1.1 200 OK\r\n'),
  switching: 'HTTP/1.1 101 Switching\r\nUpgrade: other\r\n\r\nok',
  'two-locations': sized('HTTP/1.1 302 Go\r\nLocation: /a\r\nLocation: /b\r\n'),
  'length-and-chunks': `${ok}Content-Length: 1\r\nTransfer-Encoding: chunked\r\n\r\n2\r\nok\r\n0\r\n\r\n`,
  'only-interim': 'HTTP/1.1 103 Early\r\n\r\n',
  'huge-header': sized(`${ok}X-A: ${'a'.repeat(110_000)}\r\n`),
}

export async function curlServers(t: Test) {
  let seen = ''
  let tries = 0
  let waiting: (() => void) | undefined

  function answer(request, response) {
    const [, kind, detail] = new URL(request.url, 'http://x').pathname.split('/')
    const end = (status: number, headers: object = {}, body: string | Buffer = `${status} for ${kind}\n`) =>
      response
        .writeHead(status, { 'content-type': 'text/plain', 'content-length': body.length, ...headers })
        .end(body)
    const to = (location: string) => end(302, { location })
    const cut = (length: number) =>
      response
        .writeHead(200, { 'content-length': length, ...(detail && { 'accept-ranges': 'bytes' }) })
        .write('0123', () => request.socket.end())
    function file() {
      const facts = { etag: '"v1"', 'last-modified': 'Mon, 01 Jun 2020 12:00:00 GMT' }
      const from = Number(/\d+/.exec(request.headers.range ?? '')?.[0] ?? 0)
      if (request.headers['if-none-match'] === '"v1"') end(304, facts, '')
      else if (from >= 10) end(416, { 'content-range': 'bytes */10' })
      else if (from > 0)
        end(206, { ...facts, 'content-range': `bytes ${from}-9/10` }, '0123456789'.slice(from))
      else end(200, facts, '0123456789')
    }
    const kinds = {
      file,
      to: () => end(Number(detail), { location: '/arrived' }),
      'to-file': () => to('/file'),
      'to-flaky': () => to('/flaky'),
      away: () => to(`${other.url}/arrived`),
      down: () => to(`${plain.url}/arrived`),
      loop: () => to('/loop'),
      'with-login': () => to(`http://c:d%40@${plain.target}/arrived`),
      'away-with-login': () => to(`http://c:d@${other.target}/arrived`),
      status: () => (detail === '204' ? response.writeHead(204).end() : end(Number(detail))),
      login: () =>
        request.headers.authorization ? end(200) : end(401, { 'www-authenticate': 'Basic realm="x"' }),
      cookie: () => end(302, { location: '/arrived', 'set-cookie': ['a=1', 'long=2', 'b=3'] }),
      gzip: () => end(200, { 'content-encoding': 'gzip' }, gzipSync('inflated')),
      attachment: () => end(200, { 'content-disposition': 'attachment; filename="../named.txt"' }),
      cut: () => cut(9),
      flaky: () => end(tries++ === 0 ? 503 : 200),
      'flaky-file': () => (tries++ === 0 ? cut(10) : file()),
      'hang-up': () => request.socket.end(),
      silence: () => {},
      cipher: () => end(200, {}, request.socket.getCipher().name),
      // Answers only when two requests are open at once.
      meet() {
        if (waiting) end(200)
        waiting?.()
        waiting = () => end(200)
      },
      'old-only': () => (request.stream ? request.stream.on('error', () => {}).close(13) : end(200)),
      reset: () => request.stream.on('error', () => {}).close(2),
      trailers() {
        response.addTrailers({ 'x-sum': '1' })
        response.end('ok')
      },
    }
    response.sendDate = false
    request.resume().on('end', kinds[kind] ?? (() => end(200)))
  }

  const optional = true
  const parser = http.createServer(answer)
  const noteBytes = (socket) => socket.on('data', (bytes) => (seen += bytes.toString('latin1')))
  const recording = () =>
    rawServer(t, (socket) => parser.emit('connection', socket) && noteBytes(socket), { optional })
  /** It answers once it has a whole head, or a SOCKS greeting. */
  const replying = (reply: (text: string) => string) =>
    rawServer(
      t,
      (socket) => {
        let text = ''
        socket.on('data', (bytes) => {
          if (socket.writableEnded) return
          text += bytes
          if (text.includes('\r\n\r\n') || text.startsWith('\x05')) socket.end(reply(text), 'latin1')
        })
      },
      { optional },
    )
  function noting(request, response) {
    // HTTP/2 gives the order of pseudo-headers no meaning.
    const fields = request.rawHeaders.flatMap((name, at, all) => (at % 2 ? [] : `${name}: ${all[at + 1]}\n`))
    const pseudo = fields.filter((field) => field.startsWith(':'))
    seen += [`${request.httpVersion}\n`, ...pseudo.sort(), ...fields.slice(pseudo.length)].join('')
    request.on('data', (bytes) => (seen += bytes))
    answer(request, response)
  }
  const [plain, other] = [await recording(), await recording()]
  const scripted = await replying((text) => {
    seen += text.slice(0, text.indexOf('\r\n\r\n'))
    return replies[/ \/([\w.-]+) HTTP/.exec(text)?.[1] ?? 'ok']
  })
  /** Refuses Expect, and keeps the connection. It takes an upload that ends in a dot. */
  const unexpecting = await rawServer(
    t,
    (socket) =>
      noteBytes(socket).on('data', (bytes) => {
        if (bytes.includes('Expect:')) socket.write('HTTP/1.1 417 No\r\nContent-Length: 0\r\n\r\n')
        else if (bytes.toString().endsWith('.')) socket.end(sized(ok))
      }),
    { optional },
  )
  const variables = {
    NO_EXPECT: unexpecting.url,
    U: plain.url,
    H: plain.target,
    PORT: String(plain.port),
    R: scripted.url,
    H1: (await httpServer(t, noting, { tls, optional })).url,
    H2: (await listen(t, http2.createSecureServer({ ...tls, allowHTTP1: true }, noting), { tls, optional }))
      .url,
    CA: ca.certFile,
    CLOSED: `http://127.0.0.1:${await freePort()}`,
    REFUSING_403: (await replying(() => sized('HTTP/1.1 403 No\r\n'))).url,
    REFUSING_407: (await replying(() => sized('HTTP/1.1 407 Who\r\nProxy-Authenticate: Basic realm="x"\r\n')))
      .url,
    CLOSING: (await replying(() => '')).target,
    REFUSING_SOCKS: (await replying(() => '\x05\xff')).target,
  }
  function reset() {
    seen = ''
    tries = 0
    waiting = undefined
  }
  return { variables, reset, seen: () => seen }
}
