import type { BodyWriter } from '../../codec/content/body-writer.ts'
import { charsetOf, mediaType } from '../../codec/content/encoding.ts'
import { looksBinary } from '../../core/binary.ts'
import type { Field } from '../../core/fields.ts'
import { formatSize } from '../../core/units.ts'
import { JsonFormatter } from './json-formatter.ts'
import { eventStream, jsonLines } from './line-formatters.ts'
import { markupFormatter } from './markup-formatter.ts'
import type { Colors, Output } from './output.ts'
import { type Formatter, plainText, TerminalText } from './text.ts'

/** Types that can open with a stretch of text. */
const binaryType = /^(image\/(?!svg)|audio\/(?!.*mpegurl)|video\/|font\/|application\/(pdf|zip|gzip|wasm)$)/

function formatterFor(type: string, opening: Buffer, colors: Colors): Formatter {
  if (type === 'text/event-stream') return eventStream(colors)
  if (/[/-](ndjson|jsonl|jsonlines)$/.test(type)) return jsonLines(colors)
  const start = type === '' || type === 'text/plain' ? opening.toString('latin1', 0, 64) : ''
  if (/[/+]json$|amz-json/.test(type) || /^\s*(\{|\[\s*[[{"])/.test(start))
    return new JsonFormatter(colors, { indent: true })
  if (/[/+](xml|html)$/.test(type)) return markupFormatter(colors, type === 'text/html')
  return plainText
}

/** A body for a person to read: text is made safe, and anything else is summarised. It takes no Content-Encoding. */
export function terminalBody(output: Output, headers: readonly Field[] = []): BodyWriter {
  const type = mediaType(headers)
  /** null: the body is binary. */
  let text: TerminalText | null | undefined
  let opening: Buffer = Buffer.alloc(0)
  let size = 0

  function begin(): string {
    const charset = charsetOf(opening, headers)
    const binary = binaryType.test(type) || (!charset.startsWith('utf-16') && looksBinary(opening))
    text = binary ? null : new TerminalText(charset, formatterFor(type, opening, output.colors))
    return text?.push(opening) ?? ''
  }

  return {
    write(bytes) {
      size += bytes.length
      if (text !== undefined) return text ? output.write(text.push(bytes)) : undefined
      opening = Buffer.concat([opening, bytes])
      const mayBeByteOrderMark = size < 3 && (opening[0] ?? 0xff) >= 0xef
      return mayBeByteOrderMark ? undefined : output.write(begin())
    },
    end(whole) {
      if (size === 0) return undefined
      const first = text === undefined ? begin() : ''
      if (text) return output.write(first + text.end())
      const summary = `[${formatSize(size)} of binary data${whole ? '' : ' so far'}; save it with -o FILE]`
      return output.write(`${output.colors.dim(summary)}\n`)
    },
  }
}
