// Seeded Postman collections: each request is a draw of method, URL, auth, body, settings and script edits.
import { Random } from '../../scripts/fuzz/random.ts'
import { collection, events, rows } from './postman-collection.ts'

const auth = (type: string, values: Record<string, unknown> = {}): object => ({ type, [type]: rows(values) })
const grant = {
  grant_type: 'password_credentials',
  accessTokenUrl: '{{base}}/token',
  clientId: 'a',
  username: 'b',
}
const auths = [
  undefined,
  auth('noauth'),
  auth('basic', { username: '{{user.id}}', password: 'p é' }),
  auth('bearer', { token: '{{token}}' }),
  auth('bearer', { token: '{{empty}}' }),
  auth('apikey', { key: '{{header}}', value: '{{token}}' }),
  auth('apikey', { key: 'X-A', value: 'key' }),
  auth('apikey', { key: 'q', value: 'ab%2B+c &', in: 'query' }),
  auth('apikey', { key: '{{header}}', value: '{{odd name}}', in: 'query' }),
  auth('oauth2', { ...grant, accessToken: '{{token}}' }),
  auth('oauth2', { ...grant, accessToken: '{{empty}}' }),
  auth('oauth2', { accessToken: 'abc', headerPrefix: '' }),
  auth('oauth2', { accessToken: '{{token}}', headerPrefix: 'Token ' }),
  auth('oauth2', { accessToken: '{{token}}', addTokenTo: 'queryParams' }),
]
const raw = (text: string, language?: string): object => ({
  mode: 'raw',
  raw: text,
  options: { raw: { language } },
})
const bodies = [
  undefined,
  raw(''),
  raw('{"a": {{off}}, "u": "{{user_id}}" // note\n}'),
  raw('{"a": {{count}} /* note */}', 'json'),
  raw('<a>{{token}}</a>', 'xml'),
  { mode: 'urlencoded', urlencoded: rows({ a: '{{odd name}}', 'b c': 'é=+' }) },
  { mode: 'formdata', formdata: rows({ a: '{{token}}' }) },
  { mode: 'graphql', graphql: { query: '{ a }', variables: '{"n":{{count}}}' } },
  { mode: 'graphql', graphql: { query: 'query A { a } query B { b }', operationName: 'B', variables: '' } },
]
const headers = [
  {},
  { 'X-A': '{{user.id}} {{user_id}}' },
  { '{{header}}': 'named' },
  { Accept: 'text/csv', Authorization: 'Own 1' },
  { 'Content-Type': 'application/json' },
]
const queries = ['', 'q=old&r={{off}}', 'access_token=old', 'q=a b"&flag']
const behaviors = [
  {},
  {},
  { disableBodyPruning: true },
  { followOriginalHttpMethod: true },
  { followRedirects: false },
  { disabledSystemHeaders: { accept: true } },
]
const edits = [
  ...['GET', 'POST', 'DELETE'].map((method) => `req.method = '${method}'`),
  `req.url.update(req.url.toString().split('?')[0] + '?new="1"')`,
  `req.url.query.add({ key: 'a=', value: 'b&c#d' })`,
  `req.url.query.upsert({ key: 'q', value: '{{token}}' })`,
  `req.url.query.each((row) => { row.disabled = row.key === 'q' })`,
  `req.url.query.clear()`,
  `req.url.path.push('more é')`,
  `req.headers.upsert({ key: 'Content-Type', value: 'text/csv' })`,
  `req.headers.remove('Content-Type')`,
  `req.headers.add({ key: 'X-Count', value: req.headers.count() })`,
  `req.headers.upsert({ key: 'Authorization', value: 'Script 1' })`,
  `req.headers.clear()`,
  `req.body = { mode: 'raw', raw: '{"b":"{{token}}"/**/}', options: { raw: { language: 'json' } } }`,
  `req.update({ body: { mode: 'urlencoded', urlencoded: [{ key: 'k', value: 'v w' }] } })`,
  `if (req.body && req.body.mode === 'raw') req.body.raw += ' '`,
  `if (req.body) req.body.disabled = true`,
  `if (req.body && req.body.formdata) req.body.formdata.add({ key: 'more', value: '1' })`,
  `if (req.body && req.body.graphql) req.body.graphql.variables = '{"m":1}'`,
  `req.authorizeUsing('noauth')`,
  `req.authorizeUsing('bearer', [{ key: 'token', value: 'chosen' }])`,
  `req.authorizeUsing('basic', { username: 'u', password: 'p' })`,
  `pm.environment.set('token', 'guest' + pm.info.requestName)`,
  `pm.collectionVariables.set('user.id', pm.info.requestName)`,
  `pm.execution.setNextRequest(pm.environment.get('unset'))`,
]
const readings = [
  `['off', 'count', 'text', 'envOff', 'user.id', 'user_id'].map((name) => pm.variables.get(name))`,
  `[pm.response.code, pm.request.method, pm.request.url.getPath()]`,
]

export function generated(
  seed: number,
  count: number,
  base: string,
): { collection: object; environment: object; items: object[] } {
  const random = new Random(String(seed))
  const items = Array.from({ length: count }, (_, index) => {
    const name = `n${index}n`
    const status = random.pick([200, 200, 200, 200, 301, 302, 303, 307, 308])
    const query = [
      status > 200 && `to=${random.pick(['/', '/x/', '{{base}}/'])}${name}/a%20b`,
      random.pick(queries),
    ]
    const chosen = Array.from({ length: random.pick([0, 1, 1, 2, 3]) }, () => random.pick(edits))
    const test = `pm.test(JSON.stringify(${random.pick(readings)}))`
    const prerequest = ['const req = pm.request', ...chosen].join(';\n')
    return {
      name,
      event: events(chosen.length > 0 ? { prerequest, test } : { test }),
      protocolProfileBehavior: random.pick(behaviors),
      request: {
        method: random.pick(['GET', 'POST', 'POST', 'PUT', 'PATCH', 'DELETE']),
        url: `{{base}}/status/${status}/${name}?${query.filter(Boolean).join('&')}`.replace(/\?$/, ''),
        header: rows(random.pick(headers)),
        auth: random.pick(auths),
        body: random.pick(bodies),
      },
    }
  })
  const variable = [
    ...rows({ 'user.id': 'dot', user_id: 'line', 'odd name': 'c d&e', header: 'X-Key', empty: '', count: 5 }),
    { key: 'off', value: false, type: 'boolean' },
    { key: 'text', value: 'false', type: 'string' },
  ]
  return {
    items,
    collection: collection(items, { variable, auth: auth('bearer', { token: 'inherited' }) }),
    environment: { name: 'dev', values: rows({ base, token: 'first', envOff: false }) },
  }
}
