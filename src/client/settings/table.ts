// Every setting. Flags, help, config keys, directives, library options and curl's options derive from here.
import type { Flag, Names, Row, Rows } from './row.ts'
import { type CheckSettings, checkRows } from './rows/checks.ts'
import { type ConnectionSettings, connectionRows } from './rows/connection.ts'
import { type CredentialSettings, credentialRows } from './rows/credentials.ts'
import { type CurlSettings, curlRows } from './rows/curl.ts'
import { type MessageSettings, messageRows } from './rows/message.ts'
import { type OAuth2Settings, oauth2Rows } from './rows/oauth2.ts'
import { type PlatformOptions, platformRows } from './rows/platform.ts'
import { type ProtocolSettings, protocolRows } from './rows/protocol.ts'
import { type ProxySettings, proxyRows } from './rows/proxy.ts'
import { type RetrySettings, retryRows } from './rows/retry.ts'
import { type StepSettings, stepRows } from './rows/steps.ts'
import { type TlsSettings, tlsRows } from './rows/tls.ts'
import { type WireOptions, wireRows } from './rows/wire.ts'

/** Only what somebody set is here. `valueOrDefault` gives the rest. */
export interface Settings
  extends ConnectionSettings,
    WireOptions,
    PlatformOptions,
    ProtocolSettings,
    TlsSettings,
    CredentialSettings,
    OAuth2Settings,
    ProxySettings,
    RetrySettings,
    CheckSettings,
    StepSettings,
    CurlSettings,
    MessageSettings {}

export type SettingKey = keyof Settings

export const table: Rows<Settings> = {
  ...connectionRows,
  ...wireRows,
  ...platformRows,
  ...protocolRows,
  ...tlsRows,
  ...credentialRows,
  ...oauth2Rows,
  ...proxyRows,
  ...retryRows,
  ...checkRows,
  ...stepRows,
  ...curlRows,
  ...messageRows,
}

export const rows = Object.entries(table) as [SettingKey, Row<unknown>][]

/** One way to write a setting: with a value, or as one of its switches. */
export interface Spelling {
  key: SettingKey
  row: Row<unknown>
  /** The value that it stands for. Unset if it takes one. */
  sets?: unknown
  flag?: Flag
  config: boolean
  directives: readonly string[]
  curl: readonly string[]
  help: string
}

function spellingOf(key: SettingKey, row: Row<unknown>, names: Names, sets: unknown): Spelling {
  const { flag: name, short, aliases, conflicts, needs, config, directive = [], curl = [], help = '' } = names
  const {
    placeholder: value,
    choices,
    repeatable,
  }: Partial<Row<unknown>['type']> = sets === undefined ? row.type : {}
  return {
    key,
    row,
    sets,
    help,
    flag: name
      ? { name, short, aliases, value, choices, repeatable, default: names.default, help, conflicts, needs }
      : undefined,
    config: config ?? name !== undefined,
    directives: typeof directive === 'string' ? [directive] : directive,
    curl: typeof curl === 'string' ? [curl] : curl,
  }
}

/** In the table's order. */
export const spellings: readonly Spelling[] = rows.flatMap(([key, row]) => [
  ...(row.flag || row.directive ? [spellingOf(key, row, row, row.type.placeholder ? undefined : true)] : []),
  ...(row.switches ?? []).map((names) => spellingOf(key, row, names, names.sets)),
])

export function spellingOfFlag(name: string): Spelling | undefined {
  return spellings.find(({ flag }) => flag?.name === name)
}

let byDirective: Map<string, Spelling> | undefined

export function spellingOfDirective(name: string): Spelling | undefined {
  byDirective ??= new Map(
    spellings.flatMap((each) => each.directives.map((name) => [name, each] as const)).reverse(),
  )
  return byDirective.get(name)
}

/** The flag that would give a setting this value. */
export function flagFor(key: SettingKey, value: unknown): Flag | undefined {
  return spellings.find((each) => each.key === key && each.flag && (each.sets ?? value) === value)?.flag
}

const defaults = new Map<SettingKey, unknown>()

/** For a setting whose row has a default. */
export function valueOrDefault<Key extends SettingKey>(
  settings: Settings,
  key: Key,
): NonNullable<Settings[Key]> {
  const row: Row<unknown> = table[key]
  if (settings[key] === undefined && !defaults.has(key))
    defaults.set(key, row.type.parse(row.default ?? '', key))
  return (settings[key] ?? defaults.get(key)) as NonNullable<Settings[Key]>
}
