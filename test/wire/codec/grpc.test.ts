import { gzipSync } from 'node:zlib'
import fc from 'fast-check'
import t from 'tap'
import { GrpcFrameReader, messageIn } from '../../../src/wire/codec/grpc/framing.ts'
import { numberedJson } from '../../../src/wire/codec/grpc/numbered.ts'
import { messagePreview } from '../../../src/wire/codec/grpc/preview.ts'

const seeded = { seed: 30, numRuns: 200 }
const hex = (text) => Buffer.from(text.replaceAll(' ', ''), 'hex')

function frame(payload) {
  const prefix = Buffer.alloc(5)
  prefix.writeUInt32BE(payload.length, 1)
  return Buffer.concat([prefix, payload])
}

t.test('frames are the same wherever the body is cut, though its memory is used again', async (t) => {
  const holds = (messages, size) => {
    const [body, reader, read] = [Buffer.concat(messages.map(frame)), new GrpcFrameReader(), []]
    for (let at = 0; at < body.length; at += size) {
      const lent = Buffer.from(body.subarray(at, at + size))
      for (const { payload } of reader.push(lent)) read.push(payload.toString('hex'))
      lent.fill(0xff)
    }
    reader.end()
    return JSON.stringify(read) === JSON.stringify(messages.map((each) => Buffer.from(each).toString('hex')))
  }
  const property = fc.property(fc.array(fc.uint8Array()), fc.integer({ min: 1, max: 40 }), holds)
  t.doesNotThrow(() => fc.assert(property, seeded))
})

t.test('a message past the limit is refused by its prefix, or as it inflates', async (t) => {
  t.throws(() => [...new GrpcFrameReader().push(hex('00 04000001'))], { code: 'limit-exceeded' })
  const payload = gzipSync(Buffer.alloc(64 * 2 ** 20 + 1), { level: 1 })
  t.throws(() => messageIn({ flags: 1, payload }, [['grpc-encoding', 'gzip']]), { code: 'limit-exceeded' })
})

t.test('fields are shown by number', async (t) => {
  for (const [bytes, json] of [
    ['08 9601 1202 6869', '{"1":150,"2":"hi"}'],
    ['1a03 089601 1a00', '{"3":[{"1":150},""]}'],
    ['08 ffffffffffffffffff01', '{"1":-1}'],
    ['0d 0000803f 13 0801 14 1a02 00ff', '{"1":"0x3f800000","2":{"1":1},"3":{"base64":"AP8="}}'],
    ['0a05 61', undefined],
    ['0b'.repeat(101) + '0c'.repeat(101), undefined],
  ])
    t.equal(numberedJson(hex(bytes)), json)
})

t.test('any bytes give JSON or nothing', async (t) => {
  const property = fc.property(fc.uint8Array({ max: 40 }), (bytes) => {
    JSON.parse(numberedJson(Buffer.from(bytes)) ?? 'null')
  })
  t.doesNotThrow(() => fc.assert(property, { ...seeded, numRuns: 3000 }))
})

t.test('a preview has a line for each message, and says where the body broke', async (t) => {
  const shown = (type, bytes) => {
    const preview = messagePreview([['Content-Type', type]])
    return preview && preview.push(hex(bytes)) + preview.end()
  }
  const cut = '{"1":7}\n[the last gRPC message was cut short: 6 of 7 bytes came]\n'
  t.equal(shown('application/grpc+proto', '0000000002 0807 0000000002 08'), cut)
  t.equal(shown('application/x-protobuf', '0807'), '{"1":7}\n')
  t.equal(shown('application/grpc+json', ''), undefined)
})
