// `onwire curl` beside real curl: the same bytes out, stdout, files and exit code. Needs the Debian package curl.
import { execFile } from 'node:child_process'
import { readdirSync, readFileSync, statSync } from 'node:fs'
import http from 'node:http'
import http2 from 'node:http2'
import { join } from 'node:path'
import { gzipSync } from 'node:zlib'
import t from 'tap'
import { localhostPki } from '../support/certificates.ts'
import { cleanEnvironment, root, scratch } from '../support/cli.ts'
import { freePort, httpServer, listen, rawServer } from '../support/servers.ts'

const { ca, server: tls } = await localhostPki()
const files = {
  'lines.txt': 'a=1\r\n&b=2 3\n',
  'one.json': '{"a":1}',
  'my pic.png': Buffer.from([0x89, 0, 0xff, 13, 10, 26]),
  'headers.txt': 'X-One: 1\r\nX-Two:2\n',
  'big.bin': 'x'.repeat(1024 * 1024 + 1),
  'jar.txt': '127.0.0.1\tFALSE\t/\tFALSE\t0\tsession\ts\n127.0.0.1\tFALSE\t/\tFALSE\t4102444800\tkept\tk\n',
  'my.conf': '# a comment\nheader = "X-Conf: a\\tb"\n--user-agent conf/1\nrequest: PUT\n-d x=1\ninclude\n',
  'home/.curlrc': 'header = "X-Rc: 1"\n',
  'format.txt': '%{http_code}\\n\n%{size_download}',
  netrc: 'machine 127.0.0.1 login ada password pw\n',
}

// Each is a line of bash in which `curl` is one program or the other.
const lines = String.raw`
curl $U
curl -sS $U/a?b=%20#top
curl $H/no-scheme --url $U/second
curl -i $U/ -H 'X-A: 1' -H 'x-a:2' -H 'X-Empty;' -H 'Accept:'
curl -I $U/head
curl -sSX DELETE $U/items/1 -A '' -H 'Host: other.test'
curl -X POST $U/no-body -H 'accept: text/html' -H 'user-agent: mine'
curl $U/ -H X-First:1 -A agent/1 -e http://from.test/ -r 0-9 -b a=1 -u a:b --compressed
curl $U/ -H @headers.txt --oauth2-bearer abc
curl $U/ -d a=1 -d 'b=two words' -H X-After:1
curl $U/ -d '' -0
curl $U/ -d @lines.txt --data-binary @lines.txt --data-raw @raw
curl $U/ --data-urlencode 'q=a b&c=é' --data-urlencode f@lines.txt
curl $U/ -d '{}' -H 'Content-Type: application/json' -X PATCH
curl -sS -X POST $U/ --json '{"a":1}' -H X-A:1
curl $U/ --json @one.json -H 'Accept: text/plain'
printf 'a\nb' | curl $U/ --data-binary @-
printf 'a\nb' | curl $U/ -d @-
curl $U/ -d a=1 -H 'Transfer-Encoding: chunked'
curl $U/ --data-binary @big.bin
curl -G "$U/get?x=1" -d a=1 --data-urlencode 'q=two words'
curl $U/ --url-query 'a=b c' --url-query +raw=1
curl $U/ -F a=1 -F 'pic=@my pic.png' -F 'doc=@one.json;type=application/json;filename=x.json'
curl $U/ -F 'text=<lines.txt' --form-string s=@a -H 'Content-Type: multipart/mixed' -H X-A:1
curl -T 'my pic.png' $U/upload/
curl -T lines.txt $U/one -T one.json $U/two -H Expect:
printf hello | curl -T - $U/piped
curl http://ada:p%40ss@$H/userinfo
curl -u a:b -H 'Authorization: Bearer wins' $U/
curl --netrc-file netrc $U/
curl --anyauth -u a:b $U/login
curl $U/a/../b/./c
curl --path-as-is $U/a/../b
curl "$U/{a,b}/[08-10:2]"
curl -g "$U/g?f[a]={b}"
curl $U/first -d 1 --next $U/second -i
curl --request-target /other $U/
curl $U/to/302
curl -iL $U/to/301
curl -IL $U/to/302
curl -L $U/to/302 -d a=1
curl -L $U/to/307 -d a=1
curl -L $U/to/302 -X POST -d a=1
curl -L $U/to/303 -X DELETE
curl -L --post302 $U/to/302 -d a=1
curl -L -e ';auto' $U/to/302
curl -L -u a:b $U/away
curl --location-trusted -u a:b $U/away
curl -L --max-redirs 2 $U/loop
curl $U/status/404
curl -fsSL $U/status/404
curl -fi $U/status/500
curl --fail-with-body $U/status/404
curl -f $U/status/404 $U/ok
curl -f --fail-early $U/status/404 $U/ok
curl -f $U/status/404 -o out.txt
curl -f --retry 1 --retry-delay 1 $U/status/500 -d a=1
curl $U/ -o out.txt -D head.txt
curl -i $U/ -o out.txt
curl -L -D - $U/to/302 -o /dev/null
curl -O $U/dir/report.txt?x=1 $U/to-stdout
curl -OJ $U/attachment
curl --remote-name-all --output-dir out/deep --create-dirs $U/a.txt $U/b.txt
curl "$U/{x,y}/[1-2]" -o 'page-#1-#2'
curl -O $U/
curl -s -o /dev/null -w '%{http_code} %{size_download} %{content_type} %{num_redirects} %{url_effective}\n' -L $U/to/302
curl -w @format.txt $U/
curl -w '%{num_connects} %{urlnum} %header{content-type}\n' $U/1 $U/2
curl -s -w '%{http_code} %{exitcode}' $CLOSED
curl $U/gzip --compressed
curl $U/gzip
curl -b jar.txt -b given=1 $U/ -H X-A:1
curl -b jar.txt -H 'Cookie: kept=mine' $U/
curl -j -b jar.txt $U/
curl -L -b '' $U/cookie
curl -c new.jar $U/cookie && curl -b new.jar $U/ && rm new.jar
curl -K my.conf $U/
echo "url = $U/from-stdin" | curl -K -
HOME=home curl $U/
HOME=home curl -q $U/
http_proxy=$U curl http://origin.test/path
HTTP_PROXY=$CLOSED curl $U/
http_proxy=$CLOSED no_proxy=127.0.0.1 curl $U/
curl -x $U -U p:q -u a:b http://origin.test:81/ -d a=1
curl -x $CLOSED --noproxy '*' $U/
curl -x $CLOSED $U/
curl --resolve origin.test:$PORT:127.0.0.1 http://origin.test:$PORT/
curl --connect-to origin.test:80:$H http://origin.test:80/
curl --cacert $CA -i $H2/ -d a=1 -w '%{http_version}'
curl --cacert $CA --http1.1 $H2/ -w '%{http_version}'
curl -k --http2 $H1/ -w '%{http_version}'
curl -kL $H2/down -w '%{http_version}'
curl -kL --proto =https $H2/down
curl $H2/
curl $H2/ --cacert missing.pem
curl -X OPTIONS --request-target '*' $U/
curl --netrc-optional $U/
cp netrc home/.netrc; HOME=home curl -q --netrc-optional $U/
curl -k --pinnedpubkey sha256//AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA= $H2/
curl $CLOSED
curl $U/cut
curl $U/silence -m 1
curl $U/hang-up
curl $U/ --max-filesize 2
curl $U/ -T missing.txt
curl "$U/a b"
curl nosuch://$H/
curl $U/ --no-such-option
`
  .trim()
  .split('\n')

function answer(request, response, others: () => { plain: string; other: string }) {
  const [, kind, detail] = new URL(request.url, 'http://x').pathname.split('/')
  const end = (status: number, headers: object = {}, body: string | Buffer = `${status} for ${kind}\n`) =>
    response
      .writeHead(status, { 'content-type': 'text/plain', 'content-length': body.length, ...headers })
      .end(body)
  response.sendDate = false
  request.resume().on('end', () => {
    if (kind === 'to') end(Number(detail), { location: '/arrived' })
    else if (kind === 'away') end(302, { location: `${others().other}/arrived` })
    else if (kind === 'down') end(302, { location: `${others().plain}/arrived` })
    else if (kind === 'loop') end(302, { location: '/loop' })
    else if (kind === 'status') end(Number(detail))
    else if (kind === 'login' && !request.headers.authorization)
      end(401, { 'www-authenticate': 'Basic realm="x"' })
    else if (kind === 'cookie') end(302, { location: '/arrived', 'set-cookie': ['a=1', 'long=2', 'b=3'] })
    else if (kind === 'gzip') end(200, { 'content-encoding': 'gzip' }, gzipSync('inflated'))
    else if (kind === 'attachment') end(200, { 'content-disposition': 'attachment; filename="../named.txt"' })
    else if (kind === 'cut')
      response.writeHead(200, { 'content-length': 9 }).write('part', () => request.socket.end())
    else if (kind === 'hang-up') request.socket.end()
    else if (kind !== 'silence') end(200)
  })
}

async function compare(t, line: string) {
  let seen = ''
  const handler = (request, response) =>
    answer(request, response, () => ({ plain: plain.url, other: other.url }))
  const parser = http.createServer(handler)
  const recording = () =>
    rawServer(
      t,
      (socket) => {
        parser.emit('connection', socket)
        socket.on('data', (bytes) => (seen += bytes.toString('latin1')))
      },
      { optional: true },
    )
  const noting = (request, response) => {
    // HTTP/2 gives the order of pseudo-headers no meaning.
    const fields = request.rawHeaders.flatMap((name, at, all) => (at % 2 ? [] : `${name}: ${all[at + 1]}\n`))
    const pseudo = fields.filter((field) => field.startsWith(':'))
    seen += [`${request.httpVersion}\n`, ...pseudo.sort(), ...fields.slice(pseudo.length)].join('')
    request.on('data', (bytes) => (seen += bytes))
    handler(request, response)
  }
  const [plain, other] = [await recording(), await recording()]
  const secure = /\$H[12]/.test(line) && [
    await httpServer(t, noting, { tls, optional: true }),
    await listen(t, http2.createSecureServer({ ...tls, allowHTTP1: true }, noting), { tls, optional: true }),
  ]
  const env = {
    ...cleanEnvironment(),
    ...{ U: plain.url, H: plain.target, PORT: String(plain.port), CLOSED: closed, CA: ca.certFile },
    ...(secure && { H1: secure[0].url, H2: secure[1].url }),
    ...{ NODE: process.execPath, ONWIRE: join(root, 'bin/onwire.js') },
  }
  async function run(prelude: string) {
    seen = ''
    const cwd = scratch(t, files)
    const { code, stdout, stderr } = await new Promise<{ code: unknown; stdout: string; stderr: string }>(
      (resolve) =>
        execFile('bash', ['-c', prelude + line], { cwd, env, encoding: 'latin1' }, (error, stdout, stderr) =>
          resolve({ code: error?.code ?? 0, stdout, stderr }),
        ).stdin?.end(),
    )
    const made = readdirSync(cwd, { recursive: true, encoding: 'utf8' })
      .filter((name) => !(name in files) && statSync(join(cwd, name)).isFile())
      .map((name) => [name, readFileSync(join(cwd, name), 'latin1')])
    const sent = seen
      .replace(/curl\/[\d.]+/g, 'curl/VERSION')
      .replace(/-{24}[0-9a-f]{16}/g, 'BOUNDARY')
      .replace(/x{1000,}/g, (run) => `${run.length} times x`)
    return { outcome: { code, stdout, sent, files: Object.fromEntries(made) }, stderr }
  }
  const real = await run('')
  const ours = await run('curl() { "$NODE" -- "$ONWIRE" curl "$@"; }\n')
  t.ok(real.outcome.sent !== '' || real.outcome.code !== 0, 'curl sent a request or refused to')
  t.strictSame(ours.outcome, real.outcome, 'the outcome is the same', { stderr: ours.stderr })
}

const closed = `http://127.0.0.1:${await freePort()}`
t.setTimeout(300_000)
t.jobs = 2
for (const line of lines) t.test(line, (t) => compare(t, line))
