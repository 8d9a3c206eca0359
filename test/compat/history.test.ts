import t from 'tap'
import { project } from './history.ts'
import { released } from './released.ts'

for (const [path, diff] of [
  // On a busy machine the time may differ, but nothing else.
  ['users/1', /--history\n {2}(0 changed, 1 unchanged|.*\n {4}time: .*\n {2}1 changed, 0 unchanged), 0 new/],
  ['login', /- \$\.name \(string\).*1 changed, 0 unchanged, 0 new/s],
] as const) {
  t.test(`--diff compares /${path} with what the released version stored`, async (t) => {
    const { run, put } = await project(t, path)
    for (const [name, text] of Object.entries<string>(released('history'))) put(name, text)
    t.match(await run('--diff'), { code: 0, stderr: diff })
  })
}
