import { randomBytes } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { gunzipSync } from 'node:zlib'
import t from 'tap'
import { localhostPki } from '../support/certificates.ts'
import { onwire, scratch } from '../support/cli.ts'
import { nginx } from '../support/nginx.ts'
import { freePort } from '../support/servers.ts'

const { ca, server } = await localhostPki()
const port = await freePort()
const tlsPort = await freePort()
const binary = randomBytes(3_000_000)
const text = 'a line of text\n'.repeat(5000)
const { folder } = await nginx(t, {
  port,
  files: { 'www/hello.txt': 'hello\n', 'www/large.bin': binary, 'www/long.txt': text },
  servers: `server {
    listen 127.0.0.1:${port};
    listen 127.0.0.1:${tlsPort} ssl;
    ssl_certificate ${server.certFile};
    ssl_certificate_key ${server.keyFile};
    root www;
    gzip on;
    gzip_types text/plain;
    location = /names { return 200 "sni=$ssl_server_name host=$http_host"; }
    location = /moved { return 302 /hello.txt; }
    location /put/ { dav_methods PUT; create_full_put_path on; client_max_body_size 0; }
    location = /small { client_max_body_size 1k; }
  }`,
})
const upload = join(scratch(t, { 'upload.bin': binary }), 'upload.bin')
const stored = (name) => readFileSync(join(folder, 'www/put', name))
const secure = [`https://127.0.0.1:${tlsPort}`, '--ca-cert', ca.certFile, '-f', '-']

for (const [name, target] of Object.entries({ plain: [`127.0.0.1:${port}`], TLS: secure })) {
  const send = (input, ...flags) => onwire([...target, ...flags], { input })
  const get = (path, headers = '') => `GET ${path} HTTP/1.1\nHost: localhost\n${headers}\n`

  t.test(`${name}: downloads`, async (t) => {
    const hello = await send(get('/hello.txt'))
    t.match(hello, { code: 0, stdout: /^HTTP\/1\.1 200 OK\r\nServer: nginx.*\r\n\r\nhello\n$/s })
    t.ok((await send(get('/large.bin'), '--body')).bytes.equals(binary), 'a large binary file')
    const zipped = await send(get('/long.txt', 'Accept-Encoding: gzip\n'))
    t.match(zipped.stdout, 'Transfer-Encoding: chunked\r\n')
    t.equal(String(gunzipSync(zipped.bytes.subarray(zipped.bytes.indexOf('\r\n\r\n') + 4))), text)
    const head = await send('HEAD /large.bin HTTP/1.1\nHost: localhost\n')
    t.match(head, { code: 0, stdout: /Content-Length: 3000000\r\n.*\r\n\r\n$/s })
    t.match(await send(get('/moved'), '-L', '--body'), { code: 0, stdout: /^hello\n$/ })
  })

  t.test(`${name}: pipelined requests are answered in order`, async (t) => {
    const { code, stdout } = await send(get('/hello.txt') + get('/absent'))
    t.equal(code, 0)
    t.strictSame(stdout.match(/HTTP\/1\.1 \d+/g), ['HTTP/1.1 200', 'HTTP/1.1 404'])
  })

  t.test(`${name}: uploads`, async (t) => {
    const put = (path) => `PUT ${path} HTTP/1.1\nHost: localhost\n`
    await send(`${put(`/put/${name}.txt`)}Transfer-Encoding: chunked\n\n3\none\n4\n two\n0\n`)
    t.equal(String(stored(`${name}.txt`)), 'one two')
    await send(put(`/put/${name}.bin`), '--body-file', upload, '--fix-length')
    t.ok(stored(`${name}.bin`).equals(binary), 'a streamed file')
    const refused = await send(put('/small'), '--body-file', upload, '--fix-length')
    t.match(refused, { code: 0, stdout: /^HTTP\/1\.1 413 / })
  })

  t.test(`${name}: a malformed request is sent as it is, for nginx to refuse`, async (t) => {
    const result = await send('GET /hello.txt HTTP/1.1\nAccept: */*\n', '--fail')
    t.match(result, { code: 22, stdout: /^HTTP\/1\.1 400 /, stderr: /warning.*Host/ })
  })
}

t.test('address, SNI and Host are independent', async (t) => {
  const input = 'GET /names HTTP/1.1\nHost: shop.test\n'
  t.equal((await onwire([...secure, '--body'], { input })).stdout, 'sni= host=shop.test')
  const named = await onwire([...secure, '--body', '--sni', 'localhost'], { input })
  t.equal(named.stdout, 'sni=localhost host=shop.test')
})

t.test('TLS failures', async (t) => {
  t.equal((await onwire([`https://127.0.0.1:${tlsPort}/hello.txt`])).code, 60, 'an unknown authority')
  t.equal((await onwire([`https://127.0.0.1:${tlsPort}/hello.txt`, '-k'])).code, 0, 'accepted with -k')
  t.equal((await onwire([`https://127.0.0.1:${port}/hello.txt`])).code, 35, 'TLS to the plain port')
})
