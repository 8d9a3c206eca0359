import fc from 'fast-check'
import t from 'tap'
import { compareNumbers } from '../../src/collection/query/json-value.ts'
import { selectFromBody } from '../../src/collection/query/select.ts'

const place = { file: 'a.http', line: 1 }
const json = `\ufeff{"token":"a\\"b","none":null,"x-y":{"z":[1,2]},"it's":{"big":9007199254740995},
  "items":[{"id":9007199254740992,"n":"a","a-b":1},{"id":9007199254740993,"n":"b"}]}`
const xml = `<?xml version="1.0"?><s:E xmlns:s="urn:s"><r xmlns="urn:d" xmlns:m="urn:m">
  <u id="7">a &amp; b</u><u id="8"><i>c</i></u><m:t>z</m:t></r></s:E>`

for (const [body, selector, expected] of [
  [json, '$.token', 'a"b'],
  [json, 'token', 'a"b'],
  [json, 'none', 'null'],
  [json, 'x-y.z', '[1,2]'],
  [json, "['x-y'].z[-1]", '2'],
  [json, 'items.length', '2'],
  [json, 'items[1]', '{"id":9007199254740993,"n":"b"}'],
  [json, "$.items[?(@.n == 'b')].id", '9007199254740993'],
  [json, 'items[?(@.id == 9007199254740993)].n', 'b'],
  [json, "items[?(@.n == 'q')].length", '0'],
  [json, 'items[*].a-b', '1'],
  [json, '$..big', '9007199254740995'],
  [json, 'constructor', undefined],
  [json, 'items[2].id', undefined],
  ['[{"a":1}]', '$.[0].a', '1'],
  ['<html><br></html>', '$.token', undefined],
  ['oops', 'token', undefined],
  [xml, '//u/@id', '7'],
  [xml, '/s:E/r/u', 'a & b'],
  [xml, '//m:t/text()', 'z'],
  [xml, 'count(//u)', '2'],
  [xml, '//q:t', undefined],
]) {
  t.test(`${selector} gives ${expected}`, async (t) =>
    t.equal((await selectFromBody(body, selector, place))?.text, expected),
  )
}

t.test('a bad path is refused with its place', async (t) => {
  await t.rejects(selectFromBody(json, 'items[?', place), { code: 'bad-input', place })
  await t.rejects(selectFromBody(xml, '//u[', place), { code: 'bad-input', place })
})

t.test('a body nested too deeply is an error of ours', async (t) => {
  await t.rejects(async () => selectFromBody('['.repeat(1e5) + ']'.repeat(1e5), '[0]', place), {
    code: 'limit-exceeded',
  })
})

t.test('integers keep their digits and order as BigInt does', async () => {
  const property = fc.asyncProperty(fc.bigInt(), fc.bigInt({ min: -2n, max: 2n }), async (a, step) => {
    const kept = (await selectFromBody(`{"a":[${a}]}`, 'a[0]', place)).text === `${a}`
    return kept && Math.sign(compareNumbers(`${a + step}`, `${a}`)) === Math.sign(Number(step))
  })
  await fc.assert(property, { seed: 6 })
})
