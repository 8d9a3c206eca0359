// What the server knows beyond the disk: unsaved texts, and values that earlier sends left.
import { buffer } from 'node:stream/consumers'
import t from 'tap'
import { scratch } from '../support/cli.ts'
import { applyEdits, languageServerIn } from '../support/lsp.ts'
import { httpServer } from '../support/servers.ts'

const seen: string[] = []
const large = JSON.stringify(Array.from({ length: 200_000 }, (_, id) => ({ id, name: 'tea' })))
const { url } = await httpServer(t, async (request, response) => {
  seen.push(`${request.url} ${(await buffer(request)).toString('latin1')}`.trim())
  response.setHeader('Content-Type', 'application/json')
  response.end(request.url === '/large' ? large : '{"token":"captured-token"}')
})
t.beforeEach(() => seen.splice(0))

async function editor(t, files, options = {}) {
  const server = await languageServerIn(t, scratch(t, files), options)
  const open = (name: string, text: string) =>
    server.connection.sendNotification('textDocument/didOpen', {
      textDocument: { uri: server.uriOf(name), languageId: 'plaintext', version: 1, text },
    })
  return { ...server, open }
}

t.test('a send uses an unsaved body and unsaved rows', async (t) => {
  const server = await editor(t, {
    'a.http': `# @data rows.csv\nPOST ${url}/{{n}}\n\n<@ note.txt\n\n###\nPOST ${url}/raw\n\n< note.txt\n`,
    'rows.csv': 'n\nsaved\n',
    'note.txt': 'old',
  })
  await server.open('rows.csv', 'n\none\ntwo\n')
  await server.open('note.txt', 'new {{n}}')
  await server.command('runFile', 'a.http')
  t.same(seen, ['/one new one', '/two new two', '/raw new {{n}}'])
  t.equal(await server.ask('codeLens', 'note.txt'), null, 'a body gets no features')
  t.notOk(server.heard.some(({ params }) => params.uri === server.uriOf('note.txt')))
})

t.test('a body that is open but saved goes byte for byte', async (t) => {
  const files = { 'bom.txt': '\xef\xbb\xbfa\r\nb\nc', 'latin.txt': 'caf\xe9' }
  const server = await editor(t, {
    'a.http': `POST ${url}/\n\n< bom.txt\n\n###\nPOST ${url}/\n\n< latin.txt\n`,
    ...Object.fromEntries(Object.entries(files).map(([name, text]) => [name, Buffer.from(text, 'latin1')])),
  })
  await server.open('bom.txt', 'a\nb\nc')
  await server.open('latin.txt', 'caf\ufffd')
  await server.command('runFile', 'a.http')
  t.same(seen, ['/ \xef\xbb\xbfa\r\nb\nc', '/ caf\xe9'])
})

t.test("a rename edits a body's unsaved text", async (t) => {
  const server = await editor(t, { 'body.txt': '{{size}}' })
  const unsaved = 'first\nthen {{size}}'
  await server.open('body.txt', unsaved)
  const text = `@si‸ze = 1\nPOST ${url}/\n\n<@ body.txt\n`
  const { changes } = await server.askAt('rename', 'a.http', text, { newName: 'count' })
  t.equal(applyEdits(unsaved, changes[server.uriOf('body.txt')]), 'first\nthen {{count}}')
})

t.test('hover names the value that a send would use', async (t) => {
  const use = `GET ${url}/{{to‸ken}}\n`
  const server = await editor(t, {
    'shop/in.http': `# @name login\n# @capture token = body.token\nPOST ${url}/login\n`,
    'shop/.env': 'token=from-shop',
    'bank/.env': 'token=from-bank',
  })
  const source = async (name) => (await server.askAt('hover', name, use)).contents.value.split('\n').at(-1)
  t.equal(await source('shop/a.http'), 'From .env.')
  await server.command('runFile', 'shop/in.http')
  t.same(
    [await source('shop/a.http'), await source('bank/a.http')],
    ['Remembered from a request in in.http.', 'From .env.'],
  )
  for (const name of ['shop/a.http', 'bank/a.http']) await server.command('runFile', name)
  t.same(seen, ['/login', '/captured-token', '/from-bank'])
})

t.test('a large body is formatted after it has been timed', async (t) => {
  const server = await editor(t, { 'a.http': `GET ${url}/large\n` })
  const { outcomes } = await server.command('runFile', 'a.http')
  const pieces = server.heard.flatMap(({ params }) => (params.section === 'body' ? params.text : []))
  t.match(outcomes, [{ outcome: 'passed' }])
  t.ok(pieces.at(-1).length > pieces.join('').length / 2, 'most of it comes in one piece, at the end')
})
