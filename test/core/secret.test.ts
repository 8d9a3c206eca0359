import { inspect } from 'node:util'
import t from 'tap'
import { isSecretName, Secret } from '../../src/core/secret.ts'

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
