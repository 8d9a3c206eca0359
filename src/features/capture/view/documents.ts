// Traffic for programs to read: a HAR log, and the lines of --json.
import type { Redactor } from '../../../client/engine/masking/redactor.ts'
import type { ExchangeRecord } from '../../../client/engine/recorder.ts'
import type { AtomicFile } from '../../../core/files/atomic-file.ts'
import { embeddedBody } from '../../../report/formats/embedded.ts'
import { harDocument } from '../../../report/formats/har.ts'
import { exchangeJson, jsonText } from '../../../report/formats/json.ts'
import type { CapturedExchange } from '../exchange-report.ts'

/** As in the transcript, a line of a body that reads as a header or a setting is masked too. */
function asInTranscript(redactor: Redactor, showsLengths: boolean): Redactor {
  return Object.assign(redactor.child(), { showsLengths, readsBodyLines: true })
}

/** A HAR document, written an entry at a time, so that a long capture holds none of them. */
export class HarLog {
  readonly #file: AtomicFile
  readonly #redactor: Redactor
  readonly #frame: string[]
  #isEmpty = true

  constructor(file: AtomicFile, redactor: Redactor) {
    this.#file = file
    this.#redactor = asInTranscript(redactor, false)
    this.#frame = jsonText(harDocument([], redactor)).split('[]')
  }

  add(record: ExchangeRecord): void {
    const { entries } = harDocument([record], this.#redactor).log as { entries: [object] }
    const before = this.#isEmpty ? `${this.#frame[0]}[\n` : ',\n'
    this.#isEmpty = false
    this.#file.write(Buffer.from(before + jsonText(entries[0]).trimEnd()))
  }

  finish(): void {
    this.#file.write(Buffer.from(this.#isEmpty ? this.#frame.join('[]') : `\n]${this.#frame[1]}`))
    this.#file.commit()
  }
}

export class JsonLines {
  readonly #redactor: Redactor

  constructor(redactor: Redactor) {
    this.#redactor = asInTranscript(redactor, true)
  }

  line(type: string, at: number, facts: object): string {
    return jsonText({ version: 1, type, time: new Date(at).toISOString(), ...facts }, 0)
  }

  exchange({ number, connection, record, remarks, savedAs }: CapturedExchange): string {
    const redactor = this.#redactor
    const document: { request?: object } = exchangeJson(record, { redactor, decompress: true })
    const { text, encoding } = embeddedBody(record.requestBody.bytes, record.requestBody.cut, redactor)
    return this.line('exchange', record.startedAt, {
      ...{ number, connectionNumber: connection, ...document },
      request: { ...document.request, body: text, bodyEncoding: encoding, truncated: record.requestBody.cut },
      remarks: remarks.map((remark) => redactor.text(remark)),
      savedAs: savedAs ?? null,
    })
  }

  message(number: number, direction: string, bytes: Buffer): string {
    const { text, encoding } = embeddedBody(bytes, false, this.#redactor)
    return this.line('message', Date.now(), { number, direction, body: text, bodyEncoding: encoding })
  }
}
