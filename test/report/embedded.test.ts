import t from 'tap'
import { Redactor } from '../../src/client/engine/masking/redactor.ts'
import { embeddedBody } from '../../src/report/formats/embedded.ts'

t.test('a token that a body repeats under a harmless key is masked there too', async (t) => {
  const body = Buffer.from('{"next":"/go/Zq81-kd03-xx","access_token":"Zq81-kd03-xx"}')
  t.equal(embeddedBody(body, false, new Redactor(true)).text, '{"next":"/go/****","access_token":"****"}')
  t.equal(embeddedBody(body, false, new Redactor(false)).text, body.toString())
})
