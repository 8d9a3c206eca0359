// Parsed text takes hundreds of times its size in memory if its pieces are small, so they are counted first.
import { type Location, OnwireError } from './errors.ts'
import { limits } from './limits.ts'

export function tooMany(limit: number, pieces: string, place?: Location, hint = 'split it up'): OnwireError {
  const message = `the input is over the limit of ${limit.toLocaleString('en-US')} ${pieces}`
  return new OnwireError('input-too-large', message, { place, hint })
}

/** Whether a global pattern matches more than `limit` times. */
export function exceeds(text: string, pattern: RegExp, limit: number): boolean {
  if (text.length <= limit) return false
  const search = new RegExp(pattern)
  let count = 0
  while (count <= limit && search.test(text)) count++
  return count > limit
}

export function limitLines(text: string, file: string, limit: number = limits.textLines): void {
  if (exceeds(text, /\r\n?|\n/g, limit)) throw tooMany(limit, 'lines', { file })
}

export function limitRequests(count: number, place: Location): void {
  if (count > limits.collectionRequests) throw tooMany(limits.collectionRequests, 'requests', place)
}

/** Counts strings, words and punctuation. The text need not be valid. */
export function limitJsonTokens(text: string, file: string): void {
  if (text.length <= limits.jsonTokens) return
  const token = /[\w.+-]+|\S/g
  const stringEnd = /["\\\n]/g
  for (let count = 1; token.test(text); count++) {
    if (count > limits.jsonTokens) throw tooMany(limits.jsonTokens, 'JSON tokens', { file })
    if (text[token.lastIndex - 1] !== '"') continue
    stringEnd.lastIndex = token.lastIndex
    while (stringEnd.test(text) && text[stringEnd.lastIndex - 1] === '\\') stringEnd.lastIndex++
    token.lastIndex = stringEnd.lastIndex || text.length
  }
}
