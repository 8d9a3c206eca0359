// Reads the config file into sections. config-layers.ts decides which of them apply.
import { type Location, OnwireError } from '../../core/errors.ts'
import { type IniEntry, parseIni } from '../../core/ini.ts'
import { excerpt } from '../../core/printable.ts'
import { closest } from '../../core/suggestion.ts'
import type { Flag } from './row.ts'
import { type Spelling, spellings } from './table.ts'

export interface ConfigLine {
  spelling: Spelling
  flag: Flag
  /** As written. For a switch, false turns off what a wider section turned on. */
  value: string | boolean
  place: Location
}

export interface ConfigSection {
  /** '' for the global settings. */
  pattern: string
  lines: ConfigLine[]
}

const keys = spellings.flatMap((spelling) =>
  spelling.config && spelling.flag ? { spelling, flag: spelling.flag } : [],
)

function bad(message: string, place: Location, hint: string): OnwireError {
  return new OnwireError('bad-input', message, { place, hint })
}

function findKey(key: string, place: Location, flags: readonly Flag[]): (typeof keys)[number] {
  const name = key.toLowerCase().replace(/^--/, '').replaceAll('_', '-')
  // A line with no "=" may be a secret that lost its key.
  if (!/^[a-z][\w.-]{0,30}$/.test(name))
    throw bad('a line of the config is not a setting', place, 'write it as "key = value"')
  const isMeant = (flag: Flag): boolean => flag.name === name || Boolean(flag.aliases?.includes(name))
  const found = keys.find(({ flag }) => isMeant(flag))
  if (found) return found
  if (flags.some(isMeant))
    throw bad(`${name} cannot be set in the config`, place, `pass --${name} on the command line`)
  const meant = closest(
    name,
    keys.map(({ flag }) => flag.name),
  )
  throw bad(
    `unknown config key ${excerpt(key)}`,
    place,
    meant ? `did you mean ${meant}?` : 'keys are named as the long flags',
  )
}

function parseLine({ key, value, line }: IniEntry, file: string, flags: readonly Flag[]): ConfigLine {
  const place = { file, line }
  const { spelling, flag } = findKey(key, place, flags)
  const text = value?.replace(/^(["'])(.*)\1$/s, '$2')
  if (flag.value) {
    if (text === undefined)
      throw bad(`${flag.name} has no value`, place, `write "${flag.name} = ${flag.value}"`)
    return { spelling, flag, value: text, place }
  }
  if (!/^(true|yes|on|1|false|no|off|0)$/i.test(text ?? 'true'))
    throw bad(`${flag.name} is a switch`, place, 'set it to true or false')
  return { spelling, flag, value: /^(true|yes|on|1)$/i.test(text ?? 'true'), place }
}

/** `flags` are the command line's, so that one that is no setting is not called unknown. */
export function parseConfig(text: string, file: string, flags: readonly Flag[] = []): ConfigSection[] {
  return parseIni(text, file).map(({ name, line, entries }) => {
    const pattern = /^(global|default|\*)$/i.test(name) ? '' : name.toLowerCase()
    if (/[\s/,]|.\*|^\*[^.]/.test(pattern))
      throw bad(
        `the section ${excerpt(name)} is not a host`,
        { file, line },
        'write [host], [host:port] or [*.example.com]',
      )
    return { pattern, lines: entries.map((entry) => parseLine(entry, file, flags)) }
  })
}

export function holdsSecret({ spelling, value }: ConfigLine): boolean {
  return typeof value === 'string' && !/\$\{\w+\}/.test(value) && Boolean(spelling.row.secret?.(value))
}
