// What came of sending one request. It keeps the events, and a tab is written only when it is looked at.
import { createColors } from 'picocolors'
import type { RequestResult } from '../collection/runner/result.ts'
import type { Step } from '../collection/syntax/directives.ts'
import { fanOut, type Listener, type ResponseHead, type WireEvent } from '../core/events.ts'
import { KiB } from '../core/limits.ts'
import { messageView } from '../report/terminal/messages.ts'
import type { Output } from '../report/terminal/output.ts'
import { responseView } from '../report/terminal/response-view.ts'
import type { BodyWriter } from '../wire/codec/content/body-writer.ts'
import { decodedWriter } from '../wire/codec/content/decompression.ts'
import { Body } from './body.ts'

/** In each direction. */
export const keptWireBytes: number = 64 * KiB
export const keptFrames = 2000

export class Reply {
  readonly name: string
  readonly step: Step | undefined
  /** All but those of the body. */
  readonly events: WireEvent[] = []
  readonly seen: Record<'sent' | 'received' | 'frame', number> = { sent: 0, received: 0, frame: 0 }
  readonly listener: Listener
  body: Body = new Body([])
  /** It is another program's, seen by the proxy. */
  isCaptured = false
  /** That of the final response. */
  head: ResponseHead | undefined
  /** Undefined until it has ended. */
  result: RequestResult | undefined

  constructor(name: string, step: Step | undefined, onChange: () => void) {
    this.name = name
    this.step = step
    const output = this.output()
    this.listener = fanOut([
      (event) => this.#keep(event),
      responseView({ output, showHead: false, bodyWriter: (head) => this.#bodyWriter(head, onChange) }),
      messageView(output),
      onChange,
    ])
  }

  /** Takes what stands in for a body, such as the messages of a WebSocket. */
  output(): Output {
    const write: Output['write'] = (data) => this.body.add(Buffer.from(data))
    return { isTerminal: true, columns: 80, colors: createColors(false), write }
  }

  #keep(event: WireEvent): void {
    if (event.type === 'sent' || event.type === 'received') {
      const room = keptWireBytes - this.seen[event.type]
      this.seen[event.type] += event.bytes.length
      if (room > 0) this.events.push({ ...event, bytes: Buffer.from(event.bytes.subarray(0, room)) })
    } else if (!('bytes' in event) && (event.type !== 'frame' || this.seen.frame++ < keptFrames))
      this.events.push(event)
  }

  #bodyWriter(head: ResponseHead, onChange: () => void): BodyWriter {
    const body = new Body(head.headers)
    this.head = head
    this.body = body
    const write = (bytes: Buffer): void => {
      body.add(bytes)
      onChange()
    }
    return decodedWriter(head.headers, { write, end: () => {} })
  }
}
