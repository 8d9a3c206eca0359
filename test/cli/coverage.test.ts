import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { onwire, scratch } from '../support/cli.ts'
import { httpServer } from '../support/servers.ts'

const document = `openapi: 3.1.0
servers:
  - { url: 'https://a.example/api/{version}', variables: { version: { default: v1 } } }
paths:
  /pets/{id}:
    get: { responses: { 200: {}, 2XX: {}, 404: {} } }
    delete: { responses: { 204: {} } }
  /pets/mine:
    get: { responses: { 200: {}, default: {} } }
  /files/{name}.{type}:
    get: { responses: { 200: {} } }
  /<b>:
    get: { responses: { 200: {} } }
`
const targets = [
  ...['/api/v1/pets/7', '/api/v2/pets/a%2Fb/?201', '/pets/8?500', '/api/v1/pets/mine?418'],
  ...['/api/v1/files/a.txt', '/api/v1/files/a', '/other/pets/7?key=hidden'],
]

async function run(t, args, files = {}) {
  const server = await httpServer(
    t,
    ({ url }, response) => response.writeHead(Number(url.split('?')[1]) || 200).end(),
    { optional: true },
  )
  const collection = targets.map((target) => `GET ${server.url}${target}\n`).join('\n###\n')
  const cwd = scratch(t, { 'api.yaml': document, 'a.http': collection, ...files })
  return { cwd, server, ...(await onwire(['run', 'a.http', '--coverage', 'api.yaml', ...args], { cwd })) }
}

t.test('the terminal, JSON and HTML say what was exercised', async (t) => {
  const { cwd, code, stdout } = await run(t, ['--report', 'json=r.json', '--report', 'html=r.html'])
  t.equal(code, 0)
  t.match(
    stdout,
    `
Coverage of api.yaml
  3 of 5 operations (60%), 4 of 8 statuses (50%)
  Exercised
    GET /pets/{id}  200, 2XX  (not seen: 404)
    GET /pets/mine  default  (not seen: 200)
    GET /files/{name}.{type}  200
  Not exercised
    DELETE /pets/{id}
    GET /<b>
  Undocumented statuses
    GET /pets/{id}  500
  Requests that match no operation
    GET /api/v1/files/a
    GET /other/pets/7

PASS`,
  )
  const { coverage } = JSON.parse(readFileSync(join(cwd, 'r.json'), 'utf8'))
  t.same(coverage.totals, { operations: { covered: 3, total: 5 }, statuses: { covered: 4, total: 8 } })
  t.has(coverage.operations[0], { path: '/pets/{id}', count: 3, undocumented: [{ status: 500, count: 1 }] })
  const html = readFileSync(join(cwd, 'r.html'), 'utf8')
  for (const text of ['3 of 5 operations', '500 undocumented', 'GET /&lt;b&gt;']) t.match(html, text)
})

t.test('a document that cannot be used stops the run before anything is sent', async (t) => {
  for (const [args, text, stderr] of [
    [[], 'openapi: 3.0.0\npaths: a: b\n', /api\.yaml:2/],
    [[], 'name: other', /not an OpenAPI document/],
    [[], 'openapi: 3.0.0\npaths: { $ref: "http://localhost/a" }', /does not fetch.*api\.yaml:2/s],
    [['--report', 'json=api.yaml'], document, /in use/],
  ]) {
    const result = await run(t, args, { 'api.yaml': text })
    t.match(result, { code: 2, stderr })
    t.equal(result.server.accepted(), 0)
  }
})
