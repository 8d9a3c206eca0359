import { sign, X509Certificate } from 'node:crypto'
import { AsnConvert, OctetString } from '@peculiar/asn1-schema'
import * as asn from '@peculiar/asn1-x509'
import * as x509 from '@peculiar/x509'
import fc from 'fast-check'
import t from 'tap'
import { OnwireError } from '../../../src/core/errors.ts'
import { readCrl } from '../../../src/features/tls/crl.ts'
import { encode, sequence } from '../../../src/wire/transport/tls/asn1.ts'
import { onwire, scratch } from '../../support/cli.ts'
import { type Minted, mint } from '../../support/mint.ts'
import { httpServer } from '../../support/servers.ts'

const served: Record<string, Buffer> = {}
const { url: base } = await httpServer(t, (request, response) => response.end(served[request.url ?? '']))
const url = `${base}/a`
const pointsAt = (...paths: string[]) => [
  new x509.CRLDistributionPointsExtension(paths.map((path) => base + path)),
]
const root = await mint('Root', { ca: true })
const leaf = await mint('localhost', { issuer: root, extensions: pointsAt('/a', '/b') })
const inDays = (days: number) => new asn.Time(new Date(Date.now() + days * 86_400_000))
const der = (value) => Buffer.from(AsnConvert.serialize(value))
const extension = (extnID: string, value, critical = true) =>
  new asn.Extension({ extnID, critical, extnValue: new OctetString(der(value)) })
const scope = (fields) => ({
  crlExtensions: [extension('2.5.29.28', new asn.IssuingDistributionPoint(fields))],
})
const named = (uniformResourceIdentifier: string) => ({
  distributionPoint: new asn.DistributionPointName({
    fullName: [new asn.GeneralName({ uniformResourceIdentifier })],
  }),
})
const tbsOf = ({ der }: Minted) => AsnConvert.parse(der, asn.Certificate).tbsCertificate
const entry = (userCertificate: ArrayBuffer, crlEntryExtensions?: asn.Extension[]) =>
  new asn.RevokedCertificate({
    userCertificate,
    revocationDate: new asn.Time(new Date('2020-01-02Z')),
    crlEntryExtensions,
  })

function crl(fields: Partial<asn.TBSCertList> = {}, signer = root) {
  const signature = new asn.AlgorithmIdentifier({ algorithm: '1.2.840.10045.4.3.2' })
  const usual = {
    version: 1,
    signature,
    issuer: tbsOf(signer).subject,
    thisUpdate: inDays(-1),
    nextUpdate: inDays(1),
  }
  const tbs = der(new asn.TBSCertList({ ...usual, ...fields }))
  return sequence(tbs, der(signature), encode(3, Buffer.of(0), sign('sha256', tbs, signer.key)))
}

const read = (saved: Buffer, issuer = root) =>
  readCrl(saved, url, new X509Certificate(leaf.der), new X509Certificate(issuer.der))
const unknown = [extension('1.2.3.4', new asn.CRLNumber(1))]

t.test('a CRL that may not speak for the certificate gives no answer', async (t) => {
  const cases: [Partial<asn.TBSCertList>, RegExp][] = [
    [{ nextUpdate: inDays(-0.5) }, /out of date/],
    [{ thisUpdate: inDays(0.5) }, /out of date/],
    [{ nextUpdate: undefined }, /how long/],
    [{ issuer: tbsOf(leaf).subject }, /another issuer/],
    [scope(named(`${base}/other`)), /another distribution point/],
    [scope({ onlyContainsCACerts: true }), /another kind/],
    [scope({ onlyContainsAttributeCerts: true }), /another kind/],
    [scope({ indirectCRL: true }), /indirect/],
    [{ crlExtensions: [extension('2.5.29.27', new asn.CRLNumber(1))] }, /delta/],
    [{ crlExtensions: unknown }, /critical extension 1.2.3.4/],
    [{ revokedCertificates: [entry(Uint8Array.of(7).buffer, unknown)] }, /critical extension 1.2.3.4/],
  ]
  for (const [fields, message] of cases) t.throws(() => read(crl(fields)), message)
  const impostor = await mint('Root', { ca: true })
  t.throws(() => read(crl({}, impostor)), /not signed/)
  const usage = new x509.KeyUsagesExtension(x509.KeyUsageFlags.keyCertSign)
  const limited = await mint('Root', { ca: true, keys: root.keys, extensions: [usage] })
  t.throws(() => read(crl(), limited), /crlSign/)
  t.same(read(crl(scope({ ...named(url), onlyContainsUserCerts: true }))), {
    revokedAt: null,
    reasons: 0x1fe,
  })
})

t.test('an entry is found in a list longer than the library takes whole', async (t) => {
  const others = Array.from({ length: 4000 }, (_, index) => entry(Uint8Array.of(1, index >> 8, index).buffer))
  t.equal(
    read(crl({ revokedCertificates: [...others, entry(tbsOf(leaf).serialNumber)] })).revokedAt,
    '2020-01-02T00:00:00.000Z',
  )
})

t.test('a damaged CRL is refused or read', async (t) => {
  const whole = crl({ ...scope(named(url)), revokedCertificates: [entry(tbsOf(leaf).serialNumber)] })
  const property = fc.property(fc.nat(whole.length - 1), fc.nat(255), (at, byte) => {
    try {
      return read(Buffer.from(whole).fill(byte, at, at + 1)).revokedAt !== null
    } catch (error) {
      return error instanceof OnwireError
    }
  })
  t.doesNotThrow(() => fc.assert(property, { seed: 1, numRuns: 200 }))
})

const cwd = scratch(t, { 'root.pem': root.cert })
async function check(input: string) {
  const { code, stdout } = await onwire(['-', '--check-revocation', '--json', '--ca-cert', 'root.pem'], {
    cwd,
    input,
  })
  const { tls, findings } = JSON.parse(stdout)
  return [code, tls.revocation.status, findings.map(({ code }) => code)]
}

t.test('CRLs for some reasons say "good" only when together they cover all', async (t) => {
  served['/a'] = served['/b'] = crl(scope({ onlySomeReasons: new asn.Reason(0x006) }))
  t.same(await check(leaf.cert), [1, 'unknown', ['revocation-unknown']])
  served['/b'] = crl(scope({ onlySomeReasons: new asn.Reason(0x1f8) }))
  t.same(await check(leaf.cert), [0, 'good', []])
})

t.test('a revoked intermediate fails the check', async (t) => {
  const middle = await mint('Middle', { ca: true, issuer: root, extensions: pointsAt('/root') })
  const below = await mint('localhost', { issuer: middle, extensions: pointsAt('/middle') })
  served['/middle'] = crl({}, middle)
  served['/root'] = crl({ revokedCertificates: [entry(tbsOf(middle).serialNumber)] })
  t.same(await check(below.cert + middle.cert), [1, 'good', ['revoked']])
})
