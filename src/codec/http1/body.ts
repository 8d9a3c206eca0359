import { ChunkedBody } from './chunked.ts'
import { type BodyReader, type BodySink, PlainBody } from './content.ts'
import type { Framing } from './framing.ts'

export function bodyReader({ body }: Framing, sink: BodySink): BodyReader {
  return body === 'chunked' ? new ChunkedBody(sink) : new PlainBody(body, sink)
}
