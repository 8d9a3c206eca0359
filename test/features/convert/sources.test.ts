import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import fc from 'fast-check'
import t from 'tap'
import { literalOf } from '../../../src/core/placeholder.ts'
import { importers } from '../../../src/workspace/importers.ts'
import { onwire, scratch } from '../../support/cli.ts'
import { httpServer } from '../../support/servers.ts'
import { convert } from './replay.ts'

const operation = (tag) => ({ get: { tags: [tag], responses: { 200: { description: 'ok' } } } })
const api = {
  openapi: '3.0.3',
  info: { title: 'Shop', version: '1' },
  servers: [{ url: '/v1' }],
  paths: { '/carts': operation('orders'), '/users': operation('people') },
}
const entry = (url, more = {}) => ({ request: { method: 'POST', url, headers: [], ...more }, response: {} })
const requestLines = (text) => text.match(/^(GET|POST) .*/gm)

t.test('a URL is fetched, and relative servers and references start from it', async (t) => {
  const documents = {
    '/specs/api.json?key=k': { ...api, paths: { '/carts': { $ref: 'cart.json' } } },
    '/specs/cart.json': operation('orders'),
    '/local.json': { ...api, paths: { '/a': { $ref: 'file:///a.json' } } },
  }
  const { port } = await httpServer(t, ({ url }, response) =>
    response.writeHead(documents[url] ? 200 : 404).end(JSON.stringify(documents[url])),
  )
  const base = `http://127.0.0.1:${port}`
  const { stdout } = await onwire(['import', `${base}/specs/api.json?key=k`])
  t.match(stdout, `@baseUrl = ${base}/v1\n`)
  t.same(requestLines(stdout), ['GET {{baseUrl}}/carts'])
  t.match(await onwire(['import', `${base}/none`]), { code: 2, stderr: /status 404/ })
  t.match(await onwire(['import', `${base}/local.json`]), {
    code: 2,
    stderr: /may not refer to a local file/,
  })
})

t.test('a folder gives the files that can be imported', async (t) => {
  const cwd = scratch(t, { 'api.json': JSON.stringify(api), 'other.json': '{"values":[],"log":1}' })
  mkdirSync(join(cwd, 'deep'))
  writeFileSync(join(cwd, 'deep/a.har'), JSON.stringify({ log: { entries: [entry('http://a.test/h')] } }))
  const { stdout } = await onwire(['import', '.'], { cwd })
  t.same(requestLines(stdout), ['GET {{baseUrl}}/carts', 'GET {{baseUrl}}/users', 'POST http://a.test/h'])
  t.match(await onwire(['import', scratch(t)]), { code: 2, stderr: /nothing to import/ })
})

t.test('--filter narrows an OpenAPI document by path or tag', async (t) => {
  const cwd = scratch(t, { 'api.json': JSON.stringify(api) })
  for (const [filter, path] of [
    ['/users', '/users'],
    ['ORDERS', '/carts'],
    ['tag:peo', '/users'],
  ]) {
    const { stdout } = await onwire(['import', 'api.json', '--filter', filter], { cwd })
    t.same(requestLines(stdout), [`GET {{baseUrl}}${path}`])
  }
})

t.test('a bad entry costs a HAR only that entry', async (t) => {
  const bad = entry('http://a.test/bad', { postData: { params: [{ name: 'a', value: {} }] } })
  const entries = [entry('http://a.test/1'), bad, 7, {}, entry('http://a.test/2')]
  const { files, losses } = await convert(await importers.har(), { log: { entries } })
  t.same(
    files[0].drafts.map(({ url }) => url),
    ['http://a.test/1', 'http://a.test/2'],
  )
  t.match(
    losses,
    Array(3).fill({ message: /^an entry is left out: log\.entries\[[123]\]/, place: { line: Number } }),
  )
})

t.test('YAML may be indented, wrap a quote under its key, and name a server without a host', async (t) => {
  const yaml = `---
  openapi: 3.0.3
  servers: [{url: "https://"}]
  paths:
    /a:
      post:
        description: |
          note: "one quote
          stays
        summary: "is wrapped
        here"
        parameters: [{name: layoutKey, in: query, example: summary}]
        requestBody:
          content:
            application/json:
              schema: {properties: {password: {type: string}}}
`
  const cwd = scratch(t, { 'api.yaml': yaml })
  t.match(await onwire(['import', 'api.yaml', '-o', 'out/'], { cwd }), { code: 0 })
  const read = (name) => readFileSync(join(cwd, 'out', name), 'utf8')
  t.match(read('default.http'), '### is wrapped here\n# note: "one quote\n# stays\n')
  t.equal(JSON.parse(read('http-client.env.json')).$shared.baseUrl, 'http://localhost')
  t.match(
    read('default.http'),
    '"password": "Aa1-{{$random.alphanumeric(16)}}"',
    'a placeholder is no secret',
  )
  t.match(read('default.http'), '/a?layoutKey=summary\n')
  t.notOk(readdirSync(join(cwd, 'out')).includes('http-client.private.env.json'))
})

t.test('PowerShell quoting gives the argument that curl gets', async (t) => {
  const importCurl = await importers.curl()
  const bodyOf = async (word) =>
    (await convert(importCurl, `curl.exe "http://a.test/" \`\r\n  --data-raw ${word}\r\n`)).files[0].drafts[0]
      .body.text
  for (const word of [
    '"{`"a`":1}"',
    '"{""a"":1}"',
    `'{"a":1}'`,
    `'{\\"a\\":1}'`,
    '"{\\`"a\\`":1}"',
    '"{\\"a\\":1}"',
  ])
    t.equal(literalOf(await bodyOf(word)), '{"a":1}', word)
  t.equal(literalOf(await bodyOf('"C:\\dir`t`$5"')), 'C:\\dir\t$5')
  t.same(await bodyOf('"k=$env:KEY"'), ['k=', { variable: 'KEY' }])
  const text = fc.string({ minLength: 1, unit: fc.constantFrom(...`a '"\`$;|`) })
  const property = fc.asyncProperty(text, async (value) => {
    for (const word of [`'${value.replaceAll("'", "''")}'`, `"${value.replace(/["`$]/g, '`$&')}"`])
      if (literalOf(await bodyOf(word)) !== value) return false
    return true
  })
  await fc.assert(property, { seed: 3, numRuns: 200 })
})
