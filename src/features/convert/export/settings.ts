// The settings of an export. They stay text, because the shell may supply part of a value.
import { existsSync } from 'node:fs'
import { type Layer, resolveSettings } from '../../../client/settings/layers.ts'
import type { Row } from '../../../client/settings/row.ts'
import { type SettingKey, type Spelling, spellingOfFlag, spellings } from '../../../client/settings/table.ts'
import type { SecretOptions } from './placeholders.ts'
import { redactValue, redactWith } from './redaction.ts'

/** One flag or directive. */
export interface SettingText {
  spelling: Spelling
  /** As the user wrote it, such as `@max-time`. */
  name: string
  /** Empty for a switch. It may hold placeholders. */
  text: string
}

export interface ExportTls {
  insecure: boolean
  caCerts: string[]
  sni?: string
  cert?: string
  key?: string
  passphrase?: string
}

export function textsOf(settings: readonly SettingText[], key: SettingKey): string[] {
  return settings.filter(({ spelling }) => spelling.key === key).map(({ text }) => text)
}

export function tlsOf(settings: readonly SettingText[]): ExportTls {
  const one = (key: SettingKey): string | undefined => textsOf(settings, key)[0]
  return {
    insecure: one('verify') !== undefined,
    caCerts: textsOf(settings, 'ca'),
    sni: one('sni'),
    cert: one('cert'),
    key: one('key'),
    passphrase: one('passphrase'),
  }
}

/** Takes the passphrase out of a certificate's `FILE:PASS`. One that is given by itself wins. */
function withPassphraseApart(settings: readonly SettingText[]): SettingText[] {
  return settings.flatMap((each) => {
    const isPair = each.spelling.key === 'cert' && !existsSync(each.text)
    const [, file, passphrase] = (isPair && /^(..[^:]*):(.*)$/s.exec(each.text)) || []
    if (!file) return each
    const spelling = spellingOfFlag('pass')
    const isNeeded = spelling && passphrase && textsOf(settings, 'passphrase').length === 0
    return [{ ...each, text: file }, ...(isNeeded ? [{ ...each, spelling, text: passphrase }] : [])]
  })
}

/** Of a URL or a USER:PASS, only the password is taken out. */
function redacted({ spelling: { key, row }, name, text }: SettingText, secrets: SecretOptions): string {
  if (key === 'cert') return text
  const isPair = row.secret !== undefined && row.type.placeholder?.endsWith('[:PASS]')
  const pair = isPair ? /^([^:]*:)(.+)$/s.exec(text) : null
  if (!pair && !row.secret?.(text)) return text
  const parts = pair ?? (row.type.placeholder === 'URL' && /^(\w+:\/\/(?:[^:@]*:)?)(.*)(@[^@]*)$/s.exec(text))
  const [, before = '', secret = text, after = ''] = parts || []
  const label = parts ? `${row.flag?.replace(/-user$/, '')} password` : key
  return before + redactValue(secret, label, name, redactWith(secrets)) + after
}

/** Merges sources as a run does, narrowest first. Values come in their plain form, and in the table's order. */
export function mergeSettings(
  sources: readonly (readonly SettingText[])[],
  secrets: SecretOptions,
  omit?: (row: Row<unknown>) => boolean,
): SettingText[] {
  const layers = sources.map(
    (source): Layer => ({
      assignments: withPassphraseApart(source).map((each) => ({
        key: each.spelling.key,
        name: each.name,
        flag: each.spelling.flag,
        value: () => each,
      })),
    }),
  )
  const winners = Object.values(resolveSettings(layers, omit).values).flat() as SettingText[]
  return winners
    .sort((a, b) => spellings.indexOf(a.spelling) - spellings.indexOf(b.spelling))
    .flatMap((each) => {
      const { type } = each.spelling.row
      if (each.spelling.sets !== undefined) return each
      const texts = secrets.placeholders.has(each.text)
        ? [each.text]
        : type.format(type.parse(each.text, each.name))
      return texts.map((text) => ({ ...each, text: redacted({ ...each, text }, secrets) }))
    })
}
