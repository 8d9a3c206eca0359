import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { onwire, scratch } from '../support/cli.ts'
import { httpServer } from '../support/servers.ts'

const answers = {
  '/v1/repos/1': { id: 1, full: 'ada/notes', tags: [], note: null, stars: 1 },
  '/v1/repos/go': { id: 1, tags: null, owner: null },
  '/v1/repos/bad': { id: 'one', tags: [7], password: 'abc', stars: 0 },
}
const openapi = `openapi: 3.0.3
servers: [{url: /v1}]
paths:
  /repos/{id}:
    get:
      responses:
        200:
          content:
            application/json:
              schema: {$ref: '#/components/schemas/Repo'}
components:
  schemas:
    Owner: {type: object}
    Repo:
      type: object
      required: [id, tags, password]
      properties:
        id: {type: integer}
        tags: {type: array, items: {type: string}}
        note: {nullable: true, allOf: [{$ref: '#/components/schemas/Owner'}]}
        owner: {$ref: '#/components/schemas/Owner'}
        stars: {type: integer, minimum: 0, exclusiveMinimum: true}
        password: {type: string, minLength: 8, writeOnly: true}
`

async function run(t, text, ...args) {
  const cwd = scratch(t, { 'a.http': text, 'api.yaml': openapi, 'plain.yml': 'required: [id]\n' })
  const server = await httpServer(t, ({ url = '' }, response) => {
    if (url === '/old') return response.writeHead(302, { Location: '/v1/repos/1' }).end()
    response.writeHead(answers[url] ? 200 : 404, {
      'Content-Type': url.endsWith('/1') || answers[url] ? 'application/json' : 'text/plain',
    })
    response.end(JSON.stringify(answers[url] ?? { message: 'no such repo', token: 'server-secret-1' }))
  })
  const result = await onwire(['run', 'a.http', '--base', server.url, ...args], { cwd })
  const requests = args.includes('--json') ? JSON.parse(result.stdout).files[0].requests : []
  return { ...result, requests, read: (name) => readFileSync(join(cwd, name), 'utf8') }
}

t.test('a failure shows the request and the response, masked, and a value that was encoded', async (t) => {
  const file = `# @expect redirects == 1
# @expect url endsWith /v1/repos/1
# @capture full = body.full
GET /old

###
# @expect status == 200
POST /repos/{{full}}
Authorization: Bearer client-secret-1

{"name": "{{full}}", "password": "pw"}

###
# @no-log
# @expect status == 200
POST /quiet

unlogged
`
  const { stdout, read } = await run(t, file, '--report', 'junit=out.xml')
  for (const text of [stdout, read('out.xml').replaceAll('&quot;', '"')]) {
    t.match(
      text,
      /request: {2}POST http:\S+\/repos\/ada%2Fnotes\n.*Authorization: Bearer .*"name": "ada\/notes".*response: 404 Not Found\n.*no such repo/s,
    )
    t.match(text, /\{\{full\}\} was percent-encoded.*\{\{full \| raw\}\}/s)
    t.notMatch(text, /-secret-1|"pw"|unlogged|request: {2}GET/)
  }
})

t.test('a warning goes with its own request', async (t) => {
  const { requests } = await run(t, 'GET /a\n\n###\nPOST /b\n\nGET /c\n', '--json')
  t.same(
    requests.map((each) => JSON.stringify(each).includes('request-in-body')),
    [false, true],
  )
})

t.test("matchesSchema reads YAML and OpenAPI's dialect, and lists every error with its value", async (t) => {
  const check = '# @expect body matchesSchema api.yaml#/components/schemas/Repo'
  const parts = [
    `${check}\n# @expect body matchesSchema plain.yml\nGET /v1/repos/1`,
    `${check}\nGET /v1/repos/bad`,
    `${check}\nGET /v1/repos/go`,
    `${check}\n# @schema-nulls\nGET /v1/repos/go`,
    '# @expect body matchesSchema api.yaml\nGET /v1/repos/1',
  ]
  const { requests } = await run(t, parts.join('\n\n###\n'), '--json')
  t.same(
    requests.map(({ outcome }) => outcome),
    ['passed', 'failed', 'failed', 'passed', 'error'],
  )
  t.match(requests[1].checks[0].actual.split('\n'), [
    '/id must be integer, and is "one"',
    '/tags/0 must be string, and is 7',
    '/stars must be > 0, and is 0',
    /^\/password must NOT have fewer than 8 characters, and is [^"]/,
  ])
})

t.test('--openapi checks every response', async (t) => {
  const file = ['/old', '/v1/repos/go', '/v1/repos/bad', '/v1/repos/gone', '/token']
    .map((path) => `###\nGET ${path}\n`)
    .join('')
  const strict = await run(t, file, '--openapi', 'api.yaml')
  t.equal(strict.code, 1)
  t.match(
    strict.stdout,
    /\/tags must be array, and is null.*@schema-nulls.*expected: the status 200\n *actual: +404.*warning: api.yaml has no operation for GET \/token/s,
  )
  const { requests } = await run(t, file, '--openapi', 'api.yaml', '--schema-nulls', '--json')
  t.same(
    requests.map(({ outcome }) => outcome),
    ['passed', 'passed', 'failed', 'failed', 'passed'],
  )
  t.match(await run(t, 'GET /token\n', '--openapi', 'api.yaml'), {
    code: 1,
    stderr: /no request of the run matches/,
  })
})
