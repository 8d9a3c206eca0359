import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { WebSocketServer } from 'ws'
import { createClient, fetch, openWebSocket, parseCollection, send } from '../../src/index.ts'
import { localhostPki } from '../support/certificates.ts'
import { scratch } from '../support/cli.ts'
import { freePort, httpServer } from '../support/servers.ts'

const GET = 'GET / HTTP/1.1\nHost: localhost\n'
const echo = ({ url, headers, socket }, response) =>
  response.setHeader('Set-Cookie', 'a=1').end(JSON.stringify({ url, headers, port: socket.remotePort }))

t.test('parseCollection gives the requests as written, and every error', async (t) => {
  const text =
    '\ufeff@id = 7\r\n### One\r\n# @tag a, b\r\nPOST /u/{{id}}\r\nX: 1\r\n\r\nhi\r\n###\r\n# @wait x\r\nGET /b\r\n###\r\n# @timeout y\r\nGET /c\r\n'
  const { requests, variables, errors } = parseCollection(text, { file: 'a.http' })
  const first = {
    name: null,
    title: 'One',
    method: 'POST',
    url: '/u/{{id}}',
    headers: [['X', '1']],
    body: 'hi',
    tags: ['a', 'b'],
  }
  t.hasStrict(requests[0], { ...first, place: { file: 'a.http', line: 4 } })
  t.strictSame(variables, [['id', '7']])
  t.strictSame(
    errors.map(({ place }) => place.line),
    [9, 12],
  )
})

t.test('default headers yield to those of a request, and cannot break a line', async (t) => {
  const { url: target } = await httpServer(t, echo)
  const { response, warnings } = await send(`${GET}B: own\n`, { target, headers: { A: '1', b: '2' } })
  t.hasStrict(response.json().headers, { a: '1', b: 'own' })
  t.strictSame(warnings, [])
  await t.rejects(send(GET, { target, headers: { A: '1\r\nB: 2' } }), { code: 'usage' })
  await t.rejects(send(GET, { target, raw: true, headers: { A: '1' } }), { code: 'usage' })
})

t.test('json() names the fault without quoting the body', async (t) => {
  const { url: target } = await httpServer(t, (_, response) => response.end('hunter2'))
  const { response } = await send(GET, { target })
  t.throws(() => response.json(), {
    code: 'bad-input',
    message: /^the body of the 200 response is not JSON$/,
  })
})

t.test('variables for one run, getVariables and resolvers with arguments', async (t) => {
  const { url: base } = await httpServer(t, echo)
  const resolvers = [(name, args) => (name === '$vault' ? `v-${args.join('+')}-secret` : undefined)]
  const client = createClient({ base, variables: { id: '1' }, resolvers })
  t.teardown(() => client.close())
  const text = '# @capture path = body.url\nGET /{{id}}'
  await client.runString(text, { variables: { id: '2' } })
  t.strictSame(client.getVariables(), { id: '1', path: '/2' })
  await client.runString(text)
  t.equal(client.getVariables().path, '/1')
  const { results } = await client.runString(
    '# @expect body.headers.x == "no"\nGET /\nX: {{$vault(db, "a, b", {{id}})}}\n###\nGET /{{$other(1)}}',
  )
  t.equal(results[0].response.json().headers.x, 'v-db+a, b+1-secret')
  t.notMatch(JSON.stringify(results[0].checks), /-secret/)
  t.match(results[1].error.message, /no dynamic variable \$other/)
})

t.test('certificates come from memory as text or bytes', async (t) => {
  const { ca, server } = await localhostPki()
  const me = await ca.issue({ names: ['ada'], client: true })
  const { url: target } = await httpServer(
    t,
    ({ socket }, response) => response.end(socket.getPeerCertificate().subject.CN),
    {
      tls: { ...server, ca: ca.cert, requestCert: true },
    },
  )
  const { response } = await send(GET, {
    target,
    tls: { ca: [Buffer.from(ca.cert)], cert: me.cert, key: Buffer.from(me.key) },
  })
  t.equal(response.text(), 'ada')
  await t.rejects(send(GET, { target, tls: { ca: ca.cert, cert: me.cert, key: server.key } }), {
    message: 'the key in <options.tls.key> does not match the certificate in <options.tls.cert>',
  })
  await t.rejects(send(GET, { target }), {
    code: 'untrusted-certificate',
    hint: /^(?!.* --?[a-z]).*options\.tls\.ca/,
  })
})

t.test("a client's fetch keeps its login, cookies and connection until it is disposed of", async (t) => {
  const { url } = await httpServer(t, echo)
  const cookieJar = join(scratch(t), 'jar')
  const client = createClient({ cookieJar, auth: { scheme: 'bearer', token: 'tok' } })
  const first = await (await client.fetch(url)).json()
  const second = await (await client.fetch(new Request(`${url}/b`))).json()
  t.hasStrict(second, {
    url: '/b',
    port: first.port,
    headers: { cookie: 'a=1', authorization: 'Bearer tok' },
  })
  await client[Symbol.asyncDispose]()
  t.match(readFileSync(cookieJar, 'utf8'), /\ta\t1/)
  await t.rejects(client.fetch(url), { message: 'the client is closed' })
  t.equal((await (await fetch(url, { method: 'POST', body: 'abc' })).json()).headers['content-length'], '3')
  await t.rejects(fetch(`http://127.0.0.1:${await freePort()}`), {
    name: 'TypeError',
    cause: { code: 'connect-failed' },
  })
})

t.test('a WebSocket carries text and bytes, and ends with the server', async (t) => {
  const server = new WebSocketServer({ noServer: true })
  const talk = (ws) =>
    ws.on('message', (data, binary) => {
      if (String(data) === 'flood') for (let count = 0; count < 40; count++) ws.send(Buffer.alloc(200_000))
      if (String(data) === 'drop') ws.terminate()
      else if (String(data) === 'bye' || String(data) === 'flood') ws.close()
      else ws.send(data, { binary })
    })
  const onUpgrade = (request, socket, head) =>
    request.headers.x
      ? server.handleUpgrade(request, socket, head, talk)
      : socket.end('HTTP/1.1 403 No\r\nContent-Length: 0\r\n\r\n')
  const url = (await httpServer(t, echo, { onUpgrade, optional: true })).url.replace('http', 'ws')
  async function answers(...messages) {
    const socket = await openWebSocket(url, { headers: { X: '1' } })
    for (const message of messages) await socket.send(message)
    const received = []
    for await (const message of socket) received.push(message)
    await t.rejects(socket.send('late'), { message: 'the WebSocket is closed' })
    return received
  }
  t.strictSame(await answers('é', Uint8Array.of(1), '', 'bye'), ['é', Buffer.of(1), ''])
  t.equal((await answers('flood')).length, 40)
  await t.rejects(answers('drop'), { name: 'OnwireError' })
  await t.rejects(openWebSocket(url), { code: 'upgrade-refused' })
  const unread = await openWebSocket(url, { headers: { X: '1' } })
  await unread.send('flood')
  await t.resolves(unread.close())
})
