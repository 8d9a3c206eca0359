import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { onwire, scratch } from '../support/cli.ts'

t.test('--literal names the command that sends the file, without its password', async (t) => {
  const { code, stdout, stderr } = await onwire(['import', '--literal'], {
    input: 'curl -u me:hunter2 http://h/a',
  })
  t.match(
    { code, stdout, stderr },
    { code: 0, stdout: /^GET \/a HTTP\/1\.1\r\n/, stderr: '--user **** -f FILE' },
  )
})

t.test('a file is found from where the collection is written, also through a variable', async (t) => {
  const cwd = scratch(t)
  await onwire(['import', '-o', 'out/a.http'], {
    cwd,
    input: 'curl http://h/a --data-binary "@in/$NAME.bin"',
  })
  t.match(readFileSync(join(cwd, 'out/a.http'), 'utf8'), '\n< ../in/{{NAME}}.bin\n')
  t.match(await onwire(['import', '-o', 'out/a.http'], { cwd, input: 'curl http://h/' }), {
    code: 2,
    stderr: '--force',
  })
})
