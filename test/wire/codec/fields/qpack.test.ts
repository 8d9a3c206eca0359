import fc from 'fast-check'
import t from 'tap'
import { OnwireError } from '../../../../src/core/errors.ts'
import { decodeSection, encodeSection } from '../../../../src/wire/codec/fields/qpack.ts'

const decode = (hex) => decodeSection(Buffer.from(hex.replaceAll(' ', ''), 'hex'))
const runs = { seed: 9204, numRuns: 500 }

t.test('indexed fields, name references and Huffman-coded names decode', async (t) => {
  t.strictSame(decode('0000 d9 ff23 5102 2f61 291f 0162'), [
    [':status', '200'],
    ['x-frame-options', 'sameorigin'],
    [':path', '/a'],
    ['a', 'b'],
  ])
})

t.test('fields are encoded as plain literals, in their own case', async (t) => {
  t.equal(encodeSection([['Ab', 'c']]).toString('hex'), '00002241620163')
})

for (const [name, hex, message] of [
  ['an empty section', '', /middle of a field/],
  ['a required insert count', '0100', /dynamic table/],
  ['a negative base', '0080', /negative/],
  ['a dynamic index', '0000 80', /dynamic table/],
  ['a dynamic name', '0000 4000', /dynamic table/],
  ['a post-base index', '0000 10', /dynamic table/],
  ['an index past the static table', '0000 ff24', /no entry 99/],
  ['a value cut short', '0000 5105 2f', /middle of a field/],
  ['Huffman padding of zeros', '0000 5181 18', /Huffman/],
  ['a flood of one-byte fields', `0000${'d9'.repeat(10_001)}`, /limit of 10000 headers/],
] as const) {
  t.test(`${name} is refused`, async (t) => void t.throws(() => decode(hex), message))
}

t.test('any fields survive encoding', async () => {
  const text = fc.uint8Array({ maxLength: 300 }).map((bytes) => Buffer.from(bytes).toString('latin1'))
  const survives = (fields) => JSON.stringify(decodeSection(encodeSection(fields))) === JSON.stringify(fields)
  fc.assert(fc.property(fc.array(fc.tuple(text, text)), survives), runs)
})

t.test('any bytes decode or give a named error', async () => {
  const isHandled = (bytes) => {
    try {
      return Array.isArray(decodeSection(Buffer.from([0, 0, ...bytes])))
    } catch (error) {
      return error instanceof OnwireError
    }
  }
  fc.assert(fc.property(fc.uint8Array(), isHandled), runs)
})
