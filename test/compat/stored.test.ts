import t from 'tap'
import { released } from './released.ts'
import { cases, reopen } from './stored.ts'

t.jobs = 2
for (const [name, { files, code, requests }] of Object.entries(released('stored'))) {
  t.test(`${name}: sends what the released version sent`, async (t) => {
    const now = await reopen(t, cases[name], files)
    t.equal(now.code, code, 'the exit code', { stderr: now.stderr })
    t.strictSame(now.requests, requests)
  })
}
