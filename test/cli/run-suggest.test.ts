import { appendFileSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { onwire, scratch } from '../support/cli.ts'
import { httpServer } from '../support/servers.ts'

const token = 'tok-3f9a77c1d2e8'
const answers = {
  '/login': { token, user: { name: 'Ada', 'first seen': null } },
  '/notes': {
    id: 7,
    byDay: { '2026-01-02': 1 },
    tags: [],
    rows: [
      { n: 1, a: 1, m: 1 },
      { n: 2.5, m: 'x' },
    ],
  },
  '/list': [1, 2],
  '/row/a': { both: 1, a: 1 },
  '/row/b': { both: 2, b: 1 },
}

async function setUp(t, files: Record<string, string | Buffer>, onRequest = (_: string) => {}) {
  const cwd = scratch(t, files)
  const server = await httpServer(
    t,
    ({ url = '' }, response) => {
      onRequest(cwd)
      if (url === '/xml')
        response.setHeader('Content-Type', 'text/xml').end('<?xml version="1.0"?><a:feed xmlns:a="u"/>')
      else if (answers[url])
        response
          .setHeader('Content-Type', 'application/json; charset=utf-8')
          .end(JSON.stringify(answers[url]))
      else response.writeHead(url === '/broken' ? 500 : 204).end()
    },
    { optional: true },
  )
  return {
    run: (...args: string[]) => onwire(['run', 'a.http', '--base', server.url, ...args], { cwd }),
    saved: () => readFileSync(join(cwd, 'a.http')),
  }
}

const ok = '# @expect status == 200\n'

t.test('it suggests shapes and captures, no values, and they hold once written', async (t) => {
  const file = `@id = taken
### login
POST /login

### create
POST /notes
Authorization: Bearer ${token}

### read
# @expect status < 300
GET /notes/7

### other
GET /list

### xml
GET /xml
`
  const { run, saved } = await setUp(t, { 'a.http': file })
  const { code, stdout, stderr } = await run('--suggest')
  t.equal(code, 0)
  t.equal(
    stdout,
    `
### a.http:3 login
${ok}# @expect body.token isType string
# @expect body.user.name isType string
# @capture token = body.token

### a.http:6 create
${ok}# @expect body.id isType number
# @expect body.tags isType array
# @capture id2 = body.id

### a.http:14 other
${ok}# @expect body.$ isType array

### a.http:17 xml
# @expect status == 200
# @expect header.Content-Type startsWith "text/xml"
# @expect body./a:feed exists
`,
  )
  t.match(stderr, /holds body.id of the answer to line 6\n.*a.http:11\n.*write \{\{id2\}\}/)
  t.notMatch(stderr, token)
  t.equal(saved().toString(), file)
  await run('--suggest', '--write')
  t.match(await run(), { code: 0, stdout: /5 requests and 12 checks/ })
  t.match(await run('--suggest', '--write'), { stdout: /^$/, stderr: /Nothing to suggest/ })
})

t.test('no capture for a value that is equal by chance, or already passed on', async (t) => {
  const file =
    '# @name in\nPOST /login\n\n###\nPOST /notes\nAuthorization: {{in.response.body.token}}\n\n###\nGET /users/7?page=7\n'
  const { stdout } = await (await setUp(t, { 'a.http': file })).run('--suggest')
  t.match(stdout, 'body.id isType')
  t.notMatch(stdout, '@capture')
})

t.test('only what held for every data row, and nothing for an error status', async (t) => {
  const files = {
    'a.http': '# @data rows.csv\nGET /row/{{x}}\n\n###\nGET /broken\n',
    'rows.csv': 'x\na\nb\n',
  }
  const { stdout, stderr } = await (await setUp(t, files)).run('--suggest')
  t.equal(stdout.replace(/^\n###.*\n/, ''), `${ok}# @expect body.both isType number\n`)
  t.match(stderr, 'the answer was 500, so nothing is suggested')
})

t.test('no capture of what only some rows give', async (t) => {
  const file = '# @data {"x": "notes"}\n# @data {"x": "row/a"}\nPOST /{{x | raw}}\n\n###\nGET /notes/7\n'
  const { run } = await setUp(t, { 'a.http': file })
  t.notMatch((await run('--suggest', '--write')).stdout, '@capture')
  t.equal((await run()).code, 0)
})

const encodings = {
  'UTF-8': (text) => Buffer.from(text),
  'UTF-8 with a mark': (text) => Buffer.from(`\ufeff${text}`),
  'UTF-16LE': (text) => Buffer.from(`\ufeff${text}`, 'utf16le'),
  'UTF-16BE': (text) => Buffer.from(`\ufeff${text}`, 'utf16le').swap16(),
}
for (const [name, encode] of Object.entries(encodings))
  t.test(`--write keeps every other byte of ${name}, with mixed line ends`, async (t) => {
    const file = (line: (end: string) => string) =>
      `${line('\r\n')}GET /a  \r\n\n### é 🙂\n< {% client.log(1) %}\n${line('\n')}GET /b\n\t\n###\r${line('\r')}GET /c`
    const { run, saved } = await setUp(t, { 'a.http': encode(file(() => '')) })
    t.match(await run('--suggest', '--write'), { code: 0, stderr: /Added 3 lines to a.http/ })
    t.same(saved(), encode(file((end) => `# @expect status == 204${end}`)))
  })

t.test('--write leaves a file that changed during the run, and needs --suggest', async (t) => {
  const edit = (cwd) => appendFileSync(join(cwd, 'a.http'), '# mine\n')
  const { run, saved } = await setUp(t, { 'a.http': 'GET /a\n' }, edit)
  const { code, stderr } = await run('--suggest', '--write')
  t.not(code, 0)
  t.match(stderr, 'the file changed during the run')
  t.equal(saved().toString(), 'GET /a\n# mine\n')
  t.match(await run('--write'), { code: 2, stderr: /--suggest/ })
})

t.test('stdin gets suggestions but no --write, and a Postman collection gets neither', async (t) => {
  const { url } = await httpServer(t, (_, response) => response.writeHead(204).end())
  const input = `GET ${url}/a\n`
  t.match(await onwire(['run', '-', '--suggest'], { input }), { code: 0, stdout: /# @expect status == 204/ })
  t.match(await onwire(['run', '-', '--suggest', '--write'], { input }), {
    code: 2,
    stderr: /cannot add to stdin/,
  })
  const info = { name: 'p', schema: 'https://schema.getpostman.com/json/collection/v2.1.0/collection.json' }
  const cwd = scratch(t, { 'p.json': JSON.stringify({ info, item: [{ name: 'a', request: { url } }] }) })
  t.match(await onwire(['run', 'p.json', '--suggest'], { cwd }), { code: 2, stderr: /onwire import/ })
})
