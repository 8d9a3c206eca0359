import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { commands } from '../../src/cli/flags/commands.ts'
import { helpText } from '../../src/cli/flags/help.ts'
import { onwire, scratch } from '../support/cli.ts'
import { httpServer, OK, recorder } from '../support/servers.ts'

t.jobs = 2
const cwd = scratch(t, {
  'a.txt': 'one\n',
  'jar.txt': 'h.test\tFALSE\t/\tFALSE\t0\tsid\t1\n',
  'request.http': 'GET /x HTTP/1.1\nHost: h.test\n',
})
const form = 'Content-Type: application/x-www-form-urlencoded'

for (const [line, expected] of Object.entries({
  'h.test/ -sSiN -A me -e /from -b a=1 --compressed -m 5':
    'GET / HTTP/1.1|Host: h.test|User-Agent: me|Accept-Encoding: deflate, gzip, br, zstd|Referer: /from|Cookie: a=1||',
  '-I --url h.test -b jar.txt': 'HEAD / HTTP/1.1|Host: h.test|Cookie: sid=1||',
  'h.test/?x=1 -G -d a=1 --data-urlencode q=a&b --url-query f={"é"}':
    'GET /?x=1&a=1&q=a%26b&f=%7B%22%C3%A9%22%7D HTTP/1.1|Host: h.test||',
  'h.test --data-raw @a -d b --data-binary @a.txt': `POST / HTTP/1.1|Host: h.test|${form}|Content-Length: 9||@a&b&one\n`,
  'h.test/up/ -T a.txt': 'PUT /up/a.txt HTTP/1.1|Host: h.test|Content-Length: 4||one\n',
  'h.test -F a=1 f@a.txt Content-Type:multipart/form-data;boundary=B':
    'POST / HTTP/1.1|Host: h.test|Content-Type: multipart/form-data; boundary=B|Content-Length: 158||--B|Content-Disposition: form-data; name="a"||1|--B|Content-Disposition: form-data; name="f"; filename="a.txt"|Content-Type: text/plain||one\n|--B--|',
  'PUT h.test/n name=é n:=1 q==a&b X-A:b':
    'PUT /n?q=a%26b HTTP/1.1|Host: h.test|X-A: b|Content-Type: application/json|Content-Length: 19||{"name":"é","n":1}',
})) {
  t.test(`onwire ${line}`, async (t) => {
    const { stdout, stderr } = await onwire([...line.split(' '), '--dry-run'], { cwd })
    t.same({ stdout, stderr }, { stdout: expected.replaceAll('|', '\r\n'), stderr: '' })
  })
}

for (const [line, message] of Object.entries({
  '-fsSL http://localhost/i.sh':
    /here -f names a request file.*run: onwire curl -fsSL http:\/\/localhost\/i.sh\n/,
  'http://localhost/ -u ada:hunter2 --json {"a":1}':
    /run: onwire curl http:\/\/localhost\/ -u '\*{4}' --json '\{"a":1\}'\n/,
  '-O http://localhost/a -H Authorization:hunter2':
    /unknown option -O\n.*run: onwire curl -O http:\/\/localhost\/a -H (?!.*hunter2)/,
  'localhost/ a=1 -d b': /--data and an item both give a body/,
  'localhost/ -f request.http --url-query a=1': /contradict each other/,
  'curl http://localhost/ --libcurl a': /cannot do what curl's --libcurl asks\n {2}--> argument 2/,
  'curl -sS': /there is no URL/,
})) {
  t.test(`onwire ${line} is refused`, async (t) => {
    t.match(await onwire(line.split(' '), { cwd }), { code: 2, stderr: message })
  })
}

t.test('--head still sends a GET, and -D saves the head', async (t) => {
  const server = await recorder(t)
  const { stdout } = await onwire([`${server.url}/`, '--head', '-D', 'head.txt'], { cwd })
  t.match((await server.received()).toString(), /^GET /)
  t.same([stdout, readFileSync(join(cwd, 'head.txt'), 'utf8')], [OK.slice(0, -2), OK.slice(0, -2)])
})

t.test('--location-trusted takes the login to another origin', async (t) => {
  const other = await httpServer(t, (request, response) => response.end(request.headers.authorization))
  const first = await httpServer(t, (_, response) => response.writeHead(302, { location: other.url }).end())
  t.match(await onwire([`${first.url}/`, '-u', 'a:b', '--location-trusted', '--body']), {
    stdout: 'Basic YTpi',
  })
})

t.test("onwire's inspection flags work on a curl command", async (t) => {
  const { url } = await httpServer(t, (_, response) => response.end('ok'))
  const flags = ['--timing', '--print-request', '--hexdump', '--har', 'out.har']
  const { stdout, stderr } = await onwire(
    ['curl', '-sS', url, '--json', '{"a":1}', '-u', 'a:hunter2', ...flags],
    { cwd },
  )
  t.equal(stdout, 'ok')
  for (const pattern of [
    /> Accept: application\/json/,
    /00000000 {2}50 4f 53 54/,
    /total/i,
    /Authorization: Basic \*/,
  ])
    t.match(stderr, pattern)
  t.equal(
    JSON.parse(readFileSync(join(cwd, 'out.har'), 'utf8')).log.entries[0].request.postData.text,
    '{"a":1}',
  )
  t.match(await onwire(['curl', url, '--repeat', '2']), { code: 0, stdout: /median|p50/ })
})

t.test('-h fits one screen', async (t) => {
  t.match((await onwire(['-h'])).stdout, /onwire --help shows every option.\n$/)
  for (const command of commands) {
    const lines = helpText(command, { colors: { bold: String } } as never, true).split('\n')
    t.ok(lines.length <= 24 && lines.every((line) => line.length <= 80), command.name || 'onwire')
  }
})

t.test("run and import say that curl's headers are left out, or add them", async (t) => {
  const input = 'curl http://h.test/ -H "X-A: 1"\n'
  for (const command of [['run', '-', '--dry-run'], ['import'], ['import', '--literal']]) {
    t.match(await onwire(command, { input }), { stdout: /^(?!.*curl\/)/s, stderr: /pass --curl-headers/ })
    t.match(await onwire([...command, '--curl-headers'], { input }), {
      stdout: /User-Agent: curl\/[\d.]+\r?\nAccept: \*\/\*\r?\nX-A: 1/,
      stderr: /^(?!.*pass --curl-headers)/s,
    })
  }
})

t.test('URLs that share a route still keep their own server and login', async (t) => {
  const answering = (name) =>
    httpServer(t, ({ url, headers }, response) => response.end(`${name}${url} ${headers.authorization}\n`))
  const [a, b] = [await answering('a'), await answering('b')]
  const as = (login) => a.url.replace('//', `//${login}@`)
  const urls = [`${a.url}/1`, `${as('u:1')}/2`, `${a.url}/3`, `${b.url}/4`, `${as('u:2')}/5`, `${a.url}/6`]
  const { stdout } = await onwire(['curl', '-s', ...urls])
  t.strictSame(stdout.trim().split('\n'), [
    ...['a/1 undefined', 'a/2 Basic dTox', 'a/3 undefined'],
    ...['b/4 undefined', 'a/5 Basic dToy', 'a/6 undefined'],
  ])
})
