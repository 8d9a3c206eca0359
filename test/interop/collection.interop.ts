import t from 'tap'
import { caddy } from '../support/caddy.ts'
import { localhostPki } from '../support/certificates.ts'
import { onwire, scratch } from '../support/cli.ts'
import { freePort, httpServer } from '../support/servers.ts'
import { asListener, flow, shop } from '../support/shop.ts'

const { ca, server: certificate } = await localhostPki()
const backend = await httpServer(t, asListener(shop()))
const port = await freePort()
await caddy(t, { port, certificate, site: `reverse_proxy ${backend.target}` })
const cwd = scratch(t, {
  'flow.http': flow,
  '.env': `base=https://localhost:${port}\npassword=hunter2-long\n`,
})

for (const [protocol, flag] of [
  ['HTTP/1.1', '--http1.1'],
  ['HTTP/2', '--http2'],
  ['HTTP/3', '--http3'],
]) {
  t.test(`the flow passes through Caddy over ${protocol}`, async (t) => {
    const args = ['run', 'flow.http', flag, '--var', `protocol=${protocol}`, '--ca-cert', ca.certFile]
    t.match(await onwire(args, { cwd }), { code: 0, stdout: /4 passed/ })
  })
}
