import t from 'tap'
import type { Conversion } from '../../../src/features/convert/import/draft.ts'
import { importCurl, literalFromCurl } from '../../../src/features/curl/index.ts'

const convert = (text: string): Promise<Conversion> =>
  importCurl(text, { file: 'in', sideFile: () => undefined })

t.test('options become directives, and assignments become variables', async (t) => {
  const { files, losses } = await convert(
    'export TOKEN=abc\n# Ping\ncurl -kL --http2 --unix-socket /s -E c.pem:pw --key k --digest -u "a:$TOKEN" https://h/',
  )
  t.strictSame(losses, [])
  t.hasStrict(files[0]?.drafts[0], {
    url: 'https://h/',
    comments: ['Ping'],
    auth: { scheme: 'digest', words: ['a', [{ variable: 'TOKEN' }]] },
    variables: [
      { name: 'TOKEN', value: 'abc', secret: true },
      { name: 'cert_passphrase', value: 'pw', secret: true },
    ],
    directives: [
      ['protocol', 'h2'],
      ['insecure'],
      ['unix-socket', { path: '/s' }],
      ['cert', { path: 'c.pem' }],
      ['pass', '{{cert_passphrase}}'],
      ['key', { path: 'k' }],
    ],
  })
})

t.test('the value of an option that is left out is neither the URL nor shown', async (t) => {
  const { files, losses } = await convert('curl --proxy-pass hunter2 -o out --proxy-digest h')
  t.match(files[0]?.drafts, { length: 1, 0: { url: 'http://h', auth: undefined } })
  t.strictSame(losses.map(({ message }) => message.split(' ')[0]).sort(), [
    '--output',
    '--proxy-digest',
    '--proxy-pass',
  ])
})

t.test('braces stay text, and bytes stay bytes', async (t) => {
  const { files } = await convert("curl h -d '{{a}}'\r\ncurl h \\\r\n -d $'\\xff\\0'")
  t.strictSame(
    files[0]?.drafts.map(({ body }) => body),
    [{ text: '{{a}}' }, { bytes: Buffer.from([255, 0]) }],
  )
})

t.test('a literal request comes with its command', async (t) => {
  const { bytes, command } = literalFromCurl(
    "curl -kL -u 'a:b c' --tlsv1.2 https://h:8/p --data-raw $'x\\n'",
    'in',
  )
  t.equal(
    bytes.toString(),
    'POST /p HTTP/1.1\r\nHost: h:8\r\nContent-Length: 2\r\nContent-Type: application/x-www-form-urlencoded\r\n\r\nx\n',
  )
  t.equal(command, "onwire https://h:8 --insecure --tls-min 1.2 --follow --user 'a:b c'")
  t.hasStrict(literalFromCurl('curl h -m 2 -x a:pw@p:1 --http1.1 -o out', 'in'), {
    command: 'onwire http://h --http1.1 --max-time 2 --proxy http://a:pw@p:1 --output out',
    secrets: ['http://a:pw@p:1'],
  })
  t.throws(() => literalFromCurl('curl h/$ID', 'in'), /cannot hold the variable/)
  t.match(literalFromCurl('U=a:b\ncurl h -u $U', 'in').command, /--user a:b$/)
  t.equal(
    literalFromCurl('curl http://h:80 -d x -H Content-Length: -H a:b', 'in').bytes.toString(),
    'POST / HTTP/1.1\r\nHost: h\r\na:b\r\nContent-Type: application/x-www-form-urlencoded\r\n\r\nx',
  )
  t.throws(() => literalFromCurl('curl a b', 'in'), /one request/)
})
