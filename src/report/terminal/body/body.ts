import { isUtf8 } from 'node:buffer'
import { binarySampleBytes, isForeignToText, looksBinary } from '../../../core/binary.ts'
import type { Field } from '../../../core/fields.ts'
import { formatSize } from '../../../core/units.ts'
import type { BodyWriter } from '../../../wire/codec/content/body-writer.ts'
import {
  charsetOf,
  charsetSampleBytes,
  declaredCharset,
  mediaType,
} from '../../../wire/codec/content/encoding.ts'
import { type MessagePreview, messagePreview } from '../../../wire/codec/grpc/preview.ts'
import type { Colors, Output } from '../output.ts'
import { type Formatter, plainText, TerminalText } from '../text.ts'
import { JsonFormatter } from './json-formatter.ts'
import { eventStream, jsonLines } from './line-formatters.ts'
import { markupFormatter } from './markup-formatter.ts'

/** Types that can open with a stretch of text. */
const binaryType = /^(image\/(?!svg)|audio\/(?!.*mpegurl)|video\/|font\/|application\/(pdf|zip|gzip|wasm)$)/

const textType = /^text\/|json|[/+]xml$|javascript|yaml|^application\/vnd\.docker\./
const markupType = /[/+](xml|html)$/
/** Types that JSON is often sent under, and how far into them it is looked for. */
const vagueType = /^(text\/plain)?$/
const sniffedBytes = 64

// Says when each record of a live stream arrived.
type Clock = () => Date

const width = '00:00:00.000 '.length

function timeOfDay(date: Date): string {
  return `${date.toTimeString().slice(0, 8)}.${String(date.getMilliseconds()).padStart(3, '0')}`
}

/** A record is a line, or a paragraph: the lines up to a blank one. */
function timestamped(
  inner: Formatter,
  record: 'line' | 'paragraph',
  clock: Clock,
  colors: Colors,
): Formatter {
  let midLine = false
  let midRecord = false
  function stamp(text: string): string {
    return text.replace(/[^\n]+|\n/g, (part) => {
      if (part === '\n') {
        midRecord &&= midLine && record === 'paragraph'
        midLine = false
        return part
      }
      const margin = midLine ? '' : midRecord ? ' '.repeat(width) : `${colors.dim(timeOfDay(clock()))} `
      ;[midLine, midRecord] = [true, true]
      return margin + part
    })
  }
  return { push: (text) => stamp(inner.push(text)), end: () => stamp(inner.end()) }
}

export interface LiveOptions {
  /** Gives each record of a stream its time. */
  clock?: Clock
  /** How to save a binary body, in a front end without -o. */
  saveWith?: string
  /** JSON under its plain type is a value to a line. */
  isJsonLines?: boolean
}

function formatterFor(
  type: string,
  opening: Buffer,
  colors: Colors,
  { clock, isJsonLines }: LiveOptions,
): Formatter {
  const timed = (inner: Formatter, record: 'line' | 'paragraph'): Formatter =>
    clock ? timestamped(inner, record, clock, colors) : inner
  if (type === 'text/event-stream') return timed(eventStream(colors), 'paragraph')
  if (/[/-](ndjson|jsonl|jsonlines)$/.test(type) || (isJsonLines && type === 'application/json'))
    return timed(jsonLines(colors), 'line')
  const start = vagueType.test(type) ? opening.toString('latin1', 0, sniffedBytes) : ''
  if (/[/+]json$|amz-json/.test(type) || /^\s*(\{|\[\s*[[{"])/.test(start))
    return new JsonFormatter(colors, { indent: true })
  if (markupType.test(type)) return markupFormatter(colors, type === 'text/html')
  return plainText
}

/** How much of the opening is shown even if the body turns out to be binary. More bytes never make it less. */
function textPrefix(type: string, opening: Buffer): number {
  const sample = opening.subarray(0, binarySampleBytes)
  const foreign = sample.findIndex(isForeignToText)
  const clean = foreign < 0 ? sample : sample.subarray(0, foreign)
  if (textType.test(type)) return clean.length
  const lineEnd = clean.indexOf('\n')
  return lineEnd >= 0 && isUtf8(clean.subarray(0, lineEnd)) ? clean.length : 0
}

/** How much of the opening reads the same whatever follows it. */
function settledPrefix(opening: Buffer, headers: readonly Field[]): number {
  const type = mediaType(headers)
  const start = opening.toString('latin1', 0, charsetSampleBytes)
  const mayBeByteOrderMark = opening.length < 3 && (opening[0] ?? 0xff) >= 0xef
  const mayBeJson = vagueType.test(type) && opening.length < sniffedBytes && /^\s*(\[\s*)?$/.test(start)
  if (mayBeByteOrderMark || mayBeJson) return 0
  const mayNameCharset =
    markupType.test(type) && opening.length < charsetSampleBytes && !declaredCharset(opening, headers)
  const beyondAscii = mayNameCharset ? start.search(/[\x1b\x80-\xff]/) : -1
  return beyondAscii < 0 ? opening.length : beyondAscii
}

function messageWriter(preview: MessagePreview, output: Output): BodyWriter {
  const text = new TerminalText('utf-8', jsonLines(output.colors))
  return {
    write: (bytes) => output.write(text.push(Buffer.from(preview.push(bytes)))),
    end: () => output.write(text.push(Buffer.from(preview.end())) + text.end()),
  }
}

/**
 * A body for a person to read: text is made safe, and anything else is summarised. It takes no Content-Encoding.
 * Bytes are shown as soon as no later byte can change how they look, so it does not matter where the body is cut.
 */
export function terminalBody(
  output: Output,
  headers: readonly Field[] = [],
  live: LiveOptions = {},
): BodyWriter {
  const preview = messagePreview(headers)
  if (preview) return messageWriter(preview, output)
  const type = mediaType(headers)
  let kind: 'text' | 'binary' | undefined = binaryType.test(type) ? 'binary' : undefined
  let text: TerminalText | undefined
  let opening: Buffer = Buffer.alloc(0)
  /** How much of the opening has gone to `text`. */
  let taken = 0
  let size = 0
  let midLine = false

  function advance(ended: boolean): string {
    const charset = charsetOf(opening, headers)
    const settled = ended ? opening.length : settledPrefix(opening, headers)
    if (settled > 0 && charset.startsWith('utf-16')) kind = 'text'
    else if (ended || opening.length >= binarySampleBytes) kind = looksBinary(opening) ? 'binary' : 'text'
    const upTo = kind === 'text' ? opening.length : Math.min(settled, textPrefix(type, opening))
    if (upTo <= taken) return ''
    text ??= new TerminalText(charset, formatterFor(type, opening, output.colors, live))
    text.switchTo(charset)
    const shown = text.push(opening.subarray(taken, upTo))
    taken = upTo
    return shown
  }

  function noted(shown: string): string {
    if (shown !== '') midLine = !shown.endsWith('\n')
    return shown
  }

  return {
    write(bytes) {
      size += bytes.length
      if (kind) return kind === 'text' && text ? output.write(text.push(bytes)) : undefined
      opening = Buffer.concat([opening, bytes])
      const shown = noted(advance(false))
      return shown === '' ? undefined : output.write(shown)
    },
    end(whole) {
      if (size === 0) return undefined
      const rest = noted((kind ? '' : advance(true)) + (text?.end() ?? ''))
      if (kind === 'text') return output.write(rest)
      const summary = `[${formatSize(size)} of binary data${whole ? '' : ' so far'}; save it with ${live.saveWith ?? '-o FILE'}]`
      return output.write(`${rest}${midLine ? '\n' : ''}${output.colors.dim(summary)}\n`)
    },
  }
}
