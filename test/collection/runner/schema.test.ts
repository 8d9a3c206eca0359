import t from 'tap'
import { validatorOf, violationOf } from '../../../src/collection/schema.ts'
import { scratch } from '../../support/cli.ts'

t.test('a schema that reaches 2,000 others checks a value, and says where it departs', async (t) => {
  const link = (n) => ({ type: 'object', properties: { next: { $ref: `#/$defs/s${(n + 1) % 2000}` } } })
  const $defs = Object.fromEntries(Array.from({ length: 2000 }, (_, n) => [`s${n}`, link(n)]))
  const folder = scratch(t, { 's.json': JSON.stringify({ $defs: { ...$defs, bad: { $ref: '#/gone' } } }) })
  const place = { file: 'a.http', line: 1 }
  const check = async (name, value) =>
    violationOf(
      value,
      await validatorOf({ form: 'bare', text: `s.json#/$defs/${name}` }, { folder }, place),
      place,
    )
  t.equal(await check('s0', { next: { next: {} } }), undefined)
  t.equal(await check('s0', { next: { next: 'x' } }), '/next/next must be object')
  await t.rejects(check('bad', {}), { code: 'bad-input', message: /nothing at #\/gone/ })
})
