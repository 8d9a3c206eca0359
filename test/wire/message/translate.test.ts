import t from 'tap'
import { compileRequestFile } from '../../../src/wire/message/file.ts'
import { translate } from '../../../src/wire/message/translate.ts'

const of = (text, verbatim = false) =>
  translate(compileRequestFile(Buffer.from(text), 'f').requests[0], {
    scheme: 'https',
    authority: 'fallback',
    verbatim,
  })
const lines = ({ fields }) => fields.map((field) => field.join(' '))
const FILE = 'GET /a HTTP/1.1\nX-B: 1\nHost: h\nConnection: close, X-Hop\nX-Hop: 1\nTE: gzip\nx-b: 2\n'
const PSEUDO = [':method GET', ':scheme https', ':authority h', ':path /a']

t.test('order and duplicates stay; connection headers go', async (t) => {
  t.strictSame(lines(of(FILE)), [...PSEUDO, 'x-b 1', 'x-b 2'])
})

t.test('verbatim keeps case and drops nothing', async (t) => {
  t.strictSame(lines(of(FILE, true)), [
    ...PSEUDO,
    'X-B 1',
    'Connection close, X-Hop',
    'X-Hop 1',
    'TE gzip',
    'x-b 2',
  ])
})

t.test('pseudo-headers in the file override the derived ones', async (t) => {
  t.strictSame(lines(of('GET http://u/a HTTP/2\n:authority: x\n:extra: y\n')), [
    ':method GET',
    ':scheme http',
    ':authority x',
    ':path /a',
    ':extra y',
  ])
})

t.test('CONNECT has no scheme or path', async (t) => {
  t.strictSame(lines(of('CONNECT h:443 HTTP/1.1\nHost: h:443\n')), [':method CONNECT', ':authority h:443'])
})

t.test('chunks become content and trailers, or an error if they do not parse', async (t) => {
  const head = 'POST / HTTP/1.1\nHost: h\nTransfer-Encoding: chunked\n\n'
  const { body, trailers } = of(`${head}1;x\na\n2\nbc\n0\nX-T: 1\n`)
  t.strictSame([String(Buffer.concat(body)), trailers], ['abc', [['x-t', '1']]])
  t.throws(() => of(`${head}zz\n`), /does not parse/)
})
