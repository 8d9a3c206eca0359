// What a shell should offer for a value or an operand, as read from its placeholder.
import type { CommandDefinition, Flag } from '../flags/definition.ts'

export type Offer = 'files' | 'folders' | 'nothing' | { words: readonly string[] }

export function valueOffer({ value = '', choices }: Flag): Offer {
  if (choices) return { words: choices }
  if (/^(FILE|PATH)\b/.test(value)) return 'files'
  return value === 'DIR' ? 'folders' : 'nothing'
}

export function operandOffer({ operands }: CommandDefinition): Offer {
  if (operands[0]?.choices) return { words: operands[0].choices() }
  const name = operands[0]?.syntax.slice(1, -1) ?? ''
  if (name.includes('|')) return { words: name.split('|') }
  return /^(file|path)\b/.test(name) ? 'files' : 'nothing'
}

export function longNamesOf({ name, aliases = [] }: Flag): string[] {
  return [name, ...aliases]
}

/** Such as -f and --file. */
export function spellingsOf(flag: Flag): string[] {
  return [...(flag.short ? [`-${flag.short}`] : []), ...longNamesOf(flag).map((name) => `--${name}`)]
}

/** The commands that have a name. One counts only as the first word. */
export function named(commands: readonly CommandDefinition[]): CommandDefinition[] {
  return commands.filter(({ name }) => name !== '')
}
