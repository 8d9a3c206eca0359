import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import tls from 'node:tls'
import * as x509 from '@peculiar/x509'
import t from 'tap'
import { readTargetList } from '../../src/features/tls/fleet/target-list.ts'
import { onwire, scratch } from '../support/cli.ts'
import { mint, sending } from '../support/mint.ts'
import { violations } from '../support/schemas.ts'
import { freePort, OK, rawServer, recorder } from '../support/servers.ts'

const root = await mint('Root', { ca: true, days: 900 })
const site = await mint('localhost', { issuer: root })
const clients = await mint('Clients', { ca: true })
const team = await mint('Team', { ca: true, issuer: clients })
const extensions = [new x509.ExtendedKeyUsageExtension([x509.ExtendedKeyUsage.clientAuth])]
const [alice, old, bob] = await Promise.all(
  [{}, { days: -2 }, { issuer: team }].map((more) => mint('alice', { issuer: clients, extensions, ...more })),
)
const cwd = scratch(t, {
  'root.pem': root.cert,
  'team.pem': team.cert,
  'alice.pem': alice.cert + alice.key,
  'old.pem': old.cert + old.key,
  'bob.pem': bob.cert + bob.key,
  'gap.pem': bob.cert + clients.cert + bob.key,
})
async function json(...args: string[]) {
  const { code, stdout } = await onwire(['--dump-tls', '--json', '--ca-cert', 'root.pem', ...args], { cwd })
  const document = JSON.parse(stdout)
  t.same(violations('exchange', document), [])
  return { ...document, code, codes: document.findings.map(({ code }) => code) }
}
const inner = (options = {}) =>
  tls.createServer({ ...sending(site), ...options }, (socket) => socket.on('error', () => {}).resume())
const guard = { ...sending(site), ca: clients.cert, requestCert: true }

t.test('each certificate of a server counts, under either version', async (t) => {
  const rsa = await mint('localhost', { issuer: root, rsaBits: 2048, days: 3.5 })
  for (const versions of [{ minVersion: 'TLSv1.3' }, { maxVersion: 'TLSv1.2' }] as const) {
    const both = {
      cert: [site.cert, rsa.cert],
      key: [site.key, rsa.key],
      ciphers: 'TLS_AES_128_GCM_SHA256:aECDSA:aRSA',
      ...versions,
    }
    const { target } = await recorder(t, OK, { tls: both })
    t.has(await json(target, '--min-days', '7'), {
      code: 1,
      codes: ['expires-soon'],
      error: { code: 'check-failed' },
      tls: { chain: [{ key: 'EC P-256' }] },
    })
  }
})

t.test('a scan that is turned away asks again, and quotes the server', async (t) => {
  const server = inner({
    maxVersion: 'TLSv1.2',
    ciphers: 'ECDHE-ECDSA-AES128-GCM-SHA256:ECDHE-ECDSA-AES256-GCM-SHA384',
  })
  let count = 0
  const { target } = await rawServer(t, (socket) => {
    if (++count % 5 === 0) socket.resume().end('421 Too many connections\r\n')
    else server.emit('connection', socket)
  })
  const { scan, findings } = await json(target, '--scan', '--timeout', '1s')
  t.same([scan.complete, scan.versions[3].ciphers.length], [true, 2])
  t.match(findings, [{ code: 'scan-throttled', message: /"421 Too many connections"/ }])
})

t.test('--concurrency and --rate hold for a scan', async (t) => {
  const times: number[] = []
  let [open, most] = [0, 0]
  const { target } = await rawServer(t, (socket) =>
    socket.once('data', async () => {
      times.push(performance.now())
      most = Math.max(most, ++open)
      await sleep(20)
      open--
      socket.end(Buffer.from('15030300020228', 'hex'))
    }),
  )
  await json(target, '--scan', '--concurrency', '1', '--timeout', '1s')
  t.equal(most, 1)
  times.length = 0
  const start = performance.now()
  await json(target, '--scan', '--rate', '4', '--timeout', '1s')
  t.ok(times.length === 6 && times[5] - start >= 1250)
})

t.test('the client certificate is shown beside the server, with why it is refused', async (t) => {
  for (const maxVersion of ['TLSv1.3', 'TLSv1.2'] as const) {
    const { target } = await recorder(t, OK, { tls: { ...guard, maxVersion } })
    const cases = [
      [['--cert', 'alice.pem'], []],
      [[], ['client-certificate-required']],
      [['--cert', 'old.pem'], ['client-expired']],
      [['--cert', 'alice.pem', '--key', 'bob.pem'], ['client-key-mismatch']],
      [['--cert', 'bob.pem', '--ca-cert', 'team.pem'], []],
      [
        ['--cert', 'gap.pem'],
        ['client-certificate-rejected', 'client-missing-intermediate'],
      ],
    ]
    for (const [args, expected] of cases) {
      const { code, codes, tls } = await json(target, ...args)
      t.same(
        [code, codes, tls.chain[0].subject, tls.clientChain?.[0].subject],
        [expected.length ? 58 : 0, expected, 'CN=localhost', args.length ? 'CN=alice' : undefined],
      )
    }
  }
})

t.test('a line or a row gives its own name and files', async (t) => {
  const read = (text: string) => readTargetList(text, 'list').map(({ target, options }) => [target, options])
  t.same(read('IP,Server name,CA\n10.0.0.1,a.test,ca.pem\n'), [['10.0.0.1', { sni: 'a.test', ca: 'ca.pem' }]])
  t.same(read('Server name,Port\na.test,25\n'), [['a.test:25', {}]])
  t.same(read('db name=a.test cert="my cert.pem"\nhttps://b.test/?sni=x\n'), [
    ['db', { sni: 'a.test', cert: 'my cert.pem' }],
    ['https://b.test/?sni=x', {}],
  ])
  t.throws(() => read('a.test snl=b.test\n'), /no option "snl"/)
})

t.test('one list mixes schemes, and its table and reports say why each failed', async (t) => {
  const server = inner()
  const postgres = await rawServer(t, (socket) =>
    socket.once('data', () => socket.write('S', () => server.emit('connection', socket))),
  )
  const web = await recorder(t, OK, { tls: guard })
  const [closed, long] = [await freePort(), `${'long.'.repeat(14)}test`]
  const list = `url,sni,ca,cert
postgres://me:hunter22@${postgres.target}/db,,../root.pem
${web.target},localhost,../root.pem,../alice.pem
${web.target},${long},../root.pem,../alice.pem
smtp://127.0.0.1:${closed}
imaps://localhost,,absent.pem
`.replaceAll('../', `${cwd}/`)
  const folder = scratch(t, { 'list.csv': list })
  const { code, stdout } = await onwire(['--targets', 'list.csv', '--report', 'junit=tls.xml'], {
    cwd: folder,
  })
  t.equal(code, 60)
  t.same(
    stdout.split('\n').filter((line) => line.length > 80 || line.includes('hunter22')),
    [],
  )
  for (const row of [
    `${postgres.target} +ok`,
    '\\(localhost\\) +ok',
    'name-not-covered',
    `:${closed} +connect-failed`,
    'localhost:993 +bad-input',
  ])
    t.match(stdout, new RegExp(`${row}\n`))
  t.match(
    readFileSync(join(folder, 'tls.xml'), 'utf8'),
    /tests="5" failures="3"[\s\S]*type="name-not-covered"/,
  )
})

t.test("FTP's 120 is waited out, and a greeting in pieces gets its hint", async (t) => {
  const server = inner()
  const ftp = await rawServer(t, (socket) =>
    socket
      .once('data', () => socket.write('234 go\r\n', () => server.emit('connection', socket)))
      .write('120 soon\r\n220 ready\r\n'),
  )
  t.equal((await json(`ftp://${ftp.target}`)).code, 0)
  const { target } = await rawServer(t, async (socket) => {
    for (const piece of ['2', '20 mx ', 'ES', 'MTP\r\n']) {
      socket.resume().write(piece)
      await sleep(30)
    }
  })
  for (const args of [[], ['--starttls', 'postgres']])
    t.equal((await json(target, ...args)).error.hint, 'pass --starttls smtp')
})
