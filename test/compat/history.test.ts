import t from 'tap'
import { project } from './history.ts'
import { released } from './released.ts'

for (const [path, diff] of [
  ['users/1', /0 changed, 1 unchanged, 0 new/],
  ['login', /- \$\.name \(string\).*1 changed, 0 unchanged, 0 new/s],
] as const) {
  t.test(`--diff compares /${path} with what the released version stored`, async (t) => {
    const { run, put } = await project(t, path)
    for (const [name, text] of Object.entries<string>(released('history'))) put(name, text)
    t.match(await run('--diff'), { code: 0, stderr: diff })
  })
}
