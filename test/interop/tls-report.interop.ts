// nginx, HAProxy and Caddy with limits, two certificates and client authentication. The judges are openssl, sslscan and promtool.
import { execFile } from 'node:child_process'
import { existsSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { authority, type Certificate } from '../support/certificates.ts'
import { onwire, scratch } from '../support/cli.ts'
import { daemon } from '../support/daemon.ts'
import { nginx } from '../support/nginx.ts'
import { freePort } from '../support/servers.ts'

t.setTimeout(180_000)
const ca = await authority()
const names = ['localhost', '127.0.0.1']
const inDays = (days: number) => new Date(Date.now() + days * 86_400_000)
const [ec, oldRsa] = [await ca.issue({ names }), await ca.issue({ names, rsa: true, notAfter: inDays(-2) })]
const clients = await authority({ name: 'Clients' })
const team = await authority({ name: 'Team', parent: clients })
const alice = await team.issue({ names: ['alice'], client: true })
const stranger = await ca.issue({ names: ['stranger'], client: true })
const forServers = await clients.issue({ names: ['web'] })
const cwd = scratch(t, {
  'alone.crt': `${alice.cert.split('\n-----BEGIN')[0]}\n`,
  'site.pem.ecdsa': `${ec.cert}\n${ec.key}`,
  'site.pem.rsa': `${oldRsa.cert}\n${oldRsa.key}`,
})
const alone = { ...alice, certFile: join(cwd, 'alone.crt') }
const as = ({ certFile, keyFile }: Certificate) => ['--cert', certFile, '--key', keyFile]
const run = (port: number, ...args: string[]) =>
  onwire([`https://localhost:${port}`, '-4', '--ca-cert', ca.certFile, ...args], { cwd })

async function dump(port: number, ...args: string[]) {
  const { code, stdout } = await run(port, '--dump-tls', '--json', ...args)
  const document = JSON.parse(stdout)
  return { ...document, code, codes: document.findings.map(({ code }) => code) }
}

const peer = (command: string, args: string[], input = '') =>
  new Promise<{ failed: boolean; output: string }>((resolve) => {
    execFile(command, args, (error, out, err) =>
      resolve({ failed: Boolean(error), output: out + err }),
    ).stdin?.end(input)
  })

const [two, guarded, limited] = [await freePort(), await freePort(), await freePort()]
const own = (certificate: Certificate) =>
  `ssl_certificate ${certificate.certFile}; ssl_certificate_key ${certificate.keyFile};`
const modern = 'ssl_protocols TLSv1.2 TLSv1.3;'
const streamModule = '/usr/lib/nginx/modules/ngx_stream_module.so'
await nginx(t, {
  port: two,
  before: existsSync(streamModule) ? `load_module ${streamModule};` : '',
  after: `stream {
    limit_conn_zone $binary_remote_addr zone=each:1m;
    server { listen 127.0.0.1:${limited}; limit_conn each 2; proxy_pass unix:old.sock; }
  }`,
  servers: `
    server { listen 127.0.0.1:${two} ssl; ${modern} ${own(ec)} ${own(oldRsa)} }
    server {
      listen unix:old.sock ssl; ${own(ec)}
      ssl_protocols TLSv1 TLSv1.2; ssl_ciphers ECDHE-ECDSA-AES128-SHA:ECDHE-ECDSA-AES128-GCM-SHA256:@SECLEVEL=0;
    }
    server {
      listen 127.0.0.1:${guarded} ssl; ${modern} ${own(ec)}
      ssl_client_certificate ${clients.certFile}; ssl_verify_client on; ssl_verify_depth 2;
      return 204;
    }`,
})

const [haTwo, haGuarded, haRated, caddyGuarded] = [
  await freePort(),
  await freePort(),
  await freePort(),
  await freePort(),
]
const frontend = (port: number, bind: string, more = '') =>
  `frontend f${port}\n bind 127.0.0.1:${port} ssl ${bind}\n${more} http-request return status 204\n`
const haproxy = [
  'global\n nbthread 1\n maxconn 100\ndefaults\n mode http\n timeout client 9s\n',
  frontend(haTwo, `crt ${cwd}/site.pem ssl-min-ver TLSv1.3`),
  frontend(haGuarded, `crt ${cwd}/site.pem.ecdsa verify required ca-file ${clients.certFile}`),
  frontend(
    haRated,
    `crt ${cwd}/site.pem.ecdsa ssl-min-ver TLSv1.2 ciphers ECDHE-ECDSA-AES128-GCM-SHA256:ECDHE-ECDSA-AES256-GCM-SHA384`,
    ' stick-table type ip size 9 expire 9s store conn_rate(500ms)\n tcp-request connection track-sc0 src\n tcp-request connection reject if { sc0_conn_rate gt 8 }\n',
  ),
].join('')
await daemon(t, {
  command: 'haproxy',
  args: ['-db', '-f', 'cfg'],
  folder: scratch(t, { cfg: haproxy }),
  ready: haTwo,
})
const Caddyfile = `{
    admin off
    auto_https off
    default_bind 127.0.0.1
  }
  https://localhost:${caddyGuarded} {
    tls "${ec.certFile}" "${ec.keyFile}" {
      client_auth {
        mode require_and_verify
        trusted_ca_cert_file "${clients.certFile}"
      }
    }
    respond 204
  }`
await daemon(t, {
  command: 'caddy',
  args: ['run'],
  folder: scratch(t, { Caddyfile }),
  ready: /serving initial/,
})

t.test('an expired second certificate fails the check, as it fails an RSA-only openssl', async (t) => {
  for (const port of [two, haTwo]) {
    const rsaOnly = [
      '-connect',
      `127.0.0.1:${port}`,
      '-servername',
      'localhost',
      '-CAfile',
      ca.certFile,
      '-sigalgs',
      'rsa_pss_rsae_sha256:rsa_pkcs1_sha256',
    ]
    t.match((await peer('openssl', ['s_client', ...rsaOnly])).output, /certificate has expired/)
    t.has(await dump(port, '--min-days', '7'), {
      code: 60,
      codes: ['expired'],
      tls: { verified: true, otherChains: [{ verified: false, chain: [{ key: 'RSA 2048' }] }] },
    })
  }
})

t.test('behind a limit on connections or on their rate, a scan finds what sslscan does', async (t) => {
  const skipped = [
    'heartbleed',
    'renegotiation',
    'compression',
    'fallback',
    'ciphersuites',
    'groups',
    'colour',
  ]
  for (const port of [limited, haRated]) {
    const { output } = await peer('sslscan', [
      ...skipped.map((each) => `--no-${each}`),
      '--sleep=150',
      `127.0.0.1:${port}`,
    ])
    const theirs = [...output.matchAll(/(TLSv1\.\d) +enabled/g)].map(([, version]) =>
      version.replace('.0', ''),
    )
    const { scan, codes } = await dump(port, '--scan')
    t.same(
      scan.versions.flatMap(({ version, accepted }) => (accepted ? version : [])),
      theirs,
    )
    t.same(
      [theirs.length, scan.complete, scan.versions[3].ciphers.length, codes.includes('scan-throttled')],
      [2, true, 2, true],
    )
  }
})

t.test('the report says why a client certificate is refused, where openssl verify refuses it', async (t) => {
  const cases = [
    [alice, undefined],
    [stranger, 'client-unknown-ca'],
    [alone, 'client-unknown-ca'],
    [forServers, 'client-wrong-usage'],
  ] as const
  for (const [client, reason] of cases) {
    const files = ['-CAfile', clients.certFile, '-untrusted', client.certFile, client.certFile]
    t.equal((await peer('openssl', ['verify', '-purpose', 'sslclient', ...files])).failed, Boolean(reason))
    const servers = [[guarded], [haGuarded], [haGuarded, '--tls-max', '1.2'], [caddyGuarded]] as [
      number,
      ...string[],
    ][]
    for (const { code, codes, tls } of await Promise.all(
      servers.map((server) => dump(...server, ...as(client))),
    ))
      t.same(
        [code, codes.at(-1), tls.chain[0].subject, tls.clientChain.length > 0],
        [reason ? 58 : 0, reason, 'CN=localhost', true],
      )
  }
})

t.test("a request says why too, for an alert and for nginx's 400", async (t) => {
  const why = /not from a CA that the server names.*"Test Root".*CN=Clients/
  t.match(await run(haGuarded, ...as(stranger)), { code: 58, stderr: why })
  t.match(await run(caddyGuarded, '--http2', ...as(forServers)), { code: 58, stderr: /without clientAuth/ })
  t.match(await run(guarded, ...as(stranger)), { stdout: /^HTTP\/1.1 400/, stderr: why })
  t.match(await run(guarded, ...as(alone)), { stderr: /missing intermediate, add "Team"/ })
  t.match(await run(guarded), { stderr: /requires a client certificate.*\n.*--cert/ })
  t.hasStrict(await run(guarded, ...as(alice)), { code: 0, stderr: '' })
})

t.test('promtool accepts the metrics of a fleet', async (t) => {
  const list = `127.0.0.1:${two}\n127.0.0.1:${two} sni=a"b\\c\n127.0.0.1:${haGuarded}\n127.0.0.1:${haGuarded} cert=${alice.certFile} key=${alice.keyFile}\n`
  await onwire(['--targets', '-', '--ca-cert', ca.certFile, '--report', 'prometheus=tls.prom'], {
    cwd,
    input: list,
  })
  const metrics = readFileSync(join(cwd, 'tls.prom'), 'utf8')
  t.same(await peer('promtool', ['check', 'metrics'], metrics), { failed: false, output: '' })
  t.same([...metrics.matchAll(/^onwire_tls_success.* (\d)$/gm)].map(([, value]) => value).sort(), [
    '0',
    '0',
    '0',
    '1',
  ])
})
