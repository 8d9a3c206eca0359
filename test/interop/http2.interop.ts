import { createHash, randomBytes } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { createServer } from 'node:http'
import { join } from 'node:path'
import { buffer } from 'node:stream/consumers'
import t, { type Test } from 'tap'
import { caddy } from '../support/caddy.ts'
import { localhostPki } from '../support/certificates.ts'
import { onwire, scratch } from '../support/cli.ts'
import { daemon } from '../support/daemon.ts'
import { nginx } from '../support/nginx.ts'
import { freePort, rawServer } from '../support/servers.ts'

const sha256 = (bytes: Buffer) => createHash('sha256').update(bytes).digest('hex')
const { ca, server: certificate } = await localhostPki()
const files = { big: randomBytes(100 * 2 ** 20) }
const upload = randomBytes(20 * 2 ** 20)
const padding = Array.from(
  { length: 10 },
  (_, index) => `x-pad-${index}: ${randomBytes(2048).toString('hex')}`,
)

/** Stands behind a proxy, and gives back the body and the padding. */
function echo(t: Test) {
  const server = createServer({ maxHeaderSize: 2 ** 20 }, async (request, response) => {
    const pads = Object.entries(request.headers).filter(([name]) => name.startsWith('x-pad-'))
    const body = await buffer(request)
    response.writeHead(200, Object.fromEntries(pads)).end(body)
  })
  return rawServer(t, (socket) => server.emit('connection', socket))
}

const servers: Record<string, (t: Test, port: number) => Promise<unknown>> = {
  nghttpd(t, port) {
    const args = [
      '--address=127.0.0.1',
      '--echo-upload',
      '--padding=20',
      '--htdocs=.',
      String(port),
      certificate.keyFile,
      certificate.certFile,
    ]
    return daemon(t, { command: 'nghttpd', args, folder: scratch(t, files), ready: port })
  },
  async nginx(t, port) {
    const site = `server {
      listen 127.0.0.1:${port} ssl http2;
      ssl_certificate ${certificate.certFile};
      ssl_certificate_key ${certificate.keyFile};
      large_client_header_buffers 8 32k;
      client_max_body_size 0;
      root .;
      location /echo { proxy_pass ${(await echo(t)).url}; proxy_buffer_size 64k; proxy_buffers 4 64k; }
    }`
    return nginx(t, { port, servers: site, files })
  },
  async caddy(t, port) {
    return caddy(t, {
      port,
      certificate,
      files,
      site: `reverse_proxy /echo ${(await echo(t)).target}\nfile_server`,
    })
  },
}

for (const [name, start] of Object.entries(servers)) {
  t.test(`${name} over HTTP/2`, async (t) => {
    const port = await freePort()
    await start(t, port)
    const cwd = scratch(t, { upload })
    const get = (path: string, ...flags: string[]) =>
      onwire(
        ['--http2', '--ca-cert', ca.certFile, `https://127.0.0.1:${port}${path}`, '-o', 'out', ...flags],
        { cwd },
      )
    const saved = () => sha256(readFileSync(join(cwd, 'out')))

    t.match(await get('/big'), { code: 0 })
    t.equal(saved(), sha256(files.big), 'a download of 100 MiB is intact')
    t.match(await get('/echo', '-X', 'POST', '--body-file', 'upload'), { code: 0 })
    t.equal(saved(), sha256(upload), 'an upload of 20 MiB is intact')

    const { stdout } = await onwire([
      '--http2',
      '--ca-cert',
      ca.certFile,
      `https://127.0.0.1:${port}/echo`,
      '-d',
      'x',
      ...padding.flatMap((line) => ['-H', line]),
    ])
    t.match(stdout, /^HTTP\/2 200\r\n.*\r\n\r\nx$/s, '40 KiB of headers are accepted')
    if (name !== 'nghttpd') t.same(stdout.match(/^x-pad-.*/gm)?.sort(), padding, 'and come back whole')
  })
}
