/** One flag. Parsing, help, completions, the man page and the reference are all made from these. */
export interface Flag {
  /** The long name, without dashes. */
  name: string
  short?: string
  /** Other long names. */
  aliases?: readonly string[]
  /** The placeholder for its value, such as FILE. A flag without one is a switch. */
  value?: string
  choices?: readonly string[]
  repeatable?: boolean
  /** Shown in help, and read as the value when the flag is absent. */
  default?: string
  help: string
  /** Flags that contradict this one. */
  conflicts?: readonly string[]
  /** This flag means nothing without one of these. */
  needs?: readonly string[]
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
  operands: readonly { syntax: string; help: string }[]
  groups: readonly FlagGroup[]
  examples: readonly { command: string; purpose: string }[]
}

const helpFlags: FlagGroup = {
  title: 'Help',
  flags: [
    { name: 'help', short: 'h', help: 'show this help' },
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
