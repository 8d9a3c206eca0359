import { readdirSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { stringify } from 'yaml'
import { onwire, root, scratch } from '../../support/cli.ts'
import { httpServer } from '../../support/servers.ts'

t.test(
  'an imported collection passes against a faithful server, and fails against a wrong one',
  async (t) => {
    const cwd = scratch(t)
    const seen = []
    let [pet, created] = [{ id: 1, name: 'Rex', mood: null }, 201]
    const { url } = await httpServer(t, async (request, response) => {
      const { method, url, headers } = request
      const body = Buffer.concat(await request.toArray()).toString()
      if (url === '/token') return response.end('{"access_token":"granted","token_type":"Bearer"}')
      seen.push({ line: `${method} ${url}`, headers, body })
      response.writeHead(method === 'POST' ? created : 200, { 'content-type': 'application/json' })
      response.end(JSON.stringify(url.includes('?') ? [pet] : pet))
    })
    const document = join(root, 'test/features/convert/openapi-shelter.yaml')
    t.match(await onwire(['import', document, '-o', 'api/'], { cwd }), { code: 0, stderr: /file to upload/ })
    t.equal(readdirSync(join(cwd, 'api')).filter((name) => name.endsWith('.http')).length, 2)
    for (const environment of [[], ['-e', 'production'], ['-e', 'localhost']])
      t.match(await onwire(['check', 'api', ...environment], { cwd }), { code: 0 })
    const values = [
      ...[`baseUrl=${url}/v1`, 'key=k1', 'login_user=ada', 'login_password=pw'],
      ...[`oauth_tokenUrl=${url}/token`, 'oauth_clientId=app', 'oauth_clientSecret=s3'],
    ]
    const args = [
      'run',
      'api',
      '--json',
      '--coverage',
      document,
      ...values.flatMap((each) => ['--var', each]),
    ]
    const run = async () => JSON.parse((await onwire(args, { cwd })).stdout)

    const good = await run()
    t.same([good.totals.passed, good.totals.checks], [4, 8])
    t.same([good.coverage.totals.operations, good.coverage.unmatched], [{ covered: 4, total: 4 }, []])
    const sent = Object.fromEntries(seen.map((each) => [each.line, each]))
    t.match(sent, {
      'GET /v1/pets?kind=cat&kind=a%26b%20%C3%A9': { headers: { 'x-key': 'k1', 'x-trace': /^0{8}-/ } },
      'POST /v1/pets': { headers: { authorization: 'Bearer granted' } },
      'GET /v1/pets/1': { headers: { accept: 'application/json' } },
      'PUT /v1/pets/1/photo': {
        headers: { authorization: 'Basic YWRhOnB3' },
        body: '\r\n{{asleep}}\r\n',
      },
    })
    t.same(JSON.parse(sent['POST /v1/pets'].body), { name: 'Rex', chip: 'string' })

    ;[pet, created] = [{ id: 1, name: 'Rex', mother: { id: 0, name: 'Bo' } }, 202]
    const bad = await run()
    t.same([bad.totals.failed, bad.totals.failedChecks], [3, 4])
    t.match(JSON.stringify(bad), '/mother/id must be > 0')
  },
)

t.test('2,000 operations import, and the result passes check', async (t) => {
  const [paths, schemas] = [{}, {}]
  for (let index = 0; index < 500; index++) {
    const schema = { $ref: `#/components/schemas/Thing${index}` }
    schemas[`Thing${index}`] = { type: 'object', properties: { name: { type: 'string' }, parent: schema } }
    const content = { 'application/json': { schema } }
    const operation = { tags: [`group${index % 20}`], responses: { 200: { content } } }
    const writing = { ...operation, requestBody: { content } }
    const parameters = [{ name: 'id', in: 'path', required: true, schema: { type: 'integer' } }]
    paths[`/things${index}/{id}`] = {
      parameters,
      get: operation,
      delete: operation,
      put: writing,
      post: writing,
    }
  }
  const document = {
    openapi: '3.1.0',
    servers: [{ url: 'http://localhost' }],
    paths,
    components: { schemas },
  }
  const cwd = scratch(t, { 'big.yaml': stringify(document, { aliasDuplicateObjects: false }) })
  t.match(await onwire(['import', 'big.yaml', '-o', 'api/'], { cwd }), { code: 0, stderr: /2,?000 requests/ })
  t.match(await onwire(['check', 'api'], { cwd }), { code: 0 })
})

t.test('a remote $ref is fetched only with --allow-remote', async (t) => {
  const server = await httpServer(t, (_, response) => response.end('get: { summary: From afar }'))
  const input = `openapi: 3.0.0\npaths:\n  /a:\n    $ref: ${server.url}/a.yaml\n`
  t.match(await onwire(['import'], { input }), { code: 2, stderr: /stdin:4.*--allow-remote/s })
  t.equal(server.accepted(), 0)
  t.match(await onwire(['import', '--allow-remote'], { input }), { code: 0, stdout: /### From afar/ })
})
