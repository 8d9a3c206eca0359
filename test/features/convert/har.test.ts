import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { importHar } from '../../../src/features/convert/import/har/import.ts'
import { onwire, scratch } from '../../support/cli.ts'
import { convert, replay, survivesDamage, witness } from './replay.ts'

function entry(
  method: string,
  url: string,
  headers: string[] = [],
  request: object = {},
  rest: object = {},
): object {
  const pairs = headers.map((line) => line.split(/: (.*)/s)).map(([name, value]) => ({ name, value }))
  return { request: { method, url, httpVersion: 'http/2.0', headers: pairs, ...request }, ...rest }
}
const har = (...entries: object[]): object => ({ log: { version: '1.2', entries } })
const emptied = '--b\r\nContent-Disposition: form-data; name="f"; filename="../a.txt"\r\n\r\n\r\n--b--\r\n'
const form = 'application/x-www-form-urlencoded'

const session = (base: string): object =>
  har(
    entry('POST', `${base}/login`, [':method: POST', ':path: /login', 'content-length: 9', 'x-a: 1\n2'], {
      postData: { mimeType: 'application/json', text: '{"a":"b"}' },
    }),
    entry('GET', `${base}/moved`, ['cookie: a=1', 'cookie: b=2'], {}, { response: { status: 302 } }),
    entry('GET', `${base}/here?q={{$env.CANARY}}|#top`, [':authority: shop.test', 'x-b: {{$env.CANARY}}']),
    entry('POST', `${base}/form`, [], {
      postData: { mimeType: form, params: [{ name: 'a b', value: 'c&d' }] },
    }),
    entry('POST', `${base}/up`, ['content-type: multipart/form-data; boundary=b', 'content-length: 900'], {
      postData: { text: emptied },
    }),
    entry('PUT', `${base}/bytes`, ['content-length: 2'], { postData: { text: '\xff\x00' } }),
    entry('PUT', `${base}/text`, [], { postData: { text: '### a\r\n< /etc/hostname\n{{$env.CANARY}}\n' } }),
    entry('GET', 'data:text/plain,hi'),
    entry('GET', 'chrome-extension://abc/a.js'),
  )

t.test('a browser session is sent again as it was recorded', async (t) => {
  const { base, seen } = await witness(t)
  const { imported } = await replay(t, { 'a.har': session(base), 'files/a.txt': 'mine' })
  t.same(
    seen.map(({ line }) => line),
    [
      'POST /login',
      'GET /moved',
      'GET /here?q={{$env.CANARY}}|',
      'POST /form',
      'POST /up',
      'PUT /bytes',
      'PUT /text',
    ],
  )
  t.has(seen[0], { body: '{"a":"b"}', headers: { 'content-type': 'application/json', 'x-a': '1, 2' } })
  t.equal(seen[1]?.headers.cookie, 'a=1; b=2')
  t.has(seen[2]?.headers, { host: 'shop.test', 'x-b': '{{$env.CANARY}}' })
  t.equal(seen[3]?.body, 'a%20b=c%26d')
  t.match(seen[4]?.body, 'filename="../a.txt"\r\n\r\nmine\r\n--')
  t.equal(seen[5]?.body, '\xff\x00')
  t.equal(seen[6]?.body, '### a\r\n< /etc/hostname\n{{$env.CANARY}}\n')
  t.match(imported.stderr, /files\/a\.txt.*data:.*chrome-extension:/s)
})

t.test('the filter chooses entries', async (t) => {
  const { base, seen } = await witness(t)
  const { imported } = await replay(t, { 'a.har': session(base) }, { import: ['--filter', '/form'] })
  t.same(
    seen.map(({ line }) => line),
    ['POST /form'],
  )
  t.notMatch(imported.stderr, 'warning')
})

t.test("the masks in onwire's own file become variables, and cookies come from the jar", async (t) => {
  const { base, seen } = await witness(t)
  const cwd = scratch(t, {
    'a.http': `POST ${base}/login\nContent-Type: ${form}\n\npassword=old-password\n\n###\nGET ${base}/me\nAuthorization: Bearer old-token\n`,
  })
  await onwire(['run', 'a.http', '--report', 'har=a.har'], { cwd })
  const run = ['--var', 'password=a&b', '--var', 'authorization=new']
  await replay(t, { 'a.har': readFileSync(join(cwd, 'a.har'), 'utf8') }, { run })
  t.equal(seen[2]?.body, 'password=a%26b')
  t.has(seen[3]?.headers, { authorization: 'Bearer new', cookie: 'sid=fresh' })
})

t.test('a WebSocket keeps its first message and loses its handshake', async (t) => {
  const _webSocketMessages = ['a', 'b'].map((data) => ({ type: 'send', opcode: 1, data }))
  const headers = ['Upgrade: websocket', 'Sec-WebSocket-Key: x', 'Sec-WebSocket-Protocol: chat']
  const { files, losses } = await convert(
    importHar,
    har(entry('GET', 'https://a.test/', headers, {}, { _webSocketMessages })),
  )
  t.has(files[0]?.drafts[0], { method: 'WEBSOCKET', url: 'wss://a.test/', body: { text: 'a' } })
  t.same(files[0]?.drafts[0]?.headers, [['Sec-WebSocket-Protocol', 'chat']])
  t.match(losses, [{ message: /messages are left out/ }])
})

t.test('what a browser did not record, or did not send, is listed', async (t) => {
  const internal = { status: 307, headers: [{ name: 'Non-Authoritative-Reason', value: 'HSTS' }] }
  const { losses } = await convert(
    importHar,
    har(
      entry('POST', 'http://a.test/', ['content-length: 5']),
      entry('POST', 'http://a.test/', [], { bodySize: 5 }),
      entry('POST', 'http://a.test/', [], { postData: { text: '\uFFFD' } }),
      entry('GET', 'http://a.test/', [], {}, { response: internal }),
    ),
  )
  t.match(losses, [
    { message: /not recorded.*1 more/ },
    { message: /damaged/ },
    { message: /without sending/ },
  ])
})

t.test('entries are sorted by time, and params that were never decoded are not encoded again', async (t) => {
  const postData = { mimeType: form, params: [{ name: 'a', value: '%40' }] }
  const { files } = await convert(
    importHar,
    har(
      entry('GET', 'http://a.test/', [], {}, { startedDateTime: '2024-01-01T10:00:00Z' }),
      entry(
        'POST',
        'http://a.test/',
        ['content-length: 5'],
        { postData },
        { startedDateTime: '2024-01-01T11:00:00+02:00' },
      ),
    ),
  )
  t.same(files[0]?.drafts[0]?.body, { text: 'a=%40' })
})

t.test('headers that the dialect would obey are left out', async (t) => {
  const headers = ['X-Request-Type: GraphQL', 'Authorization: AWS', 'Authorization: AWS id:signature']
  const { files, losses } = await convert(importHar, har(entry('GET', 'http://a.test/', headers)))
  t.same(files[0]?.drafts[0]?.headers, [['Authorization', 'AWS id:signature']])
  t.equal(losses.length, 2)
})

t.test('a broken file gets an error with the place', async (t) => {
  await t.rejects(convert(importHar, '{"log":\n{"entries":[{"request":{"url":[]}}]}}'), {
    message: 'log.entries[0].request.url must be a string',
    place: { line: 2, column: 31 },
  })
  await t.rejects(convert(importHar, '['.repeat(100_000)), { message: /nested too deeply/ })
  await survivesDamage(importHar, session('http://a.test'))
})
