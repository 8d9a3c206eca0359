import fc from 'fast-check'
import t from 'tap'
import { OnwireError } from '../../../src/core/errors.ts'
import { certificateList } from '../../../src/features/tls/files/certificate-list.ts'
import { readTargetList } from '../../../src/features/tls/fleet/target-list.ts'
import { stapleFindings } from '../../../src/features/tls/handshake-findings.ts'
import { certificateReport } from '../../../src/features/tls/inspection.ts'
import { clientHelloIn } from '../../../src/wire/codec/tls/description.ts'
import { handshakeRecords } from '../../../src/wire/codec/tls/records.ts'
import { uint, vector } from '../../../src/wire/codec/tls/vectors.ts'
import { onwire } from '../../support/cli.ts'
import { mint } from '../../support/mint.ts'
import { rawServer } from '../../support/servers.ts'

const targetsIn = (text: string) => readTargetList(text, 'list').map(({ target }) => target)
const orOurError = (work: () => unknown) => {
  try {
    work()
  } catch (error) {
    if (!(error instanceof OnwireError)) throw error
  }
}

t.test('a list of targets is read as people keep it', async (t) => {
  const lists = {
    '# shop\n\n a.test  # main\r\nhttps://b.test/x,y\n::1\ndb-host\n': [
      'a.test',
      'https://b.test/x,y',
      '::1',
      'db-host',
    ],
    '```\nhost,port\na.test,25.0\n```\n': ['a.test:25'],
    'Hostname\na.test\n': ['a.test'],
    'Our servers,\nServer,URL\nShop,https://a.test/\n,\n': ['https://a.test/'],
    'sep=;\nPort;Host\n8443;a.test\n;b.test\n25;::1\n': ['a.test:8443', 'b.test', '[::1]:25'],
    'a.test,8443\nb.test, c.test\n': ['a.test:8443', 'b.test', 'c.test'],
    'Team\tWhere\nShop\ta.test\n': ['a.test'],
    'host,owner\n,Shop\n': [''],
  }
  for (const [text, expected] of Object.entries(lists)) t.same(targetsIn(text), expected)
  t.throws(() => targetsIn('host\n# none\n'), /lists no target/)
  const text = fc.string({ unit: fc.constantFrom('a.test', 'host', ',', ';', '"', '\n', '#', ' ', '443') })
  t.doesNotThrow(() =>
    fc.assert(
      fc.property(text, (each) => orOurError(() => targetsIn(each))),
      { seed: 1, numRuns: 500 },
    ),
  )
})

t.test('a damaged certificate is described or refused', async (t) => {
  const { der } = await mint('localhost')
  const property = fc.property(fc.nat(der.length - 1), fc.nat(255), (at, byte) =>
    orOurError(() =>
      certificateList(Buffer.from(der).fill(byte, at, at + 1), 'file').map(({ raw }) =>
        certificateReport({ der: raw, sent: true }, 'file'),
      ),
    ),
  )
  t.doesNotThrow(() => fc.assert(property, { seed: 1, numRuns: 300 }))
})

t.test('a date that is none is a finding', async (t) => {
  const { der } = await mint('localhost')
  der.write('xx', der.indexOf(Buffer.from('301e170d', 'hex')) + 6)
  t.match(await onwire(['--dump-tls', '-'], { input: der }), { code: 60, stdout: /\[damaged-date\]/ })
})

t.test('a staple past its next update is stale', async (t) => {
  const times = {
    thisUpdate: '2020-01-01T00:00:00.000Z',
    nextUpdate: '2020-01-08T00:00:00.000Z',
    revokedAt: null,
  }
  t.match(stapleFindings({ status: 'good', ...times, signatureChecked: true, signatureValid: true }, false), [
    { code: 'ocsp-stale' },
  ])
})

t.test('a scan finds what OpenSSL here cannot speak, on at most four connections', async (t) => {
  let [open, most] = [0, 0]
  const { target } = await rawServer(t, (socket) => {
    socket.once('data', (bytes) => {
      most = Math.max(most, ++open)
      const { versions: [version] = [], suites = [], groups = [] } = clientHelloIn(bytes) ?? {}
      const suite = (version === 0x0300 ? [0x000a, 0x0005] : version === 0x0304 ? [0x1302] : []).find(
        (each) => suites.includes(each),
      )
      const group = [0x11ec, 0x6399].find((each) => groups.includes(each))
      const isTls13 = version === 0x0304
      const extensions =
        isTls13 && group ? [vector(2, Buffer.from('002b0002030400330002', 'hex'), uint(2, group))] : []
      const hello = [
        uint(2, isTls13 ? 0x0303 : 0x0300),
        Buffer.alloc(33),
        uint(2, suite ?? 0),
        uint(1, 0),
        ...extensions,
      ]
      const answer =
        suite && (group || !isTls13)
          ? [handshakeRecords(0x0300, 2, ...hello), handshakeRecords(0x0300, 14)]
          : []
      setTimeout(() => {
        open--
        socket.end(Buffer.concat(answer))
      }, 20)
    })
  })
  const { scan, findings } = JSON.parse((await onwire([target, '--dump-tls', '--scan', '--json'])).stdout)
  t.same(
    scan.versions.flatMap(({ version, accepted, ciphers }) => (accepted ? [[version, ...ciphers]] : [])),
    [
      ['SSLv3', 'TLS_RSA_WITH_3DES_EDE_CBC_SHA', 'TLS_RSA_WITH_RC4_128_SHA'],
      ['TLSv1.3', 'TLS_AES_256_GCM_SHA384'],
    ],
  )
  t.same(scan.groups, ['X25519MLKEM768', 'X25519Kyber768Draft00'])
  t.same(
    findings.map(({ code }) => code),
    ['no-secure-renegotiation', 'old-version', 'weak-cipher'],
  )
  t.ok(most <= 4, `${most} at once`)
})

t.test('a scan measures the DH group, and grades a small one', async (t) => {
  const dheRsaAes128Gcm = 0x009e
  const secureRenegotiation = vector(2, Buffer.from('ff01000100', 'hex'))
  const hello = [uint(2, 0x0303), Buffer.alloc(33), uint(2, dheRsaAes128Gcm), uint(1, 0), secureRenegotiation]
  const cases = { 768: ['error small-dh-group'], 1536: ['warning small-dh-group'], 2048: [] }
  for (const [bits, expected] of Object.entries(cases)) {
    const prime = Buffer.alloc(Number(bits) / 8, 0xff)
    const flight = Buffer.concat([
      handshakeRecords(0x0303, 2, ...hello),
      handshakeRecords(0x0303, 12, vector(2, prime), vector(2, uint(1, 2)), vector(2, uint(1, 4))),
      handshakeRecords(0x0303, 14),
    ])
    const { target } = await rawServer(t, (socket) =>
      socket.once('data', (bytes) => {
        const { versions, suites } = clientHelloIn(bytes) ?? {}
        socket.end(versions?.[0] === 0x0303 && suites?.includes(dheRsaAes128Gcm) ? flight : '')
      }),
    )
    const { scan, findings } = JSON.parse((await onwire([target, '--dump-tls', '--scan', '--json'])).stdout)
    t.has(scan.versions[3], { ciphers: ['TLS_DHE_RSA_WITH_AES_128_GCM_SHA256'], dhBits: Number(bits) })
    t.same(
      findings.map(({ severity, code }) => `${severity} ${code}`),
      expected,
    )
  }
})
