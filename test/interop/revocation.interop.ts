// Responses, CRLs and bundles that OpenSSL made.
import { execFileSync } from 'node:child_process'
import { X509Certificate } from 'node:crypto'
import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import tls from 'node:tls'
import * as x509 from '@peculiar/x509'
import t from 'tap'
import { onwire, scratch } from '../support/cli.ts'
import { mint, sending } from '../support/mint.ts'
import { httpServer, listen } from '../support/servers.ts'

const folder = scratch(t, {
  config: '[ca]\ndefault_ca=own\n[own]\ndatabase=index\ndefault_md=sha256\ndefault_crl_days=2\n',
})
const openssl = (args: string) => execFileSync('openssl', args.split(' '), { cwd: folder, stdio: 'pipe' })
const signedBy = (name: string) => `ocsp -index index -CA root.pem -rsigner ${name}.pem -ndays 1`
let responder = 'root'
const { url } = await httpServer(t, async (request, response) => {
  if (request.url === '/crl')
    return response.end(openssl('ca -config config -gencrl -cert root.pem -keyfile root.pem'))
  writeFileSync(join(folder, 'request'), Buffer.concat(await request.toArray()))
  openssl(`${signedBy(responder)} -reqin request -respout response`)
  response.end(readFileSync(join(folder, 'response')))
})
const root = await mint('Root', { ca: true })
const extensions = [
  new x509.AuthorityInfoAccessExtension({ ocsp: `${url}/ocsp` }),
  new x509.CRLDistributionPointsExtension([`${url}/crl`]),
]
const ocspSigning = [new x509.ExtendedKeyUsageExtension([x509.ExtendedKeyUsage.ocspSigning])]
const leaf = await mint('localhost', { issuer: root, extensions })
const delegate = await mint('Responder', { issuer: root, extensions: ocspSigning, rsaBits: 2048 })
const impostor = await mint('Responder', { extensions: ocspSigning })
for (const [name, { cert, key }] of Object.entries({ root, leaf, delegate, impostor }))
  writeFileSync(join(folder, `${name}.pem`), cert + key)

function setState(state: 'V' | 'R') {
  const { serialNumber } = new X509Certificate(leaf.der)
  writeFileSync(
    join(folder, 'index'),
    `${state}\t491231000000Z\t${state === 'R' ? '200102030405Z' : ''}\t${serialNumber}\tunknown\t/CN=localhost\n`,
  )
}

async function dump(...args: string[]) {
  const { code, stdout } = await onwire(['--dump-tls', '--json', '--ca-cert', 'root.pem', ...args], {
    cwd: folder,
  })
  const { tls, findings, error } = JSON.parse(stdout)
  return { code, tls, error, codes: findings?.map(({ code }) => code) }
}

t.test('a staple counts only if the issuer or its responder signed it', async (t) => {
  const server = tls.createServer(sending(leaf), (socket) => socket.on('error', () => {}))
  server.on('OCSPRequest', (_certificate, _issuer, done) => done(null, readFileSync(join(folder, 'staple'))))
  const { target } = await listen(t, server, {})
  const cases = [
    ['V', 'delegate -rsigopt rsa_padding_mode:pss', []],
    ['R', 'root', ['revoked']],
    ['V', 'impostor', ['ocsp-bad-signature']],
    ['V', 'leaf', ['ocsp-bad-signature']],
  ] as const
  for (const [state, signer, codes] of cases) {
    setState(state)
    const [name, ...options] = signer.split(' ')
    openssl(
      [signedBy(name), ...options, '-issuer root.pem -cert leaf.pem -noverify -respout staple'].join(' '),
    )
    const result = await dump(target)
    t.same([result.code, result.codes], [state === 'R' ? 1 : 0, codes], signer)
  }
})

t.test('--check-revocation asks the responder, and the CRL if that cannot be believed', async (t) => {
  for (const [state, status] of [
    ['V', 'good'],
    ['R', 'revoked'],
  ] as const) {
    setState(state)
    for (const [signer, source] of [
      ['root', '/ocsp'],
      ['impostor', '/crl'],
    ]) {
      responder = signer
      const { tls, code } = await dump('./leaf.pem', '--check-revocation')
      t.has(tls.revocation, {
        status,
        source: url + source,
        revokedAt: state === 'R' ? '2020-01-02T03:04:05.000Z' : null,
      })
      t.equal(code, state === 'R' ? 1 : 0)
    }
  }
})

t.test('PKCS#12, with and without a key, and PKCS#7 are read', async (t) => {
  openssl('pkcs12 -export -in leaf.pem -certfile root.pem -passout pass:hunter22 -out leaf.p12')
  openssl('pkcs12 -export -nokeys -in leaf.pem -passout pass:hunter22 -out store.p12')
  openssl('crl2pkcs7 -nocrl -certfile leaf.pem -out leaf.p7b')
  const expected = { code: 0, tls: { chain: [{ subject: 'CN=localhost' }, { subject: 'CN=Root' }] } }
  t.has(await dump('./leaf.p12', '--pass', 'hunter22', '--key', 'leaf.pem'), expected)
  t.has(await dump('./store.p12', '--pass', 'hunter22'), expected)
  t.has(await dump('./leaf.p7b'), expected)
  t.match(await dump('./leaf.p12', '--pass', 'not-that'), {
    code: 2,
    error: { message: /passphrase .* is wrong/ },
  })
})
