// What to say to someone whose fingers know curl, when the plain command has refused their line.
import { existsSync } from 'node:fs'
import { Redactor } from '../../../client/engine/masking/redactor.ts'
import type { OnwireError } from '../../../core/errors.ts'
import { MASK } from '../../../core/secret.ts'
import { shellQuote } from '../../../core/shell-quote.ts'
import type { ParsedOption } from '../command/options.ts'
import { withBraces } from '../command/shell-text.ts'
import { fitsCurl, isHonoured, type OwnFlags } from './arguments.ts'

/** How the line means one thing to onwire and another to curl. */
function clashIn(
  { reason }: OnwireError,
  argv: readonly string[],
  options: readonly ParsedOption[],
): string | undefined {
  const has = (name: string): boolean => options.some((option) => option.name === name)
  if (has('fail')) {
    const at = argv.findIndex((word) => /^-[a-zA-Z]*f/.test(word))
    const file = argv[at]?.replace(/^-[a-zA-Z]*?f/, '') || argv[at + 1] || ''
    if (at >= 0 && file !== '-' && !existsSync(file) && !/^(?!.*:\/\/).*\.(http|rest|req|txt)$/i.test(file))
      return 'here -f names a request file'
  }
  if (options.some(({ name, text }) => name === 'json' && /^\s*[[{"@]/.test(text)))
    return 'here --json takes no value, and prints a report'
  if (reason === 'unknown-option' || reason === 'missing-value' || reason === 'second-target')
    return 'curl would take this line'
  return undefined
}

/** The value of an option stays out of the line if it is a credential. */
function masked(word: string, options: readonly ParsedOption[]): string {
  const redactor = new Redactor(true)
  const secret = options.find(({ name, text, setting }) => {
    const isSecret = /^(user|oauth2-bearer|cookie)$/.test(name)
      ? /[:=]/.test(text) || name === 'oauth2-bearer'
      : setting?.row.secret?.(text)
    return isSecret && text !== '' && word.endsWith(withBraces(text))
  })
  return secret ? word.slice(0, -withBraces(secret.text).length) + MASK : redactor.source(redactor.body(word))
}

/** The same line for `onwire curl`, if that is what the line was written for. */
export function curlHint(error: OnwireError, argv: readonly string[], own: OwnFlags): string | undefined {
  const options = fitsCurl(argv, own)
  if (!options?.some(({ name }) => name === 'url' || name === 'config') || !options.every(isHonoured))
    return undefined
  const clash = clashIn(error, argv, options)
  const line = argv.map((word) => shellQuote(masked(word, options))).join(' ')
  return clash && `${clash}; for curl's meanings, run: onwire curl ${line}`
}
