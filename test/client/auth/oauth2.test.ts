import fc from 'fast-check'
import t from 'tap'
import { oauth2Auth } from '../../../src/client/auth/oauth2/authenticator.ts'
import { cacheKey, parseEntry } from '../../../src/client/auth/oauth2/cache.ts'
import type { OAuthClient } from '../../../src/client/auth/oauth2/provider.ts'
import { Secret } from '../../../src/core/secret.ts'
import { buildRequest } from '../../../src/wire/message/build.ts'
import { splitUrl } from '../../../src/wire/message/url.ts'

const request = buildRequest({ url: splitUrl('http://localhost/') })
const unauthorized = { version: 'HTTP/1.1', status: 401, reason: '', headers: [], bytes: Buffer.alloc(0) }

/** A client whose provider is a list of answers. Nothing touches the network. */
function scripted(answers: object[], more: Partial<OAuthClient> = {}) {
  const times: number[] = []
  const client: OAuthClient = {
    tokenUrl: 'https://id.test/token',
    clientId: 'app',
    grant: { type: 'client_credentials' },
    scopes: [],
    params: [],
    loginTimeoutMs: 0,
    tell: () => {},
    fetch: async () => {
      times.push(Date.now())
      return { status: 200, headers: [], body: Buffer.from(JSON.stringify(answers.shift())) }
    },
    ...more,
  }
  return { client, times, auth: oauth2Auth(client, 'test') }
}

function caller(auth: ReturnType<typeof oauth2Auth>) {
  const codes: string[] = []
  let abort = (_error: unknown) => {}
  const context = {
    endpoint: { host: 'localhost', port: 80, secure: false },
    note: ({ code }: { code: string }) => void codes.push(code),
    secret: () => {},
    onAbort: (handler: typeof abort) => {
      abort = handler
      return () => {}
    },
  }
  return {
    codes,
    abort: () => abort(new Error('stopped')),
    header: async () => (await auth.authorize(request, context)).headers.at(-1)?.value,
    refused: () => auth.challenged?.(unauthorized, context),
  }
}

t.test('callers share one token request, which outlives one that gives up', async (t) => {
  const { auth, times } = scripted([{ access_token: 'one' }])
  const [a, b] = [caller(auth), caller(auth)]
  const [first, second] = [a.header(), b.header()]
  a.abort()
  await t.rejects(first, /stopped/)
  t.same([await second, times.length], ['Bearer one', 1])
})

t.test('a late 401 for the old token is retried with the new one, and only once', async (t) => {
  const { auth, times } = scripted([{ access_token: 'one' }, { access_token: 'two' }])
  const [a, b] = [caller(auth), caller(auth)]
  await Promise.all([a.header(), b.header()])
  for (const each of [a, b]) t.same([each.refused(), await each.header()], [true, 'Bearer two'])
  t.same([a.refused(), times.length], [false, 2])
})

t.test('slow_down adds five seconds to the polling interval', async (t) => {
  const offer = { device_code: 'd', user_code: 'u', verification_uri: 'https://id.test', interval: 0.1 }
  const { auth, times } = scripted(
    [offer, { error: 'authorization_pending' }, { error: 'slow_down' }, { access_token: 'one' }],
    { grant: { type: 'device', url: 'https://id.test/device' } },
  )
  t.equal(await caller(auth).header(), 'Bearer one')
  t.ok(Number(times[3]) - Number(times[2]) >= 5000)
})

t.test('an answer that is no usable Bearer token is refused', async (t) => {
  for (const [answer, message] of [
    [{ access_token: 'a\r\nX: y' }, /line break/],
    [{ access_token: 'a', token_type: 'DPoP' }, /type "DPoP"/],
    [{}, /no access_token/],
    [[], /JSON object/],
  ] as const)
    await t.rejects(caller(scripted([answer]).auth).header(), { message, exitCode: 67 })
})

t.test('a clear-text token URL warns, except on loopback', async (t) => {
  for (const [tokenUrl, warns] of [
    ['http://id.test/', true],
    ['https://id.test/', false],
    ['http://[::1]/', false],
  ] as const) {
    const { header, codes } = caller(scripted([{ access_token: 'one' }], { tokenUrl }).auth)
    await header()
    t.equal(codes.includes('clear-text-credentials'), warns, tokenUrl)
  }
})

t.test('the cache key tells apart endpoints, clients, users, scopes and parameters', async (t) => {
  const password = async () => new Secret('p')
  const variants: Partial<OAuthClient>[] = [
    {},
    { tokenUrl: 'https://id.test/other' },
    { clientId: 'other' },
    { clientSecret: new Secret('s') },
    { grant: { type: 'password', user: 'a', password } },
    { grant: { type: 'password', user: 'b', password } },
    { scopes: ['a'] },
    { params: [['audience', 'a']] },
  ]
  t.equal(new Set(variants.map((more) => cacheKey(scripted([], more).client))).size, 8)
})

t.test('any cache file is damaged, newer, or a token that fits in a header', async (t) => {
  const entry = fc.record({
    version: fc.constantFrom(1, 2, '1'),
    access_token: fc.oneof(fc.string(), fc.constant('a\nb'), fc.jsonValue()),
    obtained_at: fc.oneof(fc.constant('2026-01-01T00:00:00Z'), fc.jsonValue()),
  })
  const texts = fc.oneof(
    fc.string(),
    fc.json(),
    entry.map((value) => JSON.stringify(value)),
  )
  const holds = (text: string) => {
    const found = parseEntry(Buffer.from(text))
    return (
      typeof found === 'string' || (!/[\r\n]/.test(found.access.reveal()) && !Number.isNaN(found.obtainedAt))
    )
  }
  t.doesNotThrow(() => fc.assert(fc.property(texts, holds), { seed: 4, numRuns: 300 }))
})
