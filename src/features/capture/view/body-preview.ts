import { contentOf } from '../../../client/engine/body-collector.ts'
import { Capture } from '../../../client/engine/recorder.ts'
import { looksBinary } from '../../../core/binary.ts'
import { type Field, fieldTokens } from '../../../core/fields.ts'
import { limits } from '../../../core/limits.ts'
import { formatSize } from '../../../core/units.ts'
import { type MessageDecoder, type MessagePreview, messagePreview } from '../../../wire/codec/grpc/preview.ts'

/** The start of a body as text, a line at a time, so that no credential is cut in two before it is masked. */
export class BodyPreview {
  readonly #headers: readonly Field[]
  readonly #isEncoded: boolean
  readonly #body = new Capture(limits.printedBodyBytes)
  readonly #messages: MessagePreview | undefined
  #shown = 0
  #isBinary = false

  constructor(headers: readonly Field[], decode?: MessageDecoder) {
    this.#headers = headers
    this.#isEncoded = fieldTokens(headers, 'content-encoding').some((coding) => coding !== 'identity')
    this.#messages = this.#isEncoded ? undefined : messagePreview(headers, { decode, showsTrailers: true })
  }

  push(bytes: Buffer): string {
    if (this.#messages) return this.#messages.push(bytes)
    const wasFull = this.#body.cut
    this.#body.add(bytes)
    this.#isBinary ||= !wasFull && looksBinary(bytes)
    if (wasFull || this.#isEncoded || this.#isBinary || !bytes.includes(0x0a)) return ''
    const start = this.#shown
    this.#shown = this.#body.bytes.lastIndexOf(0x0a) + 1
    return this.#body.bytes.toString('utf8', start, this.#shown)
  }

  /** The rest of the text, and a remark on what is not shown. */
  end(): [text: string, remark?: string] {
    if (this.#messages) return [this.#messages.end()]
    const { bytes, cut, length } = this.#body
    if (length === 0) return ['']
    if (this.#isEncoded) return this.#decoded()
    if (this.#isBinary) return ['', `${formatSize(length - this.#shown)} of binary data`]
    return [
      bytes.toString('utf8', this.#shown),
      cut ? `${formatSize(length - bytes.length)} more` : undefined,
    ]
  }

  #decoded(): [text: string, remark: string] {
    const { cut, length } = this.#body
    const content = cut ? undefined : contentOf(this.#body, this.#headers, 16 * limits.printedBodyBytes)
    const messages = messagePreview(this.#headers)
    if (messages && Buffer.isBuffer(content))
      return [messages.push(content) + messages.end(), `decompressed from ${formatSize(length)}`]
    if (!Buffer.isBuffer(content) || looksBinary(content))
      return ['', `${formatSize(length)} of compressed data`]
    const shown = content.subarray(0, limits.printedBodyBytes)
    const part = shown.length < content.length ? `the start of ${formatSize(content.length)}, ` : ''
    return [shown.toString(), `${part}decompressed from ${formatSize(length)}`]
  }
}
