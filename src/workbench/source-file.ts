// A file's text as lines, from which its very bytes can be made again.
import { decodeText, toUtf8 } from '../core/encoding.ts'
import { OnwireError } from '../core/errors.ts'

/** Lines count from 0, and `end` is exclusive. */
export interface LineSpan {
  start: number
  end: number
}

const lineEnd = /\r\n|\n|\r/
const endOf = (line: string | undefined): string => lineEnd.exec(line ?? '')?.[0] ?? ''
const bare = (line: string): string => line.replace(lineEnd, '')

export class SourceFile {
  readonly bytes: Buffer
  /** Each with its own line end. */
  readonly #lines: string[]
  readonly #encode: (text: string) => Buffer

  constructor(bytes: Buffer, path: string) {
    const { from } = toUtf8(bytes, path)
    const text = decodeText(bytes, path)
    const mark = /^(efbbbf|fffe|feff)/.test(bytes.toString('hex', 0, 3)) ? '\ufeff' : ''
    this.bytes = bytes
    this.#lines = text.match(/[^\r\n]*(\r\n|\n|\r)|[^\r\n]+/g) ?? []
    this.#encode = (content) => {
      const encoded = Buffer.from(mark + content, from?.startsWith('UTF-16') ? 'utf16le' : 'utf8')
      return from === 'UTF-16BE' ? encoded.swap16() : encoded
    }
    if (!this.#encode(text).equals(bytes))
      throw new OnwireError('bad-input', 'the file has characters that a save would not keep', {
        place: { file: path },
        hint: 'save it as UTF-8 in an editor',
      })
  }

  get lineCount(): number {
    return this.#lines.length
  }

  /** With LF between the lines, and none at the end. */
  textOf({ start, end }: LineSpan): string {
    return this.#lines.slice(start, end).map(bare).join('\n')
  }

  /** Every place where the file has these whole lines. */
  find(text: string): LineSpan[] {
    const [wanted, lines] = [text.split('\n'), this.#lines.map(bare)]
    return lines.flatMap((_, start) =>
      wanted.every((line, at) => lines[start + at] === line) ? [{ start, end: start + wanted.length }] : [],
    )
  }

  /** The whole text with `text` in place of the span. A line that did not change keeps its own line end. */
  replaced({ start, end }: LineSpan, text: string): string {
    const [above, old] = [this.#lines.slice(0, start), this.#lines.slice(start, end)]
    const usual = endOf(old[0]) || endOf(this.#lines[0]) || '\n'
    const lines = text === '' ? [] : text.split('\n')
    let next = 0
    const ended = lines.map((line, index) => {
      if (index === lines.length - 1 && old.length > 0) return line + endOf(old.at(-1))
      let at = next
      while (at < old.length && at < next + 100 && bare(old[at] ?? '') !== line) at++
      const isKept = at < old.length && bare(old[at] ?? '') === line
      if (isKept) next = at + 1
      return line + ((isKept ? endOf(old[at]) : endOf(old[next])) || usual)
    })
    const joint = above.length > 0 && lines.length > 0 && endOf(above.at(-1)) === '' ? usual : ''
    return above.join('') + joint + ended.join('') + this.#lines.slice(end).join('')
  }

  /** In this file's encoding. */
  encode(text: string): Buffer {
    return this.#encode(text)
  }
}
