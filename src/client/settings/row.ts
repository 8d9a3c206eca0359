// The shape of the settings table. The rows themselves are in rows/.
import type { ValueType } from './value-types.ts'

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

/** What a setting is called in each place where people write it as text. */
export interface Names extends Partial<Omit<Flag, 'name' | 'choices' | 'repeatable'>> {
  /** The long flag, which is also the key in the config file. */
  flag?: string
  /** False keeps the flag out of the config file. */
  config?: false
  /** `# @name` in a collection. The first is the one that onwire writes. */
  directive?: string | readonly string[]
  /** curl's long option of the same meaning. The first is the one that onwire writes. */
  curl?: string | readonly string[]
}

export interface Row<Value> extends Names {
  type: ValueType<Value>
  /** Names that take no value, and each stand for one: --ipv4 and --ipv6 both set the family. */
  switches?: readonly (Names & { sets: Value })[]
  /** Its place in the library's options, such as `tls.ca`. True: under the setting's own name. */
  option?: string | true
  /** False: it is meant for the request's own origin, and not for a redirect's or a token endpoint's. */
  crossOrigin?: false
  /** It says how to log in. A request with its own `@auth` leaves all of these out. */
  login?: true
  /** Requests that differ in it cannot share a connection. */
  connection?: true
  /** It sends the host that its text starts with to another server. */
  reroutes?: true
  /** When it is overridden, the settings that need it go too: a key belongs to its certificate. */
  anchor?: true
  /** Whether this text holds a credential. */
  secret?(text: string): boolean
}

export type Rows<Group> = { readonly [Key in keyof Group]-?: Row<NonNullable<Group[Key]>> }
