import { execFile, execFileSync } from 'node:child_process'
import { promisify } from 'node:util'
import t from 'tap'
import { caddy } from '../support/caddy.ts'
import { authority } from '../support/certificates.ts'
import { onwire, scratch } from '../support/cli.ts'
import { daemon } from '../support/daemon.ts'
import { nginx } from '../support/nginx.ts'
import { freePort } from '../support/servers.ts'

const ca = await authority()
const names = ['localhost', '127.0.0.1']
const [rsa, ec] = [await ca.issue({ names, rsa: true }), await ca.issue({ names })]
const tls13 =
  'TLS_AES_128_GCM_SHA256:TLS_AES_256_GCM_SHA384:TLS_CHACHA20_POLY1305_SHA256:TLS_AES_128_CCM_SHA256'
const listed = execFileSync(
  'openssl',
  ['ciphers', '-V', '-stdname', '-ciphersuites', tls13, 'ALL:COMPLEMENTOFALL:@SECLEVEL=0'],
  { encoding: 'utf8' },
)
const ianaNames = new Map(
  [...listed.matchAll(/0x(..),0x(..) - (\S+)/g)].map(([, high, low, name]) => [`0x${high}${low}`, name]),
)

async function sslscan(port: number) {
  const only = ['heartbleed', 'fallback', 'compression', 'renegotiation', 'check-certificate'].map(
    (each) => `--no-${each}`,
  )
  const { stdout } = await promisify(execFile)('sslscan', ['--xml=-', ...only, `127.0.0.1:${port}`])
  const ciphers: Record<string, (string | undefined)[]> = {}
  for (const [, version, id] of stdout.matchAll(/<cipher .*?sslversion="(.*?)".*? id="(.*?)"/g)) {
    const name = version.replace('TLSv1.0', 'TLSv1')
    ciphers[name] = [...(ciphers[name] ?? []), ianaNames.get(id)]
  }
  const groups = [...stdout.matchAll(/<group sslversion="(.*?)".*? name="(\w+)/g)].map(
    ([, version, name]) => `${version} ${name}`,
  )
  return { ciphers, groups }
}

/** Where the client's order decides, each scanner lists its own. */
async function compare(t, port: number) {
  const { stdout } = await onwire([
    `127.0.0.1:${port}`,
    '--dump-tls',
    '--scan',
    '--json',
    '--ca-cert',
    ca.certFile,
  ])
  const { scan, findings } = JSON.parse(stdout)
  const theirs = await sslscan(port)
  const accepted = scan.versions.filter((each) => each.accepted)
  t.ok(accepted.length > 0 && scan.complete)
  t.same(accepted.map(({ version }) => version).sort(), Object.keys(theirs.ciphers).sort())
  for (const { version, ciphers, preference, groups } of accepted) {
    const comparable = (list) => (preference === 'server' ? list : list?.toSorted())
    t.same(comparable(ciphers), comparable(theirs.ciphers[version]), `the ciphers of ${version}`)
    const expected = theirs.groups.filter((each) => each.startsWith(`${version} `))
    if (expected.length > 0)
      t.same(groups.map((name) => `${version} ${name}`).sort(), expected.sort(), `the groups of ${version}`)
  }
  return { ...scan, codes: findings.map(({ code }) => code) }
}

t.test('nginx, in its own order and with old versions', async (t) => {
  const [modern, old] = [await freePort(), await freePort()]
  const servers = `
    ssl_prefer_server_ciphers on;
    server {
      listen 127.0.0.1:${modern} ssl http2;
      ssl_certificate "${ec.certFile}"; ssl_certificate_key "${ec.keyFile}";
      ssl_protocols TLSv1.2 TLSv1.3;
      # sslscan offers one group at a time, so under TLS 1.2 it finds only the curve of an ECDSA certificate.
      ssl_ecdh_curve prime256v1:X25519;
      ssl_ciphers ECDHE-ECDSA-CHACHA20-POLY1305:ECDHE-ECDSA-AES256-GCM-SHA384:ECDHE-ECDSA-AES128-SHA;
    }
    server {
      listen 127.0.0.1:${old} ssl;
      ssl_certificate "${rsa.certFile}"; ssl_certificate_key "${rsa.keyFile}";
      ssl_protocols TLSv1 TLSv1.1 TLSv1.2;
      ssl_ciphers ALL:@SECLEVEL=0;
      ssl_session_tickets off;
    }`
  await nginx(t, { port: modern, servers })
  t.has(await compare(t, modern), {
    alpn: ['h2', 'http/1.1', 'http/1.0'],
    http3: false,
    resumption: true,
    versions: { 3: { preference: 'server' } },
  })
  t.has(await compare(t, old), {
    alpn: ['http/1.1', 'http/1.0'],
    resumption: false,
    codes: ['old-version', 'weak-cipher'],
  })
})

t.test('Caddy, which also answers HTTP/3', async (t) => {
  const port = await freePort()
  await caddy(t, { port, certificate: ec, site: 'respond ok' })
  t.has(await compare(t, port), { alpn: ['h2', 'http/1.1'], http3: true, resumption: true })
})

async function opensslServer(t, options: string, folder = scratch(t)) {
  const port = await freePort()
  const identity = ['-cert', rsa.certFile, '-key', rsa.keyFile]
  const args = ['s_server', '-www', '-accept', `127.0.0.1:${port}`, ...identity, ...options.split(' ')]
  await daemon(t, { command: 'openssl', args, folder, ready: port })
  return port
}

t.test('openssl s_server', async (t) => {
  const cases: [string, object][] = [
    [
      '-tls1_3 -groups P-384:ffdhe3072 -ciphersuites TLS_AES_128_CCM_SHA256:TLS_AES_256_GCM_SHA384 -serverpref',
      { groups: ['secp384r1', 'ffdhe3072'] },
    ],
    [
      '-tls1_2 -cipher ECDHE+AESGCM:NULL-SHA:@SECLEVEL=0',
      { codes: ['weak-cipher'], versions: { 3: { preference: 'client', dhBits: null } } },
    ],
    ['-tls1 -cipher AES128-SHA:@SECLEVEL=0', { codes: ['old-version'], resumption: null }],
  ]
  for (const [options, expected] of cases) t.has(await compare(t, await opensslServer(t, options)), expected)
})

// A hardened OpenSSL leaves these suites out.
const needsDhe = { skip: !listed.includes('TLS_DHE_RSA_') && 'this OpenSSL has no DHE cipher suites' }

t.test('openssl s_server, with a small DH group', needsDhe, async (t) => {
  const folder = scratch(t)
  const parameters = ['-algorithm', 'DH', '-pkeyopt', 'group:modp_1536', '-out', 'dh.pem']
  execFileSync('openssl', ['genpkey', '-genparam', ...parameters], { cwd: folder })
  const options = '-tls1_2 -cipher ECDHE+AESGCM:DHE+AESGCM:@SECLEVEL=0 -dhparam dh.pem'
  t.has(await compare(t, await opensslServer(t, options, folder)), {
    codes: ['small-dh-group'],
    versions: { 3: { dhBits: 1536 } },
  })
})
