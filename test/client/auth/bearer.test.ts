import t from 'tap'
import { bearerAuth } from '../../../src/client/auth/bearer.ts'
import { Secret } from '../../../src/core/secret.ts'

const jwt = (claims) => `e30.${Buffer.from(JSON.stringify(claims)).toString('base64url')}.c2ln`
const explain = (token, status = 401, headers = []) =>
  bearerAuth(new Secret(token), '--bearer')
    .explain({ status, headers })
    .map(({ message }) => message)

t.test('a refused JWT is dated when it is out of date', async (t) => {
  t.strictSame(explain(jwt({ exp: 1e9 })), ['the token is a JWT that expired at 2001-09-09T01:46:40Z'])
  t.strictSame(explain(jwt({ nbf: 1e10 })), [
    'the token is a JWT that is not valid until 2286-11-20T17:46:40Z',
  ])
  t.strictSame(explain(jwt({ exp: 1e9 }), 404), [])
})

t.test('nothing is claimed about any other token', async (t) => {
  for (const token of [
    'opaque',
    'a.b.c',
    jwt(null),
    jwt({ exp: '1' }),
    jwt({ exp: 1e10 }),
    jwt({ exp: -1e99 }),
  ])
    t.strictSame(explain(token), [], token)
})

t.test('a missing scope is named', async (t) => {
  t.strictSame(
    explain('x', 403, [['www-authenticate', 'Bearer error="insufficient_scope", scope="admin"']]),
    [
      'the server asks for Bearer (scope "admin", error "insufficient_scope"): the token does not allow this request',
    ],
  )
})

t.test('a token with a line break is refused', async (t) => {
  t.throws(() => bearerAuth(new Secret('a\nb'), '--bearer'), { code: 'bad-input' })
})
