import { execFileSync } from 'node:child_process'
import t from 'tap'
import { authority, localhostPki, selfSigned } from '../support/certificates.ts'
import { onwire, scratch } from '../support/cli.ts'
import { daemon } from '../support/daemon.ts'
import { nginx } from '../support/nginx.ts'
import { freePort } from '../support/servers.ts'

const { ca, server } = await localhostPki()
const root = await authority({ name: 'Clients' })
const alice = await (await authority({ parent: root })).issue({ names: ['alice'], client: true })
const stranger = await selfSigned({ names: ['stranger'], client: true })
const cwd = scratch(t)
const run = (port, ...args) =>
  onwire([`https://localhost:${port}`, '--body', '--cacert', ca.certFile, ...args], { cwd })

function bundle(name, options = '') {
  const args = [
    'pkcs12',
    '-export',
    '-in',
    alice.certFile,
    '-inkey',
    alice.keyFile,
    '-passout',
    'pass:sésame',
  ]
  execFileSync('openssl', [...args, '-out', name, ...options.split(' ').filter(Boolean)], { cwd })
  return ['--cert', `${name}:sésame`]
}

t.test("nginx accepts OpenSSL's bundles", async (t) => {
  const port = await freePort()
  const servers = `server {
    listen 127.0.0.1:${port} ssl;
    ssl_certificate ${server.certFile};
    ssl_certificate_key ${server.keyFile};
    ssl_client_certificate ${root.certFile};
    ssl_verify_client on;
    location / { return 200 $ssl_client_s_dn; }
  }`
  await nginx(t, { port, servers })
  for (const options of [
    '',
    '-certpbe PBE-SHA1-3DES -keypbe PBE-SHA1-3DES -macalg sha1',
    '-certpbe AES-128-CBC -keypbe AES-192-CBC',
    '-certpbe NONE -keypbe NONE',
  ])
    t.hasStrict(await run(port, ...bundle('a.p12', options)), { code: 0, stdout: 'CN=alice' }, options)
  const legacy = await run(port, ...bundle('rc2.p12', '-legacy'))
  t.match(legacy, { code: 58, stderr: /RC2.*openssl pkcs12 -legacy -in rc2.p12/s })
  const withRoot = bundle('root.p12', `-certfile ${ca.certFile}`)
  const { code } = await onwire([`https://localhost:${port}`, ...withRoot], { cwd })
  t.equal(code, 60, 'a root in the bundle is not trusted to vouch for the server')
})

t.test('Caddy accepts and rejects certificates on every protocol', async (t) => {
  const port = await freePort()
  // Caddy 2.6 gives HTTP/3 requests no TLS state, so it cannot check their SNI or name their client.
  const Caddyfile = `{
      admin off
      auto_https off
      default_bind 127.0.0.1
      servers {
        strict_sni_host insecure_off
      }
    }
    https://localhost:${port} {
      tls "${server.certFile}" "${server.keyFile}" {
        client_auth {
          mode require_and_verify
          trusted_ca_cert_file "${root.certFile}"
        }
      }
      respond admitted
    }`
  const folder = scratch(t, { Caddyfile })
  await daemon(t, { command: 'caddy', args: ['run'], folder, ready: /serving initial configuration/ })
  for (const protocol of ['--http1.1', '--http2', '--http3']) {
    t.hasStrict(await run(port, protocol, ...bundle('a.p12')), { code: 0, stdout: 'admitted' }, protocol)
    t.match(await run(port, protocol), { code: 58, stderr: /requires a client certificate/ }, protocol)
    const refused = await run(port, protocol, '--cert', stranger.certFile, '--key', stranger.keyFile)
    t.match(refused, { code: 58, stderr: /rejected the client certificate/ }, protocol)
  }
})
