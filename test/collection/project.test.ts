import { existsSync, readFileSync, symlinkSync } from 'node:fs'
import { join } from 'node:path'
import { text } from 'node:stream/consumers'
import t from 'tap'
import { createClient } from '../../src/index.ts'
import { onwire, scratch } from '../support/cli.ts'
import { httpServer } from '../support/servers.ts'

async function setUp(t, files = {}) {
  const seen: string[] = []
  const { url } = await httpServer(
    t,
    async (request, response) => {
      seen.push(request.url + JSON.stringify(request.headers) + (await text(request)))
      response.end('new')
    },
    { optional: true },
  )
  const top = scratch(t, { 'p/.git/config': 'PRIVATE', 'p/own.txt': 'own', 'out/note': 'PRIVATE', ...files })
  const run = (collection: string, ...flags: string[]) =>
    onwire(['run', '-', '--base', url, ...flags], { cwd: join(top, 'p'), input: collection })
  return { seen, url, top, run }
}

t.test('a collection gets no file outside its project', async (t) => {
  const kubeconfig = {
    'current-context': 'c',
    contexts: [{ name: 'c', context: { cluster: 'c', user: 'u' } }],
    clusters: [{ name: 'c', cluster: { server: 'https://127.0.0.1:1' } }],
    users: [{ name: 'u', user: { tokenFile: '../out/note' } }],
  }
  const { seen, url, top, run } = await setUp(t, { 'p/kube': JSON.stringify(kubeconfig) })
  symlinkSync('../out', join(top, 'p/link'))
  symlinkSync('../out/made', join(top, 'p/dangling'))
  for (const collection of [
    'POST /\n\n< ../out/note',
    'POST /\n\n<@ link/note',
    `POST /\n\n< ${top}/p/link/../out/note`,
    'POST /\n\n< .git/config',
    '# @import ../out/note\nGET /',
    '# @data ../out/note\nGET /',
    '< ../out/note\nGET /',
    '# @netrc-file ../out/note\nGET /',
    '# @cookie-jar ../out/note\nGET /',
    '# @cert ../out/note:pass\nGET /',
    '# @kube\n# @kubeconfig ../out/note\nGET /',
    '# @kube\n# @kubeconfig kube\nGET /',
    `curl ${url} --data-binary @../out/note`,
    `curl ${url} -F a=@link/note`,
    `curl ${url} -H @../out/note`,
    'GET /\n\n>>! ../out/note',
    'GET /\n\n>> dangling',
    `GET /\n\n>> ${top}/p/new/../link/made`,
    'GET /\n\n>> .git/hooks/pre-commit',
  ]) {
    const { code, stdout, stderr } = await run(`${collection}\n`)
    t.match([code, stdout + stderr], [2, /collection's\s+project.*--file-root/s], collection)
  }
  t.strictSame(seen, [])
  t.equal(readFileSync(join(top, 'out/note'), 'utf8'), 'PRIVATE')
  t.notOk(existsSync(join(top, 'out/made')))
  t.equal((await run('POST /\n\n< own.txt\n\n>> saved/a\n')).code, 0)
  t.equal((await run('POST /\n\n< link/note\n\n>> /dev/null\n', '--file-root', '../out')).code, 0)
  t.match(seen, [/own$/, /PRIVATE$/])
})

t.test('the library confines a Postman upload, until fileRoots widens the project', async (t) => {
  const { seen, url, top } = await setUp(t)
  const request = { method: 'POST', url, body: { mode: 'file', file: { src: '../out/note' } } }
  const info = { name: 'a', schema: 'https://schema.getpostman.com/json/collection/v2.1.0/collection.json' }
  const collection = JSON.stringify({ info, item: [{ name: 'a', request }] })
  const file = join(top, 'p/a.json')
  const [plain, wide] = [createClient(), createClient({ fileRoots: [join(top, 'out')] })]
  t.teardown(() => Promise.all([plain.close(), wide.close()]))
  t.match((await plain.runString(collection, { file })).results[0]?.error?.hint, 'options.fileRoots')
  t.ok((await wide.runString(collection, { file })).ok)
  t.match(seen, { length: 1, 0: /PRIVATE$/ })
})

t.test('without Git, the current folder counts, but not the hidden files of a home', async (t) => {
  const { url } = await setUp(t)
  const send = (path: string) => `POST ${url}\n\n< ../${path}\n`
  const files = { data: 'a', '.ssh/id': 'b', 'api/a.http': send('data'), 'api/b.http': send('.ssh/id') }
  const home = scratch(t, files)
  const codeOf = async (file: string, cwd: string) =>
    (await onwire(['run', join(home, file)], { cwd: join(home, cwd), env: { HOME: home } })).code
  t.strictSame(
    [await codeOf('api/a.http', '.'), await codeOf('api/a.http', 'api'), await codeOf('api/b.http', '.')],
    [0, 2, 2],
  )
})

t.test('files found above the project are announced, and a link to outside is refused', async (t) => {
  const { seen, top, run } = await setUp(t, { '.env': 'A=1', 'onwire.headers': 'X-B: 2' })
  const { stdout, stderr } = await run('GET /{{A}}\n')
  t.match(seen, [/^\/1.*"x-b":"2"/])
  for (const name of ['.env', 'onwire.headers'])
    t.match(stdout + stderr, `${name} is read, although it is above`)
  symlinkSync('../out/note', join(top, 'p/.env'))
  t.equal((await run('GET /\n')).code, 2)
})
