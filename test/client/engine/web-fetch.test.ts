import { once } from 'node:events'
import { gzipSync } from 'node:zlib'
import t from 'tap'
import { Engine } from '../../../src/client/engine/engine.ts'
import { Redactor } from '../../../src/client/engine/masking/redactor.ts'
import { webFetch } from '../../../src/client/engine/web-fetch.ts'
import { diskFiles } from '../../../src/core/host.ts'
import { freePort, httpServer } from '../../support/servers.ts'

const host = { files: diskFiles, env: {}, ask: async () => undefined, tell() {}, note() {} }
const engine = new Engine({ host, redactor: new Redactor(true), platforms: [], layer: { assignments: [] } })
const ours = webFetch(engine)
t.teardown(() => engine.close())

t.test("answers as Node's own fetch does", async (t) => {
  const { port } = await httpServer(t, async (request, response) => {
    const body = Buffer.concat(await request.toArray())
    if (request.url === '/moved') response.writeHead(303, { location: '/echo' }).end()
    else if (request.url === '/none') response.writeHead(204).end()
    else if (request.url === '/gzip')
      response.writeHead(200, { 'content-encoding': 'gzip' }).end(gzipSync('é'))
    else if (request.url === '/large') response.end('x'.repeat(3_000_000))
    else if (request.url === '/cut')
      response.writeHead(200, { 'content-length': 9 }).write('a', () => response.destroy())
    else
      response
        .writeHead(418, 'Tea', { 'set-cookie': ['a=1', 'b=2'] })
        .end(`${request.method} ${request.url} ${request.headers['content-type']} ${body}`)
  })
  const outcome = async (send: typeof fetch, path: string, init?: RequestInit) => {
    try {
      const response = await send(`http://127.0.0.1:${port}${path}`, init)
      const { status, statusText, url, redirected, headers, body } = response
      return [
        status,
        statusText,
        url,
        redirected,
        headers.getSetCookie(),
        body === null,
        await response.text(),
      ]
    } catch (error) {
      return (error as Error).name
    }
  }
  const cases: [string, RequestInit?][] = [
    ['/echo?a b#c'],
    ['/echo', { method: 'post', body: new URLSearchParams({ a: 'é' }) }],
    ['/echo', { method: 'HEAD' }],
    ['/moved', { method: 'POST', body: 'x' }],
    ['/moved', { redirect: 'manual' }],
    ['/moved', { redirect: 'error' }],
    ['/echo', { signal: AbortSignal.abort() }],
    ['/none'],
    ['/gzip'],
    ['/large'],
    ['/cut'],
  ]
  for (const [path, init] of cases)
    t.strictSame(
      await outcome(ours, path, init),
      await outcome(fetch, path, init),
      `${path} ${JSON.stringify(init)}`,
    )
})

t.test('a response can be wrapped, listed and patched, as that of Node can', async (t) => {
  const { port } = await httpServer(t, (_, response) => response.writeHead(404).end())
  const url = `http://127.0.0.1:${port}/`
  const response = await ours(url)
  const wrapped = new Proxy(response, {})
  t.same([wrapped.status, wrapped.url, wrapped.redirected], [404, url, false])
  const names = (object) => {
    const all = []
    for (const name in object) all.push(name)
    return all.sort()
  }
  t.same(names(response), names(await fetch(url)))
  response.clone = () => response
  t.equal(response.clone(), response)
})

t.test('a body streams, and giving it up closes the connection', async (t) => {
  let closed: Promise<unknown> | undefined
  const { port } = await httpServer(t, (_, response) => {
    closed = once(response, 'close')
    response.write('first')
  })
  for (const way of ['cancel', 'abort']) {
    const controller = new AbortController()
    const reader = (await ours(`http://127.0.0.1:${port}/`, { signal: controller.signal })).body?.getReader()
    t.equal(Buffer.from((await reader?.read())?.value).toString(), 'first')
    if (way === 'cancel') await reader?.cancel()
    else {
      controller.abort(new Error('enough'))
      await t.rejects(async () => reader?.read(), { message: 'enough' })
    }
    await closed
  }
})

t.test('a network failure is a TypeError whose cause says why', async (t) => {
  await t.rejects(ours(`http://127.0.0.1:${await freePort()}/`), {
    name: 'TypeError',
    cause: { code: 'connect-failed' },
  })
})
