import fc from 'fast-check'
import t from 'tap'
import { SourceFile } from '../../src/workbench/source-file.ts'

const encodings = {
  utf8: (text) => Buffer.from(text),
  bom: (text) => Buffer.from(`\ufeff${text}`),
  utf16le: (text) => Buffer.from(`\ufeff${text}`, 'utf16le'),
  utf16be: (text) => Buffer.from(`\ufeff${text}`, 'utf16le').swap16(),
}

t.test('a save changes only the edited line, however the file was saved', async (t) => {
  const text = '### a\r\nGET /é\n\r\n### b\nGET /b\r\nX: 1\nY: 2'
  for (const [name, encode] of Object.entries(encodings)) {
    const file = new SourceFile(encode(text), 'a.http')
    const saved = file.encode(file.replaced({ start: 3, end: 7 }, '### b\nGET /😀\nX: 1\nY: 2'))
    t.same(saved, encode(text.replace('/b', '/😀')), name)
  }
})

t.test('a new request starts on a line of its own, with the line ends of the file', async (t) => {
  const file = new SourceFile(Buffer.from('GET /a\r\nX: 1'), 'a.http')
  t.equal(file.replaced({ start: 2, end: 2 }, '###\nGET /b'), 'GET /a\r\nX: 1\r\n###\r\nGET /b\r\n')
})

t.test('a file that a save could not keep is refused', async (t) => {
  t.throws(() => new SourceFile(Buffer.from('\ufeffGET /\ud800', 'utf16le'), 'a.http'), /would not keep/)
  t.throws(() => new SourceFile(Buffer.from('GET /\xe9', 'latin1'), 'a.http'), /legacy code page/)
})

t.test('any span, put back as it was, gives the same bytes', async (t) => {
  const line = fc.tuple(fc.constantFrom('a', 'b c', '緑', ' '), fc.constantFrom('\n', '\r\n', '\r'))
  const holds = fc.property(fc.array(line, { minLength: 1 }), fc.nat(), fc.nat(), (lines, a, b) => {
    const text = lines.flat().join('')
    const start = a % lines.length
    const span = { start, end: start + 1 + (b % (lines.length - start)) }
    const file = new SourceFile(Buffer.from(text), 'a.http')
    return file.replaced(span, file.textOf(span)) === text
  })
  t.doesNotThrow(() => fc.assert(holds, { seed: 1, numRuns: 300 }))
})
