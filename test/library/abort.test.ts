import { getEventListeners } from 'node:events'
import t from 'tap'
import { createClient, send } from '../../src/index.ts'
import { httpServer } from '../support/servers.ts'

t.test('an abort ends a run whose resolver never answers', async (t) => {
  const stop = new AbortController()
  const client = createClient({ resolvers: [() => new Promise(() => setImmediate(() => stop.abort()))] })
  await t.rejects(client.runString('GET http://localhost/{{x}}', { signal: stop.signal }), {
    code: 'interrupted',
  })
  await client.close()
})

t.test('many sends and runs put one listener on a signal, and all hear it', async (t) => {
  const stop = new AbortController()
  let [arrived, listeners] = [0, 0]
  const { url } = await httpServer(t, () => {
    if (++arrived < 24) return
    listeners = getEventListeners(stop.signal, 'abort').length
    stop.abort()
  })
  const { signal } = stop
  const clients = Array.from({ length: 12 }, () => createClient())
  const work = clients.flatMap((client) => [
    send('GET / HTTP/1.1\nHost: a\n', { target: url, signal }),
    client.runString(`GET ${url}/`, { signal }).finally(() => client.close()),
  ])
  const codes = await Promise.all(work.map((each) => each.catch(({ code }) => code)))
  t.strictSame(codes, Array(24).fill('interrupted'))
  t.strictSame([listeners, getEventListeners(signal, 'abort').length], [1, 0])
})
