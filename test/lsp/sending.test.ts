import { existsSync, readFileSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { gzipSync } from 'node:zlib'
import t from 'tap'
import { WebSocketServer } from 'ws'
import { localhostPki } from '../support/certificates.ts'
import { http2Server } from '../support/http2.ts'
import { languageServer } from '../support/lsp.ts'
import { httpServer, OK, recorder } from '../support/servers.ts'

const order = '{"id":7,"items":[{"sku":"tea-secret-value"},{"sku":5,"a b":1}]}'

async function shop(t, options = {}) {
  const seen: string[] = []
  const server = await httpServer(
    t,
    (request, response) => {
      seen.push(`${request.url}${request.headers.cookie ? ` ${request.headers.cookie}` : ''}`)
      if (request.url === '/stream')
        return response.setHeader('Content-Type', 'text/event-stream').write('data: first\n\n')
      if (request.url === '/login') response.setHeader('Set-Cookie', 'a=1')
      response
        .setHeader('Content-Type', 'application/json')
        .setHeader('Content-Encoding', 'gzip')
        .end(gzipSync(order))
    },
    options,
  )
  return { ...server, seen }
}

const section = (server, name: string): string =>
  server.heard
    .flatMap(({ params }) => (params.section === name ? params.text : []))
    .join('')
    .replace(/\x1b\[\d+m/g, '')

t.test('a literal request is sent byte for byte, from unsaved text', async (t) => {
  const { target, received } = await recorder(t, OK)
  const server = await languageServer(t, {})
  await server.type('a.http', `GET /a HTTP/1.1\nhOsT:  ${target}\n`)
  const { text } = await server.command('send', 'a.http')
  t.equal(String(await received()), `GET /a HTTP/1.1\r\nhOsT:  ${target}\r\n\r\n`)
  t.match(text, /^### GET \/a\nHTTP\/1.1 200 OK\nContent-Length: 2\n\nok\n[\s\S]*> hOsT: {2}127/)
})

t.test('a response teaches completion its shape, and a schema failure has its place', async (t) => {
  const { url } = await shop(t)
  const schema = '{"items": {"properties": {"sku": {"type": "string"}}}}'
  const text = `# @name order\n# @expect body.items matchesSchema s.json\nGET ${url}/\nAuthorization: Bearer abcdefgh12345\n`
  const server = await languageServer(t, { 's.json': schema, 'a.http': text })
  const result = await server.command('send', 'a.http', { line: 0 })
  t.match(result.outcomes, [{ outcome: 'failed', status: 'HTTP/1.1 200 OK', failures: [{ line: 1 }] }])
  const { start, end } = result.outcomes[0].failures[0].inBody
  t.equal(section(server, 'body').slice(start - 7, end), '"sku": 5')
  t.match(section(server, 'request'), 'Authorization: Bearer ****')
  t.notMatch(JSON.stringify([result, server.heard]), 'abcdefgh12345')
  await server.command('saveResponse', 'a.http', { response: 1, to: server.uriOf('saved') })
  t.equal(readFileSync(join(server.folder, 'saved'), 'utf8'), order)
  const offers = await server.askAt(
    'completion',
    'a.http',
    `${text}###\nGET ${url}/{{order.response.body.$.items[0].‸}}`,
  )
  t.same(
    offers.map(({ textEdit }) => textEdit.newText),
    ['.sku', "['a b']"],
  )
  t.notMatch(JSON.stringify(offers), 'tea-secret-value')
  t.match(await server.askAt('completion', 'a.http', `# @expect body.‸\n${text}`), [
    { label: 'id', detail: 'number' },
    { label: 'items' },
  ])
})

t.test('HTTP/2 over TLS shows the chain and the frames', async (t) => {
  const { ca, server: tls } = await localhostPki()
  const { port } = await http2Server(t, (stream) => stream.end('\x1b[31m<b>'), { tls })
  const server = await languageServer(t, {
    'a.http': `# @ca-cert ${ca.certFile}\nGET https://localhost:${port}/ HTTP/2\n`,
  })
  const { text } = await server.command('runFile', 'a.http')
  t.match(section(server, 'tls'), /TLS ?v?1\.3[\s\S]*localhost/)
  t.match(section(server, 'frames'), /> HEADERS stream=1[\s\S]*< DATA/)
  t.match(section(server, 'timing'), /TLS/)
  t.match(text, '\\x1b[31m<b>')
})

t.test('a WebSocket shows its messages and its frames', async (t) => {
  const sockets = new WebSocketServer({ noServer: true })
  const onUpgrade = (request, socket, head) =>
    sockets.handleUpgrade(request, socket, head, (peer) =>
      peer.on('message', (text) => peer.send(`got ${text}`)),
    )
  const { target } = await httpServer(t, () => {}, { onUpgrade })
  const server = await languageServer(t, {
    'a.http': `WEBSOCKET ws://${target}/\n\nhello\n=== wait-for-server\n`,
  })
  t.match((await server.command('runFile', 'a.http')).outcomes, [{ outcome: 'passed', status: /101/ }])
  t.equal(section(server, 'body'), '< got hello\n')
  t.match(section(server, 'frames'), /> TEXT[\s\S]*< TEXT/i)
})

t.test('a stream shows as it comes, and can be cancelled', async (t) => {
  const { url } = await shop(t)
  const server = await languageServer(t, { 'a.http': `GET ${url}/stream\n` })
  const running = server.command('send', 'a.http', { line: 0 })
  await server.hear('onwire/progress', ({ text }) => /first/.test(text))
  t.match((await server.ask('codeLens', 'a.http')).map(({ command }) => command.title).join(), 'Cancel')
  await server.command('cancel', 'a.http')
  const { outcomes, passed, cancelled, error } = await running
  t.same(
    [outcomes[0].outcome, outcomes[0].failures, passed, cancelled, error],
    ['cancelled', [], false, true, undefined],
  )
  t.match((await server.command('saveResponse', 'a.http', { response: 1 })).error, 'not complete')
})

t.test('cookies last until the environment changes, and one data row can be sent', async (t) => {
  const { url, seen } = await shop(t)
  const server = await languageServer(t, {
    'a.http': `GET ${url}/login\n###\n# @data rows.csv\n# @tag smoke\n# @expect status == 200\nGET ${url}/{{n}}\n`,
    'rows.csv': 'n\none\ntwo\n',
    'dev.env': 'a=1',
  })
  t.match(await server.connection.sendRequest('onwire/requests', { uri: server.uriOf('a.http') }), [
    { line: 0, hasChecks: false },
    { line: 5, hasChecks: true, rows: ['n=one', 'n=two'], tags: ['smoke'] },
  ])
  await server.command('send', 'a.http', { line: 0 })
  t.match((await server.command('send', 'a.http', { line: 5, row: 2 })).outcomes, [
    { row: 2, outcome: 'passed', name: '[n=two]' },
  ])
  server.connection.onRequest('window/showMessageRequest', ({ actions }) => actions[0])
  t.equal((await server.command('chooseEnvironment', 'a.http')).text, 'dev')
  await server.command('send', 'a.http', { line: 3 })
  t.same(seen, ['/login', '/two a=1', '/one', '/two'])
  t.match((await server.command('send', 'a.http', { line: 'x' })).error, 'not valid')
})

t.test('prompts go through the editor', async (t) => {
  const { url, seen } = await shop(t)
  const files = {
    'a.http': `# @prompt code\nGET ${url}/{{code}}\n###\n# @prompt size choices=s,m\n# @prompt n default=3\nGET ${url}/{{size}}{{n}}\n`,
  }
  const server = await languageServer(t, files)
  server.connection.onRequest('window/showMessageRequest', ({ actions }) => actions[1])
  t.match((await server.command('send', 'a.http', { line: 1 })).text, 'this editor cannot ask for text: code')
  await server.command('send', 'a.http', { line: 5 })
  const answers = ['42', null]
  server.connection.onRequest('onwire/prompt', () => answers.shift())
  await server.command('send', 'a.http', { line: 1 })
  t.match((await server.command('send', 'a.http', { line: 1 })).outcomes, [{ outcome: 'cancelled' }])
  t.same(seen, ['/m3', '/42'])
})

t.test('a device sign-in is shown in the editor', async (t) => {
  const { url } = await httpServer(t, (request, response) => {
    const device = {
      device_code: 'd',
      user_code: 'WXYZ',
      verification_uri: `${url}/page`,
      interval: 0,
      expires_in: 60,
    }
    const token = { access_token: 'device-token-1', token_type: 'Bearer' }
    const answer = { '/device': device, '/token': token }[request.url] ?? {
      ok: request.headers.authorization === 'Bearer device-token-1',
    }
    response.setHeader('Content-Type', 'application/json').end(JSON.stringify(answer))
  })
  const text = `# @auth oauth2 grant=device token-url=${url}/token device-url=${url}/device client-id=c\n# @expect body.ok == true\nGET ${url}/\n`
  const server = await languageServer(t, { 'a.http': text })
  t.match((await server.command('runFile', 'a.http')).outcomes, [{ outcome: 'passed' }])
  t.match((await server.hear('window/showMessage')).message, `open ${url}/page and give the code WXYZ`)
})

t.test('only a command sends, and only a flag allows $exec', async (t) => {
  const { url, seen } = await shop(t)
  const text = `@a = {{$exec echo x > ran}}\nGET ${url}/{{a}}\n###\nGET ${url}/plain\nX-Api-Key: abcdefgh12345\n`
  const server = await languageServer(t, { 'a.http': text })
  for (const method of ['hover', 'completion', 'definition'])
    await server.askAt(method, 'a.http', text.replace('{{a', '{{a‸'))
  t.match((await server.command('showBytes', 'a.http', { line: 3 })).text, '> GET /plain HTTP/1.1\n')
  t.match(
    (await server.command('copyAsCurl', 'a.http', { line: 3 })).text,
    /curl [\s\S]*X-Api-Key: ."\$X_API_KEY"/,
  )
  t.match((await server.command('send', 'a.http', { line: 1 })).text, 'turn on onwire.allowExec')
  const untrusted = await languageServer(t, { 'a.http': text }, { args: ['--untrusted'] })
  for (const name of ['send', 'runFile', 'showBytes', 'copyAsCurl'])
    t.match((await untrusted.command(name, 'a.http', { line: 3 })).error, 'not trusted')
  t.same([seen, existsSync(join(server.folder, 'ran'))], [[], false])
  const allowed = await languageServer(t, { 'a.http': text }, { args: ['--allow-exec'] })
  await allowed.command('send', 'a.http', { line: 1 })
  t.same([seen, existsSync(join(allowed.folder, 'ran'))], [['/'], true])
})

t.test('any client gets the result as a private file, which goes when the server does', async (t) => {
  const { url } = await shop(t)
  const capabilities = { window: { showDocument: { support: true } } }
  const server = await languageServer(t, { 'a.http': `GET ${url}/\n` }, { showsResults: false, capabilities })
  let path = ''
  server.connection.onRequest('window/showDocument', ({ uri }) => {
    path = fileURLToPath(uri)
    return { success: true }
  })
  const range = { start: { line: 0, character: 0 }, end: { line: 0, character: 0 } }
  const [{ command }] = await server.ask('codeAction', 'a.http', { range, context: { diagnostics: [] } })
  await server.connection.sendRequest('workspace/executeCommand', command)
  t.match(readFileSync(path, 'utf8'), '"id": 7')
  if (process.platform !== 'win32') t.equal(statSync(path).mode & 0o077, 0)
  await server.connection.sendNotification('exit')
  await server.exited
  t.notOk(existsSync(path))
})

t.test('a curl command converts', async (t) => {
  const { connection } = await languageServer(t, {})
  const { text } = await connection.sendRequest('onwire/convertCurl', {
    text: "curl http://a.test/x -H 'A: b' -d n=1",
  })
  t.match(text, /POST http:\/\/a.test\/x\n[\s\S]*A: b\n[\s\S]*\nn=1\n/)
  await t.rejects(connection.sendRequest('onwire/convertCurl', { text: "curl 'http://a" }), /quote/)
})
