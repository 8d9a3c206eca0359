import { gzipSync } from 'node:zlib'
import fc from 'fast-check'
import t from 'tap'
import { WebSocketServer } from 'ws'
import { partAt } from '../../../src/collection/query/json-outline.ts'
import { readJson } from '../../../src/collection/query/json-reader.ts'
import { jsonOf } from '../../../src/collection/query/json-value.ts'
import { child, select as selectIn } from '../../../src/collection/query/select.ts'
import { tryParseJson } from '../../../src/core/json.ts'
import { rowWriter } from '../../../src/features/select/index.ts'
import { bodyWriter, eventWriter } from '../../../src/features/select/records.ts'
import { cut, fakeTerminal } from '../../support/bodies.ts'
import { onwire, start } from '../../support/cli.ts'
import { httpServer } from '../../support/servers.ts'

const containers = `[
  {"Id":"a","Names":["/web"],"Size":12345678901234567890,"Load":1.50,"Ports":[{"Port":80,"Up":true},{"Port":443}]},
  {"Id":"b","Ports":[],"Note":"x\\ty\\nz"},
  {"Id":"c","Names":["/db"],"Load":null,"Ports":[{"Port":5432,"Up":true}]}]`
const bodies = {
  '/list': ['application/json', containers],
  '/none': ['application/json', '[]\n'],
  '/lines': ['application/json', '{"a":1,"b":2}\r\n{"c":0}\r\n\r\n{"a":3}'],
  '/broken': ['application/x-ndjson', '{"a":1}\n{"a":\n{"a":3}\n'],
  '/events': [
    'text/event-stream',
    ': hi\n\ndata: {"a":\ndata: 1}\n\nevent: x\ndata: {"a":2}\n\ndata: [DONE]\n\n',
  ],
  '/xml': ['text/xml', '<r><i id="1"><p>5</p></i><i id="2"/></r>'],
  '/page': ['text/html', 'Bad gateway'],
  '/wide': ['application/json', Buffer.from('\ufeff{"a":"\u0a0a"}\n', 'utf16le')],
}
const sockets = new WebSocketServer({ noServer: true })
const server = await httpServer(
  t,
  ({ url }, response) => {
    if (url === '/moved') return response.writeHead(302, { Location: '/list' }).end('{"Id":"no"}')
    if (url === '/gzip')
      return response.writeHead(200, { 'Content-Encoding': 'gzip' }).end(gzipSync('{"a":7}'))
    if (url === '/live')
      return response.writeHead(200, { 'Content-Type': 'application/json' }).write('{"a":"now"}\n')
    if (url === '/cut')
      return response.writeHead(200, { 'Content-Length': 99, Connection: 'close' }).end('{"a":1}')
    const [type, body] = bodies[url] ?? ['application/json', '{"message":"no"}']
    response.writeHead(bodies[url] ? 200 : 404, { 'Content-Type': type, ETag: '"v1"' }).end(body)
  },
  {
    onUpgrade: (request, socket, head) =>
      sockets.handleUpgrade(request, socket, head, (peer) => {
        for (const message of ['{\n"a": 1\n}', 'ping', '{"a":2}']) peer.send(message)
        peer.close()
      }),
  },
)
const origin = `http://127.0.0.1:${server.port}`
const select = (path, subjects, ...more) =>
  onwire([origin + path, ...subjects.flatMap((subject) => ['--select', subject]), ...more])

t.test('what is printed', async (t) => {
  const cases = [
    ['/list', ['body[*].Names[0]'], '/web\n/db\n'],
    ['/list', ['body[0].Size', 'body[0].Load', 'body[0].Names'], '12345678901234567890\t1.50\t["/web"]\n'],
    ['/list', ['body[*].Names[0]', 'body[*].Load'], '/web\t1.50\n\t\n/db\tnull\n'],
    ['/list', ['body[*].Id', 'body[*].Ports[*].Port'], 'a\t80\na\t443\nb\t\nc\t5432\n'],
    ['/list', ['body[*].Id', 'body[*].Ports[?@.Up].Port'], 'a\t80\nb\t\nc\t5432\n'],
    ['/list', ['body[?@.Load > 1].Id', 'body[?@.Load > 1].Size'], 'a\t12345678901234567890\n'],
    ['/list', ['body[?@.Id == $[2].Id].Id'], 'c\n'],
    ['/list', ['body[?@.Names[0] == "/db"].Id'], 'c\n'],
    ['/list', ['body..Port'], '80\n443\n5432\n'],
    ['/list', ['body.length', 'body[?@.Names].length'], '3\t2\n'],
    ['/list', ['status', 'body[*].Id'], '200\ta\n200\tb\n200\tc\n'],
    ['/list', ['body[1].Note'], 'x\ty\nz\n'],
    ['/list', ['body[1].Note', 'header.etag'], 'x\\ty\\nz\t"v1"\n'],
    ['/lines', ['body.a'], '1\n3\n'],
    ['/lines', ['body.a', 'body.b'], '1\t2\n\t\n3\t\n'],
    ['/lines', ['status'], '200\n'],
    ['/events', ['body.a', 'status'], '1\t200\n2\t200\n'],
    ['/xml', ['body.//i/@id'], '1\n2\n'],
    ['/page', ['body'], 'Bad gateway\n'],
    ['/gzip', ['body.a'], '7\n'],
    ['/wide', ['body.a'], '\u0a0a\n'],
    ['/moved', ['body[0].Id', 'redirects'], 'a\t1\n', '-L'],
    ['/socket', ['body.a'], '1\n2\n', '--websocket'],
  ]
  for (const [path, subjects, stdout, ...more] of cases) {
    const result = await select(path, subjects, ...more)
    t.strictSame([result.stdout, result.code], [stdout, 0], `${path} ${subjects.join(' ')} ${result.stderr}`)
  }
  t.match((await select('/lines', ['body.a', 'timing.total'])).stdout, /^1\t[\d.]+\n\t[\d.]+\n3\t[\d.]+\n$/)
})

t.test('what fails', async (t) => {
  const cases = [
    ['/list', ['body[*].Nmes[0]'], 1, /body\[\*\] has Names, Id,.*did you mean body\[\*\].Names\[0\]\?/s],
    ['/list', ['body.Id'], 1, /list of 3 items.*did you mean body\[\*\].Id\?/s],
    ['/list', ['status', 'header.etg'], 1, /nothing matches header.etg.*did you mean header.ETag/s],
    ['/none', ['body[*].Id', 'body[*].Names'], 1, /body is an empty list/],
    ['/page', ['body.a'], 1, /not JSON: "Bad gateway"/],
    ['/missing', ['body.a'], 1, /body has message.*status 404/s],
    ['/missing', ['body.a'], 22, /answered 404/, '--fail'],
    ['/broken', ['body.a'], 1, /record 2 of the body is not JSON/],
    ['/xml', ['body.//i/@id', 'body.//i/p'], 1, /cannot line up/],
    ['/list', ['body[0].Id'], 1, /cut off/, '--max-bytes', '20'],
    ['/cut', ['body.a'], 18, /error/],
    ['/list', ['.[].Id'], 2, /did you mean body\[\*\].Id\?/],
    ['/list', ['body[?]'], 2, /not valid JSONPath/],
  ]
  for (const [path, subjects, code, stderr, ...more] of cases)
    t.match(await select(path, subjects, ...more), { code, stderr }, `${path} ${subjects.join(' ')}`)
  t.equal((await select('/none', ['body[*].Id', 'body[*].Names'])).stdout, '')
})

t.test('a record is printed while its stream is open', async (t) => {
  t.ok(await start(t, [`${origin}/live`, '--select', 'body.a']).waitFor(/^now\n/))
})

t.test('a terminal gets aligned columns under headings, and no control characters', async (t) => {
  const terminal = fakeTerminal()
  const write = await rowWriter(terminal, ['id', 'name'])
  await write([
    ['日本語', '\x1b[2J'],
    [undefined, 2],
  ])
  await write([['b', [true]]])
  t.equal(terminal.text, 'id      name\n日本語  \\x1b[2J\n        2\nb       [true]\n')
})

t.test('records do not depend on where the body is cut', async () => {
  const values = fc.array(fc.dictionary(fc.string({ unit: 'grapheme' }), fc.string({ unit: 'grapheme' })), {
    minLength: 2,
  })
  const sizes = fc.array(fc.integer({ min: 1, max: 9 }))
  const property = fc.asyncProperty(
    values,
    sizes,
    fc.constantFrom('', '\n', '\r\n', '\r'),
    async (list, sizes, end) => {
      const texts = list.map((value) => JSON.stringify(value))
      const seen = []
      const sink = { records: (records) => void seen.push(...Array.from(records, ({ text }) => text)) }
      const writer = end ? eventWriter(sink) : bodyWriter([], 'sniff', sink)
      const body = end ? texts.map((text) => `data: ${text}${end}${end}`).join('') : texts.join('\r\n')
      for (const piece of cut(Buffer.from(body), sizes)) await writer.write(piece)
      await writer.end(true)
      return seen.join('\n') === texts.join('\n')
    },
  )
  await fc.assert(property, { seed: 1 })
})

t.test('the reader keeps the digits of numbers, and takes only what JSON.parse takes', async (t) => {
  const text =
    '{"a\\\\":[1.0,-0,1E3,0.0000001,9007199254740993,1e999],"__proto__":2.50,"s":"\\": 1.0, 9007199254740993"}'
  t.equal(jsonOf(readJson(text, 'as-written')), text)
  t.equal(jsonOf(readJson('[1.50, 9007199254740993]')), '[1.5,9007199254740993]')
  const token = fc.constantFrom(
    ...'{ } [ ] , : " \\ "a" 0 - . e 1.0 12345678901234567890 true "1":'.split(' '),
    ' ',
  )
  const property = fc.property(fc.array(token, { maxLength: 7 }), (tokens) => {
    const text = tokens.join('')
    const value = readJson(text, 'as-written')
    let expected: string | undefined
    try {
      expected = JSON.stringify(JSON.parse(text))
    } catch {}
    return expected === (value === undefined ? undefined : JSON.stringify(JSON.parse(jsonOf(value))))
  })
  fc.assert(property, { seed: 1, numRuns: 20_000 })
})

t.test('names that are numbers stay in the order sent', async (t) => {
  const text = '{"b":"7","443":{"9":1.50,"1":"2"},"80":[{"z":0,"0":"\\"1\\":"}]}'
  const { url } = await httpServer(t, (_, response) => response.end(`{"all":${text}}`))
  const selected = async (path) => (await onwire([`${url}/`, '--select', path])).stdout
  t.equal(await selected('body.all'), `${text}\n`)
  t.equal(await selected('body.all.443.*'), '1.50\n2\n')
  t.equal(await selected('body..[?@.z == 0]'), '{"z":0,"0":"\\"1\\":"}\n')
})

t.test('a scan for one value agrees with JSON.parse, on damaged text too', async (t) => {
  const key = fc.constantFrom('a', 'b', '0', 0, 1, -1, 'length')
  const { value } = fc.letrec((tie) => ({
    value: fc.oneof(
      { maxDepth: 3 },
      fc.json({ maxDepth: 0 }),
      fc.array(tie('value'), { maxLength: 3 }).map((items) => `[ ${items.join(',\n')}]`),
      fc
        .array(fc.tuple(fc.constantFrom('a', 'b', '0', '\\u0061'), tie('value')), { maxLength: 3 })
        .map((members) => `{${members.map(([name, member]) => `"${name}" :${member}`).join()} }`),
    ),
  }))
  const damage = fc.option(fc.tuple(fc.nat(40), fc.constantFrom('', ...'{}[],:"\\0-.e\n')), { freq: 2 })
  const property = fc.property(value, fc.array(key, { maxLength: 3 }), damage, (whole, path, change) => {
    const text = change ? whole.slice(0, change[0]) + change[1] + whole.slice(change[0] + 1) : whole
    const [root, part] = [tryParseJson(text), partAt(text, path)]
    if (root === undefined || !part) return root === undefined && !part
    const scanned = path.slice(part.depth).reduce(child, JSON.parse(part.text))
    return JSON.stringify(scanned) === JSON.stringify(path.reduce(child, root))
  })
  fc.assert(property, { seed: 1, numRuns: 5000 })
  const large = `{"pad":"${'x'.repeat(2 ** 20)}","ids":[1,9007199254740993]}`
  const found = async (text, path) => (await selectIn(text, path, { file: 'a' }))?.matches.map(jsonOf)
  t.strictSame(
    [await found(large, 'ids[1]'), await found(large, 'ids.length'), await found(`${large}x`, 'ids')],
    [['9007199254740993'], ['2'], undefined],
  )
})
