// A Postman collection that uses every part of the script API. Some of its tests fail on purpose.

export const rows = (values: Record<string, unknown>): object[] =>
  Object.entries(values).map(([key, value]) => ({ key, value }))

export function events(scripts: { prerequest?: string; test?: string }): object[] {
  return Object.entries(scripts).map(([listen, source]) => ({ listen, script: { exec: source.split('\n') } }))
}

export function item(
  name: string,
  path: string,
  scripts: Parameters<typeof events>[0] = {},
  request: object = {},
): object {
  return { name, event: events(scripts), request: { method: 'GET', url: `{{base}}${path}`, ...request } }
}

export function collection(items: object[], rest: object = {}): object {
  const schema = 'https://schema.getpostman.com/json/collection/v2.1.0/collection.json'
  return { info: { name: 'Shop', schema }, item: items, ...rest }
}

/** Each statement is a test of its own. */
const each = (...statements: string[]): string =>
  statements.map((text) => `pm.test(${JSON.stringify(text)}, () => { ${text} })`).join('\n')
/** The name of each test is the value of an expression, so the two runners must agree on that. */
const values = (...expressions: string[]): string =>
  expressions.map((text) => `pm.test(${JSON.stringify(`${text} is `)} + JSON.stringify(${text}))`).join('\n')

const responseChecks = each(
  ...['ok', 'success', 'error', 'clientError', 'serverError', 'info', 'notFound', 'json', 'withBody'].flatMap(
    (name) => [`pm.response.to.be.${name}`, `pm.response.to.not.be.${name}`],
  ),
  ...[
    'status(200)',
    'status("OK")',
    'statusCode(404)',
    'statusCodeClass(5)',
    'header("content-type")',
    'header("Content-Type", "text/plain")',
    'body()',
    'body("x")',
    'body(/fresh/)',
    'body({ id: 7 })',
    'jsonBody()',
    'jsonBody("items[1].n", 2)',
    'jsonBody("id", 8)',
    'jsonBody("absent")',
    'jsonSchema({ type: "object", required: ["id"] })',
    'jsonSchema({ properties: { token: { format: "email" } } })',
    'responseTime.below(60000)',
  ].flatMap((check) => [`pm.response.to.have.${check}`, `pm.response.to.not.have.${check}`]),
  'pm.expect(pm.response.code).to.be.oneOf([200, 201])',
  'pm.expect(pm.response.json().items).to.be.an("array").with.lengthOf(2).and.deep.include({ n: 1 })',
  'pm.expect(pm.response.text()).to.include("absent")',
  'pm.expect(0).to.be.ok',
  'pm.expect(1).to.be.ture',
  'pm.expect.fail("no")',
  'pm.response.json().a.b',
)
const post = (body: object, header: object[] = []): object => ({ method: 'POST', header, body })
const json = (raw: string): object => post({ mode: 'raw', raw, options: { raw: { language: 'json' } } })
const shown = values('pm.request.body.mode', 'pm.request.method', 'request.data')

const items = [
  ...[200, 404, 500].map((code) => item(`status ${code}`, `/status/${code}`, { test: responseChecks })),
  item('login', '/login', {
    test: `const reply = pm.response.json()
      for (const name of ['token', 'folder', 'cursor', 'id']) pm.environment.set(name, reply[name])
      pm.collectionVariables.set('list', reply.items.map(({ n }) => n))
      pm.globals.set('link', '{{folder}}/{{odd name}}')
      pm.globals.set('user.name', 'ann')
      pm.variables.set('who', 'local')
      ${values('pm.cookies.get("sid")', 'pm.cookies.has("no")', 'pm.cookies.toObject()', 'postman.getResponseCookie("sid").value')}`,
  }),
  item('scopes', '/{{link}}/{{user.name}}/{{no}}?cursor={{cursor}}&who={{who}}&no={{no}}&n={{key{{id}}}}', {
    test: values(
      ...['variables', 'environment', 'collectionVariables', 'globals', 'iterationData'].flatMap((scope) =>
        ['who', 'id', 'list', 'odd name', 'wide', 'row'].map((name) => `pm.${scope}.get("${name}")`),
      ),
      'pm.variables.replaceIn("{{link}} {{no}}")',
      'pm.variables.replaceIn({ a: ["{{id}}"] })',
      'pm.variables.replaceIn("{{$guid}}").length',
      '(pm.variables.unset("who"), pm.variables.get("who"))',
      '[pm.info.requestName, pm.info.eventName, pm.info.iteration, pm.info.iterationCount]',
      '[pm.request.url.getPath(), pm.request.url.query.get("who"), pm.request.url.getHost()]',
      '[pm.response.status, pm.response.headers.get("CONTENT-TYPE"), pm.response.headers.has("no")]',
    ),
  }),
  item('headers', '/me', {}, { header: rows({ Cookie: 'theme=dark', Authorization: 'Basic ann secret' }) }),
  item(
    'bearer',
    '/me',
    {},
    {
      header: rows({ Authorization: 'Own 1' }),
      auth: { type: 'bearer', bearer: rows({ token: '{{token}}' }) },
    },
  ),
  item(
    'empty bearer',
    '/me',
    {},
    {
      header: rows({ Authorization: 'Own 1' }),
      auth: { type: 'bearer', bearer: rows({ token: '{{empty}}' }) },
    },
  ),
  item(
    'json',
    '/json',
    { prerequest: shown, test: shown },
    json('{"ids": [{{list}}], "t": "{{#each x}} {{a.b}}"}'),
  ),
  item(
    'form',
    '/form',
    { prerequest: shown, test: shown },
    post({ mode: 'urlencoded', urlencoded: rows({ a: '{{folder}} &', b: '{{no}}' }) }),
  ),
  item('legacy', '/status/201', {
    prerequest: 'postman.setEnvironmentVariable("count", 5); postman.setGlobalVariable("old", "yes")',
    test: `var data = JSON.parse(responseBody)
      tests['created'] = responseCode.code === 201
      tests['ok'] = responseCode.name === 'OK'
      tests['type'] = postman.getResponseHeader('content-type') === responseHeaders['Content-Type']
      tests['has'] = responseBody.has('fresh')
      tests['quick'] = responseTime < 60000
      tests['count is ' + typeof environment.count + globals.old + request.name + iteration] = data.id`,
  }),
  item(
    'changed',
    '/a?keep=1&drop=2',
    {
      prerequest: `pm.request.headers.add({ key: 'X-Added', value: '{{token}}' })
      pm.request.headers.upsert({ key: 'X-Old', value: 'new' })
      pm.request.headers.remove('X-Gone')
      pm.request.url.query.remove('drop')
      pm.request.url.addQueryParams([{ key: 'more', value: 'a b' }])
      pm.request.url.path.push('b')
      pm.request.method = 'PUT'
      pm.request.body.update(JSON.stringify({ ...JSON.parse(pm.request.body.raw), b: '{{id}}' }))`,
    },
    post(
      { mode: 'raw', raw: '{"a":1}' },
      rows({ 'Content-Type': 'application/json', 'X-Old': 'old', 'X-Gone': '1' }),
    ),
  ),
  item(
    'changed form',
    '/form',
    { prerequest: 'pm.request.body.formdata.add({ key: "b", value: "{{id}}" })' },
    post({ mode: 'formdata', formdata: rows({ a: '1' }) }),
  ),
  item('sends', '/after/{{fetched}}', {
    prerequest: `const base = pm.variables.get('base')
      const body = { mode: 'urlencoded', urlencoded: [{ key: 'grant', value: 'a b' }] }
      pm.sendRequest({ url: base + '/token/{{id}}', method: 'POST', header: { 'X-A': '1' }, body }, (error, response) => {
        pm.test('inner ' + error, () => pm.expect(response).to.have.status(200))
        setTimeout(() => pm.sendRequest(base + '/status/404', (_, next) => pm.variables.set('fetched', next.code)), 5)
      })`,
    test: `pm.test('later', (done) => setTimeout(() => done(new Error('no')), 1))
      pm.test.skip('not run', () => pm.expect(1).to.eql(2))`,
  }),
  item('libraries', '/xml', {
    test: values(
      'xml2Json(responseBody)',
      '((xml2js, found) => (xml2js.parseString(`<s:a xmlns:s="u"><s:b/></s:a>`, { tagNameProcessors: [xml2js.processors.stripPrefix] }, (_, value) => { found = value }), found))(require("xml2js"))',
      '[_.map([{ a: 1 }], "a"), _.contains([1], 1), require("lodash").sumBy([{ a: 2 }], "a")]',
      'require("moment").utc("2024-02-28").add(2, "days").format("YYYY-MM-DD")',
      'CryptoJS.HmacSHA256("a", "k").toString(CryptoJS.enc.Base64)',
      'CryptoJS.AES.decrypt(CryptoJS.AES.encrypt("text", "k").toString(), "k").toString(CryptoJS.enc.Utf8)',
      '[tv4.validate(1, { type: "string" }), new (require("ajv"))().validate({ type: "number" }, 1)]',
      '[btoa("ab"), atob("YWI="), Buffer.from("é").toString("base64"), require("uuid").v4().length]',
      'require("querystring").stringify({ a: "b c" })',
    ),
  }),
  item('throws', '/throws', {
    prerequest: 'missing()',
    test: 'tests.before = true; pm.test("kept"); null.x; pm.test("lost")',
  }),
  item('bad syntax', '/syntax', { test: 'pm.test("never"' }),
  item('skipped', '/skipped', { prerequest: 'pm.execution.skipRequest()' }),
  {
    name: 'Outer folder',
    variable: rows({ who: 'folder' }),
    event: events({ prerequest: 'trail.push("outer")', test: 'pm.test("from the folder")' }),
    item: [
      item('inherits', '/{{who}}', {
        prerequest: 'trail.push("own")',
        test: `${values('trail')}\nconst text = \`a %}\n### b\`\n${values('text')}`,
      }),
    ],
  },
  item('loops', '/loop/{{turn}}', {
    prerequest: 'pm.variables.set("turn", (pm.variables.get("turn") || 0) + 1)',
    test: 'postman.setNextRequest(pm.variables.get("turn") % 3 ? "loops" : "last")',
  }),
  item('jumped over', '/never'),
  item('last', '/last', { test: 'pm.execution.setNextRequest(null)' }),
  item('after the end', '/never'),
]

export function everything(base: string): Record<'collection' | 'environment' | 'globals' | 'data', object> {
  const variable = rows({
    base: 'http://overridden.invalid',
    who: 'collection',
    'odd name': 'c d',
    empty: '',
    key7: 'seven',
  })
  return {
    collection: collection(items, { variable, event: events({ prerequest: 'trail = ["top"]' }) }),
    environment: { name: 'dev', values: rows({ base, who: 'environment' }) },
    globals: { values: rows({ wide: 'global' }), _postman_variable_scope: 'globals' },
    data: [{ row: 1 }, { row: '2', who: 'data' }],
  }
}
