// curl's options as directives. The settings table pairs them; only curl's peculiarities are here.

import { type SettingKey, type Spelling, spellings } from '../../../client/settings/table.ts'
import { type Location, ownError } from '../../../core/errors.ts'
import type { Note } from '../../../core/events.ts'
import { hasPlaceholder, startsWithPlaceholder } from '../../../core/placeholder.ts'
import type { UrlParts } from '../../../wire/message/url.ts'
import { lastOption, type ParsedOption } from './options.ts'
import { type ShellText, withBraces } from './shell-text.ts'
import { omission } from './source.ts'

export interface CurlDirective {
  name: string
  value?: ShellText
  place?: Location
}

type SettingOption = ParsedOption & { setting: Spelling }

/** Lists in onwire, of which curl keeps only the last. */
const lastOnly: readonly SettingKey[] = ['ca', 'pins']

/** Where no port is named, curl takes 1080 for an HTTP proxy. */
export function proxyUrl(text: ShellText): ShellText {
  if (text === '' || startsWithPlaceholder(text)) return text
  const url = text.includes('://') ? text : `http://${text}`
  return /^http:\/\/([^/]*@)?([\w.-]+|\[.*\])\/?$/i.test(url) ? url.replace(/\/?$/, ':1080') : url
}

/** The settings that an option stands for, with values as onwire writes them. */
function settingsOf(option: ParsedOption, all: readonly ParsedOption[]): SettingOption[] {
  const { name, text } = option
  const as = (setting: Spelling | undefined, value: ShellText): SettingOption[] =>
    setting ? [{ ...option, setting, text: value }] : []
  const of = (key: SettingKey): Spelling | undefined => spellings.find((each) => each.key === key)
  if (/^tlsv1(\.\d)?$/.test(name)) return as(of('tlsMin'), `1.${name[6] ?? 0}`)
  if (name === 'socks5') return as(of('proxy'), `socks5://${text}`)
  if (name === 'socks5-hostname') return as(of('proxy'), `socks5h://${text}`)
  if (name === 'proxy') return as(option.setting, proxyUrl(text))
  // The plus lets an entry time out of curl's cache.
  if (name === 'resolve') return as(option.setting, text.replace(/^\+/, ''))
  if (name !== 'cert') return as(option.setting, text)
  const [, file = '', passphrase] = /^((?:[A-Za-z]:[\\/])?(?:\\:|[^:])+)(?::(.*))?$/s.exec(text) ?? []
  const attached = passphrase && !lastOption(all, 'pass') && option === lastOption(all, 'cert')
  return [
    ...as(option.setting, file.replaceAll('\\:', ':')),
    ...(attached ? as(of('passphrase'), passphrase) : []),
  ]
}

/** Why an option cannot become its directive. */
function obstacleTo({ setting, text }: SettingOption, all: readonly SettingOption[]): string | undefined {
  const { key, row, flag, sets } = setting
  const given = (names: readonly string[] = []): boolean =>
    all.some((other) => names.includes(other.setting.flag?.name ?? ''))
  if (flag?.needs && !given(flag.needs)) return `it needs --${flag.needs[0]}`
  const socket = all.find((other) => other.setting.key === 'unixSocket')?.setting.flag
  if (flag && socket && (socket.conflicts?.includes(flag.name) || flag.conflicts?.includes(socket.name)))
    return 'it does not apply to a Unix socket'
  if (key === 'cookieJar' && text === '-') return 'onwire does not print the jar'
  if (sets !== undefined || hasPlaceholder(text)) return undefined
  try {
    row.type.parse(withBraces(text), 'onwire')
    return undefined
  } catch (error) {
    return ownError(error).message
  }
}

export function versionOption(options: readonly ParsedOption[]): ParsedOption | undefined {
  return lastOption(options, 'http1.0', 'http1.1', 'http2', 'http2-prior-knowledge', 'http3', 'http3-only')
}

function protocolOf(options: readonly ParsedOption[], url: UrlParts): CurlDirective[] {
  const http = versionOption(options)
  if (!http) return []
  const { name, place } = http
  return [
    name === 'http2' && url.scheme === 'http'
      ? { name: 'h2c-upgrade', place }
      : { name: 'protocol', value: `h${name[4]}`, place },
  ]
}

export function directivesOf(
  options: readonly ParsedOption[],
  url: UrlParts,
  notes: Note[],
): CurlDirective[] {
  const byKey = new Map<SettingKey, SettingOption[]>()
  for (const option of options.flatMap((each) => settingsOf(each, options))) {
    const { key, row, sets } = option.setting
    const kept = (row.type.repeatable && !lastOnly.includes(key) && byKey.get(key)) || []
    // An empty value turns an option off, as in -x "".
    if (!option.negated && (sets !== undefined || option.text !== '')) kept.push(option)
    byKey.set(key, kept)
  }
  const firsts = [...byKey.values()].flatMap((kept) => kept.slice(0, 1))
  const settings = [...byKey.values()].flat().flatMap((option): CurlDirective[] => {
    const { setting, name, text, place } = option
    const obstacle = obstacleTo(option, firsts)
    if (obstacle) notes.push(omission(`--${name}`, obstacle, place))
    const value = setting.sets === undefined ? text : undefined
    return obstacle ? [] : [{ name: setting.directives[0] ?? name, value, place }]
  })
  const redirect = lastOption(options, 'location', 'location-trusted', 'follow')
    ? []
    : [{ name: 'no-redirect' }]
  return [...redirect, ...protocolOf(options, url), ...settings]
}
