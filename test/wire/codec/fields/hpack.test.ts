import fc from 'fast-check'
import t from 'tap'
import { OnwireError } from '../../../../src/core/errors.ts'
import { encodeField, HpackDecoder } from '../../../../src/wire/codec/fields/hpack.ts'
import { huffmanDecode, huffmanEncode } from '../../../../src/wire/codec/fields/huffman.ts'
import { BlockReader, encodeInteger } from '../../../../src/wire/codec/fields/primitives.ts'
import { hex } from '../../../support/http2.ts'

const seeded = { seed: 7541, numRuns: 500 }
const bytes = fc.uint8Array({ maxLength: 60 }).map((array) => Buffer.from(array))
const decode = (block: Buffer) => new HpackDecoder().decode(block)

t.test('integers and Huffman strings match the examples in RFC 7541', async (t) => {
  t.same(encodeInteger(1337, 5), hex('1f9a0a'))
  t.equal(new BlockReader(hex('ff9a0a')).integer(5), 1337)
  t.same(huffmanEncode(Buffer.from('www.example.com')), hex('f1e3c2e5f23a6ba0ab90f4ff'))
  t.equal(huffmanDecode(hex('a8eb10649cbf')), 'no-cache')
})

t.test('fields are encoded as readable literals, and secrets as never indexed', async (t) => {
  t.same(encodeField([':method', 'GET']), hex('82'))
  t.same(encodeField([':path', '/a']), hex('04 02 2f61'))
  t.same(encodeField(['X', 'y']), hex('00 01 58 01 79'))
  t.same(encodeField(['authorization', 'y']), hex('1f08 01 79'))
})

t.test('the table lasts from one section to the next, and drops its oldest entry when full', async (t) => {
  const decoder = new HpackDecoder()
  decoder.decode(hex('3f25 40 0161 0131 40 0162 0132'))
  t.same(decoder.decode(hex('be bf')).flat(), ['b', '2', 'a', '1'])
  t.same(decoder.decode(hex('7e 0133 bf')).flat(), ['b', '3', 'b', '2'])
  t.throws(() => decoder.decode(hex('c0')), /no entry 64/)
})

t.test('a bad block is refused by name', async (t) => {
  const cases: [string, RegExp][] = [
    ['80', /no entry 0/],
    ['04 05 2f', /end in the middle/],
    ['ff ffffffffffffffff 01', /too long/],
    ['3f e21f', /table of 4097 bytes/],
    ['88 20', /after the first field/],
    ['04 81 18', /bad padding/],
    ['04 82 1fff', /bad padding/],
    ['04 84 ffffffff', /end-of-string/],
    ['88'.repeat(10_001), /limit of 10000 headers/],
    [`40 0161 7fa11e ${'61'.repeat(4000)} ${'be'.repeat(300)}`, /limit of 1 MiB/],
  ]
  for (const [block, message] of cases) t.throws(() => decode(hex(block)), message)
})

t.test('any bytes survive encoding and decoding', async () => {
  fc.assert(
    fc.property(bytes, (text) => huffmanDecode(huffmanEncode(text)) === text.toString('latin1')),
    seeded,
  )
  fc.assert(
    fc.property(bytes, bytes, (name, value) => {
      const field = [name.toString('latin1'), value.toString('latin1')] as const
      return JSON.stringify(decode(encodeField(field))) === JSON.stringify([field])
    }),
    seeded,
  )
})

t.test('noise decodes, or fails with an error of ours', async () => {
  const survives = (block: Buffer) => {
    try {
      return decode(block).length <= block.length
    } catch (error) {
      return error instanceof OnwireError
    }
  }
  fc.assert(fc.property(bytes, survives), seeded)
})

t.test('a section that comes again is read against the table as it now is', async (t) => {
  const decoder = new HpackDecoder()
  const values = (hex) => decoder.decode(Buffer.from(hex, 'hex')).map(([, value]) => value)
  values('4001610178')
  t.same(
    [values('be4001610179'), values('be4001610179')],
    [
      ['x', 'y'],
      ['y', 'y'],
    ],
  )
  t.same([values('c0'), values('c0')], [['x'], ['x']])
})
