import fc from 'fast-check'
import t from 'tap'
import { FrameReader } from '../../../../src/wire/codec/http2/reader.ts'
import {
  CONTINUATION,
  DATA,
  frame,
  GOAWAY,
  HEADERS,
  hex,
  PING,
  PUSH_PROMISE,
  RST_STREAM,
  SETTINGS,
} from '../../../support/http2.ts'

const greeting = frame(SETTINGS, 0, 0)

function read(bytes: Buffer, step = bytes.length) {
  const reader = new FrameReader()
  let story = ''
  for (let offset = 0; offset < bytes.length; offset += step) {
    for (const event of reader.push(bytes.subarray(offset, offset + step))) {
      if (event.type === 'data') story += event.bytes.toString('latin1')
      else if (event.type === 'end') story += '<end>'
      else if (event.type === 'failed') story += `<${event.goAway}: ${event.error.message}>`
      else story += `<${event.frame.kind}${'fields' in event.frame ? ` ${event.frame.fields}` : ''}>`
    }
  }
  return story
}

t.test('padding, priority, CONTINUATION and unknown frames read the same however they are cut', async (t) => {
  const bytes = Buffer.concat([
    greeting,
    frame(HEADERS, 0x28, 1, hex('02 0000000010 88 00 01 0000')),
    frame(CONTINUATION, 4, 1, hex('61 01 62')),
    frame(0xfa, 0xff, 1, 'skip'),
    frame(DATA, 8, 1, '\x03hello\0\0\0'),
    frame(DATA, 1, 1),
  ])
  const stories = new Set(Array.from(bytes, (_, index) => read(bytes, index + 1)))
  t.same([...stories], ['<SETTINGS><HEADERS><CONTINUATION :status,200,a,b><unknown><DATA>hello<DATA><end>'])
})

t.test('DATA is a view of the bytes that came', async (t) => {
  const bytes = Buffer.concat([greeting, frame(DATA, 0, 1, 'abc')])
  const event = new FrameReader().push(bytes).at(-1)
  bytes.fill('z')
  t.equal(event?.type === 'data' && event.bytes.toString(), 'zzz')
})

t.test('a frame that breaks a rule is refused, from its header where that is enough', async (t) => {
  const open = frame(HEADERS, 0, 1, hex('88'))
  const cases: [Buffer[], RegExp][] = [
    [[frame(DATA, 0, 1, '', 2 ** 20 + 1)], /FRAME_SIZE_ERROR.*1048577 bytes/],
    [[frame(PING, 0, 0, '', 9)], /PING frame cannot be 9 bytes/],
    [[frame(SETTINGS, 1, 0, '', 6)], /SETTINGS frame cannot be 6 bytes/],
    [[frame(GOAWAY, 0, 0, '', 7)], /GOAWAY frame cannot be 7 bytes/],
    [[frame(RST_STREAM, 0, 0, '', 4)], /RST_STREAM came on stream 0/],
    [[frame(PING, 0, 1, '', 8)], /PING came on stream 1/],
    [[frame(PUSH_PROMISE, 4, 1, '', 4)], /push is turned off/],
    [[frame(CONTINUATION, 4, 1)], /no HEADERS before it/],
    [[open, frame(0xfa, 0, 1)], /middle of its headers/],
    [[open, frame(CONTINUATION, 4, 3)], /middle of its headers/],
    [[open, frame(CONTINUATION, 0, 1, '', 2 ** 20)], /ENHANCE_YOUR_CALM.*limit of 1 MiB/],
    [[frame(DATA, 8, 1, '\x02a')], /too short for its padding/],
    [[frame(HEADERS, 0xc, 1, '\x02a')], /too short for its padding/],
    [[frame(HEADERS, 4, 1, hex('80'))], /COMPRESSION_ERROR/],
  ]
  for (const [frames, message] of cases) t.match(read(Buffer.concat([greeting, ...frames])), message)
})

t.test('arbitrary frames never throw, and read the same whole or in pieces', async () => {
  const anyFrame = fc
    .tuple(fc.nat(10), fc.nat(63), fc.nat(1), fc.uint8Array({ maxLength: 12 }))
    .map(([type, flags, stream, payload]) => frame(type, flags, stream, Buffer.from(payload)))
  fc.assert(
    fc.property(fc.array(anyFrame), fc.integer({ min: 1, max: 20 }), (frames, step) => {
      const bytes = Buffer.concat([greeting, ...frames])
      return read(bytes) === read(bytes, step)
    }),
    { seed: 9113, numRuns: 2000 },
  )
})
