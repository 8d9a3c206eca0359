// Commands that between them give every exit code and every JSON document.
import { join } from 'node:path'
import { localhostPki } from '../support/certificates.ts'
import { onwire, scratch, start } from '../support/cli.ts'
import { http2Server } from '../support/http2.ts'
import { http3Server } from '../support/http3.ts'
import { httpServer, rawServer } from '../support/servers.ts'
import { peer } from './peer.ts'
import { shapeOf } from './shape.ts'
import { openapi } from './stored.ts'

const collection = `
# @name user
# @tag smoke
# @expect status == 200
# @warn body.name == "Grace"
# @note has no effect
GET {{base}}/redirect?q=1
Cookie: a=b

> {% client.log("seen"); client.test("script", () => client.assert(false, "no")) %}

###
# @name broken
# @expect status == 200
POST {{base}}/login
Content-Type: application/x-www-form-urlencoded

a=1

###
# @if 1 == 2
GET {{base}}/

###
GET {{base}}/status/404

###
GET {{base}}/bytes/short

###
GET {{base}}/binary

###
GET {{secure}}/users/1
`

const files = {
  'api.http': collection,
  'http-client.env.json': '{"dev": {}}',
  'openapi.json': JSON.stringify(openapi),
  'passing.http': '# @expect status == 200\nGET /users/1\n',
  'failing.http': '# @expect status == 201\nGET /users/1\n',
  'silent.http': 'GET /silent\n',
  'unusable.http': '# @expect status ~~ 1\nGET /\n',
  'good.http': 'GET / HTTP/1.1\nHost: api.test\n',
  'no-host.http': 'GET / HTTP/1.1\nX: 1\n',
  'swollen.http': `GET / HTTP/1.1\nHost: api.test\n\n${'$BIG'.repeat(20_000)}`,
  'big.env': `BIG=${'a'.repeat(100_000)}`,
  'body.bin': Buffer.from([0, 255]),
  'bad.ini': 'no-such-key = 1',
  'curl.txt': 'curl http://api.test/',
}
const run = 'run api.http unusable.http -e dev --var base=PEER --var secure=SECURE --ca-cert ROOTS'

/** Words in capitals stand for servers and files. After INTERRUPT, Ctrl+C follows the first request. */
export const commands: Record<string, string> = {
  'a response with a 1xx and trailers': 'PEER/extras --json',
  'a redirect': 'PEER/redirect -L --json',
  'a retry': 'PEER/status/503 --retry 1 --retry-delay 1ms --json',
  'a login': 'PEER/digest -u ada:lovelace --digest --json',
  'a binary response to a POST': 'PEER/binary -d a=1 --json',
  'a warning': 'PEER -f no-host.http --json',
  'a proxy': 'http://api.test/ -x PEER --json',
  'a Unix socket': 'http://api.test/ --unix-socket SOCKET --json',
  TLS: 'SECURE --ca-cert ROOTS --json',
  'TLS to a name': 'NAMED -4 --ca-cert ROOTS --json',
  'an error with a place': 'PEER --config bad.ini --json',
  'TLS unverified': 'SECURE -k --json',
  'HTTP/2': 'H2 --http2 --ca-cert ROOTS --json',
  'HTTP/3': 'H3 --http3 --ca-cert ROOTS --json',
  WebSocket: 'PEER/ws --ws --message hi --max-messages 2 --json',
  '--dump-tls': 'SECURE --dump-tls --ca-cert ROOTS --json',
  '--repeat': 'SECURE --ca-cert ROOTS --repeat 2 --json',
  '--repeat that fails': 'PEER/empty --repeat 2 --json',
  '--har': 'PEER/redirect?q=1 -L -H Cookie:a=b --har -',
  '--har of a POST over TLS': 'SECURE/login -d a=1 --ca-cert ROOTS --har -',
  '--har of a binary response': 'PEER/binary --har -',
  '--har of a binary request and a compressed response': 'PEER/gzip -d @body.bin --har -',
  '--har of a failure': 'PEER/empty --har -',
  '--har of a WebSocket': 'PEER/ws --ws --message hi --max-messages 2 --har -',
  'compare: the same': 'compare PEER --target SECURE --ca-cert ROOTS --repeat 1 --json',
  'compare: different': 'compare PEER/extras --target OTHER --repeat 1 --json',
  'compare: a protocol is lacking': 'compare SECURE --protocols h1,h2 --ca-cert ROOTS --repeat 1 --json',
  'compare: binary bodies': 'compare PEER/binary --target OTHER --repeat 1 --json',
  'compare: a failure': 'compare PEER/empty --target SECURE --repeat 1 --json',
  'run: JSON with coverage': `${run} --coverage openapi.json --json`,
  'run: HAR': `${run} --report har=-`,
  'run: passed': 'run passing.http --base PEER --json',
  'run: failed': 'run failing.http --base PEER --json',
  'run: no connection': 'run passing.http --base http://api.test --unix-socket MISSING --json',
  'run: nothing selected': 'run passing.http --base PEER --name other',
  'run: an unwritable report': 'run passing.http --base PEER --report junit=good.http/report.xml',
  'run: interrupted': 'INTERRUPT run silent.http --base STALLED --json',
  'check: clean': 'check good.http',
  'check: a finding': 'check no-host.http',
  'check: no such file': 'check absent.http',
  'import: done': 'import curl.txt',
  'import: an unknown format': 'import big.env',
  'import: the output exists': 'import curl.txt -o good.http',
  'export: done': 'export good.http',
  'export: an unknown format': 'export good.http --as other',
  'completion: done': 'completion bash',
  'an unknown flag': '--no-such-flag',
  'check-failed': 'SECURE --dump-tls --ca-cert ROOTS --min-days 1000 --json',
  usage: 'PEER --proxy ftp://api.test --json',
  'bad-input': 'PEER -f absent.http --json',
  'input-too-large': 'PEER -f swollen.http --env-file big.env --json',
  'dns-failed': 'PEER -6 --json',
  'connect-failed': 'http://api.test/ --unix-socket MISSING --json',
  'malformed-response': 'PEER/bytes/garbage --json',
  'limit-exceeded': 'PEER/bytes/huge --json',
  'redirect-refused': 'PEER/ftp -L --json',
  'upgrade-refused': 'OTHER --ws --json',
  'body-cut-short': 'PEER/bytes/short --json',
  'http-error': 'PEER/status/404 --fail --json',
  'write-failed': 'PEER -o good.http/body --json',
  timeout: 'PEER/silent --timeout 200ms',
  'timeout of the whole': 'PEER/silent --max-time 200ms',
  'handshake-failed': 'PEER --tls --json',
  'too-many-redirects': 'PEER/loop -L --max-redirects 1 --json',
  'empty-reply': 'PEER/empty --json',
  'connection-reset': 'PEER/reset --json',
  'client-certificate': 'MUTUAL --ca-cert ROOTS --json',
  'untrusted-certificate': 'SECURE --json',
  'credentials-unavailable': 'PEER --oauth2-token-url PEER/status/400 --oauth2-client-id app --json',
  'proxy-failed': 'https://refused.test/ -x PEER --json',
  interrupted: 'INTERRUPT STALLED --json',
}

/** Starts the servers, and gives a function that runs one of `commands`. */
export async function runner(t, script?: string) {
  const cwd = scratch(t, files)
  const { ca, server: tls } = await localhostPki()
  const optional = true
  const h2 = (stream) => stream.end('ok')
  const other = (_request, response) => response.writeHead(201, { 'X-Other': '1' }).end('other text')
  const secure = await peer(t, { tls })
  const words = {
    PEER: (await peer(t)).url,
    SECURE: secure.url,
    NAMED: `https://localhost:${secure.port}`,
    MUTUAL: (await peer(t, { tls: { ...tls, ca: ca.cert, requestCert: true } })).url,
    SOCKET: (await peer(t, { unix: true })).target,
    OTHER: (await httpServer(t, other, { optional })).url,
    H2: (await http2Server(t, h2, { tls, optional })).url,
    H3: (await http3Server(t, () => ({ status: 200 }), { tls, optional })).url,
    ROOTS: ca.certFile,
    MISSING: join(cwd, 'missing.sock'),
  }
  const expand = (command: string, all: object) =>
    command.split(' ').map((word) => word.replace(/\b[A-Z][A-Z\d]+\b/, (name) => all[name] ?? name))

  async function interrupt(command: string) {
    const stall = (socket) => socket.once('data', () => running.child.kill('SIGINT'))
    const { url } = await rawServer(t, stall)
    const running = start(t, expand(command, { STALLED: url }).slice(1), { cwd, script })
    return running.done
  }

  return async (command: string) => {
    const { code, stdout, stderr } = command.startsWith('INTERRUPT')
      ? await interrupt(command)
      : await onwire(expand(command, words), { cwd, script })
    if (!/--json|har.-/.test(command)) return { code, stderr }
    // `compare` has keys named after its targets.
    const document = JSON.parse(stdout.replace(/127\.0\.0\.1:\d+/g, 'TARGET'))
    return { code, stderr, shape: shapeOf(document) }
  }
}
