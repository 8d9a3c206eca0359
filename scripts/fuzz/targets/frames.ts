import { deepStrictEqual } from 'node:assert'
import { OnwireError } from '../../../src/core/errors.ts'
import { encodeField, HpackDecoder } from '../../../src/wire/codec/fields/hpack.ts'
import { huffmanEncode } from '../../../src/wire/codec/fields/huffman.ts'
import { decodeSection, encodeSection } from '../../../src/wire/codec/fields/qpack.ts'
import { describe } from '../../../src/wire/codec/http2/frame.ts'
import { FrameReader as Http2Reader } from '../../../src/wire/codec/http2/reader.ts'
import { frameTypes } from '../../../src/wire/codec/http3/codes.ts'
import {
  decodeGoaway,
  decodeSettings,
  FrameReader as Http3Reader,
} from '../../../src/wire/codec/http3/frames.ts'
import { fromHex, readCut, type Target, wordsIn } from '../target.ts'

const byte = String.fromCharCode
const packed = huffmanEncode(Buffer.from('text/plain; charset=utf-8')).toString('latin1')
const huffman = byte(0x80 | packed.length) + packed
const numbers = wordsIn('01 04 08 20 3f 40 be 7fffffff ff80808000 ffffffffffffffffff7f 3fe11f 8100').map(
  fromHex,
)
const hpackBlocks = [
  `\x88\x5f${huffman}\x40\x01a\x01b\xbe\xbf`,
  '\x20\x3f\xe1\x1f\x08\x03404\x10\x01k\x00\x8d',
]
const qpackBlocks = [`\0\0\xd9\x5f\x1d${huffman}\x21a\x01b`, '\0\0\xff\x23\x54\x015']

export const hpack: Target = {
  seeds: hpackBlocks,
  words: [...numbers, huffman, '\x40\x01a\x01b'],
  run(input) {
    const decoder = new HpackDecoder()
    const fields = decoder.decode(input)
    const again = new HpackDecoder().decode(Buffer.concat(fields.map(encodeField)))
    deepStrictEqual(again, fields, 'encoding the fields changed them')
    // The second time, the dynamic table is not empty.
    decoder.decode(input)
  },
}

export const qpack: Target = {
  seeds: qpackBlocks,
  words: [...numbers, huffman, '\x21a\x01b'],
  run(input) {
    const fields = decodeSection(input)
    deepStrictEqual(decodeSection(encodeSection(fields)), fields, 'encoding the fields changed them')
  },
}

const frame2 = (type: number, flags: number, stream: number, payload = ''): string =>
  byte(0, 0, payload.length, type, flags, 0, 0, 0, stream) + payload
const settings = frame2(4, 0, 0, fromHex('0003 00000064 0004 0000ffff'))
const frames2 = [
  frame2(1, 4, 1, hpackBlocks[0]),
  frame2(0, 9, 1, '\x02hello\0\0'),
  frame2(1, 0x28, 3, '\x01\0\0\0\0\x10\x88\0') + frame2(9, 4, 3, hpackBlocks[0]),
  frame2(6, 0, 0, '12345678') + frame2(4, 1, 0),
  frame2(8, 0, 0, '\0\0\x10\0') + frame2(2, 0, 1, '\0\0\0\0\x01'),
  frame2(3, 0, 1, '\0\0\0\x08') + frame2(7, 0, 0, '\0\0\0\x01\0\0\0\x0bcalm'),
  frame2(0x20, 0, 0, 'unknown'),
]

export const http2: Target = {
  seeds: [
    ...frames2.map((frame) => settings + frame),
    settings + frames2.join(''),
    'HTTP/1.1 400 Bad\r\n\r\n',
  ],
  words: [...numbers, ...frames2, frame2(9, 0, 3), frame2(0, 0, 1)],
  run: (input, random) =>
    readCut(input, random, (pieces) => {
      const reader = new Http2Reader()
      const events: unknown[] = []
      const data: Buffer[] = []
      let ending = ''
      for (const event of [...pieces.flatMap((piece) => reader.push(piece)), ...reader.end()]) {
        if (event.type === 'data') data.push(event.bytes)
        else if (event.type === 'failed') ending = event.error.message
        else events.push(event.type === 'frame' ? describe(event.frame, 'received') : event)
      }
      return { events, data: Buffer.concat(data), ending }
    }).ending,
}

const frame3 = (type: number, payload = ''): string => byte(type, payload.length) + payload
const decoders = new Map<number, (payload: Buffer) => unknown>([
  [frameTypes.HEADERS, decodeSection],
  [frameTypes.SETTINGS, decodeSettings],
  [frameTypes.GOAWAY, decodeGoaway],
])

function readHttp3(pieces: Buffer[], stream: 'request' | 'control'): [string, unknown[], Buffer] {
  const reader = new Http3Reader(stream)
  const events: unknown[] = []
  const data: Buffer[] = []
  try {
    for (const piece of pieces) {
      for (const event of reader.push(piece)) {
        if (event.event === 'data') data.push(event.bytes)
        else events.push(event.event === 'frame' ? decoders.get(event.type)?.(event.payload) : event)
      }
    }
    return [reader.midway ? 'midway' : '', events, Buffer.concat(data)]
  } catch (error) {
    if (error instanceof OnwireError) return [error.message, events, Buffer.concat(data)]
    throw error
  }
}

export const http3: Target = {
  seeds: [
    frame3(1, qpackBlocks[0]) + frame3(0, 'hello') + frame3(0x21, 'grease') + frame3(1, qpackBlocks[1]),
    frame3(4, fromHex('0100 0680010000 2100')) + frame3(0x21) + frame3(7, '\x04'),
    fromHex('4000 c000000000000002 6869'),
  ],
  words: [...numbers, frame3(0), frame3(4), frame3(7, '\0'), fromHex('ffffffffffffffff')],
  run: (input, random) =>
    (['request', 'control'] as const)
      .map((stream) => readCut(input, random, (pieces) => readHttp3(pieces, stream))[0])
      .join(' '),
}
