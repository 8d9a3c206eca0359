import fc from 'fast-check'
import { createColors } from 'picocolors'
import t from 'tap'
import { Redactor } from '../../src/client/engine/masking/redactor.ts'
import { hexdumpView } from '../../src/report/terminal/hexdump.ts'

function dump(pieces, hasColour = false) {
  const written = []
  const output = { colors: createColors(hasColour), write: (data) => void written.push(Buffer.from(data)) }
  const view = hexdumpView(output, new Redactor(false))
  for (const piece of pieces) view({ type: 'received', bytes: Buffer.from(piece), time: 0 })
  view({ type: 'end', time: 0 })
  return written
    .join('')
    .split('\n')
    .filter((line) => line.endsWith('|'))
}

t.test('rows look like those of hexdump -C, and offsets go on from piece to piece', async (t) => {
  t.strictSame(dump(['0123456789abcde\n\x7f~', '|']), [
    '00000000  30 31 32 33 34 35 36 37  38 39 61 62 63 64 65 0a  |0123456789abcde.|',
    '00000010  7f 7e                                             |.~|',
    '00000012  7c                                                |||',
  ])
  t.strictSame(dump(['a'], true), [`\x1b[2m00000000\x1b[22m  61${' '.repeat(48)}|a|`])
})

t.test('a page keeps nothing of the page before it', async () => {
  const rowOf = (bytes, address) => {
    const hex = [...bytes].map((byte, at) => `${at === 8 ? ' ' : ''}${byte.toString(16).padStart(2, '0')} `)
    const text = bytes.toString('latin1').replace(/[^ -~]/g, '.')
    return `${address.toString(16).padStart(8, '0')}  ${hex.join('').padEnd(50)}|${text}|`
  }
  const property = fc.property(fc.array(fc.uint8Array({ maxLength: 70, size: 'max' })), (pieces) => {
    const written = []
    const output = { colors: createColors(false), write: (data) => void written.push(Buffer.from(data)) }
    const view = hexdumpView(output, new Redactor(false))
    const expected = []
    let address = 0
    for (const bytes of pieces.map((piece) => Buffer.from(piece))) {
      view({ type: 'received', bytes, time: 0 })
      view({ type: 'head', time: 0 })
      for (let at = 0; at < bytes.length; at += 16)
        expected.push(rowOf(bytes.subarray(at, at + 16), address + at))
      address += bytes.length
    }
    view({ type: 'end', time: 0 })
    return (written.join('').match(/^.*\|$/gm) ?? []).join('\n') === expected.join('\n')
  })
  fc.assert(property, { seed: 1 })
})

t.test('any bytes can be read back from their rows', async () => {
  const property = fc.property(fc.array(fc.uint8Array({ maxLength: 70 })), (pieces) => {
    const hex = dump(pieces).map((row) => row.slice(10, 59).replaceAll(' ', ''))
    return hex.join('') === Buffer.concat(pieces).toString('hex')
  })
  fc.assert(property, { seed: 1 })
})
