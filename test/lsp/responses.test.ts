import { readFileSync } from 'node:fs'
import { basename, join } from 'node:path'
import { fileURLToPath } from 'node:url'
import t from 'tap'
import { scratch } from '../support/cli.ts'
import { applyEdits, languageServerIn } from '../support/lsp.ts'
import { httpServer } from '../support/servers.ts'

const odd = String.raw`{"id":12345678901234567890,"a b":[{"length":"x \"y\""}],"token":"abcdefgh12345","t":"{{$exec id}}","{{k}}":1}`
const large = JSON.stringify(Array(20_000).fill('x'.repeat(1000)))
const read = (uri: string) => readFileSync(fileURLToPath(uri), 'utf8')

async function setUp(t, text: string, options = {}) {
  const seen: string[] = []
  const { url } = await httpServer(t, async (request, response) => {
    const body = Buffer.concat(await request.toArray())
    seen.push(`${request.url} ${body}`.trim())
    const [type, content] = {
      '/odd': ['application/json', odd],
      '/large': ['application/json', large],
      '/logo': ['image/png', '\x89PNG'],
      '/page': ['text/html', '<h1>Hi</h1>'],
      '/stream': ['text/event-stream'],
    }[request.url] ?? ['application/problem+json', `{"count":${seen.length}}`]
    if (request.url === '/file')
      response.setHeader('Content-Disposition', 'attachment; filename="../../.bashrc"')
    response.setHeader('Content-Type', type).setHeader('Set-Cookie', 'sid=abcdefgh').flushHeaders()
    if (content) response.end(content)
  })
  const source = text.replaceAll('URL', url)
  const server = await languageServerIn(t, scratch(t, { 'a.http': source, 'dev.env': 'a=1' }), options)
  const asked = []
  /** Each answer is a text, or a function of the choices. */
  const answer = (...answers) =>
    server.connection.onRequest('onwire/prompt', (question) => {
      asked.push(question)
      const next = answers.shift()
      return typeof next === 'function' ? next(question.choices) : next
    })
  const run = (name: string, target = {}) => server.command(name, 'a.http', target)
  return { ...server, url, source, seen, asked, answer, run }
}

t.test('a 20 MB body is opened and saved whole, under a fitting name', async (t) => {
  const { run, uriOf, folder } = await setUp(
    t,
    'GET URL/large\n###\nGET URL/file\n###\nGET URL/a/b/?c=d\n###\nGET URL/logo\n',
  )
  t.match((await run('runFile')).outcomes[0], { response: 1, size: /^19\.1 MiB$/ })
  const names = []
  for (const response of [1, 2, 3, 4]) names.push((await run('saveResponse', { response })).text)
  t.same(names, ['large.json', 'bashrc', 'b.json', 'logo.png'].map(uriOf))
  await run('saveResponse', { response: 1, to: names[0] })
  t.ok(readFileSync(join(folder, 'large.json'), 'utf8') === large)
  const [uri] = (await run('openResponse', { response: 1 })).files
  t.equal(basename(uri), 'large.json.response')
  t.ok(read(uri) === `${JSON.stringify(JSON.parse(large), null, 2)}\n`)
})

t.test('only an image or a page has a preview', async (t) => {
  const { run, heard } = await setUp(t, 'GET URL/logo\n###\nGET URL/page\n###\nGET URL/odd\n')
  await run('runFile')
  t.same(
    heard.filter(({ params }) => params.type === 'outcome').map(({ params }) => params.preview),
    [
      { type: 'image/png', content: btoa('\xc2\x89PNG') },
      { type: 'text/html', content: '<h1>Hi</h1>' },
      undefined,
    ],
  )
})

t.test('a response is sent again after its request has moved, and two are compared', async (t) => {
  const { run, type, source, url, seen, answer } = await setUp(t, 'GET URL/one\n')
  await run('send', { line: 0 })
  await type('a.http', `DELETE ${url}/other\n###\n${source}`)
  await run('sendAgain', { response: 1 })
  answer((choices) => choices[0])
  const { files } = await run('compareResponses', { response: 2 })
  t.match(files.map(read), [/200 OK[\s\S]*"count": 1/, /"count": 2/])
  await run('chooseEnvironment', { environment: 'dev' })
  t.match((await run('sendAgain', { response: 1 })).error, 'sent with no environment')
  await run('chooseEnvironment', { environment: null })
  await type('a.http', `DELETE ${url}/other\n`)
  t.match((await run('sendAgain', { response: 1 })).error, 'no longer in its file')
  t.same(seen, ['/one', '/one'])
})

t.test('any client gets a comparison as a patch', async (t) => {
  const { run } = await setUp(t, 'GET URL/one\n###\nGET URL/two\n', { showsResults: false })
  await run('runFile')
  t.match((await run('compareResponses', { response: 2, other: 1 })).text, '-  "count": 1\n+  "count": 2')
})

t.test('each directive that is offered for a value passes, and none holds a secret or syntax', async (t) => {
  const { run, heard, answer, asked, type, source, uriOf } = await setUp(t, '### Odd\nGET URL/odd\n')
  await run('send', { line: 1 })
  const offered = async (section: string, word: string) => {
    const text = heard.flatMap(({ params }) => (params.section === section ? params.text : [])).join('')
    asked.length = 0
    answer((choices) => choices[0])
    const offset = text.replace(/\x1b\[\d+m/g, '').indexOf(word) + 1
    const { edit } = await run('addCheck', { response: 1, section, offset })
    return { choices: asked[0]?.choices ?? [], edit }
  }
  const { edit } = await offered('body', '1234')
  t.equal(
    applyEdits(source, edit.changes[uriOf('a.http')]),
    source.replace('GET', '# @expect body.id == 12345678901234567890\nGET'),
  )
  t.same((await offered('body', '"{{k')).choices, [])
  const all = []
  for (const word of ['"id"', '"a b"', '"x ', '"abcdefgh', '"{{$exec'])
    all.push(...(await offered('body', word)).choices)
  for (const word of ['HTTP', 'Content-Type', 'sid=']) all.push(...(await offered('headers', word)).choices)
  t.equal(all.length, 24)
  t.notMatch(all.join(), /abcdefgh|exec/)
  await type('a.http', all.map((each) => `# ${each}\n`).join('') + source.replace('### Odd\n', ''))
  t.match(await run('runFile'), { passed: true })
})

t.test('a variable with no value is asked for, and others can be changed for one send', async (t) => {
  const text =
    '@id = 1\n# @capture n = body.count\nPOST URL/{{password}}\n###\nGET URL/{{id}}/{{n}}/{{sku}}\n###\nGET URL/{{unused}}\n'
  const { run, answer, asked, seen } = await setUp(t, text)
  answer('hunter2-secret', 'tea', null)
  t.notMatch((await run('send', { line: 4 })).text, 'hunter2')
  t.match(asked, [
    { question: 'password', secret: true },
    { question: 'sku', secret: false },
  ])
  t.match(await run('send', { line: 4 }), { cancelled: true, outcomes: { length: 0 } })
  answer('id = 1', '7', 'Send', 'hunter2-secret', 'oolong')
  await run('sendWithVariables', { line: 4 })
  await run('sendAgain', { response: 4 })
  answer('tea')
  await run('send', { line: 4 })
  t.same(seen, ['/hunter2-secret', '/1/1/tea', '/hunter2-secret', '/7/3/oolong', '/7/3/oolong', '/1/1/tea'])
})

t.test('@note asks, also in an editor that cannot ask for text', async (t) => {
  const { run, connection, seen } = await setUp(t, '# @note Really?\nDELETE URL/all\n')
  const answers = ['No', undefined, 'Yes']
  connection.onRequest('window/showMessageRequest', ({ message, actions }) => {
    t.equal(message, 'Really?')
    const title = answers.shift()
    return actions.find((action) => action.title === title) ?? null
  })
  for (const sent of [[], [], ['/all']]) {
    await run('send', { line: 1 })
    t.same(seen, sent)
  }
})

t.test('one stream can be cancelled while another runs', async (t) => {
  const { run, hear } = await setUp(t, 'GET URL/stream\n')
  const [first, second] = [run('send', { line: 0 }), run('send', { line: 0 })]
  for (const number of [1, 2])
    t.match(await hear('onwire/progress', (each) => each.type === 'head' && each.run === number), {
      status: '200 OK',
    })
  await run('cancel', { run: 1 })
  await Promise.race([first, second])
  t.equal((await run('cancel')).text, 'cancelled', 'the other was still running')
  await Promise.all([first, second])
})

t.test('a converted curl command is readable, and sends the same bytes', async (t) => {
  const { run, connection, type, url, seen } = await setUp(t, '')
  for (const body of [
    'a=1&b=two words',
    'a=1\nb=x # @expect status == 1',
    '{\n  "a": "100% é {{x", \n\n  "b": 1\n}',
  ]) {
    const { text } = await connection.sendRequest('onwire/convertCurl', { text: `curl ${url}/ -d '${body}'` })
    t.notMatch(text, 'base64')
    t.match(text, body.split('\n')[0])
    t.same(await type('a.http', text), [])
    await run('runFile')
    t.equal(seen.pop(), `/ ${body}`)
  }
})

t.test('a curl command below a request is not its body', async (t) => {
  const { run, ask, type, source, seen, uriOf } = await setUp(t, 'POST URL/a\n\ncurl URL/b\n')
  t.match(await type('a.http'), [{ message: 'would be sent as the body' }])
  await run('runFile')
  const start = { line: 2, character: 0 }
  const [{ edit }] = await ask('codeAction', 'a.http', {
    range: { start, end: start },
    context: { diagnostics: [] },
  })
  await type('a.http', applyEdits(source, edit.changes[uriOf('a.http')]))
  await run('runFile')
  t.same(seen, ['/a', '/b'])
})

t.test('a script or a sentence that starts with curl is still a body', async (t) => {
  const { run, type, url, seen } = await setUp(t, '')
  for (const [header, body, warnings] of [
    ['', 'curl is a tool, and so is wget.', 0],
    ['', 'set -e\n\ncurl -f http://localhost/x', 1],
    ['Content-Type: text/x-sh; name=to-json\n', 'curl -f http://localhost/x', 0],
  ]) {
    t.equal((await type('a.http', `###\nPOST ${url}/\n${header}\n${body}\n`)).length, warnings)
    await run('runFile')
    t.equal(seen.pop(), `/ ${body}`)
  }
  for (const above of ['{"a": 1}\n', 'a=1&b=2\n\n'])
    t.match(await type('a.http', `###\nPOST ${url}/\n\n${above}curl localhost\n`), [{ severity: 1 }])
})

t.test('no text in a message becomes a link', async (t) => {
  const { command, hear } = await languageServerIn(t, scratch(t))
  await command('[Sign in](command:x)', 'a.http')
  t.match((await hear('window/showMessage')).message, '[Sign in] (command:x)')
})
