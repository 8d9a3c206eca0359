import assert from 'node:assert/strict'
import fc from 'fast-check'
import t from 'tap'
import { jsonOf, parseJson } from '../../src/collection/query/json-value.ts'
import { parseJsonValue, parsePlacedJson, TextFile } from '../../src/core/json.ts'

t.test('an offset has its line and column, with any kind of line end', async (t) => {
  const file = new TextFile('f', 'a\r\nbc\rd\ne')
  const places = [0, 4, 6, 8]
    .map((offset) => file.placeAt(offset))
    .map(({ line, column }) => `${line}:${column}`)
  t.same(places, ['1:1', '2:2', '3:1', '4:1'])
})

t.test('values are those of JSON.parse', async (t) => {
  const options = { invalid: (problem) => new Error(problem), number: (value) => value }
  const same = async (text) =>
    JSON.stringify(await parseJsonValue(text, options)) === JSON.stringify(JSON.parse(text))
  await t.resolves(
    fc.assert(fc.asyncProperty(fc.json({ stringUnit: 'binary' }), same), { seed: 1, numRuns: 300 }),
  )
})

t.test('a placed value is that of JSON.parse, and so is the text at its place', async (t) => {
  const placed = fc.asyncProperty(
    fc.jsonValue({ stringUnit: 'binary' }),
    fc.nat(3),
    async (given, indent) => {
      const text = JSON.stringify(given, null, indent)
      const plain = ({ type, value, children, offset, length }) => {
        const members = children?.map((child) => [child.key, plain(child)])
        const read =
          type === 'object' ? Object.fromEntries(members) : (members?.map(([, each]) => each) ?? value)
        assert.deepEqual(read, JSON.parse(text.slice(offset, offset + length)))
        return read
      }
      assert.deepEqual(plain(await parsePlacedJson(text, (problem) => new Error(problem))), JSON.parse(text))
    },
  )
  await t.resolves(fc.assert(placed, { seed: 1, numRuns: 300 }))
})

t.test('long numbers keep their digits, and __proto__ is a name like any other', async (t) => {
  const text = '{"__proto__":{"a":12345678901234567890},"b":[1e400]}'
  t.equal(jsonOf((await parseJson(text)) ?? null), text)
})
