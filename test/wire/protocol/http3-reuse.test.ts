import t from 'tap'
import { limits } from '../../../src/core/limits.ts'
import { createClient } from '../../../src/index.ts'
import { localhostPki } from '../../support/certificates.ts'
import { http3Server } from '../../support/http3.ts'

const { ca, server: tls } = await localhostPki()

t.test('an HTTP/3 connection is replaced after its share of requests, and none is lost', async (t) => {
  const { http3Requests } = limits
  Object.assign(limits, { http3Requests: 3 })
  t.teardown(() => Object.assign(limits, { http3Requests }))
  const server = await http3Server(t, () => ({ body: 'ok' }), { tls })
  const client = createClient({ tls: { ca: ca.certFile } })
  t.teardown(() => client.close())
  const paths = ['/1', '/2', '/3', '/4', '/5', '/6', '/7']
  await client.runString(paths.map((path) => `GET ${server.url}${path} HTTP/3\n`).join('\n###\n'))
  t.same(
    server.requests.map(({ path }) => path),
    paths,
  )
  t.equal(server.accepted(), 3)
  t.equal(await server.closeCode, 0x100, 'a spent one closes with H3_NO_ERROR')
})
