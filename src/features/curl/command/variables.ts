// curl's own variables: --variable defines one, and an option that starts with --expand- uses it.
import { syntaxError } from '../../../collection/syntax/lines.ts'
import type { Location } from '../../../core/errors.ts'
import { toByteString } from '../../../core/fields.ts'
import type { Environment } from '../../../core/host.ts'
import { excerpt } from '../../../core/printable.ts'
import { formEncoded, type ShellText } from './shell-text.ts'

const functions = new Map<string, (text: ShellText) => ShellText>([
  ['trim', (text) => text.replace(/^[ \t-\r]+|(?<![ \t-\r])[ \t-\r]+$/g, '')],
  ['json', (text) => JSON.stringify(text).slice(1, -1)],
  ['url', (text) => formEncoded(text).replaceAll('+', '%20')],
  ['b64', (text) => btoa(text)],
  [
    '64dec',
    (text) =>
      /^[\w+/]+={0,2}$/.test(text) && text.length % 4 === 0
        ? Buffer.from(text, 'base64').toString('latin1')
        : '[64dec-fail]',
  ],
])

export class CurlVariables {
  readonly #values = new Map<string, ShellText>()
  readonly #env: Environment
  readonly #read: (path: ShellText) => ShellText

  constructor(env: Environment, read: (path: ShellText) => ShellText) {
    this.#env = env
    this.#read = read
  }

  define(text: ShellText, place: Location): void {
    const [, imports, name, from = 0, to, sigil, rest = ''] =
      /^(%?)(\w+)(?:\[(\d+)-(\d*)\])?(?:([=@])(.*))?$/s.exec(text) ?? []
    if (name === undefined || !(sigil || imports))
      throw syntaxError('this does not define a variable', place, 'write NAME=TEXT, NAME@FILE or %NAME')
    const imported = imports ? this.#env[name] : undefined
    if (imported === undefined && !sigil)
      throw syntaxError(`the environment has no ${name}`, place, `give a default, as in %${name}=TEXT`)
    const value = imported === undefined ? (sigil === '@' ? this.#read(rest) : rest) : toByteString(imported)
    this.#values.set(name, value.slice(Number(from), to ? Number(to) + 1 : undefined))
  }

  /** A variable that is not defined is empty. */
  expand(text: ShellText, place: Location): ShellText {
    return text.replace(/\\\{\{|\{\{(\w+)(?::([^{}]*))?\}\}/g, (_, name?: string, calls?: string) => {
      if (name === undefined) return '{{'
      const value = (calls?.split(/[:,]/) ?? []).reduce((value, call) => {
        const apply = functions.get(call)
        if (apply) return apply(value)
        throw syntaxError(
          `curl has no function ${excerpt(call)}`,
          place,
          `use ${[...functions.keys()].join(', ')}`,
        )
      }, this.#values.get(name) ?? '')
      if (value.includes('\0')) throw syntaxError(`${name} holds a NUL byte`, place, `write {{${name}:b64}}`)
      return value
    })
  }
}
