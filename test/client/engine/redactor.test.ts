import fc from 'fast-check'
import t from 'tap'
import { Redactor } from '../../../src/client/engine/masking/redactor.ts'
import { limits } from '../../../src/core/limits.ts'
import { excerpt } from '../../../src/core/printable.ts'
import { frameView } from '../../../src/report/terminal/frames.ts'

function knowing(...secrets) {
  const redactor = new Redactor(true)
  for (const secret of secrets) redactor.add(secret)
  return redactor
}

t.test(
  'an endless run forgets the tokens of old exchanges, but not of open ones, nor what was added',
  async (t) => {
    const redactor = knowing()
    const pass = (token) => {
      const listener = redactor.passingListener()
      listener({ type: 'request', head: { target: '/', headers: [['Authorization', `Bearer ${token}`]] } })
      return listener
    }
    const others = (count) => {
      for (let left = count; left > 0; left--) pass('token-in-use')
    }
    const shown = () => redactor.child().text('token-old token-open token-added token-in-use')
    others(9997)
    pass('token-old')
    pass('token-added')
    redactor.add('token-added')
    const open = pass('token-open')
    others(10_000)
    t.equal(shown(), '**** **** **** ****')
    t.ok(redactor.endsInSecret('a token-ol'))
    others(1)
    open({ type: 'body', bytes: Buffer.from('x') })
    t.equal(shown(), 'token-old **** **** ****')
  },
)

for (const shape of [
  'a=1&user[password]=§&b=2',
  'user%5Bpassword%5D=§',
  '/cb#access_token=§&token_type=bearer',
  '/go?next=/cb?x-api-key=§',
  'Server=db;Password=§',
  '{"secretAccessKey": "§", "key": "colour"}',
  '{"password":["§"]}',
  String.raw`{"data":"{\"password\":\"§\",\"a\":\"b\"}"}`,
  '[{"name":"password","value":"§"}]',
  '<a><password>§</password><user>ann</user></a>',
  '<wsse:Password Type="text">\n  §\n</wsse:Password>',
  '<auth><token><![CDATA[§]]></token></auth>',
  '<login user="ann" password="§"/>',
  '<add key="ApiKey" value="§"/>',
  'mutation { login(user: "ann", password: "§") { id } }',
  '--b\r\nContent-Disposition: form-data; name="password"\r\nContent-Type: text/plain\r\n\r\n§\r\n--b--\r\n',
]) {
  t.test(`only the value is masked in ${JSON.stringify(shape)}`, async (t) => {
    const text = shape.replace('§', 'made-up')
    t.equal(knowing().body(text), shape.replace('§', '****'))
    t.equal(knowing().bytes(text), shape.replace('§', '*******'))
  })
}

t.test('JSON stays JSON when a number is masked', async (t) => {
  t.equal(knowing().body('{"otp":123456,"id":123456}'), '{"otp":"****","id":123456}')
})

t.test('a parameter called key is masked when it looks generated', async (t) => {
  t.equal(knowing().text('/?key=colour&key=abcdefghij0123456789'), '/?key=colour&key=****')
})

t.test('secrets that overlap, or outlast their field, are masked whole', async (t) => {
  t.equal(knowing('abcdef', 'defghi').text('<abcdefghi>'), '<****>')
  t.equal(knowing('two words').text('?password=two words!'), '?password=****!')
})

t.test('a secret that an excerpt cuts short is masked', async (t) => {
  t.equal(knowing('made-up-secret').text(excerpt('got made-up-secret', 12)), '"got ****…"')
})

t.test('with masking off nothing is hidden, but secrets are still known', async (t) => {
  const redactor = new Redactor(false)
  redactor.add('made-up')
  t.strictSame(
    [redactor.source('made-up'), redactor.known, redactor.holdsSecret('a made-up')],
    ['made-up', [], true],
  )
})

t.test('no known secret is left in any text', async (t) => {
  const piece = (minLength) => fc.string({ unit: fc.constantFrom(...'ab é"&/'), minLength, maxLength: 8 })
  const property = fc.property(fc.array(piece(4), { minLength: 1 }), piece(0), (secrets, gap) => {
    const masked = knowing(...secrets).source(secrets.join(gap))
    return secrets.every((secret) => !masked.includes(secret))
  })
  t.doesNotThrow(() => fc.assert(property, { seed: 1, numRuns: 300 }))
})

t.test('a child keeps what it learns until it is merged', async (t) => {
  const parent = knowing('first')
  const child = parent.child()
  child.add('second')
  t.strictSame([child.text('first second'), parent.text('first second')], ['**** ****', '**** second'])
  child.merge()
  t.equal(parent.text('first second'), '**** ****')
})

t.test('a field that is never closed is masked all the same', async (t) => {
  for (const opening of ['<token><![CDATA[', '; name="token"\r\n\r\n'])
    t.match(knowing().body(`${opening}made-up${' '.repeat(20_000)}`), `${opening}****`)
})

t.test('a name inside a masked value starts no value of its own', async (t) => {
  t.equal(knowing().body('<a token="x password="y" z="1"/>'), '<a token="****"y" z="1"/>')
  t.equal(knowing().body("{ a: 'b', secret: 'c', pw='d' }"), "{ a: 'b', secret: '****', pw='****' }")
})

t.test('a token in a dumped frame is masked, and forgotten with the passing exchanges', async (t) => {
  const redactor = new Redactor(true)
  const output = { colors: { dim: String, cyan: String, green: String, bold: String }, write() {} }
  const fields = [['authorization', 'Bearer in-a-frame-1234']]
  const frame = { kind: 'HEADERS', direction: 'sent', stream: 1, flags: [], length: 9, fields }
  redactor.passingListener()
  frameView(output, redactor)({ type: 'frame', frame, time: 0, exchange: 0 })
  t.equal(redactor.text('got in-a-frame-1234'), 'got ****')
  for (let n = 0; n < 2 * limits.maskedExchanges; n++) redactor.passingListener()
  t.same(redactor.known, [])
})
