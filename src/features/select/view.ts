// Applies a selector to the events of a send.
import { ResponseCollector } from '../../collection/runner/response-collector.ts'
import { OnwireError } from '../../core/errors.ts'
import { type Backpressure, both, type Listener, type ResponseHead } from '../../core/events.ts'
import { excerpt } from '../../core/printable.ts'
import type { BodyWriter } from '../../wire/codec/content/body-writer.ts'
import { decodedWriter } from '../../wire/codec/content/decompression.ts'
import { codingsOf } from '../../wire/codec/content/encoding.ts'
import { type MessagePreview, messagePreview } from '../../wire/codec/grpc/preview.ts'
import { findHeader, type Request } from '../../wire/message/request.ts'
import type { Row } from './paths.ts'
import { bodyWriter, eventWriter, isEventStream, isJsonLines, type RecordSink } from './records.ts'
import { type BodyRecord, recordOf, type Selector } from './selector.ts'

export interface SelectOptions {
  request: Request
  write(rows: readonly Row[]): Backpressure
  /** The body is a record to a line, whatever its type says. */
  isLines?: boolean
  /** The records come as `message` events, as those of a WebSocket do, and the body is not read. */
  hasMessages?(head: ResponseHead): boolean
  /** For a body that interleaves several streams. `open` gives a writer for one of them. */
  split?(head: ResponseHead, open: () => BodyWriter): BodyWriter | undefined
}

export interface SelectView {
  listener: Listener
  /** Ask once the send has ended well. */
  failure(): OnwireError | undefined
}

/** Protobuf with no schema is a line of JSON for each message, whose names are the field numbers. */
function numberedWriter(messages: MessagePreview, lines: BodyWriter): BodyWriter {
  return {
    write: (bytes) => lines.write(Buffer.from(messages.push(bytes))),
    end: (whole) => both(whole ? lines.write(Buffer.from(messages.end())) : undefined, lines.end(whole)),
  }
}

/** Few enough that they are garbage before the collector has to move them. */
const batchRecords = 128

/** There is at least one, which may be empty. */
function* batchesOf(records: Iterable<BodyRecord>): Generator<BodyRecord[]> {
  let batch: BodyRecord[] = []
  for (const record of records) {
    if (batch.length === batchRecords) {
      yield batch
      batch = []
    }
    batch.push(record)
  }
  yield batch
}

export function selectView(selector: Selector, options: SelectOptions): SelectView {
  const { request, write, hasMessages = ({ status }) => status === 101 } = options
  const collector = new ResponseCollector({ reported: false, checked: false })
  const isGrpc = /^application\/grpc/i.test(findHeader(request, 'content-type')?.value ?? '')
  let queue = Promise.resolve()
  let writer: BodyWriter | undefined
  let takesMessages = false
  /** The response needs no body, and has its row at its end. */
  let isDue = false
  let records = 0
  let badLine: OnwireError | undefined
  let stoppedBy: 'user' | 'limit' | undefined
  let status = 0

  /** Unlike a heartbeat among events or a line of a log, a broken line of JSON Lines is lost data. */
  function noteBadLine(batch: readonly BodyRecord[]): void {
    const bad = selector.readsPaths ? batch.findIndex(({ json }) => json === undefined) : -1
    if (bad >= 0)
      badLine ??= new OnwireError('check-failed', `record ${records + bad + 1} of the body is not JSON`, {
        evidence: [`It is ${excerpt(batch[bad]?.text ?? '')}.`],
      })
  }

  function show(all: Iterable<BodyRecord>, isOfStream: boolean, isStrict: boolean = false): Promise<void> {
    const response = collector.observed(request)
    queue = queue.then(async () => {
      const parts: Row[][] = []
      for (const batch of batchesOf(all)) {
        if (isStrict) noteBadLine(batch)
        records += batch.length
        parts.push(await selector.rows(response, batch, isOfStream))
      }
      return write(([] as Row[]).concat(...parts))
    })
    return queue
  }
  const sink: RecordSink = { records: (all) => show(all, true), whole: (record) => show([record], false) }
  const strictSink: RecordSink = { ...sink, records: (all) => show(all, true, true) }

  function begin(head: ResponseHead): Backpressure {
    const { headers } = head
    const messages = messagePreview(headers)
    const isLines =
      messages !== undefined || isJsonLines(headers) || (options.isLines === true && head.status === 200)
    const split = options.split?.(head, () => bodyWriter(headers, 'lines', sink))
    status = head.status
    // gRPC's trailers count as headers, and come last.
    const needsEnd = selector.readsTiming || (isGrpc && selector.lacksHeader(headers))
    if (!selector.readsBody) {
      // A stream may never end.
      isDue = needsEnd || !(isLines || split || isEventStream(headers) || hasMessages(head))
      return isDue ? undefined : sink.whole(recordOf(''))
    }
    takesMessages = !split && hasMessages(head)
    if (takesMessages) return undefined
    const codings = codingsOf(headers)
    if (codings instanceof OnwireError) throw codings
    const layout = isLines ? 'lines' : needsEnd ? 'whole' : 'sniff'
    const inner =
      split ?? (isEventStream(headers) ? eventWriter(sink) : bodyWriter(headers, layout, strictSink))
    writer = decodedWriter(headers, messages ? numberedWriter(messages, inner) : inner)
    return undefined
  }

  const listener: Listener = (event) => {
    collector.listener(event)
    if (event.type === 'body') return writer?.write(event.bytes)
    if (event.type === 'head' && !event.superseded) return begin(event.head)
    if (event.type === 'message' && event.direction === 'received' && takesMessages)
      return sink.records([recordOf(event.bytes.toString())])
    if (event.type !== 'end') return undefined
    const [finished, wasDue] = [writer, isDue]
    ;[writer, isDue, takesMessages] = [undefined, false, false]
    if (event.error) finished?.abandon?.()
    if (finished) stoppedBy = event.truncated ? 'limit' : undefined
    if (event.error?.code === 'interrupted') stoppedBy = 'user'
    if (wasDue && !event.error) return sink.whole(recordOf(''))
    return both(finished?.end(!event.error && !event.truncated), queue)
  }

  function failure(): OnwireError | undefined {
    if (stoppedBy === 'user' && records === 0) return undefined
    const error = badLine ?? selector.failure()
    if (error && stoppedBy === 'limit' && records === 0)
      error.evidence = ['The body was cut off before it, or one record of it, was whole.']
    if (status >= 300) error?.evidence.push(`The request was answered with status ${status}.`)
    return error
  }
  return { listener, failure }
}
