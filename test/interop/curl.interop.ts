// Real curl, run by bash, beside the same command imported and run, run as a request, and made literal.
// Needs the Debian packages curl and bash, and curl from conda-forge.
import { execFile } from 'node:child_process'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { buffer } from 'node:stream/consumers'
import { promisify } from 'node:util'
import t from 'tap'
import { curlOptions } from '../../src/features/curl/command/options.ts'
import { literalFromCurl } from '../../src/features/curl/index.ts'
import { cleanEnvironment, onwire, scratch } from '../support/cli.ts'
import { condaProgram } from '../support/programs.ts'
import { httpServer } from '../support/servers.ts'

const execute = promisify(execFile)
const files = {
  'lines.txt': 'a=1\r\n&b=2 3\n',
  'one.json': '{"a":1}',
  'my pic.png': Buffer.from([0x89, 0, 0xff, 13, 10, 26]),
  'headers.txt': 'X-One: 1\r\nX-Two: 2\n',
}
const commands = String.raw`
curl URL
curl -sSX DELETE URL/items/1#top
curl -I URL/head
curl --url 'URL/q?a=1&b=%20|^' -H 'X-A: 1' -H 'x-a:2' -H 'X-Empty;' -H 'Accept:'
curl URL/form -d a=1 -d 'b=two words' --data-ascii c=%zz
curl URL/empty -d ''
curl URL/raw --data-raw '@not a file'
curl URL/chrome \
  -H 'content-type: application/json' \
  -b 'sid=1; theme=dark' \
  --data-raw $'{"a":"it\'s\u0021\\n","é":"😀"}' \
  --compressed
curl URL/bytes --data-binary $'\xff\xfe\001\r\n\t'
curl URL/marks -H 'Content-Type: text/plain' --data-binary '  first
### no separator
# no comment
< ./one.json
> {% x %}
@a = b '
curl URL/quotes -d "say \"hi\" \$HOME \\ \n"' $(id) '\''x'
curl URL/stripped -d @lines.txt
curl URL/joined -d x=1 -d @one.json
curl URL/file --data-binary @lines.txt -XPATCH
curl URL/encoded --data-urlencode 'q=a b&c=é' --data-urlencode '=x/y' --data-urlencode f@lines.txt
curl URL/json --json '{"a":' --json '[1]}'
curl URL/json-file --json @one.json -H 'Accept: text/plain'
curl -G 'URL/get?x=1' -d a=1 --data-urlencode 'q=two words'
curl -IG URL/head-get -d a=1
curl URL/query --url-query 'a=b c' --url-query '+raw=1'
curl URL/multi -F a=1 -F 'pic=@my pic.png' -F 'doc=@one.json;type=application/json;filename=x"y.json'
curl URL/multi2 -F 'text=<lines.txt' --form-string 's=@a;type=b' -F 'j={"a":1};type=text/x; charset=utf-8' -F e=
curl --location URL/postman --form 'name="a;b"' --form 'f=@"lines.txt"' -H 'Content-Type: multipart/form-data'
curl -T 'my pic.png' URL/upload/
curl -T lines.txt URL/named -H 'Transfer-Encoding: chunked'
curl -u 'ada:p:a "s'\''s' URL/basic
curl http://ada:p%40ss@HOST/userinfo
curl -u a:b -H 'Authorization: Bearer wins' URL/both
curl --digest -u a:b URL/unchallenged
curl --oauth2-bearer abc -A 'agent/1 (x)' -e 'http://from.test/;auto' -r 0-9 URL/implied
curl -b a=1 -b b=2 -H 'Host: other.test' HOST/no-scheme
curl -H @headers.txt URL/header-file
curl URL/redirect
curl -kL URL/redirect -m 20
curl URL/a/../b/./c
curl --path-as-is URL/a/../b
curl 'URL/{a,b}/[08-10:2]'
curl -g 'URL/g?f[a]={b}'
curl 'URL/escaped?f\[a\]=1&l[]=2'
curl URL/first -d 1 --next URL/second -0
curl -X GET URL/get-body -d x -H 'Content-Type:' --connect-timeout 5 -w '%{http_code}'
curl URL/here --data-binary @- <<'END'
{"a": "$b"}
END
curl URL/stdin -d @- < lines.txt
curl URL/target --request-target '/other?x'`
  .trim()
  .split(/\n(?=curl)/)

interface Seen {
  line: string
  headers: string[]
  body: string
}

t.setTimeout(300_000)

t.test('every option that this curl lists is known, with its arity', async (t) => {
  const { stdout } = await execute(condaProgram('curl'), ['--help', 'all'])
  for (const [, letter, name = '', value] of stdout.matchAll(/^ +(?:(-.), )?(--\S+)( [<[])?/gm)) {
    const option = curlOptions.get(name) ?? curlOptions.get(name.replace('--no-', '--'))
    if (name !== '--help') t.equal(option?.takesValue, value !== undefined, name)
    if (letter) t.equal(curlOptions.get(letter), option, letter)
  }
})

t.test('a server sees what it sees from curl', async (t) => {
  const cwd = scratch(t, files)
  process.chdir(cwd)
  t.teardown(() => process.chdir('/'))
  const seen: Seen[] = []
  const server = await httpServer(t, async (request, response) => {
    const { method, url, httpVersion, rawHeaders } = request
    const boundary = /boundary=(.*)/.exec(request.headers['content-type'] ?? '')?.[1]
    const even = (text: string): string => (boundary ? text.replaceAll(boundary, 'BOUNDARY') : text)
    const headers = rawHeaders
      .flatMap((name, at) => (at % 2 ? [] : even(`${name.toLowerCase()}: ${rawHeaders[at + 1]}`)))
      // This build of curl has no Brotli.
      .map((line) => line.replace('gzip, br, zstd', 'gzip, zstd'))
      // What each client adds unasked, and a length that depends on the boundary.
      .filter((line) => !/^(user-agent: (curl|onwire)\/|accept: \*\/\*|expect:)/.test(line))
      .filter((line) => !(boundary && line.startsWith('content-length')))
    const body = even((await buffer(request)).toString('latin1'))
    seen.push({ line: `${method} ${url} ${httpVersion}`, headers: headers.sort(), body })
    response.writeHead(url === '/redirect' ? 302 : 200, { location: '/landed' }).end()
  })
  for (const written of commands) {
    await t.test(written.split('\n')[0] ?? '', async (t) => {
      const command = written.replaceAll('URL', server.url).replaceAll('HOST', server.target)
      // Today's curl leaves the CR of a header file's line in the request, which no server takes.
      const CURL = written.includes('@headers.txt') ? 'curl' : condaProgram('curl')
      const env = { ...cleanEnvironment(), LC_ALL: 'C.UTF-8', CURL }
      await execute('bash', ['-c', `curl() { command "$CURL" "$@"; }\n${command}`], { cwd, env })
      const expected = seen.splice(0)
      t.ok(expected.length > 0)
      const compare = async (what: string, args: string[]): Promise<void> => {
        const { code, stderr } = await onwire(args, { cwd })
        t.strictSame({ code, seen: seen.splice(0) }, { code: 0, seen: expected }, what, { stderr })
      }
      const imported = await onwire(['import'], { cwd, input: command })
      writeFileSync(join(cwd, 'imported.http'), imported.bytes)
      await compare('imported', ['run', 'imported.http'])
      writeFileSync(join(cwd, 'direct.http'), `### One\n${command}\n`)
      await compare('as a request', ['run', 'direct.http'])
      if (expected.length > 1) return
      const literal = literalFromCurl(command, 'stdin')
      writeFileSync(join(cwd, 'literal.http'), literal.bytes)
      const words = await execute('bash', ['-c', `printf '%s\\0' ${literal.command}`])
      await compare('literal', [...words.stdout.split('\0').slice(1, -1), '-f', 'literal.http'])
    })
  }
})
