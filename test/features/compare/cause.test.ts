import t from 'tap'
import { Random } from '../../../scripts/fuzz/random.ts'
import { Redactor } from '../../../src/client/engine/masking/redactor.ts'
import { bodyTextOf } from '../../../src/features/compare/cause/anatomy.ts'
import { pairUp } from '../../../src/features/compare/cause/differences.ts'
import { reductions } from '../../../src/features/compare/cause/trials.ts'
import { describe } from '../../../src/features/compare/cause/wording.ts'
import { parseRaw } from '../../../src/wire/message/parse.ts'
import { declaredLength, headText } from '../../../src/wire/message/request.ts'

const parse = (text) => parseRaw(Buffer.from(text))
const textOf = (request) => headText(request) + bodyTextOf(request)
const post = (body, ...headers) =>
  ['POST / HTTP/1.1', ...headers, `Content-Length: ${Buffer.byteLength(body)}`, '', body].join('\r\n')

function anyRequest(random) {
  const some = (items) => Array.from({ length: random.below(4) }, () => random.pick(items))
  const value = (depth) =>
    depth === 0 || random.below(2) === 0
      ? random.pick([1, 'a,b', null, 'é', {}, []])
      : random.pick([
          some([0, 1]).map(() => value(depth - 1)),
          Object.fromEntries(some(['a', 'b', 'c']).map((key) => [key, value(depth - 1)])),
        ])
  const pairs = ['a=1', 'a=2', 'b', 'c=', '']
  const json = JSON.stringify({ v: value(3), w: value(2) }, null, random.below(3))
  const body = random.pick([
    '',
    'text',
    some(pairs).join('&'),
    json,
    json,
    ` ${json}\n`.replaceAll(',"w', ' ,"w'),
  ])
  const length = Buffer.byteLength(body)
  const cookie = () => `${random.pick(['Cookie: ', 'cookie:'])}${some(pairs).join(random.pick(['; ', ';']))}`
  const headers = some(['A: 1', 'a: 1 ', 'B: 2', 'B: 3\r\n 4', 'no colon', cookie(), cookie()])
  const isChunked = length > 0 && random.below(4) === 0
  if (length > 0) headers.push(isChunked ? 'Transfer-Encoding: chunked' : `Content-Length: ${length}`)
  const target = random.pick(['/', '/x']) + random.pick(['', `?${some(pairs).join('&')}`])
  const lines = [`${random.pick(['GET', 'POST '])} ${target} HTTP/1.${random.below(2)}`, ...headers, '']
  const head = lines.map((line) => line + random.pick(['\r\n', '\r\n', '\r\n', '\n'])).join('')
  return parse(head + (isChunked ? `${length.toString(16)}\r\n${body}\r\n0\r\n\r\n` : body))
}

t.test(
  'no differences give the first request, all give the second, and any keep the length right',
  async (t) => {
    const random = new Random(t.name)
    const faults = []
    for (let round = 0; round < 500; round++) {
      const [a, b] = [anyRequest(random), anyRequest(random)]
      const pairing = await pairUp(a, b)
      const { differences, mixture } = pairing
      for (const each of differences) describe(each, pairing, new Redactor(true))
      const some = mixture(differences.filter(() => random.below(2) === 0))
      const isRight = (declaredLength(some) ?? bodyTextOf(some).length) === bodyTextOf(some).length
      if (textOf(mixture([])) !== textOf(a) || textOf(mixture(differences)) !== textOf(b) || !isRight)
        faults.push([a, b, mixture([]), mixture(differences), some].map(textOf))
    }
    t.strictSame(faults.slice(0, 2), [])
  },
)

t.test('each kind of difference has its words', async (t) => {
  const get = (...headers) => ['GET / HTTP/1.1', ...headers, '', ''].join('\r\n')
  const parts = (boundary, value) =>
    post(
      `--${boundary}\r\nContent-Disposition: form-data; name="a"\r\n\r\n${value}\r\n--${boundary}--\r\n`,
      `Content-Type: multipart/form-data; boundary=${boundary}`,
    )
  for (const [a, b, expected] of [
    [get('A: 1'), get('a: 1'), 'line 2: `A` is spelled `a`'],
    [get('A: 1'), get('A: 1\t'), 'line 2: `A` has a trailing tab'],
    [get('A: 1'), get('A : 1'), 'line 2: `A` has an extra space at character 2'],
    [get('A: 1'), 'GET / HTTP/1.1\r\nA: 1\n\r\n', 'line 2: `A` ends in LF, not CRLF'],
    [get('A: cat'), get('A: c\u0430t'), 'line 2: `A` is `c<U+0430>t`, not `cat`'],
    [get('A: 1'), get(), 'line 2 of the first: `A` is missing'],
    [get('A: 1', 'B: 2'), get('B: 2', 'A: 1'), 'the order differs in the headers: `B, A`'],
    [get(), get().replace('/', '/?token=abc'), 'line 1: query field `token` is added: `****`'],
    [post('ab'), post('ab').replace(': 2', ': 3'), 'line 2: `Content-Length` is `3`, not `2`'],
    [post('{"a":[1]}'), post('{ "a": [ 1 ] }'), "the JSON body's white space differs"],
    [
      post('{"password":"one"}'),
      post('{"password":"two"}'),
      'JSON member `password` has another value (--show-secrets shows it)',
    ],
    [parts('one', 'x'), parts('another', 'y'), 'form field `a` is `y`, not `x`'],
  ]) {
    const pairing = await pairUp(parse(a), parse(b))
    const messages = pairing.differences.map((each) => describe(each, pairing, new Redactor(true)).message)
    t.strictSame(messages, [expected])
  }
})

t.test('delta debugging ends with exactly the items that are needed', async (t) => {
  const random = new Random(t.name)
  for (const size of [0, 1, 2, 7, 100]) {
    const items = Array.from({ length: size }, (_, index) => index)
    const needed = items.filter(() => random.below(size) < 2)
    let last = items
    for await (last of reductions(items, async (kept) => needed.every((item) => kept.includes(item))));
    t.strictSame(last, needed)
  }
})
