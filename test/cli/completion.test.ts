// test/interop/completion.interop.ts tries the scripts in real shells.
import t from 'tap'
import { onwire } from '../support/cli.ts'

t.test('each shell gets its script on stdout', async (t) => {
  const marks = { bash: /^complete .* onwire$/m, zsh: /^#compdef onwire\n/, fish: /^complete -c onwire /m }
  for (const [shell, stdout] of Object.entries(marks))
    t.match(await onwire(['completion', shell]), { code: 0, stdout, stderr: /^$/ })
})

t.test('a missing or unknown shell is refused with the choices', async (t) => {
  for (const args of [[], ['tcsh'], ['constructor'], ['bash', 'zsh']])
    t.match(await onwire(['completion', ...args]), { code: 2, stdout: /^$/, stderr: /bash.*zsh.*fish/ })
})
