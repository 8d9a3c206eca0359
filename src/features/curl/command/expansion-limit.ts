import { type Location, OnwireError } from '../../../core/errors.ts'
import { tooMany } from '../../../core/input-limits.ts'
import { limits } from '../../../core/limits.ts'
import { splitPlaceholders } from '../../../core/placeholder.ts'
import { formatSize } from '../../../core/units.ts'
import type { ShellWord } from './source.ts'

const lengthOf = (words: readonly ShellWord[]): number =>
  words.reduce((sum, { text }) => sum + text.length, 0)
const variablesIn = (words: readonly ShellWord[]): number =>
  words.reduce(
    (sum, { text }) => sum + splitPlaceholders(text).filter((piece) => typeof piece !== 'string').length,
    0,
  )

/** What one command comes to once each of its URLs has a copy of the options. A short one can be huge. */
export class ExpansionLimit {
  readonly #place: Location | undefined
  #options = 0
  #bytes = 0
  #variables = 0

  constructor(place: Location | undefined) {
    this.#place = place
  }

  add(urls: readonly ShellWord[], options: readonly ShellWord[]): void {
    this.#options += urls.length * options.length
    if (this.#options > limits.curlOptions)
      throw tooMany(limits.curlOptions, 'options, counted once for each URL', this.#place)
    this.#bytes += lengthOf(urls) + (urls.length - 1) * lengthOf(options)
    if (this.#bytes > limits.curlRepeatedBytes) {
      const message = `written out for each URL, this curl command is over the limit of ${formatSize(limits.curlRepeatedBytes)}`
      throw new OnwireError('input-too-large', message, { place: this.#place, hint: 'give it fewer URLs' })
    }
    this.#variables += variablesIn(urls) + urls.length * variablesIn(options)
    if (this.#variables > limits.curlVariables)
      throw tooMany(limits.curlVariables, 'variables, counted once for each URL', this.#place)
  }
}
