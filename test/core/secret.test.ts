import { inspect } from 'node:util'
import t from 'tap'
import { isSecretKey, isSecretName, isSecretReference, Secret } from '../../src/core/secret.ts'

t.test('a secret shows its value only when asked', async (t) => {
  const secret = new Secret('value')
  t.strictSame(
    [`${secret}`, JSON.stringify(secret), inspect(secret), secret.reveal()],
    ['****', '"****"', '****', 'value'],
  )
})

t.test('each kind of name gets past the quick test', async (t) => {
  const words =
    'auth cookie2 key token secret passwd pwd passphrase credentials sig session jwt csrf xsrf otp'
  const names = words.split(' ').flatMap((word) => [word, `X-${word.toUpperCase()}`])
  t.strictSame(names.filter(isSecretName), names)
})

t.test('key-like names are told from others', async (t) => {
  const keys = ['AUTHORIZATION', 'Set-Cookie', 'X-Api-Key', 'accessToken', 'client_secret']
  t.strictSame([...keys, 'Host', 'author', 'monkey', 'Idempotency-Key'].filter(isSecretName), keys)
})

t.test('a name is judged by its words, however they are joined', async (t) => {
  const secret =
    `DB_PASS PGPASSWORD user[password] user%5Bpassword%5D password_confirmation password2 x-api-key
    subscription-key secretAccessKey aws_secret_access_key bearerToken APIKey JSESSIONID aUtHoRiZaTiOn
    client_assertion WEBHOOK_SECRET_URL`.split(/\s+/)
  const plain =
    `passenger bypass pass_rate max_tokens token_type authUrl tokenEndpoint sort_key publicKey keyboard
    nextPageToken design WWW-Authenticate Access-Control-Allow-Credentials Sec-WebSocket-Key`.split(/\s+/)
  for (const rule of [isSecretName, isSecretKey]) t.strictSame([...secret, ...plain].filter(rule), secret)
})

t.test('the last step of a reference decides', async (t) => {
  const secret = ['token', 'db.password', 'login.response.body.$.token', 'a.response.body.$["api_key"]']
  const plain = ['auth.response.body.$.id', 'session.response.body.*', 'a.response.body.$.key']
  t.strictSame([...secret, ...plain].filter(isSecretReference), secret)
})
