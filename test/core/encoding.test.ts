import t from 'tap'
import { decodeText } from '../../src/core/encoding.ts'

t.test('UTF-8 and UTF-16 read the same, with or without a mark', async (t) => {
  for (const text of ['GET é😀', '\ufeffGET é😀']) {
    const forms = [Buffer.from(text), Buffer.from(text, 'utf16le'), Buffer.from(text, 'utf16le').swap16()]
    for (const saved of forms) t.equal(decodeText(saved, 'f'), 'GET é😀')
  }
})

t.test('other encodings are refused, not guessed', async (t) => {
  t.throws(() => decodeText(Buffer.from('a\n\xe9', 'latin1'), 'f'), {
    message: /code page/,
    place: { line: 2 },
  })
  t.throws(() => decodeText(Buffer.from('fffe000041000000', 'hex'), 'f'), { message: /UTF-32/ })
  t.throws(() => decodeText(Buffer.from('fffe41', 'hex'), 'f'), { message: /odd number/ })
})
