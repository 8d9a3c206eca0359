// Strings here are Latin-1: one character, one byte.
import fc from 'fast-check'
import t from 'tap'
import { headerLine } from '../../../src/wire/message/edit.ts'
import { compileRequestFile } from '../../../src/wire/message/file.ts'
import { headText } from '../../../src/wire/message/request.ts'

const compile = (file, edits) => compileRequestFile(Buffer.from(file, 'latin1'), 'f', edits)
const sent = ({ requests }) => requests.map((r) => headText(r) + Buffer.concat(r.body).toString('latin1'))

const G = 'GET / HTTP/1.1'
const GET = `${G}\r\n\r\n`
const length = (n) => `PUT / HTTP/1.1\r\nContent-Length: ${n}\r\n\r\n`
const C = 'PUT / HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n'
const BOTH = `${C.slice(0, -2)}Content-Length: 1\r\n\r\n`

// The file, the requests it stands for, the notes as code:line, and the flags.
const cases = {
  'a byte-order mark is dropped': [`\xef\xbb\xbf${G}`, [GET], ['file-decoded:']],
  'UTF-16 is converted': [Buffer.from(`\ufeff${G}`, 'utf16le'), [GET], ['file-decoded:']],
  'comments and blank lines above are dropped': [`\n# a\n  // b\n${G}\n\n\n`, [GET]],
  'the head keeps all but its line ends': [
    `${G}\nb:1\r\nB:  \xe9 \n\tc`,
    [`${G}\r\nb:1\r\nB:  \xe9 \r\n\tc\r\n\r\n`],
  ],
  'CR alone ends lines': [`${G}\rA: b\r`, [`${G}\r\nA: b\r\n\r\n`], ['cr-line-ends:']],
  'a line of spaces ends the head': [`${G}\n \t\n`, [GET], ['spaces-as-blank-line:2']],
  'a body that fits is untouched': [`${length(2)}a\n`, [`${length(2)}a\n`]],
  'trailing line ends go to fit': [`${length(1)}a\r\n\n`, [`${length(1)}a`]],
  'CRLF becomes LF to fit': [`${length(3)}a\r\nb\r\n`, [`${length(3)}a\nb`], ['line-ends-converted:4']],
  'LF becomes CRLF to fit': [`${length(6)}a\nb\n`, [`${length(6)}a\r\nb\r\n`], ['line-ends-converted:4']],
  'a body that cannot fit loses one line end': [`${length(9)}a\n\n`, [`${length(9)}a\n`]],
  'chunk framing gets CRLF and data does not': [
    `${C}3;x\na\nb\n0\nT: 1`,
    [`${C}3;x\r\na\nb\r\n0\r\nT: 1\r\n\r\n`],
  ],
  'chunks sized for LF survive a CRLF editor': [
    `${C}3\r\na\r\nb\r\n0\r\n`,
    [`${C}3\r\na\nb\r\n0\r\n\r\n`],
    ['line-ends-converted:4'],
  ],
  'bad chunks go as written': [`${C}9\na\n`, [`${C}9\na\n`]],
  'both framing headers leave the body as written': [`${BOTH}0\n\nX\n`, [`${BOTH}0\n\nX\n`]],
  'a further request is pipelined': [`${G}\n\n\n# two\n${G}\n`, [GET, GET]],
  'lines are counted past a chunked body': [
    `${C}1\na\n0\n\n${G}\n \n`,
    [`${C}1\r\na\r\n0\r\n\r\n`, GET],
    ['spaces-as-blank-line:9'],
  ],
  'other text is a body': [`${G}\n\na\nb\n`, [`${GET}a\nb`]],
  'a Markdown heading is no separator': [`${G}\n\n### Title\ntext\n`, [`${GET}### Title\ntext`]],
  'dollars and backslashes stay without flags': [`${G}\n\n$A$$\\n`, [`${GET}$A$$\\n`]],
  'variables expand once, as UTF-8': [
    `${G}\n\n$A \${A} $$A`,
    [`${GET}\xc3\xa9$A \xc3\xa9$A $A`],
    [],
    { variables: { A: 'é$A' } },
  ],
  'an unset name stays, and is reported where it is used': [
    `# $B\n${G}\n\n$$B\n$B`,
    [`${GET}$B\n$B`],
    ['unset-variable:5'],
    { variables: {} },
  ],
  'escapes are decoded after line ends': [
    `${G}\nA: a\\nb\n\n\\0\\xFf\\\\\\n\n`,
    [`${G}\r\nA: a\nb\r\n\r\n\0\xff\\\n`],
    [],
    { escapes: true },
  ],
  'chunk sizes count substituted bytes': [
    `${C}3\n$A\\0\n0\n`,
    [`${C}3\r\nxy\0\r\n0\r\n\r\n`],
    [],
    { escapes: true, variables: { A: 'xy' } },
  ],
  '--crlf and --fix-length agree': [
    `${length(1)}a\nb\n`,
    [`${length(4)}a\r\nb`],
    [],
    { crlf: true, fixLength: true },
  ],
  '--crlf is not undone to fit chunks': [
    `${C}3\na\nb\n0\n`,
    [`${C}3\r\na\r\nb\r\n0\r\n`],
    [],
    { crlf: true },
  ],
  '--fix-length adds a length': ['PUT / HTTP/1.1\n\nab\n', [`${length(2)}ab`], [], { fixLength: true }],
  '-H appends': [`${G}\nA: 1\n`, [`${G}\r\nA: 1\r\na: 2\r\n\r\n`], [], { headers: [headerLine('a', '2')] }],
  '--body-file is chunked when the head says so': [
    C,
    [`${C}2\r\nab\r\n0\r\n\r\n`],
    [],
    { body: [Buffer.from('ab')] },
  ],
}

for (const [name, [file, expected, notes = [], edits]] of Object.entries(cases)) {
  t.test(name, async (t) => {
    const compiled = compile(file, edits)
    t.strictSame(sent(compiled), expected)
    t.strictSame(
      compiled.notes.map(({ code, place }) => `${code}:${place?.line ?? ''}`),
      notes,
    )
  })
}

t.test('a collection is refused at the line that shows it', async (t) => {
  const files = {
    [`\n### a\n${G}`]: 2,
    [`@a = 1\n${G}`]: 1,
    'GET {{a}}/ HTTP/1.1': 1,
    'GET http://h/': 1,
    [`${G}\n\n###\n${G}`]: 3,
    [`${length(1)}a\n\n###\nGET /b`]: 6,
  }
  for (const [file, line] of Object.entries(files)) {
    t.throws(() => compile(file), { message: /is a collection/, hint: /onwire run.*--raw/, place: { line } })
  }
})

t.test('what cannot be sent is refused', async (t) => {
  t.throws(() => compile('# only\n'), { message: 'there is no request in f' })
  t.throws(() => compile(`${G}\nA: $A`, { variables: { A: 'a\nB: c' } }), {
    message: /line break/,
    place: { line: 2 },
  })
  t.throws(() => compile(`${G}\n\nx`, { body: [] }), { code: 'usage' })
  t.throws(() => compile(GET.repeat(10_001)), { code: 'input-too-large' })
})

t.test('any body of the declared length is sent unchanged', async () => {
  const text = fc.string({ unit: fc.constantFrom(...'\r\n#a $\0\xff') })
  const property = fc.property(
    text,
    (body) => sent(compile(length(body.length) + body))[0] === length(body.length) + body,
  )
  fc.assert(property, { seed: 1, numRuns: 1000 })
})

// Each of these would outlast the test runner's patience if the work grew with the square of the size.
t.test('large files are read whole', async (t) => {
  const many = 200_000
  t.equal(compile(`${'#\n'.repeat(many)}${G}\n${'a: b\n'.repeat(many)}`).requests[0].headers.length, many)
  t.equal(sent(compile(`${C}${'1\na\n'.repeat(many)}0\n`))[0].length, C.length + many * 6 + 5)
  t.equal(sent(compile(`${length(1)}${' '.repeat(many)}${'\n'.repeat(many)}x`))[0].at(-1), 'x')
  t.equal(compile(`${C}${'1\na\n'.repeat(20)}0\n\n`.repeat(10_000), { crlf: true }).requests.length, 10_000)
  const names = Array.from({ length: many }, (_, index) => `$v${index}\n`).join('')
  t.equal(compile(`${G}\n\n${names}`, { variables: {} }).notes.length, many)
})
