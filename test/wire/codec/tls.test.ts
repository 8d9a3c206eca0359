import { Duplex } from 'node:stream'
import tls from 'node:tls'
import fc from 'fast-check'
import t from 'tap'
import { clientHelloIn } from '../../../src/wire/codec/tls/description.ts'
import { encodeClientHello } from '../../../src/wire/codec/tls/hello.ts'
import { decodeServerKeyExchange } from '../../../src/wire/codec/tls/messages.ts'
import { suiteName } from '../../../src/wire/codec/tls/names.ts'
import { Transcript } from '../../../src/wire/transport/tls/transcript.ts'
import { selfSigned } from '../../support/certificates.ts'

const offer = { version: 0x0303, suites: [0xc02b], groups: [23], alpn: ['h2'], random: Buffer.alloc(32, 7) }
const certificate = await selfSigned()
const firstWrite = (start: (socket: Duplex) => void) =>
  new Promise<Buffer>((resolve) => start(new Duplex({ read() {}, write: (bytes) => resolve(bytes) })))
const flight = await firstWrite((socket) => {
  new tls.TLSSocket(socket as never, { isServer: true, ...certificate, ALPNProtocols: ['h2'] })
  socket.push(encodeClientHello(offer))
})

t.test("OpenSSL's hello is read", async (t) => {
  const options = {
    servername: 'a.test',
    ALPNProtocols: ['h2', 'x'],
    ecdhCurve: 'P-384',
    ciphers: 'TLS_AES_128_GCM_SHA256',
  }
  const hello = clientHelloIn(
    await firstWrite((socket) => tls.connect({ socket, ...options, minVersion: 'TLSv1.3' })),
  )
  t.has(hello, { versions: [0x0304], sni: 'a.test', alpn: ['h2', 'x'], groups: [24], suites: [0x1301] })
})

t.test("OpenSSL's answer to our hello is read, wherever it is cut", async (t) => {
  for (let cut = 1; cut < flight.length; cut++) {
    const transcript = new Transcript()
    for (const piece of [flight.subarray(0, cut), flight.subarray(cut)]) transcript.push('received', piece)
    const { hello, keyExchange, certificates, flightDone } = transcript
    const seen = [
      hello?.suite,
      hello?.alpn,
      hello?.secureRenegotiation,
      keyExchange.group,
      certificates.length,
      flightDone,
    ]
    if (seen.join() !== `${0xc02b},h2,true,23,1,true`) t.fail(`cut at ${cut}: ${seen}`)
  }
  t.equal(suiteName(0xc02b), 'TLS_ECDHE_ECDSA_WITH_AES_128_GCM_SHA256')
})

t.test('a hello keeps its lists, and is never of the length that hangs load balancers', async (t) => {
  const codes = fc.array(fc.nat(0xffff), { minLength: 1, maxLength: 300, size: 'max' })
  const property = fc.property(codes, codes, fc.domain(), (suites, groups, sni) => {
    const bytes = encodeClientHello({ ...offer, version: 0x0304, suites, groups, sni })
    const hello = clientHelloIn(bytes)
    const length = bytes.length - 5
    return (
      [hello?.suites, hello?.groups, hello?.sni].join() === [suites, groups, sni].join() &&
      (length < 256 || length > 511)
    )
  })
  t.doesNotThrow(() => fc.assert(property, { seed: 1 }))
})

t.test('damage is noted and never thrown', async (t) => {
  const property = fc.property(fc.nat(flight.length - 1), fc.nat(255), (at, byte) => {
    new Transcript().push('received', Buffer.from(flight).fill(byte, at, at + 1))
  })
  t.doesNotThrow(() => fc.assert(property, { seed: 1, numRuns: 2000 }))
  t.same(decodeServerKeyExchange(Buffer.from('0003007fff', 'hex'), 0x009e), { dhBits: 15 })
})
