import fc from 'fast-check'
import t from 'tap'
import { join } from '../../src/collection/variables/escaping.ts'

const from = { source: '{{x}}', expression: 'x' }
const carry = (template, text, context) => {
  const [before, after] = template.split('§')
  const pieces = [{ text: before }, { text, data: true, carried: true, from }, { text: after }]
  return join(
    pieces.filter((piece) => piece.data || piece.text),
    context,
  )
}

t.test('a value from a response or a script is sent as the editors send it', async (t) => {
  for (const [template, value, context, expected] of [
    ['http://a/§', 'items/5', 'url', 'http://a/items/5'],
    ['http://a/api§', '/items/5?x=1&y=2', 'url', 'http://a/api/items/5?x=1&y=2'],
    ['http://a/?after=§', 'ab%3D+=', 'url', 'http://a/?after=ab%3D+='],
    ['http://a/?k=1&§', 'a=1&b=2', 'url', 'http://a/?k=1&a=1&b=2'],
    ['http://a§', '?a=1', 'url', 'http://a?a=1'],
    ['http://§/x', 'a:1/v2', 'url', 'http://a:1/v2/x'],
    ['who=§', 'a%40b', 'form', 'who=a%40b'],
    ['§', 'a=1&b=2', 'form', 'a=1&b=2'],
    ['{"ids": [§]}', '1,2', 'json', '{"ids": [1,2]}'],
    ['{"a": "§"}', 'x\\"y', 'json', '{"a": "x\\"y"}'],
  ])
    t.equal(carry(template, value, context), expected)
})

t.test('it cannot break a line, change the host, leave a string or add a field', async (t) => {
  t.throws(() => carry('§', 'a\r\nB: c', 'header'), /line break/)
  t.equal(carry('{"a" : §}', '1,"b":2', 'json'), '{"a" : "1,\\"b\\":2"}')
  const values = fc.string({ unit: fc.constantFrom(...'"\\{}x&=+%#?/@:.\r\n') })
  fc.assert(
    fc.property(values, (x) => {
      const url = carry('http://a/?q=§&z=1', x, 'url')
      return (
        !/[\r\n]/.test(url + carry('http://a/§', x, 'url')) &&
        [...new URL(url).searchParams.keys()].join() === 'q,z' &&
        [...new URLSearchParams(carry('q=§&z=1', x, 'form')).keys()].join() === 'q,z' &&
        Object.keys(JSON.parse(carry('{"q":"§","z":1}', x, 'json'))).join() === 'q,z' &&
        /^http:\/\/[^/?#@\\]*\.example\/$/.test(carry('http://§.example/', x, 'url')) &&
        new URL(carry('http://a/§', x, 'url')).host === 'a'
      )
    }),
    { seed: 3, numRuns: 500 },
  )
})
