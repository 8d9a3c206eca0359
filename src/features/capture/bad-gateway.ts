// The answer to a client whose server cannot be reached.

import type { Field } from '../../core/fields.ts'
import { encodeField } from '../../wire/codec/fields/hpack.ts'
import { noBytes } from '../../wire/codec/http1/bytes.ts'
import { flag } from '../../wire/codec/http2/codes.ts'
import { defaultFrameBytes } from '../../wire/codec/http2/frame.ts'
import { frame, goAway, settingsAck, settingsFrame } from '../../wire/codec/http2/writer.ts'
import type { ObservedExchange } from './conversation.ts'

export function badGateway(reason: string, isHttp2: boolean, waiting: readonly ObservedExchange[]): Buffer {
  const body = Buffer.from(reason).subarray(0, defaultFrameBytes)
  const bodyFor = (exchange?: ObservedExchange): Buffer => (exchange?.method === 'HEAD' ? noBytes : body)
  const fields: Field[] = [
    ['Content-Type', 'text/plain; charset=utf-8'],
    ['X-Content-Type-Options', 'nosniff'],
    ['Content-Length', String(body.length)],
  ]
  if (!isHttp2) {
    const lines = [
      'HTTP/1.1 502 Bad Gateway',
      ...fields.map((field) => field.join(': ')),
      'Connection: close',
    ]
    return Buffer.concat([Buffer.from(`${lines.join('\r\n')}\r\n\r\n`), bodyFor(waiting[0])])
  }
  const section: Field[] = [[':status', '502'], ...fields]
  const block = section.map(([name, value]) => encodeField([name.toLowerCase(), value]))
  return Buffer.concat([
    settingsFrame([]),
    settingsAck(),
    ...waiting.flatMap((exchange) => [
      frame('HEADERS', flag.END_HEADERS, exchange.stream ?? 1, block),
      frame('DATA', flag.END_STREAM, exchange.stream ?? 1, [bodyFor(exchange)]),
    ]),
    goAway('NO_ERROR', waiting.at(-1)?.stream),
  ])
}
