import fc from 'fast-check'
import t from 'tap'
import { referencesIn } from '../../src/collection/syntax/template.ts'

const place = { file: 'a.http', line: 1 }

t.test('references are told from the braces of JSON', async (t) => {
  const text = '{"a":{{x}},"b":{"c":{{$randomInt 1 2}}}} {{}} {{{ y | raw }}} {{open'
  t.strictSame(
    referencesIn({ text, place }).map(({ expression }) => expression),
    ['x', '$randomInt 1 2', 'y'],
  )
})

t.test('every reference in any text is at the line and column it gives', async () => {
  const unit = fc.constantFrom('{{', '}}', '{', '}', '$', '%', 'a', ' ', '| raw', '\n', '\r\n')
  fc.assert(
    fc.property(fc.string({ unit, maxLength: 40 }), (rest) => {
      const text = `\n${rest}`
      return referencesIn({ text, place }).every(({ source, place: { line = 0, column = 0 } }) =>
        text.split('\n')[line - 1]?.startsWith(source, column - 1),
      )
    }),
    { seed: 6, numRuns: 2000 },
  )
})
