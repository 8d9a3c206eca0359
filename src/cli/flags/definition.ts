import type { Flag as FlagRow } from '../../client/settings/row.ts'
import type { Spelling } from '../../client/settings/table.ts'

export interface Flag extends FlagRow {
  /** Set for a flag that comes from the settings table. */
  setting?: Spelling
  /** A switch that this flag turns on, unless another flag contradicts that. */
  implies?: string
}

export interface FlagGroup {
  title: string
  flags: readonly Flag[]
}

export interface CommandDefinition {
  /** '' for the main command. */
  name: string
  summary: string
  /** In commander's notation, such as `<file...>` or `[target]`. */
  operands: readonly { syntax: string; help: string; choices?(): readonly string[] }[]
  groups: readonly FlagGroup[]
  /** Every word is handed to the command as an operand, its flags too. */
  readsOwnArguments?: true
  /** `--` stays among the operands, where it starts the command line of another program. */
  takesCommand?: true
  examples: readonly { command: string; purpose: string }[]
}

const helpFlags: FlagGroup = {
  title: 'Help',
  flags: [
    { name: 'help', short: 'h', help: 'show every option; -h shows one screen' },
    { name: 'version', short: 'V', help: 'show the version' },
  ],
}

export function groupsOf(definition: CommandDefinition): FlagGroup[] {
  return [...definition.groups, helpFlags]
}

export function flagsOf(definition: CommandDefinition): Flag[] {
  return groupsOf(definition).flatMap((group) => group.flags)
}

export function invocationOf(definition: CommandDefinition): string {
  return `onwire ${definition.name}`.trim()
}

/** Such as "-f, --file FILE". */
export function syntaxOf({ name, short, value }: Flag): string {
  return `${short ? `-${short}, ` : ''}--${name}${value ? ` ${value}` : ''}`
}

/** A flag's help, with its choices, default and other names. */
export function describe(flag: Flag): string {
  const extras = [
    flag.choices?.join(', '),
    flag.default !== undefined && `default ${flag.default}`,
    flag.repeatable && 'repeatable',
    flag.aliases && `also ${flag.aliases.map((alias) => `--${alias}`).join(', ')}`,
  ].filter(Boolean)
  return extras.length > 0 ? `${flag.help} (${extras.join('; ')})` : flag.help
}
