import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import t from 'tap'
import { onwire, scratch } from '../../support/cli.ts'
import { witness } from './replay.ts'

function folder(t, files) {
  const cwd = scratch(t)
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(cwd, path)), { recursive: true })
    writeFileSync(join(cwd, path), content)
  }
  return cwd
}

const server = `import express, { type Request } from 'express'
require('node:fs').writeFileSync('ran', '')
const app = express()
app.put('/api/notes/:id', (req: Request<{}, {}, { text: string }>) => {})
app.get('/api/users/:name', h)
app.get(chosen(), h)
`

for (const style of ['http', 'req'])
  t.test(`a code base becomes a .${style} file for each resource, which runs`, async (t) => {
    const { base, seen } = await witness(t)
    const cwd = folder(t, { 'app/server.ts': server, 'app/server.test.ts': server.replace('users', 'fake') })
    const imported = await onwire(['import', 'app', '-o', 'out/', '--as', style], { cwd })
    t.match(imported, {
      code: 0,
      stderr: /left out: the path of GET \/… is not known.*\s+--> app.server\.ts:6/,
    })
    t.same(readdirSync(join(cwd, 'out')), ['http-client.env.json', `notes.${style}`, `users.${style}`])
    t.notOk(existsSync(join(cwd, 'ran')))
    t.match(await onwire(['run', 'out', '--var', `baseUrl=${base}`], { cwd }), { code: 0 })
    t.same(
      seen.map(({ line, body }) => [line, body]),
      [
        ['PUT /api/notes/1', '{\n  "text": "string"\n}'],
        ['GET /api/users/example', ''],
      ],
    )
  })

t.test('an OpenAPI document is preferred, unless the code is asked for', async (t) => {
  const cwd = folder(t, {
    'server.ts': server,
    'docs/api.yaml': 'openapi: 3.0.3\ninfo: {}\npaths: { /documented: { get: {} } }',
  })
  const preferred = await onwire(['import', '.'], { cwd })
  t.match(preferred, { stdout: '/documented', stderr: /api\.yaml is an OpenAPI document.*Express/ })
  t.notMatch(preferred.stdout, '/notes')
  const { stdout } = await onwire(['import', '.', '--from', 'code', '--filter', 'users'], { cwd })
  t.same(stdout.match(/^(GET|PUT) .*/gm), ['GET {{baseUrl}}/api/users/{{name}}'])
  t.match(await onwire(['import', 'server.ts', '--from', 'code'], { cwd }), {
    code: 2,
    stderr: /takes a folder/,
  })
})

t.test('source saved with a byte order mark, CRLF or UTF-16 gives the same', async (t) => {
  const saved = `\ufeff${server.replaceAll('\n', '\r\n')}`
  const outputs = []
  for (const content of [server, saved, Buffer.from(saved, 'utf16le')])
    outputs.push((await onwire(['import', '.'], { cwd: folder(t, { 'server.ts': content }) })).stdout)
  t.match(outputs[0], 'server.ts:5')
  t.same(outputs.slice(1), [outputs[0], outputs[0]])
})

t.test('--as req sends what the collection sends, whatever the source', async (t) => {
  const { base, seen } = await witness(t)
  const entry = (method, path, headers = {}, text = undefined) => ({
    request: {
      method,
      url: base + path,
      headers: Object.entries(headers).map(([name, value]) => ({ name, value })),
      postData: text === undefined ? undefined : { mimeType: headers['Content-Type'] ?? '', text },
    },
    response: {},
  })
  const entries = [
    entry('GET', '/a/../b?x[0]={1}', {
      'X-Empty': '',
      'X-Quote': `it's "$HOME"`,
      Authorization: 'Bearer abc123',
    }),
    entry('HEAD', '/moved'),
    entry('POST', '/none'),
    entry('POST', '/untyped', {}, '@file\n## title\n/* {{x}} \\\n'),
    entry('DELETE', '/lines', { 'Content-Type': 'text/plain' }, "é\r\n'b'\t\r\n"),
    entry('PUT', '/binary', { 'Content-Type': 'application/octet-stream' }, "\0\x01'é"),
    entry('POST', '/form', { 'Content-Type': 'application/x-www-form-urlencoded' }, 'a=b+c&password=p%26q'),
    entry('POST', '/json', { 'Content-Type': 'application/json' }, '{"password":"a\\"b"}'),
  ]
  const commands = `curl ${base}/parts -F a=1 -F 'f=@up.txt;type=text/csv'\ncurl -u ada:pw ${base}/file --data-binary @up.txt\n`
  const cwd = scratch(t, {
    'in.har': JSON.stringify({ log: { entries } }),
    'in.curl': commands,
    'up.txt': 'up\n',
  })
  const sent = async (output, ...flags) => {
    t.match(await onwire(['import', 'in.har', 'in.curl', '-o', output, ...flags], { cwd }), { code: 0 })
    const ran = await onwire(['run', output], { cwd })
    t.equal(ran.code, 0, ran.stdout + ran.stderr)
    const text = JSON.stringify(seen.splice(0), (key, value) =>
      key === 'content-length' ? undefined : value,
    )
    return JSON.parse(text.replace(/onwire-5c1e\w+|-{24}[0-9a-f]{22}/g, 'boundary')).sort((a, b) =>
      a.line.localeCompare(b.line),
    )
  }
  const expected = await sent('http/')
  t.ok(expected.length >= 10)
  t.same(await sent('req/', '--as', 'req'), expected)
  t.same(await sent('one.req', '--as', 'req'), expected)
  t.equal(readFileSync(join(cwd, 'one.req'), 'utf8').match(/^curl /gm).length, 10)
})
