import t from 'tap'
import { onwire, scratch } from '../support/cli.ts'
import { httpServer } from '../support/servers.ts'

async function api(t) {
  const seen: string[] = []
  const { url } = await httpServer(t, async (request, response) => {
    seen.push(`${request.method} ${Buffer.concat(await request.toArray())}`.trim())
    response.setHeader('content-type', 'application/json').setHeader('x-count', '3')
    response.end(
      '{"zip":"12345","word":"true","paid":false,"id":1234567890123456789,"none":null,"text":"[1]"}',
    )
  })
  return { url, seen }
}

const json = 'Content-Type: application/json'

t.test('a value keeps its type and digits in a later body, a script and a later run', async (t) => {
  const { url, seen } = await api(t)
  const captures = ['zip', 'word', 'paid', 'id', 'none', 'text'].map(
    (name) => `# @capture ${name} = body.${name}`,
  )
  const cwd = scratch(t, {
    'a.http': `${captures.join('\n')}
# @capture count = header.X-Count
GET ${url}

###
# @name use
# @data {"row": "7", "n": 7}
POST ${url}
${json}

[{{zip}}, {{word}}, {{paid}}, {{id}}, {{none}}, {{count}}, {{zip | raw}}, {{row}}, {{n}}]

> {% client.log(typeof client.global.get('paid'), typeof client.global.get('zip')) %}

###
PUT ${url}
${json}

{{text}}
`,
  })
  const sent = 'POST ["12345", "true", false, 1234567890123456789, null, 3, 12345, "7", 7]'
  t.match((await onwire(['run', 'a.http', '--state', 's.json'], { cwd })).stdout, 'boolean string')
  await onwire(['run', 'a.http', '--state', 's.json', '--name', 'use'], { cwd })
  t.same(seen, ['GET', sent, 'PUT [1]', sent])
})

t.test('a load refuses an unsafe collection before its first request', async (t) => {
  const { url, seen } = await api(t)
  const load = (text, ...flags) =>
    onwire(['run', 'a.http', '--repeat', '2', ...flags], { cwd: scratch(t, { 'a.http': text }) })
  const first = `# @name first\n# @capture id = body.id\nDELETE ${url}\n\n###\n`
  t.match(await load(`${first}POST ${url}/{{id}}`), {
    code: 2,
    stderr: /"POST" is not idempotent\n.*a.http:6/,
  })
  t.match(await load(`${first}SQL sqlite::memory:\n\nselect 1`), { code: 2, stderr: '--retry-unsafe' })
  const needed = `${first}# @capture zip = body.zip\nPOST ${url}\n\n###\n# @name last\nGET ${url}/{{id}}/{{zip}}`
  t.match(await load(needed, '--name', 'last'), { code: 2 })
  t.same(seen, [])
  t.match(await load(`${first}# @if false\nPOST ${url}`), { code: 0 })
  t.match(await load(needed, '--name', 'first'), { code: 0 })
  t.same(seen, Array(4).fill('DELETE'))
})
