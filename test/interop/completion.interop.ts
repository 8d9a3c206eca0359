// Completion in real shells. bash and zsh get their Tab key on a pty, in a private tmux server.
import { execFileSync, spawnSync } from 'node:child_process'
import { setTimeout as sleep } from 'node:timers/promises'
import t, { type Test } from 'tap'
import { commands } from '../../src/cli/flags/commands.ts'
import { cleanEnvironment, onwire, scratch, scratchHome } from '../support/cli.ts'

const script = async (shell: string) => (await onwire(['completion', shell])).stdout
const cwd = scratch(t, {
  'my request.http': '',
  'saved/a': '',
  'sample.txt': '',
  '.bash': await script('bash'),
  '.zsh/_onwire': await script('zsh'),
  '.fish': await script('fish'),
})
const env = { ...cleanEnvironment(), LANG: 'C.UTF-8', SHELL: '/bin/sh', TMUX_TMPDIR: scratchHome() }

/** What is typed, and the word that Tab makes of its end. Without one, nothing is offered. */
const cases: [typed: string, word?: string][] = [
  ['lis', 'listen'],
  ['--print-r', '--print-request'],
  ['localhost --http1', '--http1.1'],
  ['-f my', 'my request.http'],
  ['--tls-min 1.3 --ca-cert sam', 'sample.txt'],
  ['export --as mark', 'markdown'],
  ['export --as=mark', '--as=markdown'],
  ['import --from op', 'openapi'],
  ['run my', 'my request.http'],
  ['run sample.txt --env-f', '--env-file'],
  ['check sample.txt my', 'my request.http'],
  ['listen --save sa', 'saved/'],
  ['completion z', 'zsh'],
  ['-f run --print-r', '--print-request'],
  ['listen --print-r'],
  ['--timeout sam'],
  ['run --timeout sam'],
  ['-v lis'],
]

let sessions = 0

async function pressTab(t: Test, shell: string, setUp: string) {
  const socket = `onwire-${sessions++}`
  const tmux = (...words: string[]) =>
    execFileSync('tmux', ['-L', socket, '-f', '/dev/null', ...words], { env, cwd, encoding: 'utf8' })
  tmux('new-session', '-d', '-x', '200', '-y', '200', shell)
  t.teardown(() => void tmux('kill-server'))
  async function until(pattern: RegExp) {
    for (let tries = 0; tries < 400; tries++) {
      const match = pattern.exec(tmux('capture-pane', '-p'))
      if (match) return match
      await sleep(50)
    }
    throw new Error(`never saw ${pattern} in:\n${tmux('capture-pane', '-p')}`)
  }
  // A function stands in for the command, and prints the words that it was given.
  tmux('send-keys', `${setUp}; onwire() { printf '<%s>' "$@"; echo " #$((++n))"; }; onwire`, 'Enter')
  await until(/<> #1$/m)
  for (const [index, [typed, word]] of cases.entries()) {
    tmux('send-keys', `onwire ${typed}`, 'Tab', 'Enter')
    const [, last] = await until(new RegExp(`<([^<]*)> #${index + 2}$`, 'm'))
    // zsh takes a folder's slash back at Enter.
    t.equal(last.replace(/\/$/, ''), (word ?? typed.split(' ').at(-1))?.replace(/\/$/, ''), typed)
  }
  t.notMatch(tmux('capture-pane', '-p'), /^(bash:|zsh:|_\w+:)/m, 'the shell reports no error')
}

const compinit = 'autoload compinit; compinit -u -D'
t.test('bash', (t) => pressTab(t, 'bash --norc', 'eval "$(cat .bash)"'))
t.test('zsh, evaluated', (t) => pressTab(t, 'zsh -f', `${compinit}; eval "$(cat .zsh/_onwire)"`))
t.test('zsh, from $fpath', (t) => pressTab(t, 'zsh -f', `fpath+=($PWD/.zsh); ${compinit}`))

function fishOffers(typed: string): string[] {
  const program = 'source .fish; complete --do-complete "onwire $argv"'
  const args = ['--no-config', '-c', program, '--', typed]
  const { stdout, stderr } = spawnSync('fish', args, { env, cwd, encoding: 'utf8' })
  if (stderr) throw new Error(stderr)
  return stdout.match(/^[^\t\n]+/gm) ?? []
}

t.test('fish', async (t) => {
  for (const [typed, word] of cases) t.same(fishOffers(typed), word ? [word] : [], typed)
})

t.test('every flag in --help is offered, and no other', async (t) => {
  for (const { name } of commands) {
    const words = name ? [name] : []
    const help = (await onwire([...words, '--help'])).stdout.replace(/\s+/g, (gap) =>
      gap.length > 20 ? ' ' : gap,
    )
    const own = help.match(/(?<=^ {2}(?:-., | {4}))--[\w.-]+/gm) ?? []
    const aliases = help.match(/also --[^)]+/g)?.flatMap((list) => list.match(/--[\w.-]+/g) ?? []) ?? []
    const expected = [...own, ...aliases].sort()
    const program = `. ./.bash; COMP_WORDS=(onwire ${name} --) COMP_CWORD=${words.length + 1}
      _onwire onwire -- ${name || 'onwire'}; echo -n "\${COMPREPLY[@]}"`
    const bash = execFileSync('bash', ['-c', program], { env, cwd, encoding: 'utf8' })
    t.same(bash.split(' ').sort(), expected, `bash: onwire ${name}`)
    t.same(fishOffers([...words, '--'].join(' ')).sort(), expected, `fish: onwire ${name}`)
  }
})
