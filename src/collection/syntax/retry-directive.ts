// The syntax of @retry, and the delays that it stands for.
import { excerpt } from '../../core/printable.ts'
import { parseDuration } from '../../core/units.ts'
import type { Directive } from './document.ts'
import { syntaxError } from './lines.ts'

export interface Retry {
  count: number
  delayMs: number
  /** Each delay is `factor` times the one before, up to `maxMs`. */
  backoff?: { factor: number; maxMs: number }
}

const defaults = { delayMs: 1000, factor: 2, maxMs: 60_000 }
const usage = 'write it as # @retry 5 200ms, or # @retry 5 200ms backoff=2 max=10s'

export const retryWords: readonly string[] = ['backoff', 'backoff=', 'max=']

/** JetBrains allows a space before the unit. */
export function durationIn({ name, value, place }: Directive): number {
  const ms = parseDuration(value.replace(/(?<=\d) +(?=[a-z])/gi, '').toLowerCase())
  if (ms !== undefined) return ms
  throw syntaxError(
    `@${name} takes a duration, not ${excerpt(value)}`,
    place,
    'write it as 500ms, 2s or 1m30s',
  )
}

export function parseRetry(directive: Directive): Retry {
  const { place } = directive
  const [count = '', ...words] = directive.value.split(/\s+/)
  if (!/^\d{1,6}$/.test(count)) throw syntaxError('@retry takes a count and a delay', place, usage)
  const take = (pattern: RegExp): string | undefined => {
    const index = words.findIndex((word) => pattern.test(word))
    return index < 0 ? undefined : words.splice(index, 1)[0]?.replace(pattern, '')
  }
  const [growth, max] = [take(/^backoff(=|$)/i), take(/^max=/i)]
  const stray = words.find((word) => /^\D{3}/.test(word) && parseDuration(`1${word}`) === undefined)
  if (stray && (words.length > 1 || growth !== undefined))
    throw syntaxError(`@retry does not take ${excerpt(stray)}`, place, usage)
  const delayMs = words.length > 0 ? durationIn({ ...directive, value: words.join(' ') }) : defaults.delayMs
  if (growth === undefined && max === undefined) return { count: Number(count), delayMs }
  if (growth === undefined) throw syntaxError('max= limits a backoff, and there is none', place, usage)
  const factor = growth === '' ? defaults.factor : Number(growth)
  if (!(factor >= 1 && factor <= 100))
    throw syntaxError('backoff= takes a factor from 1 to 100', place, usage)
  const maxMs =
    max === undefined ? Math.max(defaults.maxMs, delayMs) : durationIn({ ...directive, value: max })
  if (maxMs < delayMs) throw syntaxError('max= is shorter than the first delay', place, usage)
  return { count: Number(count), delayMs, backoff: { factor, maxMs } }
}

/** The wait after so many tries. */
export function delayAfter(tries: number, { delayMs, backoff }: Retry): number {
  return backoff && delayMs > 0 ? Math.min(delayMs * backoff.factor ** (tries - 1), backoff.maxMs) : delayMs
}
