// What a provider's metadata says, and client certificates at its token endpoint (RFC 8414 and RFC 8705).
import type { RequestListener } from 'node:http'
import Provider from 'oidc-provider'
import t from 'tap'
import { localhostPki } from '../support/certificates.ts'
import { onwire, scratch } from '../support/cli.ts'
import { httpServer } from '../support/servers.ts'

// oidc-provider warns of every development default that it is left with.
t.capture(console, 'warn')
t.capture(console, 'info')

const { ca, server } = await localhostPki()
const [ann, bob] = await Promise.all(['ann', 'bob'].map((name) => ca.issue({ names: [name], client: true })))
const showing = ({ certFile, keyFile }) => ['--cert', certFile, '--key', keyFile]

/** oidc-provider with one client, and an API that says whether a token is bound to a certificate. */
async function world(t, client, clientAuthMethods) {
  let handle: RequestListener
  const tls = { ...server, ca: ca.cert, requestCert: true, rejectUnauthorized: false }
  const id = await httpServer(t, (...args) => handle(...args), { tls })
  const mTLS = {
    enabled: true,
    tlsClientAuth: true,
    certificateBoundAccessTokens: true,
    getCertificate: (ctx) => ctx.socket.getPeerX509Certificate(),
    certificateAuthorized: (ctx) => ctx.socket.authorized,
    certificateSubjectMatches: (ctx, _, name) => ctx.socket.getPeerX509Certificate().subject === name,
  }
  const provider = new Provider(id.url, {
    clients: [{ client_id: 'app', grant_types: ['client_credentials'], response_types: [], ...client }],
    clientAuthMethods,
    features: { clientCredentials: { enabled: true }, mTLS },
  })
  handle = provider.callback()
  const api = await httpServer(t, async ({ headers }, response) => {
    const token = await provider.ClientCredentials.find(headers.authorization.slice('Bearer '.length))
    response.end(token['x5t#S256'] ? 'bound' : 'plain')
  })
  const login = ['--oauth2-issuer', id.url, '--oauth2-client-id', 'app', '--ca-cert', ca.certFile]
  const config = `[${id.target}]\ncert = ${ann.certFile}\nkey = ${ann.keyFile}\n`
  const cwd = scratch(t, { config })
  return (...args) => onwire([api.url, '--body', ...login, ...args], { cwd, env: { XDG_CACHE_HOME: cwd } })
}

t.test("a client with no secret signs in with its certificate, and gets no other's token", async (t) => {
  const client = { token_endpoint_auth_method: 'tls_client_auth', tls_client_auth_subject_dn: 'CN=ann' }
  const send = await world(t, client, ['tls_client_auth'])
  t.match(await send(...showing(ann)), { code: 0, stdout: 'plain' })
  t.match(await send(...showing(bob)), { code: 67, stderr: 'invalid_client' })
})

t.test('a client with a secret sends it as the issuer says, and a certificate only if told to', async (t) => {
  const client = {
    client_secret: 'a secret',
    token_endpoint_auth_method: 'client_secret_post',
    tls_client_certificate_bound_access_tokens: true,
  }
  const withSecret = await world(t, client, ['client_secret_post'])
  const send = (...args) => withSecret('--oauth2-client-secret', 'a secret', ...args)
  t.match(await send(...showing(ann)), { code: 67 })
  t.match(await send(...showing(bob), '--oauth2-send-cert'), { code: 0, stdout: 'bound' })
  t.match(await send('--config', 'config'), { code: 0, stdout: 'bound' })
})

t.test("metadata is found behind a redirect, and at each place for an issuer's path", async (t) => {
  let place = ''
  const { url } = await httpServer(
    t,
    (request, response) => {
      const json = (value) => response.end(JSON.stringify(value))
      if (request.url === place) return response.writeHead(301, { location: '/moved' }).end()
      if (request.url.includes('token')) return json({ access_token: request.url.slice(1) })
      const aliases = { mtls_endpoint_aliases: { token_endpoint: `${url}/mtls-token` } }
      json({
        issuer: request.url === '/moved' ? `${url}/t1` : url,
        token_endpoint: `${url}/token`,
        ...aliases,
      })
    },
    { tls: server },
  )
  const flags = ['--oauth2-print-token', '--oauth2-clear-cache', '--oauth2-client-id', 'app']
  const token = async (...args) =>
    (await onwire([...flags, '--oauth2-issuer', `${url}/t1`, '--ca-cert', ca.certFile, ...args])).stdout
  for (const name of ['openid-configuration', 'oauth-authorization-server'])
    for (place of [`/t1/.well-known/${name}`, `/.well-known/${name}/t1`])
      t.equal(await token(), 'token\n', place)
  t.equal(await token(...showing(ann)), 'mtls-token\n')
})
