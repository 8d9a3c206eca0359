// A captured request's bytes, and the text in which they are edited. What is not edited keeps its bytes.
import { isUtf8 } from 'node:buffer'
import { Capture } from '../../client/engine/recorder.ts'
import { looksBinary } from '../../core/binary.ts'
import { usageError } from '../../core/errors.ts'
import type { Listener } from '../../core/events.ts'
import { MiB } from '../../core/limits.ts'
import { formatSize } from '../../core/units.ts'
import { captureMark } from '../../wire/message/captured.ts'
import { SourceFile } from '../source-file.ts'

const [keptBytes, mostEditedBytes] = [32 * MiB, MiB]
const lengthField = /^(content-length:[ \t]*)(\d+)/im

const whole = ({ lineCount }: SourceFile): { start: number; end: number } => ({ start: 0, end: lineCount })

export class CapturedRequest {
  readonly origin: string
  /** In HTTP/1 form, with its blank line. */
  head: Buffer = Buffer.alloc(0)
  isWhole = false
  /** What follows the head, with any chunk framing. */
  readonly #rest = new Capture(keptBytes)
  readonly #content = new Capture(mostEditedBytes)

  constructor(origin: string) {
    this.origin = origin
  }

  readonly listener: Listener = (event) => {
    if (event.type === 'phase' && event.phase === 'wait') this.isWhole = true
    if (event.type !== 'sent') return
    if (event.part === 'head') this.head = Buffer.concat([this.head, event.bytes])
    else this.#rest.add(event.bytes)
    if (event.part === 'body') this.#content.add(event.bytes)
  }

  get size(): number {
    return this.head.length + Math.min(this.#rest.length, keptBytes)
  }

  /** As `onwire capture --save` writes it. */
  get saved(): Buffer {
    return Buffer.concat([captureMark(this.origin), this.head, this.#wholeRest])
  }

  get #wholeRest(): Buffer {
    if (this.#rest.cut)
      throw usageError(
        `only the first ${formatSize(keptBytes)} of this request was kept`,
        'start the capture with --save to keep it whole',
      )
    return this.#rest.bytes
  }

  /** What is said in place of a body that is not in `text`. */
  get aside(): string {
    const { length } = this.#content
    return length === 0 || this.#body ? '' : `[a body of ${formatSize(length)}, which is sent as it came]`
  }

  get text(): string {
    const head = this.head.toString().replace(/\r\n/g, '\n').replace(/\n+$/, '')
    const body = this.#body
    return body?.lineCount ? `${head}\n\n${body.textOf(whole(body))}` : head
  }

  /** The length, or the chunk, follows a changed body, unless the edit changes Content-Length itself. */
  edited(text: string): CapturedRequest {
    if (text === this.text) return this
    if (!isUtf8(this.head))
      throw usageError('this head is not UTF-8, so an edit would change other bytes', 'save it with Ctrl+S')
    const [headText = '', ...below] = text.replace(/^\n+/, '').split('\n\n')
    const typed = below.join('\n\n')
    const old = new SourceFile(this.head, 'the request')
    let head = old.replaced({ start: 0, end: old.lineCount - 1 }, headText.replace(/\n$/, ''))
    const body = this.#body
    if (!body && typed.trim() !== '')
      throw usageError('this body cannot be edited here', 'remove what follows the blank line')
    const next = new CapturedRequest(this.origin)
    const isChanged = body !== undefined && typed !== body.textOf(whole(body))
    let content = this.#content.bytes
    if (isChanged) content = body.encode(body.lineCount > 0 ? body.replaced(whole(body), typed) : typed)
    let rest = this.#wholeRest
    if (isChanged && /^transfer-encoding:.*chunked/im.test(head)) {
      const last = /(?:^|\r\n)(0\r\n(?:[^\r\n]+\r\n)*\r\n)$/.exec(rest.toString('latin1'))?.[1] ?? '0\r\n\r\n'
      const chunk =
        content.length > 0 ? `${content.length.toString(16)}\r\n${content.toString('latin1')}\r\n` : ''
      rest = Buffer.from(chunk + last, 'latin1')
    } else if (isChanged) {
      const [before, after] = [this.head.toString(), head].map((each) => lengthField.exec(each)?.[2])
      if (before === undefined && after === undefined)
        head = head.replace(/(\r?\n)(?=\r?\n$)/, `$1Content-Length: ${content.length}$1`)
      else if (before === after) head = head.replace(lengthField, (_, name) => name + content.length)
      rest = content
    }
    next.isWhole = true
    next.head = Buffer.from(head)
    next.#rest.add(rest)
    next.#content.add(content)
    if (!isChanged) next.#content.length = this.#content.length
    return next
  }

  /** Undefined if it is binary or too long to edit. */
  get #body(): SourceFile | undefined {
    const { bytes, cut } = this.#content
    if (cut || !isUtf8(bytes) || looksBinary(bytes)) return undefined
    return new SourceFile(bytes, 'the body')
  }
}
