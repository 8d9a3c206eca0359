import { join } from 'node:path'
import t from 'tap'
import {
  type CompiledEntry,
  type CompileOptions,
  compileEntry,
} from '../../src/collection/request/compile.ts'
import { parseDocument } from '../../src/collection/syntax/parse.ts'
import { version } from '../../src/core/version.ts'
import { findHeader, headText } from '../../src/wire/message/request.ts'
import { slicesOf } from '../../src/wire/transport/body-source.ts'
import { scratch } from '../support/cli.ts'

const root = scratch(t, {
  '.vscode/settings.json': '{}',
  'shared/top.txt': 'top',
  'api/raw file.bin': Buffer.from('\xff\0{{who}}\r\n', 'latin1'),
  'api/plain.txt': 'hi {{who}}',
  'api/latin.txt': Buffer.from('é {{who}}', 'latin1'),
  'api/wide.txt': Buffer.from('\uFEFFa\r\n{{who}}', 'utf16le'),
  'api/query.graphql': '{ me }',
})
const values: Record<string, string> = { who: 'Ann Lee', mark: 'B', split: 'a\r\nB: c', framed: 'a\r\n--B' }

async function compile(text: string, options: Partial<CompileOptions> = {}): Promise<CompiledEntry> {
  const { entries, folder } = parseDocument(text, join(root, 'api/a.http'))
  if (!entries[0]) throw new Error('expected a request')
  return compileEntry(entries[0], {
    folder,
    userAgent: false,
    expand: async ({ text }) => text.replace(/\{\{(\w+)\}\}/g, (all, name: string) => values[name] ?? all),
    ...options,
  })
}

const bodyText = ({ request }: CompiledEntry) =>
  [...slicesOf(request.body)].map((bytes) => bytes.toString('latin1')).join('')

async function wire(text: string, options?: Partial<CompileOptions>): Promise<string> {
  const compiled = await compile(text, options)
  return headText(compiled.request) + bodyText(compiled)
}

const body = async (type: string, text: string) =>
  bodyText(await compile(`POST http://h\nContent-Type: ${type}\n\n${text}`))

t.test('request lines', async (t) => {
  const cases: [written: string, line: string][] = [
    ['http://h/a', 'GET /a HTTP/1.1'],
    ['h/a HTTP/1.0', 'GET /a HTTP/1.0'],
    ['delete http://h', 'DELETE / HTTP/1.1'],
    ['PURGE http://h/a#top', 'PURGE /a HTTP/1.1'],
    ['GET http://h/a\n  ?b=1\n  # &off=1\n&c=2', 'GET /a?b=1&c=2 HTTP/1.1'],
    ['GET http://h\n  /a\n  /b?\n  at=1:2&\n  d=3 HTTP/1.0', 'GET /a/b?at=1:2&d=3 HTTP/1.0'],
    ['GET http://h/é {{who}}?q=%20&r=5%', 'GET /%C3%A9%20Ann%20Lee?q=%20&r=5%25 HTTP/1.1'],
    ['GET http://h/{{later}}?q={"a":[1]}|', 'GET /{{later}}?q=%7B%22a%22:[1]%7D%7C HTTP/1.1'],
    ['# @no-auto-encoding\nGET http://h/?q={"a"}|%', 'GET /?q={"a"}|% HTTP/1.1'],
    ['OPTIONS *\nHost: h', 'OPTIONS * HTTP/1.1'],
  ]
  for (const [written, line] of cases) t.equal(await wire(written), `${line}\r\nHost: h\r\n\r\n`, written)
  t.equal(await wire('CONNECT h:81'), 'CONNECT h:81 HTTP/1.1\r\nHost: h:81\r\n\r\n')
  for (const written of ['HTTP/2', 'HTTP/2.0', 'HTTP/2 (Prior Knowledge)'])
    t.match(await compile(`GET http://h/a ${written}`), { protocol: 'HTTP/2', url: /^http:\/\/h\/a$/ })
  t.equal((await compile('GET https://h HTTP/3')).protocol, 'HTTP/3')
})

t.test('where a request goes', async (t) => {
  const cases: [written: string, base: string | undefined, url: string][] = [
    ['h/a', undefined, 'http://h/a'],
    ['h:443/a', undefined, 'https://h:443/a'],
    ['http://[::1]:81', undefined, 'http://[::1]:81/'],
    ['GET /a\nHost: h:81', undefined, 'http://h:81/a'],
    ['GET /a\nHost: https://h', undefined, 'https://h/a'],
    ['GET /a\nHost: h', 'http://b/v1/', 'http://b/v1/a'],
    ['GET /a', 'b', 'https://b/a'],
    ['GET http://h/a', 'http://b', 'http://h/a'],
  ]
  for (const [written, base, url] of cases) t.equal((await compile(written, { base })).url, url)
})

t.test('headers keep their order and spelling, and little is added', async (t) => {
  t.equal(
    await wire('PUT http://h\nx-a:1\nX-A: 2\n  3\nX-{{mark}}: {{who}}', { userAgent: true }),
    `PUT / HTTP/1.1\r\nHost: h\r\nx-a: 1\r\nX-A: 2 3\r\nX-B: Ann Lee\r\nUser-Agent: onwire/${version}\r\nContent-Length: 0\r\n\r\n`,
  )
  t.equal(
    await wire('h\nuser-agent: me', { userAgent: true }),
    'GET / HTTP/1.1\r\nHost: h\r\nuser-agent: me\r\n\r\n',
  )
})

t.test('the length is true', async (t) => {
  const text = 'POST h\nContent-Length: 9\n\né\n\n'
  t.equal(await wire(text), 'POST / HTTP/1.1\r\nHost: h\r\nContent-Length: 2\r\n\r\n\xc3\xa9')
  t.match((await compile(text)).notes, [{ code: 'length-corrected', place: { line: 2 } }])
  t.equal(
    await wire('POST h\nTransfer-Encoding: chunked\nContent-Length: 2\n\nab'),
    'POST / HTTP/1.1\r\nHost: h\r\nTransfer-Encoding: chunked\r\n\r\n2\r\nab\r\n0\r\n\r\n',
  )
})

t.test('text bodies and included files', async (t) => {
  const cases: [written: string, sent: string][] = [
    ['\n{\r\n  // off\r\n\r\n  "a": 1\r\n}\r\n\r\n# next', '{\n\n  "a": 1\n}'],
    ['<soap:Envelope>\n</soap:Envelope>', '<soap:Envelope>\n</soap:Envelope>'],
    ['< ./raw file.bin', '\xff\0{{who}}\r\n'],
    [`< ${join(root, 'shared/top.txt')}`, 'top'],
    ['< shared/top.txt', 'top'],
    ['< ..\\shared\\top.txt', 'top'],
    ['a\n<@ plain.txt\nb', 'a\nhi Ann Lee\nb'],
    ['<@latin1 latin.txt', '\xc3\xa9 Ann Lee'],
    ['<@ wide.txt', 'a\nAnn Lee'],
  ]
  for (const [written, sent] of cases) t.equal(await body('text/xml', written), sent, written)
  t.equal(await body('application/x-ndjson', '{}\n{}'), '{}\n{}\n')
  t.match(
    (await compile('POST h\n\n< plain.txt')).request.body,
    [{ path: /plain\.txt$/, size: 10 }],
    'streamed',
  )
})

t.test('forms', async (t) => {
  const type = 'application/x-www-form-urlencoded'
  t.equal(await body(type, 'a=1\n&b={{who}}'), 'a=1&b=Ann%20Lee')
  t.equal(await body(type, 'a = 1 &\n  b = é'), 'a=1&b=%C3%A9')
  t.equal(await body(type, 'a=1%+2%&3%=4%%&b=%2B+'), 'a=1%2B2%263%3D4%25&b=%2B+')
})

t.test('multipart is framed with CRLF, and files stay whole', async (t) => {
  const type = 'multipart/form-data; boundary="{{mark}}"'
  t.equal(
    await body(
      type,
      '--B\nA: 1\n\nx\n{{who}}\n--{{mark}}\nA: 2\n\n// the file\n< raw file.bin\n\n--B\nA: 3\n\n< plain.txt --B--',
    ),
    '--B\r\nA: 1\r\n\r\nx\r\nAnn Lee\r\n--B\r\nA: 2\r\n\r\n\xff\0{{who}}\r\n\r\n--B\r\nA: 3\r\n\r\nhi {{who}}\r\n--B--\r\n',
  )
  t.equal(await body(type, '--B\nA: 1\n\n\n--B--'), '--B\r\nA: 1\r\n\r\n\r\n--B--\r\n')
  await t.rejects(body(type, '--B\n\n{{framed}}\n--B--'), { message: /holds the multipart boundary/ })
})

t.test('GraphQL', async (t) => {
  t.equal(
    await wire('GRAPHQL h\n\n< query.graphql'),
    'POST / HTTP/1.1\r\nHost: h\r\nContent-Type: application/json\r\nContent-Length: 18\r\n\r\n{"query":"{ me }"}',
  )
  const compiled = await compile(
    'POST h\nX-REQUEST-TYPE: GraphQL\n\nquery Q {\n\n a }\n\n{\n"n": 9007199254740993}',
  )
  t.equal(
    bodyText(compiled),
    '{"query":"query Q {\\n\\n a }","operationName":"Q","variables":{\n"n": 9007199254740993}}',
  )
  t.equal(findHeader(compiled.request, 'x-request-type'), undefined)
})

t.test('WEBSOCKET', async (t) => {
  const compiled = await compile(
    'WEBSOCKET ws://h/a\n\none\n===  // next\n{{who}}\n=== wait-for-server\n=== wait-for-server // twice\n< plain.txt\n=== wait-for-server',
  )
  t.equal(
    headText(compiled.request).replace(/Key: \S{24}/, 'Key: K'),
    'GET /a HTTP/1.1\r\nHost: h\r\nUpgrade: websocket\r\nConnection: Upgrade\r\nSec-WebSocket-Key: K\r\nSec-WebSocket-Version: 13\r\n\r\n',
  )
  t.strictSame(compiled.messages, [
    { text: 'one', waitFor: 0 },
    { text: 'Ann Lee', waitFor: 0 },
    { text: 'hi {{who}}', waitFor: 2 },
  ])
  t.equal(compiled.trailingWaits, 1)
})

t.test('logins', async (t) => {
  const login = (value: string, host = 'h') => compile(`GET ${host}\nAuthorization: ${value}`)
  const sent = 'GET / HTTP/1.1\r\nHost: h\r\nAuthorization: Basic dTpw\r\n\r\n'
  for (const value of ['u p', 'u:p', 'dTpw']) t.equal(await wire(`h\nAuthorization: Basic ${value}`), sent)
  t.equal(await wire('http://u:%70@h'), sent)
  t.match(await wire('h\nAuthorization: Basic {{who}} p q'), 'Basic QW5uIExlZTpwIHE=\r\n')
  const digest = await login('Digest u p')
  t.strictSame(digest.auth, { scheme: 'digest', user: 'u', password: 'p' })
  t.equal(findHeader(digest.request, 'authorization'), undefined)
  for (const value of ['Bearer a b', 'Digest username="u", realm="r"', 'AWS id:signature'])
    t.equal(findHeader((await login(value)).request, 'authorization')?.value, value)
  t.strictSame((await login('AWS id key token:t region:r service:s')).auth, {
    scheme: 'sigv4',
    region: 'r',
    service: 's',
    credentials: { accessKeyId: 'id', secretAccessKey: 'key', sessionToken: 't' },
  })
  t.match((await login('AWS id key', 'a1.execute-api.eu-west-1.amazonaws.com')).auth, {
    region: 'eu-west-1',
    service: 'execute-api',
  })
})

t.test('what cannot be sent is refused with its line', async (t) => {
  const cases: [text: string, message: RegExp, line: number][] = [
    ['GET /a\nHost:', /no host/, 1],
    ['GET ftp://h', /scheme/, 1],
    ['GET h/{{split}}', /line break/, 1],
    ['GET h\nA: {{split}}', /line break/, 2],
    ['GET h\n{{who}}: a', /header name/, 2],
    ['POST h\n\n< missing.txt', /missing\.txt/, 3],
    ['POST h\n\n<@koi8 plain.txt', /encoding/, 3],
    ['GRAPHQL h', /no query/, 1],
    ['GRAPHQL h\n\n{ a }\n\n{"a": }', /not valid JSON/, 5],
    ['GRAPHQL wss://h\n\nsubscription { a }', /WebSocket is not supported/, 1],
    ['\nrun #a', /run line is not a request/, 2],
    ['GET h\nAuthorization: COGNITO u p r pool id', /not supported/, 2],
    ['GET h\nAuthorization: Negotiate u p', /takes no password/, 2],
    ['GET h\nAuthorization: AWS id key', /region and service/, 2],
  ]
  for (const [text, message, line] of cases)
    await t.rejects(compile(text), { message, place: { line } }, text)
})
