import t from 'tap'
import { shapeAt, shapeOf } from '../../../src/collection/query/shape.ts'
import { shapeOfBody } from '../../../src/features/history/entry.ts'

t.test('paths and types are written as the history has always stored them', async (t) => {
  t.strictSame(shapeOfBody('{"ids":[1,null],"a-b":{"é":true},"2 x":[{"k":""},{"k":[]}]}'), {
    $: 'object',
    '$.ids': 'array',
    '$.ids[*]': 'null|number',
    '$.a-b': 'object',
    '$.a-b.é': 'boolean',
    '$["2 x"]': 'array',
    '$["2 x"][*]': 'object',
    '$["2 x"][*].k': 'array|string',
  })
})

t.test('a body with more than 2,000 paths has no stored shape', async (t) => {
  const withKeys = (length) =>
    JSON.stringify(Object.fromEntries(Array.from({ length }, (_, n) => [`k${n}`, 0])))
  t.equal(Object.keys(shapeOfBody(withKeys(1999))).length, 2000)
  t.equal(shapeOfBody(withKeys(2000)), undefined)
  t.equal(shapeOfBody(withKeys(5000)), undefined)
})

t.test('the items of an array are merged, and a member counts the items that have it', async (t) => {
  const shape = shapeOf({ items: [{ id: 1, note: 'a' }, { id: 2 }] })
  t.strictSame(shapeAt(shape, '.$.items[0].id'), { types: ['number'], count: 2 })
  t.strictSame(shapeAt(shape, ".items[*]['note']"), { types: ['string'], count: 1 })
  t.equal(shapeAt(shape, '.items.id'), undefined)
})
