import { readFileSync } from 'node:fs'
import t from 'tap'
import { formatDate } from '../../src/collection/variables/datetime.ts'
import { generator } from '../../src/collection/variables/dynamic.ts'
import { fakerNames } from '../../src/collection/variables/faker.ts'
import { localhostPki } from '../support/certificates.ts'
import { runFiles } from '../support/collections.ts'
import { httpServer } from '../support/servers.ts'

const json = JSON.stringify
const place = { file: 'a.http' }

t.test('values from responses and scripts are not encoded again, and captures are', async (t) => {
  const paths = [
    '$.path',
    '$.items.[0].id',
    "$.items[?(@.n==='b')].id",
    '$.items[(@.length-1)].n',
    'asJson.$.none',
  ]
  const { lines } = await runFiles(t, {
    'a.http': `# @name a\n# @capture p = body.path\nGET BASE/\n###
< {% request.variables.set("who", "a%40b&c") %}
GET BASE/${paths.map((path) => `{{a.response.body.${path}}}`).join('/')}/{{p}}?who={{who}}`,
  })
  t.equal(lines[1], 'GET /items/5/1/2/b/0/items%2F5?who=a%40b%26c')
})

t.test('a head is made as the editors make it', async (t) => {
  const { requests, output } = await runFiles(t, {
    '.vscode/settings.json': json({ 'rest-client.defaultHeaders': { 'X-A': 'default', 'X-B': 'default' } }),
    'a.http': `@host = BASE/v1\n@lines = Authorization: Basic a b\\nx-a: own
GET /one\n{{lines}}\n###
POST /two\nCookie: a=1\nCookie: b=2\nContent-Type: application/x-www-form-urlencoded\n\noff=50%&days=3`,
  })
  t.has(requests, [
    { line: 'GET /v1/one', headers: { authorization: ['Basic YTpi'], 'x-a': ['own'], 'x-b': ['default'] } },
    { line: 'POST /v1/two', headers: { cookie: ['a=1; b=2; sid=1'] } },
  ])
  t.match(output, /warning: %& is sent as %26.*REST Client.*%25&/s)
})

t.test('a request with a URL and no Host is checked as a collection', async (t) => {
  t.match(await runFiles(t, { 'a.http': 'POST BASE/ HTTP/1.1\n\n{}' }, 'check a.http'), {
    code: 0,
    stdout: /^$/,
  })
})

const dev = json({ dev: { v: 'found' } })
const settings = { 'rest-client.environmentVariables': { dev: { v: '{{$dev w}}', w: 'found' } } }
const places = {
  '.env.NAME': [{ 'api/.env.dev': 'v=found' }],
  'an env folder': [{ 'env/dev.env': 'v=found' }],
  'a workspace file': [{ 'all.code-workspace': json({ settings }) }],
  "VS Code's user settings": [{ '.config/Code/User/settings.json': json(settings) }],
  'the rest of a JetBrains project': [{ '.idea/a': '', 'tools/http-client.private.env.json': dev }],
  'a .user file': [
    { 'http-client.env.json': json({ dev: { v: 'team' } }), 'http-client.env.json.user': dev },
  ],
  'a JSON --env-file': [{ 'tools/stages.json': dev }, ' --env-file tools/stages.json'],
  'a flat --env-file': [{ 'dev.env': 'v=no', vars: '{"v": "found"}' }, ' --env-file vars'],
}
for (const [name, [files, flags = '']] of Object.entries(places)) {
  t.test(`an environment is found in ${name}`, async (t) => {
    const { lines } = await runFiles(
      t,
      { ...files, 'api/a.http': '@v = {{v}}!\nGET BASE/{{v}}' },
      `run api -e dev${flags}`,
    )
    t.same(lines, ['GET /found!'])
  })
}

t.test('an environment in two other folders is not guessed', async (t) => {
  const files = {
    '.idea/a': '',
    'x/http-client.env.json': dev,
    'y/http-client.env.json': dev,
    'a.http': 'GET BASE/',
  }
  t.match(await runFiles(t, files, 'run a.http -e dev'), { code: 2, output: /--env-file/ })
})

t.test('@env needs only the shared file, and $shared takes a dot', async (t) => {
  const { lines } = await runFiles(t, {
    '.environments/.env': 'a=1',
    'http-client.env.json': json({ $shared: { version: 'v2' } }),
    'a.http': '# @env qa\nGET BASE/{{a}}/{{$shared.version}}',
  })
  t.same(lines, ['GET /1/v2'])
})

t.test("Visual Studio's secrets are resolved or are an error", async (t) => {
  const { code, requests, output } = await runFiles(
    t,
    {
      'api.csproj': '<Project><UserSecretsId>demo-1</UserSecretsId></Project>',
      '.microsoft/usersecrets/demo-1/secrets.json': '\uFEFF{"Demo": {"key": "hush-hush"}}',
      'http-client.env.json': json({
        dev: {
          a: { provider: 'AspnetUserSecrets', secretName: 'demo:Key' },
          b: { provider: 'Encrypted', value: 'AQ==' },
        },
      }),
      'a.http': 'GET BASE/{{a}}\n###\nGET BASE/{{b}}',
    },
    'run a.http -e dev -v',
  )
  t.same([code, requests.map(({ line }) => line)], [2, ['GET /hush-hush']])
  t.match(output, /b is a secret from "Encrypted"/)
  t.notMatch(output, /hush-hush/)
})

t.test("a date pattern is .NET's or Day.js's, by its letters", async (t) => {
  const date = new Date('2024-01-17T22:05:09.120Z')
  for (const [pattern, expected] of Object.entries({
    'dd-MM-yyyy': '17-01-2024',
    'dd/MM': '17/01',
    "yyyy-MM-dd'T'HH:mm:ss.fffZ": '2024-01-17T22:05:09.120Z',
    'ddd, d MMM yy h:mm tt zzz': 'Wed, 17 Jan 24 10:05 PM +00:00',
    o: '2024-01-17T22:05:09.1200000+00:00',
    'dd, DD MMM YYYY': 'We, 17 Jan 2024',
  }))
    t.equal(formatDate(date, `"${pattern}"`, false), expected)
})

t.test('every faker value can be made, with all the names that Postman has', async (t) => {
  const make = (name, rest = '') => generator(name, rest, place)(new Date())
  const source = readFileSync('node_modules/postman-collection/lib/superstring/dynamic-variables.js', 'utf8')
  const postman = source.match(/\$\w+(?=: \{)/g)
  t.ok(postman.length > 100)
  t.same(
    [...postman, ...fakerNames()].filter((name) => /^(|undefined|\{.*)$/.test(make(name))),
    [],
  )
  t.match(make('$random.address.zipCode'), /^\d{5}/)
  t.match(make('$random.lorem.words', '(4)'), /^\w+( \w+){3}$/)
  t.equal(make('$random.number.numberBetween', '(7, 8)'), '7')
  t.throws(() => make('$random.lorem.words', '(99999999)'), /cannot take/)
  t.throws(() => make('$random.name.constructor'), /not supported|no dynamic/)
})

t.test('$auth.token logs in once, with both files of the environment', async (t) => {
  const main = {
    Type: 'OAuth2',
    'Grant Type': 'Client Credentials',
    'Token URL': '{{base}}/token',
    'Client ID': 'app',
    'Client Credentials': 'in body',
    'Custom Request Parameters': { audience: { Value: 'api', Use: 'Everywhere' } },
  }
  const files = {
    'http-client.env.json': json({
      dev: { Security: { Auth: { main, mock: { Type: 'Mock', Token: 'mocked' } } } },
    }),
    'http-client.private.env.json': json({
      dev: { Security: { Auth: { main: { 'Client Secret': 'hush-hush' } } } },
    }),
    'a.http':
      'GET BASE/{{$auth.token("main")}}\n###\nGET BASE/{{$auth.idToken("main")}}/{{$auth.token("mock")}}',
  }
  const { lines, requests, output } = await runFiles(t, files, 'run a.http -e dev -v')
  t.same(lines, ['POST /token', 'GET /access-123', 'GET /identity-456/mocked'])
  t.equal(
    requests[0].body,
    'grant_type=client_credentials&audience=api&client_id=app&client_secret=hush-hush',
  )
  t.notMatch(output, /hush-hush|GET \/access-123/)
  for (const command of ['run a.http --dry-run', 'check a.http', 'export a.http']) {
    const { code, lines } = await runFiles(t, files, `${command} -e dev`)
    t.same([code, lines], [0, []], command)
  }
})

t.test("the editors' client certificates are presented", async (t) => {
  const { ca, server: tls } = await localhostPki()
  const client = await ca.issue({ names: ['client'], client: true })
  const { url } = await httpServer(t, (_, response) => response.end(), {
    tls: { ...tls, ca: ca.cert, requestCert: true, rejectUnauthorized: true },
  })
  const files = { 'certs/c.pem': client.cert, 'certs/k.pem': client.key, 'api/a.http': `GET ${url}/` }
  const SSLConfiguration = {
    clientCertificate: 'certs/c.pem',
    clientCertificateKey: { path: 'certs/k.pem' },
    verifyHostCertificate: false,
  }
  const jetbrains = { ...files, 'http-client.private.env.json': json({ dev: { SSLConfiguration } }) }
  t.match(await runFiles(t, jetbrains, 'run api -e dev'), { code: 0, stderr: /turns off the check/ })
  t.match(await runFiles(t, jetbrains, `run api --ca-cert ${ca.certFile}`), { code: 1 })
  const certificates = { [new URL(url).host]: { cert: 'certs/c.pem', key: 'certs/k.pem' } }
  const vscode = { ...files, '.vscode/settings.json': json({ 'rest-client.certificates': certificates }) }
  t.match(await runFiles(t, vscode, `run api --ca-cert ${ca.certFile}`), { code: 0 })
})
