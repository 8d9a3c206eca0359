import { advice, setting } from '../../core/advice.ts'
import { type Location, OnwireError } from '../../core/errors.ts'
import { toByteString } from '../../core/fields.ts'
import { limits } from '../../core/limits.ts'
import { formatSize } from '../../core/units.ts'
import type { ChunkMeasure } from './chunked.ts'

export type Variables = Readonly<Record<string, string | undefined>>

const variable = String.raw`\$\$|\$[A-Za-z_]\w*|\$\{[A-Za-z_]\w*\}`
const escapeSequence = String.raw`\\[rnt0\\]|\\x[0-9A-Fa-f]{2}`
const escaped: Record<string, string> = { r: '\r', n: '\n', t: '\t', 0: '\0', '\\': '\\' }

/**
 * What --env and --escapes do to the text of a request. Both happen in one pass, so a value is
 * never decoded and an escape never names a variable.
 */
export class Substitution {
  /** The variables that were named, with their values where they had one. */
  readonly used = new Map<string, string | undefined>()
  readonly #variables: Variables | undefined
  readonly #pattern: string
  /** Each line of a head is substituted once, so these add up. A body may be tried in several ways. */
  #addedToHeads = 0

  constructor(variables: Variables | undefined, escapes: boolean | undefined) {
    this.#variables = variables
    this.#pattern = [variables && variable, escapes && escapeSequence].filter(Boolean).join('|')
  }

  /** `head` is given for a line of the head, which no value may break. */
  apply(text: string, head?: Location): string {
    if (this.#pattern === '') return text
    let added = this.#addedToHeads
    return text.replace(new RegExp(this.#pattern, 'g'), (token) => {
      const value = this.#valueOf(token)
      if (head && token.startsWith('$') && /[\r\n]/.test(value)) {
        const message = `the value of ${token} has a line break, which would start a new header`
        throw new OnwireError('bad-input', message, {
          place: head,
          hint: 'remove the CR or LF from the value',
        })
      }
      added += value.length
      if (head) this.#addedToHeads = added
      if (added <= limits.expansionBytes) return value
      const message = `variables expand to over the limit of ${formatSize(limits.expansionBytes)}`
      throw new OnwireError('input-too-large', message, {
        hint: advice`send large content with ${setting('body-file')}`,
      })
    })
  }

  /** Counts chunk data as it will be once substituted. */
  readonly measure: ChunkMeasure = (text, offset, size) => {
    const tokens = new RegExp(this.#pattern || '(?!)', 'y')
    let end = this.#pattern === '' ? offset + size : offset
    let left = size - (end - offset)
    while (left > 0 && end < text.length) {
      tokens.lastIndex = end
      const token = tokens.exec(text)?.[0]
      left -= token === undefined ? 1 : this.#valueOf(token).length
      end += token?.length ?? 1
    }
    return left === 0 && end <= text.length ? end : undefined
  }

  #valueOf(token: string): string {
    if (token.startsWith('\\')) {
      return escaped[token.slice(1)] ?? String.fromCharCode(Number.parseInt(token.slice(2), 16))
    }
    if (token === '$$') return '$'
    const name = token.replace(/[${}]/g, '')
    const value = this.#variables && Object.hasOwn(this.#variables, name) ? this.#variables[name] : undefined
    this.used.set(name, value)
    return value === undefined ? token : toByteString(value)
  }
}
