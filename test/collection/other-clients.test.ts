import t from 'tap'
import { onwire, scratch } from '../support/cli.ts'

const bru = 'meta {\n  name: List\n  type: http\n  seq: 1\n}\n\nget {\n  url: http://localhost:1/a\n}\n'
const hurl = '# As with curl -i\nGET http://localhost:1/a\nHTTP 200\n[Asserts]\njsonpath "$.a" == 1\n'
const item = { type: 'http', name: 'List', seq: 1, request: { url: '/a', method: 'GET' } }
const [bruno, insomnia] = [/a Bruno file.*Postman/s, /an Insomnia file.*HAR/s]
const files = {
  'bruno/list.bru': [bru, bruno],
  'shop.json': [JSON.stringify({ name: 'Shop', version: '1', items: [item] }, null, 2), bruno],
  'v4.json': ['{"_type":"export","__export_format":4,"resources":[]}', insomnia],
  'v5.yaml': ['\ufefftype: collection.insomnia.rest/5.0\r\nname: Shop\r\n', insomnia],
  'hurl/a.hurl': [hurl, /a Hurl file.*hurl --curl/s],
  'hurl.txt': [hurl, /a Hurl file/],
}
const cwd = scratch(t, Object.fromEntries(Object.entries(files).map(([name, [text]]) => [name, text])))

for (const command of ['import', 'run', 'check'])
  t.test(`${command} names the other client, and the way over`, async (t) => {
    for (const [name, [, expected]] of Object.entries(files))
      for (const path of new Set([name, name.split('/')[0]])) {
        const { code, stdout, stderr } = await onwire([command, path], { cwd })
        t.match({ code, text: stdout + stderr }, { code: 2, text: expected }, path)
      }
  })

t.test('a .http file with a line of Hurl is still read as a collection', async (t) => {
  const cwd = scratch(t, { 'a.http': '### a\nPOST http://localhost:1/\n\nsaid:\nHTTP 200\n' })
  const { code, stderr } = await onwire(['run', 'a.http', '--dry-run'], { cwd })
  t.match({ code, stderr }, { code: 2, stderr: 'a.http:5' })
  t.notMatch(stderr, 'which onwire does not read')
})
