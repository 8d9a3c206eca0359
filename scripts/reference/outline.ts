// What the man page and the flag reference say, apart from how each marks it up.

import { commands } from '../../src/cli/flags/commands.ts'
import {
  type CommandDefinition,
  describe,
  type Flag,
  type FlagGroup,
  flagsOf,
  groupsOf,
  invocationOf,
} from '../../src/cli/flags/definition.ts'
import { sendCommand } from '../../src/cli/flags/send.ts'

export interface Chapter {
  definition: CommandDefinition
  usage: string
  /** The flags to describe here. */
  groups: FlagGroup[]
  /** The flags that the main command's chapter has described already, with their dashes. */
  shared: string[]
}

const dashed = (names: readonly string[]): string[] => names.map((name) => `--${name}`)

/** A flag's help, then how it goes with the other flags of its command. */
export function explain(flag: Flag, definition: CommandDefinition): string {
  const present = (names: readonly string[] = []): string[] =>
    dashed(names.filter((name) => flagsOf(definition).some((other) => other.name === name)))
  const [needs, conflicts] = [present(flag.needs), present(flag.conflicts)]
  return [
    describe(flag),
    ...(needs.length > 0 ? [`needs ${needs.join(' or ')}`] : []),
    ...(conflicts.length > 0 ? [`not with ${conflicts.join(', ')}`] : []),
  ].join('; ')
}

function chapterOf(definition: CommandDefinition): Chapter {
  const described = definition === sendCommand ? [] : flagsOf(sendCommand)
  const operands = definition.operands.map(({ syntax }) => syntax)
  return {
    definition,
    usage: [invocationOf(definition), ...operands, '[options]'].join(' '),
    groups: groupsOf(definition)
      .map(({ title, flags }) => ({ title, flags: flags.filter((flag) => !described.includes(flag)) }))
      .filter(({ flags }) => flags.length > 0),
    shared: dashed(flagsOf(definition).flatMap((flag) => (described.includes(flag) ? [flag.name] : []))),
  }
}

export const chapters: readonly Chapter[] = commands.map(chapterOf)
