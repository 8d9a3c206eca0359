import { join } from 'node:path'
import { loadSync } from '@grpc/proto-loader'
import fc from 'fast-check'
import t from 'tap'
import { diskFiles } from '../../../src/core/host.ts'
import { JsonSplitter } from '../../../src/features/grpc/messages.ts'
import { Schema } from '../../../src/features/grpc/schema.ts'
import { rootOfFiles } from '../../../src/features/grpc/sources.ts'
import { scratch } from '../../support/cli.ts'
import { shopFiles } from '../../support/grpc.ts'

const seeded = { seed: 30, numRuns: 200 }
const schemaIn = (folder, name) => new Schema(rootOfFiles({ protos: [join(folder, name)] }, diskFiles))
const folder = scratch(t, shopFiles)
const schema = schemaIn(folder, 'shop.proto')

t.test('what grpc-js encodes is decoded to the same values', async (t) => {
  const { Echo } = loadSync('shop.proto', { includeDirs: [folder] })['shop.Orders']
  const order = fc.record({
    id: fc
      .bigInt({ min: -(2n ** 63n), max: 2n ** 63n - 1n })
      .filter(Boolean)
      .map(String),
    customerName: fc.string({ unit: 'grapheme', minLength: 1 }),
    phone: fc.integer(),
  })
  const holds = (sent) => schema.decode('shop.Order', Echo.requestSerialize(sent)) === JSON.stringify(sent)
  t.doesNotThrow(() => fc.assert(fc.property(order, holds), seeded))
})

t.test('a message that is too deep is refused', async (t) => {
  let bytes = Buffer.alloc(0)
  for (let level = 0; level < 150; level++)
    bytes = Buffer.concat([Buffer.from([0x7a, 0x80 | (bytes.length & 0x7f), bytes.length >> 7]), bytes])
  t.throws(() => schema.decode('shop.Order', bytes), { code: 'limit-exceeded' })
})

t.test('values are split the same wherever the text is cut', async (t) => {
  const values = fc.array(fc.dictionary(fc.string(), fc.jsonValue()))
  const property = fc.property(values, fc.integer({ min: 1, max: 9 }), fc.nat(1), (all, size, indent) => {
    const texts = all.map((each) => JSON.stringify(each, null, indent))
    const [whole, splitter, read] = [texts.join('\r\n'), new JsonSplitter(), []]
    for (let at = 0; at < whole.length; at += size) read.push(...splitter.push(whole.slice(at, at + size)))
    return JSON.stringify([...read, ...splitter.end()]) === JSON.stringify(texts)
  })
  t.doesNotThrow(() => fc.assert(property, seeded))
})

t.test(
  'a .proto file is read however it was saved, and needs only the imports that hold its types',
  async (t) => {
    const text = `syntax = "proto3"; // one\nimport "google/api/annotations.proto";\nimport "google/protobuf/descriptor.proto";
extend google.protobuf.FieldOptions { bool secret = 5000; }\nmessage A { int32 b_c = 1 [(secret) = true]; }\n`
    const files = {
      bom: `\ufeff${text.replaceAll('\n', '\r\n')}`,
      cr: text.replaceAll('\n', '\r'),
      utf16: Buffer.from(`\ufeff${text}`, 'utf16le'),
    }
    const saved = scratch(t, {
      ...files,
      lacking: shopFiles['shop.proto'],
      broken: 'message A {\n  int32 = 1;\n}',
    })
    for (const name of Object.keys(files))
      t.equal(schemaIn(saved, name).decode('A', Buffer.from([8, 7])), '{"bC":7}')
    t.throws(() => schemaIn(saved, 'lacking'), { evidence: ['The import parts/money.proto was not found.'] })
    t.throws(() => schemaIn(saved, 'broken'), { code: 'bad-input', message: /line 2/ })
  },
)
