// curl's config files, as the words of a command line.

import { syntaxError } from '../../../collection/syntax/lines.ts'
import { toByteString } from '../../../core/fields.ts'
import type { ShellWord } from './source.ts'

const escapes: Record<string, string> = { t: '\t', n: '\n', r: '\r', v: '\v' }

/** Each line is an option, with or without its dashes, then a value that may be in double quotes. */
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
