import { existsSync, readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { onwire, scratch } from '../../support/cli.ts'
import { httpServer } from '../../support/servers.ts'

const [text, whole] = [{ type: 'string' }, { type: 'integer' }]
const json = (schema) => ({ content: { 'application/json': { schema } } })
const object = (properties, required = undefined) => ({ type: 'object', properties, required })
const op = (tag, result = undefined, body = undefined, more = {}) => ({
  tags: [tag],
  requestBody: body && json(body),
  responses: { 200: result ? json(result) : {} },
  ...more,
})
const id = (name) => [{ name, in: 'path', required: true, schema: whole }]
const project = object({ id: whole, name: text })
const tenant = { parameters: [{ name: 'tenant', in: 'query', required: true, example: 'acme' }] }
const tracker = (url, scheme = { type: 'http', scheme: 'bearer' }) => ({
  openapi: '3.0.3',
  servers: [{ url }],
  security: [{ main: [] }],
  components: { securitySchemes: { main: scheme } },
  paths: {
    '/projects/{id}': {
      parameters: id('id'),
      delete: op('projects'),
      get: op('projects', project),
      patch: op('projects', project, object({ description: text, archived: { type: 'boolean' } })),
    },
    '/projects': {
      post: op('projects', project, object({ name: text, parentId: whole, color: text }, ['name'])),
    },
    '/cards': { post: op('cards', object({ data: object({ id: text }) }), object({ project_id: whole })) },
    '/cards/{cardId}': { delete: op('cards'), get: op('cards') },
    '/regions': { get: op('regions', { items: object({ code: text }) }, undefined, tenant) },
    '/regions/{code}': { get: op('regions', undefined, undefined, tenant), delete: op('regions') },
    '/health': { get: op('regions', undefined, undefined, { security: [] }) },
    '/auth/logout': { post: op('auth') },
    '/auth/login': {
      post: op('sessions', object({ accessToken: text }), object({ email: text, password: text })),
    },
  },
})

async function server(t) {
  const seen = []
  const answers = {
    '/auth/login': { accessToken: 'tok-12345' },
    '/token': { access_token: 'granted', token_type: 'Bearer' },
    '/cards': { data: { id: 'c/9' } },
    '/regions?tenant=acme': [{ code: 'eu' }],
  }
  const { url } = await httpServer(t, async (request, response) => {
    const body = Buffer.concat(await request.toArray())
      .toString()
      .replace(/\s/g, '')
    seen.push({
      line: `${request.method} ${request.url} ${body}`.trim(),
      login: request.headers.authorization,
    })
    response.setHeader('content-type', 'application/json')
    response.end(JSON.stringify(answers[request.url] ?? { id: 42, name: 'n' }))
  })
  return { url, seen }
}

const credentials = ['--var', 'login_email=ada@example.com', '--var', 'login_password=hunter22']

for (const flags of [['api/'], ['api/', '--as', 'req'], ['api.http']])
  t.test(`-o ${flags.join(' ')} logs in, passes on what it creates, and removes it last`, async (t) => {
    const { url, seen } = await server(t)
    const cwd = scratch(t, { 'api.json': JSON.stringify(tracker(url)) })
    await onwire(['import', 'api.json', '-o', ...flags], { cwd })
    const ran = await onwire(['run', flags[0], ...credentials], { cwd })
    t.equal(ran.code, 0, ran.stderr)
    const lines = seen.map(({ line }) => line.replace(/\d{6}/, 'N'))
    t.same(lines.toSorted(), [
      'DELETE /cards/c%2F9',
      'DELETE /projects/42',
      'DELETE /regions/string',
      'GET /cards/c%2F9',
      'GET /health',
      'GET /projects/42',
      'GET /regions/eu?tenant=acme',
      'GET /regions?tenant=acme',
      'PATCH /projects/42 {"description":"string"}',
      'POST /auth/login {"email":"ada@example.com","password":"hunter22"}',
      'POST /auth/logout',
      'POST /cards {"project_id":42}',
      'POST /projects {"name":"exampleN"}',
    ])
    t.same(lines.slice(-2), ['DELETE /projects/42', 'POST /auth/logout'])
    t.ok(lines.indexOf('GET /cards/c%2F9') < lines.indexOf('DELETE /cards/c%2F9'))
    const open = seen.filter(({ login }) => login !== 'Bearer tok-12345')
    t.same(
      open.map(({ line, login }) => [line.split(' ')[1], login]),
      [
        ['/auth/login', undefined],
        ['/health', undefined],
      ],
    )
  })

t.test('what was created is removed after --bail', async (t) => {
  const { url, seen } = await server(t)
  const document = tracker(url)
  document.paths['/cards/{cardId}'].get.responses = { 203: {} }
  const cwd = scratch(t, { 'api.json': JSON.stringify(document) })
  await onwire(['import', 'api.json', '-o', 'api/'], { cwd })
  t.match(await onwire(['run', 'api', '--bail', ...credentials], { cwd }), { code: 1 })
  t.same(
    seen.slice(-3).map(({ line }) => line),
    ['GET /cards/c%2F9', 'DELETE /cards/c%2F9', 'DELETE /projects/42'],
  )
})

t.test('what requests share is written once, and the private file is ignored', async (t) => {
  const cwd = scratch(t, { 'api.json': JSON.stringify(tracker('http://localhost')), 'api/.gitignore': 'out' })
  const read = (name) => readFileSync(join(cwd, 'api', name), 'utf8')
  for (const flags of [[], ['--force']]) {
    t.match(await onwire(['import', 'api.json', '-o', 'api/', ...flags], { cwd }), { code: 0 })
    t.equal(read('.gitignore'), 'out\nhttp-client.private.env.json\n')
    t.match(read('onwire.headers'), '\nAuthorization: Bearer {{token}}\n')
    t.same(JSON.parse(read('http-client.env.json')).$shared, { baseUrl: 'http://localhost', tenant: 'acme' })
    t.notMatch(read('regions.http'), /@auth|@tenant/)
  }
  t.match(read('projects.http'), '# Optional, and not sent: parentId, color\n')
  t.match(await onwire(['check', 'api'], { cwd }), { code: 0 })
})

t.test('the shared login reaches no request of another import', async (t) => {
  const { url, seen } = await server(t)
  const files = { 'api.json': JSON.stringify(tracker(url)), 'other.curl': `curl ${url}/elsewhere` }
  for (const order of [Object.keys(files), Object.keys(files).reverse()]) {
    const cwd = scratch(t, files)
    for (const file of order) await onwire(['import', file, '-o', 'api/'], { cwd })
    t.equal(existsSync(join(cwd, 'api/onwire.headers')), order[0] === 'api.json')
    t.match(await onwire(['run', 'api', ...credentials], { cwd }), { code: 0 })
    t.same(
      seen
        .splice(0)
        .filter(({ line }) => /elsewhere|health|logout/.test(line))
        .map(({ login }) => login)
        .sort(),
      ['Bearer tok-12345', undefined, undefined],
    )
  }
})

t.test('each kind of login works from the shared files', async (t) => {
  const { url, seen } = await server(t)
  const oauth = { type: 'oauth2', flows: { clientCredentials: { tokenUrl: '/token' } } }
  const key = { type: 'apiKey', in: 'header', name: 'Authorization', description: 'Send `Token abc`' }
  for (const [scheme, values, expected] of [
    [{ type: 'http', scheme: 'basic' }, ['main_user=a b', 'main_password=p:w'], 'Basic YSBiOnA6dw=='],
    [oauth, ['main_clientId=app', 'main_clientSecret=s3'], 'Bearer granted'],
    [key, [], 'Token tok-12345'],
  ]) {
    const cwd = scratch(t, { 'api.json': JSON.stringify(tracker(url, scheme)) })
    await onwire(['import', 'api.json', '-o', 'api/'], { cwd })
    t.ok(readdirSync(join(cwd, 'api')).includes('onwire.headers'))
    const flags = [...credentials, ...values.flatMap((each) => ['--var', each])]
    const ran = await onwire(['run', 'api', '--name', 'get_regions', ...flags], { cwd })
    t.same([ran.code, seen.at(-1).login], [0, expected], ran.stderr)
  }
})

t.test("a document's links are followed, and two creators do not wait for each other", async (t) => {
  const links = { job: { operationId: 'job', parameters: { ref: '$response.body#/task/ref' } } }
  const paths = {
    '/start': { post: { responses: { 202: { links } } } },
    '/jobs/{ref}': { get: { operationId: 'job' } },
    '/hens': { post: op('farm', project, object({ eggId: whole })) },
    '/eggs': { post: op('farm', project, object({ henId: whole })) },
  }
  const { stdout } = await onwire(['import'], { input: JSON.stringify({ openapi: '3.0.3', paths }) })
  t.same(stdout.match(/(?<=@capture ).*/g), ['startTaskRef = body.task.ref', 'eggId = body.id'])
  t.match(stdout, '/jobs/{{startTaskRef}}')
})

t.test('only the second DELETE of one thing may find it gone', async (t) => {
  const paths = {
    '/drafts/releases': { post: op('releases', object({ id: whole })) },
    '/releases/{id}': { parameters: id('id'), delete: op('releases') },
    '/all/pinned/releases/{id}': { parameters: id('id'), delete: op('releases') },
    '/drafts/releases/{id}': { parameters: id('id'), delete: op('releases') },
  }
  for (const [statuses, code] of [
    [[200, 200, 404], 0],
    [[200, 404, 404], 1],
    [[200, 200, 500], 1],
  ] as const) {
    const left = [...statuses]
    const { url } = await httpServer(t, ({ method }, response) =>
      response
        .writeHead(method === 'DELETE' ? left.shift() : 200, { 'content-type': 'application/json' })
        .end('{"id":1}'),
    )
    const cwd = scratch(t, { 'api.json': JSON.stringify({ openapi: '3.0.3', servers: [{ url }], paths }) })
    await onwire(['import', 'api.json', '-o', 'api/'], { cwd })
    t.same([(await onwire(['run', 'api/'], { cwd })).code, left], [code, []])
  }
})
