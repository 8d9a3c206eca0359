import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import fc from 'fast-check'
import t from 'tap'
import { createClient } from '../../src/index.ts'
import { reportFormats } from '../../src/report/formats/run/registry.ts'
import { onwire, scratch } from '../support/cli.ts'
import { httpServer } from '../support/servers.ts'

// Each secret is marked at both ends, so that a part of one, in any escaping, is found too.
const mark = /zq\w{0,3}xj/gi
const middle = fc.string({ unit: fc.constantFrom(...'aZ9 é&<>"\'\\/+=%.*(['), minLength: 1, maxLength: 80 })
const samples = fc.sample(middle, { seed: 7, numRuns: 4 }).concat('a'.repeat(90))

const operators = ['==', '!=', '<', '<=', '>', '>=', 'contains', 'startsWith', 'endsWith', 'matches']
const sources = ['token', 'DB_PASS', 'hidden', 'apiKey', 'password', 'publicToken']
const subjects = ['status', 'body', 'body.echo', 'body.nested', 'header.x-echo']
const checks = [
  ...subjects.flatMap((subject) => [
    // A status always differs from text, and a check that cannot fail stops its request.
    ...operators
      .filter((operator) => subject !== 'status' || operator !== '!=')
      .flatMap((operator) => [`${subject} ${operator} {{hidden}}x`, `${subject} ${operator} "x{{hidden}}"`]),
    ...['exists', '!exists', 'isType null', 'matchesSchema ./schema.json'].map(
      (rest) => `${subject} ${rest}`,
    ),
  ]),
  'body.echo matches /^x{{hidden}}/',
  'body.nested == {"a": "{{hidden}}"}',
  ...['== 1', '!exists', 'isType number'].map((rest) => `body.access_token ${rest}`),
  'body["access_token"] == 1',
]

const collection = `@token = zqTxj-in-file-zqTxj

# @data rows.json
${checks.map((check) => `# @expect ${check}`).join('\n')}
POST {{base}}/{{token}}?${sources.map((name, index) => `p${index}={{${name}}}`).join('&')}
X-Ident: {{hidden}}
Content-Type: application/json

{"echo": "{{hidden}}", "row": "{{password}}"}

> {% client.log(response.body.echo); client.test("t", () => client.assert(false, response.body.echo)) %}

###
# @expect body isType {{hidden}}
GET {{base}}/

###
# @expect body matches {{hidden}}(
GET {{base}}/

###
# @timeout {{hidden}}
GET {{base}}/
`

async function project(t, text) {
  const secret = (letter) => `zq${letter}xj${text}zq${letter}xj`
  const server = await httpServer(t, async (request, response) => {
    const body = Buffer.concat(await request.toArray()).toString()
    response.setHeader('X-Echo', request.headers['x-ident'] ?? '')
    const echo = Buffer.from(request.headers['x-ident'] ?? '', 'latin1').toString()
    response.end(
      Buffer.from(
        JSON.stringify({ echo, nested: { body, url: request.url }, access_token: 'zqSxj-from-server' }),
      ),
    )
  })
  const cwd = scratch(t, {
    'a.http': collection,
    'schema.json': '{"type": "null"}',
    'rows.json': JSON.stringify([{ password: secret('R') }]),
    '.env': 'DB_PASS=zqExj-in-dotenv',
    'http-client.env.json': JSON.stringify({ dev: { base: server.url, publicToken: secret('U') } }),
    'http-client.private.env.json': JSON.stringify({ dev: { hidden: secret('P') } }),
  })
  return { cwd, apiKey: secret('V') }
}

const leaks = (text) =>
  text
    .split('\n')
    .filter((line) => line.match(mark))
    .slice(0, 3)
/** A dump's text column, joined up again. */
const undumped = (text) => [...text.matchAll(/^[0-9a-f]{8} .{50} \|(.*)\|$/gm)].map((row) => row[1]).join('')

for (const text of samples) {
  t.test(`a secret around ${JSON.stringify(text)} is in no view, report or result`, async (t) => {
    const { cwd, apiKey } = await project(t, text)
    const reports = reportFormats.flatMap((format) => ['--report', `${format}=out.${format}`])
    const args = [
      'run',
      'a.http',
      '-e',
      'dev',
      '--var',
      `apiKey=${apiKey}`,
      '-v',
      '--print-request',
      '--hexdump',
      ...reports,
    ]
    const { stdout, stderr } = await onwire(args, { cwd })
    t.match(stdout + stderr, /failed: body.nested startsWith/)
    t.strictSame(leaks(stdout + stderr), [], 'terminal')
    t.match(undumped(stderr), 'X-Ident: ****')
    t.strictSame(undumped(stderr).match(/.{20}zq\w{0,3}xj/g), null, 'hexdump')
    for (const format of reportFormats)
      t.strictSame(leaks(readFileSync(join(cwd, `out.${format}`), 'utf8')), [], format)

    const client = createClient({ environment: 'dev', variables: { apiKey } })
    const { results } = await client.run(join(cwd, 'a.http')).finally(() => client.close())
    const told = results.map(({ name, checks, logs, warnings, error }) => [
      name,
      checks,
      logs,
      warnings,
      error?.message,
      error?.hint,
    ])
    t.strictSame(leaks(JSON.stringify(told, null, 1)), [], 'library')
  })
}

t.test('the search finds what --show-secrets shows', async (t) => {
  const { cwd, apiKey } = await project(t, 'a')
  const { stdout } = await onwire(
    ['run', 'a.http', '-e', 'dev', '--var', `apiKey=${apiKey}`, '--json', '--show-secrets'],
    { cwd },
  )
  t.equal(new Set(stdout.match(mark)).size, 7)
})

for (const flags of [[], ['--show-secrets']]) {
  t.test(`a header with a private value stays with its origin ${flags}`, async (t) => {
    const seen = []
    const other = await httpServer(t, (request, response) => {
      seen.push(request.headers['x-ident'], request.headers['x-plain'])
      response.end()
    })
    const first = await httpServer(t, (request, response) => {
      seen.push(request.headers['x-ident'])
      response.writeHead(302, { location: request.url === '/' ? '/next' : other.url }).end()
    })
    const cwd = scratch(t, {
      'http-client.private.env.json': '{"dev": {"who": "made-up"}}',
      'a.http': `GET ${first.url}/\nX-Ident: id {{who}}\nX-Plain: 1\n`,
    })
    const { stdout, stderr } = await onwire(['run', 'a.http', '-e', 'dev', ...flags], { cwd })
    t.strictSame(seen, ['id made-up', 'id made-up', undefined, '1'])
    t.match(stdout + stderr, /another\s+origin:\s+X-Ident/)
  })
}
