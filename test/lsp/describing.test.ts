import t from 'tap'
import { scratch } from '../support/cli.ts'
import { shop } from '../support/grpc.ts'
import { languageServerIn } from '../support/lsp.ts'
import { officialOverHttp } from '../support/mcp.ts'
import { httpServer } from '../support/servers.ts'

const openapi = `openapi: 3.0.3
servers: [{url: 'https://api.test/v1'}]
paths:
  /pets/{id}:
    get: {summary: One pet}
    put:
      requestBody: {content: {application/json: {schema: {$ref: '#/components/schemas/Pet'}}}}
components:
  schemas:
    Pet:
      required: [name]
      properties:
        id: {type: integer, readOnly: true}
        name: {type: string, example: Rex}
        tags: {type: array, items: {properties: {size: {enum: [s, m]}}}}
`
const serverWith = (t, files = {}, options = {}) => languageServerIn(t, scratch(t, files), options)
const offered = async (server, text: string) =>
  (await server.askAt('completion', 'a.http', text)).map(({ textEdit }) => textEdit.newText)

t.test('an OpenAPI document gives paths, bodies and members, and a schema has a definition', async (t) => {
  const server = await serverWith(t, { 'openapi.yaml': openapi })
  t.same(await offered(server, 'GET {{base}}/p‸'), ['/pets/{{id}}'])
  t.same(await offered(server, 'GET http://localhost/‸'), ['/v1/pets/{{id}}'])
  t.same(await offered(server, 'POST {{base}}/‸'), [])
  const put = 'PUT {{base}}/pets/{{id}}\n\n'
  t.match(JSON.parse((await offered(server, `${put}‸`))[0]), { name: 'Rex' })
  t.same(await offered(server, `${put}{\n  "name": {{name}},\n  "t‸"\n}`), ['"name"', '"tags"'])
  t.same(await offered(server, `${put}{"tags": [{"size": ‸}]}`), ['"s"', '"m"'])
  const check = `# @expect body matchesSchema open‸api.yaml#/components/schemas/Pet\n${put}`
  const [{ uri, range }] = await server.askAt('definition', 'a.http', check)
  t.equal(uri, server.uriOf('openapi.yaml'))
  t.equal(range.start.line, 10)
})

t.test('hover explains a method, a header and a status', async (t) => {
  const server = await serverWith(t)
  const hover = async (text: string) => (await server.askAt('hover', 'a.http', text))?.contents.value
  t.match(await hover('P‸UT http://a.test/'), 'Idempotent')
  t.match(await hover('GET http://a.test/\nif-ma‸tch: *'), '412')
  t.match(
    await hover('# @expect status in [200, 4‸29]\nGET http://a.test/'),
    /429 Too Many Requests[\s\S]*rate limit/,
  )
  t.equal(await hover('# @expect body.n == 4‸29\nGET http://a.test/'), undefined)
})

t.test('each snippet is a sound request, and only a client that takes them gets any', async (t) => {
  const capabilities = { textDocument: { completion: { completionItem: { snippetSupport: true } } } }
  const server = await serverWith(t, { 'file.txt': '' }, { capabilities })
  const snippets = (await offered(server, '###\n‸')).filter((text) => text.includes('${'))
  t.equal(snippets.length, 12)
  const text = snippets.map((each) => `###\n${each.replace(/\$\{\d:(.*?)\}/g, '$1')}\n`).join('')
  t.same(await server.type('a.http', `@password = x\n${text}`), [])
  t.notMatch((await offered(await serverWith(t), '###\n‸')).join(), '${')
})

t.test('MCP tools and gRPC methods are offered once their server has listed them', async (t) => {
  const [{ url }, { target }] = [await officialOverHttp(t), await shop(t)]
  const server = await serverWith(t)
  const [tool, method] = [`MCP ${url} tools/call ‸`, `GRPC ${target}/shop.‸`]
  t.same(await offered(server, tool), [])
  await server.type('a.http', `MCP ${url} tools/list\n###\nGRPC ${target}/shop.Orders/Unknown\n`)
  await server.command('runFile', 'a.http')
  t.ok((await offered(server, tool)).includes('add'))
  t.ok((await offered(server, method)).includes('shop.Orders/Echo'))
})

t.test('Show bytes has the cookies that Send would send', async (t) => {
  const { url } = await httpServer(t, (_, response) => response.setHeader('Set-Cookie', 'a=1').end())
  const server = await serverWith(t, { 'a.http': `GET ${url}/\n` }, { args: ['--show-secrets'] })
  await server.command('send', 'a.http', { line: 0 })
  t.match((await server.command('showBytes', 'a.http', { line: 0 })).text, '> Cookie: a=1')
})
