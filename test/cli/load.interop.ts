import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { caddy } from '../support/caddy.ts'
import { localhostPki } from '../support/certificates.ts'
import { onwire } from '../support/cli.ts'
import { nginx } from '../support/nginx.ts'
import { freePort } from '../support/servers.ts'

const { ca, server: certificate } = await localhostPki()

async function load(port: number, ...args: string[]) {
  const common = ['--cacert', ca.certFile, '--repeat', '600', '--concurrency', '3', '--json']
  return JSON.parse((await onwire([`https://127.0.0.1:${port}/`, ...common, ...args])).stdout).repeat
}

t.test('nginx logs each request once, though it ends a connection after every 50', async (t) => {
  const [h1, h2] = [await freePort(), await freePort()]
  const servers = `server {
    listen 127.0.0.1:${h1} ssl;
    listen 127.0.0.1:${h2} ssl http2;
    ssl_certificate "${certificate.certFile}";
    ssl_certificate_key "${certificate.keyFile}";
    keepalive_requests 50;
    access_log requests.log;
    return 200 ok;
  }`
  const { folder } = await nginx(t, { port: h1, servers })
  t.has(await load(h1), { failed: 0, statuses: { 200: 600 } })
  t.has(await load(h2, '--http2', '--streams', '8'), { failed: 0, statuses: { 200: 600 } })
  t.equal(readFileSync(join(folder, 'requests.log'), 'utf8').match(/\n/g)?.length, 1200)
})

t.test("HTTP/3 streams past Caddy's limit wait their turn", async (t) => {
  const port = await freePort()
  await caddy(t, { port, certificate, site: 'respond ok' })
  t.has(await load(port, '--http3', '--streams', '150'), {
    failed: 0,
    connections: 3,
    statuses: { 200: 600 },
  })
})
