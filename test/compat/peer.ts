// The server behind the compatibility tests. It is its own proxy too and forwards nothing, so that
// stored files can name api.test and id.test whatever port it has.
import http from 'node:http'
import https from 'node:https'
import { buffer } from 'node:stream/consumers'
import { gzipSync } from 'node:zlib'
import { WebSocketServer } from 'ws'
import { listen, type ServerOptions } from '../support/servers.ts'

const CENTURY = 100 * 365 * 86_400

function answer(request, response, body: string, count: number) {
  const json = (value) => response.setHeader('Content-Type', 'application/json').end(JSON.stringify(value))
  const redirect = (location) => response.writeHead(302, { location }).end()
  const [, route, rest] = new URL(request.url, 'http://api.test').pathname.split('/')
  switch (route) {
    case 'token':
      return json({
        token_type: 'Bearer',
        access_token: body.includes('grant_type=refresh_token') ? 'renewed-access' : `access-${count}`,
        refresh_token: `refresh-${count}`,
        expires_in: rest === 'brief' ? 1 : rest === 'endless' ? undefined : CENTURY,
      })
    case 'device':
      return json({
        device_code: 'device-code',
        user_code: 'ABCD',
        verification_uri: 'http://id.test/approve',
        expires_in: 60,
        interval: 1,
      })
    case 'login':
      response.setHeader('Set-Cookie', [
        'session=s1; Path=/; HttpOnly',
        'wide=w1; Domain=api.test; Path=/; Expires=Thu, 01 Jan 2099 00:00:00 GMT',
        'narrow=n1; Path=/users',
        'empty=; Path=/',
      ])
      return json({ token: 'login-token' })
    case 'echo':
      return json({
        ...request.headers,
        path: request.url,
        body,
        client: request.socket.getPeerCertificate?.().subject?.CN,
      })
    case 'digest':
      if (request.headers.authorization) return json(request.headers)
      return response.writeHead(401, { 'WWW-Authenticate': 'Digest realm="r", nonce="n", qop="auth"' }).end()
    case 'redirect':
      return redirect('/users/1')
    case 'loop':
      return redirect('/loop')
    case 'ftp':
      return redirect('ftp://api.test/')
    case 'status':
      return response.writeHead(Number(rest)).end()
    case 'binary':
      return response.end(Buffer.from([0, 255, 254]))
    case 'gzip':
      return response.setHeader('Content-Encoding', 'gzip').end(gzipSync('unpacked'))
    case 'extras':
      response.writeEarlyHints({ link: '</a.css>; rel=preload' })
      response.write('text')
      response.addTrailers({ 'X-Sum': '1' })
      return response.end()
    case 'silent':
      return undefined
    case 'empty':
      return request.socket.end()
    case 'reset':
      return request.socket.resetAndDestroy()
    case 'bytes':
      return request.socket.end(
        {
          garbage: 'not HTTP\r\n\r\n',
          short: 'HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\nab',
          huge: `HTTP/1.1 200 OK\r\nX: ${'a'.repeat(2 << 20)}\r\n\r\n`,
        }[rest],
      )
    default:
      return json({ id: 1, name: 'Ada' })
  }
}

export async function peer(t, options: ServerOptions = {}) {
  /** Each request as text, without the version of onwire. */
  const requests: string[] = []
  const server = options.tls ? https.createServer(options.tls) : http.createServer()
  server.on('request', async (request, response) => {
    const body = (await buffer(request).catch(() => Buffer.alloc(0))).toString('latin1')
    const headers = request.rawHeaders.map((text, i) => (i % 2 ? `${text}\n` : `${text}: `)).join('')
    requests.push(`${request.method} ${request.url}\n${headers}\n${body}`.replace(/onwire\/[\d.]+/, 'onwire'))
    answer(request, response, body, requests.length)
  })
  server.on('connect', (request, socket) => {
    socket.on('error', () => {})
    if (request.url.startsWith('refused.test')) return socket.end('HTTP/1.1 403 Forbidden\r\n\r\n')
    socket.write('HTTP/1.1 200 OK\r\n\r\n')
    server.emit('connection', socket)
  })
  const sockets = new WebSocketServer({ server, path: '/ws' })
  sockets.on('connection', (socket) => {
    socket.on('error', () => {})
    socket.on('message', (data) => {
      socket.send(String(data))
      socket.send(Buffer.from([0, 255]))
    })
  })
  return { ...(await listen(t, server, { optional: true, ...options })), requests }
}
