// Runs the command at the top of each example, redirected to Node's own HTTP server.
import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { buffer } from 'node:stream/consumers'
import t from 'tap'
import { onwire, root, start } from '../support/cli.ts'
import { httpServer } from '../support/servers.ts'

const read = (name) => readFileSync(join(root, 'examples', name), 'latin1')

/** What the server must have parsed from each file. */
const expected = {
  'body-file.http': [{ line: 'PUT /files/variables.env', body: read('variables.env') }],
  'chunked.http': [{ line: 'POST /upload', body: 'Hello, chunked body', trailers: ['X-Chunks', '2'] }],
  'docker-containers.http': [{ line: 'GET /containers/json?all=true' }],
  'docker-ping.http': [{ line: 'GET /_ping' }],
  'docker-version.http': [{ line: 'GET /version' }],
  'escapes.http': [{ line: 'POST /bytes', body: '\x89PNG\r\n\x1a\n\0' }],
  'form.http': [{ line: 'POST /search', body: 'q=green+tea&page=2' }],
  'get.http': [{ line: 'GET /hello?name=world' }],
  'headers.http': [
    { line: 'GET /', headers: 'hOsT localhost:8080 X-Tag first accept text/plain x-tag second X-Tag first' },
  ],
  'multipart.http': [{ line: 'POST /upload', form: { title: 'Shopping', list: 'tea' } }],
  'pipelined.http': [{ line: 'GET /first' }, { line: 'GET /second' }],
  'post-json.http': [{ line: 'POST /orders', body: '{"item":"tea","quantity":2}' }],
  'variables.http': [
    {
      line: 'GET /orders/42?$select=item',
      headers: 'Host localhost:8080 Authorization Bearer example-token',
    },
  ],
}

async function describe(request) {
  const body = await buffer(request)
  const type = request.headers['content-type'] ?? ''
  const form = {}
  if (type.startsWith('multipart/')) {
    for (const [name, value] of await new Response(body, { headers: { 'content-type': type } }).formData()) {
      form[name] = typeof value === 'string' ? value : await value.text()
    }
  }
  return {
    line: `${request.method} ${request.url}`,
    headers: request.rawHeaders.join(' '),
    body: body.toString('latin1'),
    trailers: request.rawTrailers,
    form,
  }
}

t.test('every example is tested here and listed in the README', async (t) => {
  const files = readdirSync(join(root, 'examples')).filter((name) => name.endsWith('.http'))
  t.strictSame(files.sort(), [...Object.keys(expected), 'collection.http'].sort())
  for (const name of files) t.match(read('README.md'), `(${name})`)
})

for (const [name, requests] of Object.entries(expected)) {
  t.test(name, async (t) => {
    const args = /^# onwire (.+)$/m.exec(read(name))[1].split(' ')
    t.ok(args.includes(`examples/${name}`), 'its command names it')
    const socketFlag = args.indexOf('--unix-socket')
    const seen = []
    const answer = async (request, response) => {
      seen.push(await describe(request))
      response.end('done')
    }
    const server = await httpServer(t, answer, { unix: socketFlag >= 0 })
    if (socketFlag >= 0) args[socketFlag + 1] = server.target
    else args.unshift(server.url)

    const { code, stdout, stderr } = await onwire(args, { cwd: root })
    t.equal(code, 0)
    t.notMatch(stderr, /warning/)
    t.equal(stdout.match(/done/g)?.length, requests.length)
    t.hasStrict(seen, requests)
  })
}

t.test('collection.http passes against the listener', async (t) => {
  const listener = start(t, ['listen', '--port', '0'])
  const [, url] = await listener.waitFor(/listening on (\S+)\s/)
  const args = /^# onwire (.+)$/m.exec(read('collection.http'))?.[1]?.split(' ') ?? []

  const { code, stdout, stderr } = await onwire([...args, '--var', `base=${url}`], { cwd: root })
  t.strictSame({ code, stderr }, { code: 0, stderr: '' })
  t.match(stdout, /2 passed\s+2 requests and 4 checks/)
  await listener.waitFor(/"id": "([-0-9a-f]{36})".*GET \/orders\/\1 HTTP/s)
})
