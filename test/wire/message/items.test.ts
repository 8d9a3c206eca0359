import t from 'tap'
import { OnwireError } from '../../../src/core/errors.ts'
import { configWords } from '../../../src/features/curl/run/arguments.ts'
import { jsonOfItems, parseItems } from '../../../src/wire/message/items.ts'
import { readFetch } from '../../../src/wire/message/paste/fetch.ts'
import { readTranscript } from '../../../src/wire/message/paste/transcripts.ts'

const parse = (line: string) => parseItems(line.split(' '), (path) => `["${path}"]\n`)

t.test('the first separator decides what an item is', async (t) => {
  t.strictSame(parse('a=x:y@z b:=1 c==d=e F:g=h I; j@k l\\=m=\\@n o:@p'), [
    { kind: 'text', name: 'a', value: 'x:y@z' },
    { kind: 'json', name: 'b', value: '1' },
    { kind: 'query', name: 'c', value: 'd=e' },
    { kind: 'header', name: 'F', value: 'g=h' },
    { kind: 'header', name: 'I', value: '' },
    { kind: 'file', name: 'j', value: 'k' },
    { kind: 'text', name: 'l=m', value: '@n' },
    { kind: 'header', name: 'o', value: '["p"]' },
  ])
})

for (const [line, json] of Object.entries({
  'b=1 2=x n:=12345678901234567890': '{"b":"1","2":"x","n":12345678901234567890}',
  'a[b][]=1 a[b][]:=true a[c][2]=z': '{"a":{"b":["1",true],"c":[null,null,"z"]}}',
  '[]:=1 [][k]=v': '[1,{"k":"v"}]',
  'a\\[b\\]=1 __proto__[x]=y f:=@p': '{"a[b]":"1","__proto__":{"x":"y"},"f":["p"]}',
}))
  t.equal(jsonOfItems(parse(line)), json, line)

for (const [line, message] of Object.entries({
  word: /no request item/,
  'http://b/': /second target/,
  'n:=secret': /^item 1 has no valid JSON after its :=$/,
  'a=1 a[b]=2': /different types/,
  'a[=1': /do not pair up/,
  'a[99999999]=1': /an index over/,
}))
  t.throws(() => jsonOfItems(parse(line)), { message }, line)

t.test('any text gives a result or an error of our own', async (t) => {
  const pieces = [
    ...'a0[]\\:=@;"# \n',
    ':=',
    '> ',
    'GET / HTTP/1.1',
    '\\r\\n',
    '\\u00',
    ':path',
    ':method',
    '```',
  ]
  let seed = 7
  const next = (below: number) => {
    seed = (seed * 48_271) % 2_147_483_647
    return seed % below
  }
  const strays: string[] = []
  for (let round = 0; round < 3000; round++) {
    const text = Array.from({ length: 1 + next(9) }, () => pieces[next(pieces.length)]).join('')
    for (const read of [
      () => JSON.parse(jsonOfItems(parse(text)) ?? '0'),
      () => readTranscript(text, true),
      () => readFetch(`fetch("http://a/", {${text}})`, 'f'),
      () => configWords(text, 'f', () => true),
    ]) {
      try {
        read()
      } catch (error) {
        if (!(error instanceof OnwireError)) strays.push(text)
      }
    }
  }
  t.strictSame(strays, [])
})
