// Strings here are Latin-1: one character, one byte.
import fc from 'fast-check'
import t from 'tap'
import { ResponseReader } from '../../../../src/wire/codec/http1/response.ts'

const seeded = { seed: 1, numRuns: 200 }

/** The events as short lines, with adjacent body pieces joined. The pushed memory is wiped after each push. */
function read(text, cuts = [], method = 'GET') {
  const reader = new ResponseReader({ method })
  const lines = []
  const take = (event) => {
    if (event.type === 'body') {
      lines.push((lines.at(-1)?.startsWith('body ') ? lines.pop() : 'body ') + event.bytes.toString('latin1'))
    } else if (event.type === 'head' || event.type === 'interim') {
      const { status, headers } = event.head
      lines.push(
        [event.upgraded ? 'upgraded' : event.type, status, ...headers.map((h) => h.join('='))].join(' '),
      )
    } else if (event.type === 'trailers') lines.push(`trailers ${event.trailers.map((h) => h.join('='))}`)
    else if (event.type === 'note') lines.push(event.note.code)
    else if (event.type === 'complete') lines.push(event.keepAlive ? 'keep' : 'close')
    else if (event.type === 'failed') lines.push(`failed ${event.error.code}`)
  }
  const edges = [0, ...cuts, text.length].sort((a, b) => a - b)
  for (let at = 1; at < edges.length; at++) {
    const chunk = Buffer.from(text.slice(edges[at - 1], edges[at]), 'latin1')
    reader.push(chunk).forEach(take)
    chunk.fill(0)
  }
  reader.end().forEach(take)
  return lines.join('|')
}

const OK = 'HTTP/1.1 200 OK\r\n'
const CHUNKED = `${OK}Transfer-Encoding: chunked\r\n\r\n`
const chunked = 'head 200 Transfer-Encoding=chunked'
const BAD = 'failed malformed-response'
const cases = {
  'a length ends the body': [
    `${OK}Content-Length: 2\r\n\r\nokMORE`,
    'head 200 Content-Length=2|body ok|keep',
  ],
  'a close ends a body with no length': [`${OK}\r\n\0\xff`, 'head 200|body \0\xff|close'],
  'chunks lose their framing': [
    `${CHUNKED}1;a=b\r\nx\r\n0A\r\n0123456789\r\n0\r\nT: 1\r\n\r\n`,
    `${chunked}|body x0123456789|trailers T=1|keep`,
  ],
  'interim heads come first': [
    'HTTP/1.1 103 E\r\nLink: a\r\n\r\nHTTP/1.1 204 N\r\n\r\n',
    'interim 103 Link=a|head 204|keep',
  ],
  'HEAD has no body': [`${OK}Content-Length: 9\r\n\r\n`, 'head 200 Content-Length=9|keep', 'HEAD'],
  '304 has no body': ['HTTP/1.1 304 N\r\nContent-Length: 9\r\n\r\n', 'head 304 Content-Length=9|keep'],
  '204 has no body': [
    'HTTP/1.1 204 N\r\nContent-Length: 1\r\n\r\nx',
    'forbidden-body|head 204 Content-Length=1|close',
  ],
  '101 upgrades': ['HTTP/1.1 101 S\r\n\r\nframe', 'upgraded 101|close'],
  'a 200 to CONNECT upgrades': [`${OK}\r\ntunnel`, 'upgraded 200|close', 'CONNECT'],
  'HTTP/1.0 closes': ['HTTP/1.0 200 OK\r\nContent-Length: 0\r\n\r\n', 'head 200 Content-Length=0|close'],
  'bare LF and no reason are read': [
    '\nHTTP/1.1 200\nA: b\n\n',
    'leading-blank-line|bare-lf|missing-reason|head 200 A=b|close',
  ],
  'odd headers are read': [
    `${OK}A : b\r\n\tc\r\nstray\r\nL: \xe9\r\n\r\n`,
    'spaced-header|folded-header|stray-head-line|non-utf8-head|head 200 A=b c L=\xe9|close',
  ],
  'a padded chunk size is read': [
    `${CHUNKED}1  \r\nx\r\n0\r\n\r\n`,
    `${chunked}|padded-chunk-size|body x|keep`,
  ],
  'chunking outranks a length': [
    `${OK}Content-Length: 1\r\nTransfer-Encoding: chunked\r\n\r\n0\r\n\r\n`,
    'length-and-coding|head 200 Content-Length=1 Transfer-Encoding=chunked|close',
  ],
  'lengths that disagree fail': [`${OK}Content-Length: 1, 2\r\n\r\nab`, BAD],
  'a negative length fails': [`${OK}Content-Length: -1\r\n\r\n`, BAD],
  'an overlong chunk fails': [`${CHUNKED}1\r\nxy\r\n`, `${chunked}|body x|${BAD}`],
  'an enormous chunk size fails': [`${CHUNKED}${'f'.repeat(16)}\r\n`, `${chunked}|${BAD}`],
  'a short body is given as far as it came': [
    `${OK}Content-Length: 3\r\n\r\nab`,
    'head 200 Content-Length=3|body ab|failed body-cut-short',
  ],
  'a missing last chunk is a cut': [`${CHUNKED}1\r\nx\r\n`, `${chunked}|body x|failed body-cut-short`],
  'a cut head fails': [`${OK}A: b`, BAD],
  'another protocol fails': ['SSH-2.0-x\r\n', BAD],
  'no bytes is an empty reply': ['', 'failed empty-reply'],
}

for (const [name, [text, expected, method]] of Object.entries(cases)) {
  t.test(`${name}, wherever the bytes are cut`, async (t) => {
    const places = [...Array(text.length + 1).keys()]
    const random = fc.sample(fc.array(fc.nat(text.length)), seeded)
    const splits = [[], places, ...places.map((at) => [at]), ...random]
    t.strictSame([...new Set(splits.map((cuts) => read(text, cuts, method)))], [expected])
  })
}

t.test('any chunked content comes back whole', async () => {
  const piece = fc.uint8Array({ minLength: 1, maxLength: 40 }).map((bytes) => String.fromCharCode(...bytes))
  const property = fc.property(fc.array(piece, { minLength: 1 }), fc.array(fc.nat(300)), (pieces, cuts) => {
    const body = pieces.map((data) => `${data.length.toString(16)}\r\n${data}\r\n`).join('')
    return read(`${CHUNKED}${body}0\r\n\r\n`, cuts) === `${chunked}|body ${pieces.join('')}|keep`
  })
  fc.assert(property, seeded)
})

t.test('chunks of every size come back whole from memory that is read into again', async () => {
  const size = fc.oneof(...[9, 300, 3000].map((max) => fc.integer({ min: 1, max })))
  const reads = fc.array(fc.integer({ min: 1, max: 4096 }), { minLength: 1 })
  const property = fc.property(fc.array(size, { maxLength: 40, size: 'max' }), reads, (sizes, lengths) => {
    const pieces = sizes.map((length, rank) => Buffer.alloc(length, `${rank}\r\n\xff`, 'latin1'))
    const framed = pieces.map((data) => `${data.length.toString(16)}\r\n${data.toString('latin1')}\r\n`)
    const wire = Buffer.from(`${CHUNKED}${framed.join('')}0\r\n\r\n`, 'latin1')
    const [reader, memory, body] = [new ResponseReader({ method: 'GET' }), Buffer.alloc(4096), []]
    for (let at = 0, turn = 0; at < wire.length; turn++) {
      const length = wire.copy(memory, 0, at, at + Math.max(lengths[turn % lengths.length], turn))
      for (const { type, bytes } of reader.push(memory.subarray(0, length)))
        if (type === 'body') body.push(Buffer.from(bytes))
      at += length
    }
    return Buffer.concat(body).equals(Buffer.concat(pieces))
  })
  fc.assert(property, seeded)
})

t.test('a damaged response ends the same way however it is cut', async () => {
  const sample = fc.constantFrom(...Object.values(cases).map(([text]) => text))
  const stray = fc.constantFrom('', '\r', '\n', ' ', ':', '0', ';', '\0', '\xff')
  const property = fc.property(sample, fc.nat(80), stray, fc.array(fc.nat(90)), (text, at, byte, cuts) => {
    const damaged = text.slice(0, at) + byte + text.slice(at + 1)
    return read(damaged, cuts) === read(damaged) && /(keep|close|failed \S+)$/.test(read(damaged))
  })
  fc.assert(property, { ...seeded, numRuns: 3000 })
})

t.test('a response completes without a close, and hands back what follows it', async (t) => {
  const events = new ResponseReader({ method: 'GET' }).push(Buffer.from(`${CHUNKED}0\r\n\r\nNEXT`))
  t.strictSame(events.at(-1), { type: 'complete', keepAlive: true, rest: Buffer.from('NEXT') })
})

t.test('each limit stops the reader', async (t) => {
  t.equal(read(`${OK}A: ${'a'.repeat(2 ** 20)}`), 'failed limit-exceeded')
  t.equal(read(OK + 'a:b\r\n'.repeat(10_001)), 'failed limit-exceeded')
  t.equal(read(`${CHUNKED}1;${'a'.repeat(2 ** 14)}`), `${chunked}|failed limit-exceeded`)
  t.equal(read('HTTP/1.1 100 C\r\n\r\n'.repeat(101)), `${'interim 100|'.repeat(100)}failed limit-exceeded`)
})

t.test('a head that comes whole is read as it is when cut', async (t) => {
  const text = (units) => fc.string({ unit: fc.constantFrom(...units), maxLength: 4 })
  const odd = fc.tuple(text('aB- _'), fc.constantFrom(': ', ':', ':  '), text('ab :\t\r\xe9\0'))
  const usual = fc.constantFrom('Content-Length: 1', 'Content-Length: 2', 'Connection: close', 'A: b c')
  const line = fc.oneof(
    { arbitrary: usual, weight: 4 },
    odd.map((parts) => parts.join('')),
  )
  const status = fc.constantFrom('1.1 200 OK', '1.0 404 ', '1.1 204 N', '1.1 200', '1.1 103 E', '1.1 600 X')
  const response = fc
    .tuple(status, fc.array(line, { maxLength: 3 }))
    .map(([first, lines]) => `${[`HTTP/${first}`, ...lines].join('\r\n')}\r\n\r\nok`)
  const agrees = (text) => read(text) === read(text, [1])
  t.doesNotThrow(() => fc.assert(fc.property(response, agrees), { seed: 1, numRuns: 2000 }))
})
