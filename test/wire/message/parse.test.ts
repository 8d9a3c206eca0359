import fc from 'fast-check'
import t from 'tap'
import { parseRaw, splitRaw } from '../../../src/wire/message/parse.ts'
import { fieldsOf, headBytes } from '../../../src/wire/message/request.ts'

const joined = (requests) =>
  Buffer.concat(requests.flatMap((request) => [headBytes(request), ...request.body]))

t.test('an odd request is still taken apart', async (t) => {
  const request = parseRaw(Buffer.from('get  /a b\tHTTP/1.1\n:path: /\nA : b\r\n c\nd\n\nbody'))
  t.has(request.line, { method: 'get', target: '/a b', version: 'HTTP/1.1' })
  t.strictSame(fieldsOf(request), [
    [':path', '/'],
    ['A', 'b c'],
    ['d', ''],
  ])
})

t.test('raw bytes are split where a server would split them', async (t) => {
  const parts = [
    'A / HTTP/1.1\nContent-Length: 2\n\nxy',
    'B / HTTP/1.1\nTransfer-Encoding: chunked\n\n0\n\n',
    'C / HTTP/1.1\n\nrest',
  ]
  t.strictSame(
    splitRaw(Buffer.from(parts.join('')), 3).map((request) => String(joined([request]))),
    parts,
  )
})

t.test('parsing and splitting lose no byte', async () => {
  const words = [
    'GET / HTTP/1.1',
    '\r\n',
    '\n',
    '\r',
    ' ',
    ':',
    '\xff',
    '0',
    'Content-Length: 3\n',
    'Transfer-Encoding: chunked\n',
  ]
  const text = fc.string({ unit: fc.constantFrom(...words), maxLength: 30, size: 'max' })
  const property = fc.property(text, fc.integer({ min: 1, max: 4 }), (written, count) => {
    const bytes = Buffer.from(written, 'latin1')
    return joined([parseRaw(bytes)]).equals(bytes) && joined(splitRaw(bytes, count)).equals(bytes)
  })
  fc.assert(property, { seed: 1, numRuns: 2000 })
})
