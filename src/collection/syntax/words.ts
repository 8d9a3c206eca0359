// The words after a directive. They are told apart before any variable is expanded.

import type { Directive, SourceText } from './document.ts'
import { maskVariables, slice, syntaxError } from './lines.ts'

export interface Word extends SourceText {
  /** Set for `key=value`, of which `text` is then the value. */
  key?: string
}

/** Quotes keep spaces, and are dropped. Only a name among `keys` makes a `key=value`, so a password may hold "=". */
export function wordsOf({ value, place }: Directive, keys: readonly string[] = []): Word[] {
  const words: Word[] = []
  const line = maskVariables(value)
  const pattern = /([a-z-]{1,20}=)?(?:"([^"]*)"|'([^']*)'|(\S+)|(?<==))/g
  for (const { 0: whole, 1: lead = '', 4: bare, index } of line.matchAll(pattern)) {
    if (whole === '') continue
    const key = keys.find((each) => `${each}=` === lead)
    const start = index + (key ? lead.length : 0)
    const word = slice({ text: value, place }, start, index + whole.length)
    if (/^["']/.test(bare ?? ''))
      throw syntaxError('a quote is not closed', word.place, 'close it on the same line')
    const quoted = bare === undefined && (key !== undefined || lead === '')
    words.push({ key, text: quoted ? word.text.slice(1, -1) : word.text, place: word.place })
  }
  return words
}
