import type { Redactor } from '../../client/engine/masking/redactor.ts'
import type { ExchangeRecord } from '../../client/engine/recorder.ts'
import { harDocument } from '../../report/formats/har.ts'
import { jsonText } from '../../report/formats/json.ts'

/** A HAR document in pieces, an entry at a time, so that a long capture holds none of them. */
export class HarStream {
  readonly #redactor: Redactor
  readonly #frame: string[]
  #isEmpty = true

  constructor(redactor: Redactor) {
    this.#redactor = redactor
    this.#frame = jsonText(harDocument([], redactor)).split('[]')
  }

  entry(record: ExchangeRecord): string {
    const { entries } = harDocument([record], this.#redactor).log as { entries: [object] }
    const before = this.#isEmpty ? `${this.#frame[0]}[\n` : ',\n'
    this.#isEmpty = false
    return before + jsonText(entries[0]).trimEnd()
  }

  end(): string {
    return this.#isEmpty ? this.#frame.join('[]') : `\n]${this.#frame[1]}`
  }
}
