import { createPrivateKey, X509Certificate } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import fc from 'fast-check'
import forge from 'node-forge'
import t from 'tap'
import { WebSocketServer } from 'ws'
import { OnwireError } from '../../src/core/errors.ts'
import { loadIdentity } from '../../src/wire/transport/tls/identity.ts'
import { authority, localhostPki, selfSigned } from '../support/certificates.ts'
import { onwire, scratch } from '../support/cli.ts'
import { http2Server } from '../support/http2.ts'
import { http3Server } from '../support/http3.ts'
import { httpServer } from '../support/servers.ts'

const { ca, server: own } = await localhostPki()
// node-forge reads only RSA certificates.
const root = await authority({ name: 'Clients', rsa: true })
const issuer = await authority({ parent: root, rsa: true })
const alice = await issuer.issue({ names: ['alice'], client: true, rsa: true })
const stranger = await selfSigned({ names: ['stranger'], client: true })
const expired = await issuer.issue({ names: ['old'], notAfter: new Date('2020-01-02T03:04Z') })
const early = await issuer.issue({ names: ['new'], notBefore: new Date('2090-01-01T00:00Z') })

const blocks = (pem) => pem.match(/-----BEGIN[\s\S]+?END CERTIFICATE-----\n/g)
const exported = (options) => createPrivateKey(alice.key).export(options)
const locked = { cipher: 'aes-256-cbc', passphrase: 'open:sesame' }
function bundle(passphrase, algorithm) {
  const chain = blocks(alice.cert).map((pem) => forge.pki.certificateFromPem(pem))
  const pfx = forge.pkcs12.toPkcs12Asn1(forge.pki.privateKeyFromPem(alice.key), chain, passphrase, {
    algorithm,
  })
  return Buffer.from(forge.asn1.toDer(pfx).getBytes(), 'latin1')
}
const cwd = scratch(t, {
  'a.crt': alice.cert,
  'a.key': alice.key,
  'a.der': new X509Certificate(alice.cert).raw,
  'key-first.pem': alice.key + alice.cert,
  'key-last.pem': alice.cert + alice.key,
  'reversed.pem': blocks(alice.cert).reverse().join('') + alice.key,
  'windows.pem': Buffer.from(`\ufeff${alice.cert}${alice.key}`.replaceAll('\n', '\r\n'), 'utf16le'),
  'key.der': exported({ type: 'pkcs1', format: 'der' }),
  'locked.der': exported({ type: 'pkcs8', format: 'der', ...locked }),
  'locked.key': exported({ type: 'pkcs8', format: 'pem', ...locked }),
  'locked-old.key': exported({ type: 'pkcs1', format: 'pem', ...locked }),
  'cut.key': alice.key.slice(0, 300),
  'aes.p12': bundle('open:sesame', 'aes256'),
  'des.p12': bundle('sésame', '3des'),
  'empty.p12': bundle('', '3des'),
})
const run = (url, args) => onwire([url, '--body', '--ca-cert', ca.certFile, ...args], { cwd })
const tls = { cert: own.cert, key: own.key, ca: root.cert, requestCert: true }
const nameOf = (socket) => socket.getPeerCertificate().subject?.CN ?? 'nobody'
const whoAmI = (request, response) => response.end(nameOf(request.socket))
t.jobs = 2

for (const args of [
  'a.crt --key a.key',
  'key-first.pem',
  'key-last.pem',
  'reversed.pem',
  'windows.pem',
  'a.crt --key key.der',
  'a.crt --key locked.der --pass open:sesame',
  'a.crt --key locked.key --pass open:sesame',
  'a.crt:open:sesame --key locked-old.key',
  'aes.p12:open:sesame',
  'des.p12 --pass sésame',
  'empty.p12',
]) {
  t.test(`--cert ${args} is sent with its intermediate`, async (t) => {
    const server = await httpServer(t, whoAmI, { tls })
    t.hasStrict(await run(server.url, ['--cert', ...args.split(' ')]), { code: 0, stdout: 'alice' })
  })
}

for (const [name, args, message] of [
  ['another key', ['a.crt', '--key', stranger.keyFile], /does not match the certificate in a.crt/],
  ['an expired certificate', [expired.certFile, '--key', expired.keyFile], /expired on 2020-01-02 03:04 UTC/],
  ['a future certificate', [early.certFile, '--key', early.keyFile], /not valid until 2090-01-01/],
  ['a wrong key passphrase', ['a.crt:hunter2', '--key', 'locked.key'], /passphrase for locked.key is wrong/],
  ['a wrong bundle passphrase', ['aes.p12:hunter2'], /passphrase for aes.p12 is wrong/],
  ['a missing passphrase', ['aes.p12'], /aes.p12 is encrypted.*--pass/s],
  ['a missing key', ['a.der'], /a.der holds no private key/],
  ['a damaged key', ['a.crt', '--key', 'cut.key'], /key in cut.key is damaged/],
  ['swapped files', ['a.key', '--key', 'a.crt'], /a.key holds no certificate/],
]) {
  t.test(`${name} is named before any connection`, async (t) => {
    const server = await httpServer(t, whoAmI, { tls, optional: true })
    const result = await run(server.url, ['-v', '--cert', ...args])
    t.match(result, { code: 58, stderr: message })
    t.notMatch(result.stderr, 'hunter2')
    t.equal(server.accepted(), 0)
  })
}

t.test('a passphrase is asked for once, and only when it is needed', async (t) => {
  let asked = 0
  const ask = async () => {
    asked++
    return 'open:sesame'
  }
  await loadIdentity({ cert: join(cwd, 'empty.p12'), ask })
  t.equal(asked, 0)
  t.equal((await loadIdentity({ cert: join(cwd, 'aes.p12'), ask })).key.reveal(), alice.key)
  t.equal(asked, 1)
})

t.test('a damaged bundle gives the right key or our own error', async (t) => {
  const whole = readFileSync(join(cwd, 'empty.p12'))
  const property = fc.asyncProperty(fc.nat(whole.length - 1), fc.nat(255), async (at, byte) => {
    const folder = scratch(t, { damaged: Buffer.from(whole).fill(byte, at, at + 1) })
    return loadIdentity({ cert: join(folder, 'damaged') }).then(
      ({ key }) => key.reveal() === alice.key,
      (error) => error instanceof OnwireError,
    )
  })
  await t.resolves(fc.assert(property, { seed: 1, numRuns: 40 }))
})

for (const maxVersion of ['TLSv1.2', 'TLSv1.3']) {
  t.test(`a server that wants a certificate under ${maxVersion} gives exit 58`, async (t) => {
    const server = await httpServer(t, whoAmI, { tls: { ...tls, maxVersion } })
    t.match(await run(server.url, []), { code: 58, stderr: /requires a client certificate/ })
  })
}

t.test('a TLS 1.2 server that hangs up on the certificate gives exit 58', async (t) => {
  const server = await httpServer(t, whoAmI, { tls: { ...tls, maxVersion: 'TLSv1.2' } })
  const result = await run(server.url, ['--cert', stranger.certFile, '--key', stranger.keyFile])
  t.match(result, { code: 58, stderr: /probably rejected the client certificate/ })
})

t.test('a TLS 1.2 failure over ciphers is not blamed on the certificate', async (t) => {
  const server = await httpServer(t, whoAmI, {
    tls: { ...tls, maxVersion: 'TLSv1.2', ciphers: 'AES128-SHA' },
  })
  t.equal((await run(server.url, [])).code, 35)
})

t.test('HTTP/2 presents the certificate', async (t) => {
  const server = await http2Server(t, (stream) => stream.end(nameOf(stream.session.socket)), { tls })
  t.hasStrict(await run(server.url, ['--http2', '--cert', 'empty.p12']), { code: 0, stdout: 'alice' })
  t.equal((await run(server.url, ['--http2'])).code, 58)
})

t.test('HTTP/3 presents the certificate, even from a bundle', async (t) => {
  const server = await http3Server(t, () => ({ body: 'in' }), { tls: own, clientCa: root.cert })
  t.hasStrict(await run(server.url, ['--http3', '--cert', 'empty.p12']), { code: 0, stdout: 'in' })
  const refused = await run(server.url, ['--http3', '--cert', stranger.certFile, '--key', stranger.keyFile])
  t.match(refused, { code: 58, stderr: /rejected the client certificate/ })
})

t.test('a WebSocket handshake presents the certificate', async (t) => {
  const upgrades = new WebSocketServer({ noServer: true })
  const onUpgrade = (request, socket, head) =>
    upgrades.handleUpgrade(request, socket, head, (peer) => peer.on('error', () => {}).send(nameOf(socket)))
  const server = await httpServer(t, whoAmI, { tls, onUpgrade })
  const args = ['--ca-cert', ca.certFile, '--cert', 'key-last.pem', '--message', 'a', '--max-messages', '1']
  t.match(await onwire([`wss://${server.target}`, ...args], { cwd }), { code: 0, stdout: /alice/ })
})

t.test('the certificate is not offered to another origin after a redirect', async (t) => {
  const other = await httpServer(t, whoAmI, { tls: { ...tls, rejectUnauthorized: false } })
  const first = await httpServer(t, (_, response) => response.writeHead(302, { location: other.url }).end(), {
    tls,
  })
  t.hasStrict(await run(first.url, ['-L', '--cert', 'key-last.pem']), { code: 0, stdout: 'nobody' })
})

t.test("after a redirect: the host's own certificate, a trusted one, or a notice", async (t) => {
  const strict = await httpServer(t, whoAmI, { tls })
  const { url } = await httpServer(t, (_, response) =>
    response.writeHead(302, { location: strict.url }).end(),
  )
  const cert = ['-L', '--cert', 'key-last.pem']
  const held = await run(url, cert)
  t.match(held, { code: 58, stderr: /another origin: the client certificate\n.*pass --location-trusted/ })
  t.notMatch(held.stderr, 'pass --cert')
  const shown = { code: 0, stdout: /alice/ }
  t.match(await run(url, [...cert, '--location-trusted']), shown)
  const trust = ['--cacert', ca.certFile]
  t.match(await onwire(['curl', url, ...trust, ...cert], { cwd }), shown)
  const input = `# @cert key-last.pem\n# @expect body contains "alice"\nGET ${url}\n`
  t.match(await onwire(['run', '-', ...trust, '--location-trusted'], { cwd, input }), { code: 0 })
  const config = (section) => [
    '--config',
    `${scratch(t, { c: `${section}\ncert = ${cwd}/key-last.pem\n` })}/c`,
  ]
  t.match(await run(url, ['-L', ...config(`[${strict.target}]`)]), shown)
  t.match(await run(url, ['-L', ...config('')]), { code: 58 }, 'the section for all hosts is no host’s own')
})
