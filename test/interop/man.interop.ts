import { spawnSync } from 'node:child_process'
import { join } from 'node:path'
import t from 'tap'
import { commands } from '../../src/cli/flags/commands.ts'
import { flagsOf, syntaxOf } from '../../src/cli/flags/definition.ts'
import { cleanEnvironment, root } from '../support/cli.ts'

const page = join(root, 'man/onwire.1')
const env = { ...cleanEnvironment(), LANG: 'C.UTF-8', MANWIDTH: '80' }
const man = spawnSync('man', ['--warnings=w', '-l', page], { env, encoding: 'utf8' })
const text = man.stdout.replace(/\s+/g, ' ')

t.same([man.status, man.stderr], [0, ''], 'man sets the page without a warning')
t.match(text, '-f, --file FILE')
t.match(text, '22 http-error')
t.same(
  commands
    .flatMap((command) => [
      ...flagsOf(command).map(syntaxOf),
      ...command.examples.map((each) => each.command),
    ])
    .filter((words) => !text.includes(words)),
  [],
  'every flag and example comes out as it must be typed',
)
t.match(
  spawnSync('lexgrog', [page], { env, encoding: 'utf8' }).stdout,
  'onwire - send the HTTP request you wrote',
  'apropos can index it',
)
