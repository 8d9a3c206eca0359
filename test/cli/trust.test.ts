import { writeFileSync } from 'node:fs'
import { createSecureServer } from 'node:http2'
import { delimiter, join } from 'node:path'
import t from 'tap'
import { send } from '../../src/index.ts'
import { authority } from '../support/certificates.ts'
import { onwire, scratch } from '../support/cli.ts'
import { http3Server } from '../support/http3.ts'
import { httpServer, listen, rawServer } from '../support/servers.ts'

const inDays = (days) => new Date(Date.now() + (days + 0.5) * 86_400_000)
const first = (pem) => /^[\s\S]+?END CERTIFICATE-----\n/.exec(pem)[0]
const names = ['127.0.0.1', '*.s3.example.test']
const root = await authority({ name: 'Company Root', notAfter: inDays(3) })
const upper = await authority({ name: 'Upper', parent: root })
const lower = await authority({ name: 'Lower', parent: upper })
const leaf = await lower.issue({ names })
const impostor = await authority({ name: 'Lower', parent: await authority({ name: 'Company Root' }) })
const ok = (_, response) => response.end('ok')

const servers = {
  '--http1.1': (t, tls) => httpServer(t, ok, { tls }),
  '--http2': (t, tls) => listen(t, createSecureServer(tls, ok), { tls }),
  '--http3': (t, tls) => http3Server(t, () => ({}), { tls }),
}

for (const [protocol, serve] of Object.entries(servers)) {
  const get = async (t, tls, args, env = {}, host = '127.0.0.1') => {
    const { port } = await serve(t, tls)
    return onwire([`https://${host}:${port}/`, protocol, '--resolve', `${host}:${port}:127.0.0.1`, ...args], {
      env,
    })
  }

  t.test(`${protocol}: SSL_CERT_DIR is trusted, except beside --ca-cert`, async (t) => {
    const SSL_CERT_DIR = ['/nowhere', scratch(t, { 'a.pem': root.cert, junk: 'x' })].join(delimiter)
    const other = impostor.certFile
    t.match(await get(t, leaf, [], { SSL_CERT_DIR }), { code: 0, stderr: /^$/ })
    t.match(await get(t, leaf, [], { SSL_CERT_DIR, SSL_CERT_FILE: other }), { code: 0 })
    const refused = await get(t, leaf, ['--ca-cert', other], { SSL_CERT_DIR })
    t.match(refused, { code: 60, stderr: /unknown issuer/ })
    t.notMatch(refused.stderr, '--ca-cert')
    const expired = await lower.issue({ names, notAfter: inDays(-2) })
    t.match(await get(t, expired, [], { SSL_CERT_DIR }), {
      code: 60,
      stderr: /trusted\n.*expired on.*\n.*renew/,
    })
  })

  t.test(`${protocol}: an intermediate or a leaf is an anchor, for its own chains only`, async (t) => {
    const folder = scratch(t, { lower: first(lower.cert), leaf: first(leaf.cert) })
    const trusting = (file) => ['--ca-cert', join(folder, file)]
    t.match(await get(t, leaf, trusting('lower')), { code: 0 })
    t.match(await get(t, { ...leaf, cert: first(leaf.cert) }, trusting('leaf')), { code: 0 })
    t.match(await get(t, await impostor.issue({ names }), trusting('lower')), { code: 60 })
    t.match(await get(t, await lower.issue({ names }), trusting('leaf')), { code: 60 })
    const expired = await lower.issue({ names, notAfter: inDays(-2) })
    writeFileSync(join(folder, 'expired'), first(expired.cert))
    t.match(await get(t, expired, trusting('expired')), { code: 60, stderr: /expired/ })
  })

  t.test(`${protocol}: a wildcard covers one label with an underscore`, async (t) => {
    const args = ['--ca-cert', root.certFile]
    t.match(await get(t, leaf, args, {}, 'a_b.s3.example.test'), { code: 0 })
    t.match(await get(t, leaf, args, {}, 'a_b.c.s3.example.test'), { code: 60, stderr: /wrong name/ })
    const dashed = await lower.issue({ names: ['a-b.s3.example.test'] })
    t.match(await get(t, dashed, args, {}, 'a_b.s3.example.test'), { code: 60, stderr: /wrong name/ })
    const forged = await impostor.issue({ names })
    const cert = first(forged.cert) + lower.cert
    t.match(await get(t, { ...forged, cert }, args, {}, 'a_b.s3.example.test'), { code: 60 })
  })

  t.test(`${protocol}: --min-days finds the root behind a misordered chain`, async (t) => {
    const stray = await authority({ name: 'Company Root', parent: impostor, notAfter: inDays(-2) })
    const cert = [leaf, stray, upper, lower].map((each) => first(each.cert)).join('')
    const dump = (days) =>
      get(t, { ...leaf, cert }, ['--dump-tls', '--ca-cert', root.certFile, '--min-days', days])
    t.match(await dump('3'), { code: 0 })
    t.match(await dump('4'), { code: 1, stderr: /"Company Root" of 127.0.0.1:\d+ has 3 days left/ })
  })

  t.test(`${protocol}: a certificate for clients is called that`, async (t) => {
    const result = await get(t, await lower.issue({ names, client: true }), ['--ca-cert', root.certFile])
    t.match(result, { code: 60, stderr: /usage is clientAuth, without serverAuth.\n.*issued again/ })
  })
}

t.test('a collection and the library trust the folder, and look there once', async (t) => {
  const server = await httpServer(t, (_, response) => response.setHeader('Connection', 'close').end(), {
    tls: leaf,
  })
  const request = `GET ${server.url}/\n`
  const folder = scratch(t, { 'root.crt': root.cert, 'a.http': `${request}\n###\n${request}` })
  const env = { SSL_CERT_DIR: folder }
  t.match(await onwire(['run', join(folder, 'a.http')], { env }), { code: 0 })
  const text = 'GET / HTTP/1.1\r\nHost: a\r\n\r\n'
  t.match(await send(text, { target: server.url, env }), { tls: { verified: true } })
  t.ok(server.accepted() <= 5, `${server.accepted()} connections`)
})

t.test('a 403 from a server that never asked for the certificate names --tls-max', async (t) => {
  const me = await root.issue({ names: ['me'], client: true })
  const stderr = async (tls, ...args) => {
    const { url } = await httpServer(t, (_, response) => response.writeHead(403).end(), {
      tls: { ...leaf, ...tls },
    })
    return (await onwire([url, '-k', '--cert', me.certFile, '--key', me.keyFile, ...args])).stderr
  }
  t.match(await stderr({}), /did not ask for a client certificate[\s\S]*pass --tls-max 1.2/)
  t.match(await stderr({}, '--tls-min', '1.3'), /hint: set the TLS versions so that 1.2 is used/)
  t.notMatch(await stderr({ requestCert: true, ca: root.cert }), 'did not ask')
  t.notMatch(await stderr({}, '--tls-max', '1.2'), 'did not ask')
})

t.test('a server without secure renegotiation is named, and the flag gets past its hello', async (t) => {
  // A TLS 1.2 ServerHello with no extensions, and then the end.
  const hello = Buffer.from(`160303002a020000260303${'ab'.repeat(32)}00c02b00`, 'hex')
  const { target } = await rawServer(t, (socket) => socket.once('data', () => socket.end(hello)))
  t.match(await onwire([`https://${target}/`]), {
    code: 35,
    stderr: /secure renegotiation[\s\S]*--legacy-renegotiation/,
  })
  t.match(await onwire([`https://${target}/`, '--legacy-renegotiation']), { stderr: /closed the connection/ })
})

t.test('--no-tls is not suggested where it would be refused', async (t) => {
  const { target } = await httpServer(t, ok)
  for (const args of [['--dump-tls'], ['--tls'], ['--sni', 'a.test']])
    t.match(await onwire([`https://${target}/`, ...args]), {
      code: 35,
      stderr: /hint: use a port that speaks TLS/,
    })
})
