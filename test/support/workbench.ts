// The workbench on a real pty, in a tmux server of its own.
import { execFileSync } from 'node:child_process'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { shellQuote } from '../../src/core/shell-quote.ts'
import { cleanEnvironment, type Owner, root, scratch } from './cli.ts'

export interface Session {
  /** Holds the pid, the terminal's output and the state folder. */
  folder: string
  pid(): number
  tmux(...words: string[]): string
  screen(...flags: string[]): string
  /** Gives the first screen that matches. */
  until(pattern: RegExp): Promise<string>
  /** Presses keys, by tmux's names for them, and waits for the screen to match. */
  press(keys: string[], pattern: RegExp): Promise<string>
}

export function workbench(
  owner: Owner,
  cwd: string,
  args: string[] = [],
  {
    env = {},
    size = [80, 24],
    name = 'workbench',
  }: { name?: string; env?: Record<string, string>; size?: [number, number] } = {},
): Session {
  // Teardowns run last first, so the server ends before its socket is removed.
  const folder = scratch(owner)
  const options = { cwd, env: { ...cleanEnvironment(), LANG: 'C.UTF-8', XDG_STATE_HOME: folder, ...env } }
  const tmux = (...words: string[]): string =>
    execFileSync('tmux', ['-u', '-S', join(folder, 'tmux'), '-f', '/dev/null', ...words], {
      ...options,
      encoding: 'utf8',
    })
  const command = [process.execPath, join(root, 'bin/onwire.js'), name, ...args]
    .map((word) => shellQuote(word))
    .join(' ')
  const started = shellQuote(`echo $$ > ${folder}/pid; exec ${command}`)
  tmux(
    'new-session',
    '-d',
    '-x',
    String(size[0]),
    '-y',
    String(size[1]),
    `sh -c ${started}; echo "exit $?"; stty -a | grep -o '.icanon'; sleep 300`,
  )
  owner.teardown(() => void tmux('kill-server'))
  tmux('set', '-g', 'set-clipboard', 'on')
  const screen = (...flags: string[]): string => tmux('capture-pane', '-p', ...flags).replace(/\n$/, '')
  async function until(pattern: RegExp): Promise<string> {
    for (const end = Date.now() + 30_000; Date.now() < end; await sleep(30)) {
      const text = screen()
      if (pattern.test(text)) return text
    }
    throw new Error(`never saw ${pattern} in:\n${screen()}`)
  }
  return {
    ...{ folder, tmux, screen, until },
    pid: () => Number(readFileSync(join(folder, 'pid'), 'utf8')),
    press(keys, pattern) {
      tmux('send-keys', '--', ...keys)
      return until(pattern)
    },
  }
}
