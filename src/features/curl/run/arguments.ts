// The command line of `onwire curl`: curl's options, those of its config files, and onwire's own flags.
import { existsSync } from 'node:fs'
import { join } from 'node:path'
import { syntaxError } from '../../../collection/syntax/lines.ts'
import { decodeText } from '../../../core/encoding.ts'
import { OnwireError, unlessRefused } from '../../../core/errors.ts'
import { toByteString } from '../../../core/fields.ts'
import { readBytes, readText } from '../../../core/files/input.ts'
import type { Environment } from '../../../core/host.ts'
import { type Option, type ParsedOption, readOptions, takesValue } from '../command/options.ts'
import { withBraces } from '../command/shell-text.ts'
import type { ShellWord } from '../command/source.ts'
import { transferOptions } from '../command/transfer.ts'
import { CurlVariables } from '../command/variables.ts'
import type { Terminal } from './terminal.ts'

/** onwire's flags that may stand among curl's options. */
export type OwnFlags = readonly { name: string; value?: string }[]

/** What the command does itself, because it is about files, output or the environment. */
const commandOptions: readonly string[] = [
  ...['help', 'version', 'variable', 'junk-session-cookies', 'noproxy', 'netrc-optional'],
  ...['clobber', 'create-dirs', 'out-null', 'output-dir', 'remove-on-error', 'skip-existing'],
  ...['remote-header-name', 'remote-name', 'remote-name-all', 'remote-time'],
  ...['continue-at', 'etag-compare', 'etag-save', 'time-cond', 'raw', 'tr-encoding'],
  ...['dump-header', 'stderr', 'trace', 'trace-ascii', 'trace-ids', 'trace-time', 'write-out'],
  ...['fail-early', 'max-filesize', 'retry-max-time', 'speed-limit', 'speed-time'],
  ...['parallel', 'parallel-max', 'parallel-max-host', 'rate'],
]

function optionsOf(flags: OwnFlags): Map<string, Option> {
  return new Map(
    flags.map(({ name, value }) => [
      `--${name}`,
      { name, takesValue: value !== undefined, support: 'supported' },
    ]),
  )
}

function wordsOf(argv: readonly string[]): ShellWord[] {
  return argv.map((word, index) => ({ text: toByteString(word), place: { file: `argument ${index + 1}` } }))
}

export function isHonoured({ name, support, negated }: ParsedOption): boolean {
  if (name === 'tcp-nodelay') return !negated
  if (support !== 'other' || commandOptions.includes(name) || transferOptions.includes(name)) return true
  // To turn off what is off by default asks for nothing.
  return negated
}

const escapes: Record<string, string> = { t: '\t', n: '\n', r: '\r', v: '\v' }

/** A config file as words. Each line is an option, with or without its dashes, then a value that may be in double quotes. */
export function configWords(
  text: string,
  file: string,
  takesValue: (option: string) => boolean,
): ShellWord[] {
  return toByteString(text)
    .split(/\r\n|\r|\n/)
    .flatMap((line, index) => {
      const place = { file, line: index + 1 }
      const [, name, rest = ''] =
        /^[ \t]*(-[^ \t]*)[ \t]*(.*)$/s.exec(line) ??
        /^[ \t]*([^ \t#/*=:][^ \t=:]*)[ \t=:]*(.*)$/s.exec(line) ??
        []
      if (name === undefined) return []
      const option = name.startsWith('-') ? name : `--${name}`
      const [, quoted, bare = '', after = ''] =
        /^(?:"((?:[^"\\]|\\.)*)"?|(?!#)([^ \t]*))[ \t]*(.*)$/s.exec(rest) ?? []
      const value =
        quoted?.replace(/\\(.)/gs, (_, letter: string) => escapes[letter] ?? letter) ?? (bare || undefined)
      if (/^[^#]/.test(after))
        throw syntaxError(`the value of ${option} has a space in it`, place, 'put the value in double quotes')
      if ((value !== undefined) !== takesValue(option))
        throw syntaxError(
          `${option} ${value === undefined ? 'has' : 'takes'} no value`,
          place,
          'write one option a line',
        )
      return [option, ...(value === undefined ? [] : [value])].map((word) => ({ text: word, place }))
    })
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

/** One list for each --next. */
export async function readCurlArguments(
  argv: readonly string[],
  own: OwnFlags,
  { env, readStdin }: Terminal,
): Promise<ParsedOption[][]> {
  const extra = optionsOf(own)
  const kind = { what: "curl's config file" }
  const fromStdin = argv.some((word, at) =>
    /^(-\w*K|--config)[ =]?-$/.test(`${word}${argv[at + 1] === '-' ? '-' : ''}`),
  )
  const fillsVariable = argv.some(
    (word, at) => /^%?\w+(\[.*\])?@-$/.test(word) && argv[at - 1] === '--variable',
  )
  const piped = fromStdin || fillsVariable ? await readStdin(kind) : undefined
  const include = (path: string): ShellWord[] => {
    const text = path === '-' && piped ? decodeText(piped, 'stdin') : readText(path, kind)
    return configWords(text, path === '-' ? 'stdin' : path, (option) => takesValue(option, extra))
  }
  const rc = /^(-q|--disable$)/.test(argv[0] ?? '') ? undefined : defaultConfig(env)
  const variables = new CurlVariables(env, (path) =>
    path === '-' && piped
      ? piped.toString('latin1')
      : readBytes(withBraces(path), { what: "the variable's file" }).toString('latin1'),
  )
  const groups = readOptions([...(rc ? include(rc) : []), ...wordsOf(argv)], { extra, include, variables })
  const refused = groups.flat().find((option) => !isHonoured(option))
  if (refused) {
    const { name, negated, place } = refused
    const hint = place.file === rc ? 'pass -q first to skip this file' : 'leave it out, or use curl itself'
    throw new OnwireError('usage', `onwire cannot do what curl's --${negated ? 'no-' : ''}${name} asks`, {
      place,
      hint,
    })
  }
  return groups
}

/** Whether curl would take this command line. It reads no file. */
export function fitsCurl(argv: readonly string[], own: OwnFlags): ParsedOption[] | undefined {
  return unlessRefused(() => readOptions(wordsOf(argv), { extra: optionsOf(own) }).flat())
}
