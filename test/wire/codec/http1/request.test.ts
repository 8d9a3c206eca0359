import fc from 'fast-check'
import t from 'tap'
import { RequestReader } from '../../../../src/wire/codec/http1/request.ts'

function read(text, cuts = []) {
  const reader = new RequestReader()
  const edges = [0, ...cuts, text.length].sort((a, b) => a - b)
  const events = edges
    .slice(1)
    .flatMap((end, at) => reader.push(Buffer.from(text.slice(edges[at], end), 'latin1')))
  return [...events, ...reader.end()].map((event) => [event.type, event.bytes?.toString('latin1') ?? ''])
}

const GET = 'GET / HTTP/1.1\r\nHost: h\r\n\r\n'
const POST = 'POST / HTTP/1.1\nContent-Length: 2\n\n\0\xff'
const CHUNKED = 'PUT / HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n1;x\r\na\r\n0\r\nT: 1\r\n\r\n'
const EXPECT = 'PUT / HTTP/1.1\r\nExpect: 100-continue\r\nContent-Length: 1\r\n\r\na'
const cases = {
  'pipelined requests are told apart': [
    ['request', POST],
    ['request', CHUNKED],
    ['request', `\r\n${GET}`],
  ],
  'an expectation is reported before its request': [
    ['continue', ''],
    ['request', EXPECT],
  ],
  'a cut body is kept': [
    ['request', GET],
    ['unframed', POST.slice(0, -1)],
  ],
  'nothing is framed after a bad first line': [['unframed', `hello\r\n${GET}`]],
  'a TLS handshake is no request': [['unframed', '\x16\x03\x01\n\n']],
  'the HTTP/2 preface is no request': [['unframed', 'PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n']],
}

for (const [name, expected] of Object.entries(cases)) {
  t.test(`${name}, wherever the bytes are cut`, async (t) => {
    const text = expected.map(([, bytes]) => bytes).join('')
    const places = [...Array(text.length + 1).keys()]
    const results = [places, ...places.map((at) => [at])].map((cuts) => JSON.stringify(read(text, cuts)))
    t.strictSame([...new Set(results)], [JSON.stringify(expected)])
  })
}

t.test('no byte is lost, and random splits change nothing', async () => {
  const stream = fc.array(fc.oneof(fc.constantFrom(GET, POST, CHUNKED, EXPECT, '\r\n'), fc.string()))
  const property = fc.property(stream, fc.array(fc.nat(300)), (parts, cuts) => {
    const text = parts.join('')
    const events = read(text, cuts)
    return events.map(([, bytes]) => bytes).join('') === text && String(events) === String(read(text))
  })
  fc.assert(property, { seed: 1, numRuns: 500 })
})
