import * as x509 from '@peculiar/x509'
import fc from 'fast-check'
import t from 'tap'
import { stringify } from 'yaml'
import { OnwireError } from '../../src/core/errors.ts'
import { secretsIn } from '../../src/features/tls/files/secrets.ts'
import { inspectSigningRequest } from '../../src/features/tls/files/signing-request.ts'
import { onwire, scratch } from '../support/cli.ts'
import { type Minted, mint } from '../support/mint.ts'

const forClients = [new x509.ExtendedKeyUsageExtension([x509.ExtendedKeyUsage.clientAuth])]
const forSigning = [new x509.KeyUsagesExtension(x509.KeyUsageFlags.keyCertSign)]
const root = await mint('Root', { ca: true, extensions: forSigning })
const other = await mint('Other', { ca: true })
const middle = await mint('Middle', { ca: true, issuer: root, extensions: forSigning })
const site = await mint('localhost', { issuer: root })
const client = (options = {}) =>
  mint('alice', { issuer: root, names: [], extensions: forClients, ...options })
const cwd = scratch(t, {
  'root.pem': root.cert,
  'other.pem': other.cert,
  site: site.cert,
  'site.key': site.key,
  'other.key': other.key,
})
const dump = (args: string[], input?: string | Buffer) => onwire(['--dump-tls', ...args], { cwd, input })
async function judged(input: string | Buffer, ...args: string[]) {
  const { code, stdout } = await dump(['-', '--json', ...args], input)
  const { tls, findings } = JSON.parse(stdout)
  return [code, tls?.kind, tls?.verified, findings.map(({ code }) => code)]
}
const trust = ['--ca-cert', 'root.pem']

t.test('a file is judged as a client certificate or a CA, if it is one', async (t) => {
  const good = (await client()).cert
  t.same(await judged(good, ...trust), [0, 'client', true, []])
  t.same(await judged(good), [0, 'client', null, ['issuer-unchecked']])
  t.same(await judged(good, '--ca-cert', 'other.pem'), [60, 'client', false, ['missing-intermediate']])
  t.same(await judged((await client({ days: -2 })).cert), [
    60,
    'client',
    false,
    ['expired', 'issuer-unchecked'],
  ])
  const forged = await client({ issuer: { ...other, subject: root.subject } })
  t.equal((await judged(forged.cert, ...trust))[0], 60)
  t.equal(
    (await judged((await client({ issuer: site })).cert + site.cert, ...trust))[0],
    60,
    'a leaf is no CA',
  )
  t.same(await judged(root.cert), [0, 'ca', null, []])
  t.same(await judged(middle.cert, ...trust), [0, 'ca', true, []])
  t.equal((await judged(middle.cert, '--ca-cert', 'other.pem'))[0], 60)
  t.same(await judged((await mint('Old', { ca: true, days: -2 })).cert), [60, 'ca', false, ['expired']])
})

t.test('a bare name is a file if it holds a certificate, or ends like one', async (t) => {
  t.match(await dump(['site', ...trust]), { code: 0, stdout: /Judged as +a server certificate/ })
  t.match(await dump(['absent.crt']), { code: 2, stderr: /no such file/ })
  t.match(await onwire(['site', '--pem', ...trust], { cwd }), { code: 0, stdout: site.cert })
})

const request = await x509.Pkcs10CertificateRequestGenerator.create({
  name: 'CN=shop',
  keys: site.keys,
  signingAlgorithm: { name: 'ECDSA', hash: 'SHA-256' },
  extensions: [
    new x509.SubjectAlternativeNameExtension([
      { type: 'dns', value: '*.a.test' },
      { type: 'ip', value: '10.0.0.1' },
    ]),
  ],
})
const requestDer = Buffer.from(request.rawData)

t.test('a CSR is read, and its signature, name and key are checked', async (t) => {
  t.match(await dump(['-', '--key', 'site.key', '--sni', 'b.a.test'], request.toString('pem')), {
    code: 0,
    stdout: /CN=shop\n +Names +\*.a.test, 10.0.0.1\n +Key +EC P-256\n.*\(valid\)[\s\S]*key +matches/,
  })
  const altered = Buffer.from(requestDer.toString('latin1').replace('shop', 'shoq'), 'latin1')
  const [code, , , codes] = await judged(altered, '--key', 'other.key', '--sni', 'a.test')
  t.same([code, codes], [1, ['bad-signature', 'name-not-covered', 'key-mismatch']])
})

const base64 = (text: string) => Buffer.from(text).toString('base64')
const secret = (name: string, { cert }: Minted, key: string) => ({
  kind: 'Secret',
  type: 'kubernetes.io/tls',
  metadata: { name, namespace: 'shop' },
  data: { 'tls.crt': base64(cert), 'tls.key': base64(key), 'ca.crt': base64(root.cert) },
})

t.test('Kubernetes secrets are read from JSON and YAML, and no key is printed', async (t) => {
  const good = secret('web', site, site.key)
  t.match(await dump(['-'], JSON.stringify(good)), {
    code: 0,
    stdout: /^shop\/web\n[\s\S]*Private key +matches/,
  })
  const list = stringify({
    kind: 'List',
    items: [good, secret('api', site, other.key), { kind: 'Secret', data: {} }],
  })
  t.match(await dump(['-'], list), { code: 1, stdout: /shop\/web +ok\n.*shop\/api +key-mismatch\n/ })
  const broken = stringify(good, { lineWidth: 0 }).replace('tls.key: ', 'tls.key: [')
  t.match(await dump(['-'], broken), { code: 2, stderr: /not valid YAML/ })
  for (const input of [list, broken]) {
    const { stdout, stderr } = await dump(['-', '--json', '-v'], input)
    for (const part of [site.key.split('\n')[2], base64(site.key).slice(100, 140)])
      t.notOk((stdout + stderr).includes(part))
  }
})

t.test('a damaged CSR or secret is read or refused', async (t) => {
  const readers = [
    [requestDer, async (saved) => inspectSigningRequest(saved, 'file', 'a.test', undefined)],
    [
      Buffer.from(
        'kind: List\nitems:\n- {type: kubernetes.io/tls, metadata: {name: a}, data: {tls.crt: QQ==}}\n',
      ),
      (saved) => secretsIn(saved, 'file'),
    ],
  ] as const
  for (const [whole, read] of readers) {
    const property = fc.asyncProperty(fc.nat(whole.length - 1), fc.nat(255), (at, byte) =>
      read(Buffer.from(whole).fill(byte, at, at + 1)).then(
        () => true,
        (error) => error instanceof OnwireError,
      ),
    )
    await t.resolves(fc.assert(property, { seed: 1, numRuns: 200 }))
  }
})
