// `onwire capture` with the real programs. Only onwire can find api.test, so none can go round it.
import { execFileSync } from 'node:child_process'
import { createHash, randomBytes } from 'node:crypto'
import { existsSync, readFileSync } from 'node:fs'
import http2 from 'node:http2'
import { join } from 'node:path'
import t from 'tap'
import { authority } from '../support/certificates.ts'
import { onwire, scratch } from '../support/cli.ts'
import { PATH } from '../support/programs.ts'
import { httpServer, listen } from '../support/servers.ts'

const ca = await authority()
const certificate = await ca.issue({ names: ['api.test', 'localhost'] })
const large = randomBytes(40 << 20)
const cwd = scratch(t, {
  'main.go': `package main
import ("io"; "net/http"; "os")
func main() {
  for _, url := range os.Args[1:] {
    response, err := http.Get(url)
    if err != nil { panic(err) }
    io.Copy(os.Stdout, response.Body)
  }
}`,
  'Get.java': `import java.net.*;
import java.net.http.*;
public class Get {
  public static void main(String[] urls) throws Exception {
    var client = HttpClient.newHttpClient();
    for (var url : urls) {
      new URL(url).openStream().transferTo(System.out);
      System.out.print(client.send(HttpRequest.newBuilder(URI.create(url)).build(), HttpResponse.BodyHandlers.ofString()).body());
    }
  }
}`,
})
function answer(request, response) {
  const file = join(cwd, request.url.split('?')[0])
  if (request.url.startsWith('/repo.git'))
    return existsSync(file) ? response.end(readFileSync(file)) : response.writeHead(404).end()
  response.end(request.url === '/large' ? large : `[${request.httpVersion}]`)
}
const secure = await listen(t, http2.createSecureServer({ ...certificate, allowHTTP1: true }, answer), {
  tls: certificate,
})
const plain = await httpServer(t, answer)
const urls = [`https://api.test:${secure.port}/a`, `http://api.test:${plain.port}/b`]
const resolving = [secure, plain].flatMap(({ port }) => ['--resolve', `api.test:${port}:127.0.0.1`])
const capture = (command, flags = []) =>
  onwire(['capture', '--one-line', '--ca-cert', ca.certFile, ...resolving, ...flags, '--', ...command], {
    cwd,
    env: { PATH },
    timeout: 90_000,
  })
const python = (call) => [
  '/usr/bin/python3',
  '-c',
  `import sys, requests, urllib.request\nfor url in sys.argv[1:]: print(${call}, end='')`,
]

const programs = {
  curl: [['curl', '-sS'], '[2.0][1.1]'],
  wget: [['wget', '-qO-'], '[1.1][1.1]'],
  "Python's urllib": [python('urllib.request.urlopen(url).read().decode()'), '[1.1][1.1]'],
  "Python's requests": [python('requests.get(url).text'), '[1.1][1.1]'],
  Java: [['java', '-XX:TieredStopAtLevel=1', 'Get.java'], '[1.1][2.0][1.1][1.1]'],
  Go: [['go', 'run', 'main.go'], '[2.0][1.1]'],
}
for (const [name, [command, expected]] of Object.entries(programs))
  t.test(name, async (t) => {
    const { code, stdout, stderr } = await capture([...command, ...urls])
    t.strictSame([code, stdout], [0, expected], stderr)
    for (const url of urls) t.match(stderr, `GET ${url} = 200, 5 bytes`)
    t.notMatch(stderr, /refused|warning|unread/)
  })

t.test('Go goes to localhost without the proxy, and onwire says so', async (t) => {
  t.match(await capture(['go', 'run', 'main.go', plain.url]), {
    code: 0,
    stdout: '[1.1]',
    stderr: /nothing was captured.*Go never/s,
  })
})

t.test('git', async (t) => {
  const git = (...args) =>
    execFileSync('git', ['-c', 'user.name=t', '-c', 'user.email=t@example.test', ...args], {
      cwd,
      stdio: 'pipe',
    })
  git('init', 'source')
  git('-C', 'source', 'commit', '--allow-empty', '-m', 'first')
  git('clone', '--bare', 'source', 'repo.git')
  git('-C', 'repo.git', 'update-server-info')
  const { code, stderr } = await capture([
    'git',
    'clone',
    '-q',
    `https://api.test:${secure.port}/repo.git`,
    'copy',
  ])
  t.equal(code, 0, stderr)
  t.match(stderr, /GET https:\/\/api\.test:\d+\/repo\.git\/info\/refs\S* = 200/)
  t.equal(String(git('-C', 'copy', 'log', '--format=%s')), 'first\n')
})

t.test('curl over SOCKS5, by name and by address, with a large body', async (t) => {
  const url = `https://api.test:${secure.port}/large`
  const script = `curl -sS --socks5-hostname "\${ALL_PROXY#http://}" ${url} | sha256sum
    curl -sS --resolve api.test:${secure.port}:127.0.0.1 --socks5 "\${ALL_PROXY#http://}" ${urls[0]}`
  const { stdout, stderr } = await capture(['sh', '-c', script])
  t.equal(stdout, `${createHash('sha256').update(large).digest('hex')}  -\n[2.0]`, stderr)
  t.match(stderr, `GET ${url} = 200, 40 MiB`)
  t.match(stderr, `GET ${urls[0]} = 200`)
})

t.test('a client that trusts only the real CA is named, and works with --skip', async (t) => {
  for (const command of [
    ['curl', '-sS', '--cacert', ca.certFile],
    ['wget', '-qO-', '--ca-certificate', ca.certFile],
  ]) {
    t.match(
      (await capture([...command, urls[0]])).stderr,
      /refused onwire's certificate for api\.test.*--skip api\.test/,
      command[0],
    )
    t.match(await capture([...command, urls[0]], ['--skip', 'api.test']), {
      code: 0,
      stderr: /from the server passed unread.*--skip names it/,
    })
  }
})
