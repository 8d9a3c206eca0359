import { deepStrictEqual } from 'node:assert'
import fc from 'fast-check'
import t from 'tap'
import { OnwireError } from '../../../../src/core/errors.ts'
import { decodeGoaway, decodeSettings, FrameReader } from '../../../../src/wire/codec/http3/frames.ts'
import { decodeVarints, encodeVarint } from '../../../../src/wire/codec/http3/varint.ts'

const hex = (text) => Buffer.from(text.replaceAll(' ', ''), 'hex')
const runs = { seed: 9114, numRuns: 1000 }

/** One line per frame or byte of data, so that the result does not depend on how the input was cut. */
function read(stream, chunks) {
  const reader = new FrameReader(stream)
  const lines: string[] = []
  try {
    for (const chunk of chunks) {
      for (const part of reader.push(chunk)) {
        if (part.event === 'data') lines.push(...part.bytes.toString('latin1'))
        else lines.push(`${part.type}:${part.event === 'start' ? part.length : part.payload.toString('hex')}`)
      }
    }
    if (reader.midway) lines.push('midway')
  } catch (error) {
    if (!(error instanceof OnwireError)) throw error
    lines.push(error.message)
  }
  return lines
}

t.test('varints take the shortest of four lengths', async (t) => {
  const cases = { '3f': 63, '4040': 64, '7fff': 16383, '80004000': 16384, c000000040000000: 2 ** 30 }
  for (const [bytes, value] of Object.entries(cases)) {
    t.equal(encodeVarint(value).toString('hex'), bytes)
    t.strictSame(decodeVarints(hex(bytes)), [value])
  }
  t.strictSame(decodeVarints(hex('4001')), [1])
  t.equal(decodeVarints(hex('8000')), undefined)
})

t.test('DATA is passed on, HEADERS is gathered and reserved frames are skipped', async (t) => {
  const lines = read('request', [hex('0103 0000d9 2102 ffff 0000 0002 6f6b 00')])
  t.strictSame(lines, ['1:0000d9', '33:2', '0:0', '0:2', 'o', 'k', 'midway'])
})

for (const [stream, bytes, message] of [
  ['request', '01 80100001', /limit of 1 MiB/],
  ['request', '0400', /SETTINGS on a request stream/],
  ['request', '0900', /H3_FRAME_UNEXPECTED/],
  ['request', '0501', /no push was allowed/],
  ['control', '0701', /H3_MISSING_SETTINGS/],
  ['control', '0400 0400', /SETTINGS twice/],
  ['control', '0400 0001', /DATA on a control stream/],
  ['control', '04 ffffffffffffffff', /limit of 16 KiB/],
] as const) {
  t.test(`${bytes} on a ${stream} stream is refused before its payload`, async (t) => {
    t.match(read(stream, [hex(bytes)]).at(-1), message)
  })
}

t.test('SETTINGS and GOAWAY are checked', async (t) => {
  t.strictSame([...decodeSettings(hex('06 4400 21 00'))].flat(), [6, 1024, 33, 0])
  t.throws(() => decodeSettings(hex('06')), /H3_FRAME_ERROR/)
  t.throws(() => decodeSettings(hex('0601 0601')), /MAX_FIELD_SECTION_SIZE twice/)
  t.throws(() => decodeSettings(hex('0401')), /H3_SETTINGS_ERROR/)
  t.equal(decodeGoaway(hex('08')), 8)
  t.throws(() => decodeGoaway(hex('')), /H3_FRAME_ERROR/)
  t.throws(() => decodeGoaway(hex('01')), /H3_ID_ERROR/)
})

t.test('any input reads the same whole as byte by byte', async () => {
  const input = fc.array(fc.oneof(fc.constantFrom(0, 1, 1, 4, 7, 33), fc.nat(255)), { size: 'medium' })
  const same = (stream, bytes) => {
    const singly = bytes.map((byte) => Buffer.of(byte))
    deepStrictEqual(read(stream, singly), read(stream, [Buffer.from(bytes)]))
  }
  fc.assert(fc.property(fc.constantFrom('request', 'control'), input, same), runs)
})
