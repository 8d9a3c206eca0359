import t from 'tap'
import { decodeText } from '../../src/core/encoding.ts'

t.test('UTF-8 and marked UTF-16 read the same', async (t) => {
  const wide = () => Buffer.from('\ufeffGET é😀', 'utf16le')
  for (const saved of [Buffer.from('GET é😀'), Buffer.from('\ufeffGET é😀'), wide(), wide().swap16()])
    t.equal(decodeText(saved, 'f'), 'GET é😀')
})

t.test('other encodings are refused, not guessed', async (t) => {
  t.throws(() => decodeText(Buffer.from('a\n\xe9', 'latin1'), 'f'), {
    message: /code page/,
    place: { line: 2 },
  })
  t.throws(() => decodeText(Buffer.from('fffe000041000000', 'hex'), 'f'), { message: /UTF-32/ })
  for (const saved of [Buffer.from('GET', 'utf16le'), Buffer.from('GET', 'utf16le').swap16()])
    t.throws(() => decodeText(saved, 'f'), { message: /UTF-16 with no byte-order mark/ })
  t.throws(() => decodeText(Buffer.from('fffe41', 'hex'), 'f'), { message: /odd number/ })
})
