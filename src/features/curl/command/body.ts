// Body segments as the parts of a request.
import type { Body } from '../../../wire/message/request.ts'
import { filePart } from '../../../wire/transport/body-source.ts'
import type { BodySegment } from './data.ts'
import { contentOf } from './request.ts'
import { withBraces } from './shell-text.ts'

/** A file that is sent as it is stays on disk, to be streamed. */
export function bodyOf(segments: readonly BodySegment[]): Body {
  return segments.map((segment) =>
    segment.isFile && !segment.filter
      ? filePart(withBraces(segment.text))
      : Buffer.from(contentOf(segment), 'latin1'),
  )
}
