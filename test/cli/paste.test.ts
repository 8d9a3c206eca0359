import t from 'tap'
import { onwire } from '../support/cli.ts'
import { recorder } from '../support/servers.ts'

t.jobs = 2
const post = 'POST /a HTTP/1.1\r\nHost: h.test\r\nContent-Type: text/plain\r\nContent-Length: 3\r\n\r\na"b'
const get = 'GET /a HTTP/1.1\r\nhost: h.test\r\naccept: */*\r\n\r\n'
const dryRun = (input: string | Buffer, ...flags: string[]) => onwire(['--dry-run', ...flags], { input })

const pastes: [kind: RegExp, text: string, sent: string][] = [
  [
    /a curl command/,
    `$ curl 'https://h.test/a' \\\n  -A '' -H 'Accept:' -H 'Content-Type: text/plain' \\\n  --data-raw 'a"b'`,
    post,
  ],
  [
    /Copy as fetch/,
    'await fetch("https://h.test/a", {\n "headers": {"Content-Type": "text/plain"},\n "body": "a\\"b",\n "method": "POST"\n});',
    post,
  ],
  [
    /> lines/,
    '$ curl -v h.test/a\n*   Trying 192.0.2.1:80...\n> GET /a HTTP/1.1\n> host: h.test\n> accept: */*\n> \n< HTTP/1.1 200 OK\n',
    get,
  ],
  [/DevTools/, ':authority: h.test\n:method: GET\n:path: /a\n:scheme: https\naccept: */*\n', get],
  [/DevTools/, ':authority\nh.test\n:method\nGET\n:path\n/a\n:scheme\nhttps\naccept\n*/*', get],
  [/log line/, JSON.stringify({ level: 'debug', raw: post, ms: 3 }), post],
  [
    /log line/,
    `send: b'${post.slice(0, -3).replaceAll('\r\n', '\\r\\n')}'\nsend: b'a"b'\nreply: 'HTTP/1.1 200 OK\\r\\n'`,
    post,
  ],
  [
    /indented/,
    `It fails with:\n\n${post.replaceAll('\r', '').replace(/^(?=.)/gm, '    ')}\n\nPlease look.\n`,
    post,
  ],
  [/code fence/, `### Steps\n\`\`\`http\n${get.replaceAll('\r', '')}\`\`\`\n`, get],
]

for (const [kind, text, sent] of pastes) {
  t.test(`${kind.source}: ${JSON.stringify(text.slice(0, 20))}`, async (t) => {
    const saved = Buffer.from(`\ufeff${text.replaceAll('\n', '\r\n')}`, 'utf16le')
    for (const input of [text, saved]) {
      const { stdout, stderr } = await dryRun(input)
      t.equal(stdout, sent)
      t.match(stderr, kind)
      t.notMatch(stderr, 'warning')
    }
  })
}

for (const flag of ['--print-request', '--hexdump']) {
  t.test(`the output of ${flag} sends the same bytes again`, async (t) => {
    const server = await recorder(t, undefined, { after: post.length })
    const { stderr } = await onwire([server.target, '-H', 'X-A: 1', flag], { input: post })
    t.equal((await onwire([server.target], { input: stderr })).code, 0)
    await server.received()
    t.same(server.connections.map(String), Array(2).fill(post.replace('\r\n\r\n', '\r\nX-A: 1\r\n\r\n')))
  })
}

t.test('a pasted curl command goes to its URL with its login, and writes no file', async (t) => {
  const server = await recorder(t)
  const input = `curl ${server.url}/x -u "a:$PASS" -o out.txt`
  t.match(await dryRun(input), { code: 2, stderr: /variable "PASS".*--env/s })
  t.match(await onwire(['--env', '--body'], { input, env: { PASS: 'b' } }), {
    stdout: 'ok',
    stderr: /--output is left out/,
  })
  t.match(
    (await server.received()).toString(),
    /^GET \/x .*\r\nHost: .*\r\nAuthorization: Basic YTpi\r\nUser-Agent: curl/,
  )
})

t.test(
  'a request is read as it is, whatever its body holds, and --raw reads nothing into a paste',
  async (t) => {
    for (const line of ['POST / HTTP/1.1', 'POST /a b']) {
      const input = `${line}\r\nHost: h\r\n\r\ncurl http://other/\n> GET / HTTP/1.1`
      t.equal((await dryRun(input)).stdout, input)
    }
    t.equal((await dryRun('curl http://h.test/', '--raw')).stdout, 'curl http://h.test/')
  },
)

t.test('what a paste lacks is named', async (t) => {
  const { stderr } = await dryRun(
    '> POST / HTTP/1.1\n> Host: h\n> Authorization: Bearer ****\n> Content-Length: 3\n>\n',
  )
  t.match(stderr, /in place of a credential.*has no body/s)
  t.match(await dryRun('fetch(url, { body: JSON.stringify(a) })'), { code: 2, stderr: /runs no JavaScript/ })
})

t.test('check and --print-request point out invisible and look-alike characters', async (t) => {
  const head =
    'POST / HTTP/1.1\nHost: ex\u0430mple.test\nX-A:\u00a0b\nX-Name: Пётр\nContent-Type: application/json\n'
  const input = `${head}\n{"a": "\u201c", \u201cb": 1}`
  const { code, stdout } = await onwire(['check', '-', '--fix-length'], { input })
  t.equal(code, 1)
  t.same(stdout.match(/U\+\w+ \(.*?\).*?(?= \[)/g), [
    'U+0430 (looks like a) at column 9',
    'U+00A0 (no-break space) at column 5',
    'U+201C (looks like ") outside a string',
  ])
  const collection = await onwire(['check', '-'], { input: '### a\nGET http://h/\nX-A: b\u200bc\n' })
  t.match(collection, { code: 1, stdout: /U\+200B \(zero-width space\).*\n.*stdin:3/ })
  const server = await recorder(t)
  const { stderr } = await onwire([server.target, '-q', '--print-request'], { input: head })
  t.match(stderr, '> X-A:\u00a0b  ← U+00A0 (no-break space) at column 5\n> X-Name: Пётр\n')
})
