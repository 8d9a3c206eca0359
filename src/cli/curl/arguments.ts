// The command line of `onwire curl`: curl's options, those of its config files, and onwire's own flags.
import { existsSync } from 'node:fs'
import { join } from 'node:path'
import { decodeText } from '../../core/encoding.ts'
import { OnwireError } from '../../core/errors.ts'
import { toByteString } from '../../core/fields.ts'
import { readText } from '../../core/files/input.ts'
import type { Environment } from '../../core/host.ts'
import { configWords } from '../../features/curl/command/config.ts'
import {
  type Option,
  type ParsedOption,
  readOptions,
  takesValue,
} from '../../features/curl/command/options.ts'
import { withBraces } from '../../features/curl/command/shell-text.ts'
import type { ShellWord } from '../../features/curl/command/source.ts'
import { transferOptions } from '../../features/curl/command/transfer.ts'
import type { Context } from '../context.ts'
import { ownFlags } from '../flags/curl.ts'
import { FlagValues } from '../flags/values.ts'
import { nameOfInput, readInput } from '../io/stdin.ts'

export interface CurlArguments {
  /** One list for each --next. */
  groups: ParsedOption[][]
  flags: FlagValues
}

/** What the command does itself, because it is about files, output or the environment. */
const commandOptions: readonly string[] = [
  ...[
    'create-dirs',
    'dump-header',
    'fail-early',
    'help',
    'junk-session-cookies',
    'max-filesize',
    'noproxy',
    'netrc-optional',
  ],
  ...['out-null', 'output-dir', 'remote-header-name', 'remote-name', 'remote-name-all', 'remove-on-error'],
  ...['version', 'write-out'],
]

const extra = new Map(
  ownFlags.map(({ name, value }): [string, Option] => [
    `--${name}`,
    { name, takesValue: value !== undefined, support: 'supported' },
  ]),
)

export function wordsOf(argv: readonly string[]): ShellWord[] {
  return argv.map((word, index) => ({ text: toByteString(word), place: { file: `argument ${index + 1}` } }))
}

export function isHonoured({ name, support, negated }: ParsedOption): boolean {
  if (name === 'tcp-nodelay') return !negated
  if (support !== 'other' || commandOptions.includes(name) || transferOptions.includes(name)) return true
  // To turn off what is off by default asks for nothing.
  return negated && !['alpn', 'clobber', 'sessionid'].includes(name)
}

function defaultConfig({ CURL_HOME, XDG_CONFIG_HOME, HOME, USERPROFILE }: Environment): string | undefined {
  const places = [
    [CURL_HOME, '.curlrc'],
    [XDG_CONFIG_HOME, 'curlrc'],
    [HOME, '.curlrc'],
    [USERPROFILE, '.curlrc'],
    [USERPROFILE, '_curlrc'],
    [HOME, '.config/curlrc'],
  ]
  return places.flatMap(([folder, name = '']) => (folder ? join(folder, name) : [])).find(existsSync)
}

export async function readCurlArguments(context: Context): Promise<CurlArguments> {
  const { operands: argv, env } = context
  const kind = { what: "curl's config file" }
  const fromStdin = argv.some((word, at) =>
    /^(-\w*K|--config)[ =]?-$/.test(`${word}${argv[at + 1] === '-' ? '-' : ''}`),
  )
  const piped = fromStdin ? decodeText(await readInput('-', kind, context), 'stdin') : undefined
  const include = (path: string): ShellWord[] => {
    const text = path === '-' && piped !== undefined ? piped : readText(path, kind)
    return configWords(text, nameOfInput(path), (option) => takesValue(option, extra))
  }
  const rc = /^(-q|--disable$)/.test(argv[0] ?? '') ? undefined : defaultConfig(env)
  const groups = readOptions([...(rc ? include(rc) : []), ...wordsOf(argv)], { extra, include })
  const refused = groups.flat().find((option) => !isHonoured(option))
  if (refused) {
    const { name, negated, place } = refused
    const hint = place.file === rc ? 'pass -q first to skip this file' : 'leave it out, or use curl itself'
    throw new OnwireError('usage', `onwire cannot do what curl's --${negated ? 'no-' : ''}${name} asks`, {
      place,
      hint,
    })
  }
  // As curl would, the command leaves onwire's config alone.
  const given = new Map<string, string[]>([['no-config', []]])
  for (const { name, text } of groups.flat()) if (extra.has(`--${name}`)) given.set(name, [withBraces(text)])
  const flags = new FlagValues(ownFlags, given)
  flags.validate()
  flags.validateNeeds()
  return { groups, flags }
}

/** Whether curl would take this command line. It reads no file. */
export function fitsCurl(argv: readonly string[]): ParsedOption[] | undefined {
  try {
    return readOptions(wordsOf(argv), { extra }).flat()
  } catch (error) {
    if (error instanceof OnwireError) return undefined
    throw error
  }
}
