import { symlinkSync } from 'node:fs'
import { join } from 'node:path'
import { text } from 'node:stream/consumers'
import t from 'tap'
import { Redactor } from '../../src/client/engine/masking/redactor.ts'
import { createClient } from '../../src/index.ts'
import { createEngine } from '../../src/library/engine.ts'
import { classify } from '../../src/workspace/classify.ts'
import { send } from '../../src/workspace/send.ts'
import { Workspace } from '../../src/workspace/workspace.ts'
import { onwire, scratch } from '../support/cli.ts'
import { httpServer } from '../support/servers.ts'

const postman = (url: string) =>
  JSON.stringify({
    info: { name: 'one', schema: 'https://schema.getpostman.com/json/collection/v2.1.0/collection.json' },
    item: [{ name: 'only', request: { method: 'GET', url } }],
  })

t.test('classify tells the kinds of file apart', async (t) => {
  for (const [kind, content] of [
    ['literal', 'GET / HTTP/1.1\nHost: a.test\n'],
    ['literal', 'POST / HTTP/1.1\nHost: a.test\n\n{"item": []}'],
    ['literal', 'SQL * HTTP/1.1\nHost: a.test\n'],
    ['collection', 'GET http://a.test/'],
    ['collection', '# @name a\nGET / HTTP/1.1\nHost: a.test\n'],
    ['collection', 'GE\n\n### half typed\nGET http://a.test/'],
    ['collection', 'curl http://a.test/'],
    ['collection', 'SQL sqlite::memory:\n\nselect 1'],
    ['postman', postman('http://a.test/')],
    ['postman', `\ufeff${postman('http://a.test/')}`],
  ])
    t.equal(classify(Buffer.from(content), 'file'), kind, JSON.stringify(content.slice(0, 40)))
  const hostless = Buffer.from('GET http://a.test/ HTTP/1.1\n')
  t.same(
    [classify(hostless, 'file'), classify(hostless, 'file', { isSteered: true })],
    ['collection', 'literal'],
  )
})

t.test('a send reads unsaved bodies and rows, and can take one row', async (t) => {
  const { url } = await httpServer(t, async (request, response) => {
    seen.push(`${request.url} ${await text(request)}`)
    response.end()
  })
  const seen: string[] = []
  const folder = scratch(t, { 'a.http': 'GET /saved', 'rows.csv': 'n\nsaved', 'body.txt': 'saved' })
  const workspace = new Workspace({ env: {} })
  workspace.setText(join(folder, 'a.http'), `# @data rows.csv\nPOST ${url}/{{n}}\n\n< ./body.txt`)
  workspace.setText(join(folder, 'rows.csv'), 'n\none\ntwo')
  workspace.setText(join(folder, 'body.txt'), 'unsaved')
  const engine = createEngine({}, new Redactor(true), [])
  t.teardown(() => engine.close())
  const sending = { workspace, engine, allowExec: false, signal: new AbortController().signal }
  const resultsOf = async (selection) => {
    const views = { listenerFor: () => () => {}, result() {} }
    return (await send(await workspace.parse(join(folder, 'a.http')), selection, { ...sending, ...views }))
      .files[0].results
  }
  t.same(
    (await resultsOf({})).map(({ row }) => row),
    [1, 2],
  )
  t.match(await resultsOf({ line: 1, row: 2 }), [{ row: 2, outcome: 'passed' }])
  t.match(await resultsOf({ line: 1, row: 3 }), [{ error: { message: /has no row 3/ } }])
  t.same(seen, ['/one unsaved', '/two unsaved', '/two unsaved'])
})

t.test('a Postman file runs in the command and the library, and can be checked', async (t) => {
  const { url } = await httpServer(t, (_, response) => response.writeHead(403).end('refused'))
  const cwd = scratch(t, { 'one.json': postman(url) })
  t.match(await onwire(['run', 'one.json'], { cwd }), { code: 0, stdout: /^HTTP\/1.1 403.*refused$/s })
  t.match(await onwire(['check', 'one.json'], { cwd }), { code: 0, stderr: '0 findings in 1 file' })
  const client = createClient()
  t.teardown(() => client.close())
  for (const { results } of [await client.run(join(cwd, 'one.json')), await client.runString(postman(url))])
    t.match(results, [{ name: 'only', response: { status: 403 } }])
})

t.test('what a run leaves out is named', async (t) => {
  const { url } = await httpServer(t, (_, response) => response.end())
  const request = `# @tag smoke\nGET ${url}\n###\n# @tag regression\nGET ${url}`
  const cwd = scratch(t, {
    'tests/a/a.http': request,
    'tests/old.json': postman(url),
    'tests/body.json': '{"name": "Ada", "item": [1]}',
    'more/b.http': request,
  })
  symlinkSync(join(cwd, 'more'), join(cwd, 'tests/linked'), 'junction')
  symlinkSync(join(cwd, 'tests/a'), join(cwd, 'tests/again'), 'junction')
  const { stderr } = await onwire(['run', 'tests', '--tag', 'smoke,regresion'], { cwd })
  t.match(stderr, /no request has the tag "regresion".*did you mean regression/s)
  t.same(stderr.match(/[\w.]+ is left out, because it is [\w ]+\w/g), [
    'linked is left out, because it is a link to a folder',
    'old.json is left out, because it is a Postman collection',
  ])
  t.equal((await onwire(['run', 'tests', 'tests/linked', 'tests/old.json'], { cwd })).stderr, '')
})
