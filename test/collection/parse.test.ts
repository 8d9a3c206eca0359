import { join } from 'node:path'
import fc from 'fast-check'
import t from 'tap'
import type { Entry } from '../../src/collection/syntax/document.ts'
import { parseDocument } from '../../src/collection/syntax/parse.ts'
import { OnwireError } from '../../src/core/errors.ts'
import { readText } from '../../src/core/files/input.ts'
import { scratch } from '../support/cli.ts'

const parse = (text: string) => parseDocument(text, 'api.http')
const notesOf = (text: string) => parse(text).notes.map(({ code, place }) => [code, place?.line])
const bodyOf = ({ body }: Entry) =>
  body.map((part) => (part.kind === 'line' ? part.line.text : part.path.text))

function only(text: string): Entry {
  const [entry, ...others] = parse(text).entries
  if (!entry || others.length > 0) throw new Error('expected one request')
  return entry
}

t.test('separators divide requests and give them titles', async (t) => {
  const { entries } = parse('GET /a\n###\n\n### Second\nGET /b\n##### Third #####\nGET /c\n###\n')
  t.strictSame(
    entries.map(({ title, url }) => [title, url.text, url.place.line]),
    [
      [undefined, '/a', 1],
      ['Second', '/b', 5],
      ['Third', '/c', 7],
    ],
  )
})

t.test('names, comments and directives', async (t) => {
  for (const line of ['# @name one', '// @name one', '# @name = one', '#@name=one'])
    t.equal(only(`${line}\nGET /`).name, 'one', line)
  const entry = only(
    '# Why\n// @no-redirect\n# @no-cookie-jar\n# @no-log\n# @note\n# @timeout 2 m\n// @connection-timeout 500 ms\n# @prompt otp From the app\nGET /\n# A: off\nB: on',
  )
  t.strictSame(entry.comments, ['Why'])
  t.strictSame(
    entry.directives.map(({ name, value, place }) => `${place.line} ${name}=${value}`),
    [
      '2 no-redirect=',
      '3 no-cookie-jar=',
      '4 no-log=',
      '5 note=',
      '6 timeout=2 m',
      '7 connection-timeout=500 ms',
      '8 prompt=otp From the app',
    ],
  )
  t.strictSame(
    entry.headers.map(({ name }) => name),
    ['B'],
  )
})

t.test('definitions and imports belong to the file', async (t) => {
  const { variables, imports, notes } = parse(
    '# @import ./b.http\n@a = 1 2\n###\n@b={{a}}\nPOST /\n\nx\n\n@c = 3',
  )
  t.strictSame(
    variables.map(({ name, value }) => `${name}=${value.text}`),
    ['a=1 2', 'b={{a}}', 'c=3'],
  )
  t.strictSame(
    imports.map(({ text }) => text),
    ['./b.http'],
  )
  t.strictSame(notes, [])
})

t.test('scripts, saved responses and links to old ones are not body', async (t) => {
  const entry = only(
    '< {% a() %}\n< pre.js\nPOST /\n\nx\n\n  > {%\n// b\nb()\n%}\n> ./post\n> c.js\n>>! out.json\n<> old.200.json',
  )
  const texts = [...entry.before, ...entry.after].map(
    (each) => (each.kind === 'file' ? each.path : each.source).text,
  )
  t.strictSame(texts, [' a() ', 'pre.js', '\n// b\nb()\n', './post', 'c.js'])
  t.strictSame(bodyOf(entry), ['x'])
  t.match(entry.save, { path: { text: 'out.json' }, overwrite: true })
  t.match(only('GET /\n>> my file.json').save, { path: { text: 'my file.json' }, overwrite: false })
  t.strictSame(bodyOf(only('POST /\n\n> a quotation')), ['> a quotation'])
})

t.test('run lines and gRPC steps are entries, each with its line', async (t) => {
  const { entries, notes } = parse('# @name a\nrun #login (@user=b)\nrun ./other.http\n###\nGRPC h/S/M\n\n{}')
  t.strictSame(
    entries.map(({ method, name, url }) => [method, name, url.place.line]),
    [
      ['RUN', 'a', 2],
      ['RUN', undefined, 3],
      ['GRPC', undefined, 5],
    ],
  )
  t.strictSame(notes, [])
})

t.test('likely slips are warned about', async (t) => {
  t.strictSame(notesOf('# @tag smoke\n###\nGET /'), [['no-request', 1]])
  t.strictSame(notesOf('# @name a\n# @name b\nGET /'), [['named-twice', 2]])
  t.strictSame(notesOf('GET /a\n\nGET /b'), [['request-in-body', 3]])
  t.strictSame(notesOf('POST /\nContent-Type: text/markdown\n\n# Title\ntext'), [['comment-in-body', 4]])
})

t.test('mistakes are errors with their line', async (t) => {
  const cases: [text: string, message: RegExp, line: number][] = [
    ['\nGET', /no URL/, 2],
    ['some prose here', /expected a request/, 1],
    ['@host: x', /expected a request/, 1],
    ['# @name\nGET /', /has no value/, 1],
    ['POST /\n{"a": 1}', /expected a header/, 2],
    ['GET /a\nGET /b', /expected a header/, 2],
    ['GET /\n\n> {%\na()', /never closed/, 3],
    ['GET /\n\n< {% a() %}', /below its request/, 3],
    ['GET /\n>> a\n>> b', /already saved/, 3],
    ['GET /\n>> a\nGET /b', /follows the end/, 3],
  ]
  for (const [text, message, line] of cases) t.throws(() => parse(text), { message, place: { line } }, text)
})

t.test('a BOM, UTF-16 and other line ends change nothing', async (t) => {
  const text = '### Café\n# @name a\nPOST /é\nA: b\n\n{\n}\n\n> {%\nx()\n%}\n'
  const crlf = text.replaceAll('\n', '\r\n')
  const utf16 = () => Buffer.from(`\uFEFF${crlf}`, 'utf16le')
  const files = {
    bom: `\uFEFF${text}`,
    crlf,
    cr: text.replaceAll('\n', '\r'),
    le: utf16(),
    be: utf16().swap16(),
  }
  const folder = scratch(t, files)
  t.match(only(text), { title: 'Café', name: 'a', url: { text: '/é' } })
  for (const name of Object.keys(files))
    t.strictSame(parse(readText(join(folder, name), { what: 'the collection' })), parse(text), name)
})

t.test('10,000 requests', async (t) => {
  const { entries } = parse('### t\n# @tag a\nPOST /\nA: b\n\n{}\n'.repeat(10_000))
  t.equal(entries.length, 10_000)
  t.equal(entries.at(-1)?.url.place.line, 59_997)
  t.equal(parse('# why\nrun #a\n'.repeat(10_000)).entries.length, 10_000)
})

t.test('generated requests are read back as they were written', async (t) => {
  const word = fc.stringMatching(/^[a-z][a-z0-9]{0,6}$/)
  const request = fc.record({
    method: fc.constantFrom('GET', 'POST', 'PURGE'),
    url: word.map((path) => `http://h/${path}`),
    headers: fc.array(fc.tuple(word, word).map((pair) => pair.join(': '))),
    body: fc.array(word),
  })
  const property = fc.property(fc.array(request), fc.constantFrom('\n', '\r\n'), (requests, end) => {
    const lines = requests.flatMap(({ method, url, headers, body }) => [
      '###',
      `${method} ${url}`,
      ...headers,
      '',
      ...body,
      '',
    ])
    const read = parse(lines.join(end)).entries.map((entry) => ({
      method: entry.method,
      url: entry.url.text,
      headers: entry.headers.map(({ name, value }) => `${name}: ${value.text}`),
      body: bodyOf(entry),
    }))
    return JSON.stringify(read) === JSON.stringify(requests)
  })
  t.doesNotThrow(() => fc.assert(property, { seed: 6, numRuns: 200 }))
})

t.test('any text is read, or refused with a line', async (t) => {
  const piece = fc.constantFrom(
    ...'\n|\n|\n| |###|#|//|@|name|=|GET|run|/a|:|{{|}}|{%|%}|<|>|>>|!|?|HTTP/2|é'.split('|'),
  )
  const property = fc.property(fc.array(piece, { size: 'medium' }), (pieces) => {
    try {
      return parse(pieces.join('')).entries.every(
        ({ url }) => url.text !== '' && url.place.line !== undefined,
      )
    } catch (error) {
      return error instanceof OnwireError && error.place?.line !== undefined
    }
  })
  t.doesNotThrow(() => fc.assert(property, { seed: 6, numRuns: 3000 }))
})
