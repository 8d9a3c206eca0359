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
