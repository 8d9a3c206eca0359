import t from 'tap'
import { applyEdits, languageServer } from '../support/lsp.ts'
import { httpServer } from '../support/servers.ts'

const paths: string[] = []
const { url } = await httpServer(t, (request, response) => response.end(`${paths.push(request.url ?? '')}`))
const files = {
  'onwire.headers': '[admin]\nX-Who: {{who}}\n',
  'a.http': `@who = ada\n\n# @headers admin\n# @data | n |\n# @data | 1 |\n# @data | {{who}} |\nGET ${url}/{{n}}/{{x ?? {{who}}}}\n`,
  'prod.env.age': Buffer.from('age-encryption.org/v1\n\xff\xfe', 'latin1'),
}
const { askAt, command, type, uriOf } = await languageServer(t, files)

t.test('completion', async (t) => {
  for (const [line, ...wanted] of [
    ['# @‸', 'headers', 'no-shared-headers', 'schema-formats'],
    ['# @headers ‸', 'admin'],
    ['# @expect ‸', 'each', 'status'],
    ['# @expect each body[*].id ‸', 'isType'],
    ['# @retry 3 1s ‸', 'backoff', 'max='],
    ['# @prompt x ‸', 'type=yes-no', 'type=multiple'],
    ['# @env ‸', 'prod'],
    ['# @data | sku |\n# @data | a |\n# @if {{‸', 'sku'],
  ]) {
    const labels = (await askAt('completion', 'new.http', `${line}\nGET ${url}\n`)).map(({ label }) => label)
    t.same(
      wanted.filter((each) => !labels.includes(each)),
      [],
      line,
    )
  }
  await type('new.http', '')
})

t.test('a rename reaches defaults, inline rows and shared headers', async (t) => {
  t.same(await type('a.http', files['a.http']), [])
  const { changes } = await askAt('rename', 'a.http', files['a.http'].replace('who', 'w‸ho'), {
    newName: 'me',
  })
  for (const name of ['a.http', 'onwire.headers'])
    t.equal(applyEdits(files[name], changes[uriOf(name)]), files[name].replaceAll('who', 'me'))
})

t.test('one inline row can be sent', async (t) => {
  await command('send', 'a.http', { line: 6, row: 2 })
  t.same(paths, ['/ada/ada'])
})
