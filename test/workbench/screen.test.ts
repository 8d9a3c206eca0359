import fc from 'fast-check'
import stringWidth from 'string-width'
import t from 'tap'
import { fit, unstyled, widthOf, wrap } from '../../src/report/terminal/string-width.ts'
import { InputDecoder } from '../../src/workbench/screen/input.ts'
import { TextField } from '../../src/workbench/widgets/text-field.ts'

function decoded(...chunks) {
  const inputs = []
  const decoder = new InputDecoder((input) =>
    inputs.push(input.name ?? input.text ?? [input.x, input.y, input.wheel]),
  )
  for (const chunk of chunks) decoder.push(Buffer.from(chunk))
  return inputs
}

t.test('keys, mouse reports and pastes are read wherever the bytes are cut', async (t) => {
  const bytes = Buffer.from(
    'j緑\r\x13\x1b[A\x1bOB\x1b[Z\x1b[1;5C\x1b[6~\x1b[<64;3;4M\x1b[<0;1;1m\x1b[?1;2c\x1b[200~q\r\x1b[A\x1b[201~\x1bq\x7f',
  )
  const expected = [
    'j',
    '緑',
    'enter',
    'ctrl+s',
    'up',
    'down',
    'shift+tab',
    'ctrl+right',
    'pagedown',
    [2, 3, -1],
    'q\n\x1b[A',
    'escape',
    'q',
    'backspace',
  ]
  const results = Array.from(bytes, (_, at) =>
    JSON.stringify(decoded(bytes.subarray(0, at), bytes.subarray(at))),
  )
  t.same([...new Set(results)], [JSON.stringify(expected)])
})

t.test('a row is cut between characters, and keeps its colour', async (t) => {
  t.same(wrap('a\x1b[31m緑e\u0301👨‍👩‍👧\x1b[39m', 4), ['a\x1b[31m緑e\u0301\x1b[0m', '\x1b[31m👨‍👩‍👧\x1b[39m'])
  t.equal(fit('緑茶緑茶', 6), '緑茶… ')
})

t.test('widths agree with the string-width package', async (t) => {
  const samples =
    'é e\u0301 緑茶 한글 \u1112\u1161\u11ab ｶﾞ ＡＢ 😀 👍🏽 👨‍👩‍👧 🇯🇵 ❤️ ❤ 1️⃣ ⌚ ✓ हिंदी ไทย שלום Ωж'.split(' ')
  t.same(
    samples.map((text) => [text, widthOf(text)]),
    samples.map((text) => [text, stringWidth(text)]),
  )
})

t.test('any text fits its width, and holds no control but a style', async (t) => {
  const piece = fc.constantFrom(
    'a',
    ' ',
    '緑',
    '😀',
    'e\u0301',
    '\t',
    '\n',
    '\x1b',
    '\x9b',
    '\x1b[2J',
    '\x1b]2;x\x07',
    '\x1b[31m',
    '\u202e',
  )
  const holds = fc.property(fc.array(piece), fc.integer({ min: 1, max: 30 }), (pieces, width) => {
    const row = fit(pieces.join(''), width)
    return widthOf(row) === width && !/[\0-\x1f\x7f-\x9f\u202e]/.test(unstyled(row))
  })
  t.doesNotThrow(() => fc.assert(holds, { seed: 1, numRuns: 500 }))
})

t.test(
  'the editor deletes whole characters, undoes a word at a time, and keeps its cursor in view',
  async (t) => {
    const field = new TextField('a👨‍👩‍👧', true)
    const press = (...names) => {
      for (const name of names)
        field.handle({ type: 'key', name, text: name.length === 1 ? name : undefined })
    }
    press('backspace', '緑', 'b', 'enter', 'c', 'd')
    t.equal(field.text, 'a緑b\ncd')
    press('ctrl+z', 'up', 'end', 'left')
    t.equal(field.text, 'a緑b\n')
    t.same(field.view(10, 5).cursor, { x: 3, y: 0 })
    t.match(field.view(3, 1), { rows: ['b '], cursor: { x: 0, y: 0 } })
  },
)
