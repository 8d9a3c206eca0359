// A Docker daemon with one container, written from the Engine API document. The interop tests run the real
// `docker` client against it. The container "web" has no TTY, and its commands shout their input back.
import { createHash } from 'node:crypto'
import { buffer, text } from 'node:stream/consumers'
import { httpServer } from './servers.ts'

export function frame(stream: number, content: string): Buffer {
  const header = Buffer.from([stream, 0, 0, 0, 0, 0, 0, 0])
  header.writeUInt32BE(Buffer.byteLength(content), 4)
  return Buffer.concat([header, Buffer.from(content)])
}

/** The files of a stored context, below DOCKER_CONFIG. */
export function contextFiles(name: string, Host: string, pem = {}, SkipTLSVerify = false) {
  const id = createHash('sha256').update(name).digest('hex')
  const meta = { Name: name, Metadata: {}, Endpoints: { docker: { Host, SkipTLSVerify } } }
  return {
    [`contexts/meta/${id}/meta.json`]: JSON.stringify(meta),
    ...Object.fromEntries(
      Object.entries(pem).map(([file, body]) => [`contexts/tls/${id}/docker/${file}`, body]),
    ),
  }
}

const pathOf = (request) => request.url.replace(/^\/v[\d.]+|\?.*/g, '')

/** It echoes each key as hex, and ends at Ctrl+D. */
function shell(socket) {
  socket.write('\x1b[32mready\x1b[0m$ ')
  socket.on('data', (bytes) =>
    bytes.includes(4) ? socket.end('\r\nbye\r\n') : socket.write(`<${bytes.toString('hex')}>`),
  )
}

export async function dockerDaemon(t, options = {}) {
  const { name = 'mock', exitCode = 0, execStates = [], ...listening } = options
  const requests = []
  const attached = {}
  attached.promise = new Promise((resolve) => (attached.resolve = resolve))

  async function respond(request, response) {
    const body = await text(request)
    requests.push({ url: request.url, headers: request.headers, body })
    const json = (status, value) =>
      response.writeHead(status, { 'Content-Type': 'application/json' }).end(`${JSON.stringify(value)}\n`)
    response.setHeader('Api-Version', '1.47')
    if (/^\/images\/(create|.+\/push)$/.test(pathOf(request))) {
      response
        .writeHead(200, { 'Content-Type': 'application/json' })
        .write('{"status":"Pulling","id":"v1"}\r\n')
      const error = 'no space left on device'
      const last = request.url.includes('full')
        ? { errorDetail: { message: error }, error }
        : { status: 'No "error"' }
      return request.url.includes('slow') || response.end(`${JSON.stringify(last)}\r\n`)
    }
    switch (pathOf(request)) {
      case '/_ping':
        return response.end('OK')
      case '/info':
        return json(200, { Name: name })
      case '/containers/web/json':
        return json(200, { Id: 'web', State: { Running: true }, Config: { OpenStdin: true, Tty: false } })
      case '/containers/web/logs':
        response.writeHead(
          200,
          options.oldApi ? {} : { 'Content-Type': 'application/vnd.docker.multiplexed-stream' },
        )
        response.write(Buffer.concat([frame(1, 'out 1\n'), frame(2, 'err 1\n'), frame(1, 'out 2\n')]))
        return request.url.includes('follow=1') || response.end()
      case '/containers/web/exec':
        if (request.headers['content-type'] !== 'application/json') return json(400, { message: 'not JSON' })
        return json(201, { Id: 'e1' })
      case '/containers/web/wait':
        response.writeHead(200, { 'Content-Type': 'application/json' }).flushHeaders()
        return attached.promise.then(() => response.end(`{"StatusCode":${exitCode}}\n`))
      case '/exec/e1/json':
        return json(200, execStates.shift() ?? { ID: 'e1', Running: false, ExitCode: exitCode })
      case '/exec/e1/resize':
        return response.end()
      case '/events':
        response.writeHead(200, { 'Content-Type': 'application/json' }).write('{"Action":"start"}\n')
        return setTimeout(() => response.end('{"Action":"die"}\n'), options.quietMs ?? 50)
      default:
        return json(404, { message: 'page not found' })
    }
  }

  async function onUpgrade(request, socket, early) {
    socket.on('error', () => {})
    if (!/^\/(exec\/e1\/start|containers\/web\/attach)$/.test(pathOf(request)))
      return socket.end('HTTP/1.1 404 Not Found\r\nContent-Length: 12\r\n\r\nno such exec')
    // Node 20 leaves the body of an upgrade on the socket, and newer ones give it to the request.
    let body = Buffer.concat([await buffer(request), early])
    while (body.length < Number(request.headers['content-length'] ?? 0))
      body = Buffer.concat([body, await new Promise((resolve) => socket.once('data', resolve))])
    const hasTty = body.length > 0 && JSON.parse(body).Tty
    const type = hasTty || options.oldApi ? 'raw' : 'multiplexed'
    socket.write(
      `HTTP/1.1 101 UPGRADED\r\nContent-Type: application/vnd.docker.${type}-stream\r\nConnection: Upgrade\r\nUpgrade: tcp\r\n\r\n`,
    )
    if (hasTty) return shell(socket)
    let count = 0
    socket.write(frame(2, 'started\n'))
    socket.on('data', (bytes) => {
      count += bytes.length
      socket.write(frame(1, String(bytes).toUpperCase()))
    })
    // Only a half-close lets this be read.
    socket.on('end', () => socket.end(frame(2, `read ${count} bytes\n`), attached.resolve))
  }

  const server = await httpServer(t, respond, {
    unix: listening.tls ? undefined : true,
    ...listening,
    onUpgrade,
  })
  return { ...server, requests, address: `${server.port ? 'tcp' : 'unix'}://${server.target}` }
}
