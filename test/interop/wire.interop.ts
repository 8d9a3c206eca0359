// The control of writes, against nginx and HAProxy. A capture of the packets is the judge.
import { readFileSync } from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'
import t from 'tap'
import { send } from '../../src/index.ts'
import { localhostPki } from '../support/certificates.ts'
import { onwire, scratch } from '../support/cli.ts'
import { daemon } from '../support/daemon.ts'
import { nginx } from '../support/nginx.ts'
import { freePort } from '../support/servers.ts'

const { ca, server } = await localhostPki()
const [plain, secure, behind, front, frontTls] = await Promise.all(Array.from({ length: 5 }, freePort))
const trust = ['--ca-cert', ca.certFile]
const GET = 'GET / HTTP/1.1\r\nHost: a\r\n\r\n'
await nginx(t, {
  port: plain,
  servers: `server {
    listen 127.0.0.1:${plain};
    listen 127.0.0.1:${secure} ssl http2;
    listen 127.0.0.1:${behind} proxy_protocol;
    ssl_certificate ${server.certFile};
    ssl_certificate_key ${server.keyFile};
    keepalive_timeout 1s 60s;
    location / { return 200 "$remote_addr $proxy_protocol_addr $connection_requests"; }
  }`,
})
const folder = scratch(t, {
  'both.pem': readFileSync(server.certFile, 'utf8') + readFileSync(server.keyFile, 'utf8'),
  'haproxy.cfg': `defaults
  mode http
  timeout client 1s
  timeout connect 1s
  timeout server 1s
frontend front
  bind 127.0.0.1:${front} accept-proxy
  bind 127.0.0.1:${frontTls} accept-proxy ssl crt both.pem alpn h2,http/1.1
  http-request return status 200 content-type text/plain lf-string "%[src] %[dst_port]"
`,
})
await daemon(t, { command: 'haproxy', args: ['-db', '-f', 'haproxy.cfg'], folder, ready: front })

const noCapture = process.getuid?.() !== 0 && 'capturing packets needs root'
const fields = ['tcp.srcport', 'tcp.seq', 'tcp.len', 'tcp.flags.fin', 'frame.time_relative']
const filter = `tcp dst port ${plain} or tcp dst port ${secure}`
const args = [
  '-lni',
  'lo',
  '-f',
  filter,
  '--log-level',
  'message',
  '-T',
  'fields',
  ...fields.flatMap((each) => ['-e', each]),
]
const tshark = noCapture
  ? undefined
  : await daemon(t, { command: 'tshark', args, folder, ready: /Capture started/ })

/** Does `act` from a local port of its own, and gives the client's segments up to its FIN, less repeats. */
async function captured(act: (port: number) => Promise<unknown>) {
  const port = await freePort()
  await act(port)
  for (let tries = 0; tries < 200; tries++, await sleep(50)) {
    const rows = (tshark?.output() ?? '').split('\n').map((line) => line.split('\t'))
    const own = rows.filter(([from, , , , time]) => Number(from) === port && time)
    if (!own.some(([, , , fin]) => /^(1|True)$/.test(fin))) continue
    const data = [
      ...new Map(
        own
          .filter(([, , size]) => size !== '0')
          .reverse()
          .map((row) => [row[1], row]),
      ).values(),
    ].reverse()
    const times = data.map((row) => Number(row[4]))
    return {
      sizes: data.map((row) => Number(row[2])),
      gaps: times.slice(1).map((time, at) => time - times[at]),
    }
  }
  throw new Error(`no FIN was captured from port ${port}`)
}

async function succeeds(t, ...given: Parameters<typeof onwire>) {
  const result = await onwire(...given)
  t.equal(result.code, 0, result.stderr)
  return result
}

t.test(
  'each write is a segment, from the command, a collection and the library',
  { skip: noCapture },
  async (t) => {
    const byFlags = await captured((port) =>
      succeeds(
        t,
        [`:${plain}`, '--local-port', `${port}`, '--split', '10', '--split-at', '3', '--write-delay', '50ms'],
        { input: GET },
      ),
    )
    t.same(byFlags.sizes, [3, 7, 10, 7])
    t.ok(
      byFlags.gaps.every((gap) => gap >= 0.049),
      byFlags.gaps.join(),
    )
    const byLibrary = await captured((first) =>
      send(GET, { target: `127.0.0.1:${plain}`, split: 9, writeDelayMs: 5, localPort: { first } }),
    )
    t.same(byLibrary.sizes, [9, 9, 9])
    const byCollection = await captured((port) => {
      const file = `# @split-at 1,2\n# @write-delay 5ms\n# @local-port ${port}\nGET http://127.0.0.1:${plain}/\n`
      return succeeds(t, ['run', 'a.http'], { cwd: scratch(t, { 'a.http': file }) })
    })
    t.match(byCollection.sizes, [1, 1, Number])
  },
)

t.test(
  'with no delay the writes are still apart, and with no flag there is one',
  { skip: noCapture },
  async (t) => {
    const sizesWith = async (...flags: string[]) =>
      (
        await captured((port) =>
          succeeds(t, [`:${plain}`, '--local-port', `${port}`, ...flags], { input: GET }),
        )
      ).sizes
    t.same(await sizesWith('--split', '5'), [5, 5, 5, 5, 5, 2])
    t.same(await sizesWith('--half-close'), [27])
    const { sizes, gaps } = await captured((port) =>
      succeeds(t, [`:${plain}`, '--local-port', `${port}`, '--limit-rate', '100'], { input: GET }),
    )
    t.same(sizes, [5, 5, 5, 5, 5, 2])
    t.ok(gaps.reduce((sum, gap) => sum + gap) > 0.15, gaps.join())
  },
)

t.test('under TLS each write is a record, in HTTP/1 and HTTP/2', { skip: noCapture }, async (t) => {
  const flags = [
    `https://localhost:${secure}`,
    ...trust,
    '-4',
    '--split',
    '9',
    '--write-delay',
    '5ms',
    '--hold',
    '50ms',
  ]
  for (const [protocol, least] of [
    ['--http1.1', 3],
    ['--http2', 8],
  ] as const) {
    const { sizes } = await captured((port) =>
      succeeds(t, [...flags, protocol, '--local-port', `${port}`], { input: GET }),
    )
    // A record has 22 more bytes in TLS 1.3, and 29 in TLS 1.2 with GCM.
    t.ok(sizes.filter((size) => size === 9 + 22 || size === 9 + 29).length >= least, sizes.join())
  }
})

t.test('nginx and HAProxy read the client from the PROXY protocol', async (t) => {
  const body = async (...flags: string[]) => (await succeeds(t, [...flags, '--body'])).stdout
  for (const version of ['--haproxy-protocol', '--haproxy-protocol-v2']) {
    t.equal(await body(`127.0.0.1:${behind}/`, version, '--interface', '127.0.0.9'), '127.0.0.9 127.0.0.9 1')
    for (const client of ['203.0.113.7', '2001:db8::7']) {
      const flags = [version, '--haproxy-clientip', client]
      t.equal(await body(`127.0.0.1:${behind}/`, ...flags), `127.0.0.1 ${client} 1`)
      t.equal(await body(`127.0.0.1:${front}/`, ...flags), `${client} ${front}`)
      t.equal(
        await body(`https://localhost:${frontTls}/`, ...trust, '--http2', ...flags),
        `${client} ${frontTls}`,
      )
    }
    t.match((await succeeds(t, [`localhost:${frontTls}`, '--dump-tls', ...trust, version])).stdout, 'TLSv1.3')
  }
})

t.test('compare and --minimize keep the settings', async (t) => {
  const url = `https://localhost:${frontTls}/`
  const compared = await onwire([
    'compare',
    url,
    ...trust,
    '--haproxy-protocol',
    '--split',
    '20',
    '--protocols',
    'h1,h2',
  ])
  t.equal(compared.code, 0, compared.stdout + compared.stderr)
  const { stdout } = await succeeds(t, [
    url,
    ...trust,
    '-H',
    'X-Spare: 1',
    '--haproxy-protocol',
    '--minimize',
  ])
  t.match(stdout, /^GET \/ /)
  t.notMatch(stdout, 'X-Spare')
})

t.test('--hold sees an idle connection closed, and the next request uses one that is open', async (t) => {
  const [byNginx, byHaproxy] = await Promise.all([
    succeeds(t, [`:${plain}/`, '--hold', '20s'], { ownProcess: true }),
    succeeds(t, [
      `https://localhost:${frontTls}/`,
      ...trust,
      '--haproxy-protocol',
      '--http2',
      '--hold',
      '20s',
    ]),
  ])
  t.match(
    byNginx.stderr,
    /closed the connection .* after the response, with FIN; its Keep-Alive header says 60s/,
  )
  t.match(byHaproxy.stderr, /closed the connection .* with GOAWAY NO_ERROR/)
  const file = `# @hold 50ms\nGET http://127.0.0.1:${plain}/\n\n###\n# @expect body == "127.0.0.1  2"\nGET http://127.0.0.1:${plain}/\n`
  const run = await succeeds(t, ['run', 'a.http'], { cwd: scratch(t, { 'a.http': file }) })
  t.match(run.stdout + run.stderr, 'still open')
})

t.test('nghttpx upgrades to h2c, with a body too, and nginx declines', async (t) => {
  const port = await freePort()
  const args = [
    `-f127.0.0.1,${port};no-tls`,
    `-b127.0.0.1,${plain}`,
    '--conf=/dev/null',
    '--single-process',
    '--no-ocsp',
  ]
  await daemon(t, { command: 'nghttpx', args, folder, ready: port })
  for (const more of [[], ['--split', '7']]) {
    const { stdout } = await succeeds(t, [`127.0.0.1:${port}/`, '--h2c-upgrade', ...more])
    t.match(stdout, /^HTTP\/1.1 101 .*\r\n\r\nHTTP\/2 200\r\n.*\r\n\r\n127.0.0.1 {2}\d$/s)
  }
  t.match((await succeeds(t, [`127.0.0.1:${port}/`, '--h2c-upgrade', '-d', 'a=1'])).stdout, / 200\b/)
  const declined = await succeeds(t, [`127.0.0.1:${plain}/`, '--h2c-upgrade'])
  t.match(declined, { stdout: /^HTTP\/1.1 200/, stderr: 'did not upgrade to HTTP/2' })
})

t.test('--raw --duplex talks to nginx, through a proxy, and to a mail server after STARTTLS', async (t) => {
  const [socks, smtp] = await Promise.all([freePort(), freePort()])
  const mail = [
    '-m',
    'aiosmtpd',
    '-n',
    '-l',
    `127.0.0.1:${smtp}`,
    '--tlscert',
    server.certFile,
    '--tlskey',
    server.keyFile,
  ]
  await daemon(t, {
    command: 'microsocks',
    args: ['-i', '127.0.0.1', '-p', `${socks}`],
    folder,
    ready: socks,
  })
  await daemon(t, { command: '/usr/bin/python3', args: mail, folder, ready: smtp })
  const talk = async (input: string, ...flags: string[]) =>
    (await succeeds(t, [...flags, ...trust, '--raw', '--duplex', '--crlf', '--hold', '20s'], { input }))
      .stdout
  t.match(
    await talk(
      'GET / HTTP/1.0\n\n',
      `https://localhost:${secure}`,
      '-x',
      `socks5://127.0.0.1:${socks}`,
      '-4',
    ),
    /^HTTP\/1.1 200 OK\r\n/,
  )
  t.match(await talk('NOOP\nQUIT\n', `localhost:${smtp}`, '--starttls', 'smtp'), /^250 OK\r\n221 /)
})
