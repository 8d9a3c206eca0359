import { usageError } from '../../core/errors.ts'
import { excerpt } from '../../core/printable.ts'
import { bashScript } from '../completion/bash.ts'
import { fishScript } from '../completion/fish.ts'
import { zshScript } from '../completion/zsh.ts'
import type { Context } from '../context.ts'
import { commands } from '../flags/commands.ts'
import type { CommandDefinition } from '../flags/definition.ts'

const writers = new Map<string, (commands: readonly CommandDefinition[]) => string>([
  ['bash', bashScript],
  ['zsh', zshScript],
  ['fish', fishScript],
])

export async function run({ operands: [shell = ''], stdout }: Context): Promise<number> {
  const write = writers.get(shell)
  if (!write) {
    throw usageError(
      `there is no completion for ${excerpt(shell)}`,
      `name one of ${[...writers.keys()].join(', ')}`,
    )
  }
  stdout.write(write(commands))
  return 0
}
