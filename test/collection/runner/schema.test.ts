import t from 'tap'
import { validatorOf, violationsOf } from '../../../src/collection/schema.ts'
import { scratch } from '../../support/cli.ts'

t.test('a schema that reaches 2,000 others checks a value, and says where it departs', async (t) => {
  const link = (n) => ({ type: 'object', properties: { next: { $ref: `#/$defs/s${(n + 1) % 2000}` } } })
  const $defs = Object.fromEntries(Array.from({ length: 2000 }, (_, n) => [`s${n}`, link(n)]))
  const folder = scratch(t, { 's.json': JSON.stringify({ $defs: { ...$defs, bad: { $ref: '#/gone' } } }) })
  const place = { file: 'a.http', line: 1 }
  const check = async (name, value) =>
    violationsOf(
      value,
      await validatorOf({ form: 'bare', text: `s.json#/$defs/${name}` }, { folder }, place),
      false,
      place,
    ).then((violation) => violation?.actual)
  t.equal(await check('s0', { next: { next: {} } }), undefined)
  t.equal(await check('s0', { next: { next: 'x' } }), '/next/next must be object')
  await t.rejects(check('bad', {}), { code: 'bad-input', message: /nothing at #\/gone/ })
})

const draft7 = 'http://json-schema.org/draft-07/schema#'
const twoOnes = { type: 'array', contains: { const: 1 }, minContains: 2 }
for (const [schema, fits, departs, violation] of [
  [
    { dependentSchemas: { a: { required: ['b'] } } },
    { a: 1, b: 2 },
    { a: 1 },
    "the value must have required property 'b'",
  ],
  [twoOnes, [1, 1], [1, 2], 'the value must contain at least 2 valid item(s)'],
  [{ $schema: draft7, ...twoOnes }, [1, 2], [2], 'the value must contain at least 1 valid item(s)'],
  [
    { prefixItems: [{ type: 'string' }], items: { type: 'number' } },
    ['a', 1],
    ['a', 'b'],
    '/1 must be number',
  ],
  [{ items: [{ type: 'string' }] }, ['a', 1], [1], '/0 must be string'],
  [{ items: [true], additionalItems: false }, [1], [1, 2], 'the value must NOT have more than 1 items'],
  [
    { dependencies: { a: ['b'] } },
    { b: 1 },
    { a: 1 },
    'the value must have property b when property a is present',
  ],
  [
    { items: { multipleOf: 0.01 } },
    [19.99, 0.07, -4.35, 0, 1e21, 'x'],
    [19.995],
    '/0 must be multiple of 0.01',
  ],
  [{ multipleOf: 1e-8 }, 3e-8, 3e-9, 'the value must be multiple of 1e-8'],
] as const)
  t.test(JSON.stringify(schema), async (t) => {
    const place = { file: 'a.http', line: 1 }
    const validator = await validatorOf(
      { form: 'json', text: JSON.stringify(schema) },
      { folder: '.' },
      place,
    )
    t.equal(await violationsOf(fits, validator, false, place), undefined)
    t.equal((await violationsOf(departs, validator, false, place))?.actual, violation)
  })
