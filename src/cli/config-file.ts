// Reads the config file into settings. config.ts decides which of them apply.
import { homedir } from 'node:os'
import { dirname, resolve } from 'node:path'
import { type Location, OnwireError } from '../core/errors.ts'
import { type IniEntry, parseIni } from '../core/ini.ts'
import { excerpt } from '../core/printable.ts'
import { isSecretName } from '../core/secret.ts'
import { closest } from '../core/suggestion.ts'
import { sendCommand } from './flags/commands.ts'
import { connectionFlags, retryFlags, tlsFlags } from './flags/connection.ts'
import { credentialFlags, oauthFlags, proxyFlags } from './flags/credentials.ts'
import { type Flag, flagsOf } from './flags/definition.ts'
import { protocolFlags } from './flags/protocol.ts'

export interface Setting {
  flag: Flag
  /** As written. For a switch, false turns off what a wider section turned on. */
  value: string | boolean
  place: Location
}

export interface Section {
  /** '' for the global settings. */
  pattern: string
  settings: Setting[]
}

const others = [
  'header',
  'fail',
  'timing',
  'print-request',
  'no-alt-svc',
  'no-color',
  'quiet',
  'verbose',
  'decompress',
]
const groups = [connectionFlags, protocolFlags, tlsFlags, credentialFlags, oauthFlags, proxyFlags, retryFlags]

const flags = flagsOf(sendCommand)

function isSettable(flag: Flag): boolean {
  return (
    flag.name !== 'oauth2-clear-cache' &&
    (others.includes(flag.name) || groups.some((group) => group.flags.includes(flag)))
  )
}

function bad(message: string, place: Location, hint: string): OnwireError {
  return new OnwireError('bad-input', message, { place, hint })
}

function flagFor(key: string, place: Location): Flag {
  const name = key.toLowerCase().replace(/^--/, '').replaceAll('_', '-')
  // A line with no "=" may be a secret that lost its key.
  if (!/^[a-z][\w.-]{0,30}$/.test(name))
    throw bad('a line of the config is not a setting', place, 'write it as "key = value"')
  const flag = flags.find((each) => each.name === name || each.aliases?.includes(name))
  if (flag && isSettable(flag)) return flag
  if (flag) throw bad(`${name} cannot be set in the config`, place, `pass --${name} on the command line`)
  const meant = closest(
    name,
    flags.filter(isSettable).map((each) => each.name),
  )
  throw bad(
    `unknown config key ${excerpt(key)}`,
    place,
    meant ? `did you mean ${meant}?` : 'keys are named as the long flags',
  )
}

function settingFrom({ key, value, line }: IniEntry, file: string): Setting {
  const place = { file, line }
  const flag = flagFor(key, place)
  const text = value?.replace(/^(["'])(.*)\1$/s, '$2')
  if (flag.value) {
    if (text === undefined)
      throw bad(`${flag.name} has no value`, place, `write "${flag.name} = ${flag.value}"`)
    return { flag, value: text, place }
  }
  if (!/^(true|yes|on|1|false|no|off|0)$/i.test(text ?? 'true'))
    throw bad(`${flag.name} is a switch`, place, 'set it to true or false')
  return { flag, value: /^(true|yes|on|1)$/i.test(text ?? 'true'), place }
}

export function parseConfig(text: string, file: string): Section[] {
  return parseIni(text, file).map(({ name, line, entries }) => {
    const pattern = /^(global|\*)$/i.test(name) ? '' : name.toLowerCase()
    if (/[\s/,]|.\*|^\*[^.]/.test(pattern)) {
      throw bad(
        `the section ${excerpt(name)} is not a host`,
        { file, line },
        'write [host], [host:port] or [*.example.com]',
      )
    }
    return { pattern, settings: entries.map((entry) => settingFrom(entry, file)) }
  })
}

export function holdsSecret({ flag, value }: Setting): boolean {
  if (typeof value !== 'string' || value.startsWith('@') || /\$\{\w+\}/.test(value)) return false
  if (flag.name === 'header') return isSecretName(value.split(':')[0] ?? '')
  if (flag.name === 'proxy') return value.includes('@')
  return (
    /^(bearer|pass|oauth2-client-secret)$/.test(flag.name) ||
    (/user$|^cert$/.test(flag.name) && /..:./.test(value))
  )
}

/** Variables are expanded, and paths are taken from the config's own folder. */
export function expandedValue({ flag, value, place }: Setting, env: NodeJS.ProcessEnv): string {
  const text = String(value).replace(/\$?\$\{(\w+)\}/g, (token, name: string) => {
    const found = token.startsWith('$$') ? token.slice(1) : Object.hasOwn(env, name) ? env[name] : undefined
    if (found === undefined)
      throw bad(
        `${flag.name} needs the variable ${name}, which is not set`,
        place,
        `set ${name}, or pass --no-config`,
      )
    return found
  })
  const located = (path: string): string =>
    resolve(
      dirname(place.file),
      path.replace(/^~(?=[/\\])/, () => env.HOME ?? homedir()),
    )
  if (/^(FILE|PATH)/.test(flag.value ?? '')) {
    const [, path = text, rest = ''] = (flag.name === 'cert' && /^(..[^:]*)(:.*)$/s.exec(text)) || []
    return located(path) + rest
  }
  return /^(bearer|oauth2-client-secret)$/.test(flag.name) && text.startsWith('@')
    ? `@${located(text.slice(1))}`
    : text
}
