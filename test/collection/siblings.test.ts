import t from 'tap'
import { onwire, scratch } from '../support/cli.ts'

t.test(
  'a sibling is named for a variable that it supplies itself, by a script file or by a run line',
  async (t) => {
    const request = 'GET http://127.0.0.1:1/'
    const cwd = scratch(t, {
      'me.http': `${request}{{first}}/{{second}}/{{third}}/{{fourth}}\n`,
      'a.http': `# @capture first = body.a\n${request}\n`,
      'b.http': `${request}\n\n> ./b.js\n`,
      'b.js': 'client.global.set("second", 1)',
      'c.http': 'run ./c.txt\n',
      'c.txt': `# @capture third = body\n${request}\n`,
      'd.http': `# The fourth\n${request}\n`,
    })
    const { stdout, stderr } = await onwire(['check', 'me.http'], { cwd })
    t.same((stdout + stderr).match(/\w\.http(?= has it)/g), ['a.http', 'b.http', 'c.http'])
  },
)
