// Cuts a body into records as it comes: events, lines of JSON, or else one record at the end.

import { textDecoder } from '../../core/encoding.ts'
import { OnwireError } from '../../core/errors.ts'
import type { Backpressure } from '../../core/events.ts'
import type { Field } from '../../core/fields.ts'
import { KiB, limits } from '../../core/limits.ts'
import { requirePackage } from '../../core/packages.ts'
import { formatSize } from '../../core/units.ts'
import type { BodyWriter } from '../../wire/codec/content/body-writer.ts'
import { charsetOf, decodeCharset, mediaType } from '../../wire/codec/content/encoding.ts'
import { type BodyRecord, recordOf } from './selector.ts'

export interface RecordSink {
  /** Each may be parsed only as it is taken. */
  records(records: Iterable<BodyRecord>): Backpressure
  /** The body turned out to be one document. */
  whole(record: BodyRecord): Backpressure
}

/** lines: it is known to be a record to a line. whole: it is read only at its end. sniff: its first line decides. */
export type Layout = 'lines' | 'whole' | 'sniff'

export function isEventStream(headers: readonly Field[]): boolean {
  return mediaType(headers) === 'text/event-stream'
}

export function isJsonLines(headers: readonly Field[]): boolean {
  return /[/+-](ndjson|jsonl|jsonlines|json-lines|json-seq)$|stream\+json$/.test(mediaType(headers))
}

function assertSize(bytes: number): void {
  if (bytes <= limits.checkedBodyBytes) return
  const message = `the body, or one record of it, is over the ${formatSize(limits.checkedBodyBytes)} that can be selected from`
  throw new OnwireError('limit-exceeded', message, { hint: 'save the body to a file, and read that' })
}

/** The data of each server-sent event. One that the stream leaves unfinished is dropped, as in a browser. */
export function eventWriter(sink: RecordSink): BodyWriter {
  const { createParser } = requirePackage<typeof import('eventsource-parser')>('eventsource-parser')
  const decoder = textDecoder('utf-8')
  const records: BodyRecord[] = []
  const parser = createParser({ onEvent: ({ data }) => records.push(recordOf(data)) })
  let held = 0
  let endsInReturn = false
  return {
    write(bytes) {
      const text = decoder.decode(bytes, { stream: true })
      // The parser would wait to see whether LF follows a CR, though the line has ended either way.
      parser.feed((endsInReturn ? text.replace(/^\n/, '') : text).replace(/\r$/, '\r\n'))
      if (text !== '') endsInReturn = text.endsWith('\r')
      held = records.length > 0 || text.endsWith('\n\n') ? 0 : held + bytes.length
      assertSize(held)
      return records.length > 0 ? sink.records(records.splice(0)) : undefined
    },
    end: () => {},
  }
}

/** RFC 7464 puts a record separator before each. */
function* linesIn(texts: Iterable<string>, first?: BodyRecord): Generator<BodyRecord> {
  if (first) yield first
  for (const text of texts)
    for (const line of text.split('\n'))
      if (line[0] === '{' || line.trim() !== '')
        yield recordOf(
          line.slice(line[0] === '\x1e' ? 1 : 0, line[line.length - 1] === '\r' ? -1 : undefined),
        )
}

/** Whole lines, decoded a few at a time: a long string would go straight to the heap's old generation. */
function* textsOf(bytes: Buffer, headers: readonly Field[]): Generator<string> {
  for (let start = 0, end = 0; start < bytes.length; start = end) {
    end = bytes.indexOf(0x0a, start + 32 * KiB) + 1 || bytes.length
    yield decodeCharset(bytes.subarray(start, end), headers)
  }
}

/** The first line, if that is a whole object or list, with the lines after it. */
function asJsonLines(text: string): Iterable<BodyRecord> | undefined {
  const start = text.trimStart()
  const end = start.indexOf('\n')
  const line = start.slice(0, Math.max(0, end)).trimEnd()
  const first = /^[[{]/.test(line) && '}]'.includes(line.slice(-1)) ? recordOf(line) : undefined
  return first?.json === undefined ? undefined : linesIn([start.slice(end)], first)
}

/** Docker, Kubernetes and many others stream JSON Lines under the type of plain JSON. */
export function bodyWriter(headers: readonly Field[], given: Layout, sink: RecordSink): BodyWriter {
  let layout = given
  let pieces: Buffer[] = []
  let size = 0
  const hold = (bytes: Buffer): void => {
    pieces.push(Buffer.from(bytes))
    size += bytes.length
    assertSize(size)
  }
  const take = (...more: Buffer[]): Buffer => {
    const bytes = Buffer.concat([...pieces, ...more])
    pieces = []
    size = 0
    return bytes
  }
  return {
    write(bytes) {
      // In UTF-16, a byte that looks like a line end need not be one.
      const isWide = size === 0 && layout !== 'whole' && charsetOf(bytes, headers).startsWith('utf-16')
      if (isWide) layout = 'whole'
      const cut = layout === 'whole' ? 0 : bytes.lastIndexOf(0x0a) + 1
      if (cut === 0) return hold(bytes)
      assertSize(size + cut)
      const complete = take(bytes.subarray(0, cut))
      const text = layout === 'lines' ? '' : decodeCharset(complete, headers)
      const records = layout === 'lines' ? linesIn(textsOf(complete, headers)) : asJsonLines(text)
      if (records) layout = 'lines'
      else {
        hold(complete)
        if (text.trim() !== '') layout = 'whole'
      }
      if (cut < bytes.length) hold(bytes.subarray(cut))
      return records ? sink.records(records) : undefined
    },
    end(isWhole) {
      if (!isWhole) return undefined
      const text = decodeCharset(take(), headers)
      if (layout === 'lines') return sink.records(linesIn([text]))
      const record = recordOf(text)
      const lines = record.json === undefined ? asJsonLines(text) : undefined
      return lines ? sink.records(lines) : sink.whole(record)
    },
  }
}
