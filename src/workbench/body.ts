// A response body, cut into blocks as it arrives, so that any one of them can be laid out by itself.

import { Capture } from '../client/engine/recorder.ts'
import { looksBinary } from '../core/binary.ts'
import { textDecoder } from '../core/encoding.ts'
import type { Field } from '../core/fields.ts'
import { KiB, limits, MiB } from '../core/limits.ts'
import { formatSize } from '../core/units.ts'
import { terminalBody } from '../report/terminal/body/body.ts'
import { JsonFormatter } from '../report/terminal/body/json-formatter.ts'
import { charsetOf, mediaType } from '../wire/codec/content/encoding.ts'
import { style, written } from './screen/style.ts'
import { type Blocks, patternFor } from './widgets/pager.ts'

export const keptBodyBytes: number = 256 * MiB
/** A block ends at the first good place after the first size, and anywhere after the second. */
const [blockSize, mostBlockSize] = [16 * KiB, 64 * KiB]

interface Block {
  text: string
  /** JSON that leaves a formatter in the state in which this block starts. */
  opening: string
}

/** Follows JSON only as far as needed to know the open brackets at a comma. */
class JsonScanner {
  readonly #open: number[] = []
  #inString = false
  #isEscaped = false

  /** Reads from `start`, and stops after the first comma at or past `least`. -1 if the text ends first. */
  cut(text: string, start: number, least: number): number {
    for (let at = start; at < text.length; at++) {
      const code = text.charCodeAt(at)
      if (this.#isEscaped) this.#isEscaped = false
      else if (code === 0x22) this.#inString = !this.#inString
      else if (this.#inString) this.#isEscaped = code === 0x5c
      else if ((code === 0x5b || code === 0x7b) && this.#open.length <= limits.jsonDepth)
        this.#open.push(code)
      else if (code === 0x5d || code === 0x7d) this.#open.pop()
      else if (code === 0x2c && at >= least) return at + 1
    }
    return -1
  }

  /** The state after a comma, or else within the string that the scanner is in. */
  get opening(): string {
    const brackets = this.#open.map((code) => (code === 0x7b ? '{"":' : '[')).join('')
    return `[]${brackets}${this.#inString ? `"${this.#isEscaped ? '\\' : ''}` : '0,'}`
  }
}

export class Body implements Blocks {
  /** Without its Content-Encoding. */
  readonly content: Capture = new Capture(keptBodyBytes)
  version = 0
  readonly #headers: readonly Field[]
  readonly #blocks: Block[] = [{ text: '', opening: '' }]
  #decoder: InstanceType<typeof TextDecoder> | undefined
  #json: JsonScanner | undefined
  #isBinary = false

  constructor(headers: readonly Field[]) {
    this.#headers = headers
  }

  static ofText(text: string, type: string): Body {
    const body = new Body([['content-type', `${type}; charset=utf-8`]])
    body.add(Buffer.from(text))
    return body
  }

  get count(): number {
    return this.#blocks.length
  }

  get isBinary(): boolean {
    return this.#isBinary
  }

  get isJson(): boolean {
    return this.#json !== undefined && !this.#isBinary
  }

  /** The whole of it, as it is shown. */
  get lines(): string[] {
    return this.#blocks.flatMap((_, index) => this.text(index).replace(/\n$/, '').split('\n'))
  }

  /** Whether it is a run of records, of which the latest matters most. A WebSocket's has no type. */
  get isStream(): boolean {
    const isUpgrade = this.#headers.some(([name]) => /^sec-websocket-accept$/i.test(name))
    return isUpgrade || /event-stream|[/-](ndjson|jsonl|jsonlines)$/.test(mediaType(this.#headers))
  }

  get extension(): string {
    const known = /[/+](xml|html|csv|png|jpeg|gif|pdf|zip)$/.exec(mediaType(this.#headers))?.[1]
    return this.#json ? 'json' : (known ?? (this.#isBinary ? 'bin' : 'txt'))
  }

  get wholeText(): string {
    return this.#blocks.map(({ text }) => text).join('')
  }

  add(bytes: Buffer): void {
    if (bytes.length === 0) return
    this.content.add(bytes)
    this.version++
    this.#decoder ??= this.#begin(bytes)
    if (this.#isBinary || this.content.cut) return
    for (let at = 0; at < bytes.length; at += blockSize)
      this.#append(this.#decoder.decode(bytes.subarray(at, at + blockSize), { stream: true }))
  }

  text(index: number): string {
    if (this.#isBinary) return style.dim(`[${formatSize(this.content.length)} of binary data; w saves it]`)
    const { text = '', opening = '' } = this.#blocks[index] ?? {}
    const isCutHere = this.content.cut && index === this.count - 1
    const notice = isCutHere
      ? `\n[only the first ${formatSize(keptBodyBytes)} is kept; save a body with >> FILE]`
      : ''
    if (this.#json) {
      const formatter = new JsonFormatter(style, { indent: true })
      formatter.push(opening)
      return (formatter.push(text) + formatter.end()).replace(/^\n/, '') + notice
    }
    const shown = written(0, (output) => {
      const writer = terminalBody(output, [['content-type', `${mediaType(this.#headers)}; charset=utf-8`]])
      writer.write(Buffer.from(text))
      writer.end(true)
    })
    return shown + notice
  }

  /** Formatting changes only white space, so each word of a query is in the text as it came. */
  mayHold(index: number, query: string): boolean {
    const text = this.#blocks[index]?.text ?? ''
    return query.split(/\s+/).every((word) => patternFor(word).test(text))
  }

  #begin(opening: Buffer): InstanceType<typeof TextDecoder> {
    const [type, charset] = [mediaType(this.#headers), charsetOf(opening, this.#headers)]
    this.#isBinary = !charset.startsWith('utf-16') && looksBinary(opening)
    const mayBeJson =
      /^(text\/plain)?$/.test(type) && /^\s*(\{|\[\s*[[{"])/.test(opening.toString('latin1', 0, 64))
    if (mayBeJson || /[/+]json$|amz-json/.test(type)) this.#json = new JsonScanner()
    return textDecoder(charset)
  }

  #append(text: string): void {
    for (let at = 0; at < text.length; ) {
      const last = this.#blocks.at(-1) as Block
      const least = at + Math.max(0, blockSize - last.text.length)
      const cut = this.#json ? this.#json.cut(text, at, least) : text.indexOf('\n', least) + 1
      const end = cut > 0 ? cut : text.length
      last.text += text.slice(at, end)
      at = end
      if (cut > 0 || last.text.length >= mostBlockSize)
        this.#blocks.push({ text: '', opening: this.#json?.opening ?? '' })
    }
  }
}
