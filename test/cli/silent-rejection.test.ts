import t from 'tap'
import { localhostPki, selfSigned } from '../support/certificates.ts'
import { onwire } from '../support/cli.ts'
import { rawServer } from '../support/servers.ts'

const { ca, server } = await localhostPki()
const stranger = await selfSigned({ client: true })
const flags = ['--ca-cert', ca.certFile, '--cert', stranger.certFile, '--key', stranger.keyFile]
const hangUp = (socket) => socket.once('data', () => socket.end())

t.test('a server that asks for a certificate, then hangs up with no alert, has rejected it', async (t) => {
  const tls = {
    ...server,
    ca: ca.cert,
    requestCert: true,
    rejectUnauthorized: true,
    ALPNProtocols: ['h2', 'http/1.1'],
  }
  const { url } = await rawServer(t, hangUp, { tls })
  for (const protocol of ['--http1.1', '--http2']) {
    t.match(await onwire([url, protocol, ...flags]), { code: 58, stderr: /rejected the client certificate/ })
  }
})

t.test('one that never asked has only closed without a reply', async (t) => {
  t.equal((await onwire([(await rawServer(t, hangUp, { tls: server })).url, ...flags])).code, 52)
})
