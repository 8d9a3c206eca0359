import t from 'tap'
import { readConfig } from './config-keys.ts'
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

t.test('a config may hold every key that it could', async (t) => {
  const { code, stderr } = await readConfig(t, released('config-keys'))
  t.equal(code, 0, 'the exit code', { stderr })
})
