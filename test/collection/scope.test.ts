import fc from 'fast-check'
import t from 'tap'
import type { ReceivedResponse } from '../../src/collection/query/response.ts'
import type { EscapeContext } from '../../src/collection/syntax/document.ts'
import { parseDocument } from '../../src/collection/syntax/parse.ts'
import { emptyEnvironment } from '../../src/collection/variables/environment.ts'
import { loadEnvironment } from '../../src/collection/variables/environment-loader.ts'
import { expander, lookUp, type VariableScope } from '../../src/collection/variables/scope.ts'
import { scratch } from '../support/cli.ts'

const place = { file: 'a.http', line: 9 }
const seeded = { seed: 6, numRuns: 200 }
const map = (values: Record<string, string>): Map<string, string> => new Map(Object.entries(values))

function sourcesOf(file = '', more: Partial<VariableScope> = {}): VariableScope {
  const collection = parseDocument(file, 'a.http')
  return {
    entry: collection.entries[0],
    locals: new Map(),
    globals: new Map(),
    overrides: new Map(),
    collections: [collection],
    environment: emptyEnvironment(),
    processEnv: {},
    allowExec: false,
    response: async () => undefined,
    produce: async () => {},
    onSecret: () => {},
    ...more,
  }
}

async function expand(text: string, sources = sourcesOf(), setting: EscapeContext = 'text'): Promise<string> {
  return expander(sources)({ text, place }, setting)
}

function withData(text: string, x: string, setting: EscapeContext): Promise<string> {
  return expand(text, sourcesOf('@via = {{x}}', { locals: map({ x }) }), setting)
}

function answered(body: string): VariableScope {
  const observed: ReceivedResponse = {
    request: { method: 'POST', url: 'http://a/', headers: [['Accept', 'a/b']], body: '{"user":"ann"}' },
    status: 200,
    protocol: 'HTTP/1.1' as ReceivedResponse['protocol'],
    headers: [['X-Token', 't1']],
    text: () => body,
    timing: {} as ReceivedResponse['timing'],
    tls: null,
  }
  return sourcesOf('@id = {{login.response.body.$.id}}\n\n# @name login\nGET /', {
    response: async (name) => (name === 'login' ? observed : undefined),
  })
}

t.test('definitions nest, stand anywhere in the file, and can be percent-encoded', async (t) => {
  const sources = sourcesOf('@at = {{h}}:80\nGET /\n###\n@h = a\n@who = A & B\n@two = a\\nb')
  t.equal(await expand('{{at}} {{ h }} {{%who}} {{two}}', sources), 'a:80 a A%20%26%20B a\nb')
})

t.test('a backslash in a definition is kept unless it starts an escape', async (t) => {
  t.equal(await expand('{{a}}', sourcesOf(String.raw`@a = \d\\n\t.`)), '\\d\\n\t.')
})

t.test('a request sees the nearest definition above it', async (t) => {
  const sources = sourcesOf('@x = 1\nGET /\n###\n@x = 2\nGET /')
  t.equal(await expand('{{x}}', sources), '1')
  t.equal(await expand('{{x}}', { ...sources, entry: sources.collections[0]?.entries[1] }), '2')
})

t.test('locals beat globals, --var, the file, the environment and resolvers, in that order', async (t) => {
  const folder = scratch(t, { '.env': 'a=5\nb=5\nc=5\nd=5\ne=5' })
  const sources = sourcesOf('@a = 4\n@b = 4\n@c = 4\n@d = 4', {
    locals: map({ a: '1' }),
    globals: map({ a: '2', b: '2' }),
    overrides: map({ a: '3', b: '3', c: '3' }),
    environment: await loadEnvironment(folder, { envFiles: [] }),
    resolvers: [() => '6'],
  })
  t.equal(await expand('{{a}}{{b}}{{c}}{{d}}{{e}}{{f}}', sources), '123456')
})

t.test('an undefined variable has its line and a suggestion', async (t) => {
  const sources = sourcesOf('@host = a')
  await t.rejects(expand('x\n {{hots}}', sources), {
    message: 'the variable hots is not defined',
    hint: 'did you mean {{host}}?',
    place: { line: 10, column: 2 },
  })
  for (const written of ['page:-1', 'page || 1', 'page:1'])
    await t.rejects(expand(`{{${written}}}`, sources), {
      hint: 'to give it a default, write {{page ?? VALUE}}',
    })
  await t.rejects(expand("{{color: 'red'}}", sources), { hint: /to send braces as they are/ })
  t.equal(await lookUp('hots', sources), undefined)
  t.equal(await lookUp('host', sources), 'a')
})

t.test('a capture is produced when it is first needed, and its JSON has members', async (t) => {
  const globals = new Map<string, string>()
  const produce = async (name: string): Promise<void> => {
    if (name === 'user') globals.set(name, '{"roles":["admin"]}')
  }
  t.equal(await expand('{{user.roles[0]}}', sourcesOf('', { globals, produce })), 'admin')
})

t.test('circular and exploding definitions are errors', async (t) => {
  await t.rejects(expand('{{a}}', sourcesOf('@a = {{b}}\n@b = {{a}}')), { message: /a -> b -> a/ })
  const doubling = Array.from({ length: 40 }, (_, n) => `@v${n} = {{v${n + 1}}}{{v${n + 1}}}`).join('\n')
  await t.rejects(expand('{{v0}}', sourcesOf(`${doubling}\n@v40 = x`)), { code: 'input-too-large' })
})

t.test('a dynamic value in a definition is the same throughout a request', async (t) => {
  const text = await expand('{{id}} {{id}} {{$uuid}} {{$uuid}}', sourcesOf('@id = {{$uuid}}'))
  const [a, b, c, d] = text.split(' ')
  t.equal(a, b)
  t.not(c, d)
})

t.test('$processEnv, $env, $dotenv and $shared read their own sources', async (t) => {
  const folder = scratch(t, {
    '.env': 'NAME=dot',
    'http-client.env.json': '{"$shared": {"v": "s"}, "dev": {"v": "d{{$shared v}}", "which": "NAME"}}',
  })
  const environment = await loadEnvironment(folder, { name: 'dev', envFiles: [] })
  const secrets: string[] = []
  const sources = sourcesOf('', {
    environment,
    processEnv: { NAME: 'p', API_TOKEN: 'hush' },
    onSecret: (value) => secrets.push(value),
  })
  t.equal(await expand('{{$processEnv NAME}}{{$processEnv %which}}{{$env.NAME}}', sources), 'ppp')
  t.equal(await expand('{{$dotenv NAME}} {{$dotenv %which}} {{v}}', sources), 'dot dot ds')
  await expand('{{$env API_TOKEN}}', sources)
  t.strictSame(secrets, ['hush'])
  await t.rejects(expand('{{$env.NAMES}}', sources), { hint: 'did you mean NAME?' })
})

t.test('chaining reads bodies and headers of responses and requests', async (t) => {
  const json = '{"id":12345678901234567891,"a":["{{id}}"]}'
  for (const [text, expected] of Object.entries({
    '{{id}}': '12345678901234567891',
    '{{login.response.body.a[0]}}': '{{id}}',
    '{{login.response.body.*}}': json,
    '{{login.response.headers.x-token}}': 't1',
    '{{login.request.headers.Accept}}': 'a/b',
    '{{login.request.body.$.user}}': 'ann',
  })) {
    t.equal(await expand(text, answered(json)), expected, text)
  }
  t.equal(await expand('{{login.response.body.//b[2]/@n}}', answered('<a><b n="1"/><b n="2"/></a>')), '2')
})

t.test('a chain that leads nowhere is an error, or a placeholder in a dry run', async (t) => {
  const sources = answered('{}')
  await t.rejects(expand('{{id}}', sources), { code: 'check-failed', message: /nothing at \$\.id/ })
  await t.rejects(expand('{{login.response.headers.X-Tokn}}', sources), { hint: 'did you mean X-Token?' })
  await t.rejects(expand('{{logn.response.body.a}}', sources), { hint: 'did you mean login?' })
  const dry = { ...sources, placeholders: true, response: async () => undefined }
  t.equal(await expand('{{id}}', dry), '{{login.response.body.$.id}}')
})

t.test('data is escaped for where it stands, unless it is raw', async (t) => {
  const cases: [string, string, EscapeContext, string][] = [
    ['http://a/{{x}}?q={{via}}', 'a/b&c', 'url', 'http://a/a%2Fb%26c?q=a%2Fb%26c'],
    ['http://a/{{x | raw}}', 'a/b', 'url', 'http://a/a/b'],
    ['http://a/{{%x}}', 'a b', 'url', 'http://a/a%20b'],
    ['{{x}}', 'http://b/c?d', 'url', 'http://b/c?d'],
    ['http://a{{x}}', '/next?p=2', 'url', 'http://a/next?p=2'],
    ['http://a{{x}}', '@b', 'url', 'http://a%40b'],
    ['{"a":{{x}}}', '[1]', 'json', '{"a":[1]}'],
    ['{"a":{{x}}}', '1,"b":2', 'json', '{"a":"1,\\"b\\":2"}'],
    ['{{x}}', '{{$uuid}}', 'text', '{{$uuid}}'],
  ]
  for (const [text, x, setting, expected] of cases) t.equal(await withData(text, x, setting), expected, text)
})

t.test('data cannot put a line break in a head, even when it is raw', async (t) => {
  for (const text of ['{{x}}', '{{via}}', '{{x | raw}}', '{{$datetime "{{x}}"}}']) {
    await t.rejects(withData(text, '1\r\n2', 'header'), { message: /line break/ }, text)
  }
  await t.rejects(withData('/{{x | raw}}', 'a\nb', 'url'), { message: /line break/ })
})

t.test('any data comes back whole out of JSON, a query and a form', async () => {
  const data = fc.oneof(
    fc.string({ unit: 'binary' }),
    fc.string({ unit: fc.constantFrom(...'"\\{}x&=+%#\r\n') }),
  )
  await fc.assert(
    fc.asyncProperty(data, async (x) => {
      const json = JSON.parse(await withData('{"a":"\\"{{via}}"}', x, 'json'))
      const url = new URL(await withData('http://a/?q={{x}}', x, 'url'))
      const form = new URLSearchParams(await withData('q={{x}}', x, 'form'))
      return json.a === `"${x}` && url.searchParams.get('q') === x && form.get('q') === x
    }),
    seeded,
  )
})

t.test('$exec needs permission, and takes no data', async (t) => {
  await t.rejects(expand('{{$exec echo hi}}'), { hint: /--allow-exec/ })
  const sources = sourcesOf('@w = hi\n@via = {{x}}', { allowExec: true, locals: map({ x: 'a' }) })
  t.equal(await expand('{{$exec echo {{w}}}}', sources), 'hi')
  await t.rejects(expand('{{$exec echo {{via}}}}', sources), { message: /is data/ })
  await t.rejects(expand('{{$env {{x}}}}', sources), { message: /is data/ })
  await t.rejects(expand('{{$exec exit 3}}', sources), { message: /exited with code 3/ })
})

t.test('$totp takes a secret or a variable', async (t) => {
  const sources = sourcesOf('@seed = GEZDGNBVGY3TQOJQ')
  t.match(
    await expand('{{$totp seed}} {{$totp {{seed}}}} {{$totp GEZDGNBVGY3TQOJQ}}', sources),
    /^(\d{6} ?){3}$/,
  )
  await t.rejects(expand('{{$totp sead}}', sources), { message: /base32/ })
})
