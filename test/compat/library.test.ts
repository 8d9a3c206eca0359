import t from 'tap'
import { root } from '../support/cli.ts'
import { runProgram, typeErrors } from './library.ts'
import { released } from './released.ts'
import { breaks } from './shape.ts'

t.test('a program written for the released version type-checks against dist/types', async (t) => {
  t.strictSame(typeErrors(t, root), [])
})

t.test('it runs, sends the same requests and gets results with the same keys', async (t) => {
  const before = released('library')
  const now = await runProgram(t, root)
  t.strictSame(now.proxied, before.proxied)
  t.strictSame(breaks(before.shape, now.shape), [])
})
