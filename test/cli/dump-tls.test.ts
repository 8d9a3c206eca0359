import { createHash, createPublicKey } from 'node:crypto'
import { readFileSync, statSync } from 'node:fs'
import { join } from 'node:path'
import tls from 'node:tls'
import fc from 'fast-check'
import t from 'tap'
import { readOcsp } from '../../src/wire/transport/tls/ocsp.ts'
import { authority, localhostPki, selfSigned } from '../support/certificates.ts'
import { onwire, scratch, start } from '../support/cli.ts'
import { http3Server } from '../support/http3.ts'
import { listen, OK, rawServer, recorder } from '../support/servers.ts'

const { ca, server: good } = await localhostPki()
const trust = ['--ca-cert', ca.certFile]
const names = ['localhost', '127.0.0.1']
const inDays = (days: number) => new Date(Date.now() + days * 86_400_000)
const dump = (target: string, ...args: string[]) => onwire([target, '--dump-tls', ...trust, ...args])
const spki = createPublicKey(good.key).export({ type: 'spki', format: 'der' })
const pin = `sha256//${createHash('sha256').update(spki).digest('base64')}`
const otherPin = `sha256//${'A'.repeat(43)}=`

const der = (tag: number, ...parts: (Buffer | string)[]) => {
  const content = Buffer.concat(parts.map((part) => Buffer.from(part)))
  return Buffer.concat([Buffer.from([tag, 0x82, content.length >> 8, content.length & 255]), content])
}
function ocspResponse(serial: string, status: Buffer) {
  const time = der(0x18, '20200102030405Z')
  const [sha1, basicType] = ['2b0e03021a', '2b0601050507300101'].map((hex) => der(6, Buffer.from(hex, 'hex')))
  const id = der(0x30, der(0x30, sha1), der(4, 'name'), der(4, 'key'), der(2, Buffer.from(serial, 'hex')))
  const data = der(0x30, der(0xa2, der(4, 'key')), time, der(0x30, der(0x30, id, status, time)))
  const basic = der(0x30, data, der(0x30, sha1), der(3, '\0x'))
  return der(0x30, der(10, '\0'), der(0xa0, der(0x30, basicType, der(4, basic))))
}

t.test('a good server is reported within 80 columns and sent nothing', async (t) => {
  const server = await recorder(t, OK, { tls: { ...good, ALPNProtocols: ['h2'], ecdhCurve: 'X25519' } })
  const { code, stdout, stderr } = await dump(server.target, '--netrc-file', 'absent')
  t.same([code, stderr], [0, ''])
  t.match(stdout, /Version +TLSv1.3\n.*\n {2}Key exchange +X25519.*\n {2}ALPN +h2\n/)
  t.match(stdout, /OCSP +none stapled\n {2}Verified +yes/)
  t.match(stdout, /1, sent by the server[\s\S]*89 days left[\s\S]*2, from the trust store\n.*CN=Test Root/)
  t.ok(stdout.includes(pin))
  t.notMatch(stdout, /.{81}/)
  t.equal(Buffer.concat(server.connections).length, 0)
})

t.test('a bad certificate is shown in full with every reason', async (t) => {
  const stranger = await authority({ name: 'Stranger' })
  const behind = await (await authority({ parent: ca })).issue({ names })
  const lapsed = await authority({ parent: ca, notAfter: inDays(-1) })
  const cases: [tls.TlsOptions, RegExp[]][] = [
    [await ca.issue({ names, notAfter: inDays(-3) }), [/certificate expired on/]],
    [await ca.issue({ names, notBefore: inDays(3) }), [/not yet valid/]],
    [await ca.issue({ names: ['a.test', 'b.test'] }), [/it is for a.test, b.test, not 127.0.0.1/]],
    [await selfSigned(), [/is self-signed/]],
    [await stranger.issue({ names }), [/unknown issuer, "Stranger"/]],
    [{ ...behind, cert: behind.cert.split(/(?=-----BEGIN)/)[0] }, [/missing intermediate/]],
    [await lapsed.issue({ names }), [/"Test Intermediate" expired/]],
    [
      await selfSigned({ names: ['a.test'], notAfter: inDays(-3) }),
      [/expired on/, /self-signed/, /wrong name/],
    ],
  ]
  for (const [certificate, reasons] of cases) {
    const { code, stdout } = await dump((await recorder(t, OK, { tls: certificate })).target)
    t.equal(code, 60)
    t.equal(stdout.match(/^ {2}Problem/gm)?.length, reasons.length)
    for (const reason of [...reasons, /SHA-256 \w{64}/]) t.match(stdout.replace(/\s+/g, ' '), reason)
  }
})

t.test("--no-verify exits 0, and a certificate's text cannot drive the terminal", async (t) => {
  const server = await recorder(t, OK, { tls: await selfSigned({ names: ['a\x1b[2J.test'] }) })
  const { code, stdout } = await dump(server.target, '-k')
  t.equal(code, 0)
  t.match(stdout, /Names +a\\x1b\[2J.test/)
  t.notOk(stdout.includes('\x1b'))
})

t.test('--pem prints what was sent, and --min-days counts the intermediate', async (t) => {
  const leaf = await (await authority({ parent: ca, notAfter: inDays(5.5) })).issue({ names })
  const { target } = await recorder(t, OK, { tls: leaf })
  t.match(await dump(target, '--pem', '--min-days', '5'), { code: 0, stdout: leaf.cert })
  t.match(await dump(target, '--min-days', '6'), { code: 1, stderr: /has 5 days left/ })
})

t.test('a request file or a Unix socket can say where to connect', async (t) => {
  const { target } = await recorder(t, OK, { tls: good })
  const input = `GET / HTTP/1.1\r\nHost: ${target}\r\n\r\n`
  t.match(await onwire(['--dump-tls', '-f', '-', ...trust], { input }), { code: 0, stdout: /Verified +yes/ })
  const unix = await recorder(t, OK, { tls: good, unix: true })
  t.match(await onwire(['--dump-tls', '--unix-socket', unix.target, ...trust]), {
    code: 0,
    stdout: /SNI +localhost/,
  })
})

t.test('versions, ciphers and ALPN are offered as asked', async (t) => {
  const old = await recorder(t, OK, {
    tls: { ...good, minVersion: 'TLSv1', maxVersion: 'TLSv1', ciphers: 'DEFAULT:@SECLEVEL=0' },
  })
  t.match(await dump(old.target), { code: 35, stderr: /--tls-min 1.0/ })
  t.match(await dump(old.target, '--tls-min', '1.0'), { code: 0, stdout: /Version +TLSv1\n/ })
  const { target } = await recorder(t, OK, { tls: { ...good, ALPNProtocols: ['h2', 'x'] } })
  const { stdout } = await dump(
    target,
    '--tls-max',
    '1.2',
    '--ciphers',
    'ECDHE-ECDSA-AES256-GCM-SHA384',
    '--alpn',
    'x',
  )
  t.match(stdout, /TLSv1.2\n.*TLS_ECDHE_ECDSA_WITH_AES_256_GCM_SHA384\n.*\n {2}ALPN +x\n/)
  for (const bad of [
    ['--tls-min', '1.3', '--tls-max', '1.2'],
    ['--ciphers', 'nope'],
    ['--alpn', 'a,,b'],
    ['--pin', ''],
  ])
    t.match(await dump(target, ...bad), { code: 2, stderr: bad[0] })
})

t.test('a request goes only to a pinned key, even with --no-verify', async (t) => {
  const { url, connections } = await recorder(t, OK, { tls: good })
  t.match(await onwire([`${url}/`, '-k', '--pin', otherPin]), { code: 60, stderr: pin })
  t.equal(Buffer.concat(connections).length, 0)
  t.match(await onwire([`${url}/`, '-k', '--pin', `${otherPin};${pin}`]), { code: 0, stdout: /ok$/ })
})

t.test('a stapled revocation is shown, and one for another certificate is not', async (t) => {
  let serial = /(\w+)\.crt$/.exec(good.certFile)?.[1] ?? ''
  const revoked = der(0xa1, der(0x18, '20191231000000Z'))
  const server = tls.createServer(good, (socket) => socket.on('error', () => {}))
  server.on('OCSPRequest', (_certificate, _issuer, done) => done(null, ocspResponse(serial, revoked)))
  const { target } = await listen(t, server, {})
  t.match(
    (await dump(target)).stdout,
    /revoked on 2019-12-31 00:00:00 UTC \(signature wrong\)\n +as of 2020-01-02 03:04:05/,
  )
  serial = '07'
  t.match((await dump(target)).stdout, /no status for this certificate/)
})

t.test('a damaged OCSP response never throws', async (t) => {
  const whole = ocspResponse('07', der(0x80))
  t.equal(readOcsp(whole, '07').status, 'good')
  const damage = fc.property(fc.nat(whole.length - 1), fc.nat(255), (at, byte) => {
    readOcsp(Buffer.from(whole).fill(byte, at, at + 1), '07')
  })
  t.doesNotThrow(() => fc.assert(damage, { seed: 1, numRuns: 1000 }))
})

t.test("SSLKEYLOGFILE gets the server's own secrets, privately, then QUIC's after them", async (t) => {
  const env = { SSLKEYLOGFILE: join(scratch(t), 'keys') }
  const theirs: string[] = []
  const server = tls.createServer(good, (socket) =>
    socket.on('error', () => {}).once('data', () => socket.write(OK)),
  )
  server.on('keylog', (line) => theirs.push(String(line)))
  const { target } = await listen(t, server, {})
  t.match(await onwire([`https://${target}/`, ...trust], { env }), {
    code: 0,
    stderr: /notice: writing TLS secrets/,
  })
  const logged = () => readFileSync(env.SSLKEYLOGFILE, 'utf8').match(/.+\n/g) ?? []
  t.same(logged().sort(), theirs.sort())
  if (process.platform !== 'win32') t.equal(statSync(env.SSLKEYLOGFILE).mode & 0o777, 0o600)
  const quic = await http3Server(t, () => ({}), { tls: good })
  await onwire([`${quic.url}/`, '--http3', ...trust], { env })
  t.equal(logged().filter((line) => line.startsWith('CLIENT_TRAFFIC_SECRET_0')).length, 2)
})

t.test('over HTTP/3 what QUIC hides is marked unknown', async (t) => {
  const server = await http3Server(t, () => ({}), { tls: good })
  t.match(await dump(server.target, '--http3'), {
    code: 0,
    stdout: /Cipher +unknown over QUIC[\s\S]*ALPN +h3[\s\S]*Verified +yes/,
  })
  t.equal(server.requestBytes(), 0)
  const bad = await http3Server(t, () => ({}), { tls: await selfSigned() })
  t.match(await dump(bad.target, '--http3'), { code: 60, stdout: /self-signed[\s\S]*SHA-256/ })
})

t.test('a silent server is left at a timeout or an interruption', async (t) => {
  let onSocket = () => {}
  const { target } = await rawServer(t, () => onSocket())
  t.match(await dump(target, '--timeout', '200ms'), { code: 28, stderr: /no handshake/ })
  t.match(await dump(target, '--max-time', '500ms'), { code: 28, stderr: /--max-time/ })
  if (process.platform === 'win32') return
  const { child, done } = start(t, [target, '--dump-tls'])
  onSocket = () => void child.kill('SIGINT')
  t.match(await done, { code: 130, stderr: /interrupted/ })
})
