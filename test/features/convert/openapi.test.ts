import { readFileSync, symlinkSync } from 'node:fs'
import { join } from 'node:path'
import { Ajv2020 } from 'ajv/dist/2020.js'
import fc from 'fast-check'
import t from 'tap'
import { parse, stringify } from 'yaml'
import { OnwireError } from '../../../src/core/errors.ts'
import { importOpenapi } from '../../../src/features/convert/import/openapi/import.ts'
import { parseSource } from '../../../src/features/convert/import/openapi/source.ts'
import { scratch } from '../../support/cli.ts'

const convert = (document, options = {}) =>
  importOpenapi(typeof document === 'string' ? document : JSON.stringify(document), {
    file: 'api.yaml',
    sideFile: (name) => name,
    ...options,
  })
const ref = (name) => ({ $ref: `#/components/schemas/${name}` })
const json = (schema) => ({ content: { 'application/json': { schema } } })
const api = (operation, schemas = {}, path = '/a') => ({
  openapi: '3.0.3',
  servers: [{ url: 'http://localhost' }],
  paths: { [path]: { post: operation } },
  components: { schemas },
})
const only = async (document, options = {}) => (await convert(document, options)).files[0].drafts[0]
const example = async (schema, schemas = {}) =>
  JSON.parse((await only(api({ requestBody: json(schema) }, schemas))).body.text)
const urlOf = ({ url, variables }) =>
  url
    .slice(1)
    .map((piece) =>
      piece.variable ? variables.find(({ name }) => `%${name}` === piece.variable).value : piece,
    )
    .join('')
const head = 'openapi: 3.1.0\npaths:\n  /a:\n    post:\n      requestBody:\n'

t.test('parameters are laid out by their style', async (t) => {
  const [list, object] = [[1, 2], { x: 1, y: 2 }]
  for (const [parameter, value, expected] of [
    [{ in: 'query' }, list, '/a?p=1&p=2'],
    [{ in: 'query', explode: false }, object, '/a?p=x,1,y,2'],
    [{ in: 'query', style: 'deepObject' }, object, '/a?p%5Bx%5D=1&p%5By%5D=2'],
    [{ in: 'query', style: 'pipeDelimited' }, list, '/a?p=1%7C2'],
    [{ in: 'path' }, list, '/1,2'],
    [{ in: 'path', style: 'label', explode: true }, list, '/.1.2'],
    [{ in: 'path', style: 'matrix', explode: true }, object, '/;x=1;y=2'],
  ]) {
    const parameters = [{ name: 'p', example: value, ...parameter }]
    t.equal(urlOf(await only(api({ parameters }, {}, parameter.in === 'path' ? '/{p}' : '/a'))), expected)
  }
  const { variables } = await only(api({ parameters: [{ name: 'baseUrl', in: 'query', example: 1 }] }))
  t.same(variables, [{ name: 'baseUrl_2', value: '1' }], 'and hide no shared variable')
})

t.test('Swagger 2 gives hosts, lists, forms and Basic', async (t) => {
  const parameters = [
    { name: 'ids', in: 'query', type: 'array', required: true, default: [1, 2] },
    { name: 'a b', in: 'formData', type: 'string', default: 'c&d' },
  ]
  const { files, environments } = await convert({
    ...{ swagger: '2.0', host: 'a.example', basePath: '/v2', schemes: ['http', 'https'] },
    ...{ securityDefinitions: { main: { type: 'basic' } }, security: [{ main: [] }] },
    paths: { '/a': { post: { parameters, responses: { 302: {} } } } },
  })
  const [draft] = files[0].drafts
  t.same(
    environments.map(({ variables }) => variables[0].value),
    ['https://a.example/v2', 'http://a.example/v2'],
  )
  t.same([urlOf(draft), draft.body.text, draft.auth.scheme], ['/a?ids=1,2', 'a%20b=c%26d', 'basic'])
  t.same(draft.directives, [['no-redirect'], ['expect', 'status == 302']])
})

const family = {
  Pet: {
    required: ['kind'],
    properties: { kind: { type: 'string' } },
    oneOf: [ref('Cat'), ref('Dog')],
    discriminator: { propertyName: 'kind', mapping: { cat: '#/components/schemas/Cat' } },
  },
  Cat: {
    allOf: [ref('Pet'), { required: ['lives'], properties: { lives: { type: 'integer', minimum: 7 } } }],
  },
  Dog: { allOf: [ref('Pet'), { required: ['bark'] }] },
}

t.test('examples keep to their schema', async (t) => {
  t.same(await example(ref('Pet'), family), { kind: 'cat', lives: 7 })
  t.same(await example(ref('Dog'), family), { kind: 'Dog', bark: 'string' })
  t.equal(await example({ type: 'integer', minimum: 10, exclusiveMinimum: true, multipleOf: 5 }), 15)
  t.equal(await example({ type: 'number', exclusiveMinimum: 0, exclusiveMaximum: 1 }), 0.5)
  t.same(await example({ items: { type: 'string', maxLength: 2 }, minItems: 2 }), ['st', 'st'])
  t.same(await example({ example: { $ref: 'data' } }), { $ref: 'data' })
  const content = { 'text/xml': { schema: { xml: { name: 'a' }, properties: { b: { example: '<' } } } } }
  t.equal((await only(api({ requestBody: { content } }))).body.text, '<a><b>&#60;</b></a>')
})

t.test('response schemas keep their meaning as 2020-12', async (t) => {
  for (const [schema, good, bad] of [
    [{ type: 'string', nullable: true }, null, 1],
    [{ allOf: [ref('Cat')], nullable: true }, null, {}],
    [{ type: 'number', maximum: 5, exclusiveMaximum: true }, 4, 5],
    [{ items: [{ type: 'string' }], additionalItems: false }, ['a'], ['a', 'b']],
    [{ type: 'string', pattern: '^a\\_\\-b$' }, 'a_-b', 'ab'],
    [{ properties: { nullable: { type: 'string', required: true } } }, {}, { nullable: 1 }],
    [ref('Pet'), { kind: 'cat', lives: 9 }, { kind: 'cat', lives: 1 }],
    [ref('Cat'), { kind: 'cat', lives: 9 }, { lives: 9 }],
  ]) {
    const { files, sideFiles } = await convert(api({ responses: { 200: json(schema) } }, family))
    const ajv = new Ajv2020({ strict: false }).addSchema(JSON.parse(sideFiles[0].content), 'schemas.json')
    const validate = ajv.getSchema(files[0].drafts[0].directives.at(-1)[1].split(' ')[2])
    t.same([validate(good), validate(bad)], [true, false], JSON.stringify(schema))
  }
  const { losses } = await convert(api({ responses: { 200: json({}) } }), { sideFile: () => undefined })
  t.match(losses, [{ message: /schema is not checked/, place: { file: 'api.yaml' } }])
})

t.test('a relative token URL follows the environment', async (t) => {
  const { environments } = await convert(
    readFileSync(new URL('openapi-shelter.yaml', import.meta.url), 'utf8'),
  )
  t.same(environments[1].variables[1], { name: 'oauth_tokenUrl', value: 'http://localhost:8080/token' })
})

t.test('a fault is reported with its line', async (t) => {
  for (const [text, message, line] of [
    [`${head}        a: b: c\n`, /not valid YAML/, 6],
    [`${head}        a: 1\n        a: 2\n`, /repeated/, 7],
    [`${head}        a: &a [*a]\n`, /alias/, 6],
    [`${head}        $ref: '#/constructor'\n`, /points at nothing/, 6],
    [`${head}        $ref: '#/b'\nb:\n  $ref: '#/c'\nc:\n  $ref: '#/b'\n`, /circular/, 8],
    [`${head}        $ref: absent.yaml\n`, /no such file/, 6],
    [`${head}        $ref: http://localhost/a.yaml\n`, /remote/, 6],
    [`${head}        a: ${'['.repeat(5000)}${']'.repeat(5000)}`, /nested/, 6],
    ['{"openapi": "3.0.0",\n"paths": {}\n"x": 1}', /not valid JSON: comma expected/, 3],
    ['openapi: 4.0.0', /version/, 1],
  ])
    await t.rejects(convert(text), { code: 'bad-input', message, place: { file: 'api.yaml', line } })
})

t.test('explosions are bounded', async (t) => {
  const levels = Array.from({ length: 30 }, (_, level) => level)
  const aliases = levels.map((level) => `a${level + 1}: &a${level + 1} [*a${level}, *a${level}]\n`)
  await t.rejects(convert(`a0: &a0 x\n${aliases.join('')}`), { message: /aliases stand for more than/ })
  const tree = (required) =>
    Object.fromEntries([
      ...levels.map((level) => [level, { required, properties: { a: ref(level + 1), b: ref(level + 1) } }]),
      [30, {}],
    ])
  t.same(await example(ref(0), tree([])).then(({ a }) => a.a.a.a), { a: {}, b: {} })
  const { losses } = await convert(api({ requestBody: json(ref(0)) }, tree(['a', 'b'])))
  t.match(losses, [{ message: /cut short/ }])
})

t.test('other documents are read only where allowed', async (t) => {
  const folder = scratch(t, {
    'api/parts/body.yaml': 'content: { application/json: { schema: { $ref: "../name.json" } } }',
    'api/name.json': '{"const": "local"}',
    'api/broken.yaml': 'a: 1\nb: [',
    'private.yaml': '{}',
  })
  symlinkSync(join(folder, 'private.yaml'), join(folder, 'api/link.yaml'))
  const remote = {
    'http://localhost/a/body': 'content: { application/json: { schema: { $ref: name } } }',
    'http://localhost/a/name': 'const: remote',
    'http://localhost/sly': `$ref: file://${folder}/api/name.json`,
  }
  const options = { file: join(folder, 'api/api.yaml'), fetch: async (url) => remote[url] }
  const from = (target) => only(`${head}        $ref: ${target}`, options)
  t.equal((await from('parts/body.yaml')).body.text, '"local"')
  t.equal((await from('http://localhost/a/body')).body.text, '"remote"')
  await t.rejects(from('broken.yaml'), { place: { file: /broken\.yaml$/, line: 2 } })
  await t.rejects(from('http://localhost/sly'), { message: /may not refer to a local file/ })
  for (const target of ['../private.yaml', 'link.yaml'])
    await t.rejects(from(target), { message: /leads out/ })
})

t.test('JSON and YAML are read as the value that was written', async () => {
  const value = fc.jsonValue().filter((each) => !/\d{16}|"<<"/.test(JSON.stringify(each)))
  const property = fc.asyncProperty(value, async (each) => {
    const texts = [JSON.stringify({ each }), stringify({ each })]
    const read = await Promise.all(texts.map((text) => parseSource(text, 'a')))
    return read.every((found) => JSON.stringify(found) === texts[0])
  })
  await fc.assert(property, { seed: 7, numRuns: 200 })
})

t.test('any value in any position gives a conversion or an error of ours', async () => {
  const shelter = JSON.stringify(
    parse(readFileSync(new URL('openapi-shelter.yaml', import.meta.url), 'utf8')),
  )
  const property = fc.asyncProperty(fc.nat(190), fc.jsonValue({ maxDepth: 2 }), async (position, value) => {
    let seen = 0
    const document = JSON.parse(shelter, (_, each) => (seen++ === position ? value : each))
    await convert(JSON.stringify(document)).catch((error) => {
      if (!(error instanceof OnwireError)) throw error
    })
  })
  await fc.assert(property, { seed: 7, numRuns: 600 })
})
