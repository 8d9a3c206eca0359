// The servers and files of the benchmark, all on loopback and in scratch folders.
import { randomBytes } from 'node:crypto'
import { closeSync, openSync, writeSync } from 'node:fs'
import { join } from 'node:path'
import { MiB } from '../../src/core/limits.ts'
import { caddy } from '../../test/support/caddy.ts'
import { localhostPki } from '../../test/support/certificates.ts'
import { type Owner, scratch } from '../../test/support/cli.ts'
import { nginx } from '../../test/support/nginx.ts'
import { freePort } from '../../test/support/servers.ts'
import { slowLinkTo } from '../../test/support/slow-link.ts'

export interface Rig {
  /** Holds what is served, and is every command's working folder. */
  folder: string
  ca: string
  ports: Record<'plain' | 'tls' | 'h2' | 'h3' | 'distant', number>
}

/** In MiB. Each is served under its number. */
const sizes = [1024, 102, 100, 10]

/** The least that Node can do for one request: what onwire's start-up is held against. */
function floorScript(module: 'net' | 'tls'): string {
  const trust =
    module === 'tls' ? ", servername: 'localhost', ca: require('node:fs').readFileSync(process.argv[3])" : ''
  return `const options = { host: '127.0.0.1', port: Number(process.argv[2])${trust} }
const socket = require('node:${module}').connect(options, () => {
  socket.write('GET /with-id HTTP/1.1\\r\\nHost: localhost\\r\\nConnection: close\\r\\n\\r\\n')
})
socket.on('data', (bytes) => process.stdout.write(bytes))
`
}

/** Only the transfers need these. */
export function writeLargeFiles(folder: string): void {
  const block = randomBytes(MiB)
  for (const size of sizes) {
    const fd = openSync(join(folder, String(size)), 'w')
    for (let count = 0; count < size; count++) writeSync(fd, block)
    closeSync(fd)
  }
}

export async function setUp(owner: Owner): Promise<Rig> {
  const { ca, server: certificate } = await localhostPki()
  const ports = { plain: await freePort(), tls: await freePort(), h2: await freePort(), h3: await freePort() }
  const folder = scratch(owner, {
    small: '{"ok":true}\n',
    'small.http': 'GET /with-id HTTP/1.1\nHost: localhost\nConnection: close\n',
    'floor-net.cjs': floorScript('net'),
    'floor-tls.cjs': floorScript('tls'),
    // HTTPie would otherwise look for a newer version of itself.
    '.config/httpie/config.json': '{"disable_update_warnings": true}',
  })
  const servers = `
    root "${folder}";
    sendfile on;
    keepalive_requests 1000000;
    client_max_body_size 0;
    client_body_buffer_size 1m;
    ssl_certificate "${certificate.certFile}";
    ssl_certificate_key "${certificate.keyFile}";
    ssl_protocols TLSv1.3;
    server {
      listen 127.0.0.1:${ports.plain};
      listen 127.0.0.1:${ports.tls} ssl;
      listen 127.0.0.1:${ports.h2} ssl http2;
      location = /with-id { default_type application/json; add_header X-Request-Id $request_id; try_files /small =404; }
      location = /uploaded { dav_methods PUT; }
    }`
  await nginx(owner, { port: ports.plain, servers })
  await caddy(owner, { port: ports.h3, certificate, site: `root * "${folder}"\nfile_server` })
  return { folder, ca: ca.certFile, ports: { ...ports, distant: await slowLinkTo(owner, ports.h2) } }
}
