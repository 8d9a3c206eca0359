import fc from 'fast-check'
import t from 'tap'
import { terminalBody } from '../../src/report/terminal/body/body.ts'
import { cut, fakeTerminal } from '../support/bodies.ts'

const json = 'application/json'
const sizes = fc.array(fc.integer({ min: 1, max: 12 }), { maxLength: 5 })
const uncoloured = (text: string) => text.replace(/\x1b\[(1|2|22|3[2-69])m/g, '')

function shown(
  type: string,
  body: string | Buffer,
  { each = [] as number[], colour = false, end = true } = {},
) {
  const terminal = fakeTerminal(colour)
  const writer = terminalBody(terminal, [['Content-Type', type]])
  for (const piece of cut(Buffer.from(body), each)) {
    const lent = Buffer.from(piece)
    writer.write(lent)
    lent.fill(0)
  }
  if (end) writer.end(true)
  return terminal.text
}

t.test('JSON keeps its digits, escapes, key order and duplicates', async (t) => {
  t.equal(
    shown(json, '{"2":12345678901234567890,"1":[1.0,-0E+1,{ }],"2":"\\u00e9"}\n'),
    '{\n  "2": 12345678901234567890,\n  "1": [\n    1.0,\n    -0E+1,\n    {}\n  ],\n  "2": "\\u00e9"\n}\n',
  )
})

t.test('JSON under any split is laid out as JSON.stringify does', async () => {
  const property = fc.property(fc.jsonValue(), sizes, fc.constantFrom('', '\t'), (value, each, gap) => {
    const text = shown(json, JSON.stringify(value, null, gap), { each, colour: true })
    return uncoloured(text) === `${JSON.stringify(value, null, 2)}\n`
  })
  fc.assert(property, { seed: 1, numRuns: 300 })
})

t.test('whatever the type and the split, only white space changes', async () => {
  const parts = fc.constantFrom(
    ...'{}[],:"\\ \né<>/\'-',
    '1.50',
    'true',
    '"a"',
    '<a',
    '<!--',
    '-->',
    'data:',
    '<script>',
  )
  const types = fc.constantFrom(json, 'application/x-ndjson', 'text/html', 'text/event-stream')
  const property = fc.property(fc.array(parts, { size: 'medium' }), types, sizes, (list, type, each) => {
    const text = uncoloured(shown(type, list.join(''), { each, colour: true }))
    return type === json
      ? text.replace(/\s/g, '') === list.join('').replace(/\s/g, '')
      : text === list.join('')
  })
  fc.assert(property, { seed: 1, numRuns: 2000 })
})

/** Each character with the colours that are on, however the escapes are grouped. */
function cells(text: string) {
  let colour = ''
  return [...text.matchAll(/\x1b\[(\d+)m|./gsu)].flatMap(([character, code]) => {
    if (code) colour = /^(39|22)$/.test(code) ? '' : code
    return code ? [] : [character === '\n' ? character : colour + character]
  })
}

t.test('what is shown does not depend on where the body is cut', async (t) => {
  const parts = fc.constantFrom(
    ...'{}[],:"\\ \n\r<>/-\0\x01\xe9',
    ...[
      '1',
      'true',
      '"a"',
      '{"a":',
      '[1]',
      '\xc3\xa9',
      '\xef\xbb\xbf',
      '\xff\xfe',
      '\xf0\x9f\x98\x80',
      'x'.repeat(510),
    ],
    ...['<a', '<!--', '-->', '<script>', '</script>', '<meta charset=koi8-r>', 'data:', 'data: ', 'event:'],
  )
  const types = fc.constantFrom(json, '', 'text/plain', 'text/html', 'application/jsonl', 'text/event-stream')
  const property = fc.property(fc.array(parts, { maxLength: 14 }), types, sizes, (list, type, each) => {
    const body = Buffer.from(list.join(''), 'latin1')
    const [whole, ...others] = [[], each, [1]].map((each) =>
      cells(shown(type, body, { each, colour: true })).join(),
    )
    return others.every((other) => other === whole)
  })
  fc.assert(property, { seed: 1, numRuns: 1000 })
  const each = [1]
  t.equal(shown('text/plain', ' [{"a":1}]', { each }), '[\n  {\n    "a": 1\n  }\n]\n')
  t.equal(shown(json, '{"a":1,}', { each }), '{"a":1,}')
  t.equal(
    shown('text/html', Buffer.from('\xe9<meta charset=latin1>', 'latin1'), { each }),
    'é<meta charset=latin1>',
  )
  t.equal(
    shown('', Buffer.from('89504e470d0a1a0a00', 'hex'), { each }),
    '[9 bytes of binary data; save it with -o FILE]\n',
  )
  t.equal(shown('text/plain', 'slow é', { each, end: false }), 'slow é')
})

t.test('no control character from a server reaches the terminal', async () => {
  const parts = fc.constantFrom(...'\x1b\x07\b\r\n\x7f\x9b\u202e"\\{[:<a ', '\x1b[31m', '\x1b]0;', 'data:')
  const types = fc.constantFrom(
    json,
    'application/jsonl',
    'text/xml',
    'text/event-stream',
    'text/plain;charset=latin1',
  )
  const property = fc.property(fc.array(parts), types, sizes, (list, type, each) => {
    return !/[^\P{Cc}\n]|\u202e/u.test(shown(type, list.join(''), { each }))
  })
  fc.assert(property, { seed: 1, numRuns: 2000 })
})

t.test('what only claims to be JSON is shown as it came', async (t) => {
  for (const body of ['Not Found', '[2026-01-01] up', '{"a":1,}', '<p>no</p>\n', '['.repeat(5000)])
    t.equal(shown(json, body), body)
})

t.test('records appear before the stream ends', async (t) => {
  t.equal(shown(json, '{"a":1}', { end: false }), '{\n  "a": 1\n}\n')
  t.equal(
    shown('application/x-ndjson', 'oops\n[1]\n', { end: false, colour: true }),
    'oops\n[\x1b[33m1\x1b[39m]\n',
  )
  t.equal(shown('text/event-stream', 'id: 1\rdata: par', { end: false }), 'id: 1\ndata: par')
})

t.test('markup is coloured, but not the code in a script', async (t) => {
  const marked = shown('text/html', '<a b="c">d<script>e<f</script>', { colour: true })
  t.match(marked, '\x1b[33m b=\x1b[39m')
  t.match(marked, '\x1b[32mc\x1b[39m')
  t.match(marked, 'me<f\x1b[36m</')
})

t.test('binary is summarised, and UTF-16 is not binary', async (t) => {
  t.equal(shown('', Buffer.alloc(2048)), '[2 KiB of binary data; save it with -o FILE]\n')
  t.equal(shown('text/plain', Buffer.from('\ufeffhé', 'utf16le'), { each: [1] }), 'hé')
  t.equal(shown('image/png', ''), '')
})
