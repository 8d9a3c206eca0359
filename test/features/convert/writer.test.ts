import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs'
import { join } from 'node:path'
import fc from 'fast-check'
import t from 'tap'
import { Redactor } from '../../../src/client/engine/masking/redactor.ts'
import { filterRequests } from '../../../src/collection/filter.ts'
import { Runner } from '../../../src/collection/runner/runner.ts'
import { SuiteLoader } from '../../../src/collection/suite-loader.ts'
import { detect } from '../../../src/features/convert/import/detection.ts'
import { Layout } from '../../../src/features/convert/import/writer/layout.ts'
import { saveAll } from '../../../src/features/convert/import/writer/saving.ts'
import { createEngine } from '../../../src/library/engine.ts'
import { slicesOf } from '../../../src/wire/transport/body-source.ts'
import { extensions } from '../../../src/workspace/extensions.ts'
import { scratch } from '../../support/cli.ts'

const conversion = (drafts, rest = {}) => ({ files: [{ name: 'a', drafts }], losses: [], ...rest })
const post = (rest) => ({ method: 'POST', url: 'http://h/', headers: [], ...rest })

/** The requests that a run would send. */
async function compiled(file, text?) {
  const sent = []
  const runner = new Runner({
    engine: createEngine({}, new Redactor(false), []),
    overrides: new Map(),
    async dryRun({ requests: [written], auth, endpoint }) {
      const request = auth ? await auth.authorize(written, { endpoint, secret() {}, note() {} }) : written
      const headers = Object.fromEntries(
        request.headers.map(({ name, value }) => [name, Buffer.from(value, 'latin1').toString()]),
      )
      sent.push({
        target: request.line.target,
        headers,
        body: Buffer.concat(Array.from(slicesOf(request.body), (bytes) => Buffer.from(bytes))),
      })
    },
  })
  const loaded = await new SuiteLoader({ envFiles: [] }, extensions).load(file, text)
  const [{ error, results }] = (await runner.run(filterRequests([loaded], {}))).files
  const failure = error ?? results.find((result) => result.error)?.error
  if (failure) throw failure
  return sent
}

const nowhere = join(scratch(t), 'a.http')
async function roundTrip(draft) {
  const [{ content }] = await new Layout({}).plan([conversion([draft])], false)
  return compiled(nowhere, content)
}

const marks = [
  '{{',
  '}}',
  '{',
  '{{$exec id}}',
  '{{_}}',
  '###',
  '#',
  '//',
  '\n',
  '\r\n',
  '\r',
  ' ',
  '\t',
  '< f',
  '<@ f',
  '> {%',
  '>> f',
  '<> f',
  '@a = 1',
  '@expect x',
]
const tricky = fc.string({
  unit: fc.constantFrom(...marks, 'GET /', 'a', 'é', '=', '&', '%', '"', "'", '\\', '\\n', '--b', '\0', ':'),
})
const settings = { seed: 7, numRuns: 1500 }

t.test('any body, of any type, is sent as it was', async (t) => {
  const type = fc.constantFrom(
    'text/plain',
    'application/json',
    'application/x-www-form-urlencoded',
    'application/x-ndjson',
    'multipart/mixed; boundary=b',
  )
  const property = fc.asyncProperty(tricky, type, tricky, async (text, each, prose) => {
    const sent = await roundTrip(
      post({ title: prose, comments: [prose], headers: [['Content-Type', each]], body: { text } }),
    )
    return sent.length === 1 && sent[0].body.equals(Buffer.from(text))
  })
  await t.resolves(fc.assert(property, settings))
})

t.test('any variable, password and form field keeps its value', async (t) => {
  const property = fc.asyncProperty(tricky, async (value) => {
    const password = value.replace(/[\r\n\0\t]/g, '')
    const [plain] = await roundTrip(
      post({
        variables: [{ name: 'a b', value }],
        body: { text: [{ variable: 'a b' }] },
        auth: { scheme: 'basic', words: ['me', password] },
      }),
    )
    const part = { headers: [['Content-Disposition', 'form-data; name="f"']], content: { text: value } }
    const [{ body, headers }] = await roundTrip(post({ body: { parts: [part] } }))
    const boundary = headers['Content-Type'].split('=')[1]
    return (
      plain.body.toString() === value &&
      plain.headers.Authorization === `Basic ${Buffer.from(`me:${password}`).toString('base64')}` &&
      body.toString() ===
        `--${boundary}\r\nContent-Disposition: form-data; name="f"\r\n\r\n${value}\r\n--${boundary}--\r\n`
    )
  })
  await t.resolves(fc.assert(property, settings))
})

t.test('a URL and headers stay text, and a header that cannot is listed', async (t) => {
  const draft = post({
    url: 'http://h/{{a}}?q=a|b c\nX: 1',
    headers: [
      ['#A', '{{$processEnv HOME}}'],
      ['B', '1\nC: 2'],
    ],
  })
  const [{ target, headers }] = await roundTrip(draft)
  t.same(
    [target, headers['#A'], headers.B, headers.C],
    ['/{{a}}?q=a|b%20c%0AX:%201', '{{$processEnv HOME}}', undefined, undefined],
  )
  const layout = new Layout({})
  await layout.plan([conversion([draft])], false)
  t.match(layout.notes, [{ message: /"B" was left out/ }])
})

async function save(folder, each, force = false) {
  saveAll(await new Layout({ folder }).plan([each], force), force)
}

t.test('a folder keeps credentials in the private file, and sends the same', async (t) => {
  const folder = scratch(t)
  const draft = post({
    title: 'POST /?api_key=S1',
    url: 'http://h/?api_key=S1&x=1',
    headers: [
      ['Authorization', 'Bearer S2{{'],
      ['Cookie', 'a=S3'],
      ['X-Api-Key', 'S1'],
    ],
    body: { text: '{"user": "me", "password": "S4\\""}' },
  })
  const drafts = [
    draft,
    post({ auth: { scheme: 'basic', words: ['me', 'S5'] }, body: { bytes: Buffer.from([0, 255]) } }),
  ]
  await save(folder, conversion(drafts))
  t.notMatch(readFileSync(join(folder, 'a.http'), 'utf8'), /S\d/)
  t.equal(statSync(join(folder, 'http-client.private.env.json')).mode & 0o777, 0o600)
  t.same(await compiled(join(folder, 'a.http')), [
    ...(await roundTrip(drafts[0])),
    ...(await roundTrip(drafts[1])),
  ])
})

t.test('nothing is replaced without force, and environments are added to', async (t) => {
  const folder = scratch(t, {
    'a.http': 'mine',
    'http-client.env.json': '{\n  // kept\n  "dev": {"a": "1"}\n}',
  })
  const dev = (value) => ({ environments: [{ name: 'dev', variables: [{ name: 'b', value }] }] })
  const read = (name) => readFileSync(join(folder, name), 'utf8')
  await t.rejects(save(folder, conversion([post({})], dev('2'))), { message: /a\.http already exists/ })
  t.notMatch(read('http-client.env.json'), '"b"')
  await save(folder, conversion([], { files: [], ...dev('2') }))
  t.match(read('http-client.env.json'), /\/\/ kept[\s\S]*"a": "1",\s+"b": "2"/)
  await t.rejects(save(folder, conversion([], { files: [], ...dev('3') })), {
    message: /another value for b in dev/,
  })
  t.equal(read('a.http'), 'mine')
  await save(folder, conversion([post({})], dev('3')), true)
  t.match([read('a.http'), read('http-client.env.json')], [/^###\nPOST/, /"b": "3"/])
})

t.test('a name from the input cannot leave the folder or clash', async (t) => {
  const folder = join(scratch(t), 'out')
  const files = ['../up', 'Pets', 'pets', 'CON', ''].map((name) => ({ name, drafts: [post({})] }))
  await save(folder, { files, losses: [] })
  t.same(readdirSync(folder).sort(), ['Pets.http', '_CON.http', 'pets-2.http', 'requests.http', 'up.http'])
  t.notOk(existsSync(join(folder, '../up.http')))
})

t.test('formats are told apart, and an unknown one gets its place', async (t) => {
  const texts = [
    '$ curl h',
    '# x\nopenapi: 3.0.0\ninfo: curl it',
    '{"swagger":"2.0"}',
    '{"log":{}}',
    '{"info":{},"item":[]}',
  ]
  t.same(await Promise.all(texts.map((text) => detect(text, 'f'))), [
    'curl',
    'openapi',
    'openapi',
    'har',
    'postman',
  ])
  await t.rejects(detect('\n\nhello', 'f'), { code: 'bad-input', place: { file: 'f', line: 3 } })
  await t.rejects(detect('{"log":\n{"a" 1}}', 'f'), {
    message: /colon expected/,
    place: { line: 2, column: 6 },
  })
})
