import { X509Certificate } from 'node:crypto'
import t from 'tap'
import { Secret } from '../../../src/core/secret.ts'
import { Trace } from '../../../src/core/trace.ts'
import { loadBinding } from '../../../src/wire/transport/quic/binding.ts'
import { rejectedIdentity } from '../../../src/wire/transport/quic/close-reasons.ts'
import { connectQuic } from '../../../src/wire/transport/quic/connect.ts'
import { DefaultRoots } from '../../../src/wire/transport/tls/roots.ts'
import { pinOf } from '../../../src/wire/transport/tls/trust.ts'
import { authority, localhostPki, selfSigned } from '../../support/certificates.ts'
import { http3Server } from '../../support/http3.ts'

const { ca, server: good } = await localhostPki()
const names = ['localhost', '127.0.0.1']

async function connect(t, served, tls, host = 'localhost') {
  const { port } = await http3Server(t, () => ({}), { tls: good, ...served })
  const events = []
  const trace = new Trace((event) => void events.push(event), 0, 0)
  const outcome = await connectQuic({ host, port, secure: true }, { tls }, 'h3', trace).catch((error) => ({
    error,
  }))
  t.teardown(() => outcome.link?.close())
  return { ...outcome, events, facts: events.find(({ type }) => type === 'tls')?.tls }
}

const impostor = await authority()
const intermediate = await authority({ parent: ca })
const untrusted = {
  'a self-signed certificate': [await selfSigned(), /self-signed/],
  "a root that only has the trusted one's name": [await impostor.issue({ names }), /unknown issuer/],
  'a wrong name': [await ca.issue({ names: ['other.test'] }), /wrong name/],
  'an expired certificate': [await ca.issue({ names, notAfter: new Date(Date.now() - 60_000) }), /expired/],
  'a certificate for clients': [await ca.issue({ names, client: true }), /key usage/],
}

for (const host of names) {
  t.test(`a chain for ${host} is verified up to its root`, async (t) => {
    const served = { tls: await intermediate.issue({ names }) }
    const { facts, events } = await connect(t, served, { ca: [ca.cert] }, host)
    t.has(facts, { verified: true, alpn: 'h3', sni: host === 'localhost' ? host : null })
    t.strictSame(
      facts.chain.map(({ sent }) => sent),
      [true, true, false],
    )
    t.strictSame(
      events.flatMap(({ phase }) => phase ?? []),
      host === 'localhost' ? ['dns', 'tls'] : ['tls'],
    )
  })

  for (const [name, [tls, problem]] of Object.entries(untrusted)) {
    t.test(`${name} is shown and refused for ${host}`, async (t) => {
      const { error, facts } = await connect(t, { tls }, { ca: [ca.cert] }, host)
      t.equal(error.code, 'untrusted-certificate')
      t.equal(facts.problems.length, 1)
      t.match(facts.problems[0], problem)
      t.ok(facts.chain[0].der.equals(new X509Certificate(tls.cert).raw))
    })
  }
}

t.test('the default roots are used, with any extra ones', async (t) => {
  t.equal((await connect(t, {}, {})).error.code, 'untrusted-certificate')
  t.equal(
    (await connect(t, {}, { roots: new DefaultRoots({ NODE_EXTRA_CA_CERTS: ca.certFile }) })).tls.verified,
    true,
  )
  t.equal((await connect(t, {}, { ca: [] })).error.code, 'untrusted-certificate')
})

t.test('sni is the name that is checked', async (t) => {
  const served = { tls: untrusted['a wrong name'][0] }
  t.has((await connect(t, served, { ca: [ca.cert], sni: 'other.test' })).tls, {
    verified: true,
    sni: 'other.test',
  })
  t.equal((await connect(t, served, { ca: [ca.cert], sni: '' })).error.code, 'untrusted-certificate')
})

t.test('without verification nothing is called verified, and a pin still holds', async (t) => {
  const pins = [pinOf(new X509Certificate(good.cert))]
  t.equal((await connect(t, {}, { verify: false, ca: [ca.cert], pins })).tls.verified, false)
  t.match(
    (await connect(t, { tls: await selfSigned() }, { verify: false, pins })).error.message,
    /match the pin/,
  )
})

t.test('secrets are logged in the NSS format', async (t) => {
  let log = ''
  await connect(t, {}, { verify: false, keyLog: (line) => (log += line) })
  t.match(log, /^CLIENT_HANDSHAKE_TRAFFIC_SECRET [0-9a-f]{64} [0-9a-f]+\n/m)
  t.match(log, /^SERVER_TRAFFIC_SECRET_0 [0-9a-f]{64} [0-9a-f]+\n/m)
})

t.test('alpn replaces the protocol offered', async (t) => {
  t.equal((await connect(t, { alpn: ['h3-29'] }, { verify: false, alpn: ['h3-29'] })).tls.alpn, 'h3-29')
  t.match((await connect(t, { alpn: ['h3-29'] }, { verify: false })).error.message, /none of the protocols/)
})

t.test('a client certificate opens a server that requires one', async (t) => {
  const { cert, key } = await intermediate.issue({ names: ['client'], client: true })
  const { link } = await connect(
    t,
    { clientCa: ca.cert },
    { verify: false, identity: { cert, key: new Secret(key) } },
  )
  // The server opens its control stream only once it has accepted the certificate.
  await new Promise((resolve) => {
    link.onTurn = () => (link.ending || link.readableStreams().size > 0) && resolve(undefined)
    link.wake()
  })
  t.strictSame([link.ending, [...link.readableStreams()]], [undefined, [3]])
})

t.test('a missing or foreign client certificate is named', async (t) => {
  const foreign = await selfSigned({ client: true })
  for (const identity of [undefined, { cert: foreign.cert, key: new Secret(foreign.key) }]) {
    const { link } = await connect(t, { clientCa: ca.cert }, { verify: false, identity })
    await new Promise((resolve) => {
      link.onTurn = () => link.ending && resolve(undefined)
      link.wake()
    })
    t.match(rejectedIdentity(link.ending, Boolean(identity))?.message, identity ? /rejected/ : /requires/)
  }
})

t.test('a platform without the binding is named', async (t) => {
  t.throws(() => loadBinding('sunos-x64'), /HTTP\/3 is not available: there is no QUIC library for sunos-x64/)
  const other = process.platform === 'win32' ? 'linux-x64' : 'win32-x64'
  t.throws(() => loadBinding(other), new RegExp(`quic-${other} is not installed`))
})
